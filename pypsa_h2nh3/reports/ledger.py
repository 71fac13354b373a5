"""Bus commodities, injections and payments, shared by the levelised costs, accounts and cash flows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.inputs.places import WATER, substances
from pypsa_h2nh3.model.rows import PREMIUM
from pypsa_h2nh3.network import plan, tables
from pypsa_h2nh3.network.emissions import POWER
from pypsa_h2nh3.reports.cost import costs

PRODUCTS = ("electricity", "hydrogen", "ammonia")
PART_OF_ROLE = {
    **dict.fromkeys(("battery", "battery converter"), "battery"),
    **dict.fromkeys(("electrolyser", "fuel cell", "ammonia cracker"), "hydrogen"),
    **dict.fromkeys(("ammonia synthesis", "ammonia co-firing"), "ammonia"),
}


def members(n: Network) -> list[tuple[str, str, str, str, list[str]]]:
    """List each row's component type, name, asset, role and the bus at each port."""
    return [
        (component, name, asset, plan.role(n, component, asset), list(buses))
        for component in (*tables.NOMINAL, "Load")
        for (name, *buses), asset in zip(
            tables.static(n, component)[[f"bus{port}" for port in tables.ports(n, component)]].itertuples(),
            plan.assets(n, component),
            strict=True,
        )
    ]


def commodities(n: Network) -> dict[str, str]:
    """Map each bus to `electricity`, `hydrogen`, `ammonia`, or "" for anything else."""
    carriers = tables.static(n, "Bus")["carrier"]
    commodity = {bus: own or "electricity" * (carriers[bus] in POWER) for bus, own in substances(n).items()}
    for *_, role, buses in members(n):  # where our plants take or give power, whatever its carrier is called
        if role in PART_OF_ROLE and not any(commodity.get(bus) == "electricity" for bus in buses):
            known = carriers[[bus for bus in buses if bus and not commodity[bus] and carriers[bus] != WATER]]
            commodity |= dict.fromkeys(carriers.index[carriers.isin(known)], "electricity")
    return commodity


def payments(n: Network) -> pd.DataFrame:
    """Return `costs` without the risk premium, which is in the objective but is not a payment."""
    paid = costs(n).drop(columns=PREMIUM, errors="ignore")
    return paid[paid.any(axis=1)]


def injections(n: Network) -> Iterator[tuple[str, str, str, NDArray[np.float64]]]:
    """Yield component type, asset, bus and injected MW `[scenario, snapshot]` for each port in use."""
    for component in (*tables.NOMINAL, "Load"):
        table, assets = tables.static(n, component), plan.assets(n, component)
        table = table[table["active"]]
        for port in tables.ports(n, component) if len(table) else ():
            power = np.nan_to_num(tables.series(n, component, f"p{port}", table.index))
            power *= -1.0 if port else table["sign"].to_numpy(float)
            for i, (name, bus) in enumerate(table[f"bus{port}"].items()):
                if bus:
                    yield component, assets[name], bus, power[..., i]


def demands(n: Network) -> set[tuple[str, str]]:
    """The component type and asset of each load, offtake, and generator that must take from its bus."""
    table = tables.static(n, "Generator")
    sinks, takers = table[(table["sign"] < 0) | (table["p_min_pu"] < 0)], set()
    for name, asset in plan.assets(n, "Generator").items():
        role = plan.role(n, "Generator", asset)
        if role == "offtake" or (not role and name in sinks.index and _must_take(n, sinks.loc[name])):
            takers.add(asset)
    return {("Generator", name) for name in takers} | {("Load", name) for name in plan.assets(n, "Load")}


def _must_take(n: Network, row: pd.Series) -> bool:
    total, share = ("e_sum_min", "p_min_pu") if row["sign"] < 0 else ("e_sum_max", "p_max_pu")
    return bool(
        (row["sign"] * np.append(tables.series(n, "Generator", share, [row.name]), row[total]) < 0).any()
    )


def is_demand(n: Network, component: str, asset: str) -> bool:
    """Whether an asset is a load, an offtake, or load shedding (which is negative demand)."""
    return component == "Load" or plan.role(n, component, asset) in ("offtake", "shedding")
