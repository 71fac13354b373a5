"""The Benders subproblem: a block's cost and cuts at given values of the linking variables."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.checkpoint import stored_as
from pypsa_h2nh3.executor import Vector
from pypsa_h2nh3.methods.benders.counted import with_links_held
from pypsa_h2nh3.methods.benders.engines import Cold, Warm
from pypsa_h2nh3.methods.blocks import Block, column_limits
from pypsa_h2nh3.methods.elastic import only_rows
from pypsa_h2nh3.solvers.check import FEASIBILITY, dual_bound, is_feasible, signed_duals
from pypsa_h2nh3.solvers.problem import Floats, Problem, Solution, SolverSettings, Status
from pypsa_h2nh3.solvers.solve import share_options

YEAR_LONG = 1000  # snapshots, from which an interior-point method beats a warm simplex method
DENSE = 5000  # entries in the linking columns, from which the elastic problem is slow to solve
# An interior point leaves sizes like this at a closed site. The simplex method takes them for room, and its
# plan then fails the check.
_DUST = 1e-7
_EXACT = FEASIBILITY / 5  # the whole plan is checked on a slightly different scale
# On a linking variable's slack. Far above the dual tolerance, as the master can magnify a feasibility cut.
_LEAST_WEIGHT = 1e4


@stored_as("pypsa_h2nh3.methods.benders.subproblem.Cut")
@dataclass(frozen=True)
class Cut:
    """`weight * (the block's cost) >= constant + slope · links` wherever the block is feasible.

    The weight is 1 in an optimality cut and 0 in a feasibility cut. The block's `duals` prove it.
    """

    weight: float
    constant: float
    slope: Floats
    duals: Vector  # two rows: the positions of the nonzero duals, and their values


@stored_as("pypsa_h2nh3.methods.benders.subproblem.Answer")
@dataclass(frozen=True)
class Answer:
    """A subproblem's cuts, and its `cost` once the linking values move by `shift`, which is 0 if feasible."""

    status: Status
    cost: float
    shift: Floats
    cuts: tuple[Cut, ...] = ()
    message: str = ""


