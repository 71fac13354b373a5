"""Outer approximation: a small MIP chooses SOS windows and integers, and the whole LP evaluates them."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse

from pypsa_h2nh3.methods.elastic import with_rows
from pypsa_h2nh3.methods.sos.binaries import ceilings, without_ceiling
from pypsa_h2nh3.methods.sos.core import Core
from pypsa_h2nh3.methods.sos.repair import Repaired, Repairer
from pypsa_h2nh3.methods.sos.search import Ended, Search
from pypsa_h2nh3.methods.sos.sets import FREE, held, reduced_costs, widened
from pypsa_h2nh3.methods.types import Tags
from pypsa_h2nh3.solvers.problem import Flags, Floats, Integers, Problem, Solution

logger = logging.getLogger(__name__)

_NEW_SETS = 20  # enforced in the first round; twice as many in each that follows
_STEPS = (0.25, 1.0)  # from the incumbent towards a proposal: cuts near the incumbent are the most useful
_MUCH = 0.02  # of the total cost
_ELASTIC = 10.0  # what leaving a segment or a whole number costs, in total costs


def approximate(
    search: Search, relaxed: Solution, repairer: Repairer, last: Repaired | None, seconds: float
) -> None:
    """Run outer approximation, and return only if it cannot close the gap. `seconds` limits each LP."""
    problem, tags, rules = search.problem, search.tags, search.rules
    enforced = [tags.snapshot[rule.lead] < 0 for rule in rules]
    solved, count = [relaxed], _NEW_SETS
    _enforce_more(search, enforced, relaxed, last, count)
    while problem.integer.any() or any(chosen.any() for chosen in enforced):
        most = ceilings(problem, search.upper)
        if without_ceiling(rules, enforced, most):
            return
        core = Core(problem, tags, rules, enforced, most, relaxed)
        leader = _Round(search, core, enforced, solved, seconds).run(repairer)
        if leader is None:
            return
        last, count = repairer.repair(leader), 2 * count
        if not _enforce_more(search, enforced, leader, last, count):
            return


class _Round:
    """The search while one choice of sets is enforced. It adds each solution with duals to `solved`."""

    def __init__(
        self, search: Search, core: Core, enforced: Sequence[Flags], solved: list[Solution], seconds: float
    ) -> None:
        self._search, self._core, self._enforced = search, core, enforced
        self._solved, self._seconds = solved, seconds
        self._scale = max(abs(solved[0].objective), 1.0)
        self._room = search.target * self._scale  # the gap, in money
        for solution in solved:
            core.cut(solution)

    def run(self, repairer: Repairer) -> Solution | None:
        """Solve with these sets enforced, and return the cheapest plan that keeps them, or None."""
        search, tried, leader = self._search, set[bytes](), None
        while leader is None or not self._settles(leader):
            if (proposal := self._propose()) is None:
                break
            x = self._core.spread(proposal)
            promised = self._core.value(x)
            if self._refutes(x, promised):
                continue
            windows = [
                np.where(chosen, rule.nearest(x, np.zeros_like(x)), FREE)
                for rule, chosen in zip(search.rules, self._enforced, strict=True)
            ]
            choice = np.concatenate([*windows, np.round(x[search.problem.integer]).astype(int)]).tobytes()
            if choice in tried:
                if self._core.value(x) > promised + self._room / 10:
                    continue
                break
            tried.add(choice)
            trial, kept = _price(search, windows, np.round(x), self._scale, self._seconds)
            if trial.primal is None or trial.dual is None:
                break
            self._learn(trial)
            if kept and (leader is None or trial.objective < leader.objective):
                leader = trial
                search.offer(trial)
                if trial.objective < search.upper - self._room / 5 and not self._settles(trial):
                    repairer.repair(trial, moves=0)  # a cheaper plan leaves the core less to prove
        return leader

    def _settles(self, leader: Solution) -> bool:
        search = self._search
        near = leader.objective - search.lower <= self._room / 2
        return near or (np.isfinite(search.upper) and leader.objective < search.enough)

    def _propose(self) -> Floats | None:
        """Solve the core below the cutoff, and return its solution. Infeasibility ends the search."""
        search = self._search
        problem = self._core.problem(search.enough)
        found = search.solve(problem, method="direct", share=0.5, tags=_untagged(problem))
        if found.status == "infeasible" and search.best.primal is None:
            raise Ended("infeasible", "No plan meets all the constraints and keeps every rule.")
        search.offer(bound=search.enough if found.status == "infeasible" else min(found.bound, search.enough))
        return found.primal

    def _refutes(self, x: Floats, promised: float) -> bool:
        """Add cuts at points towards `x`, and return whether they show it to cost far more than promised."""
        search, core = self._search, self._core
        centre = search.best.primal if search.best.primal is not None else self._solved[0].primal
        assert centre is not None
        for step in _STEPS:
            rest = core.rest(centre + step * (x - centre))
            found = search.solve(
                rest, method="direct", share=0.1, seconds=self._seconds, tags=_untagged(rest)
            )
            if found.primal is None or found.dual is None:
                return False
            self._learn(core.lifted(found))
            logger.debug("At step %g the proposal of %.7e costs %.7e", step, promised, core.value(x))
            if core.value(x) > min(search.upper + self._room, promised + _MUCH * self._scale):
                return True
        return False

    def _learn(self, solution: Solution) -> None:
        self._solved.append(solution)
        self._core.cut(solution)


def _enforce_more(
    search: Search, enforced: list[Flags], relaxed: Solution, repaired: Repaired | None, count: int
) -> bool:
    """Enforce about `count` more sets, those with the highest regret. Return whether any had regret."""
    if not search.rules:
        return False
    assert relaxed.primal is not None
    # Without a repair to go by, the sets that are most evenly split.
    regrets = [r.broken(relaxed.primal) * np.sort(r.amounts(relaxed.primal))[:, -2] for r in search.rules]
    if repaired is not None and repaired.solution.primal is not None and repaired.solution.dual is not None:
        reduced = reduced_costs(search.problem, repaired.solution.dual)
        regrets = [
            rule.regret(windows, repaired.solution.primal, reduced)
            for rule, windows in zip(search.rules, repaired.windows, strict=True)
        ]
    # Smoothed, since a store that may not burn energy in one hour does so in the next.
    regrets = [
        ndimage.maximum_filter1d(own, 3) * ~chosen for own, chosen in zip(regrets, enforced, strict=True)
    ]
    ranked = np.sort(np.concatenate(regrets))[::-1]
    least = max(ranked[min(count, len(ranked) - 1)], 1e-3 * ranked[0], np.finfo(float).tiny)
    for chosen, own in zip(enforced, regrets, strict=True):
        chosen |= own >= least
    logger.debug("Enforced: %s", [int(chosen.sum()) for chosen in enforced])
    return bool(ranked[0] > 0)


def _price(
    search: Search, windows: Sequence[Integers], x: Floats, scale: float, seconds: float
) -> tuple[Solution, bool]:
    """Solve the LP at the core's choice, elastically if need be. Also return whether it was feasible."""
    problem = search.problem
    found = search.solve(held(problem, search.rules, windows, x), method="auto", share=0.1, seconds=seconds)
    if found.primal is not None:
        return found, True
    loose = _elastic(search, windows, x, _ELASTIC * scale)
    found = search.solve(loose, method="direct", share=0.1, seconds=seconds, tags=_untagged(loose))
    if found.primal is None or found.dual is None:
        return found, False
    height, width = problem.matrix.shape
    return replace(found, primal=found.primal[:width], dual=found.dual[:height]), False


def _elastic(search: Search, windows: Sequence[Integers], x: Floats, price: float) -> Problem:
    """Return the LP that penalises leaving the chosen windows and integers, whose duals cut them off."""
    problem, cost = search.problem, search.problem.cost.copy()
    for rule, own in zip(search.rules, windows, strict=True):
        hourly = search.tags.snapshot[rule.lead[0]] >= 0
        cost[rule.barred(own)] += price / (1e4 if hourly else 1.0)
    whole = np.flatnonzero(problem.integer)
    problem = replace(problem.relaxed(), cost=cost)
    slack, one = np.zeros(2 * len(whole)), sparse.eye_array(len(whole))
    picked = sparse.eye_array(len(cost), format="csr")[whole]
    problem = widened(problem, slack + price, slack, slack + np.inf)
    return with_rows(problem, sparse.hstack([picked, one, -one]), x[whole], x[whole])


def _untagged(problem: Problem) -> Tags:
    nowhere = np.full(len(problem.cost), -1)
    return Tags(nowhere, nowhere, nowhere, np.zeros(len(nowhere), dtype=bool))
