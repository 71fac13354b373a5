"""A grid connection's demand charge, its limit by renewable capacity, and its rule on charging."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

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


def local_storage(n: Network, entry: Mapping[str, Any]) -> list[str]:
    """The storage units at a connection's bus, and the batteries whose converter is there."""
    at = tables.static(n, "Generator").loc[tables.vintages(n, "Generator", entry["import"]), "bus"]
    links, units = tables.static(n, "Link"), tables.static(n, "StorageUnit")
    converters = tables.asset_of(n, "Link").isin(
        [own["converter"] for *_, own in meta.assets(n, "converter")]
    )
    buses = [*at, *links.loc[converters & links["bus1"].isin(at), "bus0"]]
    return list(units.index[units["bus"].isin(buses) & units["active"]])


def define_renewable_charging(rows: Rows) -> None:
    """Σ (charge[t] - discharge[t]) ≤ Σ renewable output[t], in MW."""
    for name, entry in _connections(rows, "renewable_charging"):
        if units := local_storage(rows.n, entry):
            plants = selection.rows_of(rows.n, "Generator", entry["renewables"], name)
            terms = [*sums.discharge(rows, units), *sums.flow(rows, "Generator", "p", plants)]
            rows.add(
                f"renewable charging at {name!r}", terms, ">=", dims=sums.HOURLY, summed=True, meaning=POLICY
            )


def monthly_bills(stage: NDArray[np.intp], month: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return how many of a year's twelve bills each modelled month stands for, as `[stage, month]`."""
    present = np.zeros((stage[-1] + 1, 12))
    present[stage, month] = 1.0
    return 12 * present / present.sum(axis=1, keepdims=True)
