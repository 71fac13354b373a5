"""Enforce some ordered sets with binaries."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.methods.ordered.sets import OrderedSets, widened, with_rows
from pypsa_h2nh3.solvers.implied import with_implied_bounds
from pypsa_h2nh3.solvers.problem import Flags, Floats, Integers, Problem

_PASSES = 10  # from the cost to a size, the size in service, a flow, and a weight on a curve
_MARGIN = 1 + 1e-6


def no_dearer(problem: Problem, cost: float) -> Problem:
    """The problem without the plans that cost more than this."""
    if not np.isfinite(cost):
        return problem
    # What is left where two costs cancel would void every bound.
    row = np.where(np.abs(problem.cost) > 1e-13 * np.abs(problem.cost).max(), problem.cost, 0.0)
    most = cost - problem.offset + (_MARGIN - 1) * max(abs(cost), 1.0)
    return with_rows(problem, row[None], np.array([-np.inf]), np.array([most]))


def ceilings(problem: Problem, cost: float = np.inf) -> Floats:
    """For each column, a value that no plan of at most this cost exceeds. It may be infinite."""
    upper = with_implied_bounds(no_dearer(problem, cost), _PASSES).upper
    return np.minimum(np.maximum(upper, 0.0) * _MARGIN, problem.upper)


def with_binaries(
    problem: Problem, rules: Sequence[OrderedSets], enforced: Sequence[Flags], most: Floats
) -> tuple[Problem, Integers]:
    """Each enforced set chooses one window, and member ≤ its ceiling · Σ the windows that cover it.

    Also returns, for each new column, an old one of the same set.
    """
    beside = [np.zeros(0, dtype=int)]
    for rule, chosen in zip(rules, enforced, strict=True):
        if not chosen.any():
            continue
        own = replace(rule, columns=rule.columns[chosen])
        (count, members, _), windows, width = own.columns.shape, len(own.covers), len(problem.cost)
        zeros = np.zeros(count * windows)
        problem = widened(problem, zeros, zeros, zeros + 1, integer=True)
        at = np.nonzero(own.columns >= 0)
        sums = sparse.csr_array(
            (np.ones(len(at[0])), (at[0] * members + at[1], own.columns[at])), (count * members, width)
        )
        each = sparse.eye_array(count)
        switches = sparse.diags_array(-own.amounts(most).ravel()) @ sparse.kron(each, own.covers.T * 1.0)
        problem = with_rows(
            problem,
            sparse.block_array([[sums, switches], [None, sparse.kron(each, np.ones((1, windows)))]]),
            np.concatenate([np.full(count * members, -np.inf), np.ones(count)]),
            np.concatenate([np.zeros(count * members), np.ones(count)]),
        )
        beside.append(np.repeat(own.lead, windows))
    return problem, np.concatenate(beside)
