"""The state of a search over special ordered sets: the incumbent, the lower bound, and the options."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pypsa_h2nh3.methods import run
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.progress import Table
from pypsa_h2nh3.methods.sos.sets import SOS
from pypsa_h2nh3.methods.types import Iteration, Options, Tags
from pypsa_h2nh3.solvers.check import SMALLEST_GAP, is_feasible
from pypsa_h2nh3.solvers.forecast import TooLarge
from pypsa_h2nh3.solvers.problem import Problem, Solution, Status, relative_gap


class Ended(Verdict):
    """Raised to end the search, which has its proof or cannot go on."""


class Search:
    def __init__(self, problem: Problem, tags: Tags, rules: Sequence[SOS], options: Options) -> None:
        self.problem, self.tags, self.rules, self.options = problem, tags, rules, options
        self.target = max(options.settings.gap, SMALLEST_GAP)
        self.lower = -np.inf
        self.best = Solution("failed")
        self.history: list[Iteration] = []
        self._started = time.monotonic()
        self._table = Table("Enforcing the rules that the relaxed plan breaks", options.progress)

    @property
    def upper(self) -> float:
        return self.best.objective

    @property
    def enough(self) -> float:
        """A lower bound that would prove the gap, with a little to spare."""
        return (
            self.upper - 0.99 * self.target * max(abs(self.upper), 1.0) if np.isfinite(self.upper) else np.inf
        )

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def solve(
        self,
        problem: Problem,
        *,
        method: str,
        share: float,
        seconds: float = np.inf,
        tags: Tags | None = None,
    ) -> Solution:
        """Solve a problem without progress output, to `share` of the requested gap."""
        options, now = self.options, time.monotonic()
        deadline = min(now + seconds, np.inf if options.deadline is None else options.deadline)
        if now >= deadline:
            raise Ended("time_limit", "The time limit was reached.")
        settings = replace(options.settings, gap=share * options.settings.gap)
        if settings.solver == "piqp" and problem.integer.any():
            settings = replace(settings, solver="auto")
        options = replace(
            options,
            method=method,
            settings=settings,
            deadline=deadline if np.isfinite(deadline) else None,
            progress=False,
            folder=None,
            resume=False,
        )
        try:
            found = run.solve(problem, self.tags if tags is None else tags, options).solution
        except TooLarge as error:
            raise Ended("failed", str(error)) from None
        if found.status == "interrupted":
            raise Ended("interrupted", "The run was stopped by Ctrl-C.")
        return found

    def conforms(self, found: Solution) -> bool:
        if found.primal is None or not is_feasible(self.problem, found.primal):
            return False
        return not any(rule.broken(found.primal).any() for rule in self.rules)

    def offer(self, found: Solution | None = None, *, bound: float = -np.inf) -> None:
        """Update the incumbent and the lower bound. Raises `Ended` once the gap is closed."""
        if found is not None and found.objective < self.upper and self.conforms(found):
            self.best = found
        self.lower = min(max(self.lower, bound), self.upper)
        self.history.append(Iteration(self.lower, self.upper, self.seconds))
        self._table.update(self.history)
        if relative_gap(self.upper, self.lower) <= self.target:
            raise Ended("optimal")

    def solution(self, status: Status, message: str) -> Solution:
        if self.best.primal is not None:
            status = "feasible" if status == "failed" else status
            return replace(self.best, status=status, bound=self.lower, message=message)
        if status in ("infeasible", "unbounded"):
            return Solution(status, message=message)
        return Solution(
            status, bound=self.lower, message=f"{message} There is no plan that keeps every rule."
        )
