"""Cluster days by k-medoids or k-means. Each day is a row of features."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.vq import ClusterError, kmeans2
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

METHODS = ("k-medoids", "k-means")
_STARTS = 3
_ROUNDS = 5  # iterations of assigning days to groups of fixed sizes


@dataclass(frozen=True)
class Clustering:
    """Clusters one year's days into `count` groups per season. `season` holds each day's, from 0."""

    method: str
    count: int
    season: Integers
    seed: int

    def groups(self, days: Floats, extremes: Integers) -> Integers:
        """Return each day's group, numbered by season and falling size, and then one per extreme day."""
        group = np.full(len(days), -1)
        group[extremes] = self.count * (self.season.max() + 1) + np.arange(len(extremes))
        for season in range(self.season.max() + 1):
            own = np.flatnonzero((self.season == season) & (group < 0))
            found = self._split(days[own])
            rank = np.argsort(np.argsort(-np.bincount(found), kind="stable"))
            group[own] = season * self.count + rank[found]
        return group

    def groups_of_sizes(self, days: Floats, extremes: Integers, sizes: Integers) -> Integers:
        """Cluster into groups of given sizes, since PyPSA's scenarios share their snapshot weightings."""
        group, ordinary = self.groups(days, extremes), np.setdiff1d(np.arange(len(days)), extremes)
        if np.array_equal(np.bincount(group), sizes):
            return group
        kinds = range(len(sizes) - len(extremes))
        seats = np.repeat(kinds, sizes[: len(kinds)])
        out_of_season = self.season[ordinary, None] != seats // self.count
        for _ in range(_ROUNDS):
            centres = np.array([days[group == kind].mean(axis=0) for kind in kinds])
            cost = cdist(days[ordinary], centres, "sqeuclidean")[:, seats]
            group[ordinary] = seats[
                linear_sum_assignment(cost + (cost.max() * len(days) + 1) * out_of_season)[1]
            ]
        return group

    def _split(self, days: Floats) -> Integers:
        distance, rng = cdist(days, days, "sqeuclidean"), np.random.default_rng(self.seed)
        tried = [_swapped(distance, rng.permutation(len(days))[: self.count]) for _ in range(_STARTS)]
        best = min(tried, key=lambda chosen: distance[chosen].min(axis=0).sum())
        group = distance[best].argmin(axis=0)
        group[best] = np.arange(self.count)  # equal days must not leave a group empty
        if self.method == "k-means":
            with suppress(ClusterError):
                group = kmeans2(days, days[best], iter=30, minit="matrix", missing="raise")[1].astype(np.intp)
        return group


def _swapped(distance: Floats, chosen: Integers) -> Integers:
    """Improve the `chosen` medoids by swaps (as in PAM) until none lowers the total distance."""
    least, improved = distance[chosen].min(axis=0).sum(), True
    while improved:
        improved = False
        for slot in range(len(chosen)):
            others = distance[np.delete(chosen, slot)].min(axis=0, initial=np.inf)
            cost = np.minimum(distance, others).sum(axis=1)
            if cost.min() < least * (1 - 1e-9):
                chosen[slot], least, improved = cost.argmin(), cost.min(), True
    return chosen


def medoids(days: Floats, group: Integers) -> Integers:
    """The day nearest to each group's mean, which has the least squared distance to the others."""
    members = [np.flatnonzero(group == kind) for kind in range(group.max() + 1)]
    return np.array(
        [own[((days[own] - days[own].mean(axis=0)) ** 2).sum(axis=1).argmin()] for own in members]
    )
