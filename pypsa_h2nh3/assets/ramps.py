"""Ramp limits per hour. PyPSA's own count snapshots, whatever their length."""

from __future__ import annotations

from pypsa import Network

from pypsa_h2nh3.assets import fields, units
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import tables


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
        columns = {"up": tables.RAMP_UP, "down": tables.RAMP_DOWN}
        limits = {columns[key]: read.one(key, units.hourly_share) for key in read.given}
        table = tables.static(n, component)[tables.asset_of(n, component) == name]
        if table["committable"].any():
            raise InputError("name: a committable unit takes PyPSA's own ramp limits, which know its starts.")
    tables.assign(n, component, list(table.index), limits)
