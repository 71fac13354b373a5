"""Plots of yearly energy: the supply mix, a Sankey diagram, and discharge durations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.network import plan
from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.colours import GREY, INK, faded
from pypsa_h2nh3.reports.flows import DURATIONS, LOSSES, discharge_by_duration
from pypsa_h2nh3.reports.plots import figure
from pypsa_h2nh3.reports.plots.figure import View, axis, bar, categories
from pypsa_h2nh3.reports.report_data import Case, ReportData

_STORES = ("Store", "StorageUnit")
_RETURNING = ("fuel cell", "ammonia co-firing")
_HUBS = {"electricity": "#5c677d", "hydrogen": "#bf13a0", "ammonia": "#1596bd"}
Node = tuple[str, str]  # a kind and a name
Links = dict[tuple[Node, Node], float]


def sources(report: ReportData) -> dict[str, NDArray[np.float64]]:
    """Return each group's expected MWh of electricity by year. Storage counts only its net output."""
    found = {}
    for flow in report.flows_of("electricity"):
        power = flow.gives - flow.takes if flow.group.component in _STORES else flow.gives
        if flow.group is not LOSSES and (energy := report.expected(report.yearly(power)).clip(min=0)).any():
            found[flow.group.label] = energy
    floor = 1e-6 * max((energy.max() for energy in found.values()), default=0.0)
    return {
        name: found[name]
        for name in sorted(found, key=lambda k: -found[k].sum())
        if found[name].max() > floor
    }


def supply(report: ReportData) -> Iterator[View]:
    if not (energy := sources(report)):
        return
    divisor, unit = wording.scale(np.sum(list(energy.values()), axis=0).max(), "MWh")
    if len(report.years) > 1:
        bars = [
            bar(name, report.columns, row / divisor, report.colours[name]) for name, row in energy.items()
        ]
        layout = {"xaxis": categories(), "yaxis": axis(f"{unit} {report.a_year}"), "showlegend": True}
        layout["legend"] = {"orientation": "h", "traceorder": "normal"}
    else:
        values, colours = [row[0] / divisor for row in energy.values()], [report.colours[k] for k in energy]
        bars = [bar(unit, list(energy), values, colours, lying=True)]
        layout = {"xaxis": axis(f"{unit} {report.a_year}"), "yaxis": categories(autorange="reversed")}
    height = 300 if len(report.years) > 1 else 110 + 20 * max(len(energy), 4)
    yield View(figure.figure(bars, height=height, barmode="stack", **layout))


def durations(report: ReportData) -> dict[str, NDArray[np.float64]]:
    """Return the yearly MWh `[scenario, stage, duration]` of each store, fuel cell and co-fired unit."""
    found: dict[str, NDArray[np.float64]] = {}
    for flow in report.flows:
        group = flow.group
        returning = group.assets and plan.role(report.n, group.component, group.assets[0]) in _RETURNING
        if (group.component in _STORES or returning) and report.commodities[flow.commodity] == "MWh":
            energy = discharge_by_duration(report.n, report.horizon, (flow.gives - flow.takes).clip(min=0))
            if energy.any():
                found[group.label] = found.get(group.label, 0.0) + energy
    return found


def discharge(report: ReportData) -> Iterator[View]:
    energy = durations(report)
    for case in report.cases if energy else ():
        own = {name: table[case.scenario, case.stage] for name, table in energy.items()}
        bars = [
            bar(name, list(DURATIONS), 100 * row / row.sum(), report.colours[name])
            for name, row in own.items()
            if row.sum() > 1e-5 * energy[name].sum(axis=2).max()
        ]
        layout: figure.Spec = {
            "xaxis": categories("length of an unbroken discharge"),
            "yaxis": axis("% of its own output"),
        }
        yield View(figure.figure(bars, showlegend=True, **layout), case.labels)


def flows(report: ReportData) -> Iterator[View]:
    yearly = [
        (flow, report.yearly(flow.gives), report.yearly(flow.takes))
        for flow in report.flows
        if report.commodities[flow.commodity] == "MWh"
    ]
    for case in report.cases if yearly else ():
        yield View(_sankey(report, _links(yearly, case)), case.labels)


def _links(yearly: list[Any], case: Case) -> Links:
    """Return the Sankey links of one case. Storage and transport appear only as net losses or gains."""
    links: Links = defaultdict(float)
    for flow, *both in yearly:
        gives, takes = (energy[case.scenario, case.stage] for energy in both)
        hub, node = ("hub", flow.commodity), ("group", flow.group.label)
        if flow.group.component in _STORES or flow.group is LOSSES:
            links[(node, hub) if gives > takes else (hub, ("losses", flow.commodity))] += abs(gives - takes)
        else:
            links[node, hub] += gives
            links[hub, node] += takes
    floor = 2e-4 * max(links.values())
    return {ends: energy for ends, energy in links.items() if energy > floor}


def _sankey(report: ReportData, links: Links) -> figure.Spec:
    nodes = {node: i for i, node in enumerate(dict.fromkeys(node for ends in links for node in ends))}
    divisor, unit = wording.scale(max(links.values(), default=0.0), "MWh")

    def colour(kind: str, name: str) -> str:
        return {"hub": _HUBS.get(name, INK), "losses": GREY}.get(kind) or report.colours[name]

    def label(node: Node) -> str:
        """Return a node's name and its energy, as input → output for a converter."""
        through = (sum(energy for ends, energy in links.items() if ends[side] == node) for side in (1, 0))
        amounts = dict.fromkeys(wording.number(energy / divisor) for energy in through if energy)
        shown = list(amounts)[: 1 if node[0] == "hub" else 2]
        return f"{figure.text('losses' if node[0] == 'losses' else node[1])}<br>{' → '.join(shown)}"

    trace = {
        "type": "sankey",
        "valueformat": ",.4~r",
        "valuesuffix": f" {unit}",
        "textfont": {"color": INK, "size": 12},
        "node": {
            "label": [label(node) for node in nodes],
            "color": [colour(*node) for node in nodes],
            "align": "left",
            "pad": 34,
            "thickness": 14,
            "line": {"width": 0},
        },
        "link": {
            "source": [nodes[source] for source, _ in links],
            "target": [nodes[target] for _, target in links],
            "value": [float(energy / divisor) for energy in links.values()],
            "color": [faded(colour(*(b if a[0] == "hub" else a)), 0.3) for a, b in links],
        },
    }
    title = figure.note(f"{unit} {report.a_year}", 0, 1, yshift=14, font={"size": 13, "weight": 600})
    margin = {"l": 10, "r": 10, "t": 44, "b": 24}
    return figure.figure([trace], height=max(460, 30 * len(nodes)), annotations=[title], margin=margin)
