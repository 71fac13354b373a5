"""Put each node's own data into a tree. A column is `<who>.<attribute>`, or that followed by ` factor`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.reserves.stored import STEADY
from pypsa_h2nh3.features.tree.nodes import Nodes, number
from pypsa_h2nh3.inputs import fields
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.network.horizon import Horizon

FACTOR = " factor"
_COMPONENTS = (*tables.NOMINAL, "Load")


def apply_data(tree: Network, nodes: Nodes) -> None:
    """Write the nodes' data into the tree: values first, then the factors that multiply them."""
    weather = tables.varying(tree, "Generator", "p_max_pu")
    for column in sorted(nodes.data, key=lambda column: column.endswith(FACTOR)):
        who, _, attr = column.removesuffix(FACTOR).rpartition(".")
        cells, factor = nodes.data[column], column.endswith(FACTOR)
        with fields.naming(f"column {column!r}"):
            if not who:
                raise InputError(
                    "must be 'node', 'parent', 'probability' or 'period', or name data, "
                    "as in 'gas.marginal_cost' or 'Load.p_set factor'."
                )
            if attr == "constant":
                _set_constants(tree, nodes, who, cells, factor=factor)
                continue
            if attr == "capital_cost" and not factor:
                raise InputError(f"each vintage has a cost of its own. Give '{who}.capital_cost factor'.")
            for component, names in _find(tree, who, attr).items():
                if attr == "capital_cost":
                    _scale_prices(tree, nodes, component, names, cells)
                else:
                    _set_series(tree, nodes, component, names, attr, cells, factor=factor)
    _mark_steady(tree, list(tables.varying(tree, "Generator", "p_max_pu").difference(weather)))


def _mark_steady(tree: Network, names: list[str]) -> None:
    """Mark generators whose `p_max_pu` varies only by node, lest reserves count them as renewable."""
    if names:
        steps = np.diff(tables.series(tree, "Generator", "p_max_pu", names)[0], axis=0)
        varies = steps[~Horizon.of(tree).first[1:]].any(axis=0)
        if steady := [name for name, own in zip(names, varies, strict=True) if not own]:
            tables.assign(tree, "Generator", steady, {STEADY: 1.0})


def _has(n: Network, component: str, attr: str) -> bool:
    return attr in tables.input_series(n, component) or (attr == "capital_cost" and component != "Load")


def _find(n: Network, who: str, attr: str) -> dict[str, list[str]]:
    """Return, by component type, the names that `who` selects as a type, an asset or a carrier."""
    readings: dict[str, dict[str, list[str]]] = {}
    known = set(_COMPONENTS)
    for component in _COMPONENTS:
        table, asset = tables.static(n, component), tables.asset_of(n, component)
        carrier, name = tables.text(table, "carrier"), who.removeprefix(f"{component}:")
        known |= {*asset, *carrier} - {""}
        for reading, chosen in (
            (f"{component}:{name}", (table.index == name) | (asset == name)),
            (f"Carrier:{who.removeprefix('Carrier:')}", carrier == who.removeprefix("Carrier:")),
            (component, np.full(len(table), who == component)),
        ):
            if chosen.any():
                readings.setdefault(reading, {})[component] = list(table.index[chosen])
    if not readings:
        raise InputError(
            f"the network has no asset, carrier or component type {who!r}. "
            f"{tables.suggest(who, sorted(known))}"
        )
    able = {
        key: {c: names for c, names in found.items() if _has(n, c, attr)} for key, found in readings.items()
    }
    if not (able := {key: found for key, found in able.items() if found}):
        varying = {key for found in readings.values() for c in found for key in tables.input_series(n, c)}
        raise InputError(
            f"{attr!r} cannot differ by node. {tables.suggest(attr, ['capital_cost', *sorted(varying)])}"
        )
    first = next(iter(able.values()))
    if any(found != first for found in able.values()):
        raise InputError(f"{who!r} has several meanings. Write {' or '.join(map(repr, able))}.")
    return first


def _value(nodes: Nodes, node: int, cell: Any, *, factor: bool, length: int = 1) -> Any:
    """Parse a node's cell as one number, or as one for each of its `length` snapshots."""
    with fields.naming(f"node {nodes.names[node]!r}"):
        values = [
            fields.checked(v, number, 0.0 if factor else -np.inf) for v in (cell if np.ndim(cell) else [cell])
        ]
        if np.ndim(cell) and len(values) != length:
            raise InputError(f"has {len(values)} values, where there is room for {length}.")
    return np.array(values) if len(values) > 1 else values[0]


def _set_series(
    tree: Network,
    nodes: Nodes,
    component: str,
    names: list[str],
    attr: str,
    cells: Mapping[int, Any],
    *,
    factor: bool,
) -> None:
    series, stage = tables.series(tree, component, attr, names), Horizon.of(tree).stage
    edges = np.searchsorted(stage, np.arange(len(nodes.names) + 1))
    for node, cell in cells.items():
        own = series[0, edges[node] : edges[node + 1]]
        value = np.reshape(_value(nodes, node, cell, factor=factor, length=len(own)), (-1, 1))
        own[:] = own * value if factor else value
    tables.put_series(tree, component, attr, series, names)
    # netCDF leaves out a series that equals the attribute's default, so the column must then say the same.
    if attr in (defaults := tree.c[component].defaults).index:
        default = float(defaults.at[attr, "default"])
        if usual := [
            name for name, same in zip(names, (series[0] == default).all(axis=0), strict=True) if same
        ]:
            tables.assign(tree, component, usual, {attr: default})


def _scale_prices(
    tree: Network, nodes: Nodes, component: str, names: list[str], cells: Mapping[int, Any]
) -> None:
    factors = np.ones(len(nodes.names))
    factors[list(cells)] = [_value(nodes, node, cell, factor=True) for node, cell in cells.items()]
    entry, extendable = meta.read(tree, "tree"), tree.c[component].extendables
    own = dict(entry.get("prices", {}).get(component, {}))
    own |= {name: (factors * own.get(name, 1.0)).tolist() for name in names if name in extendable}
    meta.write(tree, "tree", {**entry, "prices": {**entry.get("prices", {}), component: own}})


def _set_constants(tree: Network, nodes: Nodes, who: str, cells: Mapping[int, Any], *, factor: bool) -> None:
    table = tree.c.global_constraints.static
    rule = tables.text(table, tables.LIMIT)
    rule = rule.where(rule != "", table.index.str.rpartition(" @").get_level_values(0) if len(table) else "")
    if not (rule == who).any():
        raise InputError(
            f"the network has no carbon rule or global constraint {who!r}. "
            f"{tables.suggest(who, rule.unique())}"
        )
    for node, cell in cells.items():
        own = (rule == who) & (table["investment_period"] == node + 1)
        value = _value(nodes, node, cell, factor=factor)
        if not own.any():
            raise InputError(
                f"node {nodes.names[node]!r}: {who!r} has no value in that node's period, so leave the cell "
                "empty. A budget belongs to the last node of a path."
            )
        table.loc[own, "constant"] = table.loc[own, "constant"] * value if factor else value
