"""Storage balances and PyPSA's ramp limits, rewritten to stay within each representative period."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.model.rows import ABSENT, Rows, Term, previous
from pypsa_h2nh3.network import calendar, meta, tables, upstream
from pypsa_h2nh3.network.cycles import Cycles


def start_name(component: str) -> str:
    return f"{component}-day_start"


def define_balances(rows: Rows) -> None:
    """level[t] = kept · level before + hours · net charge, in MWh, in place of PyPSA's balance.

    Before a day's first snapshot, short storage has that day's last level, and seasonal storage a variable
    of its own, which seasonal.py ties to the real days.
    """
    if not meta.read(rows.n, "cycles"):
        return
    cycles = Cycles.of(rows.n, rows.horizon)
    last = np.roll(cycles.first, -1)
    for component, attr in calendar.LEVEL.items():
        if not rows.horizon.in_service(tables.static(rows.n, component)).any():
            continue
        name = upstream.storage_balance(component)
        names = list(upstream.variable(rows.m, component, attr).indexes["name"])
        level = rows.labels(component, attr, names)
        before = previous(level)
        before[:, cycles.first] = level[:, last]
        if carried := [own for own in calendar.seasonal(rows.n, component) if own in names]:
            at = [names.index(own) for own in carried]
            opens = cycles.first[:, None] & (level[..., at] != ABSENT)
            start = rows.add_variables(start_name(component), names=carried, mask=opens)
            before[..., at] = np.where(opens, start, before[..., at])
        flows, rhs = _flows(rows, component, names)
        kept = calendar.kept(rows.n, rows.horizon, component, names)
        upstream.remove_constraint(rows.m, name)
        terms = [(-1, level), (kept, before), *flows]
        rows.add(name, terms, "=", rhs, names=names, mask=level != ABSENT, prefix="")


def _flows(rows: Rows, component: str, names: list[str]) -> tuple[list[Term], calendar.Floats | float]:
    hours = rows.horizon.step[:, None]
    if component == "Store":
        return [(-hours, rows.labels("Store", "p", names))], 0.0
    out, into = (rows.series(component, f"efficiency_{way}", names) for way in ("dispatch", "store"))
    terms: list[Term] = [
        (-hours / out, rows.labels("StorageUnit", "p_dispatch", names)),
        (hours * into, rows.labels("StorageUnit", "p_store", names)),
    ]
    terms.append((-hours, rows.spill(names)))
    return terms, -hours * np.nan_to_num(rows.series(component, "inflow", names))


def define_pypsa_ramps(rows: Rows) -> None:
    """±(p[t] - p[the snapshot before it in the same day]) ≤ ramp limit · size, in MW."""
    if not meta.read(rows.n, "cycles"):
        return
    cycles = Cycles.of(rows.n, rows.horizon)
    for component in tables.CONVERTERS:
        for way, sign, sense in (("up", 1, "<="), ("down", -1, ">=")):
            table = tables.static(rows.n, component)
            names = list(table.index[rows.horizon.in_service(table).any(axis=0)])
            if np.isnan(limit := rows.series(component, f"ramp_limit_{way}", names)).all():
                continue
            upstream.remove_constraint(rows.m, name := upstream.ramp_limit(component, way))
            p = rows.labels(component, "p", names)
            terms: list[Term] = [
                (1, p),
                (-1, p[:, cycles.before()]),
                (-sign * np.nan_to_num(limit), rows.size(component, names)),
            ]
            mask = (p != ABSENT) & cycles.follows
            rows.add(name, terms, sense, names=names, mask=mask & ~np.isnan(limit), prefix="")
