"""The conditions under which hydrogen, and what is made of it, counts as green."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features import green_emissions, green_windows
from pypsa_h2nh3.features.green_emissions import GREEN, PRODUCTS
from pypsa_h2nh3.features.grid.rows import GRIDS
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.model import sums
from pypsa_h2nh3.model.rows import Rows
from pypsa_h2nh3.model.sums import Flow
from pypsa_h2nh3.network import emissions, meta, selection, tables
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.network.selection import choose_renewables

_SHARES = ("max_import_share", "max_export_share")
_LIMITS = ("matching", "max_emissions", "max_ammonia_emissions", *_SHARES)
_OPTIONS = (*_LIMITS, "averaging")
Names = str | Sequence[str] | None
Windows = str | Mapping[int, str] | None


def add_green_rule(
    n: Network,
    name: str,
    *,
    matching: Windows = None,
    max_emissions: Any = None,
    max_ammonia_emissions: Any = None,
    averaging: Windows = None,
    max_import_share: Any = None,
    max_export_share: Any = None,
    electrolysers: Names = None,
    synthesis: Names = None,
    renewables: Names = None,
    batteries: Names = None,
    grids: Names = None,
    emitters: Names = None,
) -> None:
    """Add one or more conditions on a project. Each holds in every period and scenario.

    Parameters
    ----------
    matching
        `"hourly"`, `"monthly"` or `"yearly"`: in each such time, electrolysis takes no more than the
        renewables give, directly or through the batteries. With `{2028: "monthly", 2030: "hourly"}` each is
        in force from its year, and a period is held to the strictest of any of its years.
    max_emissions
        The emissions for the hydrogen made, such as `"3.38 kg/kg"`.
    max_ammonia_emissions
        The same emissions for the ammonia made, such as `"28.2 g/MJ"` or `"0.5 kg/kg"`.
    averaging
        The time over which both hold, given as `matching` is. By default `"yearly"`.
    max_import_share
        A year's imports, as a share of renewable output plus imports less exports.
    max_export_share
        A year's exports, as a share of renewable output. The four limits may change by year.
    electrolysers, synthesis, renewables, batteries, grids
        What belongs to the project. By default, all that the network has now.
    emitters
        The plants and grid connections whose emissions count. By default, all in the network.
    """
    given = fields.among(locals(), _OPTIONS)
    draft, rules = Draft(n, name), meta.read(n, GREEN)
    with fields.naming(f"add_green_rule({name!r})"):
        read = Fields(n, given, _OPTIONS)
        if name in rules:
            raise InputError("name: the network already has a green rule of this name.")
        limits = {product: key for product, (key, *_) in PRODUCTS.items() if key in read.given}
        for key, value in (("averaging", averaging), ("synthesis", synthesis)):
            if value is not None and not limits:
                raise InputError(f"{key}: needs a `max_emissions` or a `max_ammonia_emissions`.")
        if not read.given:
            raise InputError(f"give at least one of {', '.join(_LIMITS)}.")
        rule: dict[str, Any] = {}
        shares = [key for key in _SHARES if key in read.given]
        if matching is not None or max_emissions is not None or (limits and electrolysers is not None):
            rule["electrolysers"] = _makers(n, "hydrogen", electrolysers)
        if max_ammonia_emissions is not None or synthesis is not None:
            rule["synthesis"] = _makers(n, "ammonia", synthesis)
        if matching is not None or shares:
            rule["renewables"] = choose_renewables(n, renewables)
        if matching is not None:
            rule["matching"] = green_windows.read_windows(read, "matching")
            known = tables.asset_of(n, "StorageUnit")
            rule["batteries"] = selection.chosen(
                "batteries", batteries, known, selection.with_role(n, "battery")
            )
            _refuse_double_counting(rule, rules)
        if limits:
            rule |= _emission_limits(read, limits, emitters)
        if shares:
            connections = meta.read(n, GRIDS)
            rule["grids"] = selection.chosen("grids", grids, connections, connections)
            if not rule["grids"]:
                raise InputError(f"{shares[0]}: needs a grid connection. Call add_grid_connection first.")
            rule |= {key: read.horizon.pack(read.staged(key, units.share, high=1.0)) for key in shares}
        draft.then(meta.write, n, GREEN, {**rules, name: rule})
    draft.commit()


def _makers(n: Network, product: str, given: Names) -> list[str]:
    _, field, role = PRODUCTS[product]
    if not (
        names := selection.chosen(field, given, tables.asset_of(n, "Link"), selection.with_role(n, role))
    ):
        raise InputError(f"{field}: there are none. Call add_{product} first, or name the links.")
    return names


def _intensity(product: str, value: Any) -> float:
    if (found := units.split(value))[0] and not found[1]:
        raise InputError(f"{value!r} needs a unit, as in '3.38 kg/kg' or '28.2 g/MJ'.")
    return units.emission_rate(value, product)


def _emission_limits(read: Fields, limits: Mapping[str, str], given: Names) -> dict[str, Any]:
    n, pack = read.n, read.horizon.pack
    rule: dict[str, Any] = {
        key: pack(read.staged(key, partial(_intensity, own))) for own, key in limits.items()
    }
    if "averaging" in read.given:
        rule["averaging"] = green_windows.read_windows(read, "averaging")
    emitting = {
        tables.asset_of(n, e.component)[e.name]
        for scenario in tables.scenarios(n)
        for e in emissions.emitters(n, scenario)
        if e.component in tables.PLANTS
    }
    if not emitting:
        raise InputError(
            f"{next(iter(rule))}: nothing emits. "
            "Give the grid connection `emissions`, or a carrier co2_emissions."
        )
    if given is not None:
        imports = {name: entry["import"] for name, entry in meta.read(n, GRIDS).items()}
        known = [*sorted(emitting), *(name for name in imports if imports[name] in emitting)]
        rule["emitters"] = [imports.get(name, name) for name in selection.chosen("emitters", given, known)]
    return rule


def _refuse_double_counting(rule: dict[str, Any], rules: dict[str, Any]) -> None:
    for name, other in rules.items():
        if "matching" in other and set(other["electrolysers"]) != set(rule["electrolysers"]):
            for key in ("renewables", "batteries"):
                if shared := set(rule[key]) & set(other[key]):
                    raise InputError(
                        f"{key}: {min(shared)!r} is matched to other electrolysers by {name!r}, and would "
                        "count twice. Name each project's own, or put them all in one rule."
                    )


def define_green_rules(rows: Rows) -> None:
    for name, rule in meta.read(rows.n, GREEN).items():
        if "matching" in rule:
            _define_matching(rows, name, rule)
        green_emissions.define_emissions(rows, name, rule)
        if "grids" in rule:
            _define_shares(rows, name, rule)


def _define_matching(rows: Rows, name: str, rule: Mapping[str, Any]) -> None:
    """Σ (electrolysis + charge - discharge) ≤ Σ renewable output, in MW, or in MWh a month or year."""
    links, plants, batteries = (
        selection.rows_of(rows.n, component, rule[key], name)
        for component, key in (
            ("Link", "electrolysers"),
            ("Generator", "renewables"),
            ("StorageUnit", "batteries"),
        )
    )
    if not links:
        return
    flows = [
        *sums.flow(rows, "Link", "p", links),
        *sums.flow(rows, "Generator", "p", plants, -1.0),
        *sums.discharge(rows, batteries, -1.0),
    ]
    windows = green_windows.by_stage(rule["matching"], rows.horizon)
    green_windows.add_limit(rows, f"matching of {name!r}", flows, windows)


def _define_shares(rows: Rows, name: str, rule: Mapping[str, Any]) -> None:
    """In MWh a year: imports ≤ share · (renewables + imports - exports); exports ≤ share · renewables."""
    grids = [meta.read(rows.n, GRIDS)[grid] for grid in rule["grids"]]
    plants = selection.rows_of(rows.n, "Generator", rule["renewables"], name)
    imports, exports = (
        selection.rows_of(rows.n, "Generator", [grid[way] for grid in grids if way in grid], name)
        for way in ("import", "export")
    )
    if "max_import_share" in rule:  # an export is a negative output
        share = _by_snapshot(rows, rule, "max_import_share")
        flows = sums.flow(rows, "Generator", "p", imports, 1 - share)
        flows += sums.flow(rows, "Generator", "p", [*plants, *exports], -share)
        _yearly(rows, f"imports of {name!r}", flows)
    if "max_export_share" in rule:
        flows = sums.flow(rows, "Generator", "p", exports, -1.0)
        flows += sums.flow(rows, "Generator", "p", plants, -_by_snapshot(rows, rule, "max_export_share"))
        _yearly(rows, f"exports of {name!r}", flows)


def _by_snapshot(rows: Rows, rule: Mapping[str, Any], key: str) -> Any:
    return rows.horizon.unpack(rule[key], np.nan)[rows.horizon.stage, None]


def _yearly(rows: Rows, label: str, flows: list[Flow]) -> None:
    green_windows.add_limit(rows, label, flows, green_windows.by_stage("yearly", rows.horizon))


def _doubts(n: Network, horizon: Horizon) -> Iterator[str]:
    for name, rule in meta.read(n, GREEN).items():
        found = [
            doubt
            for key in ("matching", "averaging")
            for doubt in green_windows.doubts(n, horizon, rule, key)
        ]
        yield from (
            f"Green rule {name!r}: {doubt}" for doubt in (*found, *green_emissions.doubts(n, name, rule))
        )


FEATURE = Feature(check=_doubts, rules=(define_green_rules,), sections=(green_emissions.SECTION,))
