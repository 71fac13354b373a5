"""Bring a problem's entries, quantities and costs to sizes near 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_h2nh3.solvers.problem import Floats, Problem

_GEOMETRIC_PASSES = 4
_RUIZ_PASSES = 6
_NARROWEST = 0.1  # the least scaled distance between a column's bounds


@dataclass(frozen=True)
class Scaling:
    """Row `i` is multiplied by `rows[i]`, and column `j` is counted in units of `columns[j]`."""

    rows: Floats
    columns: Floats

    def apply(self, problem: Problem) -> Problem:
        rows, columns = sparse.diags_array(self.rows), sparse.diags_array(self.columns)
        return Problem(
            cost=problem.cost * self.columns,
            matrix=(rows @ problem.matrix @ columns).tocsr(),
            row_lower=problem.row_lower * self.rows,
            row_upper=problem.row_upper * self.rows,
            lower=problem.lower / self.columns,
            upper=problem.upper / self.columns,
            integer=problem.integer,
            quadratic=None if problem.quadratic is None else (columns @ problem.quadratic @ columns).tocsc(),
            offset=problem.offset,
        )


def equilibrate(problem: Problem, geometric: bool) -> Scaling:
    """Make each row's and column's largest entry 1, and the typical right-hand side 1.

    `geometric` first centres the entries on 1, which undoes a poor choice of units.
    """
    entries = problem.matrix.tocoo()
    (height, width), row, column = entries.shape, entries.row, entries.col
    size = np.log(np.abs(entries.data))
    rows, columns = np.zeros(height), np.zeros(width)
    if geometric:
        for _ in range(_GEOMETRIC_PASSES):
            rows -= _mean(row, size + rows[row] + columns[column], height)
            columns -= _mean(column, size + rows[row] + columns[column], width)
    for _ in range(_RUIZ_PASSES):
        scaled = size + rows[row] + columns[column]
        rows -= _largest(row, scaled, height) / 2
        columns -= _largest(column, scaled, width) / 2

    rows, columns = np.exp(rows), np.exp(columns)
    unit = typical(
        problem.row_lower * rows, problem.row_upper * rows, problem.lower / columns, problem.upper / columns
    )
    # An interior-point method stalls on a column that has next to no interior.
    ranges = problem.upper - problem.lower
    widest = np.where(ranges > 0, ranges / _NARROWEST, np.inf)
    return Scaling(rows / unit, np.minimum(columns * unit, widest))


def typical(*arrays: Floats) -> float:
    """The median size of the finite values that are not zero, or 1 if there are none."""
    sizes = np.abs(np.concatenate(arrays))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.median(sizes)) if sizes.size else 1.0


def _mean(line: np.ndarray, values: Floats, count: int) -> Floats:
    return np.bincount(line, values, count) / np.maximum(np.bincount(line, minlength=count), 1)


def _largest(line: np.ndarray, values: Floats, count: int) -> Floats:
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, line, values)
    return np.where(np.isfinite(largest), largest, 0.0)
