"""A block's two ADMM subproblems: the proximal step, and the evaluation of a trial point."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.checkpoint import stored_as
from pypsa_h2nh3.executor import Vector
from pypsa_h2nh3.methods.blocks import Block
from pypsa_h2nh3.solvers.check import FEASIBILITY, dual_bound, signed_duals
from pypsa_h2nh3.solvers.problem import Floats, Problem, Solution, SolverSettings
from pypsa_h2nh3.solvers.solve import Solver

# HiGHS takes over a quadratic problem that PIQP fails on, and can cycle. A count ends that reproducibly.
QP_LIMIT = {"qp_iteration_limit": 2000}


@stored_as("pypsa_h2nh3.methods.consensus.subproblem.Cut")
@dataclass(frozen=True)
class Cut:
    """The cut `weight · block's cost + prices · copies >= bound`, derived from the block's `dual`.

    The weight is 1 in an optimality cut and 0 in a feasibility cut.
    """

    weight: float
    prices: Floats
    bound: float
    dual: Vector


@stored_as("pypsa_h2nh3.methods.consensus.subproblem.Reply")
@dataclass(frozen=True)
class Reply:
    """What one solve of a block found."""

    infeasible: bool = False  # for all values of its copies
    copies: Floats | None = None
    plan: Vector | None = None
    cost: float = np.inf  # of the plan
    cut: Cut | None = None


class Subproblem:
    """One block, kept warm for as long as its penalties stay the same.

    `growth_prices` has, for each copy, what raising it costs, or infinity if it may not be raised.
    """

    def __init__(self, block: Block, growth_prices: Floats, settings: SolverSettings) -> None:
        self._block = block
        self._grows = np.isfinite(growth_prices)
        self._growth_cost = self._on_copies(np.where(self._grows, growth_prices, 0.0))
        self._settings = replace(settings, options={**QP_LIMIT, **settings.options})
        self._warm: tuple[Floats, Solver] | None = None

    @stored_as("drawn")
    def drawn(self, centre: Floats, prices: Floats, penalties: Floats) -> Reply:
        """Minimise `cost + prices · copies + ½ penalties · (copies - centre)²`."""
        problem, copies = self._block.problem, self._block.copies
        if self._warm is None or not np.array_equal(self._warm[0], penalties):
            quadratic = sparse.diags_array(self._on_copies(penalties), format="csc")
            self._warm = penalties, Solver(replace(problem, quadratic=quadratic), self._settings)
        solution = self._warm[1].solve(problem.cost + self._on_copies(prices - penalties * centre))
        if solution.primal is None:
            return Reply(infeasible=solution.status == "infeasible")
        return Reply(copies=solution.primal[copies], cut=self._cut(solution.primal, solution.dual, 1.0))

    @stored_as("held")
    def held(self, trial: Floats, sizes: Floats) -> Reply:
        """Solve with the copies fixed at `trial`. Return a plan, or else a feasibility cut.

        A copy that may grow can be raised above `trial`, at its price.
        """
        solution = self._solve_at(trial)
        if solution.primal is not None:
            return self._planned(solution.primal, self._cut(solution.primal, solution.dual, 1.0))
        nearest = Solver(self._elastic(trial, sizes), self._settings).solve()
        if nearest.primal is None or nearest.dual is None:
            return Reply(infeasible=nearest.status == "infeasible")
        height, width = self._block.problem.matrix.shape
        point = nearest.primal[:width]
        reached, cut = point[self._block.copies], self._cut(point, nearest.dual[:height], 0.0)
        if (np.abs(reached - trial) > FEASIBILITY * sizes)[~self._grows | (reached < trial)].any():
            return Reply(cut=cut)
        # The trial point misses by rounding alone, which the check of the whole plan may well forgive.
        plan = self._solve_at(np.where(self._grows, np.minimum(trial, reached), reached)).primal
        return self._planned(point if plan is None else plan, cut)

    def _planned(self, plan: Floats, cut: Cut | None) -> Reply:
        cost = float(self._block.problem.cost @ plan)
        return Reply(copies=plan[self._block.copies], plan=Vector(plan), cost=cost, cut=cut)

    def _solve_at(self, values: Floats) -> Solution:
        problem, copies = self._block.problem, self._block.copies
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[copies] = values
        upper[copies] = np.where(self._grows, np.maximum(upper[copies], values), values)
        held = replace(problem, cost=problem.cost + self._growth_cost, lower=lower, upper=upper)
        return Solver(held, self._settings).solve()

    def _elastic(self, trial: Floats, sizes: Floats) -> Problem:
        """Return the LP that minimises the copies' L1 distance from `trial`, relative to `sizes`."""
        problem, count = self._block.problem, len(trial)
        width, unit = len(problem.cost), sparse.eye_array(count)
        weights = sizes.max(initial=0.0) / sizes
        selection = sparse.eye_array(count, width, k=width - count)
        return Problem(
            cost=np.concatenate([np.zeros(width), weights, np.where(self._grows, 0.0, weights)]),
            matrix=sparse.block_array([[problem.matrix, None, None], [selection, unit, -unit]], format="csr"),
            row_lower=np.append(problem.row_lower, trial),
            row_upper=np.append(problem.row_upper, trial),
            lower=np.append(problem.lower, np.zeros(2 * count)),
            upper=np.append(problem.upper, np.full(2 * count, np.inf)),
            integer=np.zeros(width + 2 * count, dtype=bool),
        )

    def _cut(self, point: Floats, dual: Floats | None, weight: float) -> Cut | None:
        """Return the cut that `dual` proves, with the slopes that give the copies zero reduced cost."""
        if dual is None:
            return None
        problem = self._block.problem
        dual = signed_duals(problem, dual)
        prices = (problem.matrix.T @ dual)[self._block.copies]
        priced = replace(problem, cost=weight * problem.cost + self._on_copies(prices))
        bound = dual_bound(priced, dual, point)
        return (
            Cut(weight, prices, bound, Vector(dual)) if bound > -np.inf and (weight or dual.any()) else None
        )

    def _on_copies(self, values: Floats) -> Floats:
        return np.concatenate([np.zeros(len(self._block.columns)), values])
