"""The columns and the entries in `n.meta` that hold cost curves and part-load curves."""

from __future__ import annotations

from typing import Any

from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.network.selection import next_number

COST_CURVE = "h2nh3_cost_curve"
PART_LOAD = "h2nh3_part_load"
_SECTIONS = {COST_CURVE: "cost_curves", PART_LOAD: "part_load_curves"}


def put_curve(n: Network, component: str, names: list[str], column: str, curve: dict[str, Any]) -> None:
    """Give these rows a curve, in place of any that they had."""
    number = next_number(n, column)
    tables.assign(n, component, names, {column: float(number)})
    used = {value for c in tables.PLANTS for value in n.c[c].static.get(column, ())}
    kept = {key: old for key, old in meta.read(n, _SECTIONS[column]).items() if int(key) in used}
    meta.write(n, _SECTIONS[column], {**kept, str(number): curve})


def stored_curve(n: Network, column: str, number: int) -> dict[str, Any]:
    if (found := meta.read(n, _SECTIONS[column]).get(str(number))) is None:
        raise InputError(f"{column}: n.meta has lost curve {number}. Add the curve again.")
    return dict(found)
