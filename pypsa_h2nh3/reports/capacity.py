"""Capacities by period, retirements and curtailment."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.inputs import places
from pypsa_h2nh3.network import emissions, meta, plan, tables, weather
from pypsa_h2nh3.network.fixed_costs import capital_cost
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.reports.cache import remembered

Counted = Callable[[Network, str], NDArray[np.float64]]
_ROUNDING = 1e-3  # relative to the demand near an asset, or to its maximum size if that is less


def capacities(n: Network, *, region: places.Region = None) -> pd.DataFrame:
    """The size of each asset in service in each period, over all its vintages, with its `unit`.

    The unit is the asset's `unit` option, or else the one that its sizes or its cost were given in.
    A fuel cell, synthesis, a cracker and co-firing are measured by their output. Trade, offtake and
    co-firing without a retrofit have no size, and show their greatest rate in each period.
    A scenario tree has a column for each node. A size that is only the solver's rounding is 0.
    A two-way pipeline has one row, and a gas pipeline shows what is not converted.

    `region` names one or more buses, locations or countries. The table then has the assets with a port there,
    where a bus stands for all the buses at its place.
    """
    inside = places.in_region(n, region)
    table, horizon = _table(n, partial(_left_for_gas, _demand_near(n))), Horizon.of(n)
    table = table.drop([("Link", entry["back"]) for _, _, entry in meta.assets(n, "back")], errors="ignore")
    for component, name, entry in meta.assets(n, "unsized"):
        if (component, name) in table.index:
            flow = tables.series(n, component, "p1" if "rated_on" in entry else "p", [name])
            peaks = np.maximum.reduceat(np.abs(flow).max(axis=(0, 2)), np.flatnonzero(horizon.first))
            table.loc[(component, name), table.columns[:-1]] = peaks
    return within(n, table, inside)


def within(n: Network, table: pd.DataFrame, buses: set[str] | None) -> pd.DataFrame:
    """Select the assets of a table that have a port at one of these buses. None is all."""
    if buses is None:
        return table
    kept = {(c, asset) for c in tables.NOMINAL for asset in plan.assets(n, c)[places.touching(n, c, buses)]}
    return table.loc[np.array([key in kept for key in table.index], bool)]


def _left_for_gas(demand: pd.Series, n: Network, component: str) -> NDArray[np.float64]:
    """Return `_built`, less what hydrogen pipelines have taken from gas pipelines."""
    sizes = _built(demand, n, component)
    for _, name, entry in meta.assets(n, "repurposes") if component == "Link" else ():
        assets = plan.assets(n, component).to_numpy()
        taken = sizes[:, assets == name].sum(axis=1, keepdims=True) / entry["repurposes"]["ratio"]
        for link in entry["repurposes"]["links"]:
            whole = sizes[:, assets == link].sum(axis=1, keepdims=True)
            sizes[:, assets == link] *= (1 - taken / np.where(whole > 0, whole, np.inf)).clip(0.0)
    return sizes


def _built(demand: pd.Series, n: Network, component: str) -> NDArray[np.float64]:
    """Return `plan.sizes`, with the residue that an interior-point or iterative method leaves set to 0.

    A size is residue if it may be zero, is tiny beside the demand at its buses, and costs less than the gap.
    """
    sizes, table, nominal = plan.sizes(n, component), tables.static(n, component), tables.NOMINAL[component]
    result = meta.read(n, "result")
    if result.get("objective") != n.objective or not result["gap"]:
        return sizes
    buses = table[[f"bus{port}" for port in tables.ports(n, component)]]
    scale = np.fmin(buses.map(demand.get).astype(float).min(axis=1), table[f"{nominal}_max"]).to_numpy()
    price = capital_cost(n, component).groupby(level=-1).mean().reindex(table.index) + table["fom_cost"]
    asked = [bool(meta.asset(n, component, own).get("min_capacity")) for own in plan.assets(n, component)]
    free = table[f"{nominal}_extendable"] & (table[f"{nominal}_min"] == 0) & table[f"{nominal}_set"].isna()
    cheap = price * (Horizon.of(n).weight @ sizes) <= result["gap"] * abs(result["total_cost"])
    return np.where(
        (free & cheap & ~np.array(asked, bool)).to_numpy() & (sizes < _ROUNDING * scale), 0.0, sizes
    )


def _demand_near(n: Network) -> pd.Series:
    """Return each bus's peak load and offtake. A bus with none takes its neighbours' largest."""
    buses = tables.static(n, "Bus").index
    peak, generators = np.zeros(len(buses)), tables.static(n, "Generator")
    offtake = generators.index.isin([name for _, name, own in meta.assets(n) if own.get("role") == "offtake"])
    for component, table in (("Load", tables.static(n, "Load")), ("Generator", generators[offtake])):
        own = np.nan_to_num(np.abs(tables.series(n, component, "p", table.index))).max(axis=(0, 1))
        np.add.at(peak, buses.get_indexer(table["bus"]), own)
    branches = (tables.static(n, component) for component in n.branch_components)
    ends = np.concatenate(
        [buses.get_indexer(table[["bus0", "bus1"]].to_numpy().ravel()) for table in branches]
    )
    here, there = ends, ends.reshape(-1, 2)[:, ::-1].ravel()
    while (reached := (peak[here] == 0) & (peak[there] > 0)).any():
        np.maximum.at(peak, here[reached], peak[there[reached]])
    return pd.Series(peak, buses)


def retirements(n: Network) -> pd.DataFrame:
    """The capacity retired early at the start of each period, laid out like `capacities`."""
    table = _table(n, plan.retiring)
    able = {
        (c, name)
        for c in tables.PLANTS
        for name in plan.assets(n, c)[tables.having(n, c, tables.RETIREMENT_COST)]
    }
    return table[[key in able for key in table.index]]


def by_period(n: Network, table: pd.DataFrame) -> pd.DataFrame:
    """Turn the node columns of `capacities` or `retirements` on a tree into expected values by period."""
    if not (horizon := Horizon.of(n)).nodes:
        return table
    expected = (table[horizon.nodes].astype(float) * horizon.probability).T.groupby(horizon.dates).sum().T
    return expected.assign(unit=table["unit"])


def _table(n: Network, counted: Counted) -> pd.DataFrame:
    horizon, found = plan.horizon_of(n), {}
    for component in tables.NOMINAL:
        table, by_stage = tables.static(n, component), counted(n, component)
        for asset, rows in table.groupby(plan.assets(n, component), sort=False).indices.items():
            entry = meta.asset(n, component, asset)
            sizes = by_stage[:, rows] @ units_per_size(table.iloc[rows], entry)
            found[component, asset] = [*sizes, unit_of(component, entry)]
    index = pd.MultiIndex.from_tuples(found, names=["component", "name"])
    return pd.DataFrame(
        list(found.values()), index=index, columns=[*(horizon.nodes or horizon.periods.tolist()), "unit"]
    )


def unit_of(component: str, entry: Mapping[str, Any]) -> str:
    """The unit in which an asset with this entry in `n.meta` is reported."""
    return entry.get("unit", {"Store": "MWh", "Line": "MVA", "Transformer": "MVA"}.get(component, "MW"))


def units_per_size(rows: pd.DataFrame, entry: Mapping[str, Any]) -> NDArray[np.float64]:
    column = {"output": "efficiency", "energy": "max_hours"}.get(entry.get("rated_on", ""))
    return (rows[column].to_numpy() if column else np.ones(len(rows))) / entry.get("unit_size", 1.0)


@remembered
def curtailment(n: Network) -> float | None:
    """The share of wind and solar energy that goes unused, discounted over the periods.

    It counts every generator that has a `p_max_pu` series and emits nothing; `None` if there is none.
    """
    horizon, table = plan.horizon_of(n), tables.static(n, "Generator")
    emitting = {e.name for e in emissions.emitters(n, tables.scenarios(n)[0]) if e.component == "Generator"}
    names = list(weather.weather_driven(n).difference(list(emitting)))
    serving = horizon.in_service(table.loc[names])[horizon.stage]
    size = tables.values(n, "Generator", "p_nom_opt", names)[:, None, :] * serving
    if horizon.nodes:
        size = plan.sizes(n, "Generator")[:, table.index.get_indexer(names)][horizon.stage]
    available = float(plan.present_values(n, horizon, "Generator", "p_max_pu", names, size).sum())
    used = float(plan.present_values(n, horizon, "Generator", "p", names).sum())
    return max(1 - used / available, 0.0) if available > 0 else None


def retired_share(n: Network) -> dict[str, float]:
    """Return, for each asset that may retire early, the share of its total capacity that does."""
    shares, chance = {}, Horizon.of(n).probability
    for component, name in retirements(n).index:
        own = (plan.assets(n, component) == name).to_numpy()
        size = tables.static(n, component).loc[own, f"{tables.NOMINAL[component]}_opt"]
        gone = (chance @ plan.retiring(n, component))[own].sum()
        shares[name] = float(gone / size.sum()) if gone else 0.0
    return shares
