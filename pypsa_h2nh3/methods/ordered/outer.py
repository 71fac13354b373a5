"""Outer approximation: a small core chooses windows and integers, and the linear problem prices them."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse

from pypsa_h2nh3.methods.ordered.binaries import ceilings
from pypsa_h2nh3.methods.ordered.bounds import Bounds
from pypsa_h2nh3.methods.ordered.core import core
from pypsa_h2nh3.methods.ordered.repair import Repaired, Repairer
from pypsa_h2nh3.methods.ordered.sets import FREE, held, reduced_costs, widened, with_rows
from pypsa_h2nh3.methods.types import Tags
from pypsa_h2nh3.solvers.problem import Flags, Floats, Integers, Problem, Solution

logger = logging.getLogger(__name__)

_NEW_SETS = 100  # enforced in the first round; twice as many in each that follows
_ELASTIC = 10.0  # what leaving a segment or a whole number costs, in total costs


def approximate(
    bounds: Bounds, relaxed: Solution, repairer: Repairer, last: Repaired | None, seconds: float
) -> None:
    """Returns only if it cannot close the gap. `seconds` limits each linear solve."""
    problem, tags, rules = bounds.problem, bounds.tags, bounds.rules
    enforced = [tags.snapshot[rule.lead] < 0 for rule in rules]
    solved, count, scale = [relaxed], _NEW_SETS, max(abs(relaxed.objective), 1.0)
    leader, floor = relaxed, relaxed.objective - 0.01 * scale
    _enforce_more(bounds, enforced, leader, last, count)
    while problem.integer.any() or any(chosen.any() for chosen in enforced):
        most = ceilings(problem, bounds.upper)
        if not all(np.isfinite(r.amounts(most)[e]).all() for r, e in zip(rules, enforced, strict=True)):
            return
        tried: set[bytes] = set()
        leader = Solution("failed")
        # Until the core's bound nears the best plan that keeps the enforced sets.
        while leader.objective - bounds.lower > bounds.target * scale / 2:
            small = core(problem, tags, rules, enforced, solved, most, floor)
            proposal = bounds.solve(small.problem, method="direct", share=0.2, tags=_untagged(small.problem))
            if proposal.primal is None:
                return
            bounds.offer(bound=proposal.bound)
            x = small.spread(proposal.primal, len(problem.cost))
            windows = [
                np.where(chosen, rule.nearest(x, np.zeros_like(x)), FREE)
                for rule, chosen in zip(rules, enforced, strict=True)
            ]
            choice = np.concatenate([*windows, np.round(x[problem.integer]).astype(int)]).tobytes()
            if choice in tried:
                break
            tried.add(choice)
            trial, kept = _price(bounds, windows, np.round(x), scale, seconds)
            logger.debug(
                "Core of %d integers: %.7e. Its choice: %.7e",
                *(small.problem.integer.sum(), proposal.bound, trial.objective),
            )
            if trial.primal is None or trial.dual is None:
                return
            solved.append(trial)
            if kept and trial.objective < leader.objective:
                leader = trial
                bounds.offer(trial)
        if leader.primal is None:
            return
        last, count = repairer.repair(leader), 2 * count
        if not _enforce_more(bounds, enforced, leader, last, count):
            return


def _enforce_more(
    bounds: Bounds, enforced: list[Flags], relaxed: Solution, repaired: Repaired | None, count: int
) -> bool:
    """Enforce the broken sets that cost the repair most, so that those which are mere ties stay relaxed."""
    if not bounds.rules:
        return False
    assert relaxed.primal is not None
    regrets = [rule.broken(relaxed.primal) * 1.0 for rule in bounds.rules]
    if repaired is not None and repaired.solution.primal is not None and repaired.solution.dual is not None:
        reduced = reduced_costs(bounds.problem, repaired.solution.dual)
        regrets = [
            rule.regret(windows, repaired.solution.primal, reduced)
            for rule, windows in zip(bounds.rules, repaired.windows, strict=True)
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
    bounds: Bounds, windows: Sequence[Integers], x: Floats, scale: float, seconds: float
) -> tuple[Solution, bool]:
    """The whole problem under the core's choice, and whether that choice could be kept."""
    problem = bounds.problem
    found = bounds.solve(held(problem, bounds.rules, windows, x), method="auto", share=0.1, seconds=seconds)
    if found.primal is not None:
        return found, True
    loose = _elastic(bounds, windows, x, _ELASTIC * scale)
    found = bounds.solve(loose, method="direct", share=0.1, seconds=seconds, tags=_untagged(loose))
    if found.primal is None or found.dual is None:
        return found, False
    height, width = problem.matrix.shape
    return replace(found, primal=found.primal[:width], dual=found.dual[:height]), False


def _elastic(bounds: Bounds, windows: Sequence[Integers], x: Floats, price: float) -> Problem:
    """A choice that has no plan, as a problem that pays to leave it. Its duals steer the core away."""
    problem, cost = bounds.problem, bounds.problem.cost.copy()
    for rule, own in zip(bounds.rules, windows, strict=True):
        hourly = bounds.tags.snapshot[rule.lead[0]] >= 0
        cost[rule.barred(own)] += price / (1e4 if hourly else 1.0)
    whole = np.flatnonzero(problem.integer)
    problem = replace(problem, cost=cost, integer=np.zeros_like(problem.integer))
    slack, one = np.zeros(2 * len(whole)), sparse.eye_array(len(whole))
    picked = sparse.eye_array(len(cost), format="csr")[whole]
    problem = widened(problem, slack + price, slack, slack + np.inf)
    return with_rows(problem, sparse.hstack([picked, one, -one]), x[whole], x[whole])


def _untagged(problem: Problem) -> Tags:
    nowhere = np.full(len(problem.cost), -1)
    return Tags(nowhere, nowhere, nowhere, np.zeros(len(nowhere), dtype=bool))
