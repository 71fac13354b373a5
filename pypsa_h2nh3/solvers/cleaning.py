"""Clean an interior-point solution, in which zeros are only tiny and costless variables are oversized."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.solvers.check import FEASIBILITY, row_violations, unit_of
from pypsa_h2nh3.solvers.problem import Floats, Problem

_TINY = (1e-6, 1e-8, 1e-10)  # relative to the typical right-hand side; tried in turn
_ALLOWED = FEASIBILITY / 10  # the breach that cleaning may cause in a row
_ROUNDS = 8
_ROUNDING = 1e-13  # of a row's terms


def clean(problem: Problem, x: Floats) -> Floats:
    """Return `x` with idle capacity removed and tiny values zeroed, where that violates no row."""
    x = _trimmed(problem, x)
    unit = unit_of(problem, x)
    allowed = np.maximum(row_violations(problem, x, unit), _ALLOWED)
    may_vanish = (problem.lower <= 0) & (problem.upper >= 0)
    for tiny in _TINY:
        zero = may_vanish & (np.abs(x) <= tiny * unit)
        for _ in range(_ROUNDS):
            cleaned = np.where(zero, 0.0, x)
            broken = np.flatnonzero(row_violations(problem, cleaned, unit) > allowed)
            if not broken.size:
                return cleaned
            # Each broken row gets its larger terms back.
            terms = abs(problem.matrix[broken].multiply(x * zero)).tocoo()
            largest = terms.max(axis=1).toarray().ravel()
            zero[terms.col[(terms.data > 0) & (terms.data >= 0.1 * largest[terms.row])]] = False
    return x


def mend(problem: Problem, x: Floats) -> Floats:
    """Return `x` with row violations shifted, by one column each, to rows where they are rounding errors.

    What is drawn from a stock of 1e9 is the difference of two levels, and as inexact as they are. That can
    break the balance of a small bus, but is nothing in the store's own row.
    """
    broken = np.flatnonzero(row_violations(problem, x) > _ALLOWED)
    activity, errors = problem.matrix @ x, _ROUNDING * (abs(problem.matrix) @ np.abs(x))
    lack = (np.clip(activity, problem.row_lower, problem.row_upper) - activity)[broken]
    entries = problem.matrix[broken].tocoo()
    usable = (entries.data != 0) & (np.abs(lack[entries.row]) <= errors.max(initial=0.0))
    columns, first = np.unique(entries.col[usable], return_index=True)
    row = entries.row[usable][first]
    moves = lack[row] / entries.data[usable][first]
    possible = (
        np.clip(x[columns] + moves, problem.lower[columns], problem.upper[columns]) == x[columns] + moves
    )
    touched = problem.matrix[:, columns].tocoo()
    before, at = activity[touched.row], touched.row
    after = before + touched.data * moves[touched.col]
    low, high = np.minimum(problem.row_lower[at], before), np.maximum(problem.row_upper[at], before)
    possible[touched.col[(after < low - errors[at]) | (after > high + errors[at])]] = False
    chosen = np.flatnonzero(possible)[np.unique(row[possible], return_index=True)[1]]
    return x + np.bincount(columns[chosen], moves[chosen], len(x))


def _trimmed(problem: Problem, x: Floats) -> Floats:
    """Lower each costless column, such as a free converter's rating, as far as its rows let it go."""
    entries = problem.matrix.tocoo()
    floor = np.maximum(problem.lower, 0.0)
    idle = (problem.cost == 0) & (x > floor)
    idle[entries.col[(problem.row_lower == problem.row_upper)[entries.row]]] = False
    if problem.quadratic is not None:
        idle[problem.quadratic.nonzero()[1]] = False
    theirs = idle[entries.col] & (entries.data != 0)
    row, column, data = entries.row[theirs], entries.col[theirs], entries.data[theirs]
    activity = (problem.matrix @ x)[row]
    room = np.where(data > 0, activity - problem.row_lower[row], problem.row_upper[row] - activity)
    spare = np.where(idle, x - floor, 0.0)
    # Columns that meet in a row share its room.
    np.minimum.at(spare, column, np.maximum(room, 0.0) / np.abs(data) / np.bincount(row)[row])
    return x - spare
