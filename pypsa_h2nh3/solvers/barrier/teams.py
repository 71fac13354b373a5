"""Share the fronts and the sweeps among threads.

The shares depend on the problem alone, so the answer is the same with any number of threads.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pypsa_h2nh3.solvers.barrier.compiled import compiled
from pypsa_h2nh3.solvers.barrier.symbolic import Analysis, subtree_sums
from pypsa_h2nh3.solvers.problem import Flags, Floats, Integers

SHARED_FROM = 200_000  # columns and rows, below which handing out the work takes longer than it saves
TEAMS = 12
_LIMITS = 0.7 ** np.arange(1, 14)  # on a subtree's share of all the work
_THREADS = 4  # for which the best of those limits is chosen
_SLICE = 50_000  # entries, at least, of a sweep's share
_APART = 8  # unused slots between two teams', so that they write to different cache lines

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class Teams(NamedTuple):
    """Each team has whole subtrees of fronts. Their ancestors, the `top`, wait for all of them.

    A team neither reads nor writes the top's entries of a vector. It has slots of its own for them, which
    follow the vector's `size` entries and stand for the entries `outer`.
    """

    fronts: Sequence[Integers]
    top: Integers
    size: int
    outer: Integers
    at: Integers  # where each front leaves its remainder
    stack: int  # entries of the remainders that wait at one time

    def vector(self) -> Floats:
        return np.zeros(self.size + len(self.outer))

    def spread(self, vector: Floats) -> None:
        vector[self.size :] = vector[self.outer]

    def collect(self, vector: Floats) -> None:
        np.add.at(vector, self.outer, vector[self.size :].copy())


def share(analysis: Analysis) -> Teams:
    """The rows of the analysis's two patterns then point to the slots."""
    fronts, size = analysis.fronts, len(analysis.order)
    team = _assign(analysis)
    lists = [np.flatnonzero(team == each).astype(np.uint32) for each in np.unique(np.r_[team, TEAMS])]

    heights = np.diff(fronts.handed).astype(int)
    sizes, at, stack = heights * (heights + 1) // 2, np.zeros(len(team), np.uint64), 0
    inside = (analysis.above >= 0) & (team[analysis.above] == team)
    taken = np.bincount(analysis.above[inside], sizes[inside], len(team)).astype(int)
    for own in lists:
        ends = np.cumsum((sizes - taken)[own])
        at[own] = stack + ends - sizes[own]
        stack += int(ends.max(initial=0)) + _APART

    slot, outer = np.arange(size, dtype=np.uint32), np.zeros(0, int)
    for own in lists[:-1]:
        roots = own[~inside[own]]
        last = fronts.starts[roots + 1] - 1
        reached = np.zeros(size, bool)
        _mark(last, analysis.factor.starts, analysis.factor.rows, reached)
        rows = np.flatnonzero(reached)  # a root's rows are its ancestors', so all are in the top
        slot[rows] = size + len(outer) + np.arange(len(rows))
        for pattern in (analysis.matrix, analysis.factor):
            _redirect(own, fronts.starts, pattern.starts, pattern.rows, slot)
        outer = np.r_[outer, rows, np.zeros(_APART, int)]
    return Teams(lists[:-1], lists[-1], size, outer, at, stack)


def _assign(analysis: Analysis) -> Integers:
    """Each front's team, or `TEAMS` for the top."""
    above, team = analysis.above, np.full(len(analysis.above), TEAMS)
    if len(analysis.order) < SHARED_FROM:
        return team
    counts = np.diff(analysis.factor.starts).astype(np.int64)
    work = np.add.reduceat((counts + 30) * (counts + 1), analysis.fronts.starts[:-1].astype(int))
    below = subtree_sums(above, work)

    def duration(low: Flags) -> float:
        return float(work[~low].sum() + max(below[low].max(initial=0), work[low].sum() / _THREADS))

    # The hours of a stage form a chain, so a limit below a stage's share leaves most of it to the top.
    low = min((below <= limit * work.sum() for limit in _LIMITS), key=duration)
    roots, done = np.flatnonzero(low & ((above < 0) | ~low[above])), np.cumsum(work * low)
    own_root = roots[np.searchsorted(roots, np.flatnonzero(low))]
    team[low] = (done[own_root] - 1) * TEAMS // max(done[-1], 1)
    return team


@compiled
def _mark(columns: Integers, starts: Integers, rows: Integers, reached: Flags) -> None:
    for column in columns:
        for at in range(starts[column], starts[column + 1]):
            reached[rows[at]] = True


@compiled
def _redirect(own: Integers, columns: Integers, starts: Integers, rows: Integers, slot: Integers) -> None:
    for front in own:
        for at in range(starts[columns[front]], starts[columns[front + 1]]):
            rows[at] = slot[rows[at]]


class Sweeps:
    """Calls a function on each slice of its array arguments, and lists what it returns."""

    def __init__(self, size: int, each: Map) -> None:
        count = 1 if size < SHARED_FROM else max(min(TEAMS, size // _SLICE), 1)
        ends = np.linspace(0, size, count + 1).astype(int).tolist()
        self._slices, self._each = list(map(slice, ends, ends[1:])), each

    def __call__(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        def one(part: slice) -> Any:
            return function(*[each[part] if isinstance(each, np.ndarray) else each for each in arguments])

        return list(self._each(one, self._slices))
