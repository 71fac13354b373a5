"""`appraise`, and the report's section on project finance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features.finance import capital, credits, statement, years
from pypsa_h2nh3.features.finance.appraisal import SAVINGS, Appraisal, appraised, books_of
from pypsa_h2nh3.features.finance.statement import COVER, EQUITY, MEMO, Books
from pypsa_h2nh3.features.finance.terms import FINANCE, Terms
from pypsa_h2nh3.inputs import fields
from pypsa_h2nh3.inputs.economics import currency_of
from pypsa_h2nh3.inputs.units import convert
from pypsa_h2nh3.network import meta
from pypsa_h2nh3.reports import text, wording
from pypsa_h2nh3.reports.colours import INK
from pypsa_h2nh3.reports.plots import figure
from pypsa_h2nh3.reports.plots.figure import View, axis, bar, categories, points
from pypsa_h2nh3.reports.plots.investment import kind_colours
from pypsa_h2nh3.reports.report_data import ReportData, once
from pypsa_h2nh3.reports.section import Headline, Section, Table

_RETURNS = {
    "project_irr_before_tax": ("Project IRR before tax", "%"),
    "project_irr": ("Project IRR after tax", "%"),
    "equity_irr": ("Equity IRR", "%"),
    "break_even_price": ("Break-even price", "{price_unit}"),
    "investment": ("Investment before operation", "million {money}"),
    "npv": ("Project NPV after tax", "million {money}"),
    "equity_npv": ("Equity NPV", "million {money}"),
    "debt_share": ("Debt", "%"),
    "min_cover_ratio": ("Least cover ratio", ""),
}


def appraise(n: Network) -> Appraisal:
    """Value a plan's expected payments on the terms of `set_finance`: with tax, debt and inflation."""
    terms = Terms.of(n)
    with fields.naming("appraise"):
        books = books_of(n, terms)
    return appraised(books, terms, currency_of(n))


@once
def _valued(report: ReportData) -> tuple[Books, Appraisal] | None:
    if not meta.read(report.n, FINANCE):
        return None
    books = books_of(report.n, terms := Terms.of(report.n))
    return books, appraised(books, terms, report.currency or "EUR")


def _appraisal(report: ReportData) -> Appraisal | None:
    return valued[1] if (valued := _valued(report)) else None


def _figures(value: Appraisal) -> dict[str, Any]:
    return {key: own for key, own in vars(value).items() if key != "flows"}


def summary_of(n: Network) -> dict[str, Any] | None:
    """Return the key `finance` of `summary.json`, if the network has terms of finance."""
    return _figures(appraise(n)) if meta.read(n, FINANCE) else None


def _summary(report: ReportData) -> dict[str, Any]:
    return {FINANCE: _figures(value)} if (value := _appraisal(report)) else {}


def _returns(figures: dict[str, Any], money: str) -> pd.DataFrame:
    rows = []
    for key, (title, unit) in _RETURNS.items():
        factor = 100 if unit == "%" else 1e-6 if unit.startswith("million") else 1
        if figures and figures[key] is not None and not math.isnan(figures[key]):
            rows.append((title, figures[key] * factor, unit.format(money=money, **figures)))
    return pd.DataFrame(rows, columns=["figure", "value", "unit"])


def _funding(report: ReportData) -> pd.DataFrame:
    """Tabulate the uses and sources of funds before operation."""
    if not (valued := _valued(report)):
        return pd.DataFrame()
    paid = valued[1].flows[~valued[0].serving].drop(columns=list(MEMO), errors="ignore").sum()
    paid[EQUITY] *= -1
    paid = paid[paid != 0].sort_values(key=np.sign, kind="stable")
    sides = np.where(paid < 0, "use", "source")
    return pd.DataFrame({"item": paid.index, "side": sides, f"amount, {report.money}": paid.abs().to_numpy()})


def _returns_table(report: ReportData) -> pd.DataFrame:
    return _returns(_summary(report).get(FINANCE, {}), report.money)


def _statement(report: ReportData) -> pd.DataFrame:
    if not (value := _appraisal(report)):
        return pd.DataFrame()
    return value.flows.rename(
        columns=lambda key: key if key == COVER else f"{key}, {report.money}"
    ).reset_index()


def _text(summary: dict[str, Any]) -> list[str]:
    rows = _returns(summary.get(FINANCE, {}), summary["currency"] or "").to_numpy().tolist()
    return text.grid([[title, wording.number(value), unit] for title, value, unit in rows])


def _headlines(report: ReportData) -> list[Headline]:
    if not (valued := _valued(report)):
        return []
    (books, value), terms = valued, Terms.of(report.n)
    tax, rate = "after tax" if terms.tax_rate else "before tax", statement.nominal_rate(books, terms)
    basis = (
        "the discount rate" if terms.cost_of_equity is None else f"{100 * terms.cost_of_equity:g} % on equity"
    )
    found = [
        Headline("Investment", value.investment, report.money, "before operation", True),
        Headline("Project NPV", value.npv, report.money, f"{tax}, at {100 * rate:.4g} %", True),
        Headline("Break-even price", value.break_even_price, value.price_unit, f"for {basis}"),
        Headline("Project IRR", 100 * value.project_irr, "%", tax),
        Headline(
            "Equity IRR", 100 * value.equity_irr, "%", f"{tax}, with {100 * value.debt_share:.0f} % debt"
        ),
    ]
    return [own for own in found[: None if terms.debt_share else -1] if not math.isnan(own.value)]


