"""Read and extend component tables in one way, with or without scenarios."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import upstream

# The attribute that holds each component's size.
NOMINAL = {
    "Generator": "p_nom",
    "Link": "p_nom",
    "Process": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}
CONVERTERS = ("Generator", "Link", "Process")
PLANTS = (*CONVERTERS, "StorageUnit", "Store")

# Extra columns. They are empty on components that this package did not write.
ASSET = "h2nh3_asset"  # the asset that a row is a vintage of
RETIREMENT_COST = "h2nh3_retirement_cost"  # per unit of size; empty where it cannot retire early
SALVAGE = "h2nh3_salvage"  # salvage, as a share of the present value of `capital_cost`
OVERRUN = "h2nh3_overrun"  # the charge for years in service past the end of life, as a share like `SALVAGE`
LIFETIME = "h2nh3_lifetime"  # the years that `capital_cost` is an annuity over, where there are no periods
FINANCING = "h2nh3_financing"  # the factor on `capital_cost` of an asset's own cost of capital
GRANT = "h2nh3_grant"  # as a share of the overnight cost
GRANT_COUNTED = "h2nh3_grant_counted"  # the share by which the grant lowers `capital_cost`
RETIRED_FROM = "h2nh3_retired_from"  # on result rows: the vintage that this part was split from
RETIRED_IN = "h2nh3_retired_in"
LIMIT = "h2nh3_limit"  # on global constraints: the carbon limit or price that the row belongs to


def scenarios(n: Network) -> list[Any]:
    """The scenarios' names, or `[None]`."""
    return list(n.scenarios) if n.has_scenarios else [None]


def probabilities(n: Network) -> NDArray[np.float64]:
    return n.scenario_weightings["weight"].to_numpy(float) if n.has_scenarios else np.ones(1)


def keys(n: Network, names: Iterable[str]) -> pd.Index:
    """The index labels of these components, scenario by scenario."""
    if n.has_scenarios:
        return pd.MultiIndex.from_product([n.scenarios, list(names)], names=["scenario", "name"])
    return pd.Index(list(names), name="name", dtype=n.c.buses.static.index.dtype)


def static(n: Network, component: str, scenario: Any = None) -> pd.DataFrame:
    """A component's table by name, in one scenario (the first by default)."""
    table = n.c[component].static
    if not isinstance(table.index, pd.MultiIndex):
        return table
    chosen = table.index.get_level_values("scenario") == (n.scenarios[0] if scenario is None else scenario)
    return table[chosen].droplevel("scenario")


