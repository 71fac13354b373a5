"""The step of the level method: an interior point of the cutting-plane model's level set."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import piqp
from scipy import sparse

from pypsa_h2nh3.methods.elastic import with_rows
from pypsa_h2nh3.solvers.problem import Floats, Problem

_FAR = 1e6  # scaled units; one limit beyond this would spoil PIQP's start
_RESIDUAL = 1e-9


def level_step(model: Problem, centre: Floats, sizes: Floats, reach: float, level: float) -> Floats | None:
    """Return linking values within `reach` of zero at which `model` costs less than `level`, or None.

    With no objective an interior-point method ends far from every cut. Such a point is more often feasible
    than the projection of `centre`, which lies on the cuts. `centre` and `sizes` set its start and its units.
    """
    links = len(centre)
    origin = np.pad(centre, (0, len(model.cost) - links))
    units = np.r_[sizes, 1e-3 * max(abs(level), 1.0) / model.cost[links:]]
    below = replace(
        with_rows(model, model.cost[None], np.array([-np.inf]), np.array([level - model.offset])),
        lower=np.r_[model.lower[:links].clip(min=-reach), model.lower[links:]],
        upper=np.r_[model.upper[:links].clip(max=reach), model.upper[links:]],
    )
    inside = _interior(below, origin, units)
    return None if inside is None else np.clip(inside, below.lower, below.upper)[:links]


def _interior(problem: Problem, origin: Floats, units: Floats) -> Floats | None:
    """Return a central point of the feasible set, or None. PIQP works in `units` around `origin`."""
    free = problem.lower < problem.upper  # a fixed column has no interior
    origin = np.where(free, origin, problem.lower)
    activity = problem.matrix @ origin
    matrix = problem.matrix[:, free] @ sparse.diags_array(units[free])
    norms = abs(matrix).max(axis=1).toarray().ravel()
    rows = np.flatnonzero((norms > 0) & (np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)))
    matrix = sparse.csr_array(sparse.diags_array(1 / norms[rows]) @ matrix[rows])
    lower, upper = ((side - activity)[rows] / norms[rows] for side in (problem.row_lower, problem.row_upper))
    least, most = (((side - origin) / units)[free] for side in (problem.lower, problem.upper))
    equal, width = lower == upper, matrix.shape[1]
    ranged = ~equal & ((lower > -_FAR) | (upper < _FAR))

    solver = piqp.SparseSolver()
    solver.settings.eps_abs, solver.settings.eps_rel, solver.settings.max_iter = _RESIDUAL, 1e-11, 100
    solver.setup(
        *(sparse.csc_matrix((width, width)), np.zeros(width)),
        *(sparse.csc_matrix(matrix[equal]), lower[equal]),
        *(sparse.csc_matrix(matrix[ranged]), lower[ranged], upper[ranged]),
        *(np.where(least < -_FAR, -np.inf, least), np.where(most > _FAR, np.inf, most)),
    )
    solver.solve()
    if not solver.result.info.primal_res < 1e3 * _RESIDUAL:
        return None
    origin[free] += units[free] * solver.result.x
    return origin
