"""The present value of building and of retiring one unit of capacity. Shared by the model and reports."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network
from pypsa.costs import annuity

from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.network.horizon import Horizon

Parts = dict[str, NDArray[np.float64]]


@dataclass(frozen=True)
class FixedCosts:
    """Expected present values, split into the parts that reports show."""

    build: Parts  # [row]
    retire: Parts  # [stage, row]: what changes if it retires at the start of that stage


def capital_cost(n: Network, component: str) -> pd.Series:
    """Return the yearly capital cost per unit of size. On a piecewise curve, the mean at the solved size."""
    c = n.c[component]
    if not len(curved := tables.piecewise(n, component, "capital_cost")):
        return c.capital_cost
    on_curve = c.static.index.get_level_values(-1).isin(curved)
    return c.capital_cost.mask(on_curve, c.static["capital_cost_piecewise_opt"].fillna(0.0))


def fixed_costs(n: Network, horizon: Horizon, component: str, names: Sequence[str]) -> FixedCosts:
    """Return the present values of building and of retiring one unit of each component.

    Investment is sunk: retiring stops O&M, forfeits salvage, and saves the charge for years past end of life.
    As in PyPSA, a component of fixed size has no investment cost. Its O&M counts only if it may retire.
    """
    table, probability = tables.static(n, component).loc[names], tables.probabilities(n)

    def expected(attr: str) -> NDArray[np.float64]:
        return probability @ np.nan_to_num(tables.values(n, component, attr, names))

    extendable = table[f"{tables.NOMINAL[component]}_extendable"].to_numpy(bool)
    may_retire = table.index.isin(tables.having(n, component, tables.RETIREMENT_COST))
    weight = horizon.in_service(table) * horizon.weight[:, None]
    yearly = capital_cost(n, component).reindex(tables.keys(n, names)).to_numpy(float)
    capital = probability @ yearly.reshape(len(probability), -1) * extendable * weight.sum(axis=0)
    curved = table.index.isin(tables.piecewise(n, component, "capital_cost"))
    upkeep = expected("fom_cost") * ((extendable & ~curved) | may_retire)
    salvage = capital * expected(tables.SALVAGE)
    remaining = weight[::-1].cumsum(axis=0)[::-1]
    rate = meta.read(n, "economics").get("discount_rate", 0.0)
    # Without periods every cost is yearly, so a payment made once becomes an annuity over the row's life.
    once = (
        horizon.opening_discount(rate)[:, None]
        if horizon.staged
        else np.array([[annuity(rate, float(life)) if life > 0 else 1.0 for life in table["lifetime"]]])
    )
    every_stage = np.ones((len(horizon.periods), 1))
    return FixedCosts(
        build={
            "investment": capital + salvage,
            "fixed O&M": upkeep * weight.sum(axis=0),
            "salvage": -salvage,
        },
        retire={
            "investment": -capital * expected(tables.OVERRUN) * every_stage,
            "fixed O&M": -upkeep * remaining,
            "salvage": salvage * every_stage,
            "retirement": once * expected(tables.RETIREMENT_COST),
        },
    )


def costs_by_stage(n: Network, horizon: Horizon, component: str, names: Sequence[str]) -> FixedCosts:
    """Return `fixed_costs` with `build` as `[stage, row]` too, paid at the stage that places the order.

    On a tree a cost counts with its node's probability, and an order keeps the price of its node.
    """
    usual = fixed_costs(n, horizon.calendar, component, names)
    orders = horizon.orders(tables.static(n, component).loc[names])
    placed, chance = orders == np.arange(len(orders))[:, None], horizon.probability[:, None]
    price = np.take_along_axis(price_factors(horizon, component, names), orders, axis=0)
    factor = {"investment": price, "salvage": price}
    return FixedCosts(
        {part: cost * placed * chance * factor.get(part, 1.0) for part, cost in usual.build.items()},
        {part: cost[horizon.depth] * chance * factor.get(part, 1.0) for part, cost in usual.retire.items()},
    )


def price_factors(horizon: Horizon, component: str, names: Sequence[str]) -> NDArray[np.float64]:
    """Return the factor on the `capital_cost` of what each tree node orders, as `[stage, row]`."""
    stored, same = horizon.tree.get("prices", {}).get(component, {}), [1.0] * len(horizon.periods)
    return np.array([stored.get(name, same) for name in names]).reshape(len(names), len(same)).T


def total(parts: Parts) -> NDArray[np.float64]:
    return np.sum(list(parts.values()), axis=0)
