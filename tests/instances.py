"""Seeded instances of the paper's problem."""

import numpy as np

from allocation.engine.lp.problem import Problem
from scenarios.instances import parse_instance


def random_document(seed, *, advertisers=4, customers=5, times=5, places=3):
    """Bids run up to the whole budget, and a customer's places at one time exclude each other."""
    rng = np.random.default_rng(seed)
    budgets = rng.uniform(1, 4, advertisers)
    queries = [
        {
            "customer": f"k{k}",
            "place": f"p{place}",
            "time": time,
            "probability": probability,
            "bids": {
                f"a{i}": budget * rng.choice([1, rng.random() ** 3])
                for i, budget in enumerate(budgets.tolist())
                if rng.random() < 0.5
            },
        }
        for k in range(customers)
        for time in range(times)
        for place, probability in enumerate(rng.dirichlet([0.4] * places + [2])[:-1].tolist())
    ]
    for query in queries:
        query["bids"] = {name: float(bid) for name, bid in query["bids"].items()}
    return {
        "advertisers": [{"id": f"a{i}", "budget": b} for i, b in enumerate(budgets.tolist())],
        "customers": [
            {"id": f"k{k}", "capacity": int(rng.integers(1, 3))} for k in range(customers)
        ],
        "queries": queries,
    }


def random_instance(seed, **sizes):
    return parse_instance(random_document(seed, **sizes))


def one_customer(*, budget, capacity, queries):
    """One advertiser too. `queries` are (probability, bid), one after another."""
    return {
        "advertisers": [{"id": "a", "budget": budget}],
        "customers": [{"id": "k", "capacity": capacity}],
        "queries": [
            {"customer": "k", "place": "mall", "time": t, "probability": p, "bids": {"a": bid}}
            for t, (p, bid) in enumerate(queries, 1)
        ],
    }


def random_problem(seed, *, customers=30, advertisers=8, ties=False, tightness=1.5):
    """With some empty and unlimited budgets and capacities, and some queries that nobody wants."""
    rng = np.random.default_rng(seed)
    customer = np.sort(rng.integers(customers, size=customers * 6))
    bids = [
        [
            (int(i), float(rng.integers(1, 3) if ties else rng.lognormal()))
            for i in np.sort(rng.choice(advertisers, rng.integers(4), replace=False))
        ]
        for _ in customer
    ]
    budget = rng.uniform(0.2, 1.8, advertisers) * tightness * 4 * customers / advertisers
    budget[:2] = 0, budget[1] if seed % 2 else np.inf
    return Problem.of(
        budget=budget,
        capacity=rng.choice([0, 1, 2, 3, np.inf], customers, p=[0.05, 0.3, 0.3, 0.3, 0.05]),
        customer=customer,
        arrivals=np.ones(len(customer)) if ties else rng.uniform(0, 2, len(customer)),
        bids=bids,
    )


def assert_feasible(problem, x):
    query, _, bidder, bid = problem.columns
    slack = 1 + 1e-9
    assert (x >= 0).all()
    assert (np.bincount(query, x, len(problem.kind)) <= problem.arrivals * slack).all()
    used = np.bincount(problem.customer[query], x, len(problem.capacity))
    assert (used <= problem.capacity * slack).all()
    assert (np.bincount(bidder, x * bid, len(problem.budget)) <= problem.budget * slack).all()
