"""Rows that stand for a part of an asset: vintages, and the parts of them that retire early."""

from __future__ import annotations

import pandas as pd
from pypsa import Network

from pypsa_h2nh3.network import tables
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
