"""Refuse the problems and settings on which a solver would be silently wrong."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.solvers.problem import Floats, Problem


def validate(problem: Problem) -> None:
    """Raise `InputError` for missing numbers, and for quadratic costs that no solver here handles."""
    validate_cost(problem, problem.cost)
    if not np.isfinite(problem.matrix.data).all():
        raise InputError("A constraint has a coefficient that is NaN or infinite.")
    sides = (problem.row_lower, problem.row_upper, problem.lower, problem.upper)
    if any(np.isnan(side).any() for side in sides):
        raise InputError("A constraint or a variable has a limit that is NaN.")
    if problem.quadratic is None:
        return
    if problem.integer.any():
        raise InputError(
            "Neither HiGHS nor PIQP solves quadratic costs together with integers: choose a solver that does."
        )
    if not _is_convex(problem.quadratic):
        raise InputError("The quadratic costs are not convex, so no optimum can be proved.")


def validate_cost(problem: Problem, cost: Floats) -> None:
    """Raise `InputError` unless `cost` has one finite number for each column."""
    if cost.shape != (problem.matrix.shape[1],):
        raise InputError(f"The cost has {cost.size} entries for {problem.matrix.shape[1]} variables.")
    if not np.isfinite(cost).all():
        raise InputError("A cost is NaN or infinite.")


def _is_convex(quadratic: sparse.csc_array) -> bool:
    diagonal = quadratic.diagonal()
    if not np.isfinite(quadratic.data).all():
        return False
    if (2 * diagonal >= abs(quadratic).sum(axis=0)).all():
        return True
    if (diagonal < 0).any():
        return False
    # Without row exchanges, the pivots of a symmetric matrix have the signs of its eigenvalues.
    shifted = quadratic + sparse.diags_array(1e-9 * diagonal + 1e-14 * abs(quadratic).max())
    try:
        factors = splu(shifted.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all())
