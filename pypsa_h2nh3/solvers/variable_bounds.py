"""Presolve of variable bounds: rows such as `output >= 0.2 * capacity`.

Of several such rows only the tightest matters. The column is then measured from its limit, as the output
above the minimum load, which turns that row into a bound. That also leaves fewer columns with no bound,
whose pivots of nearly zero cost the factorisation its accuracy.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_h2nh3.solvers.problem import Flags, Floats, Integers
from pypsa_h2nh3.solvers.reductions import Draft, Step, without_rounding

_LARGEST_SHARE = 1e3


@dataclass(frozen=True)
class _Shares:
    """Rows that say `column >= share * partner` (a floor) or `<=`, where the partner cannot be negative."""

    row: Integers
    column: Integers
    partner: Integers
    share: Floats
    floor: Flags


def _shares(draft: Draft) -> _Shares:
    matrix = draft.matrix
    above = (draft.row_lower == 0) & np.isposinf(draft.row_upper)
    below = (draft.row_upper == 0) & np.isneginf(draft.row_lower)
    row = np.flatnonzero((draft.row_lengths() == 2) & (above | below))
    first = matrix.indptr[row]
    lengths = np.bincount(matrix.indices, minlength=matrix.shape[1])
    swap = lengths[matrix.indices[first]] > lengths[matrix.indices[first + 1]]  # the partner is the longer
    own, other = first + swap, first + ~swap
    usable = draft.lower[matrix.indices[other]] >= 0
    row, own, other = row[usable], own[usable], other[usable]
    share, floor = -matrix.data[other] / matrix.data[own], above[row] == (matrix.data[own] > 0)
    return _Shares(row, matrix.indices[own], matrix.indices[other], share, floor)


def drop_looser_shares(draft: Draft) -> None:
    """Drop the dominated variable bounds of each pair of columns. Their duals are zero."""
    shares = _shares(draft)
    keys = (shares.floor, shares.partner, shares.column)
    order = np.lexsort((np.where(shares.floor, -shares.share, shares.share), *keys))
    repeats = np.logical_and.reduce([key[order[1:]] == key[order[:-1]] for key in keys])
    looser = np.zeros(draft.row_lower.size, dtype=bool)
    looser[shares.row[order[1:][repeats]]] = True
    draft.drop_rows(looser)


@dataclass
class Anchoring(Step):
    """The change of variables `old = new + shift @ new`."""

    shift: sparse.csr_array

    def reduce_cost(self, cost: Floats) -> None:
        cost += self.shift.T @ cost

    def restore_primal(self, x: Floats) -> None:
        x += self.shift @ x

    def restore_dual(self, y: Floats, reduced: Floats) -> None:
        reduced -= self.shift.T @ reduced


def anchor(draft: Draft) -> Step | None:
    """Shift each column by its variable lower bound, where it has no other effective bound."""
    shares = _shares(draft)
    width = draft.lower.size
    lower = draft.lower[shares.column]
    implied = np.isneginf(lower) | ((lower <= 0) & (shares.share >= 0))
    movable = np.isposinf(draft.upper) & ~draft.curved & (np.bincount(shares.partner, minlength=width) == 0)
    usable = np.flatnonzero(
        shares.floor & implied & movable[shares.column] & (np.abs(shares.share) <= _LARGEST_SHARE)
    )
    if not usable.size:
        return None
    chosen = usable[np.unique(shares.column[usable], return_index=True)[1]]
    columns = shares.column[chosen]
    shift = sparse.csr_array((shares.share[chosen], (columns, shares.partner[chosen])), shape=(width, width))
    draft.lower[columns] = -np.inf
    draft.matrix = without_rounding(draft.matrix, draft.matrix @ shift)
    return Anchoring(shift)
