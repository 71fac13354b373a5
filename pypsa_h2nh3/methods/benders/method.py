"""The method as the driver sees it: continuous problems, integer links, and the proof of unboundedness."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from pypsa_h2nh3.methods.benders.batches import open_batches
from pypsa_h2nh3.methods.benders.search import Descent, Search
from pypsa_h2nh3.methods.claim import Claim
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.implied import ImpliedBounds
from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.methods.record import Finding, Record
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.problem import Problem, relative_gap

# For `drive`: the first plan can come late, since the iterates often approach the optimum from outside.
PATIENCE = 150
RELAXED_GAP = 1e-3  # the relaxation only has to supply the integer master with good cuts
SHARE_OF_GAP = 0.4  # for the integer master, and as much for the problem with its integers held

_INFEASIBLE = "No values of the linking columns let every block run."


def unsuitable(linked: Linked) -> str | None:
    """Why Benders cannot solve this cut, and what can; None if it suits."""
    if any(block.problem.integer[: len(block.columns)].any() for block in linked.parts.blocks):
        return (
            "'benders' takes integer investments, but no integers in operation such as unit commitment; "
            "use method='direct'"
        )
    return None


def benders(linked: Linked, options: Options, record: Record) -> Generator[Finding, None, None]:
    """One finding for each round of block solves. It goes on until the driver closes it."""
    try:
        with open_batches(linked.parts.blocks, options) as blocks:
            search = Search(linked, blocks, options.deadline)
            if linked.parts.master.integer.any():
                yield from _with_integers(search, record)
            else:
                yield from (Finding(step.bound, step.plan) for step in search.steps(record.target))
        if record.upper < np.inf:
            raise Verdict("failed", "Rounding errors in the cuts left the master problem infeasible.")
        raise Verdict("infeasible", _INFEASIBLE)
    except Descent:
        pass
    if record.upper == np.inf:
        costless = _costless(linked)
        with closing(benders(costless, options, Record(costless.original, record.target))) as findings:
            while (plan := next(findings).plan) is None or plan.value == np.inf:
                yield Finding()
    raise Verdict("unbounded", "The cost can fall without limit.")


def _with_integers(search: Search, record: Record) -> Iterator[Finding]:
    """Solve the relaxation. Then let the master choose integers, and solve with those held, in turn."""
    for step in search.steps(RELAXED_GAP):
        yield Finding(step.bound)
        if relative_gap(step.plan.value, step.bound.value) <= RELAXED_GAP:
            break

    gap = SHARE_OF_GAP * record.target
    while (choice := search.master.solve_integer(gap)).primal is not None:
        yield Finding(Claim.of(choice.bound))
        search.master.held = np.round(choice.primal[: search.master.links])
        to_beat = record.upper
        for step in search.steps(gap):
            cost, bound = step.plan.value, step.bound.value
            settled = relative_gap(cost, bound) <= gap
            if settled and cost < to_beat:
                yield Finding(plan=step.plan, prices=step.bound)
                break
            # A plan that would end the run waits for its prices.
            yield Finding(plan=step.plan if relative_gap(cost, record.lower) > record.target else None)
            if settled or (cost >= to_beat and relative_gap(to_beat, bound) <= gap):
                break


def _costless(linked: Linked) -> Linked:
    """The problem of finding any plan."""

    def free(problem: Problem) -> Problem:
        return replace(problem, cost=np.zeros_like(problem.cost))

    parts = linked.parts
    blocks = tuple(replace(block, problem=free(block.problem)) for block in parts.blocks)
    parts = replace(parts, whole=free(parts.whole), master=free(parts.master), blocks=blocks)
    return Linked(free(linked.original), parts, ImpliedBounds(parts.whole))