def values(n: Network, component: str, attr: str, names: Iterable[str]) -> NDArray[np.float64]:
    """A numeric column as `[scenario, name]`, NaN where the table lacks it."""
    index, table = keys(n, names), n.c[component].static
    column = table[attr].reindex(index).to_numpy(float) if attr in table else np.full(len(index), np.nan)
    return column.reshape(len(scenarios(n)), len(index) // len(scenarios(n)))


def series(n: Network, component: str, attr: str, names: Iterable[str]) -> NDArray[np.float64]:
    """An attribute as `[scenario, snapshot, name]`: its series, else its column, else zero."""
    names = list(names)
    index, c = keys(n, names), n.c[component]
    dense = np.zeros((len(index), len(n.snapshots)))  # one series after another, as pandas holds them
    found = np.full(len(index), -1)
    if attr in c.dynamic and len(c.dynamic[attr].columns):
        found = c.dynamic[attr].columns.get_indexer(index)
        dense[found >= 0] = c.dynamic[attr].iloc[:, found[found >= 0]].to_numpy(float).T
    if attr in c.static:
        dense[found < 0] = values(n, component, attr, names).reshape(-1, 1)[found < 0]
    array = dense.reshape(len(scenarios(n)), len(names), len(n.snapshots))
    if n.has_scenarios and attr in outputs(n, component):
        # PyPSA's files hold NaN for a scenario in which a series is its default throughout.
        empty = np.isnan(array).all(axis=2)
        array[empty & ~empty.all(axis=0)] = c.defaults.at[attr, "default"]
    return array.transpose(0, 2, 1)


def frame(n: Network, array: NDArray[np.float64], names: Iterable[str]) -> pd.DataFrame:
    """Convert `[scenario, snapshot, name]` to a PyPSA time series table: the inverse of `series`."""
    flat = array.transpose(1, 0, 2).reshape(len(n.snapshots), -1)
    return pd.DataFrame(flat, index=n.snapshots, columns=keys(n, names))


def varying(n: Network, component: str, attr: str) -> pd.Index:
    """The components that have a series for this attribute."""
    return n.c[component].dynamic[attr].columns.unique(level=-1)


def piecewise(n: Network, component: str, attr: str | None = None) -> pd.Index:
    """The components that have a piecewise curve: for this attribute, or for any."""
    names, curves = static(n, component).index, upstream.curves(n, component)
    curved = [name for key in curves if attr in (key, None) for name in curves[key].columns.unique(level=0)]
    return names[names.isin(curved)]


def outputs(n: Network, component: str) -> pd.Index:
    """The attributes that PyPSA defines as results."""
    defaults = n.c[component].defaults
    return defaults.index[defaults["status"].str.startswith("Output")]


def input_series(n: Network, component: str) -> list[str]:
    """The names of a component's time-varying inputs, the user's own included."""
    results = outputs(n, component)
    return [attr for attr in n.c[component].dynamic if attr not in results and not attr.startswith("mu_")]


def text(table: pd.DataFrame, column: str) -> pd.Series:
    """An extra text column, with "" where it is empty."""
    if column not in table:
        return pd.Series("", index=table.index, dtype=object)
    return table[column].astype(object).where(table[column].notna(), "")


def having(n: Network, component: str, column: str) -> pd.Index:
    """The active components for which an extra numeric column is filled."""
    table = static(n, component)
    return table.index[table[column].notna() & table["active"]] if column in table else table.index[:0]


def asset_of(n: Network, component: str) -> pd.Series:
    """For each row, the asset that it is a vintage of. An ordinary row is its own asset."""
    table = static(n, component)
    asset = text(table, ASSET)
    return asset.where(asset != "", table.index.to_series().astype(object))


def vintages(n: Network, component: str, asset: str) -> pd.Index:
    """The active rows of an asset."""
    table = static(n, component)
    return table.index[(asset_of(n, component) == asset) & table["active"]]


def ports(n: Network, component: str) -> list[str]:
    """The suffixes of a component's `bus` and `p` attributes."""
    return list(n.c[component].ports)


def assign(n: Network, component: str, names: Sequence[str], columns: Mapping[str, Any]) -> None:
    """Set columns on some rows, in every scenario. A value is a scalar, or has one entry for each name."""
    c, index = n.c[component], keys(n, names)
    for column, value in columns.items():
        is_text = isinstance(value[0] if isinstance(value, list) and value else value, str)
        if column not in c.static:
            c.static[column] = "" if is_text else np.nan
        elif is_text:  # netCDF gives an all-empty text column back as numbers
            c.static[column] = text(c.static, column)
        c.static.loc[index, column] = value if np.isscalar(value) else np.resize(value, len(index))


def duplicate(n: Network, component: str, source: str, names: Sequence[str]) -> None:
    """Add copies of a row, with its input series, keeping each scenario's own data."""
    c = n.c[component]
    old, new = keys(n, [source] * len(names)), keys(n, names)
    table = pd.concat([c.static, c.static.loc[old].set_axis(new)])
    c.static = table.loc[keys(n, table.index.unique(level=-1))]
    for attr in input_series(n, component):
        if source in varying(n, component, attr):
            put_series(n, component, attr, series(n, component, attr, [source] * len(names)), names)


def put_series(
    n: Network, component: str, attr: str, array: NDArray[np.float64], names: Sequence[str]
) -> None:
    """Set a series, given as `[scenario, snapshot, name]`, for some components."""
    dynamic, new = n.c[component].dynamic, frame(n, array, names)
    if attr in dynamic and len(dynamic[attr].columns):
        kept = dynamic[attr].drop(columns=dynamic[attr].columns.intersection(new.columns))
        new = pd.concat([kept, new], axis=1).set_axis(n.snapshots)
    dynamic[attr] = new


def suggest(wrong: Any, known: Iterable[Any], most: int = 12) -> str:
    """A hint for an error message: the nearest known name, or the first few."""
    names = [str(name) for name in known]
    if close := difflib.get_close_matches(str(wrong), names, n=1):
        return f"Did you mean {close[0]!r}?"
    listed = ", ".join(map(repr, names[:most])) + (", …" if len(names) > most else "")
    return f"Known: {listed}." if names else "There are none yet."


def some(names: Sequence[Any] | pd.Index, shown: int = 3) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - shown} more" if len(names) > shown else ""
    return ", ".join(repr(str(name)) for name in names[:shown]) + more


def require_bus(n: Network, field: str, bus: Any) -> None:
    buses = static(n, "Bus").index
    if not isinstance(bus, str) or bus not in buses:
        raise InputError(f"{field}: the network has no bus {bus!r}. {suggest(bus, buses)}")


def locate(n: Network, asset: str, among: Sequence[str], component: str | None = None) -> str:
    """Return the component type of an asset that the user named. Raise if it is unknown or ambiguous."""
    if component is not None and component not in among:
        raise InputError(f"component: {component!r} is not one of {', '.join(among)}.")
    among = among if component is None else [component]
    found = [c for c in among if (asset_of(n, c) == asset).any()]
    if len(found) > 1:
        raise InputError(f"name: {asset!r} is both a {' and a '.join(found)}. Say which with `component=`.")
    if not found:
        known = {name for c in among for name in asset_of(n, c)}
        raise InputError(
            f"name: the network has no {' or '.join(among)} {asset!r}. {suggest(asset, sorted(known))}"
        )
    return found[0]
