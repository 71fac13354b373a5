"""A diving heuristic that is faster than HiGHS's root node, and a short branch and bound from its plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pypsa_h2nh3.solvers.check import certify
from pypsa_h2nh3.solvers.highs import Highs, configured, loaded
from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem, Solution, relative_gap

BATCH = 0.5  # of the fractional columns, rounded at once
CHEAP = 1e-4  # of the cost: a column that is dearer than this to round up is tried downwards too
BLAMED = 0.2  # in a dear batch, each column that costs at least this share of what the dearest costs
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
    """Dive on the presolved LP relaxation. Return a plan and that LP's bound, or None and minus infinity."""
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
    """A dive that rounds up the columns nearest to their ceiling, since an extra unit is seldom infeasible.

    Where a batch proves dear, its duals name the columns at fault. Those are settled first and one by one,
    while the cheap columns are still free to make up for them.
    """

    def __init__(self, model: Any, columns: Integers) -> None:
        devex = {"simplex_dual_edge_weight_strategy": 1}  # it starts sooner
        self.highs, self._columns = configured({"presolve": "off", **devex}), columns
        self.highs.passModel(model)
        self._lower, self._upper = np.array(model.col_lower_)[columns], np.array(model.col_upper_)[columns]
        entries = model.a_matrix_
        parts = np.array(entries.value_), np.array(entries.index_, int), np.array(entries.start_, int)
        self._matrix = sparse.csc_array(parts, (model.num_row_, model.num_col_))[:, columns]
        self.cost = self._run()

    def finish(self) -> bool:
        cheap, blame = CHEAP * max(abs(self.cost), 1.0), np.zeros(len(self._columns))
        values = self._values()
        for _ in range(20 * len(self._columns) + 1):  # a column without limits could climb for ever
            missing = np.ceil(values - WHOLE) - values
            fractional = np.flatnonzero(missing > WHOLE)
            if not fractional.size:
                return True
            batch = fractional[np.argsort(missing[fractional], kind="stable")]
            batch = batch[: max(int(BATCH * len(batch)), 1)]
            if blame[fractional].any():
                batch = fractional[[np.argmax(blame[fractional])]]
            basis = self.highs.getBasis()
            self._limit(batch, np.ceil(values[batch]), self._upper[batch])
            cost, up = self._run(), True
            if cost - self.cost > cheap * len(batch):
                if len(batch) > 1:
                    blame[batch] = self._blame(batch, missing[batch], min(cost - self.cost, 1e3 * cheap))
                    self._limit(batch, self._lower[batch], self._upper[batch], basis)
                    continue
                cost, up = self._cheaper_way(batch, values[batch], cost, basis)
            if cost == np.inf:
                return False
            if up:
                self._lower[batch] = np.ceil(values[batch])
            else:
                self._upper[batch] = np.floor(values[batch])
            self.cost, values, blame[batch] = cost, self._values(), 0.0
        return False

    def _blame(self, batch: Integers, missing: Floats, excess: float) -> Floats:
        """Apportion `excess` among the batch, by reduced cost or, if infeasible, by the dual ray."""
        if self.highs.getModelStatus() == _OPTIMAL:
            prices = np.maximum(np.array(self.highs.getSolution().col_dual)[self._columns[batch]], 0.0)
        else:
            _, found, ray = self.highs.getDualRay()
            prices = np.abs(self._matrix[:, batch].T @ ray) if found else np.zeros(len(batch))
        shares = prices * missing if prices.any() else missing
        return np.where(shares >= BLAMED * shares.max(), excess * shares / shares.sum(), 0.0)

    def _cheaper_way(self, column: Integers, value: Floats, above: float, basis: Any) -> tuple[float, bool]:
        """Try rounding down from `basis`. Keep the cheaper branch; return its cost and whether it is up."""
        rounded_up = self.highs.getBasis()
        self._limit(column, self._lower[column], np.floor(value), basis)
        if (below := self._run(cutoff=above)) < above or above == np.inf:
            return below, False
        self._limit(column, np.ceil(value), self._upper[column], rounded_up)
        return self._run(), True

    def _limit(self, batch: Integers, lower: Floats, upper: Floats, basis: Any = None) -> None:
        self.highs.changeColsBounds(len(batch), self._columns[batch], lower, upper)
        if basis is not None:
            self.highs.setBasis(basis)

    def _run(self, cutoff: float = np.inf) -> float:
        self.highs.setOptionValue("objective_bound", cutoff)
        self.highs.run()
        return float(self.highs.getObjectiveValue()) if self.highs.getModelStatus() == _OPTIMAL else np.inf

    def _values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)[self._columns]
