"""Order a graph's nodes greedily, so that eliminating them adds few edges.

This is approximate minimum degree on a quotient graph (Amestoy, Davis and Duff, 1996), scored by the fill
that a pivot would cause (Rothberg and Eisenstat, 1998). An eliminated node becomes an *element*: the list of
the nodes that it joined into a clique. Nodes with the same neighbours merge into one of greater weight.
A *halo* of nodes counts towards every degree but is never eliminated, since its turn comes later.
"""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.solvers.barrier.compiled import compiled, signed
from pypsa_h2nh3.solvers.problem import Integers

# The fields of a node. Its list in the pool holds its elements first, then its neighbours.
_BEGIN, _LENGTH, _ELEMENTS, _WEIGHT, _DEGREE, _SEEN, _OUTSIDE, _HASH = range(8)
_SCORE, _NEXT, _PREVIOUS, _TWIN, _LAST_TWIN, _SAME_HASH, _MARK = range(8, 15)


@compiled
def minimum_fill(starts: Integers, neighbours: Integers, free: int) -> tuple[Integers, Integers]:
    """The order of the first `free` nodes, and each one's entries in the factor. The rest are the halo."""
    size, used = len(starts) - 1, len(neighbours)
    pool = np.empty(2 * used + size, np.int32)
    nodes = np.full((size, 16), -1, np.int32)
    queue, hashed = np.full(2 * size + 2, -1, np.int32), np.full(size, -1, np.int32)
    for at in range(used):
        pool[at] = neighbours[at]
    for v in range(size):
        nodes[v, _BEGIN], nodes[v, _ELEMENTS], nodes[v, _WEIGHT], nodes[v, _LAST_TWIN] = starts[v], 0, 1, v
        nodes[v, _LENGTH] = nodes[v, _DEGREE] = starts[v + 1] - starts[v]
        if v < free:
            _enqueue(nodes, queue, v, 0)

    order, counts, done, lowest = np.empty(free, np.int32), np.empty(free, np.int32), 0, 0
    while done < free:
        while queue[lowest] < 0:
            lowest += 1
        pivot = signed(queue[lowest])
        _dequeue(nodes, queue, pivot)
        if used + size > len(pool):
            pool = np.concatenate((pool, pool))
        end = _form_element(nodes, pool, pivot, used)
        for v in pool[used:end]:
            if v < free:
                _dequeue(nodes, queue, signed(v))
        _update_lists(nodes, pool, pivot, used, end, free, hashed)
        _merge_twins(nodes, pool, used, end, free, hashed)

        clique, kept = 0, used
        for v in pool[used:end]:
            if nodes[v, _WEIGHT] > 0:
                clique += nodes[v, _WEIGHT]
                pool[kept] = v
                kept += 1
        nodes[pivot, _BEGIN], nodes[pivot, _LENGTH], nodes[pivot, _DEGREE] = used, kept - used, clique
        first, v = done, pivot
        while v >= 0:
            order[done] = v
            done, v = done + 1, nodes[v, _TWIN]
        for k in range(first, done):
            counts[k] = clique + done - 1 - k
        for v in pool[used:kept]:
            if v < free:
                joined = clique - nodes[v, _WEIGHT]
                nodes[v, _DEGREE] = min(nodes[v, _DEGREE] + joined, size - done - nodes[v, _WEIGHT])
                lowest = min(lowest, _enqueue(nodes, queue, signed(v), joined))
        used = kept
    return order, counts


@compiled
def _enqueue(nodes: Integers, queue: Integers, v: int, joined: int) -> int:
    """Queue `v` by the root of its fill per merged node, and return that score. `joined` form a clique."""
    fill = max(float(nodes[v, _DEGREE]) ** 2 - float(joined) ** 2, 0.0)
    score = int(2 * np.sqrt(fill / nodes[v, _WEIGHT]))
    nodes[v, _SCORE], nodes[v, _NEXT], nodes[v, _PREVIOUS] = score, queue[score], -1
    if queue[score] >= 0:
        nodes[queue[score], _PREVIOUS] = v
    queue[score] = v
    return score


@compiled
def _dequeue(nodes: Integers, queue: Integers, v: int) -> None:
    after, before = nodes[v, _NEXT], nodes[v, _PREVIOUS]
    if after >= 0:
        nodes[after, _PREVIOUS] = before
    if before >= 0:
        nodes[before, _NEXT] = after
    else:
        queue[nodes[v, _SCORE]] = after


