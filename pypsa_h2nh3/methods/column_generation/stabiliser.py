"""Box stabilisation: keep the duals of column generation near the best ones so far.

Each dual has its own width, because the demand for one capacity hardly responds to its dual while that for
another swings with it. The box covers the joint rows only: the duals of the master's own rows add up over
stages.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pypsa_h2nh3.methods.column_generation.master import Master, Prices, Wall
from pypsa_h2nh3.methods.column_generation.pricing import Proposal
from pypsa_h2nh3.solvers.problem import Floats

FIRST_WIDTH = 0.7  # as a share of the starting price
FIRST_STAKE = 0.1  # for a row with no starting price: the share of a block's cost that one width is worth
# Until both bounds exist the gap is assumed: this at first, and this share of it after each iteration.
# It is low because a drag can hide the small breaches that stand between the master and its first plan.
FIRST_GAP, GAP_DECAY = 1e-3, 0.03
# Inside the box a move pays a roughly quadratic penalty, the drag, or every dual to which the master is
# indifferent would jump to the boundary. Each pair: from this share of the width on, a whole width of
# movement must earn this share of one block's gap.
DRAG = ((0.0, 0.04), (0.25, 0.2), (0.5, 0.4))
SHRINK, PERSIST, GROW = 0.7, 1.5, 3.0  # factors on a width: the least, the least if held twice, the most
OVERSHOOT = 2.0  # the master needs columns from both sides of the optimal dual
LEAST_PROMISE = 0.35  # of the gap; a box that promises less would make the run crawl
WIDENINGS = 16


class Box:
    """A trust region for the duals, with an adaptive width for each joint row."""

    def __init__(self, master: Master, start: Prices) -> None:
        self._master = master
        self._centre = start.joint
        self._width = np.zeros(master.size)
        self._bought = np.zeros(master.size)
        self._assumed_gap = FIRST_GAP
        self._stake = 0.0  # what a block costs, once known

    def update(self, prices: Prices, proposals: Sequence[Proposal], best: Prices | None) -> None:
        """Adapt the widths to the pricing results at `prices`, and centre the box on `best`."""
        if self._stake:
            self._width = self._next_width(prices, proposals)
        else:
            self._stake, self._width = self._first_width(prices, proposals)
        self._centre, self._bought = (best or prices).joint, prices.bought

    def next_prices(self, lower: float, upper: float) -> Prices | None:
        """Return the master's duals in the box, widened until they could close `LEAST_PROMISE` of the gap."""
        level, block_gap = -np.inf, self._assumed_gap * self._stake
        self._assumed_gap *= GAP_DECAY
        if upper - lower < np.inf:
            level = lower + LEAST_PROMISE * (upper - lower)
            block_gap = (upper - lower) / len(self._master.rows)
        for widening in range(WIDENINGS):
            width = self._width * 2**widening
            walls = [Wall(share * width, drag * block_gap / width) for share, drag in DRAG]
            prices = self._master.prices(self._centre, [*walls, Wall(width)])
            if prices is not None and self._master.promise(prices) >= level:
                self._width = width
                break
        return prices

    def _first_width(self, prices: Prices, proposals: Sequence[Proposal]) -> tuple[float, Floats]:
        master, size = self._master, np.abs(prices.joint)
        activity = master.activity(proposals)
        costs = [proposal.point.gross_cost for proposal in proposals if proposal.point is not None]
        stake = max(float(sum(costs) + size @ activity) / len(proposals), 1.0)
        # A row that nothing uses yet has no scale of its own.
        activity = np.where(activity > 1e-3, activity, activity.max(initial=1.0))
        priced = size > 1e-9 * size.max(initial=0.0)
        return stake, np.where(priced, FIRST_WIDTH * size, FIRST_STAKE * stake / activity)

    def _next_width(self, prices: Prices, proposals: Sequence[Proposal]) -> Floats:
        """Return new widths: a secant step for duals on the boundary, and less for those that overshot."""
        step = prices.joint - self._centre
        shortfall = self._master.shortfall(prices, proposals)
        held = prices.bought != 0
        # The share of the master's slack that the step did not remove.
        left = shortfall / np.where(held, prices.bought, 1.0)
        # Other duals' moves blur that share, so widen anyway after two pushes in the same direction.
        least = np.where(self._bought * prices.bought > 0, PERSIST, SHRINK)
        secant = np.clip(OVERSHOOT * left / np.maximum(1 - left, 1e-9), least, GROW)
        return self._width * np.select([held, step * shortfall < 0], [secant, SHRINK], 1.0)
