"""Emissions against their limits, and carbon prices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.pages import figure
from pypsa_h2nh3.pages.figure import View, axis, bar, categories, points
from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.colours import INK, PALETTE, RED
from pypsa_h2nh3.reports.facts import Case, Facts
from pypsa_h2nh3.reports.limits import emitted, limits, prices, total


def _periods(facts: Facts) -> list[str]:
    return facts.columns if facts.horizon.staged else ["plan"]


def _gap(facts: Facts) -> float:
    return 0.3 if len(facts.years) > 2 else 0.7


def _place(case: Case) -> str:
    return figure.text(case.labels.get("period", "plan"))


def _each(facts: Facts, name: str, values: NDArray[np.float64], colour: str) -> figure.Spec:
    """A dot for each scenario or node."""
    return points(
        name,
        [_place(case) for case in facts.cases],
        [float(values[case.scenario, case.stage]) for case in facts.cases],
        text=[figure.text(case.labels.get("scenario", case.labels.get("node"))) for case in facts.cases],
        marker={"color": colour, "size": 7, "line": {"color": "white", "width": 1}},
    )


def emissions(facts: Facts) -> Iterator[View]:
    parts, table = emitted(facts), limits(facts)
    if not parts and table.empty:
        return
    caps = table[table["kind"] == "cap"] if len(table) else table
    divisor, unit = wording.scale(max([np.abs(total(facts)).max(), *caps.get("limit", [])]), "t")
    data = [
        bar(name, _periods(facts), facts.expected(tonnes) / divisor, facts.colours[name])
        for name, tonnes in parts.items()
    ]
    if facts.uncertain:
        data.append(_each(facts, f"each {facts.outcome}", total(facts) / divisor, INK))
    for i, (name, own) in enumerate(caps.groupby("rule", sort=False) if len(caps) else ()):
        line = {"color": (RED, *PALETTE[4:])[i % 15], "width": 3}
        places = [figure.text(period) for period in own.get("period", ["plan"] * len(own))]
        marker = {"symbol": "line-ew", "size": 44, "line": line}
        data.append(points(f"limit: {name}", places, own["limit"] / divisor, marker=marker))
    layout: figure.Spec = {
        "xaxis": categories(),
        "yaxis": axis(f"{unit} of CO₂ {facts.a_year}", rangemode="tozero"),
    }
    yield View(figure.figure(data, barmode="relative", showlegend=True, **layout, bargap=_gap(facts)))


def carbon_prices(facts: Facts) -> Iterator[View]:
    data = []
    for (name, price), colour in zip(prices(facts).items(), PALETTE * 99, strict=False):
        means = facts.expected(price)
        labels = [wording.number(value, np.nanmax(np.abs(price))) for value in means]
        data.append(bar(name, _periods(facts), means, colour, text=labels, cliponaxis=False))
        if facts.uncertain:
            data.append(_each(facts, f"{name}, each {facts.outcome}", price, INK))
    if data:
        layout = {"xaxis": categories(), "yaxis": axis(f"{facts.money}/t of CO₂", rangemode="tozero")}
        yield View(figure.figure(data, height=300, showlegend=True, **layout, bargap=_gap(facts)))
