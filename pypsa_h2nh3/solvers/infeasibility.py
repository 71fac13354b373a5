"""Certify infeasibility or unboundedness from a diverging interior-point iterate.

HiGHS can take hours to do that on a whole year.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator

import numpy as np

from pypsa_h2nh3.solvers.check import FEASIBILITY, NEGLIGIBLE, signed_duals
from pypsa_h2nh3.solvers.highs import Highs
from pypsa_h2nh3.solvers.problem import Floats, Problem
from pypsa_h2nh3.solvers.scaling import typical

logger = logging.getLogger(__name__)

_WEIGHTS = (1e-4, 1e-8)  # a row is a suspect if its dual is at least this share of the largest
_SECONDS, _SECONDS_PER_ENTRY = 1.0, 2e-6  # what a false suspicion may cost
_CUTS = (0.0, 1e-10, 1e-8, 1e-6, 1e-4)  # shares of a ray's largest entry
_FINITE_PART, _FAR = 1e-5, 1e8  # of a ray's largest entry, once that is so many typical quantities
_ROUNDING = 1e-8
_REACH = 1e3  # times the largest limit: how far a column may grow to exploit a rounding error


def is_contradiction(problem: Problem, prices: Floats) -> bool:
    """Return whether the duals `prices` are a Farkas certificate of infeasibility."""
    if not np.isfinite(prices).all():
        return False
    largest, unit = _largest_entries(problem), typical(problem.row_lower, problem.row_upper)
    lengths, cuts = abs(problem.matrix).T @ (1 / largest), _cuts(signed_duals(problem, prices), largest)
    return any(_contradicts(problem, each, largest, lengths, unit) for each in cuts)


def is_ray(problem: Problem, direction: Floats) -> bool:
    """Whether the cost falls without limit along `direction`, from any plan."""
    if not np.isfinite(direction).all() or problem.quadratic is not None:
        return False
    lower = np.where(np.isinf(problem.lower), -np.inf, 0.0)
    upper = np.where(np.isinf(problem.upper), np.inf, 0.0)
    sizes, units = abs(problem.matrix), np.minimum(_largest_entries(problem), 1.0)
    far = _FAR * typical(problem.row_lower, problem.row_upper)
    for ray in _cuts(np.clip(direction, lower, upper), 1.0):
        change = problem.matrix @ ray
        limited = np.isfinite(np.where(change > 0, problem.row_upper, problem.row_lower))
        # What the iterate's finite part leaves in the rows must be tiny, and cheap at any likely price.
        left = limited * np.maximum(np.abs(change) - _ROUNDING * (sizes @ np.abs(ray)), 0.0) / units
        gain = -problem.cost @ ray - _REACH * np.abs(problem.cost).max() * left.sum()
        length = np.abs(ray).max()
        tiny = left.max(initial=0.0) <= (_FINITE_PART * length if length >= far else 0.0)
        if tiny and gain > FEASIBILITY * (np.abs(problem.cost) @ np.abs(ray)):
            return True
    return False


def _cuts(vector: Floats, units: Floats | float) -> Iterator[Floats]:
    """Yield the vector with ever more of its small entries zeroed, to isolate the diverging part."""
    weights = np.abs(vector) * units
    return (np.where(weights >= share * weights.max(initial=0.0), vector, 0.0) for share in _CUTS)


def _contradicts(problem: Problem, prices: Floats, largest: Floats, lengths: Floats, unit: float) -> bool:
    """Test one Farkas ray. `lengths` are the column 1-norms, with rows divided by their `largest` entry."""
    sides = np.where(prices > 0, problem.row_lower, np.where(prices < 0, problem.row_upper, 0.0))
    summed = problem.matrix.T @ prices
    best = np.where(summed > 0, problem.upper, np.where(summed < 0, problem.lower, 0.0))
    endless = ~np.isfinite(best)

    highest = (np.abs(prices) * largest).max(initial=0.0)
    if (np.abs(summed) > _ROUNDING * highest * lengths)[endless].any():
        return False
    best[endless] = 0.0
    reach = _REACH * max(np.abs(sides / largest).max(initial=unit), np.abs(best).max(initial=unit))
    excess = prices @ sides - summed @ best - reach * np.abs(summed[endless]).sum()
    scale = np.abs(prices) @ (np.abs(sides) + NEGLIGIBLE * unit) + np.abs(summed) @ np.abs(best)
    return bool(excess > FEASIBILITY * scale)


def suspects_conflict(problem: Problem, prices: Floats, deadline: float) -> bool:
    """Return whether a short HiGHS run proves the rows with the largest duals to be infeasible."""
    weights = np.abs(prices) * _largest_entries(problem)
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


def _largest_entries(problem: Problem) -> Floats:
    largest = abs(problem.matrix).max(axis=1).toarray().ravel()
    return np.where(largest > 0, largest, 1.0)
