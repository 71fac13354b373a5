"""A grid connection's demand charge, and its limit by renewable capacity."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pypsa_h2nh3.formulation.project import sums
from pypsa_h2nh3.formulation.rows import Rows, Term
from pypsa_h2nh3.network import project, record, tables


def _connections(rows: Rows, key: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for name, entry in record.read(rows.n, project.GRIDS).items():
        if key in entry and len(tables.vintages(rows.n, "Generator", entry["import"])):
            yield name, entry


def define_demand_charges(rows: Rows) -> None:
    """peak[stage, month] ≥ import[t] in that month, in MW; each month's bill is charge · peak."""
    if not (found := dict(_connections(rows, "demand_charge"))):
        return
    n, horizon, names = rows.n, rows.horizon, [entry["import"] for entry in found.values()]
    month = project.months(n, "demand_charge")[horizon.rows]
    bills = project.bills(horizon.stage, month)
    rows.axes["month"] = 12
    dims = ("scenario", "stage", "month", "name")
    peak = rows.add_variables("peak", dims, names, lower=0.0, mask=bills[..., None] > 0, settled=True)
    terms: list[Term] = [(1, rows.labels("Generator-p", names)), (-1, peak[:, horizon.stage, month])]
    rows.add("peak", terms, "<=", names=names)
    charge = np.stack([horizon.unpack(entry["demand_charge"], 0.0) for entry in found.values()], axis=1)
    cost = (horizon.weight[:, None] * bills)[..., None] * charge[:, None, :]
    probability = tables.probabilities(n)[:, None, None, None]
    rows.book("Generator", names, "demand charge", probability * cost, peak)
    if n.has_risk_preference:  # it is an operating cost, so it enters PyPSA's CVaR as the others do
        rows.add_cost(-n.risk_preference["omega"] * probability * cost, peak)
        for s, scenario in enumerate(n.scenarios):
            excess = rows.m.constraints[f"CVaR-excess-{scenario}"]
            excess.update(lhs=excess.lhs - rows.expression(cost, peak[s]))


def renewable_limit(rows: Rows, name: str, entry: Mapping[str, Any]) -> list[Term]:
    """-max_renewable_ratio · Σ renewable capacity in service."""
    plants = project.rows_of(rows.n, "Generator", entry["renewables"], name)
    return sums.capacity(rows, "Generator", plants, -entry["max_renewable_ratio"])


def define_import_limits(rows: Rows) -> None:
    """import[t] ≤ max_renewable_ratio · Σ renewable capacity in service, in MW."""
    for name, entry in _connections(rows, "max_renewable_ratio"):
        terms = [*sums.flow(rows, "Generator-p", [entry["import"]]), *renewable_limit(rows, name, entry)]
        rows.add(f"import limit of {name!r}", terms, "<=", dims=sums.HOURLY, summed=True)
