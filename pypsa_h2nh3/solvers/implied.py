"""Bounds that the rows imply, which let a lower bound survive an error in a reduced cost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pypsa_h2nh3.solvers.problem import Problem

_ROUNDS = 5  # from a limit on capacity to what is built, what is in service, and what it puts out


def with_implied_bounds(problem: Problem, rounds: int = _ROUNDS) -> Problem:
    """The same feasible set, with each column's bounds as tight as a few passes over the rows make them."""
    entries = problem.matrix.tocoo(copy=True)
    entries.eliminate_zeros()
    # Every side becomes a row `terms <= side`.
    height = problem.row_lower.size
    side = np.concatenate([problem.row_upper, -problem.row_lower])
    row = np.concatenate([entries.row, entries.row + height])
    real = np.isfinite(side[row])
    row, column = row[real], np.tile(entries.col, 2)[real]
    data = np.concatenate([entries.data, -entries.data])[real]
    rising = data > 0
    lower, upper = problem.lower.astype(float), problem.upper.astype(float)
    for _ in range(rounds):
        least = data * np.where(rising, lower[column], upper[column])
        endless = ~np.isfinite(least)
        least[endless] = 0.0
        others = np.bincount(row, least, 2 * height)[row] - least
        usable = np.bincount(row, endless, 2 * height)[row] == endless
        limit = (side[row] - others) / data
        np.minimum.at(upper, column[usable & rising], limit[usable & rising])
        np.maximum.at(lower, column[usable & ~rising], limit[usable & ~rising])
    return replace(problem, lower=lower, upper=upper)
