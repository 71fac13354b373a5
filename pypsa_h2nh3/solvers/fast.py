"""The fast path: presolve, scale, solve by interior points, check, and try again in another way."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from pypsa_h2nh3.solvers.check import SMALLEST_GAP, certify, dual_bound, signed_duals
from pypsa_h2nh3.solvers.cleaning import clean
from pypsa_h2nh3.solvers.implied import with_implied_bounds
from pypsa_h2nh3.solvers.infeasibility import is_contradiction, suspects_conflict
from pypsa_h2nh3.solvers.interior import Interior, Iterate, Recipe
from pypsa_h2nh3.solvers.presolve import Presolved
from pypsa_h2nh3.solvers.problem import Floats, Problem, Solution, relative_gap

if TYPE_CHECKING:
    from pypsa_h2nh3.solvers.barrier.solver import Barrier

logger = logging.getLogger(__name__)

# Entries of the matrix, from which the package's own method repays the time that its code takes to load.
OWN_FROM = 100_000
OWN = Recipe(solver="barrier", regularisation=1e-8, iterations=400)
RECIPES = (
    Recipe(),
    Recipe(cost_size=10.0, regularisation=3e-9, residual=1e-9, relative_residual=1e-12),
    Recipe(
        geometric=False,
        cost_size=100.0,
        regularisation=1e-9,
        refine=True,
        residual=1e-9,
        relative_residual=1e-12,
    ),
    Recipe(
        geometric=False,
        cost_size=0.1,
        regularisation=1e-11,
        refine=True,
        residual=1e-11,
        relative_residual=1e-14,
    ),
)
_OWN_ROUGH, _ROUGH = replace(OWN, residual=1e-5), Recipe(cost_size=100.0, residual=1e-5, iterations=120)
_REMOTE = 1e3  # a limit this many times its row's activity does not bind
_SEARCH = 60  # iterations spent looking for a proof of infeasibility
_HUGE = 1_000_000  # entries of the matrix
_MARGIN = 0.3  # the solvers measure the gap more leniently than the check does


class FastPath:
    """Solves one continuous problem, for one cost vector after another.

    `options` are PIQP's. With any, or with `only_piqp`, the package's own method is not tried first.
    """

    def __init__(
        self, problem: Problem, options: Mapping[str, Any], only_piqp: bool = False, threads: int = 1
    ) -> None:
        self._problem = problem
        self._threads = threads
        self._options = options
        self._presolved = Presolved(problem)
        self._own = (
            not (only_piqp or options) and problem.quadratic is None and problem.matrix.nnz >= OWN_FROM
        )
        self._engine: Barrier | Interior | None = None
        self._set_up: tuple[str, bool] | None = None

    def solve(self, cost: Floats, aim: float, gap: float, deadline: float) -> Solution:
        """Aim at a relative gap of `aim`, and call a plan optimal within `gap`.

        Any status but `optimal`, `infeasible` and `time_limit` leaves the question to HiGHS.
        """
        problem = replace(self._problem, cost=cost)
        best = Solution("failed", solver="piqp", message="Presolve found limits that contradict each other.")
        if self._presolved.contradictory:
            return best
        # On a large problem, digits beyond the gap are not worth a second run.
        objective, enough = None, gap if problem.matrix.nnz > _HUGE else aim
        for recipe in (OWN, *RECIPES) if self._own else RECIPES:
            start = time.monotonic()
            if start >= deadline:
                return _out_of_time(best)
            for iterate in self._iterates(cost, recipe, _MARGIN * aim, deadline, objective):
                primal, dual = self._postsolve(iterate, cost)
                found = replace(_checked(problem, primal, dual, aim, gap), solver=recipe.solver)
                logger.debug(
                    "%s: %s after %d iterations and %.2f s; checked: %s, gap %.1e. %s",
                    *(recipe.solver, iterate.verdict, iterate.iterations, time.monotonic() - start),
                    *(found.status, relative_gap(found.objective, found.bound), found.message),
                )
                best = min(found, best, key=_rank)
                if best.status == "optimal" and _rank(best)[1] <= max(enough, SMALLEST_GAP):
                    return _cleaned(problem, best, aim, gap)
            if iterate.verdict == "time_limit":
                return _out_of_time(_cleaned(problem, best, aim, gap))
            suspect = best.primal is None and iterate.verdict != "solved"
            if suspect and self._proves_infeasible(iterate, recipe, deadline):
                return Solution(
                    "infeasible", solver=recipe.solver, message="No plan meets all the constraints."
                )
            if iterate.verdict == "solved":
                objective = problem.value(primal)
        return _cleaned(problem, best, aim, gap)

    def estimate(self, gap: float, deadline: float) -> tuple[Floats, Floats, float] | None:
        """A point that is nearly feasible, duals, and the bound that they prove, if it is within `gap`.

        It stops before the last digits, which on a large scenario tree take most of the iterations.
        """
        if self._presolved.contradictory:
            return None
        problem = self._problem
        for recipe in (_OWN_ROUGH, _ROUGH) if self._own else (_ROUGH,):
            iterate = next(self._iterates(problem.cost, recipe, _MARGIN * gap, deadline, None))
            if iterate.verdict != "solved":
                continue
            primal, dual = self._postsolve(iterate, problem.cost)
            value, bound = problem.value(primal), dual_bound(with_implied_bounds(problem), dual, primal)
            logger.debug(
                "%s: %d iterations to %g, bound %g.", recipe.solver, iterate.iterations, value, bound
            )
            if relative_gap(value, bound) <= gap:
                return primal, dual, bound
        return None

    def _proves_infeasible(self, iterate: Iterate, recipe: Recipe, deadline: float) -> bool:
        costless = np.zeros_like(self._problem.cost)
        if is_contradiction(self._problem, self._postsolve(iterate, costless)[1]):
            return True
        # Without a cost the prices that run away are all there is, and a feasible problem is done quickly.
        iterate = next(self._iterates(costless, replace(recipe, iterations=_SEARCH), 1.0, deadline, None))
        prices = self._postsolve(iterate, costless)[1]
        return iterate.verdict != "solved" and (
            is_contradiction(self._problem, prices) or suspects_conflict(self._problem, prices, deadline)
        )

    def _iterates(
        self, cost: Floats, recipe: Recipe, gap: float, deadline: float, objective: float | None
    ) -> Iterator[Iterate]:
        reduced = self._presolved.reduced
        if not reduced.cost.size:
            return iter([Iterate("solved", np.zeros(0), np.zeros(0), 0)])
        if self._set_up != (recipe.solver, recipe.geometric):
            self._engine = None  # free its factorisation first
            self._engine, self._set_up = self._new_engine(recipe), (recipe.solver, recipe.geometric)
        own = self._presolved.cost(cost)
        if self._engine is None:
            return iter([Iterate("too_large", np.zeros_like(own), np.zeros_like(reduced.row_lower), 0)])
        if isinstance(self._engine, Interior):
            return iter([self._engine.solve(own, recipe, gap, deadline, objective)])
        constant = self._problem.offset + float(cost @ self._presolved.primal(np.zeros_like(own)))
        return self._engine.solve(own, recipe, gap, deadline, constant if cost.any() else 0.0)

    def _new_engine(self, recipe: Recipe) -> Barrier | Interior | None:
        if recipe.solver == "piqp":
            return Interior(self._presolved.reduced, recipe.geometric, self._options)
        from pypsa_h2nh3.solvers.barrier.solver import Barrier  # Numba is slow to import

        try:
            return Barrier(self._presolved.reduced, recipe.geometric, self._threads)
        except MemoryError:
            return None

    def _postsolve(self, iterate: Iterate, cost: Floats) -> tuple[Floats, Floats]:
        reduced = self._presolved.reduced
        with np.errstate(all="ignore"):  # a run that diverged fails the check instead
            primal = self._presolved.primal(np.clip(iterate.primal, reduced.lower, reduced.upper))
            dual = self._presolved.dual(signed_duals(reduced, iterate.dual), cost, primal)
        return primal, signed_duals(self._problem, dual)


def load_barrier() -> None:
    """Its compiled code is read at its first use, so it solves a problem with one column."""
    from pypsa_h2nh3.solvers.barrier.solver import Barrier

    one = np.ones(1)
    problem = Problem(one, sparse.csr_array([[1.0]]), one, 2 * one, 0 * one, 3 * one, one < 0)
    next(Barrier(problem, OWN.geometric).solve(one, OWN, SMALLEST_GAP, np.inf, 0.0))


def _rank(solution: Solution) -> tuple[bool, float, float]:
    return solution.status != "optimal", relative_gap(solution.objective, solution.bound), solution.objective


def _checked(problem: Problem, primal: Floats, dual: Floats, aim: float, gap: float) -> Solution:
    found = certify(problem, primal, dual, gap)
    if found.primal is None or _rank(found)[1] <= aim:
        return found
    # A rounding error in the price of a limit such as 1e10 MW is enough to ruin the bound.
    side = np.where(dual > 0, problem.row_lower, problem.row_upper)
    remote = np.abs(side) > _REMOTE * np.maximum(abs(problem.matrix) @ np.abs(primal), 1.0)
    near = np.where(remote, 0.0, dual)
    found = min(found, certify(problem, primal, near, gap), key=_rank)
    if _rank(found)[1] <= max(aim, SMALLEST_GAP):
        return found
    boxed = with_implied_bounds(problem)
    bound = max(dual_bound(boxed, prices, primal) for prices in (dual, near))
    return certify(problem, primal, found.dual, gap, bound=bound)


def _cleaned(problem: Problem, solution: Solution, aim: float, gap: float) -> Solution:
    if solution.primal is None:
        return solution
    plan = clean(problem, solution.primal)
    tidy = certify(problem, plan, None, gap, bound=solution.bound, solver=solution.solver)
    moved = abs(tidy.objective - solution.objective) / max(abs(solution.objective), 1.0)
    return replace(tidy, dual=solution.dual) if tidy.status == solution.status and moved <= aim else solution


def _out_of_time(best: Solution) -> Solution:
    if best.status == "optimal":
        return best
    return replace(best, status="time_limit", message="The time limit was reached.")
