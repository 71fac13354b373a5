"""A Benders subproblem with the linking variables substituted out, which is smaller than fixing them.

A row such as `dispatch <= capacity` is then a bound, and no capacity's dense column can enter the basis.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pypsa_h2nh3.methods.benders.engines import Shifting
from pypsa_h2nh3.solvers.problem import Floats, Problem, Solution

_ROUNDING = 1e-7  # by which a column's bounds may cross


class Held:
    """Solves a block at given linking values. The columns from `own` on are the linking variables."""

    def __init__(self, problem: Problem, own: int, options: Mapping[str, Any]) -> None:
        self._problem, self._own, self._simplex = problem, own, Shifting(options)
        matrix, self._strip = problem.matrix[:, :own], problem.matrix[:, own:]
        self._single = np.diff(matrix.indptr) == 1
        self._matrix, bounds = matrix[~self._single], matrix[self._single]
        self._columns, self._entries = bounds.indices, bounds.data

    def solve(self, links: Floats) -> list[Solution]:
        """Return an unchecked optimum with the duals of all rows, as a list that is empty on failure."""
        problem, own, single, used = self._problem, self._own, self._single, self._strip @ links
        row_lower, row_upper = problem.row_lower - used, problem.row_upper - used
        ends = row_lower[single] / self._entries, row_upper[single] / self._entries
        least, most = np.where(self._entries > 0, *ends), np.where(self._entries < 0, *ends)
        lower, upper = problem.lower[:own].copy(), problem.upper[:own].copy()
        np.maximum.at(lower, self._columns, least)
        np.minimum.at(upper, self._columns, most)
        if (lower > upper + _ROUNDING).any():
            return []
        found = self._simplex.solve(
            Problem(
                cost=problem.cost[:own],
                matrix=self._matrix,
                row_lower=row_lower[~single],
                row_upper=row_upper[~single],
                lower=np.minimum(lower, upper),
                upper=upper,
                integer=problem.integer[:own],
            )
        )
        if found is None or found.primal is None or found.dual is None:
            return []

        # A bound's reduced cost becomes the dual of the first singleton row that implies the bound.
        reduced = (problem.cost[:own] - self._matrix.T @ found.dual)[self._columns]
        side = np.where(reduced > 0, least, most)
        binds = np.isfinite(side) & (
            side == np.where(reduced > 0, lower[self._columns], upper[self._columns])
        )
        first = np.flatnonzero(binds)[np.unique(self._columns[binds], return_index=True)[1]]
        dual = np.zeros(len(single))
        dual[~single] = found.dual
        dual[np.flatnonzero(single)[first]] = reduced[first] / self._entries[first]
        return [Solution("optimal", np.r_[found.primal, links], dual)]
