"""The report's tables of assumptions: the inputs with their sources, and the record of the solve."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_h2nh3.inputs.defaults import defaults
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.reports.report_data import ReportData

_TECHNOLOGIES = {
    "electrolyser": ["electrolysis"],
    "hydrogen tank": ["hydrogen storage tank type 1 including compressor"],
    "fuel cell": ["fuel cell"],
    "desalination": ["seawater desalination"],
    "ammonia synthesis": ["Haber-Bosch", "air separation unit"],
    "ammonia tank": ["NH3 (l) storage tank incl. liquefaction"],
    "ammonia cracker": ["Ammonia cracker"],
    "battery": ["battery storage", "battery inverter"],
    "hydrogen compressor": ["hydrogen storage compressor", "hydrogen storage tank type 1"],
    "hydrogen cavern": [
        "hydrogen storage underground",
        "H2 (g) fill compressor station",
        "cavern withdrawal",
    ],
    "hydrogen pipeline": ["H2 (g) pipeline"],
    "repurposed": ["H2 (g) pipeline repurposed"],
    "ammonia pipeline": ["NH3 (l) pipeline"],
    "ammonia shipping": ["NH3 (l) transport ship"],
    "reforming": ["SMR", "gas"],
    "reforming with capture": ["SMR CC", "gas"],
}


def _pairs(rows: dict[str, object]) -> pd.DataFrame:
    given = [(key, str(value)) for key, value in rows.items() if value not in (None, "")]
    return pd.DataFrame(given, columns=["item", "value"])


def frame(report: ReportData) -> pd.DataFrame:
    """Tabulate the periods, snapshots, scenarios, currency and discounting."""
    n, economics = report.n, meta.read(report.n, "economics")
    rate, rates = economics.get("discount_rate"), economics.get("exchange_rates", {})
    chances = zip(tables.scenarios(n), tables.probabilities(n), strict=True) if n.has_scenarios else ()
    steps = np.bincount(report.horizon.stage)
    return _pairs(
        {
            "periods": (report.horizon.staged and ", ".join(report.columns)) or None,
            "last year": (report.horizon.staged and f"{report.years[-1] + report.horizon.years[-1] - 1:g}")
            or None,
            "snapshots in a period": ", ".join(f"{count:,}" for count in dict.fromkeys(steps)),
            "hours that they stand for": ", ".join(dict.fromkeys(f"{hours:,g} h" for hours in report.hours)),
            "scenarios": ", ".join(f"{name} ({100 * chance:.3g} %)" for name, chance in chances),
            "buses": f"{len(tables.static(n, 'Bus')):,}",
            "currency": report.currency or "not stated in the network",
            "exchange rates": ", ".join(f"1 {name} = {v:g} {report.money}" for name, v in rates.items()),
            "discount rate": None if rate is None else f"{100 * rate:g} % a year",
            "money is discounted to": economics.get("base_year"),
            "accounting": economics.get("accounting"),
        }
    )


def case_values(report: ReportData) -> pd.DataFrame:
    return pd.DataFrame(meta.read(report.n, "inputs").get("values", []), columns=["key", "value", "source"])


def input_files(report: ReportData) -> pd.DataFrame:
    files = meta.read(report.n, "inputs").get("files", {})
    rows = [(role, entry["name"], entry["sha256"]) for role, entry in files.items()]
    return pd.DataFrame(rows, columns=["input", "file", "SHA-256"])


def reading(report: ReportData) -> pd.DataFrame:
    return pd.DataFrame({"note": meta.read(report.n, "inputs").get("reading", [])})


def default_values(report: ReportData) -> pd.DataFrame:
    """Tabulate the default values of the technologies that the network uses."""
    roles = {
        "repurposed" if "repurposes" in entry else entry.get("role", "")
        for _, _, entry in meta.assets(report.n)
    }
    table = defaults(report.n).reset_index()
    table = table[table["technology"].isin([name for role in roles for name in _TECHNOLOGIES.get(role, [])])]
    table = table.assign(value=table["value"].map("{:,.10g}".format))
    return table.drop(columns="year") if table["year"].isna().all() else table


def as_modelled(report: ReportData) -> pd.DataFrame:
    """Tabulate each component's costs in the first scenario. A time series is shown as its mean."""
    n, parts = report.n, []
    for component in tables.PLANTS:
        table = tables.static(n, component)
        table = table[table["active"] & (tables.text(table, tables.RETIRED_FROM) == "")]
        running = tables.values(n, component, "marginal_cost", table.index)[0].copy()
        varying = table.index.isin(tables.varying(n, component, "marginal_cost"))
        running[varying] = tables.series(n, component, "marginal_cost", table.index[varying])[0].mean(axis=0)
        yearly = n.c[component].capital_cost.reindex(tables.keys(n, table.index)).to_numpy(float)
        efficiency = table.reindex(columns=["efficiency"])["efficiency"].mask(
            table["carrier"] == "desalination"
        )
        columns = {
            "component": component,
            "name": table.index,
            "size in": "MWh" if component == "Store" else "MW in" if component == "Link" else "MW",
            f"capital, {report.money}/size {report.a_year}": yearly[: len(table)],
            f"fixed O&M, {report.money}/size {report.a_year}": table["fom_cost"].to_numpy(),
            f"running, {report.money}/MWh": running,
            "efficiency, %": 100 * efficiency.to_numpy(),
            "life, years": table["lifetime"].replace(np.inf, np.nan).to_numpy(),
        }
        parts += [pd.DataFrame(columns)] if len(table) else []
    return pd.concat(parts, ignore_index=True).dropna(axis=1, how="all") if parts else pd.DataFrame()


def solve(report: ReportData) -> pd.DataFrame:
    result, constant = report.result, report.total_cost - report.n.objective
    bound, gap, seconds = (result.get(key) for key in ("lower_bound", "gap", "seconds"))
    return _pairs(
        {
            "status": result.get("status", "not recorded"),
            "cost of the plan": f"{report.total_cost:,.2f} {report.money}",
            "lower bound on any plan": None if bound is None else f"{bound + constant:,.2f} {report.money}",
            "gap of each step" if "aim" in result else "gap": None if gap is None else f"{100 * gap:.3g} %",
            "method": result.get("method"),
            "why this method": result.get("reason"),
            "solver": result.get("solver"),
            "iterations": result.get("iterations"),
            "time": None if seconds is None else f"{seconds:,.1f} s",
            "message": result.get("message"),
            "options": ", ".join(f"{key} = {value}" for key, value in result.get("options", {}).items()),
            "versions": ", ".join(f"{name} {v}" for name, v in result.get("versions", {}).items()),
        }
    )
