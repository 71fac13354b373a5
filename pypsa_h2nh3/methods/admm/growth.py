"""The linking columns that a block may raise by itself, such as a capacity with no minimum load."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.methods.blocks import BlockProblem
from pypsa_h2nh3.methods.column_generation.pricing import monotone_copies
from pypsa_h2nh3.solvers.problem import Floats


def growth_prices(parts: BlockProblem) -> Floats:
    """Return the cost of each linking variable that can rise without violating a row, else infinity.

    A block that pays the whole cost raises such a column only where the whole problem gains by it.
    """
    master = parts.master
    prices = np.where(master.cost >= 0, master.cost, np.inf)
    for block in parts.blocks:
        prices[block.links[~monotone_copies(block)]] = np.inf
    entries = master.matrix.tocoo()
    opposed = np.where(entries.data > 0, master.row_upper[entries.row], master.row_lower[entries.row])
    # Singleton rows are already among the copies' bounds.
    shared = np.diff(master.matrix.indptr)[entries.row] > 1
    prices[entries.col[np.isfinite(opposed) & shared]] = np.inf
    return prices
