"""The presolve step that solves equalities for one column each and substitutes it everywhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_h2nh3.solvers.problem import Floats, Integers
from pypsa_h2nh3.solvers.reductions import Draft, Step, without_rounding

_SMALLEST_PIVOT = 1e-3  # relative to its row's largest entry; smaller ones magnify the solver's errors
_LONGEST_COLUMN = 12
_LONGEST_ROW = 24
_DEAR = 5.0  # times the next price in its row
_SLIVER = 1e-2  # of the typical range


@dataclass
class Substitution(Step):
    """Each equality became `x[column] = constant + terms·x`, and its row now holds that column's bounds."""

    rows: Integers
    columns: Integers
    pivots: Floats
    constants: Floats
    terms: sparse.csr_array
    entries: sparse.csr_array  # of the columns, in the other rows
    bounds: tuple[Floats, Floats]
    cost: Floats | None = None

    def reduce_cost(self, cost: Floats) -> None:
        self.cost = cost[self.columns]
        cost += self.terms.T @ self.cost

    def restore_primal(self, x: Floats) -> None:
        x[self.columns] = self.constants + self.terms @ x

    def keep_bounds(self, x: Floats) -> None:
        x[self.columns] = np.clip(x[self.columns], *self.bounds)

    def restore_dual(self, y: Floats, reduced: Floats) -> None:
        reduced[self.columns] = y[self.rows]
        y[self.rows] = (self.cost - self.entries.T @ y - y[self.rows]) / self.pivots


def substitute(draft: Draft) -> Step | None:
    rows, columns, pivots = _choose_pivots(draft)
    if not rows.size:
        return None
    height, width = draft.matrix.shape
    leaving, solved = np.zeros(width, dtype=bool), np.zeros(height, dtype=bool)
    leaving[columns], solved[rows] = True, True

    terms = draft.matrix[rows]
    terms.data *= np.where(leaving[terms.indices], 0.0, np.repeat(-1 / pivots, np.diff(terms.indptr)))
    terms.eliminate_zeros()
    constants = draft.row_lower[rows] / pivots
    draft.drop_rows(solved)
    entries = draft.matrix[:, columns]
    draft.drop_entries(leaving[draft.matrix.indices])

    bounded = np.flatnonzero(np.isfinite(draft.lower[columns]) | np.isfinite(draft.upper[columns]))
    own_rows = sparse.csr_array((np.ones(bounded.size), (rows[bounded], bounded)), shape=entries.shape)
    draft.row_lower[rows], draft.row_upper[rows] = draft.lower[columns], draft.upper[columns]
    everywhere = entries + own_rows
    draft.matrix = without_rounding(draft.matrix, everywhere @ terms)
    draft.shift_rows(everywhere @ constants)
    draft.kept[columns] = False
    bounds = draft.lower[columns], draft.upper[columns]
    return Substitution(rows, columns, pivots, constants, terms, entries, bounds)


def _choose_pivots(draft: Draft) -> tuple[Integers, Integers, Floats]:
    """Choose pivots that do not enlarge the matrix, none of them in another's row or column."""
    equalities = np.flatnonzero((draft.row_lower == draft.row_upper) & (draft.row_lengths() > 1))
    block = draft.matrix[equalities]
    lengths = np.diff(block.indptr)
    row, column, size = np.repeat(np.arange(equalities.size), lengths), block.indices, np.abs(block.data)
    if not row.size:
        return row, column, size
    width = draft.matrix.shape[1]
    in_row, in_column = lengths[row], np.bincount(draft.matrix.indices, minlength=width)[column]
    free = (np.isneginf(draft.lower) & np.isposinf(draft.upper))[column]
    vanishes = free | (in_row == 2)  # the row is dropped, or becomes a bound
    growth = (in_row - 1) * (in_column - 1) - in_column - (in_row - 1) * vanishes
    # A slack with a sliver of a range would leave a sliver of a row, which no scaling can widen.
    ranges = draft.upper - draft.lower
    finite = ranges[draft.kept & np.isfinite(ranges)]
    slack = (in_column == 1) & (ranges[column] >= _SLIVER * (np.median(finite) if finite.size else 0.0))
    # Nor may an expensive slack go, such as shed load: its cost would pass to the row and swamp the others.
    price = np.abs(draft.cost[column]) / size
    dearest = price == np.maximum.reduceat(price, block.indptr[:-1])[row]
    others = np.maximum.reduceat(np.where(dearest, 0.0, price), block.indptr[:-1])[row]
    slack &= ~(dearest & (price > _DEAR * others) & (draft.row_lower[equalities][row] != 0))
    candidates = np.flatnonzero(
        (growth <= 0)
        & (vanishes | slack)
        & (in_column <= _LONGEST_COLUMN)
        & ((in_row <= _LONGEST_ROW) | (in_column == 1))
        & (size >= _SMALLEST_PIVOT * np.maximum.reduceat(size, block.indptr[:-1])[row])
        & ~draft.curved[column]
    )
    # Ties are broken at random, or a chain such as a store's levels would yield one pivot for each pass.
    rank = growth[candidates] - 100.0 * free[candidates] + np.random.default_rng(0).random(candidates.size)
    chosen, rank = _best_of_each(row, candidates, rank)
    chosen, rank = _best_of_each(column, chosen, rank)

    row_rank, column_rank = np.full(equalities.size, np.inf), np.full(width, np.inf)
    row_rank[row[chosen]], column_rank[column[chosen]] = rank, rank
    clash = np.isfinite(row_rank[row]) & np.isfinite(column_rank[column])
    clash[chosen] = False
    losers = np.maximum(row_rank[row[clash]], column_rank[column[clash]])
    chosen = chosen[~np.isin(rank, losers)]
    return equalities[row[chosen]], column[chosen], block.data[chosen]


def _best_of_each(groups: Integers, candidates: Integers, rank: Floats) -> tuple[Integers, Floats]:
    order = np.argsort(rank)
    best = order[np.unique(groups[candidates[order]], return_index=True)[1]]
    return candidates[best], rank[best]
