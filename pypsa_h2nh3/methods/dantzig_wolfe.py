"""Dantzig–Wolfe decomposition, solved by stabilised column generation."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from pypsa_h2nh3.executor import open_executor
from pypsa_h2nh3.methods.blocks import BlockProblem
from pypsa_h2nh3.methods.bound import LowerBound
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.master import Master, Prices, Wall
from pypsa_h2nh3.methods.pricing import Pricer, Proposal
from pypsa_h2nh3.methods.record import Finding, Record
from pypsa_h2nh3.methods.stabiliser import Box
from pypsa_h2nh3.methods.start import starting_prices
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.check import SMALLEST_GAP

# Without a plan after this many iterations, set the costs aside: find one, or prove that there is none.
ITERATIONS_BEFORE_FEASIBILITY = 4
# A proof of infeasibility must show a breach of the joint rows above this, relative to their activity.
LEAST_BREACH = 1e-6
# The blocks together may leave this share of the present gap open, and each at most `LOOSEST` of its cost.
SHARE_OF_GAP = 0.03
LOOSEST = 1e-4


def dantzig_wolfe(parts: BlockProblem, options: Options, record: Record) -> Generator[Finding, None, None]:
    """Price every block, mix the proposals in the master, and take new prices from its duals."""
    master = Master(parts, options.deadline)
    prices = starting_prices(master, options.deadline)
    box, bound = Box(master, prices), LowerBound(master, options.deadline)
    settings = replace(options.settings, gap=SMALLEST_GAP)  # each solve states its own tolerance
    pricers = [partial(Pricer, *pair, settings) for pair in zip(parts.blocks, master.shares, strict=True)]
    tolerance = LOOSEST

    with open_executor(
        pricers, options.workers, options.client, options.deadline, options.checkpoint, options.hold
    ) as executor:
        for iteration in count(1):
            requests = [(prices.joint[rows], prices.weight, tolerance) for rows in master.rows]
            proposals = executor.map(Pricer.price, requests)
            master.add(proposals)
            plan = master.plan()
            if prices.weight:
                bound.add(prices, proposals)
                box.update(prices, proposals, bound.prices)
            elif _proves_infeasible(master, prices, proposals):
                raise Verdict("infeasible", "Each block has a plan, but no plans meet what links them.")
            yield Finding(bound.best, plan)

            patient = plan is not None or iteration < ITERATIONS_BEFORE_FEASIBILITY
            prices = (
                box.next_prices(record.lower, record.upper) if patient else None
            ) or _feasibility_prices(master)
            tolerance = _tolerance(record, proposals) if prices.weight else SMALLEST_GAP


def _feasibility_prices(master: Master) -> Prices:
    """The duals of the least total breach of the joint rows. A positive bound at them is Farkas's proof."""
    ones = np.ones(master.size)
    prices = master.prices(0 * ones, [Wall(ones)], weight=0.0)
    if prices is None:
        raise Verdict("failed", "The master problem could not be solved; method='direct' may do better.")
    return prices


def _proves_infeasible(master: Master, prices: Prices, proposals: Sequence[Proposal]) -> bool:
    breach = master.least_cost(prices) + sum(proposal.bound for proposal in proposals)
    return breach > LEAST_BREACH * max(float(np.abs(prices.joint) @ master.activity(proposals)), 1.0)


def _tolerance(record: Record, proposals: Sequence[Proposal]) -> float:
    """The relative gap for each block: loose while the whole gap is wide."""
    total = sum(max(abs(proposal.bound), 1.0) for proposal in proposals)
    if total == np.inf:
        return SMALLEST_GAP
    return float(np.clip(SHARE_OF_GAP * (record.upper - record.lower) / total, SMALLEST_GAP, LOOSEST))
