"""PyPSA's own ramp limits, kept within each representative period."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.formulation.rows import ABSENT, Rows, Term
from pypsa_h2nh3.network import record, tables
from pypsa_h2nh3.network.cycles import Cycles


def define_pypsa_ramps(rows: Rows) -> None:
    """±(p[t] - p[the snapshot before it in the same day]) ≤ ramp limit · size, in MW."""
    if not record.read(rows.n, "cycles"):
        return
    before = Cycles.of(rows.n, rows.horizon).before()
    for component in tables.CONVERTERS:
        for way, sign, sense in (("up", 1, "<="), ("down", -1, ">=")):
            if (name := f"{component}-p-ramp_limit_{way}") not in rows.m.constraints:
                continue
            rows.m.remove_constraints(name)
            names = list(rows.m.variables[f"{component}-p"].indexes["name"])
            limit = rows.series(component, f"ramp_limit_{way}", names)
            p = rows.labels(f"{component}-p", names)
            terms: list[Term] = [
                (1, p),
                (-1, p[:, before]),
                (-sign * np.nan_to_num(limit), rows.size(component, names)),
            ]
            mask = (p != ABSENT) & ((before >= 0) & (before != np.arange(len(before))))[:, None]
            rows.add(name, terms, sense, names=names, mask=mask & ~np.isnan(limit), prefix="")
