"""Dantzig–Wolfe decomposition, solved by stabilised column generation."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pypsa_h2nh3.executor import open_executor, usable_workers
from pypsa_h2nh3.methods.blocks import BlockProblem
from pypsa_h2nh3.methods.column_generation.generation import Generation
from pypsa_h2nh3.methods.column_generation.master import Master
from pypsa_h2nh3.methods.column_generation.pricing import WARM_ENTRIES, Pricer, Proposal
from pypsa_h2nh3.methods.column_generation.start import starting_prices
from pypsa_h2nh3.methods.incumbent import Finding, Incumbent
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.check import SMALLEST_GAP

# The blocks together may leave this share of the present gap open, and each at most `LOOSEST` of its cost.
SHARE_OF_GAP = 0.03
LOOSEST = 1e-4


def dantzig_wolfe(
    parts: BlockProblem, options: Options, incumbent: Incumbent
) -> Generator[Finding, None, None]:
    """Alternate between the pricing problems and the restricted master, yielding a finding each time."""
    master = Master(parts, options.deadline)
    generation = Generation(master, starting_prices(master, options.deadline), options.deadline)
    settings = replace(options.settings, gap=SMALLEST_GAP)  # each solve states its own tolerance
    room = WARM_ENTRIES * usable_workers(options.workers, options.client)
    warm = np.cumsum([block.problem.matrix.nnz for block in parts.blocks]) <= room
    blocks = zip(parts.blocks, master.shares, warm.tolist(), strict=True)
    pricers = [partial(Pricer, block, joint, settings, keep) for block, joint, keep in blocks]
    tolerance = LOOSEST

    with open_executor(
        pricers, options.workers, options.client, options.deadline, options.checkpoint, options.hold
    ) as executor:
        while True:
            prices = generation.prices
            requests = [(prices.joint[rows], prices.weight, tolerance) for rows in master.rows]
            proposals = executor.map(Pricer.price, requests)
            generation.take(proposals)
            mix = master.mix()
            yield Finding(generation.bound.best, None if mix is None else master.plan(mix))

            generation.advance(
                incumbent.lower, incumbent.upper if incumbent.upper < np.inf or mix is None else mix.cost
            )
            tolerance = _tolerance(incumbent, proposals) if generation.prices.weight else SMALLEST_GAP


def _tolerance(incumbent: Incumbent, proposals: Sequence[Proposal]) -> float:
    """The relative gap for each block: loose while the whole gap is wide."""
    total = sum(max(abs(proposal.bound), 1.0) for proposal in proposals)
    if total == np.inf:
        return SMALLEST_GAP
    return float(np.clip(SHARE_OF_GAP * (incumbent.upper - incumbent.lower) / total, SMALLEST_GAP, LOOSEST))
