"""Headroom that covers a shortfall of wind and solar."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from pypsa_h2nh3.formulation.project import sums
from pypsa_h2nh3.formulation.project.grid import renewable_limit
from pypsa_h2nh3.formulation.rows import Rows, Term
from pypsa_h2nh3.network import project, record, tables

Limit = tuple[list[Term], Any]  # headroom + Σ terms ≤ a constant


def define_flexibility(rows: Rows) -> None:
    """Σ headroom[t] ≥ Σ (p[t] - (1 - z · error) · available[t]) over the renewables, in MW.

    That is how far the plan's output lies above what is still there at the confidence level, whose
    standard normal quantile is z. Curtailed power therefore counts towards the reserve.
    """
    for name, rule in record.read(rows.n, project.FLEXIBILITY).items():
        limits = {
            (kind, asset): list(_LIMITS[kind](rows, name, asset, rule))
            for kind, assets in rule["providers"].items()
            for asset in assets
        }
        if not all(limits.values()):
            continue  # a provider without a limit covers any shortfall
        terms = list(_shortfall(rows, name, rule))
        for (kind, asset), own in limits.items():
            label = f"headroom of {kind} {asset!r} for {name!r}"
            headroom = rows.add_variables(label, sums.HOURLY, lower=0.0)[..., None]
            for i, (used, most) in enumerate(own):
                rows.add(f"{label} {i}", [(1, headroom), *used], "<=", most, sums.HOURLY, summed=True)
            terms.append((-1, headroom))
        if terms:
            rows.add(f"flexibility {name!r}", terms, "<=", dims=sums.HOURLY, summed=True)


def _shortfall(rows: Rows, name: str, rule: Mapping[str, Any]) -> Iterator[Term]:
    z = NormalDist().inv_cdf(rule["confidence"])
    for asset, error in rule["forecast_error"].items():
        yield from _output_above(rows, project.rows_of(rows.n, "Generator", [asset], name), 1 - z * error)


def _output_above(rows: Rows, names: Sequence[str], share: float) -> list[Term]:
    """p[t] - share · available[t]."""
    available = max(share, 0.0) * rows.series("Generator", "p_max_pu", names)
    return [*sums.flow(rows, "Generator-p", names), *sums.capacity(rows, "Generator", names, -available)]


def _generator(rows: Rows, name: str, asset: str, rule: Mapping[str, Any]) -> Iterator[Limit]:
    """headroom + p ≤ available."""
    yield _output_above(rows, project.rows_of(rows.n, "Generator", [asset], name), 1.0), 0.0


def _grid(rows: Rows, name: str, asset: str, rule: Mapping[str, Any]) -> Iterator[Limit]:
    """headroom + import - export ≤ each limit on imports."""
    entry = record.read(rows.n, project.GRIDS)[asset]
    if not (importing := project.rows_of(rows.n, "Generator", [entry["import"]], name)):
        yield [], 0.0
        return
    exporting = tables.vintages(rows.n, "Generator", entry.get("export", ""))
    net: list[Term] = [*sums.flow(rows, "Generator-p", [*importing, *exporting])]
    row = tables.static(rows.n, "Generator").loc[importing[0]]
    if math.isfinite(most := row["p_nom_max" if row["p_nom_extendable"] else "p_nom"]):
        yield net, most * rows.series("Generator", "p_max_pu", importing)[..., 0]
    if "max_renewable_ratio" in entry:
        yield [*net, *renewable_limit(rows, asset, entry)], 0.0


def _storage(rows: Rows, name: str, asset: str, rule: Mapping[str, Any]) -> Iterator[Limit]:
    """headroom + discharge - charge ≤ power, and headroom · duration / η ≤ level - least level."""
    if not (names := project.rows_of(rows.n, "StorageUnit", [asset], name)):
        yield [], 0.0
        return
    net, most = sums.discharge(rows, names), rows.series("StorageUnit", "p_max_pu", names)
    yield [*net, *sums.capacity(rows, "StorageUnit", names, -most)], 0.0
    if converter := record.asset(rows.n, "StorageUnit", asset).get("converter"):
        links = project.rows_of(rows.n, "Link", [converter], name)
        yield [*net, *sums.capacity(rows, "Link", links, -1.0)], 0.0
    lasting = rows.series("StorageUnit", "efficiency_dispatch", names) / rule["duration"]
    least = np.nan_to_num(rows.column("StorageUnit", tables.MIN_LEVEL, names))
    floor = lasting * least * rows.column("StorageUnit", "max_hours", names)
    level = sums.flow(rows, "StorageUnit-state_of_charge", names, -lasting)
    yield [*level, *sums.capacity(rows, "StorageUnit", names, floor)], 0.0


_LIMITS: dict[str, Callable[[Rows, str, str, Mapping[str, Any]], Iterator[Limit]]] = {
    "grid": _grid,
    "StorageUnit": _storage,
    "Generator": _generator,
}
