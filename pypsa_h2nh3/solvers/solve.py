"""Choose a solver for a problem, and keep it warm."""

from __future__ import annotations

import time

import numpy as np

from pypsa_h2nh3.solvers.highs import Highs, check_options
from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem, Solution, SolverSettings


class Solver:
    """Solves one problem, for one cost vector after another."""

    def __init__(self, problem: Problem, settings: SolverSettings, snapshot: Integers | None = None) -> None:
        check_options(settings.options)
        self._problem = problem
        self._settings = settings
        self._highs = Highs(problem, settings.options)

    def solve(
        self, cost: Floats | None = None, time_limit: float | None = None, tolerance: float | None = None
    ) -> Solution:
        """Solve with `cost`, or with the problem's own, aiming at a relative gap of `tolerance`."""
        deadline = time.monotonic() + (np.inf if time_limit is None else time_limit)
        cost = self._problem.cost if cost is None else cost
        return self._highs.solve(cost, max(self._settings.gap, tolerance or 0.0), deadline)
