"""Initial duals for column generation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.methods.blocks import BlockProblem, column_limits
from pypsa_h2nh3.methods.column_generation.master import Master, Prices
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.master_solves import solve_small
from pypsa_h2nh3.solvers.check import is_feasible
from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem


def starting_prices(master: Master, deadline: float | None) -> Prices:
    """Return as duals the marginal cost of each capacity, assuming that it grows from block to block.

    For the capacity in service in a stage, that is the cost of building it then, less the cost of building it
    a stage later. A capacity that several blocks share is charged to them in proportion to their costs.
    """
    parts, links = master.parts, master.links
    problem, joint = parts.master, np.zeros(master.size)
    unpriced = Prices(joint, np.zeros_like(problem.row_lower), np.zeros_like(problem.cost), 0 * joint)
    if not len(problem.cost):
        if not is_feasible(problem, unpriced.linking):
            raise Verdict("infeasible", "A constraint with no variables in it does not hold.")
        return unpriced

    held = np.unique(links)
    growing, shrinking = (_nearest(problem, held, pattern, deadline) for pattern in _patterns(parts, held))
    if growing is None or shrinking is None:
        return unpriced
    # What cannot grow must shrink a little: at a constant level its dual would be degenerate.
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[held] = upper[held] = 0.9 * growing + 0.1 * shrinking
    solution = solve_small(replace(problem, lower=lower, upper=upper), deadline)
    if solution.primal is None or solution.dual is None:
        return unpriced

    # A singleton row is already among the bounds of the copies, and needs no dual.
    limits = (np.diff(problem.matrix.indptr) == 1) & (abs(problem.matrix[:, held]).sum(axis=1) > 0)
    own = np.where(limits, 0.0, solution.dual)
    marginal = problem.cost - problem.matrix.T @ own
    costs = np.array([np.abs(block.problem.cost).sum() for block in parts.blocks])
    shares = np.repeat(costs if costs.all() else np.ones_like(costs), [len(b.links) for b in parts.blocks])
    joint[: len(links)] = marginal[links] * shares / np.bincount(links, shares)[links]
    return master.signed(Prices(joint, own, solution.primal, 0 * joint))


def _patterns(parts: BlockProblem, held: Integers) -> tuple[Floats, Floats]:
    """Return rising and falling targets for the columns `held`, high enough to need new capacity."""
    problem = parts.master
    age = np.zeros_like(problem.cost)
    for index, block in enumerate(parts.blocks):
        age[block.links] = (index + 1) / (len(parts.blocks) + 1)
    lower, upper = column_limits(problem)
    sizes = np.abs(np.concatenate([problem.row_lower, problem.row_upper, lower, upper]))
    span = 10 * sizes[np.isfinite(sizes)].max(initial=1.0)
    lower = np.where(np.isfinite(lower), lower, np.minimum(upper, span) - span)
    upper = np.where(np.isfinite(upper), upper, lower + span)
    growing, shrinking = (lower + (upper - lower) * (0.5 + 0.5 * share) for share in (age, 1 - age))
    return growing[held], shrinking[held]


def _nearest(problem: Problem, held: Integers, pattern: Floats, deadline: float | None) -> Floats | None:
    """The feasible values of the columns `held` with the least total distance from `pattern`."""
    width, count = len(problem.cost), len(held)
    unit = sparse.eye_array(count)
    selection = sparse.eye_array(width, format="csr")[held]
    elastic = Problem(
        cost=np.append(np.zeros(width), np.ones(2 * count)),
        matrix=sparse.block_array([[problem.matrix, None, None], [selection, unit, -unit]], format="csr"),
        row_lower=np.append(problem.row_lower, pattern),
        row_upper=np.append(problem.row_upper, pattern),
        lower=np.append(problem.lower, np.zeros(2 * count)),
        upper=np.append(problem.upper, np.full(2 * count, np.inf)),
        integer=np.zeros(width + 2 * count, dtype=bool),
    )
    solution = solve_small(elastic, deadline)
    if solution.status == "infeasible":
        raise Verdict("infeasible", "No plan meets the constraints on the capacities alone.")
    return None if solution.primal is None else solution.primal[held]
