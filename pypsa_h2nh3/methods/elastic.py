"""Problems derived from another: its elastic relaxation, fewer or more rows, and its recession cone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem


class Elastic:
    """The elastic relaxation, which minimises weighted row violations. Infinity keeps a row; 0 drops it."""

    def __init__(self, original: Problem, weights: Floats) -> None:
        self._width, soft = len(original.cost), np.isfinite(weights) & (weights > 0)
        short, over = (
            np.flatnonzero(soft & np.isfinite(side)) for side in (original.row_lower, original.row_upper)
        )
        rows, count = np.r_[short, over], len(short) + len(over)
        signs = np.r_[np.ones(len(short)), -np.ones(len(over))]
        self._slack = sparse.csr_array((signs, (rows, np.arange(count))), shape=(len(weights), count))
        self.problem = Problem(
            cost=np.r_[np.zeros(self._width), weights[rows]],
            matrix=sparse.hstack([original.matrix, self._slack], format="csr"),
            row_lower=np.where(weights == 0, -np.inf, original.row_lower),
            row_upper=np.where(weights == 0, np.inf, original.row_upper),
            lower=np.pad(original.lower, (0, count)),
            upper=np.pad(original.upper, (0, count), constant_values=np.inf),
            integer=np.pad(original.integer, (0, count)),
        )

    def plan(self, primal: Floats) -> Floats:
        return primal[: self._width]

    def breach(self, primal: Floats) -> Floats:
        """Return each row's violation: positive below its lower side, negative above its upper side."""
        return np.asarray(self._slack @ primal[self._width :])


def only_rows(problem: Problem, rows: Integers) -> Problem:
    return replace(
        problem,
        matrix=problem.matrix[rows],
        row_lower=problem.row_lower[rows],
        row_upper=problem.row_upper[rows],
    )


def with_rows(problem: Problem, matrix: sparse.sparray | Floats, lower: Floats, upper: Floats) -> Problem:
    return replace(
        problem,
        matrix=sparse.vstack([problem.matrix, sparse.csr_array(matrix)], format="csr"),
        row_lower=np.concatenate([problem.row_lower, lower]),
        row_upper=np.concatenate([problem.row_upper, upper]),
    )


def directions(problem: Problem) -> Problem:
    """Return the LP over the problem's recession cone, within the unit box."""
    return replace(
        problem,
        row_lower=np.where(np.isfinite(problem.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(problem.row_upper), 0.0, np.inf),
        lower=np.where(np.isfinite(problem.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(problem.upper), 0.0, 1.0),
        integer=np.zeros_like(problem.integer),
    )
