"""One block with integers, such as a node of a scenario tree, in its solver process."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.checkpoint import stored_as
from pypsa_h2nh3.methods.benders.subproblem import Answer, Subproblem
from pypsa_h2nh3.methods.blocks import Block
from pypsa_h2nh3.methods.column_generation.pricing import Column, Proposal, steepest_ray, trimmed
from pypsa_h2nh3.solvers.dive import search
from pypsa_h2nh3.solvers.problem import Floats, Problem, Solution, SolverSettings
from pypsa_h2nh3.solvers.solve import Solver, share_options


@stored_as("pypsa_h2nh3.methods.integer.node.Effort")
@dataclass(frozen=True)
class Effort:
    """A solve's limits: a relative gap, and a number of branch-and-bound nodes. With 0 it only dives."""

    gap: float
    nodes: int = 0

    def covers(self, other: Effort) -> bool:
        return self.gap <= other.gap and self.nodes >= other.nodes


class Node:
    def __init__(self, block: Block, joint: sparse.csr_array, settings: SolverSettings) -> None:
        self._block, self._joint, self._settings = block, joint, settings
        self._relaxed = Subproblem(block, settings)

    @stored_as("Node.price")
    def price(self, prices: Floats, weight: float, effort: Effort, lower: Floats, upper: Floats) -> Proposal:
        """Solve the pricing MIP at the duals `prices`, with the copies between `lower` and `upper`."""
        problem = self._within(lower, upper)
        cost = weight * problem.cost - self._joint.T @ prices
        solution, ray = self._solve(replace(problem, cost=cost), effort), None
        bound = solution.bound
        if solution.status == "unbounded":
            ray = steepest_ray(problem, cost, self._settings)
            solution = self._solve(replace(problem, cost=0 * cost), effort)
        point = (
            None
            if solution.primal is None
            else trimmed(replace(self._block, problem=problem), solution.primal)
        )
        return Proposal(
            solution.status, self._column(point), self._column(ray), None, bound, solution.message
        )

    @stored_as("Node.run")
    def run(self, links: Floats, effort: Effort) -> Proposal:
        """Solve the block's MIP with the copies fixed at `links`."""
        solution = self._solve(self._within(links, links), effort)
        return Proposal(solution.status, self._column(solution.primal), bound=solution.bound)

    @stored_as("Node.relax")
    def relax(self, links: Floats, penalty: Floats) -> Answer:
        """Solve the block's LP relaxation at `links`, for its cost and Benders cuts."""
        return self._relaxed.evaluate(links, penalty)

    def _within(self, lower: Floats, upper: Floats) -> Problem:
        problem, own = self._block.problem, len(self._block.columns)
        return replace(
            problem, lower=np.r_[problem.lower[:own], lower], upper=np.r_[problem.upper[:own], upper]
        )

    def _solve(self, problem: Problem, effort: Effort) -> Solution:
        if not problem.integer[problem.lower < problem.upper].any():
            linear = problem.relaxed()
            return Solver(linear, replace(self._settings, gap=effort.gap)).solve()
        return search(problem, effort.gap, effort.nodes, share_options(self._settings)[0])

    def _column(self, vector: Floats | None) -> Column | None:
        return None if vector is None else Column.of(vector, self._block.problem.cost, self._joint)
