"""Symbolic analysis of the KKT system: the ordering, the supernodes, and a forecast of time and memory."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_h2nh3.solvers.barrier.compiled import threads_map
from pypsa_h2nh3.solvers.barrier.ordering import order
from pypsa_h2nh3.solvers.barrier.symbolic import LARGEST_FRONT, Fronts, Outline, Structure, outline, structure
from pypsa_h2nh3.solvers.barrier.teams import Schedule, Slots, give_slots, schedule
from pypsa_h2nh3.solvers.barrier.tree import places_in
from pypsa_h2nh3.solvers.forecast import Forecast
from pypsa_h2nh3.solvers.problem import Flags, Integers, Timeline

_VECTORS = 20  # of all rows and columns, that a solve holds at most, those of its check included
_SUSPECT = 0.25  # the work share of the ordering's last part, from which plain minimum fill is tried too
_DEAR = 400  # flops for each entry, from which a factorisation takes much longer than a solve with it


class Analysis(NamedTuple):
    order: Integers
    fronts: Fronts
    schedule: Schedule
    structure: Structure
    slots: Slots
    correctors: int  # the most Gondzio correctors in one iteration


class Survey:
    """The first stage of the analysis: ordering and forecast, in memory proportional to the matrix alone."""

    def __init__(
        self, matrix: sparse.csr_array, inequality: Flags, timeline: Timeline | None, threads: int
    ) -> None:
        turned, width, size = matrix.T.tocsr(), matrix.shape[1], sum(matrix.shape)
        starts = np.r_[turned.indptr[:-1], matrix.indptr.astype(np.int64) + matrix.nnz]
        entries = np.r_[turned.data, matrix.data], np.r_[turned.indices + width, matrix.indices]
        self._graph = sparse.csr_array((*entries, starts), (size, size))
        with threads_map(threads) as each:
            sequence, last = order(matrix, inequality, timeline, each)
        own = outline(self._graph, sequence, width)
        if timeline is not None and _share(own, sequence[size - last :]) > _SUSPECT:
            plain = outline(self._graph, order(matrix, inequality, None)[0], width)
            own = min(own, plain, key=lambda candidate: candidate.work().sum())
        self._outline = own
        self._schedule = plan = schedule(own)

        counts, pivots = own.counts.astype(float), np.diff(own.fronts.starts)
        small, handed = float(counts @ ~np.repeat(own.dense, pivots)), float(own.handed.sum())
        numbers = float(own.fronts.panels[-1]) + plan.kept + threads * plan.stack + _VECTORS * size
        fits = (pivots + own.handed).max() <= LARGEST_FRONT and max(small, handed, matrix.nnz) < 2**32
        self.forecast = Forecast(
            entries=float(counts.sum()),
            flops=float(counts @ counts),
            work=float(own.work().sum()),
            bytes=8 * numbers + 14 * (small + matrix.nnz) + 6 * handed if fits else np.inf,
        )

    def analysis(self) -> Analysis:
        own, found = self._outline, structure(self._graph, self._outline)
        slots = give_slots(own, self._schedule, found)
        correctors = 6 if self.forecast.flops > _DEAR * self.forecast.entries else 3
        return Analysis(own.order, own.fronts, self._schedule, found, slots, correctors)


def _share(own: Outline, lines: Integers) -> float:
    counts = own.counts[places_in(own.order)[lines]].astype(float)
    return float(counts @ counts / own.work().sum())
