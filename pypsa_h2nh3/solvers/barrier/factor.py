"""`L D L'` of a quasi-definite matrix whose diagonal changes, front by front and without pivoting.

Positions are unsigned throughout, which spares the compiled loops a test for negative ones.
"""

from __future__ import annotations

import numpy as np
from numpy import uint64 as u

from pypsa_h2nh3.solvers.barrier.compiled import compiled
from pypsa_h2nh3.solvers.barrier.symbolic import Analysis, Fronts, Pattern
from pypsa_h2nh3.solvers.barrier.teams import Map, Teams
from pypsa_h2nh3.solvers.problem import Floats, Integers

_PANEL = 4  # dense columns that update the rest of their front in one sweep


class Factor:
    """Its vectors are those of `Teams.vector`."""

    def __init__(self, analysis: Analysis, teams: Teams, each: Map) -> None:
        self._analysis, self._teams, self._each = analysis, teams, each
        self._values, self._inverse = np.empty(len(analysis.factor.rows)), np.empty(len(analysis.order))
        self._stack = np.empty(teams.stack)
        heights = (int(analysis.heights[own].max(initial=0)) for own in (*teams.fronts, teams.top))
        self._spaces = [(np.zeros(height**2), np.zeros(_PANEL * height)) for height in heights]

    def update(self, diagonal: Floats) -> None:
        """No pivot is nearer to zero than its entry of `diagonal`, which also gives its sign."""
        own, teams = self._analysis, self._teams
        shared = own.values, diagonal, own.matrix, own.factor, own.fronts, self._values, self._inverse

        def factorise(team: tuple[Integers, tuple[Floats, Floats]]) -> None:
            _factorise(team[0], *shared, self._stack, teams.at, *team[1])

        list(self._each(factorise, zip(teams.fronts, self._spaces, strict=False)))
        factorise((teams.top, self._spaces[-1]))

    def solve(self, vector: Floats) -> None:
        """In place."""
        own, teams = self._analysis, self._teams
        factor = own.fronts.starts, own.factor.starts, own.factor.rows, self._values
        vector[teams.size :] = 0.0
        list(self._each(lambda team: _forward(team, *factor, vector), teams.fronts))
        teams.collect(vector)
        _forward(teams.top, *factor, vector)
        _backward(teams.top, *factor, self._inverse, vector)
        teams.spread(vector)
        list(self._each(lambda team: _backward(team, *factor, self._inverse, vector), teams.fronts))

    def multiply(self, vector: Floats, out: Floats) -> None:
        """Add the matrix without its diagonal, times `vector`, to `out`."""
        own, teams = self._analysis, self._teams
        matrix = own.fronts.starts, own.matrix.starts, own.matrix.rows, own.values
        teams.spread(vector)
        out[teams.size :] = 0.0
        list(self._each(lambda team: _multiply(team, *matrix, vector, out), teams.fronts))
        teams.collect(out)
        _multiply(teams.top, *matrix, vector, out)


@compiled
def _factorise(
    team: Integers,
    entries: Floats,
    diagonal: Floats,
    matrix: Pattern,
    factor: Pattern,
    fronts: Fronts,
    values: Floats,
    inverse: Floats,
    stack: Floats,
    left_at: Integers,
    front: Floats,
    panel: Floats,
) -> None:
    """The front holds a column in each of its lines. What is read from it is cleared, so it ends empty."""
    starts, places, handed, onward = factor.starts, factor.places, fronts.handed, fronts.places
    for g in team:
        first, dense, end = u(fronts.starts[g]), u(fronts.dense[g]), u(fronts.starts[g + 1])
        size = end - first + u(handed[g + 1]) - u(handed[g])
        for c in range(fronts.eldest[g], fronts.eldest[g + 1]):
            child = fronts.children[c]
            begin, stop, at = u(handed[child]), u(handed[child + 1]), u(left_at[child])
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

        at = u(left_at[g])
        for a in range(end - first, size):
            for k in range(a * size + a, a * size + size):
                stack[at] = front[k]
                front[k] = 0.0
                at += u(1)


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
def _forward(
    team: Integers, columns: Integers, starts: Integers, rows: Integers, values: Floats, vector: Floats
) -> None:
    for g in team:
        for column in range(u(columns[g]), u(columns[g + 1])):
            known, at, stop = vector[column], u(starts[column]), u(starts[column + u(1)])
            while at < stop:
                vector[rows[at]] -= values[at] * known
                at += u(1)


@compiled
def _backward(
    team: Integers,
    columns: Integers,
    starts: Integers,
    rows: Integers,
    values: Floats,
    inverse: Floats,
    vector: Floats,
) -> None:
    for g in team[::-1]:
        column, first = u(columns[g + 1]), u(columns[g])
        while column > first:
            column -= u(1)
            total, at, stop = 0.0, u(starts[column + u(1)]), u(starts[column])
            while at > stop:
                at -= u(1)
                total += values[at] * vector[rows[at]]
            vector[column] = vector[column] * inverse[column] - total


@compiled
def _multiply(
    team: Integers,
    columns: Integers,
    starts: Integers,
    rows: Integers,
    entries: Floats,
    vector: Floats,
    out: Floats,
) -> None:
    for g in team:
        for column in range(u(columns[g]), u(columns[g + 1])):
            own, total, at, stop = vector[column], 0.0, u(starts[column]), u(starts[column + u(1)])
            while at < stop:
                total += entries[at] * vector[rows[at]]
                out[rows[at]] += entries[at] * own
                at += u(1)
            out[column] += total
