"""Make PIQP's ordering set the dense columns and rows aside.

A capacity appears in every hour, and a yearly sum holds every hour. The ordering (Eigen's approximate
minimum degree) puts a line last if it has more than `10 √size` entries. Just below that it takes quadratic
time, and it crashes once a line's positions sum to 2³¹. So long lines are filled up with stored zeros.
Unlike splitting them into copies, this adds no equations, whose errors spoil the last iterations.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pypsa_h2nh3.solvers.problem import Flags, Integers

LONG = 1000  # entries


def mark_dense(
    matrix: sparse.csr_array, hessian: sparse.csc_array
) -> tuple[sparse.csr_array, sparse.csc_array]:
    """Return the matrix and the Hessian's upper triangle, with explicit zeros in long rows and columns."""
    size = sum(matrix.shape)
    dense, long = int(10 * np.sqrt(size)) + 10, min(LONG, 2**31 // max(size, 1) - 1)
    by_column = matrix.tocsc()
    row_lengths, column_lengths = np.diff(matrix.indptr), np.diff(by_column.indptr)
    short_rows, short_columns = row_lengths <= long, column_lengths <= long

    def near(rows: Integers, taken: Flags, count: int) -> Integers:
        """Return `count` columns near `rows`. They would fill in anyway, so zeros there cost little."""
        found = [np.zeros(0, dtype=int)]
        while count > 0:
            reached = np.zeros_like(taken)
            reached[matrix[rows[short_rows[rows]]].indices] = True
            columns = np.flatnonzero(reached & short_columns & ~taken)[:count]
            if not columns.size:
                found.append(np.flatnonzero(~taken)[:count])
                break
            found.append(columns)
            taken[columns] = True
            count -= columns.size
            rows = by_column[:, columns].indices
        return np.concatenate(found)

    in_matrix, in_hessian = [], []
    for row in np.flatnonzero(~short_rows & (row_lengths < dense)):
        own = matrix[[row]].indices
        taken = np.zeros_like(short_columns)
        taken[own] = True
        columns = near(by_column[:, own[short_columns[own]]].indices, taken, dense - own.size)
        in_matrix.append((np.full_like(columns, row), columns))
    for column in np.flatnonzero(~short_columns & (column_lengths < dense)):
        own = by_column[:, [column]].indices
        columns = near(own, np.arange(short_columns.size) == column, dense - own.size)
        in_hessian.append((np.minimum(columns, column), np.maximum(columns, column)))
    return _with_zeros(matrix, in_matrix).tocsr(), _with_zeros(hessian, in_hessian).tocsc()


def _with_zeros(matrix: sparse.sparray, places: list[tuple[Integers, Integers]]) -> sparse.coo_array:
    entries = matrix.tocoo()
    rows, columns = (np.concatenate(axis) for axis in zip(entries.coords, *places, strict=True))
    return sparse.coo_array(
        (np.pad(entries.data, (0, rows.size - entries.nnz)), (rows, columns)), matrix.shape
    )
