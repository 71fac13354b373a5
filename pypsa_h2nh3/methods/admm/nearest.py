"""The small projection QP on the linking variables.

It calls PIQP directly, because `InteriorPoint` scales by the right-hand sides, which are mostly near zero
here. No bound depends on the result, and any plan derived from it is checked in the whole problem.
"""

from __future__ import annotations

import numpy as np
import piqp
from scipy import sparse

from pypsa_h2nh3.solvers.problem import Floats, Problem

FAR = 1e6  # a limit this many units away cannot bind, and would spoil the solver's start
NOISE = 1e-10  # an entry below this share of its row's largest comes from rounding in a block's duals
BREACH = 1e-7
# A distant solution has huge duals, which PIQP reaches only with the objective divided by one of these.
LOOSENINGS = (1.0, 1e4, 1e8)


def nearest(problem: Problem, centre: Floats, weights: Floats, units: Floats) -> Floats | None:
    """Minimise `cost + ½ weights · (x - centre)²` over `problem`. Return None if PIQP fails.

    `units` is the size of a long step in each column.
    """
    if not centre.size:
        return centre
    matrix = problem.matrix @ sparse.diags_array(units)
    largest = abs(matrix).max(axis=1).toarray().ravel()
    rows = 1 / np.where(largest > 0, largest, 1.0)
    matrix = sparse.csr_matrix(sparse.diags_array(rows) @ matrix)
    matrix.data[np.abs(matrix.data) < NOISE] = 0.0
    matrix.eliminate_zeros()

    activity = problem.matrix @ centre
    low, high = _near(rows * (problem.row_lower - activity), rows * (problem.row_upper - activity))
    lower, upper = _near((problem.lower - centre) / units, (problem.upper - centre) / units)
    equal = low == high
    ranged = ~equal & (np.isfinite(low) | np.isfinite(high))
    curvature = weights * units**2
    money = float(np.median(curvature[curvature > 0])) if curvature.any() else 1.0

    constraints = matrix[equal].tocsc(), low[equal], matrix[ranged].tocsc(), low[ranged], high[ranged]

    for unit in money * np.array(LOOSENINGS):
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-10
        solver.settings.eps_primal_inf = 1e-12  # at its default PIQP takes a distant plan for none
        solver.settings.max_iter = 100
        hessian = sparse.csc_matrix(sparse.diags_array(curvature / unit))
        solver.setup(hessian, problem.cost * units / unit, *constraints, lower, upper)
        solver.solve()
        step = np.clip(solver.result.x, lower, upper)
        reached = matrix @ step
        if (np.abs(step) < FAR).all() and (np.maximum(low - reached, reached - high) <= BREACH).all():
            return np.asarray(np.clip(centre + units * step, problem.lower, problem.upper))
    return None


def _near(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return np.where(lower < -FAR, -np.inf, lower), np.where(upper > FAR, np.inf, upper)
