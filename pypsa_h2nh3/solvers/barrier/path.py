"""The barrier method's main loop, which yields candidate solutions. `point.py` defines the notation."""

from __future__ import annotations

import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pypsa_h2nh3.solvers.barrier import steps
from pypsa_h2nh3.solvers.barrier.analysis import Analysis
from pypsa_h2nh3.solvers.barrier.compiled import threads_map
from pypsa_h2nh3.solvers.barrier.factor import Factor
from pypsa_h2nh3.solvers.barrier.point import Measures, Point
from pypsa_h2nh3.solvers.barrier.teams import Sweeps
from pypsa_h2nh3.solvers.monitor import Monitor, State, Step
from pypsa_h2nh3.solvers.piqp_solver import Iterate, Recipe, Target
from pypsa_h2nh3.solvers.problem import Flags, Floats

_QUANTITY = 10.0  # at the start, where the typical quantity is 1
_FAR = 1e3  # a demand beyond this for each entry of its row, such as a fuel stock, sets the start instead
_PATIENCE, _LAST_PATIENCE = 25, 8  # iterations without progress, at large and at tiny complementarity
_MORE, _LEAST_MORE = 0.25, 8  # of the iterations so far, that a costly run spends once the gap is enough
_LONG_WAY = 1e-3
_RUNAWAY = 1e3  # by which an objective must outgrow all that it could be, to be taken for a ray


@dataclass(frozen=True)
class Units:
    """The scaled objective plus `offset` is the problem's own, times `factor`."""

    offset: float
    factor: float


class Path:
    """An LP in standard form. `free` marks the columns without a bound, and `equal` the equality rows."""

    def __init__(self, analysis: Analysis, sides: Floats, free: Flags, equal: Flags, demand: float) -> None:
        """Store the problem. `demand`, the largest required side per entry of a row, can set the start."""
        self._analysis, self._sides = analysis, sides
        self._kind = np.r_[1 + free, -1 - equal].astype(np.int8)[analysis.order]
        self._start = demand if demand > _FAR else _QUANTITY
        columns = np.flatnonzero(self._kind == steps.COLUMN)
        self._sample = columns[:: len(columns) // 2000 + 1].copy()

    def follow(
        self, cost: Floats, units: Units, recipe: Recipe, target: Target, threads: int, monitor: Monitor
    ) -> Iterator[Iterate]:
        """Yield candidates for as long as the caller asks. The last one's verdict says why it stopped."""
        own, f = self._analysis, np.r_[cost, -self._sides][self._analysis.order]
        form = zlib.crc32(f.data, zlib.crc32(own.order.data, zlib.crc32(repr(recipe).encode())))

        def offer(verdict: str) -> Iterate:
            found = np.empty_like(f)
            found[own.order] = point.projected() if near else point.p[: len(f)]
            return Iterate(verdict, found[: len(cost)], found[len(cost) :], number)

        with threads_map(threads) as each:
            point = Point(self._kind, f, Factor(own, each, threads), Sweeps(len(f), each), self._start)
            first = 0
            if (state := monitor.recall(form)) is not None:
                first, point.p[: len(f)], point.q[:] = state.number, state.p, state.q
            watch, last = _Watch(units, recipe, target, first), time.monotonic()
            for number in range(first, max(recipe.iterations, first + 1) + 1):
                now = point.measure()
                primal, dual = ((value + units.offset) / units.factor for value in (now.primal, now.dual))
                monitor.tell(Step(number, primal, dual, now.rows, now.columns))
                verdict, near = watch.verdict(number, now) if number > first else "", watch.near
                pace, last = time.monotonic() - last, time.monotonic()
                if last + (2 * pace if near else 0.0) >= target.deadline:  # leave time for the check
                    verdict = "time_limit"
                if verdict == "time_limit" or monitor.wants_state():
                    monitor.keep(State(form, number, point.p[: len(f)], point.q))
                if verdict:
                    yield offer(verdict)
                if verdict in ("numerics", "stalled", "max_iter_reached", "time_limit"):
                    return
                sizes = self._regularisation(point, now, units, recipe)
                point.advance(now.products, sizes, own.correctors)

    def _regularisation(self, point: Point, now: Measures, units: Units, recipe: Recipe) -> steps.Pair:
        """Return the primal and dual regularisation, scaled to the iterate: shedding skews the mean cost."""
        quantity = 1.0
        if self._start > _QUANTITY and self._sample.size:
            quantity = max(float(np.median(point.p[self._sample])) / _QUANTITY, 1.0)
        value = max(abs(now.primal + units.offset), abs(now.dual + units.offset)) + now.products
        ratio = np.clip(5 * value / len(self._kind) / quantity, 1e-14, 10.0) / quantity
        return recipe.regularisation * ratio, recipe.regularisation * recipe.for_rows / ratio


class _Watch:
    """The termination test: decides when an iterate is worth checking, and when the method has stalled."""

    def __init__(self, units: Units, recipe: Recipe, target: Target, first: int) -> None:
        self._units, self._recipe, self._target = units, recipe, target
        self._offered, self._enough = np.inf, np.inf  # the gap of the last offer; when to call it enough
        self._milestone, self._since, self._least = np.inf, first, np.inf
        self._ray = _RUNAWAY
        self.near = False

    def verdict(self, number: int, now: Measures) -> str:
        """Return the iterate's verdict, or an empty string to continue without offering it."""
        units, target = self._units, self._target
        if not np.isfinite(now.products + now.primal + now.dual):
            self.near = False
            return "numerics"
        scale = max(abs(now.primal + units.offset), min(units.factor, 1.0))
        gap = max(abs(now.primal - now.dual), now.products) / scale
        self.near = gap <= target.enough and now.rows <= self._recipe.residual
        # Far from the optimum the gap can rise for long while complementarity falls.
        late = now.products <= min(target.aim, 1e-7) * scale
        if (progress := gap + now.rows if late else 1e30 * now.products) < 0.9 * self._milestone:
            self._milestone, self._since = progress, number
        if number - self._since >= (_LAST_PATIENCE if late else _PATIENCE):
            return "stalled"
        if number >= self._recipe.iterations:
            return "max_iter_reached"
        if not self.near:
            return self._runaway(now)
        if target.thrifty:
            self._enough = min(self._enough, number + max(_MORE * number, _LEAST_MORE))
        done, slowing = gap <= target.aim or number >= self._enough, number - self._since == 2
        # An early answer is one to fall back on, where much of the way is left.
        early = self._offered == np.inf and target.aim < _LONG_WAY * target.enough
        if early or slowing or (done and gap < self._offered / 2):
            self._offered = gap
            return "solved" if done else "near"
        return ""

    def _runaway(self, now: Measures) -> str:
        """Report suspected infeasibility when the dual objective rises far above the primal one."""
        self._least = min(self._least, abs(now.primal) + abs(now.dual) + now.products)
        if now.dual - now.primal <= self._ray * self._least:
            return ""
        self._ray = _RUNAWAY * (now.dual - now.primal) / self._least
        return "primal_infeasible" if abs(now.dual) > abs(now.primal) else "dual_infeasible"
