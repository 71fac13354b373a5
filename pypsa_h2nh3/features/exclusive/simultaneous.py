"""Report storage that charges and discharges at once, whose losses hide curtailment."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from pypsa_h2nh3.errors import ModelWarning
from pypsa_h2nh3.features import curtailment
from pypsa_h2nh3.features.exclusive.stored import before_pipes
from pypsa_h2nh3.model.rows import Rows
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.report_data import ReportData
from pypsa_h2nh3.solvers.problem import Floats

_NOISE = 1e-4  # of all that the store takes
# A store's name, and its intake, output and round-trip efficiency as `[scenario, snapshot]`.
Flows = tuple[str, Floats, Floats, Floats]


def report_simultaneous_charging(rows: Rows) -> None:
    rows.readers.append(partial(_read, rows))


def _read(rows: Rows) -> dict[str, Any] | None:
    """Return each store's loss by simultaneous charging, in expected MWh a year, as a mean of periods."""
    weight = np.outer(tables.probabilities(rows.n), rows.horizon.hours) / len(rows.horizon.periods)
    lost: dict[str, float] = {}
    loads = rows.series("Load", "p_set", list(tables.static(rows.n, "Load").index))
    rounding = max(1e-9 * float((weight * np.nansum(np.abs(loads), axis=2)).sum()), 1e-6)
    for name, taken, given, round_trip in chain(_storage_units(rows), _stores(rows)):
        loss = float((weight * np.minimum(taken, given / round_trip.clip(1e-9)) * (1 - round_trip)).sum())
        if loss > max(_NOISE * (weight * taken).sum(), rounding):
            lost[name] = lost.get(name, 0.0) + loss
    if lost and curtailment.discourages_curtailment(rows.n):
        listed = ", ".join(f"{name!r} ({loss:.4g} MWh a year)" for name, loss in lost.items())
        warnings.warn(
            f"Charging and discharging at once loses energy that does not count as curtailed: {listed}. "
            "Forbid it with add_exclusive_charging.",
            ModelWarning,
            stacklevel=2,
        )
    return {"simultaneous_charging": lost} if lost else None


def _storage_units(rows: Rows) -> Iterator[Flows]:
    names = list(tables.static(rows.n, "StorageUnit").index)
    taken, given, inward, outward = (
        np.nan_to_num(rows.series("StorageUnit", attr, names))
        for attr in ("p_store", "p_dispatch", "efficiency_store", "efficiency_dispatch")
    )
    for i in np.flatnonzero(np.minimum(taken, given).any(axis=(0, 1))):
        yield names[i], taken[..., i], given[..., i], inward[..., i] * outward[..., i]


def _plants(rows: Rows, makers: pd.Index, burners: pd.Index, taken: Floats, given: Floats) -> str:
    """Name the electrolyser or synthesis and the link that reverses it, and any minimum load at fault."""
    assets = tables.asset_of(rows.n, "Link")
    maker, burner = assets[makers[0]], assets[burners[0]]
    if meta.asset(rows.n, "Link", maker).get("role") not in ("electrolyser", "ammonia synthesis"):
        return ""
    serving = rows.horizon.in_service(tables.static(rows.n, "Link").loc[makers])[rows.horizon.stage]
    least = rows.series("Link", "p_min_pu", list(makers)) * rows.column("Link", "p_nom_opt", list(makers))
    both = np.minimum(taken, given)
    forced = both[taken <= 1.01 * (least * serving).sum(axis=2)].sum() > both.sum() / 2
    return f"{maker}{' at its minimum load' * bool(forced)}, beside {burner}"


def _stores(rows: Rows) -> Iterator[Flows]:
    """Yield the flows of each store whose bus has links both to and from another bus.

    For a lossy tank, the bus that it serves is examined too. Where one of our plants runs both ways, the
    entry is named after its links rather than the store, except at the bus that a lossy tank serves.
    """
    store_at = {bus: name for name, bus in tables.static(rows.n, "Store")["bus"].items()}
    served = before_pipes(rows.n)
    store_at = {outer: store_at[inside] for inside, outer in served.items()} | store_at
    links = tables.static(rows.n, "Link")
    links = links[links["bus0"].isin(store_at) | links["bus1"].isin(store_at)]
    between = links.groupby(["bus0", "bus1"]).indices
    pairs = [(outer, bus) for outer, bus in between if bus in store_at and (bus, outer) in between]
    pairs = [(outer, bus) for outer, bus in pairs if served.get(outer) != bus]  # the pipes count once
    if not pairs:
        return
    p0, p1, efficiency = (
        np.nan_to_num(rows.series("Link", attr, list(links.index))) for attr in ("p0", "p1", "efficiency")
    )
    for outer, bus in pairs:
        into, out = between[outer, bus], between[bus, outer]
        taken, given = np.maximum(p0[..., into].sum(axis=2), 0), np.maximum(-p1[..., out].sum(axis=2), 0)
        lossy = bus in served.values()
        plants = "" if lossy else _plants(rows, links.index[into], links.index[out], taken, given)
        yield (
            plants or store_at[bus],
            taken,
            given,
            efficiency[..., into].mean(axis=2) * efficiency[..., out].mean(axis=2),
        )


def losses_table(report: ReportData) -> pd.DataFrame:
    lost = report.result.get("simultaneous_charging", {})
    rows = [(name, energy, f"MWh {report.a_year}") for name, energy in lost.items()]
    return pd.DataFrame(rows, columns=["name", "lost", "unit"])


def cautions(report: ReportData) -> Iterator[str]:
    if lost := report.result.get("simultaneous_charging"):
        amount = " ".join(wording.amount(sum(lost.values()), "MWh"))
        yield (
            f"Storage loses {amount} {report.a_year} by charging and discharging at once, "
            f"which does not count as curtailed: {tables.some(sorted(lost, key=lost.get, reverse=True))}."
        )
