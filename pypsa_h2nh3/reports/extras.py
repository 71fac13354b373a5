"""Flat tables, with units, of what only some plans have. Each is empty where it does not apply."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import project, record
from pypsa_h2nh3.reports import accounts, cash, levelised, reserves
from pypsa_h2nh3.reports import sites as siting
from pypsa_h2nh3.reports.facts import Facts, once


def nodes(facts: Facts) -> pd.DataFrame:
    horizon = facts.horizon
    if not horizon.nodes:
        return pd.DataFrame()
    parents = [horizon.nodes[parent] if parent >= 0 else "" for parent in horizon.parents]
    columns = {"node": horizon.nodes, "parent": parents, "period": horizon.dates}
    return pd.DataFrame(columns | {"probability": horizon.probability})


@once
def sites(facts: Facts) -> pd.DataFrame:
    if not record.read(facts.n, "siting"):
        return pd.DataFrame()
    table = siting.sites(facts.n).reset_index().drop(columns=["x", "y"])
    table = table.rename(columns={"power": "power, MW", "energy": "energy, MWh"})
    return table if facts.horizon.staged else table.drop(columns="period")


@once
def cost_breakdown(facts: Facts) -> pd.DataFrame:
    """The parts of the levelised costs of ammonia and of hydrogen."""
    products = {
        key: name for key, name in (("lcoa", "ammonia"), ("lcoh", "hydrogen")) if key in facts.levelised
    }
    if not products:
        return pd.DataFrame()
    table = levelised.cost_breakdown(facts.n, hydrogen="kg", ammonia="t")
    rows = [
        (product, component, name, kind, value, facts.levelised[key][1])
        for key, product in products.items()
        for (component, name, kind), value in table[key].items()
        if abs(value) > 1e-9 * table[key].abs().sum()
    ]
    return pd.DataFrame(rows, columns=["product", "component", "name", "kind", "cost", "unit"])


@once
def cash_flows(facts: Facts) -> pd.DataFrame:
    """Where someone earns: the study states a price, or there are owners who trade."""
    prices = {key: price for key, price in record.read(facts.n, "study").items() if key == "ammonia_price"}
    if not (prices or record.read(facts.n, project.OWNERS)) or not facts.whole_year:
        return pd.DataFrame()
    try:
        flows = cash.cash_flows(facts.n, **prices).flows
    except InputError:  # a tree, or periods that are no row of years
        return pd.DataFrame()
    return flows.assign(unit=facts.money).reset_index()


@once
def _accounts(facts: Facts) -> accounts.Accounts:
    return accounts.accounts(facts.n)


def owners(facts: Facts) -> pd.DataFrame:
    if not record.read(facts.n, project.OWNERS):
        return pd.DataFrame()
    return _accounts(facts).costs.assign(unit=f"{facts.money} {facts.of_costs}").reset_index()


def trading_prices(facts: Facts) -> pd.DataFrame:
    if not record.read(facts.n, project.OWNERS):
        return pd.DataFrame()
    table = _accounts(facts).price_range.dropna(how="all")
    return table.assign(unit=f"{facts.money}/MWh").rename_axis("product").reset_index()


def reserve_prices(facts: Facts) -> pd.DataFrame:
    """The mean over each period's hours, and the highest."""
    if not (names := list(record.read(facts.n, "reserves"))):
        return pd.DataFrame()
    prices = reserves.reserve_prices(facts.n).to_numpy().reshape(len(facts.n.snapshots), -1, len(names))
    rows = []
    for case in facts.cases:
        for name, price in zip(names, prices[case.snapshots, case.scenario].T, strict=True):
            mean = np.average(price, weights=facts.horizon.hours[case.snapshots])
            rows.append({"reserve": name, **case.labels, "mean": mean + 0.0, "highest": price.max() + 0.0})
    return pd.DataFrame(rows).dropna(subset="mean").assign(unit=f"{facts.money}/MW an hour")


def simultaneous_charging(facts: Facts) -> pd.DataFrame:
    lost = facts.result.get("simultaneous_charging", {})
    rows = [(name, energy, f"MWh {facts.a_year}") for name, energy in lost.items()]
    return pd.DataFrame(rows, columns=["name", "lost", "unit"])


def study_tables(figures: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """A study's own figures: its single values in one table, and a table for each dictionary or list."""
    single, found = {}, {}
    for key, value in figures.items():
        if isinstance(value, Mapping):
            found[key] = pd.DataFrame({"name": list(value), key: list(value.values())})
        elif isinstance(value, list) and all(isinstance(row, Mapping) for row in value):
            found[key[:1].upper() + key[1:]] = pd.DataFrame(value)
        else:
            single[key] = value
    found = {
        "Study": pd.DataFrame(
            {"figure": list(single), "value": pd.Series(list(single.values()), dtype=object)}
        ),
        **found,
    }
    return {title: table for title, table in found.items() if len(table)}
