"""Solve a master problem on the calling machine. Both functions raise `TimeoutError` at the deadline."""

from __future__ import annotations

import time

from pypsa_h2nh3.solvers.check import SMALLEST_GAP
from pypsa_h2nh3.solvers.problem import Problem, Solution, SolverSettings
from pypsa_h2nh3.solvers.process import SolverProcess
from pypsa_h2nh3.solvers.solve import Solver

QUICK = 20_000  # matrix entries
MOST_NODES = 200  # a limit in seconds would make a run depend on the clock


def solve_small(problem: Problem, deadline: float | None) -> Solution:
    """Solve a small LP with HiGHS, for a basic solution and its duals."""
    return _solve(problem, SolverSettings("highs", SMALLEST_GAP), deadline)


def solve_integer(problem: Problem, gap: float, deadline: float | None) -> Solution:
    """Solve a MIP with HiGHS for at most `MOST_NODES` nodes, which may not reach `gap`."""
    settings = SolverSettings("highs", gap, {"mip_max_nodes": MOST_NODES})
    if problem.matrix.nnz <= QUICK:
        return _solve(problem, settings, deadline)
    with SolverProcess() as process:  # which Ctrl-C can end
        return process.call(_solve, problem, settings, deadline)


def _solve(problem: Problem, settings: SolverSettings, deadline: float | None) -> Solution:
    limit = None if deadline is None else max(deadline - time.monotonic(), 0.0)
    solution = Solver(problem, settings).solve(time_limit=limit)
    if solution.status == "time_limit":
        raise TimeoutError
    return solution