@compiled
def _form_element(nodes: Integers, pool: Integers, pivot: int, end: int) -> int:
    """Append the pivot's new element to the pool, absorbing its old ones, and return the pool's new end."""
    nodes[pivot, _WEIGHT], begin = 0, nodes[pivot, _BEGIN]
    for k in range(nodes[pivot, _ELEMENTS] + 1):
        if k < nodes[pivot, _ELEMENTS]:
            element = pool[begin + k]
            first, stop = nodes[element, _BEGIN], nodes[element, _BEGIN] + nodes[element, _LENGTH]
            nodes[element, _LENGTH] = 0
        else:
            first, stop = begin + k, begin + nodes[pivot, _LENGTH]
        for at in range(first, stop):
            v = pool[at]
            if nodes[v, _WEIGHT] > 0 and nodes[v, _SEEN] != pivot:
                nodes[v, _SEEN], pool[end] = pivot, v
                end += 1
    return end


@compiled
def _update_lists(
    nodes: Integers, pool: Integers, pivot: int, first: int, end: int, free: int, hashed: Integers
) -> None:
    """Prune the lists of the new element's members, and compute their degrees outside that element."""
    for v in pool[first:end]:
        for at in range(nodes[v, _BEGIN], nodes[v, _BEGIN] + nodes[v, _ELEMENTS]):
            element = pool[at]
            if nodes[element, _SEEN] != pivot:
                nodes[element, _SEEN], nodes[element, _OUTSIDE] = pivot, nodes[element, _DEGREE]
            nodes[element, _OUTSIDE] -= nodes[v, _WEIGHT]
    for v in pool[first:end]:
        begin = kept = signed(nodes[v, _BEGIN])
        degree = total = 0
        for at in range(begin, begin + nodes[v, _ELEMENTS]):
            element = pool[at]
            if nodes[element, _LENGTH] > 0 and nodes[element, _OUTSIDE] > 0:
                degree, total, pool[kept] = degree + nodes[element, _OUTSIDE], total + element, element
                kept += 1
        middle = kept
        for at in range(begin + nodes[v, _ELEMENTS], begin + nodes[v, _LENGTH]):
            other = pool[at]
            if nodes[other, _WEIGHT] > 0 and nodes[other, _SEEN] != pivot:
                degree, total, pool[kept] = degree + nodes[other, _WEIGHT], total + other, other
                kept += 1
        if degree == 0 and v < free:  # it follows the pivot without any fill
            _absorb(nodes, pivot, signed(v))
            continue
        # The list has lost the pivot or one of its elements, so there is room.
        pool[kept], pool[middle] = pool[middle], pivot
        nodes[v, _LENGTH], nodes[v, _ELEMENTS] = kept + 1 - begin, middle + 1 - begin
        nodes[v, _DEGREE], nodes[v, _HASH] = min(nodes[v, _DEGREE], degree), total % len(hashed)
        nodes[v, _SAME_HASH], hashed[nodes[v, _HASH]] = hashed[nodes[v, _HASH]], v


@compiled
def _merge_twins(nodes: Integers, pool: Integers, first: int, end: int, free: int, hashed: Integers) -> None:
    """Merge the new element's indistinguishable members into supervariables."""
    for member in pool[first:end]:
        if nodes[member, _WEIGHT] == 0:
            continue
        v, hashed[nodes[member, _HASH]] = signed(hashed[nodes[member, _HASH]]), -1
        while v >= 0 and nodes[v, _SAME_HASH] >= 0:
            begin, length = nodes[v, _BEGIN], nodes[v, _LENGTH]
            for at in range(begin, begin + length):
                nodes[pool[at], _MARK] = v
            before, other = v, signed(nodes[v, _SAME_HASH])
            while other >= 0:
                same, at = nodes[other, _LENGTH] == length and (other < free) == (v < free), 0
                while same and at < length:
                    same, at = nodes[pool[nodes[other, _BEGIN] + at], _MARK] == v, at + 1
                if same:
                    nodes[v, _WEIGHT] += nodes[other, _WEIGHT]
                    nodes[before, _SAME_HASH] = nodes[other, _SAME_HASH]
                    _absorb(nodes, v, other)
                else:
                    before = other
                other = signed(nodes[other, _SAME_HASH])
            for at in range(begin, begin + length):
                nodes[pool[at], _MARK] = -1
            v = signed(nodes[v, _SAME_HASH])


@compiled
def _absorb(nodes: Integers, v: int, other: int) -> None:
    """Merge `other` into `v`, so that it is eliminated right after `v`."""
    nodes[nodes[v, _LAST_TWIN], _TWIN], nodes[v, _LAST_TWIN] = other, nodes[other, _LAST_TWIN]
    nodes[other, _WEIGHT] = 0
