"""Ramp limits per hour. PyPSA's own count snapshots, whatever their length."""

from __future__ import annotations

from typing import Any

from pypsa import Network

from pypsa_h2nh3.assets import fields, units
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import tables


def rate(value: Any) -> float:
    """A share of the size per hour, from `0.2`, `"20 %/h"` or `"4 %/min"`."""
    return units.share(value, "h", "min") * (60 if units.split(value)[1] == "%/min" else 1)


def limits(read: fields.Fields, up: str = "ramp_up", down: str = "ramp_down") -> dict[str, float]:
    """The columns for those of the two options that are given."""
    columns = {up: tables.RAMP_UP, down: tables.RAMP_DOWN}
    return {column: read.one(key, rate) for key, column in columns.items() if key in read.given}


def add_ramp_limit(
    n: Network,
    name: str,
    *,
    up: float | str | None = None,
    down: float | str | None = None,
    component: str | None = None,
) -> None:
    """Limit how fast a generator, link or process changes its output, as a share of its size per hour."""
    with fields.naming(f"add_ramp_limit({name!r})"):
        component = tables.locate(n, name, tables.CONVERTERS, component)
        read = fields.Fields(n, {"up": up, "down": down}, ("up", "down"))
        if not read.given:
            raise InputError("give `up`, `down` or both.")
        columns = limits(read, "up", "down")
        table = tables.static(n, component)[tables.asset_of(n, component) == name]
        if table["committable"].any():
            raise InputError("name: a committable unit takes PyPSA's own ramp limits, which know its starts.")
    tables.assign(n, component, list(table.index), columns)
