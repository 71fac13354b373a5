"""Adaptive ADMM penalties, one for each linking variable."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.methods.blocks import BlockProblem
from pypsa_h2nh3.solvers.problem import Floats, Integers
from pypsa_h2nh3.solvers.scaling import equilibrate

# Residual balancing (Shi et al. 2020, equation 34): a penalty changes by `STEP` when one residual is more
# than `IMBALANCE` times the other. A change costs the blocks their set-up, so it comes once in a `WINDOW`.
STEP, IMBALANCE, WINDOW = 3.0, 3.0, 3
FLOOR = 0.1  # a column with no cost of its own counts as priced at this share of a typical cost, or more
REACH = 100.0  # a penalty stays within this factor of its column's price over its size


class Penalties:
    """The penalties, and the size of each linking column, against which distances are measured."""

    def __init__(self, parts: BlockProblem, links: Integers) -> None:
        self._links = links
        self._holders = np.maximum(np.bincount(links, minlength=len(parts.master.cost)), 1)
        units = equilibrate(parts.whole, geometric=True).columns
        stakes = np.abs(parts.whole.cost) * units
        stake = float(np.median(stakes[stakes > 0])) if stakes.any() else 1.0
        self._least_size = units[parts.master_columns]
        share = np.abs(parts.master.cost) / self._holders
        self._least_price = np.where(share > 0, share, FLOOR * stake / self._least_size)
        self._primal, self._dual = np.zeros((2, len(self._holders)))
        self._iteration = 0
        self.sizes = self._least_size
        self.values = self._least_price / self.sizes

    def balance(self, copies: Floats, centre: Floats, previous: Floats, prices: Floats) -> None:
        """Raise the penalty where the primal residual dominates, and lower it where the dual one does.

        The primal residual is taken relative to the variable's size, and the dual one to its multiplier.
        """
        self.sizes = np.maximum(self._typical(copies), self._least_size)
        price = np.maximum(self._typical(prices), self._least_price)
        self._primal += self._typical(copies - centre[self._links]) / self.sizes
        self._dual += self.values * np.abs(centre - previous) / price
        self._iteration += 1
        if self._iteration % WINDOW == 0:
            primal, dual = self._primal, self._dual
            factor = np.select([primal > IMBALANCE * dual, dual > IMBALANCE * primal], [STEP, 1 / STEP], 1.0)
            natural = price / self.sizes
            self.values = np.clip(self.values * factor, natural / REACH, natural * REACH)
            self._primal, self._dual = np.zeros((2, len(self._holders)))

    def _typical(self, values: Floats) -> Floats:
        """The root mean square over each linking column's copies."""
        return np.sqrt(np.bincount(self._links, values**2, len(self._holders)) / self._holders)
