"""Plots of what is built, what it costs, and how the solve closed in on that cost."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from pypsa_h2nh3.network.project import WHOLE
from pypsa_h2nh3.pages import figure
from pypsa_h2nh3.pages.figure import Row, View, axis, bar, categories, points
from pypsa_h2nh3.reports import extras, wording
from pypsa_h2nh3.reports.colours import BLUE, INK, PALETTE, distinct_colours
from pypsa_h2nh3.reports.facts import Facts

_MOST_BARS = 16


def capacities(facts: Facts) -> Iterator[View]:
    return _sizes(facts, facts.sizes_by_year(facts.capacities))


def retirements(facts: Facts) -> Iterator[View]:
    return _sizes(facts, facts.sizes_by_year(facts.retirements))


def _sizes(facts: Facts, sizes: pd.DataFrame) -> Iterator[View]:
    """A panel for each unit, since GW and tonnes share no axis."""
    wide, narrow = [], []
    for unit, own in sizes.groupby(level="unit", sort=False):
        divisor, shown = wording.scale(own.to_numpy().max(), unit)
        own = own.droplevel("unit") / divisor
        if len(facts.years) == 1:
            size = own.iloc[:, 0].sort_values(ascending=False)
            colours, labels = [facts.colours[name] for name in size.index], [wording.number(v) for v in size]
            lying = bar(shown, size.index, size, colours, lying=True, text=labels, showlegend=False)
            lying |= {"textposition": "outside", "cliponaxis": False}
            wide.append(Row([(shown, [lying], axis(), categories(autorange="reversed"))], 76 + 24 * len(own)))
            continue
        bars = [
            bar(name, facts.columns, row, facts.colours[name], offsetgroup=str(i), showlegend=len(own) > 1)
            for i, (name, row) in enumerate(own.iterrows())
        ]
        if len(own) > 1:
            wide.append(Row([(shown, bars, categories(), axis())], 300))
        else:
            narrow.append((f"{own.index[0]}, {shown}", bars, categories(), axis()))
    if rows := [*wide, *figure.grid(narrow, 2 if len(narrow) == 4 else 3, 220)]:
        yield View(figure.panels(rows, barmode="group", bargap=0.25))


def costs(facts: Facts) -> Iterator[View]:
    table = facts.costs.groupby(facts.grouped(facts.costs)).sum()
    if table.to_numpy().any():
        divisor, unit = wording.scale(table.abs().sum(axis=1).max(), facts.money)
        yield View(_by_kind(facts, table / divisor, f"{unit} {facts.of_costs}"))


def cost_breakdown(facts: Facts) -> Iterator[View]:
    table = extras.cost_breakdown(facts)
    for product, own in table.groupby("product", sort=False) if len(table) else ():
        own = own.assign(group=facts.grouped(own.set_index(["component", "name"])))
        parts = own.pivot_table("cost", "group", "kind", "sum", fill_value=0.0, sort=False)
        yield View(_by_kind(facts, parts, f"{own['unit'].iloc[0]} of {product}"), {"carrier": product})


def _kind_colours(facts: Facts, kinds: Iterable[str]) -> dict[str, str]:
    return distinct_colours(dict.fromkeys([*facts.costs.columns, *kinds], ""))


def _by_kind(facts: Facts, table: pd.DataFrame, unit: str) -> figure.Spec:
    """A bar for each row, the dearest first, split into its columns."""
    weight = table.abs().sum(axis=1).sort_values(ascending=False)
    table = table.loc[weight.index[weight > 1e-6 * weight.max()]]
    if len(table) > _MOST_BARS:
        rest = table.iloc[_MOST_BARS - 1 :]
        table = pd.concat([table.iloc[: _MOST_BARS - 1], rest.sum().to_frame(f"{len(rest)} others").T])
    colours = _kind_colours(facts, table.columns)
    bars = [bar(kind, table.index, table[kind], colours[kind], lying=True) for kind in table]
    layout = {"xaxis": axis(unit), "yaxis": categories(autorange="reversed"), "showlegend": True}
    return figure.figure(bars, height=max(110 + 26 * len(table), 220), barmode="relative", **layout)


def cash_flows(facts: Facts) -> Iterator[View]:
    table = extras.cash_flows(facts)
    for party, own in table.groupby("party", sort=False) if len(table) else ():
        own = own.set_index("year").drop(columns=["party", "unit"])
        divisor, unit = wording.scale(own.abs().to_numpy().max(), facts.money)
        own, colours = own / divisor, _kind_colours(facts, own.columns)
        data = [bar(k, own.index, own[k], colours[k]) for k in own.columns.drop("net") if own[k].any()]
        if "revenue" in own:
            years = [str(year) for year in own.index]
            data.append(points("net so far", years, own["net"].cumsum(), "lines", line={"color": INK}))
        layout: figure.Spec = {"xaxis": categories("year"), "yaxis": axis(unit), "showlegend": True}
        labels = {"owner": party} if (table["party"] != WHOLE).any() else {}
        yield View(figure.figure(data, barmode="relative", **layout), labels)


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
    if "primal_objective" in history:  # the barrier method proves bounds only at its end
        lines = {
            "primal_objective": ("primal estimate", BLUE),
            "dual_objective": ("dual estimate", PALETTE[1]),
        }
        apart = (history["primal_objective"] - history["dual_objective"]).abs()
        history["gap"] = history["gap"].fillna(apart / (history["primal_objective"] + constant).abs())
        history[list(lines)] = history[list(lines)].where(apart < abs(facts.total_cost))
    bounds = [
        points(name, steps, (history[key] + constant) / divisor, "lines+markers", line={"color": colour})
        for key, (name, colour) in lines.items()
    ]
    gap = 100 * history["gap"].where(history["gap"] > 0, np.nan)
    gaps = [points("gap", steps, gap, "lines+markers", line={"color": INK})]
    x = axis("iteration", showgrid=False, **({"dtick": 1} if len(history) < 12 else {}))
    parts = [(f"Cost, {unit}", bounds, x, axis()), ("Gap, %", gaps, x, axis(type="log", dtick=1))]
    yield View(figure.panels(figure.grid(parts, 2, 320)))
