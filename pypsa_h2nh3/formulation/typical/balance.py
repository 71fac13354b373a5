"""Storage balances within each representative period."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.formulation.rows import ABSENT, Rows, Term, previous
from pypsa_h2nh3.network import calendar, record
from pypsa_h2nh3.network.cycles import Cycles


def start_name(component: str) -> str:
    return f"{component}-day_start"


def define_balances(rows: Rows) -> None:
    """level[t] = kept · level before + hours · net charge, in MWh, in place of PyPSA's balance.

    Before a day's first snapshot, short storage has that day's last level, and seasonal storage a variable
    of its own, which seasonal.py ties to the real days.
    """
    if not record.read(rows.n, "cycles"):
        return
    cycles = Cycles.of(rows.n, rows.horizon)
    last = np.roll(cycles.first, -1)
    for component, attr in calendar.LEVEL.items():
        if (name := f"{component}-energy_balance") not in rows.m.constraints:
            continue
        if not (names := list(rows.m.variables[f"{component}-{attr}"].indexes["name"])):
            continue
        level = rows.labels(f"{component}-{attr}", names)
        before = previous(level)
        before[:, cycles.first] = level[:, last]
        if carried := [own for own in calendar.seasonal(rows.n, component) if own in names]:
            at = [names.index(own) for own in carried]
            opens = cycles.first[:, None] & (level[..., at] != ABSENT)
            start = rows.add_variables(start_name(component), names=carried, mask=opens)
            before[..., at] = np.where(opens, start, before[..., at])
        flows, rhs = _flows(rows, component, names)
        kept = calendar.kept(rows.n, rows.horizon, component, names)
        rows.m.remove_constraints(name)
        terms = [(-1, level), (kept, before), *flows]
        rows.add(name, terms, "=", rhs, names=names, mask=level != ABSENT, prefix="")


def _flows(rows: Rows, component: str, names: list[str]) -> tuple[list[Term], calendar.Floats | float]:
    hours = rows.horizon.step[:, None]
    if component == "Store":
        return [(-hours, rows.labels("Store-p", names))], 0.0
    out, into = (rows.series(component, f"efficiency_{way}", names) for way in ("dispatch", "store"))
    terms: list[Term] = [
        (-hours / out, rows.labels("StorageUnit-p_dispatch", names)),
        (hours * into, rows.labels("StorageUnit-p_store", names)),
    ]
    if "StorageUnit-spill" in rows.m.variables:
        terms.append((-hours, rows.labels("StorageUnit-spill", names)))
    return terms, -hours * np.nan_to_num(rows.series(component, "inflow", names))
