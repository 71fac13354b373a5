"""The tornado that a plan holds: its table, its plot and its finding."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.colours import INK, PALETTE
from pypsa_h2nh3.reports.plots import figure
from pypsa_h2nh3.reports.plots.figure import View, axis, bar, categories
from pypsa_h2nh3.reports.report_data import ReportData, once

KEY = "tornado"  # in the stored result, and in `summary.json`
SIDES = ("low", "high")
FIGURES = {  # the first that a case has orders its inputs
    "equity_irr": "equity IRR",
    "project_irr": "project IRR",
    "break_even_price": "break-even price",
    "lcoa_per_t": "LCOA",
    "lcoh_per_kg": "LCOH",
    "lcoe": "LCOE",
    "npv": "NPV",
    "total_cost": "total cost",
}
_TEXT = ["input", "side", "value", "status", "message"]


def headed(rows: pd.DataFrame, units: Mapping[str, str], titles: Mapping[str, str] = FIGURES) -> pd.DataFrame:
    """Put each figure's title and unit in its heading, and turn shares into percentages."""
    rows = rows.astype(dict.fromkeys(units, float))
    rows = rows.assign(**{key: 100 * rows[key] for key, unit in units.items() if unit == "share"})
    parts = {key: [titles.get(key, key), unit.replace("share", "%")] for key, unit in units.items()}
    return rows.rename(columns={key: ", ".join(filter(None, own)) for key, own in parts.items()})


@once
def table(report: ReportData) -> pd.DataFrame:
    if not (stored := report.result.get(KEY)):
        return pd.DataFrame()
    rows = headed(pd.DataFrame(stored["rows"]), stored["units"])
    return rows if rows["message"].any() else rows.drop(columns="message")


def _effects(rows: pd.DataFrame, heading: str) -> pd.DataFrame:
    """Return each input's change of a figure on each side, the largest first. A failed point is NaN."""
    change = rows[1:].pivot(index="input", columns="side", values=heading)[list(SIDES)] - rows[heading][0]
    size = change.abs().sum(axis=1).sort_values(ascending=False)
    matters = size > max(1e-6 * abs(rows[heading][0]), 0.002 * size.max())
    return change.loc[size.index[matters | change.isna().any(axis=1)[size.index]]]


def _bars(change: pd.Series, values: pd.Series, base: float, colour: str) -> figure.Spec:
    """Draw one side. `change` is named after it, and `values` has each input's value on it."""
    more = {
        "text": [
            figure.text(values[key][:24] + " (no figure)" * pd.isna(own)) for key, own in change.items()
        ],
        "hovertext": [
            figure.text(f"{values[key]}: {wording.number(base + own)}") for key, own in change.items()
        ],
    }
    style = {"base": base, "hoverinfo": "text", "textposition": "outside", "cliponaxis": False}
    return bar(f"{change.name} input", change.index, change.fillna(0.0), colour, lying=True) | more | style


def plot(report: ReportData) -> Iterator[View]:
    for heading in (rows := table(report)).columns.drop(_TEXT, errors="ignore"):
        if (change := _effects(rows, heading)).empty:
            continue
        base, values = rows[heading][0], rows[1:].set_index(["side", "input"])["value"]
        data = [
            _bars(change[side], values[side], base, own) for side, own in zip(SIDES, PALETTE, strict=False)
        ]
        reach = 1.5 * change.fillna(0.0).abs().to_numpy().max() or 1.0
        line = {"type": "line", "x0": base, "x1": base, "yref": "paper", "y0": 0, "y1": 1}
        layout: figure.Spec = {
            "xaxis": axis(heading, range=[base - reach, base + reach], zeroline=False),
            "yaxis": categories(autorange="reversed"),
            "shapes": [line | {"line": {"color": INK, "width": 1}}],
            "barmode": "overlay",
            "showlegend": True,
        }
        yield View(figure.figure(data, height=110 + 30 * len(change), **layout), {"figure": heading})


def findings(report: ReportData) -> Iterator[str]:
    if (rows := table(report)).empty:
        return
    heading = rows.columns.drop(_TEXT, errors="ignore")[0]
    change, title = _effects(rows, heading), heading.partition(",")[0]
    if len(largest := change.dropna(how="all").index[:3]):
        yield f"In the tornado, the {title} moves most with {', then '.join(largest)}."
    if len(lacking := change.index[change.isna().any(axis=1)]):
        yield f"It has no {title} for a value of {', '.join(lacking)}, which may matter more."
    if unproved := int((rows["status"] != "optimal").sum()):
        yield f"{unproved} of the tornado’s {len(rows)} points have no plan or are not proved: see its table."
