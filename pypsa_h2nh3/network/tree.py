"""What a scenario tree stores, and copies of a network on other periods. See docs/trees.md."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import private, record, tables
from pypsa_h2nh3.network.horizon import Horizon

MOST_NODES = 2000
# A global constraint that PyPSA cannot build. It stops `n.optimize()`, which would take nodes for years.
GUARD = "scenario tree"
GUARD_TEXT = "This network is a scenario tree: solve it with pypsa_h2nh3.optimize"


def horizon_of(tree: Network) -> Horizon:
    if not isinstance(tree, Network) or not record.read(tree, "tree"):
        raise InputError("tree: is not a scenario tree. Make one with h2.build_tree.")
    return Horizon.of(tree)


def suffix(node: str) -> str:
    """What ends the name of a node's own copy of a global constraint."""
    return f" @{node}"


def by_node(n: Network, key: str, component: str, default: pd.Series) -> NDArray[np.float64]:
    """`[node, row]` of a solved tree: the sizes `built` as each node knows them, or those `retired` there."""
    stored, count = record.read(n, "result").get(key, {}).get(component, {}), len(n.periods)
    sizes = [stored.get(name, [value] * count) for name, value in default.items()]
    return np.array(sizes, float).reshape(len(default), count).T


def number_lives(n: Network, horizon: Horizon) -> None:
    """Count lives in node numbers in a working copy. Nodes are in order of date, so each life is one run."""
    for component in tables.NOMINAL:
        table = n.c[component].static
        if not table.empty:
            serving = horizon.in_service(table)
            table["build_year"] = np.where(serving.any(axis=0), serving.argmax(axis=0), len(serving)) + 1
            table["lifetime"] = serving.sum(axis=0).clip(1).astype(float)
    record.write(n, "tree", {**horizon.tree, "numbered": True})
    # PyPSA works out these two anew for each period, many times over, which took most of a tree's build.
    for component in tables.NOMINAL:
        n.c[component].get_active_assets = _once_a_date(n.c[component].get_active_assets, horizon)
    n.cycle_matrix = _once_a_date(n.cycle_matrix, horizon)


def _once_a_date(ask: Callable[..., Any], horizon: Horizon) -> Callable[..., Any]:
    """The same assets serve at all nodes of one date, so one of them answers for the others."""
    answers = {}

    def answer(investment_period: Any = None, *args: Any, **options: Any) -> Any:
        if not isinstance(investment_period, Integral):
            return ask(investment_period, *args, **options)
        key = (horizon.dates[int(investment_period) - 1], *args, *options.items())
        if key not in answers:
            answers[key] = ask(investment_period, *args, **options)
        return answers[key].copy()

    return answer


def on_periods(
    n: Network,
    periods: Sequence[int],
    like: Sequence[int] | NDArray[np.intp],
    values: Callable[[pd.DataFrame], NDArray[np.float64]] | None = None,
) -> Network:
    """A copy whose periods have the snapshots, weights and series of the stages at the positions `like`.

    `values` gives the new rows of a series instead.
    """
    stage, copy = Horizon.of(n).stage, private.copy_without_model(n)
    parts = [np.flatnonzero(stage == own) for own in like]
    rows = np.concatenate(parts)
    snapshots = pd.MultiIndex.from_arrays(
        [np.repeat(periods, [len(part) for part in parts]), n.snapshots.get_level_values(1)[rows]]
    )
    filled = [(c, attr) for c in n.all_components for attr, table in n.c[c].dynamic.items() if table.shape[1]]
    for component, attr in filled:
        copy.c[component].dynamic[attr] = copy.c[component].dynamic[attr].iloc[:, :0]
    for component in copy.all_components:  # PyPSA can relabel an empty table only with as many rows
        for attr, table in copy.c[component].dynamic.items():
            copy.c[component].dynamic[attr] = pd.DataFrame(
                index=snapshots, columns=table.columns, dtype=float
            )
    copy.set_snapshots(snapshots)
    for component, attr in filled:
        table = n.c[component].dynamic[attr]
        data = table.to_numpy()[rows] if values is None else values(table)
        copy.c[component].dynamic[attr] = pd.DataFrame(data, index=copy.snapshots, columns=table.columns)
    copy.snapshot_weightings = n.snapshot_weightings.iloc[rows].set_axis(copy.snapshots)
    copy.investment_period_weightings = n.investment_period_weightings.iloc[list(like)].set_axis(copy.periods)
    return copy
