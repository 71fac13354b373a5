"""Split dense columns and rows into pieces that are each local in time.

A capacity appears in every hour, and a yearly sum holds every hour. The time to order a matrix for
factorisation grows with the square of such a line's length.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem

DENSE = 1000  # entries
PIECE = 168  # snapshots


def split_dense(problem: Problem, snapshot: Integers) -> Problem:
    """An equivalent problem whose first rows and columns stand for the given ones; the rest cost nothing.

    `snapshot` is each column's position in time, or -1.
    """
    entries = problem.matrix.tocoo()
    height, width = entries.shape
    row, column, data = entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data
    dense_row = (np.bincount(row, minlength=height) > DENSE)[row]
    dense_column = (np.bincount(column, minlength=width) > DENSE)[column]
    row_time = np.full(height, -1)
    np.maximum.at(row_time, row, snapshot[column])

    # A column gets a copy for each piece, with the row `copy - column = 0`.
    moved = np.flatnonzero(dense_column & ~dense_row)
    piece, copied = _pieces(column[moved], row_time[row[moved]])
    column[moved] = width + piece
    copies, ties = width + np.arange(copied.size), height + np.arange(copied.size)

    # A row becomes a sum of subtotals, each with the row `its terms - subtotal = 0`.
    moved = np.flatnonzero(dense_row & ~dense_column)
    piece, summed = _pieces(row[moved], snapshot[column[moved]])
    row[moved] = height + copied.size + piece
    subtotals = width + copied.size + np.arange(summed.size)
    sums = height + copied.size + np.arange(summed.size)
    weight = np.zeros(summed.size)
    np.maximum.at(weight, piece, np.abs(data[moved]))

    added = copied.size + summed.size
    if not added:
        return problem
    ones = np.ones(copied.size)
    matrix = sparse.csr_array(
        (
            np.concatenate([data, ones, -ones, -weight, weight]),
            (
                np.concatenate([row, ties, ties, sums, summed]),
                np.concatenate([column, copies, copied, subtotals, subtotals]),
            ),
        ),
        shape=(height + added, width + added),
    )
    quadratic = problem.quadratic
    if quadratic is not None:
        quadratic = sparse.block_diag([quadratic, sparse.csc_array((added, added))], format="csc")

    def padded(values: Floats, value: float) -> Floats:
        return np.pad(values, (0, added), constant_values=value)

    return replace(
        problem,
        cost=padded(problem.cost, 0.0),
        matrix=matrix,
        row_lower=padded(problem.row_lower, 0.0),
        row_upper=padded(problem.row_upper, 0.0),
        lower=padded(problem.lower, -np.inf),
        upper=padded(problem.upper, np.inf),
        integer=np.pad(problem.integer, (0, added)),
        quadratic=quadratic,
    )


def _pieces(line: Integers, time: Integers) -> tuple[Integers, Integers]:
    """Each entry's piece, and each piece's line. Entries without a time are grouped in their order."""
    order = np.argsort(line, kind="stable")
    position = np.empty_like(order)
    position[order] = np.arange(line.size) - np.searchsorted(line[order], line[order])
    stretch = np.where(time >= 0, 2 * (time // PIECE), 2 * (position // PIECE) + 1)
    span = stretch.max(initial=0) + 1
    keys, piece = np.unique(line * span + stretch, return_inverse=True)
    return piece, keys // span
