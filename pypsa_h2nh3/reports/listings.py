"""The tables of the page and the workbook. Each has its units, and is empty where it does not apply."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pypsa_h2nh3.network import tables
from pypsa_h2nh3.reports import levelised, wording
from pypsa_h2nh3.reports.flows import DURATIONS
from pypsa_h2nh3.reports.plots.energy import durations
from pypsa_h2nh3.reports.report_data import ReportData, once

SUMMARY_ONLY = "summary only"  # among a study's figures: the keys of those that are not shown


def capacities(report: ReportData) -> pd.DataFrame:
    return _by_asset(report, report.capacities)


def retirements(report: ReportData) -> pd.DataFrame:
    return _by_asset(report, report.retirements)


def size_ranges(report: ReportData) -> pd.DataFrame:
    """The table that `h2.size_ranges` stored with the plan."""
    if not (stored := report.result.get("size_ranges")):
        return pd.DataFrame()
    table = pd.DataFrame(stored["rows"], columns=["component", "name", "least", "optimal", "most", "unit"])
    table = table.astype(dict.fromkeys(("least", "optimal", "most"), float))
    when = {"period": str(stored["period"])} if report.horizon.staged else {}
    return table.assign(**when, slack=f"{100 * stored['slack']:g} %")


def _by_asset(report: ReportData, table: pd.DataFrame) -> pd.DataFrame:
    horizon = report.horizon
    stages = [f"{node} ({year})" for node, year in zip(horizon.nodes, horizon.dates, strict=False)]
    table = table.set_axis([*(stages or (report.columns if horizon.staged else ["size"])), "unit"], axis=1)
    return table[table.iloc[:, :-1].max(axis=1) > 1e-7].reset_index()


def costs(report: ReportData) -> pd.DataFrame:
    return report.costs.assign(
        total=report.costs.sum(axis=1), unit=f"{report.money} {report.of_costs}"
    ).reset_index()


def levelised_costs(report: ReportData) -> pd.DataFrame:
    rows = [
        (wording.LEVELISED[key][1], wording.LEVELISED[key][0], value, unit)
        for key, (value, unit) in report.levelised.items()
    ]
    return pd.DataFrame(rows, columns=["product", "also called", "cost", "unit"])


def levelised_by_bus(report: ReportData) -> pd.DataFrame:
    """The cost delivered at each bus, for the products that have demand at more than one."""
    n, buses = (
        report.n,
        {*tables.static(report.n, "Load")["bus"], *tables.static(report.n, "Generator")["bus"]},
    )
    if max(Counter(report.held[bus] for bus in buses).values(), default=0) < 2:
        return pd.DataFrame()
    table = levelised.levelised_costs(n, hydrogen="kg", ammonia="t", by="bus").reset_index()
    table = table[table["product"].duplicated(keep=False)].drop(columns="amount")
    table = table.sort_values("product", key=lambda own: own == "electricity", kind="stable")
    return table.assign(unit=f"{report.money}/" + table["unit"])


def by_case(report: ReportData, names: list[str], lines: Iterable[tuple[Any, ...]]) -> pd.DataFrame:
    """Tabulate `lines` of (*labels, `[scenario, stage]` values, unit). Periods are columns, nodes rows."""
    lines, rows = list(lines), []
    for case in report.cases:
        for *labels, values, unit in lines:
            value = values[case.scenario, case.stage]
            if report.horizon.nodes:
                rows.append(
                    case.labels | dict(zip(names, labels, strict=True)) | {"value": value, "unit": unit}
                )
            elif case.stage == 0:
                which = {key: label for key, label in case.labels.items() if key != "period"}
                cells = zip([*names, *report.columns], [*labels, *values[case.scenario]], strict=True)
                rows.append(which | dict(cells) | {"unit": unit})
    return pd.DataFrame(rows)


def energy(report: ReportData) -> pd.DataFrame:
    lines = (
        (commodity, side, flow.group.label, report.yearly(power), f"{unit} {report.a_year}")
        for commodity, unit in report.commodities.items()
        for side, attr in (("supply", "gives"), ("use", "takes"))
        for flow in report.flows_of(commodity)
        if (power := getattr(flow, attr)).any()
    )
    return by_case(report, ["carrier", "side", "name"], lines)


def discharge(report: ReportData) -> pd.DataFrame:
    rows = [
        case.labels
        | {"name": name}
        | dict(zip(DURATIONS, own, strict=True))
        | {"unit": f"MWh {report.a_year}"}
        for name, table in durations(report).items()
        for case in report.cases
        if (own := table[case.scenario, case.stage]).any()
    ]
    return pd.DataFrame(rows)


def convergence(report: ReportData) -> pd.DataFrame:
    history = pd.DataFrame(report.result.get("history", {}), dtype=float)
    if history.empty:
        return history
    constant = report.total_cost - report.n.objective
    columns = {
        "iteration": np.arange(1, len(history) + 1),
        f"lower bound, {report.money}": history["lower_bound"] + constant,
        f"best plan, {report.money}": history["upper_bound"] + constant,
        "gap, %": 100 * history["gap"],
        "time, s": history["seconds"],
    }
    if "primal_objective" in history:
        for side in ("dual", "primal"):
            columns[f"{side} estimate, {report.money}"] = history[f"{side}_objective"] + constant
    return pd.DataFrame(columns)


@once
def cost_breakdown(report: ReportData) -> pd.DataFrame:
    """The parts of the levelised costs of ammonia and of hydrogen."""
    products = {
        key: name for key, name in (("lcoa", "ammonia"), ("lcoh", "hydrogen")) if key in report.levelised
    }
    if not products:
        return pd.DataFrame()
    table = levelised.cost_breakdown(report.n, hydrogen="kg", ammonia="t")
    rows = [
        (product, component, name, kind, value, report.levelised[key][1])
        for key, product in products.items()
        for (component, name, kind), value in table[key].items()
        if abs(value) > 1e-9 * table[key].abs().sum()
    ]
    return pd.DataFrame(rows, columns=["product", "component", "name", "kind", "cost", "unit"])


def shown_figures(figures: Mapping[str, Any]) -> dict[str, Any]:
    """Return a case study's figures without those that it lists as being for `summary.json` alone."""
    hidden = (SUMMARY_ONLY, *figures.get(SUMMARY_ONLY, ()))
    return {key: value for key, value in figures.items() if key not in hidden}


def study_tables(figures: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Tabulate a case study's figures: one table of the scalars, and one for each dictionary or list."""
    single, found = {}, {}
    for key, value in shown_figures(figures).items():
        if isinstance(value, Mapping):
            found[key] = pd.DataFrame({"name": list(value), key: list(value.values())})
        elif isinstance(value, list) and all(isinstance(row, Mapping) for row in value):
            found[key[:1].upper() + key[1:]] = pd.DataFrame(value)
        else:
            single[key] = value
    found = {
        "Study": pd.DataFrame(
            {"figure": list(single), "value": pd.Series(list(single.values()), dtype=object)}
        ),
        **found,
    }
    return {title: table for title, table in found.items() if len(table)}
