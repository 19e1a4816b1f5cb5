"""One of the paper's algorithms on an instance file, with its revenue simulated."""

from pathlib import Path

import numpy as np

from allocation.engine.paper.algorithms import ALGORITHMS
from allocation.engine.paper.simulation import simulate
from common.errors import Refusal
from common.progress import progress
from scenarios.instances import read_instance

_MOST_RUNS = 10**8


def solve_instance(
    *, path: Path, algorithm: int, runs: int, gap: float, seed: int
) -> dict[str, float | None]:
    if not 0 <= runs <= _MOST_RUNS:
        raise Refusal("bad_runs", f"--runs must be from 0 to {_MOST_RUNS:,}.")
    if not 0 <= gap < 1:
        raise Refusal("bad_gap", "--gap must be a fraction, at least 0 and below 1.")
    if seed < 0:
        raise Refusal("bad_seed", "--seed must not be negative.")
    allocator = ALGORITHMS[algorithm](read_instance(path), gap)
    mean = error = None
    if runs:
        batches = []
        with progress("Runs", runs) as advance:
            for batch in simulate(allocator, runs, np.random.default_rng(seed)):
                batches.append(batch)
                advance(len(batch))
        revenue = np.concatenate(batches)
        mean = revenue.mean()
        error = revenue.std(ddof=1) / np.sqrt(runs) if runs > 1 else 0.0
    figures = {
        "lp_value": allocator.lp.value,
        "lp_bound": allocator.lp.bound,
        "dp_value": allocator.dp_value,
        "mean_revenue": mean,
        "standard_error": error,
    }
    return {key: None if n is None else float(f"{n:.12g}") for key, n in figures.items()}
