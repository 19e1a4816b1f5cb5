"""OR-Tools' PDLP on a saved LP: python lp_pdlp.py FILE.npz GAP THREADS

It has a process of its own, since OR-Tools carries a copy of HiGHS that clashes with highspy. It
imports nothing of AdCell, so it can run in another environment. Prints its seconds, and saves x.
"""

import sys
import time

import numpy as np
from ortools.pdlp import solvers_pb2
from ortools.pdlp.python import pdlp
from scipy import sparse


def main(path: str, gap: str, threads: str) -> None:
    saved = np.load(path)
    cost, upper = saved["cost"], saved["upper"]
    lp = pdlp.QuadraticProgram()
    lp.objective_vector = -cost
    lp.constraint_matrix = sparse.csc_matrix(
        (saved["value"], saved["index"], saved["start"]), shape=(len(upper), len(cost))
    )
    lp.constraint_lower_bounds, lp.constraint_upper_bounds = np.full(len(upper), -np.inf), upper
    lp.variable_lower_bounds = np.zeros(len(cost))
    lp.variable_upper_bounds = np.full(len(cost), np.inf)

    parameters = solvers_pb2.PrimalDualHybridGradientParams(num_threads=int(threads))
    criteria = parameters.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_relative, criteria.eps_optimal_absolute = float(gap), 0
    start = time.perf_counter()
    result = pdlp.primal_dual_hybrid_gradient(lp, parameters)
    seconds = time.perf_counter() - start
    if (reason := result.solve_log.termination_reason) != 1:
        sys.exit(f"PDLP ended with reason {reason}, and not at an optimum.")
    np.save(path + ".x.npy", result.primal_solution)
    print(seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
