"""Prove infeasibility from the prices that ran away in PIQP, because HiGHS can take hours on a whole year."""

from __future__ import annotations

import logging
import time

import numpy as np

from pypsa_h2nh3.solvers.check import FEASIBILITY, signed_duals
from pypsa_h2nh3.solvers.highs import Highs
from pypsa_h2nh3.solvers.problem import Floats, Problem

logger = logging.getLogger(__name__)

_WEIGHTS = (1e-4, 1e-8)  # a row is a suspect if its price is at least this share of the highest
_SECONDS, _SECONDS_PER_ENTRY = 1.0, 2e-6  # what a false suspicion may cost
_ROUNDING = 1e-8
_REACH = 1e3  # times the largest limit: how far a column may grow to exploit a rounding error


def is_contradiction(problem: Problem, prices: Floats) -> bool:
    """Whether the rows, weighted by `prices`, sum to one that no plan can meet (Farkas's lemma)."""
    if not np.isfinite(prices).all():
        return False
    prices = signed_duals(problem, prices)
    sides = np.where(prices > 0, problem.row_lower, np.where(prices < 0, problem.row_upper, 0.0))
    summed = problem.matrix.T @ prices
    best = np.where(summed > 0, problem.upper, np.where(summed < 0, problem.lower, 0.0))
    endless = ~np.isfinite(best)

    sizes, largest = abs(problem.matrix), _largest_entries(problem)
    highest = (np.abs(prices) * largest).max(initial=0.0)
    if (np.abs(summed) > _ROUNDING * highest * (sizes.T @ (1 / largest)))[endless].any():
        return False
    best[endless] = 0.0
    reach = _REACH * max(np.abs(sides / largest).max(initial=1.0), np.abs(best).max(initial=1.0))
    excess = prices @ sides - summed @ best - reach * np.abs(summed[endless]).sum()
    return bool(excess > FEASIBILITY * (np.abs(prices) @ (np.abs(sides) + 1) + np.abs(summed) @ np.abs(best)))


def suspects_conflict(problem: Problem, prices: Floats, deadline: float) -> bool:
    """Whether HiGHS soon finds that no plan meets the rows with the highest prices."""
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
