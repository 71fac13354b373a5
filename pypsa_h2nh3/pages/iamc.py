"""A plan's yearly figures in the IAMC's wide format."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pypsa_h2nh3.network import tables
from pypsa_h2nh3.network.provenance import versions
from pypsa_h2nh3.reports import limits
from pypsa_h2nh3.reports.facts import Facts

Variable = tuple[tuple[str, ...], str, Any]  # its path, its unit, and its values as [scenario, stage]
_HEADER = ["Model", "Scenario", "Region", "Variable", "Unit"]
_UNITS = {"MW": ("GW", 1e-3), "MWh": ("GWh", 1e-3), "t": ("Mt", 1e-6), "t/a": ("Mt/yr", 1e-6)}


def iamc(facts: Facts) -> pd.DataFrame:
    """Each scenario, and each path through a tree, is one IAMC scenario."""
    model = f"pypsa-h2nh3 {(facts.result.get('versions') or versions())['pypsa-h2nh3']}"
    shape, variables = (len(tables.scenarios(facts.n)), len(facts.horizon.dates)), list(_variables(facts))
    rows = []
    for case in facts.cases:
        if facts.horizon.dates[case.stage] == facts.years[-1]:
            name = " ".join([facts.title, *(str(v) for key, v in case.labels.items() if key != "period")])
            for path, unit, values in variables:
                variable = "|".join(part.replace("|", "/") for part in path)
                along = np.broadcast_to(values, shape)[case.scenario, facts.horizon.lineage[case.stage]]
                rows.append([model, name, "System", variable, unit, *along.tolist()])
    return pd.DataFrame(
        rows, columns=[*_HEADER, *(facts.years.tolist() if facts.horizon.staged else [_year(facts)])]
    )


def _year(facts: Facts) -> int:
    """A network without periods has the year of its first snapshot, or else 0."""
    return getattr(facts.n.snapshots[0], "year", 0)


def _variables(facts: Facts) -> Iterator[Variable]:
    per = "/yr" if facts.whole_year else f" {facts.a_year}"
    for title, table in (("Capacity", facts.capacities), ("Capacity Retirements", facts.retirements)):
        sizes = facts.sizes_by_stage(table)
        twice = sizes.index.get_level_values(0).duplicated(keep=False)
        for ((name, unit), row), ambiguous in zip(sizes.iterrows(), twice, strict=True):
            shown, factor = _UNITS.get(unit, (unit, 1.0))
            yield (title, f"{name} ({unit})" if ambiguous else name), shown, row.to_numpy() * factor
    for flow in facts.flows:
        amount, product = facts.commodities[flow.commodity], flow.commodity[:1].upper() + flow.commodity[1:]
        unit, factor = ("TWh", 1e-6) if amount == "MWh" else (amount, 1.0)
        for title, power in (("Supply", flow.gives), ("Use", flow.takes)):
            if power.any():
                yield (title, product, flow.group.label), unit + per, facts.yearly(power) * factor
    if parts := facts.attempt("Emissions", limits.emitted):
        yield ("Emissions", "CO2"), f"Mt CO2{per}", limits.total(facts) / 1e6
        for name, tonnes in parts.items():
            yield ("Emissions", "CO2", name), f"Mt CO2{per}", tonnes / 1e6
    for name, price in (facts.attempt("Carbon prices", limits.prices) or {}).items():
        yield ("Price", "Carbon", name), f"{facts.money}/t CO2", price
