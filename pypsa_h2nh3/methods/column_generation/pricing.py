"""The pricing problem of column generation: a block's solution of least reduced cost."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.checkpoint import stored_as
from pypsa_h2nh3.executor import Vector
from pypsa_h2nh3.methods.blocks import Block
from pypsa_h2nh3.methods.elastic import directions
from pypsa_h2nh3.solvers.check import dual_bound
from pypsa_h2nh3.solvers.problem import Flags, Floats, Problem, SolverSettings, Status
from pypsa_h2nh3.solvers.solve import Solver

# An unlimited copy is held within this multiple of the block's typical right-hand side, because an
# interior-point solver cannot prove unboundedness and the simplex method is slow to.
FENCE = 1e4
# A warm solver holds a factorisation of about 400 bytes for each entry of its matrix. Beyond this many
# entries for each worker, further blocks set theirs up for each solve, so that memory stops growing.
WARM_ENTRIES = 2_000_000

# A solve that takes this many times as long as the block's slowest is abandoned for this iteration, since
# the master can go on without its column and the next duals will differ.
SLOW_FACTOR, SLOW_SECONDS = 3.0, 5.0


@stored_as("pypsa_h2nh3.methods.pricing.Column")
@dataclass(frozen=True)
class Column:
    """A block's feasible point or ray, with its cost and its coefficients in the master."""

    vector: Vector
    cost: float
    activity: Floats  # in the block's joint rows
    gross_cost: float  # these two add up the terms whatever their signs
    gross_activity: Floats

    @classmethod
    def of(cls, vector: Floats, cost: Floats, joint: sparse.csr_array) -> Column:
        size = np.abs(vector)
        return cls(
            Vector(vector),
            float(cost @ vector),
            joint @ vector,
            float(np.abs(cost) @ size),
            abs(joint) @ size,
        )


@stored_as("pypsa_h2nh3.methods.pricing.Proposal")
@dataclass(frozen=True)
class Proposal:
    """The result of one pricing problem."""

    status: Status
    point: Column | None = None  # a feasible plan of the block
    ray: Column | None = None  # a direction in which the pricing objective is unbounded
    dual: Vector | None = None
    bound: float = -np.inf  # on the pricing objective
    message: str = ""


def monotone_copies(block: Block) -> Flags:
    """Flag the copies that can rise without violating a row, like a capacity with no minimum load."""
    problem = block.problem
    entries = problem.matrix[:, block.copies].tocoo()
    opposed = np.where(entries.data > 0, problem.row_upper[entries.row], problem.row_lower[entries.row])
    return np.bincount(entries.col[np.isfinite(opposed)], minlength=len(block.links)) == 0


class Pricer:
    """One block, kept warm in a solver process."""

    def __init__(
        self, block: Block, joint: sparse.csr_array, settings: SolverSettings, warm: bool = True
    ) -> None:
        self._block, self._warm = block, warm
        self._joint = joint
        self._settings = settings
        self._solved = _fenced(block)
        self._solver: Solver | None = None
        self._slowest = 0.0

    @stored_as("Pricer.price")
    def price(self, prices: Floats, weight: float, tolerance: float) -> Proposal:
        """Minimise `weight · cost - prices · activity in the joint rows`, to a gap of `tolerance`."""
        problem = self._block.problem
        cost = weight * problem.cost - self._joint.T @ prices
        solver = self._solver or self._new_solver()
        started = time.monotonic()
        limit = SLOW_SECONDS + SLOW_FACTOR * self._slowest if self._slowest else None
        solution = solver.solve(cost, limit, tolerance)
        self._slowest = max(self._slowest, time.monotonic() - started)
        fenced = self._solved is not problem
        bound = solution.bound
        if fenced and solution.primal is not None and solution.dual is not None:
            # These duals bound the block itself only if no artificial bound is active.
            bound = dual_bound(replace(problem, cost=cost), solution.dual, solution.primal)

        ray = None
        if solution.status == "unbounded" or (fenced and solution.primal is not None and bound == -np.inf):
            ray = steepest_ray(problem, cost, self._settings)
        if fenced and bound == -np.inf and ray is None and solution.status != "time_limit":
            # Neither a bound nor a ray: solve again without the artificial bounds.
            self._solved, self._solver = problem, None
            return self.price(prices, weight, tolerance)
        if solution.status == "unbounded":  # the master needs a point to start the ray from
            solution = solver.solve(np.zeros_like(cost))
        point, direction = (
            None if vector is None else Column.of(vector, problem.cost, self._joint)
            for vector in (None if solution.primal is None else trimmed(self._block, solution.primal), ray)
        )
        dual = None if solution.dual is None else Vector(solution.dual)
        return Proposal(solution.status, point, direction, dual, bound, solution.message)

    def _new_solver(self) -> Solver:
        solver = Solver(self._solved, self._settings)
        self._solver = solver if self._warm else None
        return solver


def steepest_ray(problem: Problem, cost: Floats, settings: SolverSettings) -> Floats | None:
    """Return the ray of steepest descent within the unit box, or None if `cost` is bounded."""
    ray = Solver(directions(problem), settings).solve(cost / np.abs(cost).max(initial=1e-30)).primal
    # A true ray reaches the unit box; anything shorter is the solver's noise around the origin.
    if ray is None or np.abs(ray).max() < 0.5 or cost @ ray >= -1e-9 * (np.abs(cost) @ np.abs(ray)):
        return None
    return ray


def trimmed(block: Block, plan: Floats) -> Floats:
    """Lower each monotone copy to what the plan uses. At a dual of zero the solver leaves it arbitrary."""
    problem, point = block.problem, plan.copy()
    monotone = len(block.columns) + np.flatnonzero(monotone_copies(block))
    activity, strip = problem.matrix @ point, problem.matrix[:, monotone].tocsc()
    for column, start, end in zip(monotone, strip.indptr, strip.indptr[1:], strict=False):
        rows, entries = strip.indices[start:end], strip.data[start:end]
        side = np.where(entries > 0, problem.row_lower[rows], problem.row_upper[rows])
        spare = ((activity[rows] - side) / entries).min(initial=point[column] - problem.lower[column])
        spare = np.floor(spare + 1e-9) if problem.integer[column] else spare
        if 0 < spare < np.inf:
            point[column] -= spare
            activity[rows] -= spare * entries
    return point


def _fenced(block: Block) -> Problem:
    """Return the block's problem with artificial bounds on unbounded copies; the same object if none."""
    problem, copies = block.problem, block.copies
    lower, upper = problem.lower.copy(), problem.upper.copy()
    if np.isfinite(lower[copies]).all() and np.isfinite(upper[copies]).all():
        return problem
    sides = np.abs(np.concatenate([problem.row_lower, problem.row_upper]))
    sides = sides[np.isfinite(sides) & (sides > 0)]
    reach = FENCE * (np.median(sides) if sides.size else 1.0)
    anchor = np.clip(0.0, lower[copies], upper[copies])
    lower[copies] = np.where(np.isfinite(lower[copies]), lower[copies], anchor - reach)
    upper[copies] = np.where(np.isfinite(upper[copies]), upper[copies], anchor + reach)
    return replace(problem, lower=lower, upper=upper)
