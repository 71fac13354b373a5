"""The incumbent and the best lower bound of a run."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pypsa_h2nh3.executor import Lost
from pypsa_h2nh3.methods.deferred_bound import Deferred
from pypsa_h2nh3.methods.types import Iteration
from pypsa_h2nh3.solvers.check import is_feasible
from pypsa_h2nh3.solvers.problem import Floats, Problem, relative_gap


@dataclass(frozen=True)
class Finding:
    """What one iteration found in the whole problem: a valid bound with its duals, and a plan to check."""

    bound: Deferred | None = None
    plan: Deferred | None = None
    prices: Deferred | None = None  # the duals with the plan's integers fixed


class Incumbent:
    """The best plan and lower bound. Only the driver updates it, unless a method is interrupted.

    Deferred values count towards `lower` and `upper` at once, and are verified before the run ends.
    """

    def __init__(self, problem: Problem, target: float) -> None:
        self.target = target
        self.history: list[Iteration] = []
        self.primal: Floats | None = None
        self._problem = problem
        self._bound, self._cost = Deferred.of(-np.inf), np.inf
        self._prices: Floats | None = None
        self._open = Finding()
        self._doubtful = False  # once a deferred value has failed verification, each is verified at once

    @property
    def upper(self) -> float:
        return min(self._cost, np.inf if self._open.plan is None else self._open.plan.value)

    @property
    def lower(self) -> float:
        deferred = -np.inf if self._open.bound is None else self._open.bound.value
        return min(
            max(self._bound.value, deferred), self.upper
        )  # they can cross by the feasibility tolerance

    @property
    def gap(self) -> float:
        """The relative gap between the best bounds."""
        return relative_gap(self.upper, self.lower)

    @property
    def dual(self) -> Floats | None:
        return self._prices if self._problem.integer.any() else self._bound.vector

    def take(self, finding: Finding) -> None:
        """Keep the finding's bound and plan where they improve on the current ones."""
        best = self._open
        bound = finding.bound if finding.bound and finding.bound.value > self.lower else best.bound
        cheaper = finding if self._improves(finding) else best
        self._keep_open(Finding(bound, cheaper.plan, cheaper.prices))
        if self.gap <= self.target or self._doubtful:
            for each in _deferred(self._open):
                each.settle()
            self._adopt()
            self._doubtful = self.gap > self.target
        self._adopt()

    def close(self) -> None:
        """Verify the deferred values whose vectors can still be had, and drop the others."""
        for each in _deferred(self._open):
            with suppress(Lost):
                each.settle()
        self._adopt()
        self._keep_open(Finding())
        self.history = [
            Iteration(min(step.lower_bound, self.lower), max(step.upper_bound, self.upper), step.seconds)
            for step in self.history
        ]

    def _improves(self, finding: Finding) -> bool:
        """Return whether the finding's plan is cheaper, or is the incumbent again with its duals."""
        if (plan := finding.plan) is None:
            return False
        again = plan is self._open.plan or (self.primal is not None and plan.vector is self.primal)
        return plan.value < self.upper or (again and finding.prices is not None)

    def _adopt(self) -> None:
        bound, plan, prices = self._open.bound, self._open.plan, self._open.prices
        if bound is not None and bound.settled:
            self._bound, bound = max(self._bound, bound, key=lambda each: each.value), None
        if plan is not None and plan.settled and (prices is None or prices.settled):
            if plan.vector is None or not is_feasible(self._problem, plan.vector):
                plan.value = np.inf
            elif (cost := self._problem.value(plan.vector)) <= self._cost:
                self.primal, self._cost, self._prices = (
                    plan.vector,
                    cost,
                    None if prices is None else prices.vector,
                )
            plan = prices = None
        self._keep_open(Finding(bound, plan, prices))

    def _keep_open(self, finding: Finding) -> None:
        for each in _deferred(self._open):
            each.want(False)
        self._open = finding
        for each in _deferred(finding):
            each.want(True)


def _deferred(finding: Finding) -> list[Deferred]:
    return [each for each in (finding.bound, finding.plan, finding.prices) if each is not None]
