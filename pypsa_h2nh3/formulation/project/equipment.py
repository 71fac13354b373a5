"""Limits on batteries and tanks: the converter's least size, cycles in a year, and flows."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.formulation.rows import ABSENT, Rows, Size, Term
from pypsa_h2nh3.network import project, record, tables


def define_c_rates(rows: Rows) -> None:
    """converter ≥ min_c_rate · max_hours · size, in MW, over the vintages in service in each stage."""
    for _, battery, entry in record.assets(rows.n, "min_c_rate"):
        cells = list(tables.vintages(rows.n, "StorageUnit", battery))
        links = project.rows_of(rows.n, "Link", [entry["converter"]], battery) if cells else []
        if not links:
            continue
        need = entry["min_c_rate"] * rows.column("StorageUnit", "max_hours", cells).max(axis=0)
        terms: list[Term] = []
        for component, names, factor in (("Link", links, 1.0), ("StorageUnit", cells, -need)):
            serving = rows.horizon.in_service(tables.static(rows.n, component).loc[names])
            size = rows.size(component, names)
            terms.append((factor * serving, Size(size.labels, size.fixed[0])))
        rows.add(f"min_c_rate of {battery!r}", terms, ">=", dims=("stage",), summed=True)


def define_cycle_limits(rows: Rows) -> None:
    """Σ hours[t] · (η · charge[t] + discharge[t] / η) ≤ 2 · max_cycles · usable energy, in MWh a year."""
    if not (names := list(tables.having(rows.n, "StorageUnit", project.MAX_CYCLES))):
        return
    least, most, hours, cycles = (
        rows.column("StorageUnit", column, names)
        for column in (tables.MIN_LEVEL, tables.MAX_LEVEL, "max_hours", project.MAX_CYCLES)
    )
    allowed = 2 * cycles * hours * (np.nan_to_num(most, nan=1.0) - np.nan_to_num(least))
    size, weight = rows.size("StorageUnit", names), rows.horizon.hours[:, None]
    terms: list[Term] = [(-allowed[..., None], Size(size.labels[:, None], size.fixed[..., None]))]
    for way, power in (("store", 1), ("dispatch", -1)):
        moved = weight * rows.series("StorageUnit", f"efficiency_{way}", names) ** power
        labels = rows.labels(f"StorageUnit-p_{way}", names)
        terms.append((rows.by_stage(moved, 0.0), rows.by_stage(labels, ABSENT)))
    serving = rows.horizon.in_service(tables.static(rows.n, "StorageUnit").loc[names])
    rows.add("max_cycles", terms, "<=", 0.0, ("scenario", "stage", "name"), names, mask=serving, summed=True)


def define_flow_limits(rows: Rows) -> None:
    """-max_inflow · size ≤ p[t] ≤ max_outflow · size, in MW."""
    for column, sign in ((project.MAX_INFLOW, -1), (project.MAX_OUTFLOW, 1)):
        if names := list(tables.having(rows.n, "Store", column)):
            p = rows.labels("Store-p", names)
            terms: list[Term] = [(sign, p), (-rows.column("Store", column, names), rows.size("Store", names))]
            rows.add(column.removeprefix("h2nh3_"), terms, "<=", names=names, mask=p != ABSENT)
