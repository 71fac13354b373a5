"""The first bound and prices of column generation with integers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pypsa_h2nh3.methods.auto import fits_in_memory
from pypsa_h2nh3.methods.direct import direct
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.methods.master import Master, Prices
from pypsa_h2nh3.methods.start import starting_prices
from pypsa_h2nh3.methods.types import Options, Tags


def relax(linked: Linked, master: Master, tags: Tags, options: Options, whole: bool) -> tuple[float, Prices]:
    """From the `whole` problem without its integers where that fits in memory, else from the costs alone."""
    parts = linked.parts
    if whole and fits_in_memory(parts.whole):
        relaxed = replace(parts.whole, integer=np.zeros_like(parts.whole.integer))
        found = direct(relaxed, tags, options)
        if found.status == "unbounded":  # then so is the problem, provided that it has a plan
            found = direct(linked.original, tags, options)
        if found.status in ("infeasible", "unbounded", "time_limit", "interrupted"):
            raise Verdict(found.status, found.message.removesuffix(" There is no plan."))
        if found.status == "optimal" and found.primal is not None and found.dual is not None:
            joint = np.concatenate(
                [(block.problem.matrix.T @ found.dual[block.rows])[block.copies] for block in parts.blocks]
            )
            prices = Prices(
                joint, found.dual[parts.master_rows], found.primal[parts.master_columns], 0 * joint
            )
            return found.bound, master.signed(prices)
    return -np.inf, starting_prices(master, options.deadline)
