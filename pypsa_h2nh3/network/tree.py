"""Read a scenario tree's stored data, and copy a network onto other periods. See docs/trees.md."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import meta, tables, upstream
from pypsa_h2nh3.network.horizon import Horizon

MOST_NODES = 2000
# A global constraint that PyPSA cannot build. It stops `n.optimize()`, which would take nodes for years.
GUARD = "scenario tree"
GUARD_TEXT = "This network is a scenario tree: solve it with pypsa_h2nh3.optimize"


def horizon_of(tree: Network) -> Horizon:
    if not isinstance(tree, Network) or not meta.read(tree, "tree"):
        raise InputError("tree: is not a scenario tree. Make one with h2.build_tree.")
    return Horizon.of(tree)


def suffix(node: str) -> str:
    """Return the suffix on the name of a node's copy of a global constraint."""
    return f" @{node}"


def by_node(n: Network, key: str, component: str, default: pd.Series) -> NDArray[np.float64]:
    """Return a solved tree's `built` sizes, as ordered up to each node, or `retired` ones: `[node, row]`."""
    stored, count = meta.read(n, "result").get(key, {}).get(component, {}), len(n.periods)
    sizes = [stored.get(name, [value] * count) for name, value in default.items()]
    return np.array(sizes, float).reshape(len(default), count).T


def number_lives(n: Network, horizon: Horizon) -> None:
    """Restate `build_year` and `lifetime` in node numbers in a working copy. Nodes are sorted by date."""
    for component in tables.NOMINAL:
        table = n.c[component].static
        if not table.empty:
            serving = horizon.in_service(table)
            table["build_year"] = np.where(serving.any(axis=0), serving.argmax(axis=0), len(serving)) + 1
            table["lifetime"] = serving.sum(axis=0).clip(1).astype(float)
    meta.write(n, "tree", {**horizon.tree, "numbered": True})
    upstream.share_periods(n, tables.NOMINAL, lambda node: horizon.dates[node - 1])


def on_periods(
    n: Network,
    periods: Sequence[int],
    like: Sequence[int] | NDArray[np.intp],
    values: Callable[[pd.DataFrame], NDArray[np.float64]] | None = None,
) -> Network:
    """Return a copy of `n` on `periods`, with the snapshots, weights and series of the stages `like`.

    If given, `values` maps each of the original series tables to its new values.
    """
    stage, copy = Horizon.of(n).stage, upstream.copy_without_model(n)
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
