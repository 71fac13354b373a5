"""Flat contracts and yearly quantities."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.formulation.rows import ABSENT, Rows
from pypsa_h2nh3.network import record, tables


def _flows(rows: Rows, rule: str) -> list[str]:
    return [row for c, asset, _ in record.assets(rows.n, rule) for row in tables.vintages(rows.n, c, asset)]


def define_flat_contracts(rows: Rows) -> None:
    """p[t] = contract[stage], in MW, in every snapshot of the stage and every scenario."""
    if names := _flows(rows, "flat"):
        p = rows.labels("Generator-p", names)
        contract = rows.add_variables(
            "contract", ("stage", "name"), names, mask=p[0, rows.horizon.first] != ABSENT
        )
        rows.add("contract", [(1, p), (-1, contract[rows.horizon.stage])], "=", names=names, mask=p != ABSENT)


def define_yearly_quantities(rows: Rows) -> None:
    """-Σ hours[t] · p[t] = quantity, in MWh a year, in every stage and scenario."""
    if names := _flows(rows, "quantity"):
        stored = (record.asset(rows.n, "Generator", name)["quantity"] for name in names)
        quantity = np.stack([rows.horizon.unpack(entry, 0.0) for entry in stored], axis=1)
        p, hours = rows.labels("Generator-p", names), rows.horizon.hours[None, :, None]
        terms = [(-rows.by_stage(hours, 0.0), rows.by_stage(p, ABSENT))]
        rows.add("offtake", terms, "=", quantity, ("scenario", "stage", "name"), names, summed=True)
