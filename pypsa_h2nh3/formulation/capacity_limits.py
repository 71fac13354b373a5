"""Limits on the capacity that an asset has in service, over all its vintages."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.formulation.rows import Rows, Size
from pypsa_h2nh3.network import record, tables


def define_capacity_limits(rows: Rows) -> None:
    """min_capacity[stage] ≤ Σ size of the vintages in service ≤ max_capacity[stage], in MW or MWh."""
    for component, asset, entry in record.assets(rows.n, "max_capacity"):
        if not (names := list(tables.vintages(rows.n, component, asset))):
            continue
        serving = rows.horizon.in_service(tables.static(rows.n, component).loc[names]).astype(float)
        size = rows.size(component, names)
        for key, sense, idle, worst in (
            ("min_capacity", ">=", 0.0, np.min),
            ("max_capacity", "<=", np.inf, np.max),
        ):
            limit = rows.horizon.unpack(entry[key], idle)
            terms = [(serving, Size(size.labels, worst(size.fixed, axis=0)))]
            rows.add(
                f"{key} of {component} {asset!r}",
                terms,
                sense,
                limit,
                ("stage",),
                mask=limit != idle,
                summed=True,
            )
