"""The prices of reserves."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.formulation.rows import PREFIX
from pypsa_h2nh3.network import private, record, reserves, tables
from pypsa_h2nh3.reports import plan


def reserve_prices(n: Network) -> pd.DataFrame:
    """The price of holding a MW for an hour, in each period's own money, with commitment fixed.

    There is a row for each snapshot, and a column for each reserve (and scenario).
    It is NaN where the solve gave no prices.
    """
    plan.horizon_of(n)
    wanted = reserves.reserves(n)
    prices = np.zeros((len(tables.scenarios(n)), len(n.snapshots), len(wanted)))
    for i, reserve in enumerate(wanted):
        prices[..., i] = _price(n, reserve)
    return tables.frame(n, prices, [reserve.name for reserve in wanted])


def _price(n: Network, reserve: reserves.Reserve) -> NDArray[np.float64] | float:
    attr, m = reserve.series("price"), private.model(n)
    if record.read(n, "result").get("objective") == n.objective and attr in n.c.buses.dynamic:
        return tables.series(n, "Bus", attr, tables.varying(n, "Bus", attr)[:1])[..., 0]
    # `n.optimize` writes none of our series, but keeps its model.
    if m is None or PREFIX + reserve.row not in m.constraints:
        return np.nan
    if "dual" not in (row := m.constraints[PREFIX + reserve.row]).data or m.type != "LP":
        return np.nan
    horizon = plan.horizon_of(n)
    hours = n.snapshot_weightings["objective"].to_numpy(float) * horizon.weight[horizon.stage]
    weight = np.outer(tables.probabilities(n), hours)
    return row.dual.transpose(..., "snapshot").to_numpy() / np.where(weight > 0, weight, np.nan)