def _findings(report: ReportData) -> Iterator[str]:
    if not (valued := _valued(report)):
        return
    (books, value), terms = valued, Terms.of(report.n)
    flows, left = value.flows, value.flows.get(statement.RESIDUAL, pd.Series(0.0)).sum()
    money = f"nominal, with {100 * terms.inflation:g} % inflation" if terms.inflation else "in constant money"
    tax = f"after {100 * terms.tax_rate:g} % tax" if terms.tax_rate else "before tax"
    yield f"The IRRs are {money}, {tax}, and count {wording.residual(left, report.money)}."
    if terms.inflation:
        base, first = books.years[0] - int(books.age[0]), books.years[books.serving][0]
        yield f"All prices and costs are in the money of year {base}. Operation begins in year {first}."
    for product, path in books.prices(terms).items():
        if np.ptp(path := path[books.serving]):
            unit = f"/{wording.TRADED_IN[product]}"
            ends = (wording.number(convert(end, "/MWh", unit, of=product)) for end in path[[0, -1]])
            yield f"The price of {product} goes from {' to '.join(ends)} {report.money}{unit}."
    if len(calls := flows.loc[books.serving & (flows[EQUITY] < 0), EQUITY]):
        when = (
            f"year {calls.index[0]}" if len(calls) == 1 else f"{len(calls)} years from year {calls.index[0]}"
        )
        added = " ".join(wording.amount(-calls.sum(), report.money))
        yield f"During operation the equity must add {added}, in {when}."
    if not math.isnan(value.min_cover_ratio):
        when = flows[COVER].idxmin()
        yield f"The least debt service cover ratio is {value.min_cover_ratio:.2f}, in year {when}."
    if value.debt_share < terms.debt_share:
        yield (
            f"To keep a cover ratio of {terms.min_cover_ratio:g}, debt is cut from "
            f"{100 * terms.debt_share:g} % to {100 * value.debt_share:.0f} % of the investment."
        )
    for saving in report.result.get(SAVINGS, ()):
        amount = " ".join(wording.amount(sum(saving["costs"].values()), report.money))
        yield f"The looser green rules of {saving['from']} to {saving['until'] - 1} save {amount} a year."


def _cautions(report: ReportData) -> Iterator[str]:
    if support := [kind for kind in (capital.GRANT, *credits.KINDS) if kind in report.costs]:
        yield f"The total and levelised costs are net of the {' and the '.join(support)}."
    if not (value := _appraisal(report)):
        return
    yield "Sizes and levelised costs leave out tax, debt, owner’s costs and the other terms of finance."
    if credits.KINDS[1] in value.flows and Terms.of(report.n).tax_rate:
        yield "The production credit is taxed as income. For a tax credit, set its taxable to false."
    if capital.FINANCING in report.costs:
        yield "An asset’s own cost of capital is in sizes and levelised costs, not in the break-even price."
    if "revenue" not in value.flows:
        yield "No product has a price, so the returns count no revenue."
    elif math.isnan(value.project_irr) or math.isnan(value.equity_irr):
        yield "An IRR is left out, since its cash flows have none or several. Use the break-even price."
    if value.min_cover_ratio < 1:
        yield "In some years the project cannot serve its debt, and the equity pays the rest."


def _plot(report: ReportData) -> Iterator[View]:
    if value := _appraisal(report):
        flows = value.flows.drop(columns=list(MEMO), errors="ignore")
        divisor, unit = wording.scale(flows.abs().to_numpy().max(), report.money)
        flows, colours = flows / divisor, kind_colours(report, flows.columns)
        data = [bar(kind, flows.index, flows[kind], colours[kind]) for kind in flows.columns.drop(EQUITY)]
        data.append(
            points("to the equity", list(map(str, flows.index)), flows[EQUITY], "lines", line={"color": INK})
        )
        layout: figure.Spec = {"xaxis": categories("year"), "yaxis": axis(unit), "showlegend": True}
        yield View(figure.figure(data, height=420, barmode="relative", **layout))


_SECTION = Section(
    "Project finance",
    "The expected payments of each year, in money of the day. The cover ratio is the cash after tax, less "
    "the yearly mean of replacements, over interest and instalments. No reserve is funded for them. The "
    "break-even price is level, in constant money.",
    tables=(
        Table("Returns", _returns_table),
        Table("Funds before operation", _funding),
        Table("Financial statement", _statement),
    ),
    plot=(FINANCE, _plot),
    before="Tornado",
    headlines=_headlines,
    findings=_findings,
    cautions=_cautions,
    summary=_summary,
    text=_text,
)
FEATURE = Feature(sections=(_SECTION, years.SECTION))
