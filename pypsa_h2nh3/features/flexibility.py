"""A reserve against errors in the forecast of wind and solar."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features import battery
from pypsa_h2nh3.features.grid.rows import GRIDS, renewable_limit
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.model import sums
from pypsa_h2nh3.model.rows import Meaning, Rows, Term
from pypsa_h2nh3.network import meta, selection, tables

Limit = tuple[list[Term], Any]  # headroom + Σ terms ≤ a constant
FLEXIBILITY = "flexibility"  # the section of `n.meta`


def add_flexibility_reserve(
    n: Network,
    name: str,
    *,
    forecast_error: Mapping[str, float | str],
    confidence: float | str = 0.99,
    providers: str | Sequence[str] | None = None,
    duration: float | str = 1.0,
) -> None:
    """Keep enough headroom in every snapshot to make up for wind and solar that fall short.

    Parameters
    ----------
    forecast_error
        For each generator, the standard deviation of its available output, as a share of that output.
        The errors are normal and happen together.
    confidence
        The probability with which the headroom suffices.
    providers
        Grid connections, storage units and generators that are not committable. By default, all grid
        connections and batteries that the network has now. The network between them is taken to be free.
    duration
        The hours for which storage must be able to give its headroom.
    """
    draft, rules = Draft(n, name), meta.read(n, FLEXIBILITY)
    with fields.naming(f"add_flexibility_reserve({name!r})"):
        if name in rules:
            raise InputError("name: the network already has a flexibility reserve of this name.")
        if not isinstance(forecast_error, Mapping) or not forecast_error:
            raise InputError("forecast_error: must give a share for each generator, as in {'wind': '15 %'}.")
        selection.chosen("forecast_error", list(forecast_error), tables.asset_of(n, "Generator"))
        errors = Fields(n, forecast_error, forecast_error, "forecast_error")
        read = Fields(n, {"confidence": confidence, "duration": duration}, ("confidence", "duration"))
        rule: dict[str, Any] = {
            "forecast_error": {key: errors.one(key, units.share, high=1.0) for key in forecast_error},
            "confidence": read.one("confidence", units.share, low=0.5, high=1 - 1e-9),
            "duration": read.one("duration", fields.hours, above=True),
            "providers": _providers(n, providers),
        }
        if both := set(forecast_error) & set(rule["providers"]["Generator"]):
            raise InputError(
                f"providers: {min(both)!r} has a forecast error, so its spare power counts already."
            )
        draft.then(meta.write, n, FLEXIBILITY, {**rules, name: rule})
    draft.commit()


def _providers(n: Network, given: Any) -> dict[str, list[str]]:
    generators = tables.asset_of(n, "Generator")[~tables.static(n, "Generator")["committable"]]
    kinds = {
        "grid": list(meta.read(n, GRIDS)),
        "StorageUnit": list(tables.asset_of(n, "StorageUnit")),
        "Generator": [name for name in generators if "unsized" not in meta.asset(n, "Generator", name)],
    }
    known = [name for names in kinds.values() for name in names]
    names = selection.chosen("providers", given, known, [*kinds["grid"], *selection.with_role(n, "battery")])
    if not names:
        raise InputError("providers: there are none. Add a grid connection or a battery first, or name some.")
    for name in names:
        if sum(name in own for own in kinds.values()) > 1:
            raise InputError(f"providers: {name!r} is the name of several things. Rename one of them.")
    return {kind: [name for name in names if name in own] for kind, own in kinds.items()}


def define_flexibility(rows: Rows) -> None:
    """Σ headroom[t] ≥ Σ (p[t] - (1 - z · error) · available[t]) over the renewables, in MW.

    That is how far the plan's output lies above what is still there at the confidence level, whose
    standard normal quantile is z. Curtailed power therefore counts towards the reserve.
    """
    for name, rule in meta.read(rows.n, FLEXIBILITY).items():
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
            rows.add(
                f"flexibility {name!r}",
                terms,
                "<=",
                dims=sums.HOURLY,
                summed=True,
                meaning=Meaning("MW", policy=True),
            )


def _shortfall(rows: Rows, name: str, rule: Mapping[str, Any]) -> Iterator[Term]:
    z = NormalDist().inv_cdf(rule["confidence"])
    for asset, error in rule["forecast_error"].items():
        yield from _output_above(rows, selection.rows_of(rows.n, "Generator", [asset], name), 1 - z * error)


def _output_above(rows: Rows, names: Sequence[str], share: float) -> list[Term]:
    """Return the terms of p[t] - share · available[t], in MW."""
    available = max(share, 0.0) * rows.series("Generator", "p_max_pu", names)
    return [*sums.flow(rows, "Generator", "p", names), *sums.capacity(rows, "Generator", names, -available)]


def _generator(rows: Rows, name: str, asset: str, rule: Mapping[str, Any]) -> Iterator[Limit]:
    """headroom + p ≤ available power, in MW."""
    yield _output_above(rows, selection.rows_of(rows.n, "Generator", [asset], name), 1.0), 0.0


def _grid(rows: Rows, name: str, asset: str, rule: Mapping[str, Any]) -> Iterator[Limit]:
    """headroom + import - export ≤ each limit on imports, in MW."""
    entry = meta.read(rows.n, GRIDS)[asset]
    if not (importing := selection.rows_of(rows.n, "Generator", [entry["import"]], name)):
        yield [], 0.0
        return
    exporting = tables.vintages(rows.n, "Generator", entry.get("export", ""))
    net: list[Term] = [*sums.flow(rows, "Generator", "p", [*importing, *exporting])]
    row = tables.static(rows.n, "Generator").loc[importing[0]]
    if math.isfinite(most := row["p_nom_max" if row["p_nom_extendable"] else "p_nom"]):
        yield net, most * rows.series("Generator", "p_max_pu", importing)[..., 0]
    if "max_renewable_ratio" in entry:
        yield [*net, *renewable_limit(rows, asset, entry)], 0.0


def _storage(rows: Rows, name: str, asset: str, rule: Mapping[str, Any]) -> Iterator[Limit]:
    """headroom + discharge - charge ≤ power (MW); headroom · duration / η ≤ level - least level (MWh)."""
    if not (names := selection.rows_of(rows.n, "StorageUnit", [asset], name)):
        yield [], 0.0
        return
    net, most = sums.discharge(rows, names), rows.series("StorageUnit", "p_max_pu", names)
    yield [*net, *sums.capacity(rows, "StorageUnit", names, -most)], 0.0
    if converter := meta.asset(rows.n, "StorageUnit", asset).get("converter"):
        links = selection.rows_of(rows.n, "Link", [converter], name)
        yield [*net, *sums.capacity(rows, "Link", links, -1.0)], 0.0
    lasting = rows.series("StorageUnit", "efficiency_dispatch", names) / rule["duration"]
    least = np.nan_to_num(rows.column("StorageUnit", battery.MIN_LEVEL, names))
    floor = lasting * least * rows.column("StorageUnit", "max_hours", names)
    level = sums.flow(rows, "StorageUnit", "state_of_charge", names, -lasting)
    yield [*level, *sums.capacity(rows, "StorageUnit", names, floor)], 0.0


_LIMITS: dict[str, Callable[[Rows, str, str, Mapping[str, Any]], Iterator[Limit]]] = {
    "grid": _grid,
    "StorageUnit": _storage,
    "Generator": _generator,
}


FEATURE = Feature(rules=(define_flexibility,))
