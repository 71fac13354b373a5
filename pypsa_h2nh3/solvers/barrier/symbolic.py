"""Where a factor has entries, and how its columns are grouped into fronts.

A front is a small dense workspace. It holds a run of columns that ends in their common ancestor, and the
rows of that ancestor. The factor itself stores no zeros.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_h2nh3.solvers.barrier.compiled import compiled
from pypsa_h2nh3.solvers.problem import Flags, Floats, Integers

SMALL_FRONT = 56  # rows of a front that stays in the processor's first cache
LONG_COLUMN = 24  # entries, from which a column is eliminated as if it filled its front
LARGEST_FRONT = 2**14
MOST_ENTRIES = 2**31


class Pattern(NamedTuple):
    """A strictly lower triangle by columns. `places` are the entries' rows within their column's front."""

    starts: Integers
    rows: Integers
    places: Integers


class Fronts(NamedTuple):
    """Front `g` eliminates the columns from `starts[g]` to `starts[g + 1]`, as dense from `dense[g]` on."""

    starts: Integers
    dense: Integers
    eldest: Integers  # where its part of `children` starts
    children: Integers  # the fronts that hand it their remainders
    handed: Integers  # where its part of `places` starts
    places: Integers  # of its remainder's rows in its parent


class Analysis(NamedTuple):
    order: Integers
    values: Floats  # of `matrix`
    matrix: Pattern
    factor: Pattern
    fronts: Fronts
    above: Integers  # each front's parent, or -1
    heights: Integers  # each front's rows


def analyse(graph: sparse.coo_array, order: Integers) -> Analysis:
    """`graph` holds one triangle of a symmetric matrix. The order found fills in as the given one does."""
    parent, counts = _tree(*_arrays(_lower(graph, order).tocsr()))
    after = _postorder(parent)
    parent, counts = _renumbered(parent, after), counts[after]
    last, long = _group(parent, counts)
    starts = np.r_[0, np.flatnonzero(last) + 1]
    front: Integers = np.cumsum(last) - last
    within = np.argsort(2 * front + long, kind="stable")
    order, parent, counts = order[after][within], _renumbered(parent, within), counts[within]

    ends = starts[1:] - 1
    heights = np.diff(starts) + counts[ends]
    if heights.max() > LARGEST_FRONT or counts.sum() > MOST_ENTRIES:
        raise MemoryError("The factor is too large.")
    above = np.where(parent[ends] < 0, -1, front[parent[ends]])
    by_column, pointers = _lower(graph, order).tocsc(), np.r_[0, np.cumsum(counts)]
    rows = _fill(*_arrays(by_column.tocsr()), parent, pointers)
    handed = np.r_[0, np.cumsum(counts[ends])]

    def pattern(own: Integers, entries: Integers, sources: Integers) -> Pattern:
        own, entries = own.astype(np.uint32), entries.astype(np.uint32, copy=False)
        return Pattern(own, entries, _places(own, entries, sources, starts, pointers, rows))

    remainders = rows[np.repeat(pointers[ends] - handed[:-1], counts[ends]) + np.arange(handed[-1])]
    fronts = Fronts(
        starts.astype(np.uint32),
        (starts[1:] - np.bincount(front, long)).astype(np.uint32),
        np.cumsum(np.bincount(above + 1, minlength=len(ends) + 1)).astype(np.uint32),
        np.argsort(above, kind="stable").astype(np.uint32),
        handed.astype(np.uint32),
        pattern(handed, remainders, above).places,
    )
    matrix, factor = pattern(by_column.indptr, by_column.indices, front), pattern(pointers, rows, front)
    return Analysis(order, by_column.data, matrix, factor, fronts, above, heights)


def _lower(graph: sparse.coo_array, order: Integers) -> sparse.coo_array:
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order))
    row, column = place[graph.row], place[graph.col]
    return sparse.coo_array((graph.data, (np.maximum(row, column), np.minimum(row, column))), graph.shape)


def _arrays(matrix: sparse.csr_array) -> tuple[Integers, Integers]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)


def _renumbered(parent: Integers, order: Integers) -> Integers:
    place = np.full(len(order) + 1, -1)
    place[order] = np.arange(len(order))
    return place[parent[order]]


@compiled
def _tree(starts: Integers, columns: Integers) -> tuple[Integers, Integers]:
    """Each column's parent in the elimination tree, and its entries in the factor."""
    size = len(starts) - 1
    parent, seen, counts = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    for row in range(size):
        parent[row], seen[row], counts[row] = -1, row, 0
        for at in range(starts[row], starts[row + 1]):
            column = np.int64(columns[at])
            while seen[column] != row:
                seen[column] = row
                counts[column] += 1
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]
    return parent, counts


