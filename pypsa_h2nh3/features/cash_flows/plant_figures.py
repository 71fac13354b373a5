"""The report's section on what each asset costs overnight and makes in a year."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.features import made, shortfall
from pypsa_h2nh3.features.cash_flows import payment_schedule
from pypsa_h2nh3.features.cash_flows.payment_schedule import Purchase
from pypsa_h2nh3.features.hydrogen.water import water_used
from pypsa_h2nh3.inputs import economics
from pypsa_h2nh3.inputs.units import MWH_PER_TONNE
from pypsa_h2nh3.network import meta, plan, tables
from pypsa_h2nh3.network.horizon import LEAD_TIME, Horizon
from pypsa_h2nh3.reports.report_data import ReportData
from pypsa_h2nh3.reports.section import Headline, Section, Table


def overnight_cost(n: Network, vintage: pd.Series) -> float:
    """Return what a unit of size of one of our vintages costs, without interest, grant or cost curve."""
    horizon, rate = Horizon.of(n), economics.discount_rate(n)
    keys = [LEAD_TIME, tables.GRANT_COUNTED, tables.FINANCING, tables.LIFETIME]
    usual = dict(zip(keys, (0.0, 0.0, 1.0, vintage["lifetime"]), strict=True))
    lead, grant, financing, life = vintage.reindex(keys).astype(float).fillna(usual)
    stage = horizon.index.get_loc(int(vintage["build_year"])) if horizon.staged else 0
    yearly = economics.charge(n, stage, life).yearly * (1 + rate) ** lead * financing * (1 - grant)
    return float(vintage["capital_cost"] / yearly) if yearly else math.nan


def _overnight(report: ReportData, purchase: Purchase) -> float:
    """Return the cost without interest, or NaN if only an annuity without a lifetime is known."""
    rate, source = economics.discount_rate(report.n), purchase.source
    if math.isnan(source.get(tables.SALVAGE, math.nan)):  # the user's own component
        return purchase.overnight(rate) if math.isfinite(purchase.life) else math.nan
    undone = np.nan_to_num(source.get(tables.FINANCING, 1.0), nan=1.0)
    undone *= 1 - np.nan_to_num(source.get(tables.GRANT_COUNTED, 0.0))
    return overnight_cost(report.n, source) * purchase.size * purchase.scale * undone


def _investment(report: ReportData) -> pd.DataFrame:
    if report.horizon.nodes or not meta.read(report.n, "assets"):
        return pd.DataFrame()
    rows = [
        (
            own.component,
            own.asset,
            int(own.source["build_year"]),
            cost := _overnight(report, own),
            own.grant * cost,
        )
        for own in payment_schedule.purchases(report.n, report.horizon)
    ]
    keys, columns = (
        ["component", "name", "built in"],
        [f"{key}, {report.money}" for key in ("overnight", "grant")],
    )
    table = pd.DataFrame(rows, columns=keys + columns).dropna()
    table = table.groupby(keys[: 2 + report.horizon.staged], sort=False)[columns].sum()
    table = table[table[columns[0]] > 1e-7 * table[columns[0]].sum()]
    table = table.loc[:, table.any()]
    total = [table.sum().to_frame().T.assign(component="", name="total")] * (len(table) > 1)
    return pd.concat(
        [table.reset_index().astype({"built in": object} if report.horizon.staged else {}), *total],
        ignore_index=True,
    ).fillna({"built in": ""})


def _output(report: ReportData) -> pd.DataFrame:
    """Tabulate the expected output of each generator and link that has a size of its own."""
    n, parts = report.n, []
    for component, size, output, sign in (("Generator", "p", "p", 1), ("Link", "p0", "p1", -1)):
        table, assets = tables.static(n, component), plan.assets(n, component)
        sized = assets.isin(
            [name for c, name, own in meta.assets(n, "cost") if c == component and "unsized" not in own]
        )
        sized &= table["p_min_pu"] >= 0  # what runs both ways has no one output
        table, assets = table[sized], assets[sized]
        if table.empty:
            continue
        load, energy = (
            np.tensordot(tables.probabilities(n), report.horizon.yearly(np.nan_to_num(power)), 1)
            for power in (
                np.abs(tables.series(n, component, size, table.index)),
                sign * tables.series(n, component, output, table.index),
            )
        )
        held = table["bus" if component == "Generator" else "bus1"].map(report.held)
        columns = {
            "size": plan.sizes(n, component)[:, sized.to_numpy()],
            "load": load,
            "energy": energy
            * held.isin(["electricity", *MWH_PER_TONNE]).map({True: 1.0, False: np.nan}).to_numpy(),
            "mass": energy / held.map(MWH_PER_TONNE).to_numpy(float),
        }
        index = pd.MultiIndex.from_product([assets, report.years], names=["name", "period"])
        frame = pd.DataFrame({key: report.by_year(own.T).ravel() for key, own in columns.items()}, index)
        parts.append(frame.groupby(level=[0, 1], sort=False).sum(min_count=1))
    if not parts:
        return pd.DataFrame()
    sums = pd.concat(parts)
    sums = sums[sums["size"] > 1e-6 * sums["size"].max()]
    table = pd.DataFrame(
        {
            f"output, MWh {report.a_year}": sums["energy"],
            f"output, t {report.a_year}": sums["mass"],
            f"water used, m3 {report.a_year}": water_used(n).reindex(sums.index),
            "full-load hours": sums["load"] / sums["size"],
        }
    )
    table = table.dropna(axis=1, how="all").reset_index()
    return table if report.horizon.staged else table.drop(columns="period")


def _headlines(report: ReportData) -> list[Headline]:
    """Return what the plants make of the last product in their chain, in the last period."""
    when = f" in {report.years[-1]}" * report.horizon.staged
    for product in shortfall.MAKERS:
        if links := shortfall.makers(report.n, product):
            tonnes = (
                report.expected(report.yearly(made.made_in_plan(report.n, links)))[-1]
                / MWH_PER_TONNE[product]
            )
            if tonnes > 1e-3:
                return [
                    Headline(
                        f"{product.capitalize()} made",
                        float(tonnes),
                        "t",
                        f"{report.a_year}{when}, as planned",
                        True,
                    )
                ]
    return []


def _findings(report: ReportData) -> Iterator[str]:
    if (rate := meta.read(report.n, "economics").get("discount_rate")) is not None:
        own = any(len(tables.having(report.n, component, tables.FINANCING)) for component in tables.NOMINAL)
        but = ", but for the assets that have their own cost of capital" * own
        yield f"The discount rate is {100 * rate:g} % a year, in constant money{but}."


SECTION = Section(
    "Investment and output",
    "What each asset costs to build, without interest or replacements, and what it is expected to make. "
    "Full-load hours are after curtailment.",
    tables=(Table("Overnight investment", _investment), Table("Yearly output", _output)),
    before="Levelised costs",
    headlines=_headlines,
    findings=_findings,
)
