"""Ramp limits per hour. PyPSA's own are per snapshot, whatever its length."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features.commitment import columns
from pypsa_h2nh3.features.turnarounds import has_turnaround
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.model.rows import ABSENT, Meaning, Rows, Term
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.network.cycles import Cycles
from pypsa_h2nh3.network.horizon import Horizon

RAMP_UP = "h2nh3_ramp_up"  # share of the size per hour
RAMP_DOWN = "h2nh3_ramp_down"
RAMP = Meaning("MW", "the ramp limit of {name}")


def rate(value: Any) -> float:
    """Parse a ramp rate such as `0.2`, `"20 %/h"` or `"4 %/min"` to a share of the size per hour."""
    return units.share(value, "h", "min") * (60 if units.split(value)[1] == "%/min" else 1)


def limits(read: fields.Fields, up: str = "ramp_up", down: str = "ramp_down") -> dict[str, float]:
    """Return the ramp columns and their values, for whichever of the options `up` and `down` is given."""
    columns = {up: RAMP_UP, down: RAMP_DOWN}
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


def hours_apart(horizon: Horizon, cycles: Cycles) -> NDArray[np.float64]:
    """Return the hours between the middles of each snapshot and the one before, as `[snapshot, 1]`."""
    return ((horizon.step + horizon.step[cycles.before()]) / 2)[:, None]


def define_ramps(rows: Rows) -> None:
    """±(p[t] - p[t-1]) ≤ rate · hours between the middles of the two snapshots · size, in MW.

    The first snapshot of a period or a representative day is free, unless the day wraps around.
    So are the steps into and out of a turnaround, where the load limits change.
    A storage unit's p is its discharge less its charge. Committed units have rows of their own.
    """
    cycles = Cycles.of(rows.n, rows.horizon)
    before, hours = cycles.before(), hours_apart(rows.horizon, cycles)
    for component in (*tables.CONVERTERS, "StorageUnit"):
        for way, sign, column in (("up", 1, RAMP_UP), ("down", -1, RAMP_DOWN)):
            found, flows = tables.having(rows.n, component, column), {"p_dispatch": sign, "p_store": -sign}
            if component != "StorageUnit":
                ours = tables.having(rows.n, component, columns.UNIT_SIZE)
                found, flows = found.difference(ours, sort=False), {"p": sign}
            if not (names := list(found)):
                continue
            if committed := [name for name in names if name in rows.n.c[component].committables]:
                raise InputError(f"{component} {committed[0]!r}: a committable unit cannot have {column}.")
            reach = rows.column(component, column, names) * hours
            terms: list[Term] = [(-np.nan_to_num(reach), rows.size(component, names))]
            for attr, share in flows.items():
                p = rows.labels(component, attr, names)
                terms += [(share, p), (-share, p[:, before])]
            most, least = (rows.series(component, attr, names) for attr in ("p_max_pu", "p_min_pu"))
            span = most - least[:, before] if sign > 0 else most[:, before] - least
            # A generator's greatest output may be the weather's, so only its minimum shows a turnaround.
            moves = (least != least[:, before]) | ((most != most[:, before]) & (component != "Generator"))
            switches = moves & has_turnaround(rows, component, names)
            mask = (p != ABSENT) & cycles.follows & (reach < span) & ~switches
            rows.add(
                f"{component}-ramp_{way}", terms, "<=", names=names, mask=mask, meaning=RAMP, limits=component
            )


FEATURE = Feature(rules=(define_ramps,))
