"""The conditions under which hydrogen, and what is made of it, counts as green."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features.grid.rows import GRIDS
from pypsa_h2nh3.features.made import made
from pypsa_h2nh3.inputs import fields, tariffs, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.model import sums
from pypsa_h2nh3.model.rows import POLICY, Rows
from pypsa_h2nh3.model.sums import Flow
from pypsa_h2nh3.network import emissions, meta, selection, tables
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.network.selection import choose_renewables

_SHARES = ("max_import_share", "max_export_share")
_LIMITS = ("matching", "max_emissions", *_SHARES)
Names = str | Sequence[str] | None
GREEN = "green"  # the section of `n.meta`


def add_green_rule(
    n: Network,
    name: str,
    *,
    matching: Literal["hourly", "monthly", "yearly"] | None = None,
    max_emissions: Any = None,
    max_import_share: Any = None,
    max_export_share: Any = None,
    electrolysers: Names = None,
    renewables: Names = None,
    batteries: Names = None,
    grids: Names = None,
    emitters: Names = None,
) -> None:
    """Add one or more conditions on a project. Each holds in every period and scenario.

    Parameters
    ----------
    matching
        In each snapshot, month or year, electrolysis takes no more than the renewables give, directly or
        through the batteries.
    max_emissions
        A year's emissions for the hydrogen made in it, such as `"3.38 kg/kg"`.
    max_import_share
        A year's imports, as a share of renewable output plus imports less exports.
    max_export_share
        A year's exports, as a share of renewable output. These three limits may change by year.
    electrolysers, renewables, batteries, grids
        What belongs to the project. By default, all that the network has now.
    emitters
        The plants and grid connections whose emissions count. By default, all in the network.
    """
    given = fields.among(locals(), _LIMITS)
    draft, rules = Draft(n, name), meta.read(n, GREEN)
    with fields.naming(f"add_green_rule({name!r})"):
        read = Fields(n, given, _LIMITS)
        if name in rules:
            raise InputError("name: the network already has a green rule of this name.")
        if not read.given:
            raise InputError(f"give at least one of {', '.join(_LIMITS)}.")
        rule: dict[str, Any] = {}
        shares = [key for key in _SHARES if key in read.given]
        if matching is not None or max_emissions is not None:
            rule["electrolysers"] = _electrolysers(n, electrolysers)
        if matching is not None or shares:
            rule["renewables"] = choose_renewables(n, renewables)
        if matching is not None:
            rule["matching"] = read.choice("matching", ("hourly", "monthly", "yearly"))
            if matching == "monthly":
                tariffs.months(n, "matching")
            known = tables.asset_of(n, "StorageUnit")
            rule["batteries"] = selection.chosen(
                "batteries", batteries, known, selection.with_role(n, "battery")
            )
            _refuse_double_counting(rule, rules)
        if max_emissions is not None:
            rule |= _emission_limit(read, emitters)
        if shares:
            connections = meta.read(n, GRIDS)
            rule["grids"] = selection.chosen("grids", grids, connections, connections)
            if not rule["grids"]:
                raise InputError(f"{shares[0]}: needs a grid connection. Call add_grid_connection first.")
            rule |= {key: read.horizon.pack(read.staged(key, units.share, high=1.0)) for key in shares}
        draft.then(meta.write, n, GREEN, {**rules, name: rule})
    draft.commit()


def _electrolysers(n: Network, given: Names) -> list[str]:
    ours = selection.with_role(n, "electrolyser")
    if not (names := selection.chosen("electrolysers", given, tables.asset_of(n, "Link"), ours)):
        raise InputError("electrolysers: there are none. Call add_hydrogen first, or name the links.")
    return names


def _emission_limit(read: Fields, given: Names) -> dict[str, Any]:
    n = read.n

    def parse(value: Any) -> float:
        if (found := units.split(value))[0] and not found[1]:
            raise InputError(f"{value!r} needs a unit, as in '3.38 kg/kg'.")
        return units.emission_rate(value, "hydrogen")

    rule: dict[str, Any] = {"max_emissions": read.horizon.pack(read.staged("max_emissions", parse))}
    emitting = {
        tables.asset_of(n, e.component)[e.name]
        for scenario in tables.scenarios(n)
        for e in emissions.emitters(n, scenario)
        if e.component in tables.PLANTS
    }
    if not emitting:
        raise InputError(
            "max_emissions: nothing emits. Give the grid connection `emissions`, or a carrier co2_emissions."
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
        if "max_emissions" in rule:
            _define_emissions(rows, name, rule)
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
    label = f"matching of {name!r}"
    if rule["matching"] == "hourly":
        rows.add(label, flows, "<=", dims=sums.HOURLY, summed=True, meaning=POLICY)
    elif rule["matching"] == "monthly":
        rows.axes["month"] = 12
        terms = sums.totals(rows, flows, tariffs.months(rows.n, repr(name))[rows.horizon.rows])
        rows.add(label, terms, "<=", dims=(*sums.YEARLY, "month"), summed=True, meaning=POLICY)
    else:
        _yearly(rows, label, flows)


def _define_emissions(rows: Rows, name: str, rule: Mapping[str, Any]) -> None:
    """Σ hours[t] · emissions[t] ≤ max_emissions · Σ hours[t] · hydrogen made[t], in tonnes a year.

    What a tank loses on the way in and out is taken off, or a plan would vent hydrogen to dilute the figure.
    """
    links = selection.rows_of(rows.n, "Link", rule["electrolysers"], name)
    limit = _by_snapshot(rows, rule, "max_emissions")
    _yearly(
        rows, f"emissions of {name!r}", [*made(rows, links, -limit), *_emitted(rows, rule.get("emitters"))]
    )


def _emitted(rows: Rows, assets: list[str] | None) -> list[Flow]:
    n, rates = rows.n, {}
    asset_of = {component: tables.asset_of(n, component) for component in tables.PLANTS}
    for s, scenario in enumerate(tables.scenarios(n)):
        for e in emissions.emitters(n, scenario):
            if e.component in asset_of and (assets is None or asset_of[e.component][e.name] in assets):
                key = (e.component, e.attr, e.name)
                if key not in rates:
                    rates[key] = np.zeros((len(tables.scenarios(n)), len(rows.snapshots), 1))
                rates[key][s, :, 0] = e.rate[rows.horizon.rows]
    return [(rate, rows.labels(component, attr, [row])) for (component, attr, row), rate in rates.items()]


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
    if flows:
        rows.add(label, sums.totals(rows, flows), "<=", dims=sums.YEARLY, summed=True, meaning=POLICY)


def _coarse_steps(n: Network, horizon: Horizon) -> Iterator[str]:
    longest = horizon.step.max()
    for name, rule in meta.read(n, GREEN).items():
        if longest > {"hourly": 1.0, "monthly": 744.0}.get(rule.get("matching"), np.inf) + 1e-6:
            yield (
                f"Green rule {name!r}: matching={rule['matching']!r} holds only over whole snapshots, "
                f"which last up to {longest:g} h. That is a looser rule, so the plan may break the real one."
            )


FEATURE = Feature(check=_coarse_steps, rules=(define_green_rules,))
