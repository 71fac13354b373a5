"""Spread a multi-period network over a scenario tree."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features.tree.node_data import apply_data
from pypsa_h2nh3.features.tree.nodes import Nodes, read_nodes
from pypsa_h2nh3.features.tree.paths import tree_path
from pypsa_h2nh3.features.tree.report import SECTION
from pypsa_h2nh3.features.tree.rows import check_links, keep_node_costs, remove_guard
from pypsa_h2nh3.inputs import fields
from pypsa_h2nh3.network import meta, results, tables, upstream
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.network.tree import GUARD, GUARD_TEXT, on_periods, suffix

_MOST_SNAPSHOTS = 2_000_000
_OWN_PERIOD = {
    "Store": ("e_cyclic_per_period", "e_initial_per_period"),
    "StorageUnit": ("cyclic_state_of_charge_per_period", "state_of_charge_initial_per_period"),
}


def build_tree(
    n: Network,
    nodes: Sequence[Mapping[str, Any]]
    | Mapping[str, Mapping[str, Any]]
    | pd.DataFrame
    | str
    | os.PathLike[str],
) -> Network:
    """A new network in which each node of a scenario tree is a period. Solve it with `optimize`.

    Each vintage of `n` is ordered at each node that comes its lead time before it, knowing only that
    node's path. Finish `n` first: the tree has its assets and rules, and `n` is not changed.

    Parameters
    ----------
    n
        A network with investment periods. The root is in the first, its children in the second, and so on.
    nodes
        A dictionary for each node, a DataFrame or a CSV file. Each node has a name under `node`, a `parent`
        unless it is the root, and its `probability` given that parent. Any other key is data:
        `"gas.marginal_cost"` sets a value, and `"Load.p_set factor"` multiplies that period's own.
        Before the dot stands an asset, a carrier, a component type or a carbon rule. After it stands an
        attribute that may be a series, `capital_cost` for the node's orders, or a rule's `constant`.
    """
    with fields.naming("build_tree"):
        if fault := next(_faults(n), None):
            raise InputError(fault)
        label = os.fsdecode(nodes) if isinstance(nodes, str | os.PathLike) else "nodes"
        periods = n.periods.tolist()
        with fields.naming(label):
            shape = read_nodes(nodes, periods)
            if (count := np.bincount(Horizon.of(n).stage)[shape.depth].sum()) > _MOST_SNAPSHOTS:
                raise InputError(
                    f"would have {count:,} snapshots in all, and a tree may have {_MOST_SNAPSHOTS:,}."
                )
        source = upstream.copy_without_model(n)
        results.clear(source)
        tree = on_periods(source, range(1, len(shape.names) + 1), shape.depth)
        tree.investment_period_weightings["objective"] *= np.array(shape.probability)
        dates = [periods[depth] for depth in shape.depth]
        entry = {
            "nodes": shape.names,
            "parents": shape.parents,
            "probability": shape.probability,
            "dates": dates,
        }
        meta.write(tree, "tree", entry)
        _spread_constraints(tree, shape, dates)
        with fields.naming(label):
            apply_data(tree, shape)
        tree.add("GlobalConstraint", GUARD, type="primary_energy", carrier_attribute=GUARD_TEXT)
    return tree


def _faults(n: Network) -> Iterator[str]:
    if not isinstance(n, Network) or not n.has_periods:
        yield "n: must be a network with investment periods. Set them with h2.set_stages."
    if meta.read(n, "tree"):
        yield "n: is a scenario tree already."
    if meta.read(n, "fixed"):
        yield "n: is held to a plan by h2.evaluate. Build the tree from the original network."
    if n.has_scenarios:
        yield "n: has scenarios of its own. Give their data to the nodes instead."
    for component, flags in _OWN_PERIOD.items():
        table = tables.static(n, component)
        for name in table.index[table["active"] & ~table[list(flags)].any(axis=1)]:
            yield (
                f"{component} {name!r}: carries its level from one period into the next. "
                f"Set {' or '.join(flags)}."
            )
    for component in tables.CONVERTERS:
        for name in n.c[component].committables.intersection(n.c[component].active_assets):
            yield f"{component} {name!r}: `committable` joins each period to the next. Use h2.add_commitment."
    table = tables.static(n, "GlobalConstraint")
    for name in table.index[
        table["investment_period"].isna() & table["type"].isin(["primary_energy", "operational_limit"])
    ]:
        yield (
            f"GlobalConstraint {name!r}: covers all periods. "
            "Give it an investment_period, or use h2.add_carbon_budget."
        )


def _spread_constraints(tree: Network, shape: Nodes, dates: list[int]) -> None:
    """Copy each period's global constraints to each of its nodes, and each carbon budget to each leaf."""
    table = tree.c.global_constraints.static
    period = table["investment_period"].mask(table["type"] == "carbon_budget", dates[-1])
    if unknown := list(table.index[period.notna() & ~period.isin(dates)]):
        raise InputError(
            f"GlobalConstraint {unknown[0]!r}: the network has no period {period[unknown[0]]:g}."
        )
    rows, at = np.nonzero(period.to_numpy(float)[:, None] == dates)
    names = [table.index[row] + suffix(shape.names[node]) for row, node in zip(rows, at, strict=True)]
    copies = table.iloc[rows].assign(investment_period=at + 1.0)
    copies.index = pd.Index(names, name=table.index.name, dtype=table.index.dtype)
    tree.c.global_constraints.static = pd.concat([table[period.isna()], copies])


__all__ = ["build_tree", "tree_path"]
FEATURE = Feature(
    refusal=lambda n: "The network is a scenario tree" if meta.read(n, "tree") else "",
    prepare=remove_guard,
    last=(check_links, keep_node_costs),
    sections=(SECTION,),
)
