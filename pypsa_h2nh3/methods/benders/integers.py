"""Benders with integer linking variables: solve the relaxation, then alternate MIP master and fixed LP."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pypsa_h2nh3.executor import Lost
from pypsa_h2nh3.methods.benders.search import Search
from pypsa_h2nh3.methods.deferred_bound import Deferred
from pypsa_h2nh3.methods.incumbent import Finding, Incumbent
from pypsa_h2nh3.solvers.problem import Floats, relative_gap

RELAXED_GAP = 1e-3  # the relaxation only has to supply the integer master with good cuts
# The first point builds nothing, and its cuts overrate every candidate. A little of each shows its worth,
# and is far quicker to solve than much of each.
FIRST_STEP = 0.1
SHARE_OF_GAP = 0.4  # for the integer master, and as much for the problem with its integers held
CHOICE_GAP = 1e-4  # at most, or the integer master would take building nothing as good enough


def choice_gap(incumbent: Incumbent) -> float:
    return min(SHARE_OF_GAP * incumbent.target, CHOICE_GAP)


def with_integers(search: Search, incumbent: Incumbent) -> Iterator[Finding]:
    yield from relax(search, RELAXED_GAP)
    yield from close(search, incumbent)


def relax(search: Search, gap: float) -> Iterator[Finding]:
    """Solve with the integers relaxed, which gives a bound and no plan."""
    for step in search.steps(gap, FIRST_STEP):
        yield Finding(step.bound)
        if relative_gap(step.plan.value, step.bound.value) <= gap:
            break


def close(search: Search, incumbent: Incumbent) -> Iterator[Finding]:
    """Alternate between the integer master and the LP at its integers, until the master is infeasible."""
    while (choice := search.master.solve_integer(choice_gap(incumbent))).primal is not None:
        yield Finding(Deferred.of(choice.bound))
        yield from hold(search, incumbent, choice.primal[: search.master.links])


def hold(search: Search, incumbent: Incumbent, links: Floats) -> Iterator[Finding]:
    """Solve with the integers fixed as in `links`, until converged or unable to beat the incumbent."""
    gap, to_beat = SHARE_OF_GAP * incumbent.target, incumbent.upper
    search.master.held = np.round(links)
    waiting = None
    try:
        for step in search.steps(gap):
            cost, bound = step.plan.value, step.bound.value
            settled = relative_gap(cost, bound) <= gap
            if settled and (lucky := search.lucky) is not None and lucky.cost < cost:
                # Within a wide gap a plan may cost more than building nothing, where the relaxation starts.
                search.lucky, waiting = None, step.plan
                yield from hold(search, incumbent, lucky.point)
                break
            if settled and cost < to_beat:
                waiting = None
                yield Finding(plan=step.plan, prices=step.bound)
                break
            # Delay a plan that would end the run until its duals are known, or they need a direct solve.
            waiting = step.plan if relative_gap(cost, incumbent.lower) <= incumbent.target else None
            yield Finding(plan=None if waiting else step.plan)
            if settled or (cost >= to_beat and relative_gap(to_beat, bound) <= gap):
                break
    except (TimeoutError, KeyboardInterrupt, GeneratorExit):
        if waiting and incumbent.gap > incumbent.target:  # the run is cut short, and takes no further finding
            with suppress(Lost):
                incumbent.take(Finding(plan=waiting))
        raise
