"""A problem and its solution, as arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

Status = Literal[
    "optimal",  # a feasible plan, and a valid bound within the gap
    "feasible",  # a feasible plan; the method ended without closing the gap
    "time_limit",  # with or without a plan
    "interrupted",  # by Ctrl-C, with or without a plan
    "infeasible",
    "unbounded",
    "failed",  # no plan, and no proof that there is none
]


@dataclass(frozen=True)
class Problem:
    """Minimise `offset + cost·x + ½ x'·quadratic·x`.

    Subject to `row_lower <= matrix·x <= row_upper` and `lower <= x <= upper`.
    """

    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    quadratic: sparse.csc_array | None = None  # symmetric, both triangles stored
    offset: float = 0.0

    def value(self, x: Floats) -> float:
        """The objective at `x`."""
        curvature = 0.0 if self.quadratic is None else 0.5 * float(x @ (self.quadratic @ x))
        return self.offset + float(self.cost @ x) + curvature

    def relaxed(self) -> Problem:
        """The continuous relaxation."""
        return replace(self, integer=np.zeros_like(self.integer))

    def with_integers_fixed(self, x: Floats) -> Problem:
        """The continuous problem in which each integer column has its rounded value in `x`."""
        lower, upper = (np.where(self.integer, np.round(x), side) for side in (self.lower, self.upper))
        return replace(self.relaxed(), lower=lower, upper=upper)


class Timeline(NamedTuple):
    """When each column of a problem acts, which tells the barrier method where to dissect it."""

    segment: Integers  # a number for its period and scenario
    step: Integers  # its snapshot's position in that period; -1 without one, as for a capacity


@dataclass(frozen=True)
class Solution:
    """What a solver or a method found. `primal` is set only when it passed the feasibility check."""

    status: Status
    primal: Floats | None = None
    dual: Floats | None = None  # for each row: the change of the objective per unit of its binding side
    objective: float = np.inf
    bound: float = -np.inf
    solver: str = ""
    message: str = ""  # why, when the status is not `optimal`


@dataclass(frozen=True)
class SolverSettings:
    """Which solver to use (`auto`, `highs` or `piqp`), the gap to prove, and the solver's own options."""

    solver: str = "auto"
    gap: float = 1e-4
    options: Mapping[str, Any] = field(default_factory=dict)
    threads: int = 1  # of the barrier method


def compact(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the matrix with 32-bit indices if they fit. SciPy keeps 64 once any operand had them."""
    if max(matrix.nnz, *matrix.shape) >= 2**31:
        return matrix
    indices, starts = (each.astype(np.int32, copy=False) for each in (matrix.indices, matrix.indptr))
    return sparse.csr_array((matrix.data, indices, starts), matrix.shape)


def magnitudes(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the matrix of absolute values. SciPy's own `abs` also sorts and copies the indices."""
    return sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)


def relative_gap(upper: float, lower: float) -> float:
    """The gap between two bounds, relative to the plan's cost or to 1, whichever is larger."""
    if not (np.isfinite(upper) and np.isfinite(lower)):
        return np.inf
    return max(upper - lower, 0.0) / max(abs(upper), 1.0)
