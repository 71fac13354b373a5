"""Plots over time: dispatch week by week, and storage levels through the year."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pypsa_h2nh3.network import meta
from pypsa_h2nh3.network.cycles import Cycles
from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.colours import GREY, INK, faded
from pypsa_h2nh3.reports.groups import Group
from pypsa_h2nh3.reports.plots import figure
from pypsa_h2nh3.reports.plots.figure import Spec, View, axis
from pypsa_h2nh3.reports.report_data import Case, ReportData
from pypsa_h2nh3.reports.storage import storage_levels

_WEEK = 168.0
_MOST_STORES = 8


@dataclass(frozen=True)
class Clock:
    """The x axis of one period."""

    steps: Spec  # a trace's `x0` and `dx`
    axis: Spec
    weeks: list[tuple[str, list[Any]]]


def _clock(report: ReportData, case: Case) -> Clock:
    """Build the x axis: dates for evenly spaced snapshots, or else hours in the model's order."""
    times = report.n.snapshots.get_level_values(-1)[case.snapshots]
    dated = isinstance(times, pd.DatetimeIndex)
    gaps = (times[1:] - times[:-1]).unique() if dated else []
    if len(gaps) == 1 and gaps[0] > pd.Timedelta(0) and not meta.read(report.n, "cycles"):
        start, end, week = times[0], times[-1] + gaps[0], pd.Timedelta(hours=_WEEK)
        spans = [(a, min(a + week, end)) for a in pd.date_range(start, end, freq=week) if a < end]
        weeks: list[tuple[str, list[Any]]] = [(f"{a.day} {a:%b}", [str(a), str(b)]) for a, b in spans]
        stops = [
            {"dtickrange": [None, 86_399_999], "value": "%H:%M\n%-d %b"},
            {"dtickrange": [86_399_999, None], "value": "%-d %b"},
        ]
        x = axis(type="date", tickformatstops=stops, hoverformat="%-d %b, %H:%M")
        return Clock({"x0": str(start), "dx": gaps[0].total_seconds() * 1e3}, x, weeks)
    step = report.horizon.step[case.snapshots]
    even = step[0] > 0 and np.allclose(step, step[0])
    dx, each = float(step[0]) if even else 1.0, max(round(_WEEK / (step.mean() or 1.0)), 1)
    word = "hour" if even else "snapshot"
    weeks = [
        (f"{word} {a * dx:g}", [a * dx, min(a + each, len(step)) * dx]) for a in range(0, len(step), each)
    ]
    x = axis(f"{word}s in the order modelled")
    starts = np.flatnonzero(Cycles.of(report.n, report.horizon).first[case.snapshots])
    if dated and len(starts) == 1:
        starts = np.flatnonzero(~times.normalize().duplicated())
    if len(starts) > 1:
        names = [f"{times[i].day} {times[i]:%b}" if dated else f"{i * dx:g}" for i in starts]
        x |= {"tickvals": (starts * dx).tolist(), "ticktext": names, "gridcolor": GREY}
    return Clock({"x0": 0, "dx": dx}, x, weeks)


def dispatch(report: ReportData) -> Iterator[View]:
    """Plot each commodity's supply and use over a whole period. A week is a range of the x axis."""
    peaks = {name: np.max(sum(flow.gives for flow in report.flows_of(name))) for name in report.commodities}
    for case in report.cases:
        clock = _clock(report, case)
        for commodity, amount in report.commodities.items():
            own, peak = list(report.flows_of(commodity)), peaks[commodity]
            divisor, unit = wording.scale(peak, "MW") if amount == "MWh" else (1.0, f"{amount}/h")
            data: list[Spec] = []
            for side, sign in (("gives", 1), ("takes", -1)):
                series = [(f.group, getattr(f, side)[case.scenario, case.snapshots]) for f in own]
                series = [(group, power) for group, power in series if power.max() > 1e-6 * peak]
                # The steadiest lie next to the axis, so that the others' shapes can be read.
                for group, power in sorted(series, key=lambda item: -item[1].mean() / item[1].max()):
                    values = np.append(power, power[-1]) * (sign / divisor)
                    trace = _area(report, group.label, values) | clock.steps | {"stackgroup": side}
                    known = any(other["name"] == trace["name"] for other in data)
                    data.append(trace | {"legendgroup": trace["name"], "showlegend": not known})
            layout = {
                "xaxis": clock.axis | {"range": clock.weeks[0][1]},
                "yaxis": axis(f"{unit}: supply above zero, use below", zerolinecolor=INK),
                "legend": {"tracegroupgap": 0},
            }
            spec = figure.figure(data, height=420, hovermode="x unified", showlegend=True, **layout)
            yield View(spec, case.labels | {"carrier": commodity}, clock.weeks)


def _area(report: ReportData, label: str, values: Any) -> Spec:
    colour = report.colours[label]
    style = {"line": {"width": 0, "shape": "hv", "color": colour}, "fillcolor": faded(colour, 0.9)}
    return {"type": "scatter", "mode": "lines", "name": figure.text(label), "y": values, **style}


def storage(report: ReportData) -> Iterator[View]:
    stores = [group for group in report.groups if group.component in ("Store", "StorageUnit")]
    if not stores:
        return
    table = storage_levels(report.n)
    levels = {g: table[[(g.component, name) for name in g.assets]].to_numpy().sum(axis=1) for g in stores}
    swings = {group: np.ptp(level) for group, level in levels.items()}
    used = [group for group in stores if swings[group] > max(1e-4, 1e-7 * max(swings.values()))]
    if not (used := sorted(used, key=lambda group: -swings[group])[:_MOST_STORES][::-1]):
        return
    hours = table.index.get_level_values("hour").to_numpy(float)
    rows = table.groupby(level=table.index.names[:-1], sort=False).ngroup().to_numpy()
    for i, case in enumerate(report.cases):
        hour = hours[rows == i]
        parts: list[figure.Panel] = []
        days = hour[-1] > 2 * _WEEK
        x = hour / 24 if days else hour
        even = len(x) > 1 and np.allclose(np.diff(x), x[1])
        for group in used:
            divisor, unit = _level_unit(report, group, np.abs(levels[group]).max())
            trace = _area(report, group.label, levels[group][rows == i] / divisor)
            trace |= {"x0": 0, "dx": float(x[1])} if even else {"x": x.tolist()}
            colour = report.colours[group.label]
            trace |= {"fill": "tozeroy", "fillcolor": faded(colour, 0.3)}
            trace |= {"line": {"width": 1, "color": colour}, "mode": "lines" if len(x) > 1 else "markers"}
            title = f"{'day' if days else 'hour'} of the {'year' if hour[-1] > 8000 else 'time modelled'}"
            across = axis(title if group is used[-1] else "", **({"matches": "x"} if parts else {}))
            parts.append((f"{group.label}, {unit}", [trace], across, axis(rangemode="tozero")))
        rows_of_one = figure.grid(parts, 1, 180 if len(parts) > 1 else 260)
        yield View(figure.panels(rows_of_one, showlegend=False), case.labels)


def _level_unit(report: ReportData, group: Group, largest: float) -> tuple[float, str]:
    """Return the divisor and unit for a storage level: the tank's own unit, or else that of its bus."""
    entry = meta.asset(report.n, group.component, group.assets[0])
    if group.component == "Store" and math.isfinite(entry.get("unit_size", math.nan)):
        return entry["unit_size"], entry["unit"]
    held = next((flow.commodity for flow in report.flows if flow.group is group), "")
    return wording.scale(largest, report.commodities.get(held, "MWh"))
