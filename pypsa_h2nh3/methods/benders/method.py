"""The entry point of Benders: continuous and integer master problems, and the proof of unboundedness."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from pypsa_h2nh3.methods.batches import open_batches
from pypsa_h2nh3.methods.benders.integers import with_integers
from pypsa_h2nh3.methods.benders.search import Descent, Search
from pypsa_h2nh3.methods.benders.subproblem import Subproblem
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.incumbent import Finding, Incumbent
from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.implied import ImpliedBounds
from pypsa_h2nh3.solvers.problem import Problem

# For `drive`: the first plan can come late, since the iterates often approach the optimum from outside.
PATIENCE = 150

_INFEASIBLE = "No values of the linking columns let every block run."


def unsuitable(linked: Linked) -> str | None:
    """Return why Benders cannot solve these blocks and what to use instead, or None if it can."""
    if any(block.problem.integer[: len(block.columns)].any() for block in linked.parts.blocks):
        return (
            "'benders' takes integer investments, but no integers in operation such as unit commitment; "
            "use method='direct'"
        )
    return None


def benders(
    linked: Linked,
    options: Options,
    incumbent: Incumbent,
    integers: Callable[[Search, Incumbent], Iterator[Finding]] = with_integers,
) -> Generator[Finding, None, None]:
    """Yield a finding for each round of subproblem solves. `integers` handles an integer master."""
    build = partial(Subproblem, settings=options.settings)
    try:
        with open_batches(linked.parts.blocks, build, options) as blocks:
            search = Search(linked, blocks, options.deadline)
            if linked.parts.master.integer.any():
                yield from integers(search, incumbent)
            else:
                yield from (Finding(step.bound, step.plan) for step in search.steps(incumbent.target))
        if incumbent.upper < np.inf:
            raise Verdict("failed", "Rounding errors in the cuts left the master problem infeasible.")
        raise Verdict("infeasible", _INFEASIBLE)
    except Descent:
        pass
    if incumbent.upper == np.inf:
        costless = _costless(linked)
        with closing(benders(costless, options, Incumbent(costless.original, incumbent.target))) as findings:
            while (plan := next(findings).plan) is None or plan.value == np.inf:
                yield Finding()
    raise Verdict("unbounded", "The cost can fall without limit.")


def _costless(linked: Linked) -> Linked:
    """Return the feasibility problem: the same blocks with zero costs."""

    def free(problem: Problem) -> Problem:
        return replace(problem, cost=np.zeros_like(problem.cost))

    parts = linked.parts
    blocks = tuple(replace(block, problem=free(block.problem)) for block in parts.blocks)
    parts = replace(parts, whole=free(parts.whole), master=free(parts.master), blocks=blocks)
    return Linked(free(linked.original), parts, ImpliedBounds(parts.whole))
