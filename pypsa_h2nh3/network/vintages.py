"""Helpers for vintages, and for the components that hold their early retired parts."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.network import tables
from pypsa_h2nh3.network.fixed_costs import fixed_costs
from pypsa_h2nh3.network.horizon import Horizon


def hide_idle_weather(n: Network, component: str, names: list[str]) -> None:
    """Zero a generator's availability outside its life, where `n.statistics` would count it as curtailed."""
    if component != "Generator":
        return
    if names := [name for name in names if name in tables.varying(n, component, "p_max_pu")]:
        horizon = Horizon.of(n)
        serving = horizon.in_service(tables.static(n, component).loc[names])[horizon.stage]
        for attr in ("p_max_pu", "p_min_pu"):
            if (available := tables.series(n, component, attr, names)).any():
                tables.put_series(n, component, attr, available * serving, names)


def retired(n: Network, component: str) -> pd.DataFrame:
    """The rows that a solve added for capacity that retires early. They are results, never inputs."""
    table = tables.static(n, component)
    return table[tables.text(table, tables.RETIRED_FROM) != ""]


def add_retired(n: Network, horizon: Horizon, component: str, source: str, stage: int) -> str:
    """Add the row for the part of a vintage that retires at the start of a stage, and return its name.

    Its `capital_cost` spreads all that it costs over its shorter life, so that `n.statistics` adds up.
    """
    period = int(horizon.periods[stage])
    table = tables.static(n, component)
    nominal = tables.NOMINAL[component]
    name = f"{source} retired {period}" if horizon.staged else f"{source} retired"
    while name in table.index:
        name += "'"
    row = table.loc[source]
    serving = horizon.in_service(table.loc[[source]])[:, 0] & (horizon.periods < period)
    columns: dict[str, Any] = {
        nominal: 0.0,
        f"{nominal}_extendable": False,
        f"{nominal}_min": 0.0,
        "active": bool(serving.any()),
    }
    columns |= {tables.RETIRED_FROM: source, tables.RETIRED_IN: float(period), tables.RETIREMENT_COST: np.nan}
    if serving.any():
        costs = fixed_costs(n, horizon, component, [source])
        capital = sum(cost[0] for part, cost in costs.build.items() if part != "fixed O&M")
        capital += sum(cost[stage, 0] for part, cost in costs.retire.items() if part != "fixed O&M")
        sunk = (
            0.0
            if row[f"{nominal}_extendable"]
            else n.c[component].capital_cost.loc[tables.keys(n, [source])].mean()
        )
        yearly = sunk + capital / (horizon.weight @ serving or 1.0)
        columns |= {
            "lifetime": float(period - row["build_year"]),
            "capital_cost": yearly,
            "overnight_cost": np.nan,
        }
    tables.duplicate(n, component, source, [name])
    tables.assign(n, component, [name], columns)
    hide_idle_weather(n, component, [name])
    return name
