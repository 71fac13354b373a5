"""The fast path: presolve, split, scale, PIQP, postsolve, check, and try again in another way."""

from __future__ import annotations

import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pypsa_h2nh3.solvers.check import SMALLEST_GAP, certify, signed_duals
from pypsa_h2nh3.solvers.cleaning import clean
from pypsa_h2nh3.solvers.infeasibility import proves_infeasible
from pypsa_h2nh3.solvers.interior import Interior, Iterate, Recipe
from pypsa_h2nh3.solvers.presolve import Presolved
from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem, Solution, relative_gap
from pypsa_h2nh3.solvers.splitting import split_dense

logger = logging.getLogger(__name__)

RECIPES = (
    Recipe(),
    Recipe(cost_size=10.0, regularisation=1e-10, refine=True, residual=1e-9, iterations=200),
    Recipe(geometric=False, cost_size=1e3, regularisation=1e-8, residual=1e-10, iterations=250),
    Recipe(geometric=False, cost_size=1.0, regularisation=1e-11, refine=True, residual=1e-11, iterations=250),
)
_MARGIN = 0.3  # PIQP measures the gap more leniently than the check does


class FastPath:
    """Solves one continuous problem, for one cost vector after another."""

    def __init__(self, problem: Problem, snapshot: Integers | None, options: Mapping[str, Any]) -> None:
        self._problem = problem
        self._options = options
        self._presolved = Presolved(problem)
        snapshot = np.full(problem.cost.size, -1) if snapshot is None else snapshot
        self._split = split_dense(self._presolved.reduced, snapshot[self._presolved.columns])
        self._interior: Interior | None = None

    def solve(self, cost: Floats, aim: float, gap: float, deadline: float) -> Solution:
        """Aim at a relative gap of `aim`, and call a plan optimal within `gap`.

        Any status but `optimal`, `infeasible` and `time_limit` leaves the question to HiGHS.
        """
        problem = replace(self._problem, cost=cost)
        best = Solution("failed", solver="piqp", message="Presolve found limits that contradict each other.")
        if self._presolved.contradictory:
            return best
        objective = None
        for recipe in RECIPES:
            start = time.monotonic()
            if start >= deadline:
                return _out_of_time(best)
            iterate = self._iterate(cost, recipe, _MARGIN * aim, deadline, objective)
            primal, dual = self._postsolve(iterate, cost)
            found = certify(problem, primal, dual, gap, solver="piqp")
            logger.debug(
                "PIQP: %s after %d iterations and %.2f s; checked: %s, gap %.1e. %s",
                *(iterate.verdict, iterate.iterations, time.monotonic() - start),
                *(found.status, relative_gap(found.objective, found.bound), found.message),
            )
            best = min(found, best, key=_rank)
            if best.status == "optimal" and _rank(best)[1] <= max(aim, SMALLEST_GAP):
                break
            if iterate.verdict == "time_limit":
                return _out_of_time(_cleaned(problem, best, aim, gap))
            if best.primal is None and iterate.verdict != "solved":
                ray = self._postsolve(iterate, np.zeros_like(cost))[1]
                if proves_infeasible(problem, ray, deadline):
                    return Solution(
                        "infeasible", solver="highs", message="No plan meets all the constraints."
                    )
            if iterate.verdict == "solved":
                objective = problem.value(primal)
        return _cleaned(problem, best, aim, gap)

    def _iterate(
        self, cost: Floats, recipe: Recipe, gap: float, deadline: float, objective: float | None
    ) -> Iterate:
        width = self._split.cost.size
        if not width:
            return Iterate("solved", np.zeros(0), np.zeros(0), 0)
        if self._interior is None or self._interior.geometric != recipe.geometric:
            self._interior = None  # free its factorisation first
            self._interior = Interior(self._split, recipe.geometric, self._options)
        reduced_cost = self._presolved.cost(cost)
        padded = np.pad(reduced_cost, (0, width - reduced_cost.size))
        return self._interior.solve(padded, recipe, gap, deadline, objective)

    def _postsolve(self, iterate: Iterate, cost: Floats) -> tuple[Floats, Floats]:
        reduced = self._presolved.reduced
        height, width = reduced.matrix.shape
        with np.errstate(all="ignore"):  # a run that diverged fails the check instead
            primal = self._presolved.primal(np.clip(iterate.primal[:width], reduced.lower, reduced.upper))
            dual = self._presolved.dual(signed_duals(reduced, iterate.dual[:height]), cost, primal)
        return primal, signed_duals(self._problem, dual)


def _rank(solution: Solution) -> tuple[bool, float, float]:
    return solution.status != "optimal", relative_gap(solution.objective, solution.bound), solution.objective


def _cleaned(problem: Problem, solution: Solution, aim: float, gap: float) -> Solution:
    if solution.primal is None:
        return solution
    plan = clean(problem, solution.primal)
    tidy = certify(problem, plan, None, gap, bound=solution.bound, solver="piqp")
    moved = abs(tidy.objective - solution.objective) / max(abs(solution.objective), 1.0)
    return replace(tidy, dual=solution.dual) if tidy.status == solution.status and moved <= aim else solution


def _out_of_time(best: Solution) -> Solution:
    if best.status == "optimal":
        return best
    return replace(best, status="time_limit", message="The time limit was reached.")
