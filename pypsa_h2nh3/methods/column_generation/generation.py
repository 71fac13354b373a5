"""One iteration of column generation: add the priced columns, update the bound, and choose new duals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from pypsa_h2nh3.methods.column_generation.bound import LowerBound
from pypsa_h2nh3.methods.column_generation.master import Master, Prices, Wall
from pypsa_h2nh3.methods.column_generation.pricing import Proposal
from pypsa_h2nh3.methods.column_generation.stabiliser import Box
from pypsa_h2nh3.methods.driver import Verdict

# If the master is still infeasible after this many iterations, switch to Farkas pricing.
ITERATIONS_BEFORE_FEASIBILITY = 4
# A proof of infeasibility must show a breach of the joint rows above this, relative to their activity.
LEAST_BREACH = 1e-6


class Stabiliser(Protocol):
    """Chooses the duals for the next pricing round. `Box` is the default."""

    def update(self, prices: Prices, proposals: Sequence[Proposal], best: Prices | None) -> None: ...

    def next_prices(self, lower: float, upper: float) -> Prices | None: ...


MakeStabiliser = Callable[[Master, Prices], Stabiliser]


class Generation:
    """The state of column generation. Call `take` with the pricing results at `prices`, then `advance`."""

    def __init__(
        self, master: Master, prices: Prices, deadline: float | None, stabiliser: MakeStabiliser = Box
    ) -> None:
        self.master, self.prices = master, prices
        self.bound = LowerBound(master, deadline)
        self._stabiliser = stabiliser(master, prices)
        self._iterations = 0

    def take(self, proposals: Sequence[Proposal]) -> None:
        self._iterations += 1
        self.master.add(proposals)
        if self.prices.weight:
            self.bound.add(self.prices, proposals)
            self._stabiliser.update(self.prices, proposals, self.bound.prices)
        elif self._proves_infeasible(proposals):
            raise Verdict("infeasible", "Each block has a plan, but no plans meet what links them.")

    def advance(self, lower: float, upper: float) -> None:
        """Choose the next duals. `upper` is the best known cost, or infinity while there is none."""
        patient = upper < np.inf or self._iterations < ITERATIONS_BEFORE_FEASIBILITY
        prices = self._stabiliser.next_prices(lower, upper) if patient else None
        self.prices = prices or self._feasibility_prices()

    def _feasibility_prices(self) -> Prices:
        """Return the phase-one duals, which minimise the joint rows' violation, for Farkas pricing."""
        ones = np.ones(self.master.size)
        prices = self.master.prices(0 * ones, [Wall(ones)], weight=0.0)
        if prices is None:
            raise Verdict("failed", "The master problem could not be solved; method='direct' may do better.")
        return prices

    def _proves_infeasible(self, proposals: Sequence[Proposal]) -> bool:
        master, prices = self.master, self.prices
        breach = master.least_cost(prices) + sum(proposal.bound for proposal in proposals)
        return breach > LEAST_BREACH * max(float(np.abs(prices.joint) @ master.activity(proposals)), 1.0)