class Subproblem:
    """One block in elastic form: each linking variable has two penalised slacks, up and down.

    That is a relaxation, so its cuts are valid at any penalty, and they are no steeper than the penalty.
    """

    def __init__(self, block: Block, settings: SolverSettings, homogeneous: bool = False) -> None:
        self._block, self._settings, self._copies = block, settings, block.copies
        # Singleton rows become bounds. `Linked.dual` restores their duals.
        self._rows = np.flatnonzero(np.diff(block.problem.matrix.indptr) != 1)
        lower, upper = column_limits(block.problem)
        self._true = replace(only_rows(block.problem, self._rows).relaxed(), lower=lower, upper=upper)
        self._posed = recession(self._true) if homogeneous else self._true
        self._strip = self._true.matrix[:, self._copies]
        self._matrix = sparse.hstack([self._true.matrix, self._strip, -self._strip], format="csr")
        long = len(np.unique(block.snapshot)) >= YEAR_LONG
        engine = Cold if settings.solver == "piqp" or (settings.solver == "auto" and long) else Warm
        self._for_cost = engine(settings)
        self._for_distance = self._for_cost.twin()
        options = share_options(settings)[0]
        self._held = with_links_held(self._posed, self._copies.start, options) if engine is Warm else None
        self._last: tuple[Floats, Floats] | None = None  # linking values, and the block's optimum at them

    @stored_as("evaluate")
    def evaluate(self, links: Floats, penalty: Floats) -> Answer:
        """Solve at `links`, and return the cost and cuts, with a feasibility cut if it is infeasible."""
        if self._held is not None and (found := self._held.solve(links * (np.abs(links) > _DUST))):
            plan = self._plan(found[0], links)
            cuts = tuple(cut for solution in found for cut in self._cut(solution, 1.0))
            # The elastic problem would give the same cut, if that is no steeper than the penalty.
            flat = all((np.abs(cut.slope) <= penalty).all() for cut in cuts)
            if plan is not None and cuts and (flat or self._strip.nnz > DENSE):
                return self._feasible(links, plan, cuts)
        return self._elastically(links, penalty)

    def _elastically(self, links: Floats, penalty: Floats) -> Answer:
        cost, still = self._true.cost, np.zeros_like(links)
        elastic = self._for_cost.solve(self._elastic(cost, links, penalty))
        cuts = self._cut(elastic, 1.0)
        if (plan := self._plan(elastic, links)) is not None:
            return self._feasible(links, plan, cuts)

        weights = _LEAST_WEIGHT * penalty / penalty.min(initial=np.inf)
        nearest = self._for_distance.solve(self._elastic(0 * cost, links, weights))
        if nearest.primal is None:
            return Answer(nearest.status, np.inf, still, cuts, nearest.message)
        if self._plan(nearest, links) is not None:
            # The penalty was too low. Fix the linking values, apart from a rounding error.
            held = self._for_cost.solve(
                self._elastic(cost, links + self._shift(nearest.primal), penalty, False)
            )
            if (plan := self._plan(held, links)) is not None:
                return self._feasible(links, plan, cuts + self._cut(held, 1.0))
            if held.status == "unbounded":
                return Answer("unbounded", -np.inf, still)
        # A variable that has to move has its weight as slope. A flatter cut is only noise.
        cuts += tuple(
            cut for cut in self._cut(nearest, 0.0) if np.abs(cut.slope).max(initial=0.0) > _LEAST_WEIGHT / 2
        )
        found = nearest.primal if elastic.primal is None else elastic.primal
        return Answer("optimal", float(cost @ found[: len(cost)]), self._shift(found), cuts)

    @stored_as("follow")
    def follow(self, direction: Floats, penalty: Floats) -> Answer:
        """Evaluate the recession problem along `direction`. The cost is a rate; the cuts hold everywhere."""
        return Subproblem(self._block, self._settings, homogeneous=True).evaluate(direction, penalty)

    @stored_as("plan")
    def plan(self, links: Floats, penalty: Floats) -> Vector | None:
        """Return the block's optimal solution at `links`, or None if it is infeasible."""
        if self._last is None or not np.array_equal(self._last[0], links):
            self._last = None
            self.evaluate(links, penalty)
        return None if self._last is None else Vector(self._last[1])

    def _elastic(self, cost: Floats, links: Floats, penalty: Floats, movable: bool = True) -> Problem:
        posed, own = self._posed, self._copies.start
        room = np.maximum(np.r_[posed.upper[own:] - links, links - posed.lower[own:]], 0.0)
        return replace(
            posed,
            cost=np.r_[cost, penalty, penalty],
            matrix=self._matrix,
            lower=np.r_[posed.lower[:own], links, np.zeros_like(room)],
            upper=np.r_[posed.upper[:own], links, room if movable else np.zeros_like(room)],
            integer=np.zeros(self._matrix.shape[1], bool),
        )

    def _shift(self, elastic: Floats) -> Floats:
        raised, lowered = np.split(elastic[len(self._true.cost) :], 2)
        return raised - lowered

    def _plan(self, solution: Solution, links: Floats) -> Floats | None:
        """Return the solution without its slacks, if it is feasible at `links`."""
        if solution.primal is None:
            return None
        plan = np.r_[solution.primal[: self._copies.start], links]
        return plan if is_feasible(self._posed, plan, _EXACT) else None

    def _feasible(self, links: Floats, plan: Floats, cuts: tuple[Cut, ...]) -> Answer:
        self._last = links, plan
        return Answer("optimal", float(self._true.cost @ plan), np.zeros_like(links), cuts)

    def _cut(self, solution: Solution, weight: float) -> tuple[Cut, ...]:
        """Return the optimality (`weight` 1) or feasibility (0) cut that the duals prove, if any."""
        if solution.primal is None or solution.dual is None:
            return ()
        true, own = self._true, self._copies.start
        dual, zero = signed_duals(true, solution.dual), np.zeros(len(self._block.links))
        at_zero = replace(
            true,
            cost=weight * true.cost,
            lower=np.r_[true.lower[:own], zero],
            upper=np.r_[true.upper[:own], zero],
        )
        near = np.clip(solution.primal[: len(true.cost)], at_zero.lower, at_zero.upper)
        constant = dual_bound(at_zero, dual, near)
        if constant == -np.inf:
            return ()
        priced = np.flatnonzero(dual)
        duals = Vector(np.stack([self._rows[priced], dual[priced]]))
        return (Cut(weight, constant, -(self._strip.T @ dual), duals),)


def recession(problem: Problem) -> Problem:
    """Return the problem over its recession cone: every finite side and bound becomes zero."""

    def sides(limits: Floats) -> Floats:
        return np.where(np.isfinite(limits), 0.0, limits)

    return replace(
        problem,
        row_lower=sides(problem.row_lower),
        row_upper=sides(problem.row_upper),
        lower=sides(problem.lower),
        upper=sides(problem.upper),
        offset=0.0,
    )
