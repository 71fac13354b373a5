"""A good integer plan in a fraction of the time that HiGHS spends at its root, and a short search from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from pypsa_h2nh3.solvers.check import certify
from pypsa_h2nh3.solvers.highs import Highs, loaded
from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem, Solution, relative_gap

BATCH = 0.2  # of the fractional columns, rounded at once
CHEAP = 3e-5  # of the cost: a column that is dearer than this to round up is tried downwards too
WHOLE = 1e-6
_OPTIMAL = highspy.HighsModelStatus.kOptimal


def search(problem: Problem, gap: float, nodes: int, options: Mapping[str, Any]) -> Solution:
    """Dive, and unless that proves `gap`, let HiGHS go on from the plan for at most `nodes` nodes."""
    plan, bound = _dive(problem, options)
    found = certify(problem, plan, None, gap, bound=bound, solver="highs")
    if found.primal is None:
        return Highs(problem, options).solve(problem.cost, gap)
    if relative_gap(found.objective, bound) <= gap or not nodes:
        return found
    highs = loaded(problem, {"mip_rel_gap": gap, "mip_max_nodes": nodes, **options})
    highs.setSolution(len(found.primal), np.arange(len(found.primal), dtype=np.int32), found.primal)
    highs.run()
    if highs.getModelStatus() not in (_OPTIMAL, highspy.HighsModelStatus.kSolutionLimit):
        return found
    bound = max(bound, highs.getInfo().mip_dual_bound)
    better = certify(problem, np.array(highs.getSolution().col_value), None, gap, bound=bound, solver="highs")
    return (
        better if better.objective <= found.objective else replace(found, bound=min(bound, found.objective))
    )


def _dive(problem: Problem, options: Mapping[str, Any]) -> tuple[Floats | None, float]:
    """A plan if the dive ends in one, and the bound of the presolved relaxation."""
    whole = loaded(problem, options)
    whole.presolve()
    if whole.getModelPresolveStatus() != highspy.HighsPresolveStatus.kReduced:
        return None, -np.inf
    reduced = whole.getPresolvedLp()
    kinds = np.array([int(kind) for kind in reduced.integrality_], int)
    columns = np.flatnonzero(kinds == int(highspy.HighsVarType.kInteger)).astype(np.int32)
    reduced.integrality_ = []
    descent = _Descent(reduced, columns)
    bound = descent.cost
    if bound == np.inf or not descent.finish():
        return None, -np.inf
    solution = highspy.HighsSolution()
    solution.col_value, solution.value_valid = descent.highs.getSolution().col_value, True
    whole.postsolve(solution)
    plan = np.array(whole.getSolution().col_value)
    return (np.where(problem.integer, np.round(plan), plan) if plan.size else None), bound


class _Descent:
    """Rounds up the columns that are nearest to their next whole number: a unit too many is seldom fatal."""

    def __init__(self, model: Any, columns: Integers) -> None:
        self.highs, self._columns = highspy.Highs(), columns
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # devex starts sooner
        self.highs.passModel(model)
        self._lower, self._upper = np.array(model.col_lower_)[columns], np.array(model.col_upper_)[columns]
        self.cost = self._try(columns[:0], np.zeros(0), np.zeros(0))

    def finish(self) -> bool:
        cheap = CHEAP * max(abs(self.cost), 1.0)
        for _ in range(20 * len(self._columns) + 1):  # a column without limits could climb for ever
            values = np.array(self.highs.getSolution().col_value)[self._columns]
            missing = np.ceil(values - WHOLE) - values
            fractional = np.flatnonzero(missing > WHOLE)
            if not fractional.size:
                return True
            batch = fractional[np.argsort(missing[fractional], kind="stable")]
            batch = batch[: max(int(BATCH * len(batch)), 1)]
            while (cost := self._round(batch, values, up=True)) - self.cost > cheap * len(batch) and len(
                batch
            ) > 1:
                self.highs.changeColsBounds(
                    len(batch), self._columns[batch], self._lower[batch], self._upper[batch]
                )
                batch = batch[: len(batch) // 2]
            up = cost - self.cost <= cheap * len(batch)
            if not up:
                down = self._round(batch, values, up=False)
                up = cost <= down
                cost = self._round(batch, values, up=True) if up else down
            if cost == np.inf:
                return False
            self.cost = cost
            self._lower[batch], self._upper[batch] = self._limits(batch, values, up)
        return False

    def _limits(self, batch: Integers, values: Floats, up: bool) -> tuple[Floats, Floats]:
        return (
            (np.ceil(values[batch]), self._upper[batch])
            if up
            else (self._lower[batch], np.floor(values[batch]))
        )

    def _round(self, batch: Integers, values: Floats, up: bool) -> float:
        return self._try(batch, *self._limits(batch, values, up))

    def _try(self, batch: Integers, lower: Floats, upper: Floats) -> float:
        self.highs.changeColsBounds(len(batch), self._columns[batch], lower, upper)
        self.highs.run()
        return float(self.highs.getObjectiveValue()) if self.highs.getModelStatus() == _OPTIMAL else np.inf
