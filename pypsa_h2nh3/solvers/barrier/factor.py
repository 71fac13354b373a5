"""`L D L'` of a quasi-definite matrix whose diagonal changes, front by front and without pivoting.

Positions are unsigned throughout, which spares the compiled loops a test for negative ones.
"""

from __future__ import annotations

import numpy as np
from numpy import uint64 as u

from pypsa_h2nh3.solvers.barrier.compiled import compiled
from pypsa_h2nh3.solvers.barrier.symbolic import Analysis, Fronts, Pattern
from pypsa_h2nh3.solvers.problem import Floats, Integers

_PANEL = 4  # dense columns that update the rest of their front in one sweep


class Factor:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._values, self._inverse = np.empty(len(analysis.factor.rows)), np.empty(len(analysis.order))
        self._front, self._stack = np.zeros(analysis.largest**2), np.empty(analysis.stack)
        self._panel = np.zeros(_PANEL * analysis.largest)
        self._waiting = np.empty(len(analysis.fronts.dense), np.uint32)

    def update(self, diagonal: Floats) -> None:
        """No pivot is nearer to zero than its entry of `diagonal`, which also gives its sign."""
        own, work = self._analysis, (self._front, self._stack, self._panel, self._waiting)
        _factorise(
            own.values, diagonal, own.matrix, own.factor, own.fronts, self._values, self._inverse, *work
        )

    def solve(self, vector: Floats) -> None:
        """In place."""
        starts, rows, _ = self._analysis.factor
        _forward(starts, rows, self._values, vector)
        _backward(starts, rows, self._values, self._inverse, vector)


@compiled
def _factorise(
    entries: Floats,
    diagonal: Floats,
    matrix: Pattern,
    factor: Pattern,
    fronts: Fronts,
    values: Floats,
    inverse: Floats,
    front: Floats,
    stack: Floats,
    panel: Floats,
    waiting: Integers,
) -> None:
    """The front holds a column in each of its lines. What is read from it is cleared, so it ends empty."""
    starts, places, handed, onward = factor.starts, factor.places, fronts.handed, fronts.places
    top, depth = u(0), 0
    for g in range(len(fronts.dense)):
        first, dense, end = u(fronts.starts[g]), u(fronts.dense[g]), u(fronts.starts[g + 1])
        size = end - first + u(handed[g + 1]) - u(handed[g])
        for _ in range(fronts.children[g]):
            depth -= 1
            begin, stop = u(handed[waiting[depth]]), u(handed[waiting[depth] + 1])
            top -= (stop - begin) * (stop - begin + u(1)) // u(2)
            at = top
            for a in range(begin, stop):
                line = u(onward[a]) * size
                for k in range(a, stop):
                    front[line + u(onward[k])] += stack[at]
                    at += u(1)
        for column in range(first, end):
            line = (column - first) * size
            for k in range(u(matrix.starts[column]), u(matrix.starts[column + u(1)])):
                front[line + u(matrix.places[k])] += entries[k]

        for column in range(first, dense):
            line, begin, stop = (column - first) * size, u(starts[column]), u(starts[column + u(1)])
            inverse[column] = scale = _pivot(front[line + column - first], diagonal[column])
            front[line + column - first] = 0.0
            for a in range(begin, stop):
                values[a] = front[line + u(places[a])] * scale
            for a in range(begin, stop):
                entry, other = front[line + u(places[a])], u(places[a]) * size
                front[line + u(places[a])] = 0.0
                b = u(a)
                while b < stop:
                    front[other + u(places[b])] -= entry * values[b]
                    b += u(1)
        if dense < end:
            _eliminate_dense(first, dense, end, size, diagonal, starts, places, values, inverse, front, panel)

        if size > end - first:
            for a in range(end - first, size):
                for k in range(a * size + a, a * size + size):
                    stack[top] = front[k]
                    front[k] = 0.0
                    top += u(1)
            waiting[depth] = g
            depth += 1


@compiled
def _pivot(update: float, diagonal: float) -> float:
    """The inverse. Exactly, the update has the diagonal's sign; with the other it is all rounding error."""
    return 1.0 / (diagonal + (abs(update) if diagonal > 0 else -abs(update)))


@compiled
def _eliminate_dense(
    first: u,
    dense: u,
    end: u,
    size: u,
    diagonal: Floats,
    starts: Integers,
    places: Integers,
    values: Floats,
    inverse: Floats,
    front: Floats,
    panel: Floats,
) -> None:
    done = dense
    while done < end:
        count = min(u(_PANEL), end - done)
        after = done + count - first
        for k in range(count):
            column = done + k
            own = column - first
            inverse[column] = scale = _pivot(front[own * size + own], diagonal[column])
            for b in range(own, size):
                panel[k * size + b] = front[own * size + b]
                front[own * size + b] = 0.0
            for at in range(u(starts[column]), u(starts[column + u(1)])):
                values[at] = panel[k * size + u(places[at])] * scale
            for a in range(own + u(1), after):
                weight = panel[k * size + a] * scale
                for b in range(a, size):
                    front[a * size + b] -= weight * panel[k * size + b]
        # A panel that is not full repeats its first column, with no weight.
        k1, k2, k3 = u(count > 1), u(2) * u(count > 2), u(3) * u(count > 3)
        s0, s1 = inverse[done], inverse[done + k1] * (count > 1)
        s2, s3 = inverse[done + k2] * (count > 2), inverse[done + k3] * (count > 3)
        k1, k2, k3 = k1 * size, k2 * size, k3 * size
        for a in range(after, size):
            w0, w1, w2, w3 = panel[a] * s0, panel[k1 + a] * s1, panel[k2 + a] * s2, panel[k3 + a] * s3
            for b in range(a, size):
                front[a * size + b] -= (
                    w0 * panel[b] + w1 * panel[k1 + b] + w2 * panel[k2 + b] + w3 * panel[k3 + b]
                )
        done += count


@compiled
def _forward(starts: Integers, rows: Integers, values: Floats, vector: Floats) -> None:
    for column in range(len(vector)):
        known, at, stop = vector[column], u(starts[column]), u(starts[column + 1])
        while at < stop:
            vector[rows[at]] -= values[at] * known
            at += u(1)


@compiled
def _backward(starts: Integers, rows: Integers, values: Floats, inverse: Floats, vector: Floats) -> None:
    for column in range(len(vector) - 1, -1, -1):
        total, at, stop = 0.0, u(starts[u(column) + u(1)]), u(starts[u(column)])
        while at > stop:
            at -= u(1)
            total += values[at] * vector[rows[at]]
        vector[u(column)] = vector[u(column)] * inverse[u(column)] - total
