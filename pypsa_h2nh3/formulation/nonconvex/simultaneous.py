"""Report storage that charges and discharges at once, whose losses hide curtailment."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pypsa_h2nh3.errors import ModelWarning
from pypsa_h2nh3.formulation.rows import Rows
from pypsa_h2nh3.network import nonconvex, tables
from pypsa_h2nh3.solvers.problem import Floats

_NOISE = 1e-4  # of all that the store takes


def report_simultaneous_charging(rows: Rows) -> None:
    rows.readers.append(partial(_read, rows))


def _read(rows: Rows) -> dict[str, Any] | None:
    """For each store, the MWh that it loses in this way in a year, as the mean over scenarios and periods."""
    weight = np.outer(tables.probabilities(rows.n), rows.horizon.hours) / len(rows.horizon.periods)
    lost = {}
    for name, taken, given, round_trip in _flows(rows):
        loss = float((weight * np.minimum(taken, given / round_trip) * (1 - round_trip)).sum())
        if loss > max(_NOISE * (weight * taken).sum(), 1e-6):
            lost[name] = loss
    if lost and nonconvex.discourages_curtailment(rows.n):
        listed = ", ".join(f"{name!r} ({loss:.4g} MWh a year)" for name, loss in lost.items())
        warnings.warn(
            f"Charging and discharging at once loses energy that does not count as curtailed: {listed}. "
            "Forbid it with add_exclusive_charging.",
            ModelWarning,
            stacklevel=2,
        )
    return {"simultaneous_charging": lost} if lost else None


def _flows(rows: Rows) -> Iterator[tuple[str, Floats, Floats, Floats]]:
    """Each store's intake, output and round-trip efficiency, as `[scenario, snapshot]`."""
    n = rows.n

    def total(component: str, attr: str, names: list[str]) -> Floats:
        return np.nan_to_num(rows.series(component, attr, names)).sum(axis=2)

    def efficiency(component: str, attr: str, names: list[str]) -> Floats:
        return np.maximum(rows.series(component, attr, names).mean(axis=2), 1e-9)

    for name in tables.static(n, "StorageUnit").index:
        taken, given = (total("StorageUnit", f"p_{way}", [name]) for way in ("store", "dispatch"))
        if np.minimum(taken, given).any():
            inward, outward = (
                efficiency("StorageUnit", f"efficiency_{way}", [name]) for way in ("store", "dispatch")
            )
            yield name, taken, given, inward * outward
    links = tables.static(n, "Link")
    for bus, name in {bus: name for name, bus in tables.static(n, "Store")["bus"].items()}.items():
        feeding, drawing = links[links["bus1"] == bus], links[links["bus0"] == bus]
        for outer in sorted(set(feeding["bus0"]) & set(drawing["bus1"])):
            into, out = (
                list(feeding.index[feeding["bus0"] == outer]),
                list(drawing.index[drawing["bus1"] == outer]),
            )
            taken, given = np.maximum(total("Link", "p0", into), 0), np.maximum(-total("Link", "p1", out), 0)
            yield (
                name,
                taken,
                given,
                efficiency("Link", "efficiency", into) * efficiency("Link", "efficiency", out),
            )
