"""The total cost, split by asset and by kind."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.feature import CostItem, features
from pypsa_h2nh3.network import meta, plan, tables, tree, vintages
from pypsa_h2nh3.network.fixed_costs import costs_by_stage, fixed_costs
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.reports.cache import remembered

PARTS = (
    "investment",
    "fixed O&M",
    "retirement",
    "salvage",
    "operation",
    "degradation",
    "purchases",
    "sales",
    "carbon price",
    "other",
)
_RUNNING = {"battery": "degradation", "purchase": "purchases", "sale": "sales"}
# Each running cost, and the result that it is paid on.
_PAID_ON = {
    **{component: {"marginal_cost": "p"} for component in tables.CONVERTERS},
    "Store": {"marginal_cost": "p", "marginal_cost_storage": "e"},
    "StorageUnit": {
        "marginal_cost": "p_dispatch",
        "marginal_cost_storage": "state_of_charge",
        "spill_cost": "spill",
    },
}


@remembered
def costs(n: Network) -> pd.DataFrame:
    """The net present cost: a row for each asset, a column for each kind of cost. Income is negative.

    With scenarios or a tree the costs are expected ones. The table adds up to the result's `total_cost`:
    `other` holds PyPSA's start-up, stand-by and quadratic costs, and under `System` a user's own terms.
    """
    horizon = plan.horizon_of(n)
    assets = {component: plan.assets(n, component) for component in tables.NOMINAL}
    table: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    result = meta.read(n, "result")
    booked = result.get("booked", []) if result.get("objective") == n.objective else []
    booked = [*booked, *feature_items(n, horizon)]
    items = (*fixed_items(n, horizon), *running_items(n, horizon), *booked)
    for component, row, part, value in (*items, *_other_items(n, horizon)):
        if value:
            entry = table[component, assets[component][row] if component in assets else row]
            entry[part] = entry.get(part, 0.0) + value
    explained = [value for entry in table.values() for value in entry.values()]
    rest = n.objective + (n.objective_constant or 0.0) - sum(explained)
    if abs(rest) > 1e-6 * sum(map(abs, explained)):
        table["System", "unassigned"]["other"] = rest
    parts = dict.fromkeys([*PARTS[:-1], *(part for _, _, part, _ in booked), PARTS[-1]])
    index = pd.MultiIndex.from_tuples(table, names=["component", "name"])
    return pd.DataFrame(list(table.values()), index=index, columns=list(parts), dtype=float).fillna(0.0)


def feature_items(n: Network, horizon: Horizon) -> Iterator[CostItem]:
    return (item for feature in features() for item in feature.costs(n, horizon))


def fixed_items(n: Network, horizon: Horizon) -> Iterator[CostItem]:
    return (_fixed_by_node if horizon.nodes else _fixed)(n, horizon)


def _fixed(n: Network, horizon: Horizon) -> Iterator[CostItem]:
    for component, nominal in tables.NOMINAL.items():
        table, parts = tables.static(n, component), vintages.retired(n, component)
        names, size = table.index.difference(parts.index, sort=False), table[f"{nominal}_opt"]
        if names.empty:
            continue
        each = fixed_costs(n, horizon, component, list(names))
        for part, cost in each.build.items():
            yield from (
                (component, name, part, c * size[name]) for name, c in zip(names, cost, strict=True) if c
            )
        for name, row in parts.iterrows():
            i, stage = (
                names.get_loc(row[tables.RETIRED_FROM]),
                horizon.index.get_loc(int(row[tables.RETIRED_IN])),
            )
            yield from ((component, name, part, cost[i] * size[name]) for part, cost in each.build.items())
            yield from (
                (component, name, part, cost[stage, i] * size[name]) for part, cost in each.retire.items()
            )


def _fixed_by_node(n: Network, horizon: Horizon) -> Iterator[CostItem]:
    for component, nominal in tables.NOMINAL.items():
        if (table := tables.static(n, component)).empty:
            continue
        each = costs_by_stage(n, horizon, component, list(table.index))
        built = tree.by_node(n, "built", component, table[f"{nominal}_opt"])
        for parts, size in ((each.build, built), (each.retire, plan.retiring(n, component))):
            for part, cost in parts.items():
                paid = (cost * np.where(cost != 0, size, 0.0)).sum(axis=0)
                yield from (
                    (component, name, part, value) for name, value in zip(table.index, paid, strict=True)
                )


def running_items(n: Network, horizon: Horizon) -> Iterator[CostItem]:
    return ((own, row, kind, float(paid.sum())) for own, row, kind, paid in running_by_stage(n, horizon))


def running_by_stage(n: Network, horizon: Horizon) -> Iterator[tuple[str, str, str, NDArray[np.float64]]]:
    """Yield the component, row, kind and present value by stage of each cost that is linear in dispatch."""
    weight = n.snapshot_weightings["objective"].to_numpy() * horizon.weight[horizon.stage]
    for component, paid_on in _PAID_ON.items():
        table, assets = n.c[component].static, plan.assets(n, component)
        for attr, result in paid_on.items():
            priced = table.index[table[attr] != 0].unique(level=-1).union(tables.varying(n, component, attr))
            priced = priced.union(curved := tables.piecewise(n, component, attr))
            price, amount = (tables.series(n, component, key, priced) for key in (attr, result))
            if len(curved):
                price[..., priced.get_indexer(curved)] = tables.series(
                    n, component, f"{attr}_piecewise_opt", curved
                )
            paid = np.tensordot(tables.probabilities(n), np.nan_to_num(price * amount, copy=False), 1)
            paid = np.add.reduceat(weight[:, None] * paid, np.flatnonzero(horizon.first))
            for name, value in zip(priced, paid.T, strict=True):
                yield component, name, _RUNNING.get(plan.role(n, component, assets[name]), "operation"), value


def _other_items(n: Network, horizon: Horizon) -> Iterator[CostItem]:
    weight = n.snapshot_weightings["objective"].to_numpy() * horizon.weight[horizon.stage]
    once = np.ones(len(weight))  # PyPSA does not weight a start
    switched = (("start_up_cost", "start_up", once), ("shut_down_cost", "shut_down", once))
    for component, paid_on in _PAID_ON.items():
        table = tables.static(n, component)
        committed = table.index[table["committable"] & table["active"]] if "committable" in table else []
        for attr, result, times in (*switched, ("stand_by_cost", "status", weight)) if len(committed) else ():
            price, amount = (tables.series(n, component, key, committed) for key in (attr, result))
            paid = tables.probabilities(n) @ (times @ np.nan_to_num(price * amount))
            yield from (
                (component, name, "other", value) for name, value in zip(committed, paid, strict=True)
            )
        attr = "marginal_cost_quadratic"
        names = table.index[table[attr] != 0].union(tables.varying(n, component, attr))
        price, amount = (tables.series(n, component, key, names) for key in (attr, paid_on["marginal_cost"]))
        paid = tables.probabilities(n) @ (weight @ np.nan_to_num(price * amount**2))
        yield from ((component, name, "other", value) for name, value in zip(names, paid, strict=True))


def of_fixed_sizes(n: Network) -> pd.Series:
    """Return by asset the present capital and O&M cost of fixed sizes, which the objective omits."""
    horizon, found = plan.horizon_of(n), dict[tuple[str, str], float]()
    for component, nominal in tables.NOMINAL.items():
        table = tables.static(n, component)
        fixed = ~table[f"{nominal}_extendable"] & ~table.index.isin(vintages.retired(n, component).index)
        capital = n.c[component].capital_cost.groupby(level=-1).mean().reindex(table.index)
        paying = table.index.isin(tables.having(n, component, tables.RETIREMENT_COST))
        yearly = (capital + table["fom_cost"] * ~paying) * fixed
        unpaid = yearly[yearly != 0] * (horizon.weight @ plan.sizes(n, component))[yearly != 0]
        by_asset = unpaid[np.isfinite(unpaid)].groupby(plan.assets(n, component)).sum()
        found |= {(component, asset): value for asset, value in by_asset.items() if value}
    return pd.Series(
        list(found.values()), pd.MultiIndex.from_tuples(found, names=["component", "name"]), float
    )
