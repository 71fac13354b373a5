"""Ordinary networks from a scenario tree: one of its paths, or the mean of them all."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import meta, results, tables, tree, upstream, vintages
from pypsa_h2nh3.network.fixed_costs import fixed_costs, price_factors, total
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.network.tree import by_node, horizon_of, on_periods

_KEPT = ("status", "has_plan", "gap", "method", "reason", "solver", "iterations", "seconds", "user_results")


def tree_path(tree: Network, leaf: str) -> Network:
    """The path from the root to a leaf, as an ordinary network with the original periods.

    If the tree is solved, the path holds its plan, and its cost and prices are those given that path.
    """
    horizon = horizon_of(tree)
    leaves = {horizon.nodes[node]: node for node in horizon.leaves}
    if str(leaf) not in leaves:
        raise InputError(f"leaf: no path of the tree ends in {leaf!r}. {tables.suggest(leaf, leaves)}")
    path = horizon.ancestors[leaves[str(leaf)]]
    n = on_periods(tree, horizon.dates[path].tolist(), path)
    _finish(n, horizon, horizon.lineage[path[-1]].astype(float))
    if tree.is_solved:
        _take_plan(n, tree, horizon, path)
    return n


def mean_path(tree: Network) -> Network:
    """An unsolved ordinary network whose data are the expected values of each period."""
    horizon, source = horizon_of(tree), upstream.copy_without_model(tree)
    results.clear(source)

    def mean(table: pd.DataFrame) -> NDArray[np.float64]:
        values, parts = table.to_numpy(float), []
        for depth in np.unique(horizon.depth):
            own = values[horizon.depth[horizon.stage] == depth].reshape(
                (horizon.depth == depth).sum(), -1, table.shape[1]
            )
            mixed = np.average(own, axis=0, weights=horizon.probability[horizon.depth == depth])
            # Equal values stay exact, so that vintages can still be pooled.
            parts.append(np.where((own == own[0]).all(axis=0), own[0], mixed))
        return np.concatenate(parts)

    n = on_periods(source, horizon.calendar.periods.tolist(), horizon.ancestors[-1], mean)
    _finish(n, horizon, horizon.probability)
    return n


def _finish(n: Network, horizon: Horizon, share: NDArray[np.float64]) -> None:
    """Set the weights, capital costs and global constraints of `n` to the nodes', averaged by `share`."""
    meta.write(n, "tree", {})
    n.investment_period_weightings["objective"] = horizon.calendar.weight
    for component, stored in horizon.tree.get("prices", {}).items():
        table = n.c[component].static
        names = [name for name in stored if name in table.index]
        placed = horizon.orders(table.loc[names]) == np.arange(len(share))[:, None]
        factor = share @ (price_factors(horizon, component, names) * placed)
        table.loc[names, ["capital_cost", "overnight_cost"]] *= factor[:, None]

    table = n.c.global_constraints.static.drop(index=tree.GUARD, errors="ignore")
    own = table[table["investment_period"].notna()]
    node = own["investment_period"].to_numpy(int) - 1
    own, node = own[share[node] > 0], node[share[node] > 0]
    names = [
        name.removesuffix(tree.suffix(horizon.nodes[at])) for name, at in zip(own.index, node, strict=True)
    ]
    own = own.set_axis(pd.Index(names, name=table.index.name, dtype=table.index.dtype)).assign(
        investment_period=np.where(own["type"] == "carbon_budget", np.nan, horizon.dates[node]),
        mu=own["mu"].to_numpy() / horizon.probability[node],
    )
    weight = pd.Series(share[node], own.index)
    constant = (own["constant"] * weight).groupby(level=0).sum() / weight.groupby(level=0).sum()
    merged = own[~own.index.duplicated()].assign(constant=constant)
    n.c.global_constraints.static = pd.concat([table[table["investment_period"].isna()], merged])


def _take_plan(n: Network, tree: Network, horizon: Horizon, path: NDArray[np.intp]) -> None:
    own, constant = Horizon.of(n), 0.0
    for component, nominal in tables.NOMINAL.items():
        c, table = n.c[component], tables.static(tree, component)
        if table.empty:
            continue
        for attr in [attr for attr in c.dynamic if attr.startswith("mu_")]:
            c.dynamic[attr] = c.dynamic[attr].div(horizon.probability[path][own.stage], axis=0)
        existing = (table[nominal] * table[f"{nominal}_extendable"]).fillna(0.0)
        constant += float(total(fixed_costs(n, own, component, list(table.index)).build) @ existing)
        built = by_node(tree, "built", component, table[f"{nominal}_opt"])[path[-1]]
        retired = by_node(tree, "retired", component, pd.Series(0.0, table.index))[path]
        c.static[f"{nominal}_opt"] = (built - retired.sum(axis=0)).clip(0.0)
        for i in np.flatnonzero(retired.any(axis=0)):
            _split(n, own, component, table.index[i], built[i], retired[:, i])

    result, leaf = meta.read(tree, "result"), horizon.nodes[path[-1]]
    cost = float(np.array(result["node_costs"])[path].sum())
    constant = constant * bool(tree.objective_constant)
    upstream.set_objective(n, cost - constant, constant)
    entry: dict[str, Any] = {key: result[key] for key in _KEPT if key in result}
    entry |= {"objective": n.objective, "total_cost": cost, "lower_bound": None, "partial": False}
    entry["message"] = (
        f"This is the path to {leaf!r} of a tree's plan. The status and the gap are the tree's."
    )
    entry["history"] = {key: [] for key in result["history"]}
    entry["booked"] = [[*key, float(np.array(paid)[path].sum())] for *key, paid in result["node_booked"]]
    meta.write(n, "result", entry)


def _split(
    n: Network, horizon: Horizon, component: str, name: str, built: float, retired: NDArray[np.float64]
) -> None:
    """Give each part of a vintage that retires early its own row, as an ordinary solve does."""
    stages = np.flatnonzero(retired)
    names = [vintages.add_retired(n, horizon, component, name, int(stage)) for stage in stages]
    tables.assign(n, component, names, {f"{tables.NOMINAL[component]}_opt": retired[stages]})
    kept = np.full(len(retired), max(built - retired.sum(), 0.0))
    sizes = np.column_stack([kept, retired[stages] * (np.arange(len(retired))[:, None] < stages)])
    whole = sizes.sum(axis=1, keepdims=True)
    share = np.divide(sizes, whole, out=np.zeros(sizes.shape), where=whole > 0)[horizon.stage]
    added = meta.read(n, "result").get("user_results", {}).get(component, [])
    for attr in {*results.result_series(n, component), *added} & n.c[component].dynamic.keys():
        if name in tables.varying(n, component, attr):
            values = tables.series(n, component, attr, [name]) * (
                share > 0 if attr.startswith("mu_") else share
            )
            tables.put_series(n, component, attr, values, [name, *names])
