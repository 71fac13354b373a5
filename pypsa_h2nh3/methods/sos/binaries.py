"""Big-M reformulation of selected special ordered sets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.methods.elastic import with_rows
from pypsa_h2nh3.methods.sos.sets import SOS, widened
from pypsa_h2nh3.solvers.implied import with_implied_bounds
from pypsa_h2nh3.solvers.problem import Flags, Floats, Integers, Problem

_PASSES = 10  # from the cost to a size, the size in service, a flow, and a weight on a curve
_MARGIN = 1 + 1e-6


def no_dearer(problem: Problem, cost: float) -> Problem:
    """Return the problem with an objective cutoff at `cost`."""
    if not np.isfinite(cost):
        return problem
    # What is left where two costs cancel would void every bound.
    row = np.where(np.abs(problem.cost) > 1e-13 * np.abs(problem.cost).max(), problem.cost, 0.0)
    most = cost - problem.offset + (_MARGIN - 1) * max(abs(cost), 1.0)
    return with_rows(problem, row[None], np.array([-np.inf]), np.array([most]))


def ceilings(problem: Problem, cost: float = np.inf) -> Floats:
    """Return upper bounds, possibly infinite, that hold for every plan of at most this cost."""
    upper = with_implied_bounds(no_dearer(problem, cost), _PASSES).upper
    return np.minimum(np.maximum(upper, 0.0) * _MARGIN, problem.upper)


def without_ceiling(rules: Sequence[SOS], enforced: Sequence[Flags], most: Floats) -> list[str]:
    """The rules for whose `enforced` sets `most` gives no finite big-M."""
    pairs = zip(rules, enforced, strict=True)
    return [rule.rule for rule, chosen in pairs if not np.isfinite(rule.amounts(most)[chosen]).all()]


def with_binaries(
    problem: Problem, rules: Sequence[SOS], enforced: Sequence[Flags], most: Floats
) -> tuple[Problem, Integers]:
    """Add a binary between each two adjacent windows of the `enforced` sets, to choose the side.

    Σ members left behind ≤ their ceiling · (1 - binary), and Σ members not yet reached ≤ theirs · binary.
    Also returns, for each new column, an old one of the same set.
    """
    beside = [np.zeros(0, dtype=int)]
    for rule, chosen in zip(rules, enforced, strict=True):
        if not chosen.any():
            continue
        own = replace(rule, columns=rule.columns[chosen])
        (count, members, _), width = own.columns.shape, len(problem.cost)
        at = np.nonzero(own.columns >= 0)
        sums = sparse.csr_array(
            (np.ones(len(at[0])), (at[0] * members + at[1], own.columns[at])), (count * members, width)
        )
        behind, ahead = (sparse.kron(sparse.eye_array(count), side * 1.0) @ sums for side in own.sides)
        left, right = ((own.amounts(most) @ side.T).ravel() for side in own.sides)
        zeros = np.zeros(len(left))
        problem = with_rows(
            widened(problem, zeros, zeros, zeros + 1, integer=True),
            sparse.block_array([[behind, sparse.diags_array(left)], [ahead, sparse.diags_array(-right)]]),
            np.full(2 * len(left), -np.inf),
            np.concatenate([left, zeros]),
        )
        beside.append(np.repeat(own.lead, len(left) // count))
    return problem, np.concatenate(beside)
