"""Ramp limits per hour."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation.rows import ABSENT, Rows, Term
from pypsa_h2nh3.network import commitment, tables
from pypsa_h2nh3.network.cycles import Cycles
from pypsa_h2nh3.network.horizon import Horizon


def hours_apart(horizon: Horizon, cycles: Cycles) -> NDArray[np.float64]:
    """`[snapshot, 1]`: the hours from the middle of the snapshot before to the middle of this one."""
    return ((horizon.step + horizon.step[cycles.before()]) / 2)[:, None]


def define_ramps(rows: Rows) -> None:
    """±(p[t] - p[t-1]) ≤ rate · hours between the middles of the two snapshots · size, in MW.

    The first snapshot of a period or a representative day is free, unless the day wraps around.
    A storage unit's p is its discharge less its charge. Committed units have rows of their own.
    """
    cycles = Cycles.of(rows.n, rows.horizon)
    before, hours = cycles.before(), hours_apart(rows.horizon, cycles)
    follows = ((before >= 0) & (before != np.arange(len(before))))[:, None]
    for component in (*tables.CONVERTERS, "StorageUnit"):
        for way, sign, column in (("up", 1, tables.RAMP_UP), ("down", -1, tables.RAMP_DOWN)):
            found, flows = tables.having(rows.n, component, column), {"p_dispatch": sign, "p_store": -sign}
            if component != "StorageUnit":
                ours = tables.having(rows.n, component, commitment.UNIT_SIZE)
                found, flows = found.difference(ours, sort=False), {"p": sign}
            if not (names := list(found)):
                continue
            if committed := [name for name in names if name in rows.n.c[component].committables]:
                raise InputError(f"{component} {committed[0]!r}: a committable unit cannot have {column}.")
            reach = rows.column(component, column, names) * hours
            terms: list[Term] = [(-np.nan_to_num(reach), rows.size(component, names))]
            for attr, share in flows.items():
                p = rows.labels(f"{component}-{attr}", names)
                terms += [(share, p), (-share, p[:, before])]
            most, least = (rows.series(component, attr, names) for attr in ("p_max_pu", "p_min_pu"))
            span = most - least[:, before] if sign > 0 else most[:, before] - least
            mask = (p != ABSENT) & follows & (reach < span)
            rows.add(f"{component}-ramp_{way}", terms, "<=", names=names, mask=mask)
