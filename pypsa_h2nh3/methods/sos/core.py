"""The *core*: a small MIP relaxation of a long problem, on its planning decisions and critical hours.

All other columns, the *rest*, are replaced by one cost variable, which Benders cuts bound from below. So the
core gives a lower bound, and proposes sizes and SOS windows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse

from pypsa_h2nh3.methods.elastic import with_rows
from pypsa_h2nh3.methods.sos.binaries import with_binaries
from pypsa_h2nh3.methods.sos.sets import SOS, widened
from pypsa_h2nh3.methods.types import Tags
from pypsa_h2nh3.solvers.check import dual_bound, signed_duals
from pypsa_h2nh3.solvers.problem import Flags, Floats, Problem, Solution

_AROUND = 6  # snapshots on either side of an enforced set, in which a store can fill or empty
_SLACK = 10.0  # the penalty on the rest's slacks, as a multiple of the relaxation's high duals


class Core:
    """The core MIP and its cuts. `most` holds upper bounds, and `relaxed` solves the LP relaxation."""

    def __init__(
        self,
        problem: Problem,
        tags: Tags,
        rules: Sequence[SOS],
        enforced: Sequence[Flags],
        most: Floats,
        relaxed: Solution,
    ) -> None:
        self._whole, self._tags, self._relaxed, self._most = problem, tags, relaxed, most
        self._inside = inside = _inside(tags, rules, enforced)
        self._outer = outer = abs(problem.matrix) @ ~inside > 0
        # In this unit the whole costs about a thousand, which suits the tolerances of HiGHS.
        self._unit = max(abs(relaxed.objective), 1.0) / 1e3
        small = Problem(
            cost=problem.cost[inside],
            matrix=problem.matrix[~outer][:, inside],
            row_lower=problem.row_lower[~outer],
            row_upper=problem.row_upper[~outer],
            lower=problem.lower[inside],
            upper=np.where(tags.snapshot < 0, most, problem.upper)[inside],
            integer=problem.integer[inside],
            offset=problem.offset,
        )
        small = widened(small, np.array([self._unit]), np.array([-np.inf]), np.array([np.inf]))
        place = np.append(np.cumsum(inside) - 1, -1)
        renumbered = [replace(rule, columns=place[rule.columns]) for rule in rules]
        self._small = with_binaries(small, renumbered, enforced, np.append(most[inside], 0.0))[0]
        self._cuts: list[tuple[Floats, float]] = []

    def problem(self, dearest: float) -> Problem:
        """Return the MIP with cutoff `dearest`. Columns: the core's, the rest's cost, then the binaries."""
        small, unit = self._small, self._unit
        slopes = np.zeros((len(self._cuts) + 1, len(small.cost)))
        slopes[0] = small.cost
        for row, (slope, _) in zip(slopes[1:], self._cuts, strict=True):
            row[: len(slope) + 1] = [*slope, unit]
        floor = self._relaxed.objective - 10 * unit  # rounding in a cut must not let the cost fall for ever
        lower = np.array([floor - small.offset, *(level for _, level in self._cuts)])
        upper = np.append(dearest - small.offset, np.full(len(self._cuts), np.inf))
        return with_rows(small, slopes / unit, lower / unit, upper / unit)

    def spread(self, x: Floats) -> Floats:
        """Expand a solution of the core to the whole problem's columns, with zeros for the rest."""
        whole = np.zeros(len(self._inside))
        whole[self._inside] = x[: self._inside.sum()]
        return whole

    def cut(self, solution: Solution) -> None:
        """Add the optimality cut on the rest's cost that the solution's duals give, if it is finite."""
        assert solution.dual is not None and solution.primal is not None
        whole, inside = self._whole, self._inside
        cost, lower, upper, x = (
            np.where(inside, 0.0, values) for values in (whole.cost, whole.lower, self._most, solution.primal)
        )
        prices = np.where(self._outer, signed_duals(whole, solution.dual), 0.0)
        least = dual_bound(replace(whole, cost=cost, lower=lower, upper=upper, offset=0.0), prices, x)
        if np.isfinite(least):
            self._cuts.append(((whole.matrix.T @ prices)[inside], least))

    def value(self, x: Floats) -> float:
        """Return the cutting-plane estimate of the total cost, from the core's columns of `x`."""
        own = x[self._inside]
        rest = max((level - slope @ own for slope, level in self._cuts), default=-np.inf)
        return float(self._whole.offset + self._whole.cost[self._inside] @ own + rest)

    def rest(self, x: Floats) -> Problem:
        """Return the rest's LP with the core fixed at `x`. Penalised slacks keep it feasible."""
        whole, inside, outer = self._whole, self._inside, self._outer
        assert self._relaxed.dual is not None
        matrix, prices = whole.matrix[outer], np.abs(self._relaxed.dual[outer])
        given = matrix @ np.where(inside, x, 0.0)
        lower = whole.row_lower[outer]
        upper = whole.row_upper[outer]
        soft = (lower == upper) | (abs(matrix) @ (inside & (self._tags.snapshot >= 0)) > 0)
        slack = sparse.eye_array(len(soft), format="csc")[:, soft]
        high = np.quantile(prices[soft], 0.95) if soft.any() else 0.0
        price = np.tile(np.maximum(_SLACK * high, 2 * prices[soft]), 2)
        return Problem(
            cost=np.append(whole.cost[~inside], price),
            matrix=sparse.hstack([matrix[:, ~inside], slack, -slack], format="csr"),
            row_lower=lower - given,
            row_upper=upper - given,
            lower=np.append(whole.lower[~inside], np.zeros_like(price)),
            upper=np.append(whole.upper[~inside], np.full_like(price, np.inf)),
            integer=np.zeros((~inside).sum() + len(price), dtype=bool),
        )

    def lifted(self, solution: Solution) -> Solution:
        """Expand a solution of the rest to the whole problem's rows and columns."""
        assert solution.dual is not None and solution.primal is not None
        x, dual = np.zeros(len(self._inside)), np.zeros(len(self._outer))
        x[~self._inside], dual[self._outer] = solution.primal[: (~self._inside).sum()], solution.dual
        return replace(solution, primal=x, dual=dual)


def _inside(tags: Tags, rules: Sequence[SOS], enforced: Sequence[Flags]) -> Flags:
    critical = np.zeros((tags.scenario.max() + 2, tags.snapshot.max() + 2), dtype=bool)
    for rule, chosen in zip(rules, enforced, strict=True):
        lead = rule.lead[chosen]
        critical[tags.scenario[lead], tags.snapshot[lead]] = True
    hours = critical[:, :-1]  # the last place stands for no snapshot
    hours[:] = ndimage.maximum_filter1d(hours, 2 * _AROUND + 1, axis=1, mode="wrap")
    critical[:, -1] = True
    return critical[tags.scenario, tags.snapshot]
