"""Solve nearly the same linear problem repeatedly: a block with new bounds, the master with new cuts."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from pypsa_h2nh3.solvers.check import FEASIBILITY, SMALLEST_GAP, is_feasible
from pypsa_h2nh3.solvers.highs import loaded
from pypsa_h2nh3.solvers.problem import Integers, Problem, Solution, SolverSettings
from pypsa_h2nh3.solvers.solve import Solver, share_options

# A solve that takes this much longer than the block's slowest so far has stalled.
_STALL_FACTOR, _STALL_SECONDS = 3.0, 5.0
_DRIFT = FEASIBILITY / 20
_PIVOTS = 20  # for each column of the master; a limit in seconds would make a run depend on the clock


class Cold:
    """Solves each problem from scratch, with the checks and retries of `Solver`. For year-long blocks."""

    def __init__(self, settings: SolverSettings) -> None:
        self._settings = replace(settings, gap=SMALLEST_GAP)

    def solve(self, problem: Problem) -> Solution:
        return Solver(problem, self._settings).solve()

    def twin(self) -> Cold:
        return self


class Warm:
    """Warm-started simplex, whose optima are unchecked. Any other result falls back to `Cold`."""

    def __init__(self, settings: SolverSettings, first: Warm | None = None) -> None:
        self._settings, self._first = settings, first
        self._options = share_options(settings)[0]
        self._cold = Cold(settings)
        self._highs: Any = None
        self._last: Problem | None = None
        self._slowest = 0.0

    def solve(self, problem: Problem) -> Solution:
        """Solve `problem`, which must have the same rows in every call."""
        solution = None
        if self._last is not None:
            solution = self._run() if _update(self._highs, self._last, problem) else None
        elif self._first is not None and self._first._last is not None:
            self._highs = _loaded(problem, {"simplex_strategy": 0, **self._options})  # primal where it suits
            self._highs.setBasis(self._first._highs.getBasis())
            solution = self._run()
        if solution is None:
            self._highs = _loaded(problem, self._options)
            solution = self._run()
        self._last = None if solution is None else problem
        return solution or self._cold.solve(problem)

    def twin(self) -> Warm:
        """Return a solver for other costs on the same rows, which takes its first basis from this one."""
        return Warm(self._settings, self)

    def _run(self) -> Solution | None:
        started = time.monotonic()
        solution = _optimum(self._highs, _STALL_SECONDS + _STALL_FACTOR * self._slowest)
        self._slowest = max(self._slowest, time.monotonic() - started)
        return solution


class Shifting:
    """Warm-started dual simplex for a problem in which only bounds and right-hand sides change."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        # Steepest edges cost several times as much here, and save no pivots.
        self._options = {"simplex_dual_edge_weight_strategy": 1, **options}
        self._highs: Any = None
        self._last: Problem | None = None

    def solve(self, problem: Problem) -> Solution | None:
        """Return an unchecked optimum, or None."""
        solution = None
        if (last := self._last) is not None and _update(self._highs, last, problem):
            at = np.flatnonzero((problem.row_lower != last.row_lower) | (problem.row_upper != last.row_upper))
            sides = problem.row_lower[at], problem.row_upper[at]
            if (
                self._highs.changeRowsBounds(len(at), at.astype(np.int32), *sides)
                != highspy.HighsStatus.kError
            ):
                solution = _optimum(self._highs, np.inf)
                if self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                    self._last = problem
                    return None
        if solution is None:
            self._highs = self._started(problem)
            solution = _optimum(self._highs, np.inf)
        if solution and solution.primal is not None and not is_feasible(problem, solution.primal, _DRIFT):
            self._highs.setBasis(self._highs.getBasis())  # a new factorisation, without the updates' errors
            solution = _optimum(self._highs, np.inf)
        self._last = None if solution is None else problem
        return solution

    def _started(self, problem: Problem) -> Any:
        """Load `problem` into HiGHS, with the optimal basis of its relaxation without flow limits.

        Presolve then puts every flow into the basis at once, and not by a pivot each.
        """
        options = {"simplex_iteration_limit": 2 * sum(problem.matrix.shape) + 100, **self._options}
        flows = (problem.lower < 0) & (problem.upper > 0) & (problem.cost == 0)
        lower, upper = np.where(flows, -np.inf, problem.lower), np.where(flows, np.inf, problem.upper)
        highs = _loaded(loose := replace(problem, lower=lower, upper=upper), options)
        if flows.any() and not (_optimum(highs, np.inf) and _update(highs, loose, problem)):
            return _loaded(problem, options)
        return highs


class Growing:
    """Warm-started simplex for the master problem, in which rows are appended and deleted."""

    def __init__(self) -> None:
        self._highs: Any = None
        self._last: tuple[Problem, Integers] | None = None

    def solve(self, problem: Problem, keys: Integers, deadline: float) -> Solution | None:
        """Return an unchecked optimum, or None. `keys` identifies the rows across calls."""
        if self._last is None:
            self._highs = _loaded(problem, {"simplex_iteration_limit": _PIVOTS * (len(problem.cost) + 100)})
        else:
            last, last_keys = self._last
            gone = np.flatnonzero(~np.isin(last_keys, keys)).astype(np.int32)
            self._highs.deleteRows(len(gone), gone)
            new = slice(len(last_keys) - len(gone), None)
            rows, sides = problem.matrix[new], (problem.row_lower[new], problem.row_upper[new])
            self._highs.addRows(rows.shape[0], *sides, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
            _update(self._highs, last, problem)
        solution = _optimum(self._highs, max(deadline - time.monotonic(), 0.0))
        self._last = None if solution is None else (problem, keys)
        return solution


def _loaded(problem: Problem, options: Mapping[str, Any]) -> Any:
    return loaded(replace(problem, offset=0.0), options)


def _update(highs: Any, last: Problem, problem: Problem) -> bool:
    """Change the costs and bounds that differ. False if HiGHS refuses, and so keeps the old ones."""
    at = np.flatnonzero(problem.cost != last.cost).astype(np.int32)
    costs = highs.changeColsCost(len(at), at, problem.cost[at])
    at = np.flatnonzero((problem.lower != last.lower) | (problem.upper != last.upper)).astype(np.int32)
    bounds = highs.changeColsBounds(len(at), at, problem.lower[at], problem.upper[at])
    return highspy.HighsStatus.kError not in (costs, bounds)


def _optimum(highs: Any, seconds: float) -> Solution | None:
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # it counts over all runs
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    found = highs.getSolution()
    return Solution("optimal", np.array(found.col_value), np.array(found.row_dual))
