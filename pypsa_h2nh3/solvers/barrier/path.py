"""Follow the central path of a linear problem, with Mehrotra's and Gondzio's correctors.

The problem is to minimise `c·x` with `M x + s = h`. Its duals are `y` and `z = c + M'y`. Columns and rows are
treated alike: `p = (x, y)`, `q = (z, s)` and `f = (c, -h)`, and at the optimum every product `p q` is zero.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.solvers.barrier import steps
from pypsa_h2nh3.solvers.barrier.factor import Factor
from pypsa_h2nh3.solvers.barrier.ordering import order
from pypsa_h2nh3.solvers.barrier.symbolic import analyse
from pypsa_h2nh3.solvers.barrier.teams import Map, Sweeps, Teams, share
from pypsa_h2nh3.solvers.problem import Flags, Floats

_QUANTITY, _PRICE = 10.0, 1.0  # at the start, where the typical quantity and the mean cost are 1
_CORRECTORS, _LEAST_GAIN = 3, 0.01  # of Gondzio's kind, while each adds this much to the two steps
_SPREAD = 3.0  # by which a product may differ from their mean without being corrected
_CAUTIOUS, _BOLD = 0.9, 0.99  # the share of the way to the boundary, after a short and a long step
_PATIENCE, _LAST_PATIENCE = 25, 6  # iterations without progress, while the products are large and tiny


@dataclass(frozen=True)
class Aim:
    gap: float  # relative to the objective with its `offset`, or to `least` if that is larger
    offset: float
    least: float
    residual: float  # of any row, relative to its side or to 1; a column's may be ten times that
    regularisation: float
    iterations: int
    deadline: float


@dataclass(frozen=True)
class End:
    """Where the path was left, unchecked."""

    verdict: str
    x: Floats
    y: Floats
    iterations: int


class Path:
    """`free` marks the columns without a lower bound of zero, and `equal` the rows without a slack."""

    def __init__(self, matrix: sparse.csr_array, sides: Floats, free: Flags, equal: Flags) -> None:
        sequence, entries, size = order(matrix, ~equal), matrix.tocoo(copy=False), sum(matrix.shape)
        graph = sparse.coo_array((entries.data, (matrix.shape[1] + entries.row, entries.col)), (size, size))
        self._analysis = analyse(graph, sequence)
        self._teams = share(self._analysis)
        self._sides, self._kind = sides, np.r_[1 + free, -1 - equal].astype(np.int8)[self._analysis.order]

    def follow(self, cost: Floats, aim: Aim, threads: int) -> Iterator[End]:
        """Asked for more after reaching its aim, it goes on to one that is ten times as strict."""
        with ThreadPoolExecutor(threads) as pool:
            yield from self._follow(cost, aim, pool.map if threads > 1 and self._teams.fronts else map)

    def _follow(self, cost: Floats, aim: Aim, each: Map) -> Iterator[End]:
        own = self._analysis
        f = np.r_[cost, -self._sides][own.order]
        point = _Point(self._kind, f, Factor(own, self._teams, each), self._teams, Sweeps(len(f), each))

        def end(verdict: str, p: Floats) -> End:
            found = np.empty_like(f)
            found[own.order] = p[: len(f)]
            return End(verdict, found[: len(cost)], found[len(cost) :], iteration)

        verdict, iteration, best = "max_iter_reached", 0, point.p
        least, milestone, since, for_rows = np.inf, np.inf, 0, aim.regularisation
        kept, prices = (np.inf, 0.0), point.p  # the residual and objective of `prices`
        for iteration in range(aim.iterations):
            total, primal, dual, rows, columns = point.measure()
            if not np.isfinite(total + primal + dual):
                verdict = "numerics"
                break
            allowed = aim.gap * max(abs(primal + aim.offset), aim.least)
            distance, with_kept = (
                max(max(rows, miss / 10) / aim.residual, max(abs(primal - bound), total) / allowed)
                for miss, bound in ((columns, dual), kept)
            )
            if late := total <= allowed:
                # Rounding errors can ruin the prices while the plan improves, so earlier ones may serve.
                if distance <= with_kept:
                    kept, prices = (columns, dual), point.p[: len(f)].copy()
                if (distance := min(distance, with_kept)) < least:
                    least, best = distance, np.where(self._kind > 0, point.p[: len(f)], prices)
            # Far from the end the distance can rise for long while the products fall.
            if (progress := distance if late else 1e30 * total) < 0.9 * milestone:
                milestone, since = progress, iteration
            if distance <= 1:
                yield end("solved", best)
                aim = replace(aim, gap=aim.gap / 10, residual=min(aim.residual, rows + 1e-13) / 10)
                least, milestone, since = np.inf, np.inf, iteration
            if iteration - since >= (_LAST_PATIENCE if late else _PATIENCE):
                verdict = "stalled"
                break
            if time.monotonic() >= aim.deadline:
                verdict = "time_limit"
                break
            if late and rows > max(aim.residual, columns / 10):  # the regularisation holds the prices back
                for_rows = max(for_rows / 10, aim.regularisation / 1000)
            point.advance(total, aim.regularisation, for_rows)
        yield end(verdict, best)


class _Point:
    """`(p, q)`, the direction `(dp, dq)`, and a correction `(ep, eq)` of that."""

    def __init__(self, kind: steps.Kinds, f: Floats, factor: Factor, teams: Teams, sweep: Sweeps) -> None:
        self._kind, self._f, self._factor, self._sweep = kind, f, factor, sweep
        self.p, self._dp, self._ep = (teams.vector() for _ in range(3))
        signed, column = np.abs(kind) == 1, kind > 0
        # A far limit starts with its whole slack and next to no price, so that it does not pull at the rest.
        q = np.where(column, np.maximum(f, _PRICE), np.maximum(-f, _QUANTITY))
        self.p[: len(f)] = signed * np.where(column, _QUANTITY, _QUANTITY * _PRICE / q)
        self._q, self._dq, self._eq = signed * q, np.zeros_like(f), np.zeros_like(f)
        self._state = kind, self.p, self._q, self._dp, self._dq
        self._pairs = max(int(signed.sum()), 1)

    def measure(self) -> list[float]:
        """As `steps.measure`. It leaves `f` plus the matrix times `p` in `dp`, which `advance` needs."""
        self._sweep(np.copyto, self._dp, self._f)
        self._factor.multiply(self.p, self._dp)
        found = np.array(self._sweep(steps.measure, self._kind, self._f, self.p, self._q, self._dp))
        return [*found[:, :3].sum(axis=0).tolist(), *found[:, 3:].max(axis=0).tolist()]

    def advance(self, total: float, for_columns: float, for_rows: float) -> None:
        """One iteration. `total` is the sum of the products."""
        sweep, state, correction = self._sweep, self._state, (self._ep, self._eq)
        sweep(steps.linearise, *state, for_columns, for_rows, self._ep)
        self._factor.update(self._ep)
        self._solve(self._dp, self._dq)
        primal, dual = np.min(sweep(steps.reach, *state), axis=0, initial=1.0).tolist()
        left = sum(sweep(steps.products, *state, primal, dual)) / total if total > 0 else 0.0
        centre = min(left, 1.0) ** 4 * total / self._pairs
        sweep(steps.second_order, *state, centre, *correction)
        primal, dual = self._correct(0.0, 0.0)
        for _ in range(_CORRECTORS):
            if min(primal, dual) >= _CAUTIOUS:
                break
            hoped, before = (min(2 * primal + 0.1, 1.0), min(2 * dual + 0.1, 1.0)), primal + dual
            sweep(steps.centring, *state, *hoped, centre / _SPREAD, centre * _SPREAD, *correction)
            primal, dual = self._correct(primal, dual)
            if primal + dual < before + _LEAST_GAIN:
                break
        lengths = (min(min(max(each, _CAUTIOUS), _BOLD) * each, 1.0) for each in (primal, dual))
        sweep(steps.add, *state, *lengths)

    def _correct(self, primal: float, dual: float) -> tuple[float, float]:
        """Add as much of the correction as lengthens each of these steps most, and return the new steps."""
        self._solve(self._ep, self._eq)
        lengths, weights = [primal, dual], [0.0, 0.0]
        options = np.min(self._sweep(steps.reaches, *self._state, self._ep, self._eq), axis=0).tolist()
        for weight, pair in zip(steps.WEIGHTS, options, strict=True):
            for side, length in enumerate(pair):
                if lengths[side] < min(length, 1.0):
                    lengths[side], weights[side] = length, weight
        self._sweep(steps.add, self._kind, self._dp, self._dq, self._ep, self._eq, *weights)
        return lengths[0], lengths[1]

    def _solve(self, side: Floats, change: Floats) -> None:
        self._factor.solve(side)
        self._sweep(steps.complete, self._kind, self.p, self._q, change, side)
