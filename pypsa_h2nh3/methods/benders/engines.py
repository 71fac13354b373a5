"""Solve one block's rows again and again, with other costs and bounds each time."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pypsa_h2nh3.solvers.check import SMALLEST_GAP
from pypsa_h2nh3.solvers.problem import Problem, Solution, SolverSettings
from pypsa_h2nh3.solvers.solve import Solver, share_options

# A solve that takes this much longer than the block's slowest so far has stalled.
_STALL_FACTOR, _STALL_SECONDS = 3.0, 5.0


class Cold:
    """Sets each problem up anew, with the checks and retries of `Solver`. For year-long blocks."""

    def __init__(self, settings: SolverSettings) -> None:
        self._settings = replace(settings, gap=SMALLEST_GAP)

    def solve(self, problem: Problem) -> Solution:
        return Solver(problem, self._settings).solve()


class Warm:
    """The simplex method from the last basis. Its optima are unchecked; all else is left to `Cold`."""

    def __init__(self, settings: SolverSettings) -> None:
        self._options = {"output_flag": False, "simplex_dual_edge_weight_strategy": 1}  # devex
        self._options.update(share_options(settings)[0])
        self._cold = Cold(settings)
        self._highs: Any = None
        self._last: Problem | None = None
        self._slowest = 0.0

    def solve(self, problem: Problem) -> Solution:
        """`problem` must have the same rows in every call."""
        while True:
            warm = self._last is not None
            self._pose(problem)
            started, limit = time.monotonic(), _STALL_SECONDS + _STALL_FACTOR * self._slowest
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + limit)
            self._highs.run()
            self._slowest = max(self._slowest, time.monotonic() - started)
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                found = self._highs.getSolution()
                return Solution("optimal", np.array(found.col_value), np.array(found.row_dual))
            self._last = None
            if not warm:
                return self._cold.solve(problem)

    def _pose(self, problem: Problem) -> None:
        last, self._last = self._last, problem
        if last is not None:
            at = np.flatnonzero(problem.cost != last.cost).astype(np.int32)
            self._highs.changeColsCost(len(at), at, problem.cost[at])
            at = np.flatnonzero((problem.lower != last.lower) | (problem.upper != last.upper)).astype(
                np.int32
            )
            self._highs.changeColsBounds(len(at), at, problem.lower[at], problem.upper[at])
            return
        self._highs = highspy.Highs()
        for name, value in self._options.items():
            self._highs.setOptionValue(name, value)
        matrix = sparse.csc_array(problem.matrix)
        matrix.sum_duplicates()
        self._highs.passModel(
            *(matrix.shape[1], matrix.shape[0], matrix.nnz),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0, problem.cost),
            *(problem.lower, problem.upper, problem.row_lower, problem.row_upper),
            *(matrix.indptr, matrix.indices, matrix.data, problem.integer.astype(np.int32)),
        )
