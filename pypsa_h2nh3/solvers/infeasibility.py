"""Let HiGHS prove infeasibility on the few rows that PIQP suspects, which is far quicker than on all."""

from __future__ import annotations

import logging
import time

import numpy as np

from pypsa_h2nh3.solvers.highs import Highs
from pypsa_h2nh3.solvers.problem import Floats, Problem

logger = logging.getLogger(__name__)

_WEIGHTS = (1e-4, 1e-8)  # a row is a suspect if its price is at least this share of the highest
_SECONDS, _SECONDS_PER_ENTRY = 1.0, 1e-5  # what a false suspicion may cost


def proves_infeasible(problem: Problem, prices: Floats, deadline: float) -> bool:
    """Whether HiGHS finds no plan for the rows whose `prices` have run away."""
    weights = np.abs(prices) * abs(problem.matrix).max(axis=1).toarray().ravel()
    if not (np.isfinite(weights).all() and weights.any()):
        return False
    deadline = min(deadline, time.monotonic() + _SECONDS + _SECONDS_PER_ENTRY * problem.matrix.nnz)
    for weight in _WEIGHTS:
        rows = np.flatnonzero(weights >= weight * weights.max())
        matrix = problem.matrix[rows]
        columns = np.unique(matrix.indices)
        part = Problem(
            cost=np.zeros(columns.size),
            matrix=matrix[:, columns],
            row_lower=np.where(prices[rows] > 0, problem.row_lower[rows], -np.inf),
            row_upper=np.where(prices[rows] < 0, problem.row_upper[rows], np.inf),
            lower=problem.lower[columns],
            upper=problem.upper[columns],
            integer=problem.integer[columns],
        )
        status = Highs(part, {}).solve(part.cost, 1.0, deadline).status
        logger.debug("HiGHS on %d suspect rows: %s", rows.size, status)
        if status != "optimal":
            return status == "infeasible"
    return False
