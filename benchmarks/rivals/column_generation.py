"""The column generation methods of the paper's Table 3: the product's own, with parts taken away.

None starts from the relaxation or rounds the master's capacities. Their plans come from the integer master.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pypsa_h2nh3.methods.branch_price import Variant
from pypsa_h2nh3.methods.column_generation.master import Master, Prices
from pypsa_h2nh3.methods.column_generation.pricing import Proposal
from pypsa_h2nh3.solvers.highs import Highs

DEAR = 3.0  # the master's artificial columns cost this multiple of the dearest linking column
INTERIOR = {"solver": "ipm", "run_crossover": "off"}


def _master_prices(master: Master, options: dict[str, str]) -> Prices | None:
    """The master's own duals. Artificial columns keep it feasible."""
    dear = np.full(2 * master.size, DEAR * max(np.abs(master.linking.cost).max(initial=0.0), 1.0))
    problem, scale = master.problem(1.0, dear, np.full(2 * master.size, np.inf))
    found = Highs(problem, options).solve(problem.cost, 1e-4)
    if found.primal is None or found.dual is None:
        return None
    joint, own, _ = np.split(scale * found.dual, [master.size, len(master.linking.row_lower)])
    return master.signed(Prices(joint, own, found.primal[: len(master.linking.cost)], 0 * joint))


class Interior:
    """Duals from the middle of the master's optimal face."""

    def __init__(self, master: Master, start: Prices) -> None:
        self._master = master

    def update(self, prices: Prices, proposals: Sequence[Proposal], best: Prices | None) -> None:
        """It has no memory."""

    def next_prices(self, lower: float, upper: float) -> Prices | None:
        return _master_prices(self._master, INTERIOR)


class Smoothing:
    """Wentges's mix of the best prices and the master's, whose weight follows the subgradient."""

    def __init__(self, master: Master, start: Prices) -> None:
        self._master, self._best, self._outer, self._weight = master, start, start, 0.5

    def update(self, prices: Prices, proposals: Sequence[Proposal], best: Prices | None) -> None:
        rising = self._master.shortfall(prices, proposals) @ (self._outer.joint - self._best.joint) > 0
        self._weight = max(self._weight - 0.1, 0.0) if rising else 0.9 * self._weight + 0.1 * 0.99
        self._best = best or prices

    def next_prices(self, lower: float, upper: float) -> Prices | None:
        if (outer := _master_prices(self._master, {})) is None:
            return None
        self._outer, weight, best = outer, self._weight, self._best
        joint, own = (
            weight * best.joint + (1 - weight) * outer.joint,
            weight * best.own + (1 - weight) * outer.own,
        )
        return replace(outer, joint=joint, own=own)


_PLAIN = Variant(sharing=False, rounding=False, relaxed_start=False, stabiliser=Interior)
VARIANTS = {
    "sharing alone": replace(_PLAIN, sharing=True),
    "interior duals": _PLAIN,
    "dual smoothing": replace(_PLAIN, stabiliser=Smoothing),
}
