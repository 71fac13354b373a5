"""Special ordered sets: of a sequence of non-negative members, only a *window* of neighbours is positive.

Charging and discharging form an SOS1, with a window of one. A curve is an SOS2, with a member for each
breakpoint. Fixing a set to a window only sets bounds to zero, so the problem stays linear.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from pypsa_h2nh3.solvers.check import FEASIBILITY
from pypsa_h2nh3.solvers.problem import Flags, Floats, Integers, Problem

FREE = -1  # in place of a window: the set is not held


@dataclass(frozen=True)
class SOS:
    """One rule's sets, in the order of time. A member is a sum of columns, as over vintages."""

    rule: str  # for messages
    columns: Integers  # [set, member, term], -1 where there is none
    width: int
    position: Floats  # [member], rising: a broken set is rounded to the window around its mean position
    endless: bool = False  # whether the last member is a direction beyond the last breakpoint
    duty: Floats | float = 1.0  # [member]: the time that a unit of it takes at full power, up to a factor

    @property
    def lead(self) -> Integers:
        """A column of each set, which says where in time the set is."""
        return self.columns.max(axis=(1, 2))

    @property
    def covers(self) -> Flags:
        """Whether each window contains each member, as `[window, member]`."""
        members = np.arange(self.columns.shape[1])
        start = members[: len(members) - self.width + 1, None]
        return (start <= members) & (members < start + self.width)

    @property
    def sides(self) -> tuple[Flags, Flags]:
        """The members left and right of each boundary between two windows, as `[boundary, member]`."""
        members = np.arange(self.columns.shape[1])
        step = members[: len(members) - self.width, None]
        return members <= step, members >= step + self.width

    def gather(self, values: Floats, missing: float) -> Floats:
        """Return the columns' `values` as `[set, member, term]`, with `missing` for absent terms."""
        return np.where(self.columns >= 0, values[self.columns], missing)

    def amounts(self, x: Floats) -> Floats:
        """Return each member's value in `x`, as `[set, member]`."""
        return np.maximum(self.gather(x, 0.0), 0.0).sum(axis=2)

    def _fits(self, x: Floats) -> Flags:
        """Return whether each window contains all positive members, as `[set, window]`."""
        amounts = self.amounts(x)
        return amounts @ ~self.covers.T <= FEASIBILITY * np.maximum(amounts.sum(axis=1, keepdims=True), 1.0)

    def broken(self, x: Floats) -> Flags:
        return np.asarray(~self._fits(x).any(axis=1))

    def nearest(self, x: Floats, reduced: Floats) -> Integers:
        """Return each set's nearest window. Among several that fit `x`, take the lowest reduced cost."""
        amounts, fits = self.amounts(x), self._fits(x)
        mass = amounts[:, :-1] if self.endless else amounts
        mean = amounts @ self.position / np.maximum(mass.sum(axis=1), 1e-300)
        edges = (self.position[:-1] + self.position[1:]) / 2 if self.width == 1 else self.position[1:-1]
        promise = sliding_window_view(self._prices(reduced), self.width, axis=1).sum(axis=2)
        return np.where(
            fits.any(axis=1), np.where(fits, promise, np.inf).argmin(axis=1), np.searchsorted(edges, mean)
        )

    def alternating(self, x: Floats, reduced: Floats) -> Integers:
        """Return `nearest` windows, but rotate violated sets so each member gets its share over time."""
        windows, amounts, covers = self.nearest(x, reduced), self.duty * self.amounts(x), self.covers
        owed = np.zeros(amounts.shape[1])
        for i in np.flatnonzero(self.broken(x)):
            owed += amounts[i] / amounts[i].sum()
            member = owed.argmax()
            owed[member] -= 1.0
            options = np.flatnonzero(covers[:, member])
            windows[i] = options[np.abs(options - windows[i]).argmin()]
        return windows

    def regret(self, windows: Integers, x: Floats, reduced: Floats) -> Floats:
        """Estimate from the reduced costs what fixing each set to its window costs."""
        gain = np.where(self.covers[windows], 0.0, -self._prices(reduced)).max(axis=1)
        totals = self.amounts(x).sum(axis=1)
        return gain * totals.max(initial=0.0)

    def barred(self, windows: Integers) -> Integers:
        """The columns that these windows hold at zero."""
        columns = self.columns[~self.covers[windows] & (windows != FREE)[:, None]]
        return columns[columns >= 0]

    def _prices(self, reduced: Floats) -> Floats:
        prices = self.gather(reduced, np.inf).min(axis=2)
        return np.where(np.isfinite(prices), prices, 0.0)


def reduced_costs(problem: Problem, dual: Floats | None) -> Floats:
    """Return the reduced costs, treating singleton rows as bounds, whose duals are left out."""
    if dual is None:
        return np.zeros_like(problem.cost)
    bound = (problem.matrix != 0).sum(axis=1) <= 1
    return problem.cost - problem.matrix.T @ np.where(bound, 0.0, dual)


def held(problem: Problem, rules: Sequence[SOS], windows: Sequence[Integers], x: Floats) -> Problem:
    """Return the LP with each set fixed to its window, and the integers fixed at their values in `x`."""
    fixed = problem.with_integers_fixed(x)
    for rule, own in zip(rules, windows, strict=True):
        barred = rule.barred(own)
        fixed.lower[barred] = fixed.upper[barred] = 0.0
    return fixed


def widened(
    problem: Problem, cost: Floats, lower: Floats, upper: Floats, *, integer: bool = False
) -> Problem:
    """The problem with further columns, which are in no row yet."""
    height, width = problem.matrix.shape
    old, size = problem.matrix, width + len(cost)
    return replace(
        problem,
        cost=np.concatenate([problem.cost, cost]),
        matrix=sparse.csr_array((old.data, old.indices, old.indptr), shape=(height, size)),
        lower=np.concatenate([problem.lower, lower]),
        upper=np.concatenate([problem.upper, upper]),
        integer=np.concatenate([problem.integer, np.full(len(cost), integer)]),
    )
