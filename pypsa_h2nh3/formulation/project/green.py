"""Rules for green hydrogen: matching in time, emissions for each unit made, and shares of trade."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pypsa_h2nh3.formulation.nonconvex.part_load import extra_output
from pypsa_h2nh3.formulation.project import sums
from pypsa_h2nh3.formulation.project.sums import Flow
from pypsa_h2nh3.formulation.rows import Rows
from pypsa_h2nh3.network import emissions, project, record, tables


def define_green_rules(rows: Rows) -> None:
    for name, rule in record.read(rows.n, project.GREEN).items():
        if "matching" in rule:
            _define_matching(rows, name, rule)
        if "max_emissions" in rule:
            _define_emissions(rows, name, rule)
        if "grids" in rule:
            _define_shares(rows, name, rule)


def _define_matching(rows: Rows, name: str, rule: Mapping[str, Any]) -> None:
    """Σ (electrolysis + charge - discharge) ≤ Σ renewable output, in each snapshot, month or year."""
    links, plants, batteries = (
        project.rows_of(rows.n, component, rule[key], name)
        for component, key in (
            ("Link", "electrolysers"),
            ("Generator", "renewables"),
            ("StorageUnit", "batteries"),
        )
    )
    if not links:
        return
    flows = [
        *sums.flow(rows, "Link-p", links),
        *sums.flow(rows, "Generator-p", plants, -1.0),
        *sums.discharge(rows, batteries, -1.0),
    ]
    label = f"matching of {name!r}"
    if rule["matching"] == "hourly":
        rows.add(label, flows, "<=", dims=sums.HOURLY, summed=True)
    elif rule["matching"] == "monthly":
        rows.axes["month"] = 12
        terms = sums.totals(rows, flows, project.months(rows.n, repr(name))[rows.horizon.rows])
        rows.add(label, terms, "<=", dims=(*sums.YEARLY, "month"), summed=True)
    else:
        _yearly(rows, label, flows)


def _define_emissions(rows: Rows, name: str, rule: Mapping[str, Any]) -> None:
    """Σ hours[t] · emissions[t] ≤ max_emissions · Σ hours[t] · hydrogen made[t], in tonnes a year.

    What a tank loses on the way in and out is taken off, or a plan would vent hydrogen to dilute the figure.
    """
    links, limit = (
        project.rows_of(rows.n, "Link", rule["electrolysers"], name),
        _by_snapshot(rows, rule, "max_emissions"),
    )
    flows = sums.flow(rows, "Link-p", links, -limit * rows.series("Link", "efficiency", links))
    if links:
        extra, weights = extra_output(rows, links)
        shape = (*weights.shape[:2], weights[0, 0].size)
        flows += [(-limit * extra.reshape(shape), weights.reshape(shape))] if weights.size else []
    if pipes := _tank_pipes(rows, links):
        flows += sums.flow(rows, "Link-p", pipes, limit * (1 - rows.series("Link", "efficiency", pipes)))
    _yearly(rows, f"emissions of {name!r}", [*flows, *_emitted(rows, rule.get("emitters"))])


def _tank_pipes(rows: Rows, electrolysers: list[str]) -> list[str]:
    table = tables.static(rows.n, "Link")
    pipes = tables.asset_of(rows.n, "Link").isin(project.with_role(rows.n, "hydrogen tank pipe"))
    beside = table[["bus0", "bus1"]].isin(list(table.loc[electrolysers, "bus1"])).any(axis=1)
    return list(table.index[pipes & beside & table["active"]])


def _emitted(rows: Rows, assets: list[str] | None) -> list[Flow]:
    n, rates = rows.n, {}
    asset_of = {component: tables.asset_of(n, component) for component in tables.PLANTS}
    for s, scenario in enumerate(tables.scenarios(n)):
        for e in emissions.emitters(n, scenario):
            if e.component in asset_of and (assets is None or asset_of[e.component][e.name] in assets):
                key = (f"{e.component}-{e.attr}", e.name)
                if key not in rates:
                    rates[key] = np.zeros((len(tables.scenarios(n)), len(rows.snapshots), 1))
                rates[key][s, :, 0] = e.rate[rows.horizon.rows]
    return [(rate, rows.labels(variable, [row])) for (variable, row), rate in rates.items()]


def _define_shares(rows: Rows, name: str, rule: Mapping[str, Any]) -> None:
    """In MWh a year: imports ≤ share · (renewables + imports - exports); exports ≤ share · renewables."""
    grids = [record.read(rows.n, project.GRIDS)[grid] for grid in rule["grids"]]
    plants = project.rows_of(rows.n, "Generator", rule["renewables"], name)
    imports, exports = (
        project.rows_of(rows.n, "Generator", [grid[way] for grid in grids if way in grid], name)
        for way in ("import", "export")
    )
    if "max_import_share" in rule:  # an export is a negative output
        share = _by_snapshot(rows, rule, "max_import_share")
        flows = sums.flow(rows, "Generator-p", imports, 1 - share)
        flows += sums.flow(rows, "Generator-p", [*plants, *exports], -share)
        _yearly(rows, f"imports of {name!r}", flows)
    if "max_export_share" in rule:
        flows = sums.flow(rows, "Generator-p", exports, -1.0)
        flows += sums.flow(rows, "Generator-p", plants, -_by_snapshot(rows, rule, "max_export_share"))
        _yearly(rows, f"exports of {name!r}", flows)


def _by_snapshot(rows: Rows, rule: Mapping[str, Any], key: str) -> Any:
    return rows.horizon.unpack(rule[key], np.nan)[rows.horizon.stage, None]


def _yearly(rows: Rows, label: str, flows: list[Flow]) -> None:
    if flows:
        rows.add(label, sums.totals(rows, flows), "<=", dims=sums.YEARLY, summed=True)
