"""Consensus ADMM, with a lower bound and an attempt at a plan in every iteration."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from itertools import count

import numpy as np

from pypsa_h2nh3.methods.admm.copies import Blocks, open_blocks
from pypsa_h2nh3.methods.admm.cuts import Bound, Cuts
from pypsa_h2nh3.methods.admm.integers import hedge
from pypsa_h2nh3.methods.admm.nearest import nearest
from pypsa_h2nh3.methods.admm.penalty import Penalties
from pypsa_h2nh3.methods.admm.rays import has_ray
from pypsa_h2nh3.methods.benders import benders
from pypsa_h2nh3.methods.deferred_bound import Deferred, mixed
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.incumbent import Finding, Incumbent
from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem

AMBITION = 0.5  # the share of the gap that a trial point must be able to close
WIDEST_GAP = 0.2  # assumed where the true gap is wider, or unknown
WIDEST_MARGIN = 0.1  # from infeasibility; a margin costs money, so it shrinks with the gap
PROGRESS = 0.999  # an iteration that leaves more of the gap than this has made none
ITERATIONS_BEFORE_RAY = 10  # without a lower bound after this many, ask whether there is one


def consensus(linked: Linked, options: Options, incumbent: Incumbent) -> Generator[Finding, None, None]:
    """Run ADMM on the linking variables, and repair each consensus point into a feasible plan."""
    parts, deadline = linked.parts, options.deadline
    if parts.master.integer.any():
        yield from benders(linked, options, incumbent, hedge)
        return
    with open_blocks(parts, options) as blocks:
        links, cuts, penalties = blocks.links, Cuts(parts, deadline), Penalties(parts, blocks.links)
        prices = parts.master.cost[links] / np.bincount(links)[links]
        centre = np.clip(0.0, parts.master.lower, parts.master.upper)
        best, gap = None, np.inf  # the incumbent's linking variables, and the previous gap

        for iteration in count(1):
            copies, replies = blocks.drawn(centre, prices, penalties.values)
            previous = centre
            centre = _agreement(parts.master, links, copies, prices, penalties)
            prices = prices + penalties.values[links] * (copies - centre[links])
            penalties.balance(copies, centre, previous, prices)

            cuts.add(replies)
            bound = cuts.bound()
            level = _level(max(incumbent.lower, bound.value), incumbent.upper)
            # Steps from the incumbent converge sooner, until they become too short for the solver.
            closing, gap = incumbent.gap < PROGRESS * gap, incumbent.gap
            near = best if best is not None and closing else centre
            trial = cuts.repair(near, penalties.sizes, level, min(incumbent.gap, WIDEST_MARGIN))
            plan, linking = _plan(linked, blocks, cuts, trial, penalties.sizes)
            if plan is not None and plan.value < incumbent.upper:
                best = linking
            yield Finding(_deferred_bound(linked, bound) if bound.value > incumbent.lower else None, plan)

            if (
                iteration == ITERATIONS_BEFORE_RAY
                and incumbent.lower == -np.inf
                and has_ray(linked, deadline)
            ):
                break

        # ADMM diverges along the ray, but unboundedness is proved only once a feasible plan is known.
        origin, sizes = np.zeros_like(centre), np.ones_like(centre)
        while incumbent.upper == np.inf:
            cuts.bound()
            yield Finding(plan=_plan(linked, blocks, cuts, cuts.repair(origin, sizes, np.inf), sizes)[0])
        raise Verdict("unbounded", "The cost can fall without limit.")


def _agreement(
    master: Problem, links: Integers, copies: Floats, prices: Floats, penalties: Penalties
) -> Floats:
    """Return the ADMM consensus update, subject to the master's rows and its unallocated costs."""
    width = len(master.cost)
    holders = np.bincount(links, minlength=width)
    mean = np.bincount(links, copies, width) / np.maximum(holders, 1)
    unpaid = master.cost - np.bincount(links, prices, width)
    centre = nearest(replace(master, cost=unpaid), mean, holders * penalties.values, penalties.sizes)
    return mean if centre is None else centre


def _level(lower: float, upper: float) -> float:
    """Return the level: the highest cost that the cutting-plane model may give a trial point."""
    if upper == np.inf:
        return np.inf
    return upper - AMBITION * min(upper - lower, WIDEST_GAP * max(abs(upper), 1.0))


def _deferred_bound(linked: Linked, bound: Bound) -> Deferred:
    def assemble(vectors: list[Floats]) -> tuple[float, Floats]:
        sizes = [len(block.rows) for block in linked.parts.blocks]
        return bound.value, linked.dual(bound.master, mixed(sizes, bound.blocks, bound.weights, vectors))

    return Deferred(bound.value, bound.duals, assemble)


def _plan(
    linked: Linked, blocks: Blocks, cuts: Cuts, trial: Floats | None, sizes: Floats
) -> tuple[Deferred | None, Floats | None]:
    """Evaluate the blocks at `trial` and add their cuts. Return the plan and linking values, if feasible."""
    if trial is None:
        return None, None
    linking, replies = blocks.held(trial, sizes)
    cuts.add(replies)
    plans = [reply.plan for reply in replies if reply.plan is not None]
    if len(plans) < len(replies):
        return None, None
    cost = linked.parts.master.value(linking) + sum(reply.cost for reply in replies)
    return Deferred(cost, plans, lambda vectors: (cost, linked.primal(linking, vectors))), linking
