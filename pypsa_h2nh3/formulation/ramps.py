"""Ramp limits per hour."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation.rows import ABSENT, Rows, Term, previous
from pypsa_h2nh3.network import tables


def define_ramps(rows: Rows) -> None:
    """±(p[t] - p[t-1]) ≤ rate · hours between the middles of the two snapshots · size, in MW.

    The first snapshot of a period is free.
    """
    step = rows.horizon.step
    hours = ((step + np.roll(step, 1)) / 2)[:, None]
    for component in tables.CONVERTERS:
        for way, sign, column in (("up", 1, tables.RAMP_UP), ("down", -1, tables.RAMP_DOWN)):
            if not (names := list(tables.having(rows.n, component, column))):
                continue
            if committed := [name for name in names if name in rows.n.c[component].committables]:
                raise InputError(f"{component} {committed[0]!r}: a committable unit cannot have {column}.")
            p, rate = rows.labels(f"{component}-p", names), rows.column(component, column, names)
            terms: list[Term] = [
                (sign, p),
                (-sign, previous(p)),
                (-np.nan_to_num(rate) * hours, rows.size(component, names)),
            ]
            mask = (p != ABSENT) & ~rows.horizon.first[:, None] & ~np.isnan(rate)
            rows.add(f"{component}-ramp_{way}", terms, "<=", names=names, mask=mask)
