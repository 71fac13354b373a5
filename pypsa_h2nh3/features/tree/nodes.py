"""Read the nodes of a scenario tree from dictionaries, a table or a CSV file."""

from __future__ import annotations

import io
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.inputs import fields
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.network.tree import MOST_NODES
from pypsa_h2nh3.series.text import decode

_SHAPE = ("node", "parent", "probability", "period")


@dataclass(frozen=True)
class Nodes:
    """The nodes of a scenario tree, in breadth-first order."""

    names: list[str]
    parents: list[int]
    depth: list[int]
    probability: list[float]  # of reaching the node from the root
    data: dict[str, dict[int, Any]]  # by column and node: the cells that are filled


def read_nodes(source: Any, periods: Sequence[int]) -> Nodes:
    records = _records(source)
    if len(records) > MOST_NODES:
        raise InputError(f"has {len(records):,} nodes, and a tree may have at most {MOST_NODES:,}.")
    by_name: dict[str, dict[str, Any]] = {}
    for i, row in enumerate(records):
        if "node" not in row:
            raise InputError(f"row {i + 1} has no name under 'node'.")
        if (name := _name(row["node"])) in by_name or name == "unit":
            raise InputError(f"the name {name!r} is taken.")
        by_name[name] = row
    children: dict[str | None, list[str]] = {}
    for name, row in by_name.items():
        parent = _name(row["parent"]) if "parent" in row else None
        if parent is not None and parent not in by_name:
            raise InputError(
                f"{name!r}: parent: there is no node {parent!r}. {tables.suggest(parent, by_name)}"
            )
        children.setdefault(parent, []).append(name)
    if len(roots := children.get(None, [])) != 1:
        raise InputError(f"exactly one node must have no parent, but {len(roots)} have none: {roots[:5]}.")

    nodes = Nodes(list(roots), [-1], [0], _chances(by_name, roots), {})
    for i, name in enumerate(nodes.names):  # the list grows as it is read
        own, depth = children.get(name, []), nodes.depth[i]
        _check_depth(name, by_name[name], bool(own), periods, depth)
        nodes.names.extend(own)
        nodes.parents.extend([i] * len(own))
        nodes.depth.extend([depth + 1] * len(own))
        nodes.probability.extend(nodes.probability[i] * chance for chance in _chances(by_name, own))
        for column, value in by_name[name].items():
            if column not in _SHAPE:
                nodes.data.setdefault(column, {})[i] = value
    if lost := by_name.keys() - set(nodes.names):
        raise InputError(f"{min(lost)!r}: its parents go round in a circle, and never reach the root.")
    return nodes


def _records(source: Any) -> list[dict[str, Any]]:
    """One dictionary for each node, without its empty cells."""
    rows: Any = source
    if isinstance(source, str | os.PathLike):
        source = _read_csv(source)
    if isinstance(source, pd.DataFrame):
        if source.columns.has_duplicates:
            raise InputError(f"the column {source.columns[source.columns.duplicated()][0]!r} is given twice.")
        rows = (source if "node" in source else source.rename_axis("node").reset_index()).to_dict("records")
    elif isinstance(source, Mapping) and all(isinstance(row, Mapping) for row in source.values()):
        rows = [{"node": name, **row} for name, row in source.items()]
    if not isinstance(rows, Sequence) or not all(isinstance(row, Mapping) for row in rows):
        raise InputError("must be a dictionary for each node, a DataFrame, or the path of a CSV file.")
    return [{str(key): value for key, value in row.items() if not _is_empty(value)} for row in rows]


def _read_csv(path: str | os.PathLike[str]) -> pd.DataFrame:
    try:
        file = io.StringIO(decode(Path(path).read_bytes())[0], newline=None)
        cells = pd.read_csv(file, header=None, dtype=str, keep_default_na=False).fillna("").map(str.strip)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot be read as CSV: {getattr(error, 'strerror', None) or error}".strip()
        ) from None
    if "node" not in (header := list(cells.iloc[0])):
        raise InputError("the first line must name the columns, separated by commas, and one must be 'node'.")
    return cells.iloc[1:].set_axis(header, axis=1)


def _is_empty(value: Any) -> bool:
    return not np.ndim(value) and (bool(pd.isna(value)) or value == "")


def _name(value: Any) -> str:
    """Convert a node's name to text, undoing pandas' conversion of integers to floats."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def number(value: Any) -> float:
    try:
        if (
            not isinstance(value, bool)
            and isinstance(value, Real | str)
            and math.isfinite(found := float(value))
        ):
            return found
    except ValueError:
        pass
    raise InputError(f"must be a finite number, not {value!r}.")


def _chances(by_name: dict[str, dict[str, Any]], siblings: list[str]) -> list[float]:
    """Return the siblings' conditional probabilities, which are equal if none is given."""
    if not any("probability" in by_name[name] for name in siblings):
        return [1 / len(siblings) for _ in siblings]
    chances = []
    for name in siblings:
        with fields.naming(f"{name!r}: probability"):
            if "probability" not in by_name[name]:
                raise InputError("is needed, since a sibling has one.")
            chances.append(fields.checked(by_name[name]["probability"], number, high=1.0, above=True))
    if abs(sum(chances) - 1) > 1e-6:
        raise InputError(
            f"the probabilities of {', '.join(map(repr, siblings[:8]))} add up to {sum(chances):g}, not 1. "
            "Each is the chance of a node given its parent."
        )
    return [chance / sum(chances) for chance in chances]


def _check_depth(
    name: str, row: dict[str, Any], has_children: bool, periods: Sequence[int], depth: int
) -> None:
    if has_children and depth + 1 == len(periods):
        raise InputError(f"{name!r} has children, but is in the network's last period, {periods[depth]}.")
    if not has_children and depth + 1 < len(periods):
        raise InputError(
            f"{name!r} has no children, but every path must reach the last period, {periods[-1]}."
        )
    with fields.naming(f"{name!r}: period"):
        if number(row.get("period", periods[depth])) != periods[depth]:
            raise InputError(f"is {row['period']}, but its place in the tree makes it {periods[depth]}.")
