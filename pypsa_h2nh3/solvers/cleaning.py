"""Tidy an interior-point plan, in which zeros come out tiny and whatever is free comes out ample."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.solvers.check import FEASIBILITY, row_violations
from pypsa_h2nh3.solvers.problem import Floats, Problem
from pypsa_h2nh3.solvers.scaling import typical

_TINY = (1e-6, 1e-8, 1e-10)  # relative to the typical right-hand side; tried in turn
_ALLOWED = FEASIBILITY / 10  # the breach that cleaning may cause in a row
_ROUNDS = 8


def clean(problem: Problem, x: Floats) -> Floats:
    """The plan with idle capacity removed and tiny values set to zero, where no row suffers."""
    x = _trimmed(problem, x)
    allowed = np.maximum(row_violations(problem, x), _ALLOWED)
    may_vanish = (problem.lower <= 0) & (problem.upper >= 0)
    unit = typical(problem.row_lower, problem.row_upper)
    for tiny in _TINY:
        zero = may_vanish & (np.abs(x) <= tiny * unit)
        for _ in range(_ROUNDS):
            cleaned = np.where(zero, 0.0, x)
            broken = np.flatnonzero(row_violations(problem, cleaned) > allowed)
            if not broken.size:
                return cleaned
            # Each broken row gets its larger terms back.
            terms = abs(problem.matrix[broken].multiply(x * zero)).tocoo()
            largest = terms.max(axis=1).toarray().ravel()
            zero[terms.col[(terms.data > 0) & (terms.data >= 0.1 * largest[terms.row])]] = False
    return x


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
