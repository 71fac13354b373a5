"""The elimination tree of a symmetric matrix, and the entries in each column of its factor.

Both take time in proportion to the matrix, not to the factor (Liu, 1990; Gilbert, Ng and Peyton, 1994).
"""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.solvers.barrier.compiled import compiled
from pypsa_h2nh3.solvers.problem import Integers


def postordered(
    starts: Integers, neighbours: Integers, order: Integers
) -> tuple[Integers, Integers, Integers]:
    """Return a postorder with the same fill, and in that order the tree's parents and the column counts."""
    parent = _parents(starts, neighbours, order, places_in(order))
    after = _postorder(parent, subtree_sums(parent, np.ones(len(parent), np.int64)))
    order, parent = order[after], np.append(places_in(after), np.int32(-1))[parent[after]]
    return order, parent, _counts(starts, neighbours, order, places_in(order), parent)


def places_in(order: Integers) -> Integers:
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order), dtype=np.int32)
    return place


@compiled
def subtree_sums(parent: Integers, own: Integers) -> Integers:
    sums = own.copy()
    for node in range(len(parent)):
        if parent[node] >= 0:
            sums[parent[node]] += sums[node]
    return sums


@compiled
def _parents(starts: Integers, neighbours: Integers, order: Integers, place: Integers) -> Integers:
    parent, ancestor = np.empty(len(order), np.int32), np.empty(len(order), np.int32)
    for row in range(len(order)):
        parent[row] = ancestor[row] = -1
        for at in range(starts[order[row]], starts[order[row] + 1]):
            column = place[neighbours[at]]
            while 0 <= column < row:
                above, ancestor[column] = ancestor[column], row
                if above < 0:
                    parent[column] = row
                column = above
    return parent


@compiled
def _postorder(parent: Integers, sizes: Integers) -> Integers:
    """Return a postorder with the largest subtree first, so that small ones can join their parent's front."""
    size = len(parent)
    largest = np.empty(size + 1, np.int32)
    begin = np.empty(size + 1, np.int32)
    end = np.empty(size + 1, np.int32)
    largest[:], end[size], order = -1, size, np.empty(size, np.int32)
    for node in range(size):
        if parent[node] >= 0 and (largest[parent[node]] < 0 or sizes[node] >= sizes[largest[parent[node]]]):
            largest[parent[node]] = node
    for node in range(size - 1, -1, -1):
        above = parent[node]  # the roots share the last slot
        if largest[above] == node:
            begin[node] = begin[above]
        else:
            begin[node] = end[above] = end[above] - sizes[node]
        end[node] = begin[node] + sizes[node] - 1
        order[end[node]] = node
    return order


@compiled
def _counts(
    starts: Integers, neighbours: Integers, order: Integers, place: Integers, parent: Integers
) -> Integers:
    """Return the factor's column counts, from the leaves of each row subtree and their common ancestors."""
    size = len(order)
    counts, first = np.empty(size, np.int64), np.empty(size, np.int32)
    ancestor, last_leaf = np.empty(size, np.int32), np.empty(size, np.int32)
    for column in range(size):
        counts[column], first[column], ancestor[column], last_leaf[column] = 0, column, column, -1
    for column in range(size):
        counts[column] += first[column] == column
        for at in range(starts[order[column]], starts[order[column] + 1]):
            row = place[neighbours[at]]
            if row > column and last_leaf[row] < first[column]:
                counts[column] += 1
                meeting, last_leaf[row] = last_leaf[row], column
                if meeting >= 0:
                    while ancestor[meeting] != meeting:
                        ancestor[meeting] = ancestor[ancestor[meeting]]
                        meeting = ancestor[meeting]
                    counts[meeting] -= 1
        if parent[column] >= 0:
            counts[parent[column]] -= 1
            ancestor[column] = parent[column]
            first[parent[column]] = min(first[parent[column]], first[column])
    return subtree_sums(parent, counts) - 1  # without the diagonal