@compiled
def _fill(starts: Integers, columns: Integers, parent: Integers, pointers: Integers) -> Integers:
    rows, free, seen = np.empty(pointers[-1], np.uint32), pointers.copy(), np.empty(len(parent), np.int64)
    for row in range(len(parent)):
        seen[row] = row
        for at in range(starts[row], starts[row + 1]):
            column = np.int64(columns[at])
            while seen[column] != row:
                seen[column] = row
                rows[free[column]] = row
                free[column] += 1
                column = parent[column]
    return rows


def _postorder(parent: Integers) -> Integers:
    """The largest subtree comes first, so that the small ones lie next to their parent and join its front."""
    sizes = subtree_sums(parent, np.ones_like(parent))
    return _numbered(parent, sizes, np.argsort(-sizes, kind="stable"))


@compiled
def subtree_sums(parent: Integers, own: Integers) -> Integers:
    sizes = own.copy()
    for node in range(len(parent)):
        if parent[node] >= 0:
            sizes[parent[node]] += sizes[node]
    return sizes


@compiled
def _numbered(parent: Integers, sizes: Integers, largest_first: Integers) -> Integers:
    free, order = np.empty(len(parent) + 1, np.int64), np.empty(len(parent), np.int64)
    free[-1] = 0  # of the roots
    for node in largest_first:
        free[node] = free[parent[node]]
        free[parent[node]] += sizes[node]
        order[free[node] + sizes[node] - 1] = node
    return order


@compiled
def _group(parent: Integers, counts: Integers) -> tuple[Flags, Flags]:
    """Which columns end a front, and which are long or descend from a long one within their front."""
    last, long = np.empty(len(parent), np.bool_), np.empty(len(parent), np.bool_)
    end, longest = -1, 0
    for column in range(len(parent) - 1, -1, -1):
        longest = max(longest, counts[column])
        size = end - column + counts[end]
        last[column] = not column < parent[column] <= end or size >= max(SMALL_FRONT, 1.5 * longest + 24)
        if last[column]:
            end, longest = column, counts[column]
        long[column] = counts[column] >= max(LONG_COLUMN, 0.4 * longest)
    for column in range(len(parent)):
        if long[column] and not last[column]:
            long[parent[column]] = True
    return last, long


@compiled
def _places(
    own: Integers, entries: Integers, front: Integers, starts: Integers, pointers: Integers, rows: Integers
) -> Integers:
    """Where in `front[k]` the rows `entries[own[k]:own[k + 1]]` are."""
    places, place, current = np.empty(len(entries), np.uint16), np.empty(starts[-1], np.uint16), -1
    for k in range(len(front)):
        if front[k] >= 0 and front[k] != current:
            current = front[k]
            first, end = starts[current], starts[current + 1]
            for column in range(first, end):
                place[column] = column - first
            for at in range(pointers[end - 1], pointers[end]):
                place[rows[at]] = end - first + at - pointers[end - 1]
        for at in range(own[k], own[k + 1]):
            places[at] = place[entries[at]]
    return places
