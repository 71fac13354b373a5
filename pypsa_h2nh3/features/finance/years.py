"""The report's section on a fixed design in each weather year, from what `weather_years` stored."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pypsa_h2nh3.reports import text, wording
from pypsa_h2nh3.reports.colours import GREY, PALETTE
from pypsa_h2nh3.reports.plots import figure
from pypsa_h2nh3.reports.plots.figure import View, axis, bar, categories
from pypsa_h2nh3.reports.report_data import ReportData, once
from pypsa_h2nh3.reports.section import Headline, Section, Table

KEY = "weather_years"  # in the stored result, and in `summary.json`
FIGURES = {
    "output": ("output", "t"),
    "delivered": ("delivered", "t"),
    "shortfall": ("shortfall", "t"),
    "surplus": ("surplus", "t"),
    "hours_below_min_load": ("below minimum load", "h"),
    "unserved_load": ("unserved load", "MWh"),
    "cost": ("cost", "{money}"),
    "levelised_cost": ("levelised cost", "{money}/{amount}"),
    "project_irr": ("project IRR", "share"),
    "equity_irr": ("equity IRR", "share"),
    "min_cover_ratio": ("least cover ratio", ""),
}
_LEVELS = ["P50", "P90"]
_FEW = 10  # years


@once
def _figures(report: ReportData) -> pd.DataFrame:
    rows = report.result.get(KEY, {}).get("rows")
    return pd.DataFrame(rows).set_index("year").astype(float) if rows else pd.DataFrame()


def _table(report: ReportData) -> pd.DataFrame:
    if (figures := _figures(report)).empty:
        return figures
    columns = {}
    for key, unit in report.result[KEY]["units"].items():
        values = figures[key]
        if unit in ("t", "MWh"):  # without the solver's rounding
            values = values.mask(values.abs() < 1e-6 * figures["output"].max(), 0.0)
        heading = ", ".join(filter(None, [FIGURES[key][0], unit.replace("share", "%")]))
        columns[heading] = values * (100 if unit == "share" else 1)
    return pd.DataFrame(columns).assign(years=figures["years"].astype(int)).reset_index()


def _headlines(report: ReportData) -> list[Headline]:
    if "P50" not in (figures := _figures(report)).index:
        return []
    remark = f"a year, from {figures.at['P50', 'years']:g} weather years"
    return [Headline(f"{level} output", figures.at[level, "output"], "t", remark, True) for level in _LEVELS]


def _findings(report: ReportData) -> Iterator[str]:
    if (figures := _figures(report)).empty:
        return
    stored, years = report.result[KEY], figures.drop(_LEVELS, errors="ignore")
    ends = dict.fromkeys(" ".join(wording.amount(years["output"].agg(end), "t")) for end in ("min", "max"))
    sold = f", with any surplus sold at the plant for {100 * stored['surplus']:g} % of the price" * bool(
        stored["surplus"]
    )
    source = f" ({stored['source']})" * bool(stored["source"] and not stored["own"])
    made = f"{' to '.join(ends)} of {stored['product']}"
    yield f"On each weather year by itself{source}, this design yields {made}{sold}."
    key = "equity_irr" if "equity_irr" in figures else "project_irr"
    if key in figures and len(levels := figures[key].filter(_LEVELS).dropna()) == 2:
        usual, poor = map(wording.percent, levels)
        yield f"Its {FIGURES[key][0]} is then {usual} at P50, and {poor} if every year is a P90 year."
        yield from ["The other IRRs count the offtake alone."] * bool(stored["surplus"])
    if "min_cover_ratio" in figures and "P90" in figures.index:
        yield f"In P90 years, the least cover ratio is {figures.at['P90', 'min_cover_ratio']:.2f}."
    if (short := years["shortfall"] > 1e-5 * (years["delivered"] + years["shortfall"])).any():
        most = " ".join(wording.amount(years["shortfall"].max(), "t"))
        yield f"The offtake falls short in {short.sum()} of {len(years)} years, by up to {most}."


def _cautions(report: ReportData) -> Iterator[str]:
    if (figures := _figures(report)).empty:
        return
    if 1 < (count := int(figures["years"].max())) < _FEW:
        yield f"P50 and P90 rest on only {count} weather years, and allow for no other uncertainty."
    if count > 1 and figures["output"].std() < 1e-5 * figures["output"].max():
        yield "Every year has the same output, since a size or the offtake limits it, and not the weather."
    if changed := report.result[KEY]["changed"]:
        yield f"The weather years have other inputs than the rest of this report: {'; '.join(changed)}."
    if "unserved_load" in figures and (lost := figures["unserved_load"].max()) > 1e-3:
        yield f"In the weather years, up to {' '.join(wording.amount(lost, 'MWh'))} of load is not served."
    if report.result[KEY]["own"]:
        yield "The plant was sized on these same years, so they cannot show a shortfall. Other years may."
    if hours := figures["hours_below_min_load"].max():
        yield (
            f"A plant cannot keep its minimum load for up to {hours:,.0f} h a year. It would have to stop, "
            "which loses more output than is counted."
        )


def _plot(report: ReportData) -> Iterator[View]:
    if len(table := _table(report)) > 1:
        colours = [GREY if year in _LEVELS else PALETTE[0] for year in table["year"]]
        shown = [key for key in table.columns[1:-1] if table[key].notna().all()][:4]
        parts: list[figure.Panel] = [
            (key, [bar(key, table["year"], table[key], colours, showlegend=False)], categories(), axis())
            for key in shown
        ]
        yield View(figure.panels(figure.grid(parts, 2, 260)))


def _text(summary: dict[str, Any]) -> list[str]:
    if KEY not in summary:
        return []
    table = pd.DataFrame(summary[KEY]["rows"]).set_index("year").astype(float)
    shown = [
        key for key in ("output", "shortfall", "levelised_cost", "project_irr", "equity_irr") if key in table
    ]
    rows = [[f"Weather years ({table['years'].max():g})", *table.index, ""]]
    for key in shown:
        unit = summary[KEY]["units"][key]
        values = table[key] * (100 if unit == "share" else 1)
        beside = table["output"].max() if unit == "t" else values.abs().max()
        cells = [wording.number(value, beside) for value in values]
        rows.append([f"  {FIGURES[key][0]}", *cells, unit.replace("share", "%")])
    return text.grid(rows)


SECTION = Section(
    "Weather years",
    "The plan’s sizes, run on each year by itself. P50 is the mean, and nine years in ten are better than "
    "P90, if years are normally distributed. An IRR is that of a whole life of such years.",
    tables=(Table("Weather years", _table),),
    plot=(KEY, _plot),
    before="Tornado",
    headlines=_headlines,
    findings=_findings,
    cautions=_cautions,
    summary=lambda report: {KEY: report.result[KEY]} if KEY in report.result else {},
    text=_text,
)
