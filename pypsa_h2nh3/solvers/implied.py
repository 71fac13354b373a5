"""Bound propagation, and the mapping of the implied bounds' reduced costs back to row duals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem

# Enough for a chain like: a limit on a plant, its hourly output, a block's emissions, the others' budgets.
PASSES = 4
# A sum that holds a larger bound, such as 1e10 MW of load shedding, would lose its small terms.
_HUGE = 1e8
_NOISE = 1e-9
_STRIP = 100_000  # rows at a time, since a pass needs a dozen numbers for each of their entries


@dataclass(frozen=True)
class _Reasons:
    """For each column whose lower (`sign` 1) or upper (-1) bound one pass tightened, the row that did."""

    sign: int
    columns: Integers
    rows: Integers
    entries: Floats


def with_implied_bounds(problem: Problem, passes: int = PASSES) -> Problem:
    """Return the problem with its column bounds tightened by propagation. The feasible set is unchanged."""
    found = ImpliedBounds(problem, passes)
    return replace(problem, lower=found.lower, upper=found.upper)


class ImpliedBounds:
    """Propagated bounds `lower` and `upper`, which every feasible point meets. They may cross."""

    def __init__(self, problem: Problem, passes: int = PASSES) -> None:
        self._problem = problem
        self._passes: list[list[_Reasons]] = []
        self.lower, self.upper = problem.lower.astype(float), problem.upper.astype(float)
        # Singleton rows go first and alone: PyPSA writes limits that way, so the duals belong to them.
        single = np.diff((problem.matrix != 0).indptr) == 1
        self._tighten(np.flatnonzero(single))
        for _ in range(passes):
            if (self.lower > self.upper).any() or not self._tighten(np.flatnonzero(~single)):
                break

    def dual(self, dual: Floats, hold_integers: bool = False) -> Floats:
        """Move the reduced costs of implied bounds to the rows that imply them, keeping the dual bound.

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

    def _tighten(self, rows: Integers) -> bool:
        """Run one pass of bound propagation over `rows`, and return whether any bound moved."""
        width = len(self.lower)
        best, reason, entry = np.full((2, width), -np.inf), np.zeros((2, width), int), np.zeros((2, width))
        for strip in np.split(rows, range(_STRIP, len(rows), _STRIP)):
            matrix = self._problem.matrix[strip].tocoo()
            at, columns, entries = (own[matrix.data != 0] for own in (matrix.row, matrix.col, matrix.data))
            ends = entries * self.lower[columns], entries * self.upper[columns]
            least = self._problem.row_lower[strip][at] - _others(at, np.maximum(*ends), np.inf)
            most = self._problem.row_upper[strip][at] - _others(at, np.minimum(*ends), -np.inf)
            for side, (sign, limits) in enumerate(((1, (least, most)), (-1, (most, least)))):
                offers = sign * np.where(entries > 0, *limits) / entries
                places = np.flatnonzero(offers > best[side, columns])
                np.fmax.at(best[side], columns[places], offers[places])
                places = places[offers[places] == best[side, columns[places]]][::-1]  # the first is set last
                reason[side, columns[places]] = strip[at[places]]
                entry[side, columns[places]] = entries[places]
        found = []
        for side, (sign, bounds) in enumerate(((1, self.lower), (-1, self.upper))):
            with np.errstate(invalid="ignore"):
                better = np.flatnonzero(best[side] - _NOISE * np.abs(best[side]) > sign * bounds)
            bounds[better] = sign * best[side, better]
            found.append(_Reasons(sign, better, reason[side, better], entry[side, better]))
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
