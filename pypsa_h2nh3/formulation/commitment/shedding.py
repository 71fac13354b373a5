"""Shedding relieves a load. It is not a source of power."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.formulation.rows import ABSENT, Rows
from pypsa_h2nh3.network import record, tables


def define_shedding(rows: Rows) -> None:
    """shed[t] ≤ the load at its bus, in MW."""
    generators, loads = tables.static(rows.n, "Generator"), tables.static(rows.n, "Load")
    shedders = [name for _, name, entry in record.assets(rows.n) if entry.get("role") == "shedding"]
    if not (names := list(generators.index[generators.index.isin(shedders) & generators["active"]])):
        return
    loads = loads[loads["active"]]
    at = loads["bus"].to_numpy()[:, None] == generators.loc[names, "bus"].to_numpy()
    taken = rows.series("Load", "p_set", list(loads.index)) * -loads["sign"].to_numpy()
    shed = rows.labels("Generator-p", names)
    rows.add("shedding", [(1, shed)], "<=", np.maximum(taken @ at, 0.0), names=names, mask=shed != ABSENT)
