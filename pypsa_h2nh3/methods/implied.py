"""Bounds that a problem's rows imply for its columns, and the way back from their prices to the rows'."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem

# Enough for a chain like: a limit on a plant, its hourly output, a block's emissions, the others' budgets.
PASSES = 4
# A sum that holds a larger bound, such as 1e10 MW of load shedding, would lose its small terms.
_HUGE = 1e8
_NOISE = 1e-9


@dataclass(frozen=True)
class _Reasons:
    """For each column whose lower (`sign` 1) or upper (-1) bound one pass tightened, the row that did."""

    sign: int
    columns: Integers
    rows: Integers
    entries: Floats


class ImpliedBounds:
    """`lower` and `upper` hold for every feasible point, and cross if they prove that there is none."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._passes: list[list[_Reasons]] = []
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        matrix = problem.matrix.tocoo()
        stored = matrix.data != 0
        rows, columns, entries = matrix.row[stored], matrix.col[stored], matrix.data[stored]
        # Single rows go first and alone: they are how PyPSA writes limits, so theirs are the prices.
        single = np.bincount(rows, minlength=matrix.shape[0])[rows] == 1
        self._tighten(rows[single], columns[single], entries[single])
        rows, columns, entries = rows[~single], columns[~single], entries[~single]
        for _ in range(PASSES):
            if (self.lower > self.upper).any() or not self._tighten(rows, columns, entries):
                break

    def dual(self, dual: Floats, hold_integers: bool = False) -> Floats:
        """Duals that prove with the problem's own bounds no less than `dual` proves with the implied ones.

        With `hold_integers`, both are duals of the problem in which the integers are fixed.
        """
        dual = dual.copy()
        for both_sides in reversed(self._passes):
            reduced = self._problem.cost - self._problem.matrix.T @ dual
            reduced[self._problem.integer & hold_integers] = 0.0
            for reasons in both_sides:
                earned = reasons.sign * np.maximum(reasons.sign * reduced[reasons.columns], 0.0)
                dual += np.bincount(reasons.rows, earned / reasons.entries, len(dual))
        return dual

    def _tighten(self, rows: Integers, columns: Integers, entries: Floats) -> bool:
        """Bound each column by what the others in its rows can leave for it. Whether any bound moved."""
        rising, ends = entries > 0, (entries * self.lower[columns], entries * self.upper[columns])
        least = self._problem.row_lower[rows] - _others(rows, np.maximum(*ends), np.inf)
        most = self._problem.row_upper[rows] - _others(rows, np.minimum(*ends), -np.inf)
        found = []
        for sign, bounds, limits in ((1, self.lower, (least, most)), (-1, self.upper, (most, least))):
            offers = sign * np.where(rising, *limits) / entries
            best = np.full(len(bounds), -np.inf)
            np.fmax.at(best, columns, offers)
            with np.errstate(invalid="ignore"):
                better = best - _NOISE * np.abs(best) > sign * bounds
            places = np.flatnonzero(better[columns] & (offers == best[columns]))
            places = places[np.unique(columns[places], return_index=True)[1]]
            bounds[better] = sign * best[better]
            found.append(_Reasons(sign, columns[places], rows[places], entries[places]))
        with np.errstate(invalid="ignore"):
            touching = (self.lower > self.upper) & np.isclose(self.lower, self.upper, _NOISE, 1e-7)
        self.lower[touching] = self.upper[touching]
        self._passes.append(found)
        return any(len(reasons.columns) for reasons in found)


def _others(rows: Integers, terms: Floats, unlimited: float) -> Floats:
    """For each term, the sum of the other terms in its row."""
    endless = np.abs(terms) > _HUGE
    finite = np.where(endless, 0.0, terms)
    others_endless = np.bincount(rows, endless)[rows] > endless
    return np.where(others_endless, unlimited, np.bincount(rows, finite)[rows] - finite)
