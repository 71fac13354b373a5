"""Keep the prices of column generation in a box around the best ones so far.

Each price has its own width, because demand for one capacity hardly answers its price while demand for
another swings with it. The box is on the ties, not on the master's own rows, whose duals add up over stages.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pypsa_h2nh3.methods.master import Master, Prices
from pypsa_h2nh3.methods.pricing import Proposal
from pypsa_h2nh3.solvers.problem import Floats

FIRST_WIDTH = 0.2  # as a share of the starting price
FIRST_STAKE = 0.1  # for a row with no starting price: the share of a block's cost that one width is worth
SHRINK, GROW = 0.5, 4.0  # the most that one iteration changes a width
OVERSHOOT = 2.0  # the master needs proposals from both sides of the right price
LEAST_PROMISE = 0.2  # of the gap; a box that promises less would make the run crawl
WIDENINGS = 20


class Box:
    """The prices that the next iteration may try."""

    def __init__(self, master: Master, start: Prices) -> None:
        self._master = master
        self._centre = start.joint
        self._width: Floats | None = None

    def update(self, prices: Prices, proposals: Sequence[Proposal], best: Prices | None) -> None:
        """Learn the widths from the blocks' answer to `prices`, and move to the `best` prices."""
        if self._width is None:
            self._width = self._first_width(prices, proposals)
        else:
            self._width = self._next_width(self._width, prices, proposals)
        self._centre = (best or prices).joint

    def next_prices(self, lower: float, upper: float) -> Prices | None:
        """The master's duals within the box, widened until they promise to close a fair part of the gap."""
        assert self._width is not None, "`update` comes first"
        level = lower + LEAST_PROMISE * (upper - lower) if upper - lower < np.inf else -np.inf
        for _ in range(WIDENINGS):
            prices = self._master.prices(self._centre - self._width, self._centre + self._width)
            if prices is not None and (not prices.bought.any() or self._master.promise(prices) >= level):
                break
            self._width = 2 * self._width
        return prices

    def _first_width(self, prices: Prices, proposals: Sequence[Proposal]) -> Floats:
        master, size = self._master, np.abs(prices.joint)
        activity = master.activity(proposals)
        costs = [
            np.abs(block.problem.cost) @ np.abs(proposal.point)
            for block, proposal in zip(master.parts.blocks, proposals, strict=True)
            if proposal.point is not None
        ]
        stake = max((sum(costs) + size @ activity) / len(proposals), 1.0)
        # A row that nothing uses yet has no scale of its own.
        activity = np.where(activity > 1e-3, activity, activity.max(initial=1.0))
        priced = size > 1e-9 * size.max(initial=0.0)
        return np.where(priced, FIRST_WIDTH * size, FIRST_STAKE * stake / activity)

    def _next_width(self, width: Floats, prices: Prices, proposals: Sequence[Proposal]) -> Floats:
        """A secant step for each price that the box held back; half the step for one that went too far."""
        step = prices.joint - self._centre
        shortfall = self._master.shortfall(prices, proposals)
        held = prices.bought != 0
        # The share of the master's unmet need that moving by one width did not cure.
        left = shortfall / np.where(held, prices.bought, 1.0)
        secant = np.clip(OVERSHOOT * left / np.maximum(1 - left, 1e-9), SHRINK, GROW)
        back = SHRINK * np.maximum(np.abs(step), width)
        return np.select([held, step * shortfall < 0], [secant * width, back], width)
