from collections import Counter, defaultdict
from datetime import date
from itertools import product

import numpy as np
import pytest

from allocation.engine.bids import ANY, EVERY_DAY, Audience, BidRule
from allocation.engine.hindsight import HindsightQuery, allocate_offline, hindsight_value
from allocation.engine.limits import PlanLimits, SendingHours
from allocation.engine.recipient import Day, Recipient, Stay

DAY = 86_400


def arrival(customer, time, bids):
    rules = [BidRule(c, ANY, ANY, EVERY_DAY, 0, 1440, round(u * 1e6)) for c, u in bids.items()]
    return HindsightQuery(customer, time, time // DAY, rules)


def random_month(seed, customers, queries, campaigns):
    rng = np.random.default_rng(seed)
    return [
        arrival(
            int(rng.integers(customers)),
            int(time),
            {10 + int(c): rng.integers(1, 30) / 100 for c in rng.choice(campaigns, 2, False)},
        )
        for time in np.sort(rng.integers(3 * DAY, size=queries))
    ]


def revenue(arrivals, budgets, plans, chosen):
    """None if the allocation breaks a limit."""
    spend, sent = Counter(), defaultdict(list)
    for (k, time, day, bids), campaign in zip(arrivals, chosen, strict=True):
        if campaign is not None:
            today = Day(date.min, (day * DAY, (day + 1) * DAY), 0, 0)
            recipient = Recipient("", plans[k], Audience(), len(sent[k]), sent[k])
            if recipient.refusal(Stay(0, time, today, 0, 720, SendingHours())):
                return None
            sent[k].append(time)
            spend[campaign] += next(r.micros for r in bids if r.campaign == campaign) / 1e6
    return sum(min(spend[campaign], budget) for campaign, budget in budgets.items())


def test_the_hindsight_lp_may_split_a_query():
    arrivals = [arrival(0, 0, {7: 1, 9: 0.6})]
    assert hindsight_value(arrivals, {7: 0.5, 9: 5}, [PlanLimits(1)]) == pytest.approx(0.8)
    assert allocate_offline(arrivals, {7: 0.5, 9: 5}, [PlanLimits(1)]) == [9]


def test_an_empty_month_earns_nothing():
    assert hindsight_value([], {7: 1}, [PlanLimits(1)]) == 0
    assert allocate_offline([], {7: 1}, [PlanLimits(1)]) == []


@pytest.mark.parametrize("seed", range(6))
def test_a_small_month_is_allocated_as_well_as_by_brute_force(seed):
    arrivals, budgets = random_month(seed, 2, 7, 3), {10: 0.3, 11: 0.25, 12: 0.4}
    plans = [PlanLimits(2), PlanLimits(3, daily_ads=1, min_gap_minutes=900)]
    options = [[None, *(rule.campaign for rule in each.bids)] for each in arrivals]
    best = max(revenue(arrivals, budgets, plans, chosen) or 0 for chosen in product(*options))
    chosen = allocate_offline(arrivals, budgets, plans)
    assert revenue(arrivals, budgets, plans, chosen) == pytest.approx(best)


@pytest.mark.parametrize("budget", [2, 12, 100])
def test_a_large_month_is_rounded_to_within_a_hundredth_of_the_lp(budget):
    arrivals, plans = random_month(0, 150, 1500, 8), [PlanLimits(3)] * 150
    budgets = {10 + c: budget * (0.5 + c / 8) for c in range(8)}
    earned = revenue(arrivals, budgets, plans, allocate_offline(arrivals, budgets, plans))
    assert 0.99 <= earned / hindsight_value(arrivals, budgets, plans) <= 1 + 1e-9


def test_rounding_keeps_daily_caps_and_gaps():
    arrivals, budgets = random_month(0, 20, 400, 4), dict.fromkeys(range(10, 14), 6)
    plans = [
        PlanLimits(5, 2, 240),
        PlanLimits(9, 1),
        PlanLimits(4, 0),
        PlanLimits(9, None, 600),
    ] * 5
    earned = revenue(arrivals, budgets, plans, allocate_offline(arrivals, budgets, plans))
    assert earned is not None
    assert earned > 0.5 * hindsight_value(arrivals, budgets, plans)
