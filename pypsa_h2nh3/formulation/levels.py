"""The level range of a battery, which PyPSA's storage unit lacks."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.formulation.rows import ABSENT, Rows, Term
from pypsa_h2nh3.network import tables


def define_levels(rows: Rows) -> None:
    """min_level · max_hours · size ≤ state of charge ≤ max_level · max_hours · size, in MWh."""
    for column, sense, idle in ((tables.MIN_LEVEL, ">=", 0.0), (tables.MAX_LEVEL, "<=", 1.0)):
        if not (names := list(tables.having(rows.n, "StorageUnit", column))):
            continue
        level = np.nan_to_num(rows.column("StorageUnit", column, names), nan=idle)
        hours = level * rows.column("StorageUnit", "max_hours", names)
        charge = rows.labels("StorageUnit-state_of_charge", names)
        terms: list[Term] = [(1, charge), (-hours, rows.size("StorageUnit", names))]
        rows.add(
            column.removeprefix("h2nh3_"),
            terms,
            sense,
            names=names,
            mask=(charge != ABSENT) & (level != idle),
        )
