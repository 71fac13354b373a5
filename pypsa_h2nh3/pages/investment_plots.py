"""Plots of what is built, what it costs, and how the solve closed in on that cost."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_h2nh3.pages import figure
from pypsa_h2nh3.pages.figure import View, axis, bar, categories, points
from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.colours import BLUE, INK, PALETTE, distinct_colours
from pypsa_h2nh3.reports.facts import Facts

_MOST_BARS = 16


def capacities(facts: Facts) -> Iterator[View]:
    return _sizes(facts, facts.sizes_by_year(facts.capacities))


def retirements(facts: Facts) -> Iterator[View]:
    return _sizes(facts, facts.sizes_by_year(facts.retirements))


def _sizes(facts: Facts, sizes: pd.DataFrame) -> Iterator[View]:
    """A panel for each unit, since GW and tonnes share no axis."""
    if sizes.empty:
        return
    parts, staged = [], len(facts.years) > 1
    for unit, own in sizes.groupby(level="unit", sort=False):
        divisor, shown = wording.scale(own.to_numpy().max(), unit)
        own = own.droplevel("unit") / divisor
        if staged:
            bars = [
                bar(name, facts.columns, row, facts.colours[name], offsetgroup=str(i))
                for i, (name, row) in enumerate(own.iterrows())
            ]
        else:
            colours = [facts.colours[name] for name in own.index]
            bars = [bar(shown, own.index, own.iloc[:, 0], colours, showlegend=False)]
        title = f"{own.index[0]}, {shown}" if len(own) == 1 else shown
        parts.append((len(own), (title, bars, categories(), axis())))
    ordered = [part for _, part in sorted(parts, key=lambda part: -part[0])]
    yield View(figure.panels(ordered, across=min(len(parts), 2), height=270, barmode="group", bargap=0.2))


def costs(facts: Facts) -> Iterator[View]:
    table = facts.costs.groupby(facts.grouped(facts.costs)).sum()
    weight = table.abs().sum(axis=1).sort_values(ascending=False)
    table = table.loc[weight.index[weight > 1e-7 * weight.max()]]
    if table.empty:
        return
    if len(table) > _MOST_BARS:
        rest = table.iloc[_MOST_BARS - 1 :]
        table = pd.concat([table.iloc[: _MOST_BARS - 1], rest.sum().to_frame(f"{len(rest)} others").T])
    divisor, unit = wording.scale(weight.max(), facts.money)
    colours = distinct_colours(dict.fromkeys(table.columns, ""))
    bars = [bar(part, table.index, table[part] / divisor, colours[part], lying=True) for part in table]
    layout = {"xaxis": axis(unit), "yaxis": categories(autorange="reversed"), "showlegend": True}
    yield View(figure.figure(bars, height=max(110 + 28 * len(table), 220), barmode="relative", **layout))


def levelised_costs(facts: Facts) -> Iterator[View]:
    if not facts.levelised:
        return
    keys = list(facts.levelised)
    bars = bar(
        "levelised cost",
        [wording.LEVELISED[key][1] for key in keys],
        [facts.levelised_per_mwh[key] for key in keys],
        BLUE,
        lying=True,
        text=[figure.text(f"{wording.number(value)} {unit}") for value, unit in facts.levelised.values()],
        textposition="auto",
        cliponaxis=False,
    )
    layout = {"xaxis": axis(f"{facts.money}/MWh"), "yaxis": categories(autorange="reversed")}
    yield View(figure.figure([bars], height=100 + 34 * len(keys), **layout))


def convergence(facts: Facts) -> Iterator[View]:
    history = pd.DataFrame(facts.result.get("history", {}), dtype=float)
    if len(history) < 2:
        return
    divisor, unit = wording.scale(facts.total_cost, facts.money)
    steps, constant = range(1, len(history) + 1), facts.total_cost - facts.n.objective
    lines = {"upper_bound": ("best plan", BLUE), "lower_bound": ("lower bound", PALETTE[1])}
    bounds = [
        points(name, steps, (history[key] + constant) / divisor, "lines+markers", line={"color": colour})
        for key, (name, colour) in lines.items()
    ]
    gap = 100 * history["gap"].where(history["gap"] > 0, np.nan)
    gaps = [points("gap", steps, gap, "lines+markers", line={"color": INK})]
    x = axis("iteration", showgrid=False, **({"dtick": 1} if len(history) < 12 else {}))
    parts = [(f"Cost, {unit}", bounds, x, axis()), ("Gap, %", gaps, x, axis(type="log", dtick=1))]
    yield View(figure.panels(parts, across=2, height=320))
