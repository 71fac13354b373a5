"""Where curves, curtailment rules and exclusive charging are stored. See docs/curves.md."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import record, tables

# These three hold a rule's number, which keeps the rows of different rules from being pooled.
EXCLUSIVE = (
    "h2nh3_exclusive"  # on a storage unit; or on a store and its charger, and negated on its discharger
)
COST_CURVE = "h2nh3_cost_curve"
PART_LOAD = "h2nh3_part_load"
HOURLY_CURTAILMENT = "h2nh3_hourly_curtailment"  # a share
YEARLY_CURTAILMENT = "h2nh3_yearly_curtailment_"  # a share; a number follows, since limits may overlap
CURTAILMENT_PRICE = "h2nh3_curtailment_price"
_SECTIONS = {COST_CURVE: "cost_curves", PART_LOAD: "part_load_curves"}


def marked(n: Network, component: str, column: str) -> dict[int, list[str]]:
    """The active rows that hold each rule's number."""
    if not len(names := tables.having(n, component, column)):
        return {}
    numbers = tables.static(n, component).loc[names, column].astype(int)
    return {int(number): list(names[numbers == number]) for number in np.unique(numbers)}


def next_number(n: Network, column: str) -> int:
    used = [n.c[component].static.get(column, pd.Series()).abs().max() for component in tables.PLANTS]
    return int(np.nanmax([0, *used])) + 1


def put_curve(n: Network, component: str, names: list[str], column: str, curve: dict[str, Any]) -> None:
    """Give these rows a curve, in place of any that they had."""
    number = next_number(n, column)
    tables.assign(n, component, names, {column: float(number)})
    used = {value for c in tables.PLANTS for value in n.c[c].static.get(column, ())}
    kept = {key: old for key, old in record.read(n, _SECTIONS[column]).items() if int(key) in used}
    record.write(n, _SECTIONS[column], {**kept, str(number): curve})


def curve(n: Network, column: str, number: int) -> dict[str, Any]:
    if (found := record.read(n, _SECTIONS[column]).get(str(number))) is None:
        raise InputError(f"{column}: n.meta has lost curve {number}. Add the curve again.")
    return dict(found)


def yearly_limits(n: Network) -> list[str]:
    """The column of each yearly limit on curtailment."""
    return sorted(key for key in n.c.generators.static if key.startswith(YEARLY_CURTAILMENT))


def discourages_curtailment(n: Network) -> bool:
    columns = (HOURLY_CURTAILMENT, CURTAILMENT_PRICE, *yearly_limits(n))
    return any(len(tables.having(n, "Generator", column)) for column in columns)


def links_of_store(n: Network, bus: str) -> tuple[list[str], list[str]]:
    """The assets that feed a bus and those that draw on it."""
    links, asset = tables.static(n, "Link"), tables.asset_of(n, "Link")
    feeding, drawing = (
        list(asset[links["active"] & (links[port] == bus)].unique()) for port in ("bus1", "bus0")
    )
    return feeding, drawing


def before_pipes(n: Network) -> dict[str, str]:
    """For the own bus of each tank that loses on the way in and out, the bus that it serves."""
    links = tables.static(n, "Link")[["carrier", "bus0", "bus1"]].itertuples()
    stored = set(tables.static(n, "Store")["bus"])
    return {
        inside: outer
        for name, carrier, outer, inside in links
        if str(carrier).endswith(" tank pipe") and " tank inlet" in str(name) and inside in stored
    }


def loop_through(n: Network, bus: str, but: str) -> tuple[list[str], list[str]]:
    """The links to `bus` and from it whose other bus has both kinds, and is not `but`."""
    links = tables.static(n, "Link")
    links = links[links["active"] & (links["bus0"] != but) & (links["bus1"] != but)]
    into, out = links[links["bus1"] == bus], links[links["bus0"] == bus]
    return list(into.index[into["bus0"].isin(out["bus1"])]), list(out.index[out["bus1"].isin(into["bus0"])])
