"""A plan's yearly figures in the IAMC's wide format."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_h2nh3.network import tables
from pypsa_h2nh3.network.provenance import versions
from pypsa_h2nh3.reports.report_data import ReportData
from pypsa_h2nh3.reports.section import Variable, of_features

_HEADER = ["Model", "Scenario", "Region", "Variable", "Unit"]
_UNITS = {"MW": ("GW", 1e-3), "MWh": ("GWh", 1e-3), "t": ("Mt", 1e-6), "t/a": ("Mt/yr", 1e-6)}


def iamc(report: ReportData) -> pd.DataFrame:
    """Build the IAMC table, with one IAMC scenario for each scenario or each path through a tree."""
    model = f"pypsa-h2nh3 {(report.result.get('versions') or versions())['pypsa-h2nh3']}"
    shape, variables = (len(tables.scenarios(report.n)), len(report.horizon.dates)), list(_variables(report))
    rows = []
    for case in report.cases:
        if report.horizon.dates[case.stage] == report.years[-1]:
            name = " ".join([report.title, *(str(v) for key, v in case.labels.items() if key != "period")])
            for path, unit, values in variables:
                variable = "|".join(part.replace("|", "/") for part in path)
                along = np.broadcast_to(values, shape)[case.scenario, report.horizon.lineage[case.stage]]
                rows.append([model, name, "System", variable, unit, *along.tolist()])
    return pd.DataFrame(
        rows, columns=[*_HEADER, *(report.years.tolist() if report.horizon.staged else [_year(report)])]
    )


def _year(report: ReportData) -> int:
    """Return the year to report without investment periods: that of the first snapshot, or else 0."""
    return getattr(report.n.snapshots[0], "year", 0)


def _variables(report: ReportData) -> Iterator[Variable]:
    per = "/yr" if report.whole_year else f" {report.a_year}"
    for title, table in (("Capacity", report.capacities), ("Capacity Retirements", report.retirements)):
        sizes = report.sizes_by_stage(table)
        twice = sizes.index.get_level_values(0).duplicated(keep=False)
        for ((name, unit), row), ambiguous in zip(sizes.iterrows(), twice, strict=True):
            shown, factor = _UNITS.get(unit, (unit, 1.0))
            yield (title, f"{name} ({unit})" if ambiguous else name), shown, row.to_numpy() * factor
    for flow in report.flows:
        amount, product = report.commodities[flow.commodity], flow.commodity[:1].upper() + flow.commodity[1:]
        unit, factor = ("TWh", 1e-6) if amount == "MWh" else (amount, 1.0)
        for title, power in (("Supply", flow.gives), ("Use", flow.takes)):
            if power.any():
                yield (title, product, flow.group.label), unit + per, report.yearly(power) * factor
    for section in of_features():
        yield from report.listed(section.title, section.iamc)
