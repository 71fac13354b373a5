"""A grid connection's demand charge, and its limit by renewable capacity."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.inputs import tariffs
from pypsa_h2nh3.model import sums
from pypsa_h2nh3.model.rows import POLICY, Rows, Term
from pypsa_h2nh3.network import meta, selection, tables

GRIDS = "grids"  # the section of `n.meta`


def _connections(rows: Rows, key: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for name, entry in meta.read(rows.n, GRIDS).items():
        if key in entry and len(tables.vintages(rows.n, "Generator", entry["import"])):
            yield name, entry


def define_demand_charges(rows: Rows) -> None:
    """peak[stage, month] ≥ import[t] in that month, in MW; each month's bill is charge · peak."""
    if not (found := dict(_connections(rows, "demand_charge"))):
        return
    n, horizon, names = rows.n, rows.horizon, [entry["import"] for entry in found.values()]
    month = tariffs.months(n, "demand_charge")[horizon.rows]
    bills = monthly_bills(horizon.stage, month)
    rows.axes["month"] = 12
    dims = ("scenario", "stage", "month", "name")
    peak = rows.add_variables("peak", dims, names, lower=0.0, mask=bills[..., None] > 0, settled=True)
    terms: list[Term] = [(1, rows.labels("Generator", "p", names)), (-1, peak[:, horizon.stage, month])]
    rows.add("peak", terms, "<=", names=names)
    charge = np.stack([horizon.unpack(entry["demand_charge"], 0.0) for entry in found.values()], axis=1)
    cost = (horizon.weight[:, None] * bills)[..., None] * charge[:, None, :]
    rows.add_operating_cost(cost, peak, ("Generator", names, "demand charge"))


def renewable_limit(rows: Rows, name: str, entry: Mapping[str, Any]) -> list[Term]:
    """Return the term -max_renewable_ratio · Σ renewable capacity in service, in MW."""
    plants = selection.rows_of(rows.n, "Generator", entry["renewables"], name)
    return sums.capacity(rows, "Generator", plants, -entry["max_renewable_ratio"])


def define_import_limits(rows: Rows) -> None:
    """import[t] ≤ max_renewable_ratio · Σ renewable capacity in service, in MW."""
    for name, entry in _connections(rows, "max_renewable_ratio"):
        terms = [*sums.flow(rows, "Generator", "p", [entry["import"]]), *renewable_limit(rows, name, entry)]
        rows.add(f"import limit of {name!r}", terms, "<=", dims=sums.HOURLY, summed=True, meaning=POLICY)


def monthly_bills(stage: NDArray[np.intp], month: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return how many of a year's twelve bills each modelled month stands for, as `[stage, month]`."""
    present = np.zeros((stage[-1] + 1, 12))
    present[stage, month] = 1.0
    return 12 * present / present.sum(axis=1, keepdims=True)
