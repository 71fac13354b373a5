"""The report's first page: headline figures, findings and cautions."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pypsa_h2nh3.model.rows import PREMIUM
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.network.provenance import UNUSED
from pypsa_h2nh3.reports import levelised, listings, tornado, wording
from pypsa_h2nh3.reports.plots import energy
from pypsa_h2nh3.reports.report_data import ReportData
from pypsa_h2nh3.reports.section import Headline, of_features

_MOST_SIZES, _MOST_OF_STUDY = 12, 10


def cost(report: ReportData) -> list[Headline]:
    horizon = report.horizon
    expected = ", expected" if report.uncertain else ""
    if not horizon.staged:
        return [Headline("Total cost", report.total_cost, report.money, f"{report.a_year}{expected}", True)]
    span = f"{report.years[0]}–{report.years[-1] + horizon.years[-1] - 1:g}"
    return [Headline("Net present cost", report.total_cost, report.money, f"over {span}{expected}", True)]


def prices(report: ReportData) -> list[Headline]:
    """Return the levelised-cost headlines, with the LCOE first if there is one, or else the LCOA."""
    keys = [key for key in ("lcoa", "lcoh", "lcoe") if key in report.levelised]
    if "lcoe" in keys:
        keys.reverse()
    return [
        Headline(wording.LEVELISED[key][2].capitalize(), *report.levelised[key], "levelised") for key in keys
    ]


def curtailment(report: ReportData) -> list[Headline]:
    share = report.curtailment
    return [] if share is None else [Headline("Curtailed", 100 * share, "%", "of renewable energy")]


def of_study(report: ReportData) -> list[Headline]:
    """Return headlines for a case study's scalar figures, whose keys have the form "title, unit"."""
    found = []
    for key, value in listings.shown_figures(report.result.get("study", {})).items():
        if isinstance(value, int | float) and not isinstance(value, bool):
            title, comma, unit = key.rpartition(", ")
            found.append(Headline(title, value, unit) if comma else Headline(key, value, ""))
    return found[:_MOST_OF_STUDY]


def figures(report: ReportData) -> list[Headline]:
    parts = {
        "Cost": cost,
        "Levelised costs": prices,
        **{s.title: s.headlines for s in of_features()},
        "Curtailment": curtailment,
    }
    return [figure for title, part in parts.items() for figure in report.listed(title, part)]


def sizes(report: ReportData) -> list[list[str]]:
    """Format the capacities as a header and a row for each group, for at most five of the years."""
    table = report.sizes_by_year(report.capacities)
    table = table.iloc[:, np.unique(np.linspace(0, table.shape[1] - 1, 5).round().astype(int))]
    rows = []
    for (name, unit), row in table.iterrows():
        divisor, shown = wording.scale(table.xs(unit, level="unit").max(axis=1).median(), unit)
        if row.max() < divisor:
            divisor, shown = wording.scale(row.max(), unit)
        rows.append([name, *(wording.number(value / divisor, row.max() / divisor) for value in row), shown])
    if len(rows) > _MOST_SIZES:
        largest = np.sort(np.argsort(-table.max(axis=1).to_numpy())[:_MOST_SIZES])
        more = [f"and {len(rows) - _MOST_SIZES} more", *[""] * (table.shape[1] + 1)]
        rows = [*(rows[i] for i in largest), more]
    return [["", *(table.columns if report.horizon.staged else [""]), ""], *rows] if rows else []


def _shares(parts: dict[str, float]) -> str:
    whole = sum(parts.values())
    largest = [name for name in sorted(parts, key=lambda k: -parts[k])[:3] if parts[name] >= 0.005 * whole]
    words = [f"{name} ({100 * parts[name] / whole:.0f} %)" for name in largest]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _sources(report: ReportData) -> Iterator[str]:
    last = {name: energy[-1] for name, energy in energy.sources(report).items()}
    if len(last) > 1 and sum(last.values()) > 0:
        when = f"In {report.years[-1]}, electricity" if report.horizon.staged else "Electricity"
        yield f"{when} comes mainly from {_shares(last)}."


def _spending(report: ReportData) -> Iterator[str]:
    spent = (
        report.costs.drop(columns=PREMIUM, errors="ignore")
        .sum(axis=1)
        .groupby(report.grouped(report.costs))
        .sum()
    )
    if (spent > 0.005 * spent.abs().sum()).sum() > 1:
        yield f"The largest costs are {_shares(spent[spent > 0].to_dict())}."


def _retiring(report: ReportData) -> Iterator[str]:
    for (name, unit), row in report.sizes_by_year(report.retirements).head(3).iterrows():
        first = f", starting in {row.index[row > 1e-4 * row.max()][0]}" if report.horizon.staged else ""
        average = " on average" if report.horizon.nodes else ""
        yield f"{' '.join(wording.amount(row.sum(), unit))} of {name} retires early{average}{first}."


def findings(report: ReportData) -> list[str]:
    parts = {
        "Electricity supply": _sources,
        "Costs": _spending,
        "Retirements": _retiring,
        **{section.title: section.findings for section in of_features()},
        "Tornado": tornado.findings,
    }
    return [sentence for title, part in parts.items() for sentence in report.listed(title, part)]


def _rated_on_input(report: ReportData) -> Iterator[str]:
    links = tables.static(report.n, "Link")
    own = ~tables.asset_of(report.n, "Link").isin([name for _, name, _ in meta.assets(report.n, "rated_on")])
    making = links["bus0"].map(report.held).ne("electricity") & links["bus1"].map(report.held).eq(
        "electricity"
    )
    if labels := {
        report.labels["Link", name] for name in links.index[own & making & (links["p_nom_opt"] > 0)]
    }:
        yield f"As in PyPSA, the size of {tables.some(sorted(labels))} is its fuel intake, not its power."


def cautions(report: ReportData) -> Iterator[str]:
    """Yield the caveats that a reader should know before quoting a figure."""
    n, horizon = report.n, report.horizon
    if report.result.get("message"):
        yield report.result["message"]
    for section in of_features():
        yield from report.listed(section.title, section.cautions)
    if unpaid := report.attempt("Levelised costs", lambda own: levelised.left_out(own.n)):
        yield unpaid
    yield from report.listed("Capacities", _rated_on_input)
    if meta.read(n, "case").get("profiles") == "synthetic":
        yield "The weather is synthetic, not measured."
    sources = [own for _, _, own in meta.read(n, "inputs").get("values", []) if not own.startswith(UNUSED)]
    if assumed := sum("assumed" in source.lower() for source in sources):
        yield f"{assumed} of the case’s {len(sources)} values in use are assumed: see Assumptions."
    if not report.whole_year:
        hours = " or ".join(dict.fromkeys(f"{hours:,g} h" for hours in report.hours))
        yield f"The snapshots stand for {hours}, not for a year."
    elif (passed := np.bincount(horizon.stage, horizon.step).max()) < 0.95 * report.hours.max():
        yield f"{passed:,g} modelled hours are weighted to stand for a year."
        if "hours" in meta.read(n, "case") and not meta.read(n, "cycles"):
            yield "That is only a quick look, without seasons or long lulls: any figure can be far off."
    if report.uncertain:
        count = f"{len(horizon.nodes)} nodes of a tree" if horizon.nodes else f"{len(n.scenarios)} scenarios"
        yield f"Figures are expected values over {count}, unless they name one."
    if not any(tables.static(n, c)[f"{size}_extendable"].any() for c, size in tables.NOMINAL.items()):
        yield "No investment is counted: the costs are those of running what already stands."
