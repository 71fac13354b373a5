"""Limits on the voltage angles of buses."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from pypsa import Network

from pypsa_h2nh3.assets import fields, units
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation.siting.angles import BRANCHES, MAX_ANGLE
from pypsa_h2nh3.network import tables

_DEGREES = {"": 1.0, "°": 1.0, "deg": 1.0, "degrees": 1.0, "rad": 180 / math.pi}


def add_angle_limit(n: Network, max_angle: float | str, *, buses: str | Iterable[str] | None = None) -> None:
    """Keep the voltage angle of buses within ± `max_angle` of their slack bus, in DC power flow.

    A plain number is in degrees; `"0.5 rad"` is understood. By default the limit holds for every bus of an AC
    line or transformer. For the angle across one branch, use PyPSA's own `v_ang_max`.
    """
    with fields.naming("add_angle_limit"):
        with fields.naming("max_angle"):
            degrees = fields.checked(max_angle, _degrees, high=360.0, above=True)
        table = tables.static(n, "Bus")
        ends = {bus for c in BRANCHES for bus in tables.static(n, c)[["bus0", "bus1"]].to_numpy().ravel()}
        on_grid = table.index[table.index.isin(list(ends)) & (table["carrier"] != "DC")]
        if buses is None:
            buses = on_grid
        listed = [buses] if isinstance(buses, str) or not np.iterable(buses) else list(buses)
        if not listed:
            raise InputError("buses: there is none with an AC line or a transformer.")
        for bus in listed:
            tables.require_bus(n, "buses", bus)
            if bus not in on_grid:
                raise InputError(f"buses: {bus!r} has no AC line or transformer, and so no angle.")
    tables.assign(n, "Bus", list(dict.fromkeys(map(str, listed))), {MAX_ANGLE: degrees})


def _degrees(value: Any) -> float:
    number, unit = units.split(value)
    if unit not in _DEGREES:
        raise InputError(f"must be in 'deg' or 'rad', not {unit!r}.")
    return number * _DEGREES[unit]
