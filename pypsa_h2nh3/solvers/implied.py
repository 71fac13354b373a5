"""Bounds that the rows imply, which let a lower bound survive an error in a reduced cost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem

_ROUNDS = 5  # from a limit on capacity to what is built, what is in service, and what it puts out
_STRIP = 100_000  # rows at a time, since a pass needs ten numbers for each of their entries


def with_implied_bounds(problem: Problem, rounds: int = _ROUNDS) -> Problem:
    """The same feasible set, with each column's bounds as tight as a few passes over the rows make them."""
    starts = range(0, problem.row_lower.size, _STRIP)
    strips = [_ceilings(problem, slice(start, start + _STRIP)) for start in starts]
    lower, upper = problem.lower.astype(float), problem.upper.astype(float)
    for _ in range(rounds):
        for side, row, column, data in strips:
            rising = data > 0
            least = data * np.where(rising, lower[column], upper[column])
            endless = ~np.isfinite(least)
            least[endless] = 0.0
            others = np.bincount(row, least, len(side))[row] - least
            usable = np.bincount(row, endless, len(side))[row] == endless
            limit = (side[row] - others) / data
            np.minimum.at(upper, column[usable & rising], limit[usable & rising])
            np.maximum.at(lower, column[usable & ~rising], limit[usable & ~rising])
    return replace(problem, lower=lower, upper=upper)


def _ceilings(problem: Problem, rows: slice) -> tuple[Floats, Integers, Integers, Floats]:
    """Each side of these rows as `terms <= side`: the sides, and each entry's row, column and value."""
    entries = problem.matrix[rows].tocoo(copy=True)
    entries.eliminate_zeros()
    side = np.concatenate([problem.row_upper[rows], -problem.row_lower[rows]])
    row = np.concatenate([entries.row, entries.row + entries.shape[0]])
    real = np.isfinite(side[row])
    return side, row[real], np.tile(entries.col, 2)[real], np.concatenate([entries.data, -entries.data])[real]
