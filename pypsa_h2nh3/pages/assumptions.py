"""The tables of what a plan rests on: its inputs with their sources, and how it was solved."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_h2nh3.assets.defaults import defaults
from pypsa_h2nh3.network import record, tables
from pypsa_h2nh3.reports.facts import Facts

_TECHNOLOGIES = {
    "electrolyser": ["electrolysis"],
    "hydrogen tank": ["hydrogen storage tank type 1 including compressor"],
    "fuel cell": ["fuel cell"],
    "ammonia synthesis": ["Haber-Bosch", "air separation unit"],
    "ammonia tank": ["NH3 (l) storage tank incl. liquefaction"],
    "ammonia cracker": ["Ammonia cracker"],
    "battery": ["battery storage", "battery inverter"],
}


def _pairs(rows: dict[str, object]) -> pd.DataFrame:
    given = [(key, str(value)) for key, value in rows.items() if value not in (None, "")]
    return pd.DataFrame(given, columns=["item", "value"])


def frame(facts: Facts) -> pd.DataFrame:
    """Time and money."""
    n, economics = facts.n, record.read(facts.n, "economics")
    rate, rates = economics.get("discount_rate"), economics.get("exchange_rates", {})
    chances = zip(tables.scenarios(n), tables.probabilities(n), strict=True) if n.has_scenarios else ()
    steps = np.bincount(facts.horizon.stage)
    return _pairs(
        {
            "periods": (facts.horizon.staged and ", ".join(facts.columns)) or None,
            "last year": (facts.horizon.staged and f"{facts.years[-1] + facts.horizon.years[-1] - 1:g}")
            or None,
            "snapshots in a period": ", ".join(f"{count:,}" for count in dict.fromkeys(steps)),
            "hours that they stand for": ", ".join(dict.fromkeys(f"{hours:,g} h" for hours in facts.hours)),
            "scenarios": ", ".join(f"{name} ({100 * chance:.3g} %)" for name, chance in chances),
            "buses": f"{len(tables.static(n, 'Bus')):,}",
            "currency": facts.currency or "not stated in the network",
            "exchange rates": ", ".join(f"1 {name} = {v:g} {facts.money}" for name, v in rates.items()),
            "discount rate": None if rate is None else f"{100 * rate:g} % a year",
            "money is discounted to": economics.get("base_year"),
            "accounting": economics.get("accounting"),
        }
    )


def case_values(facts: Facts) -> pd.DataFrame:
    return pd.DataFrame(record.read(facts.n, "inputs").get("values", []), columns=["key", "value", "source"])


def input_files(facts: Facts) -> pd.DataFrame:
    files = record.read(facts.n, "inputs").get("files", {})
    rows = [(role, entry["name"], entry["sha256"]) for role, entry in files.items()]
    return pd.DataFrame(rows, columns=["input", "file", "SHA-256"])


def reading(facts: Facts) -> pd.DataFrame:
    return pd.DataFrame({"note": record.read(facts.n, "inputs").get("reading", [])})


def default_values(facts: Facts) -> pd.DataFrame:
    """Those of the plants that the network has."""
    roles = {entry.get("role", "") for _, _, entry in record.assets(facts.n)}
    table = defaults(facts.n).reset_index()
    table = table[table["technology"].isin([name for role in roles for name in _TECHNOLOGIES.get(role, [])])]
    table = table.assign(value=table["value"].map("{:,.10g}".format))
    return table.drop(columns="year") if table["year"].isna().all() else table


def as_modelled(facts: Facts) -> pd.DataFrame:
    """What each row of the network costs, in the first scenario. A series shows as its mean."""
    n, parts = facts.n, []
    for component in tables.PLANTS:
        table = tables.static(n, component)
        table = table[table["active"] & (tables.text(table, tables.RETIRED_FROM) == "")]
        running = tables.values(n, component, "marginal_cost", table.index)[0].copy()
        varying = table.index.isin(tables.varying(n, component, "marginal_cost"))
        running[varying] = tables.series(n, component, "marginal_cost", table.index[varying])[0].mean(axis=0)
        yearly = n.c[component].capital_cost.reindex(tables.keys(n, table.index)).to_numpy(float)
        columns = {
            "component": component,
            "name": table.index,
            "size in": "MWh" if component == "Store" else "MW in" if component == "Link" else "MW",
            f"capital, {facts.money}/size {facts.a_year}": yearly[: len(table)],
            f"fixed O&M, {facts.money}/size {facts.a_year}": table["fom_cost"].to_numpy(),
            f"running, {facts.money}/MWh": running,
            "efficiency, %": 100 * table["efficiency"].to_numpy() if "efficiency" in table else np.nan,
            "life, years": table["lifetime"].replace(np.inf, np.nan).to_numpy(),
        }
        parts += [pd.DataFrame(columns)] if len(table) else []
    return pd.concat(parts, ignore_index=True).dropna(axis=1, how="all") if parts else pd.DataFrame()


def solve(facts: Facts) -> pd.DataFrame:
    result, constant = facts.result, facts.total_cost - facts.n.objective
    bound, gap, seconds = (result.get(key) for key in ("lower_bound", "gap", "seconds"))
    return _pairs(
        {
            "status": result.get("status", "not recorded"),
            "cost of the plan": f"{facts.total_cost:,.2f} {facts.money}",
            "lower bound on any plan": None if bound is None else f"{bound + constant:,.2f} {facts.money}",
            "gap": None if gap is None else f"{100 * gap:.3g} %",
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
