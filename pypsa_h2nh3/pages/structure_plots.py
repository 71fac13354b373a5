"""Pictures of a scenario tree, and of the chosen sites on the network."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_h2nh3.network import record, tables
from pypsa_h2nh3.pages import figure
from pypsa_h2nh3.pages.figure import Spec, View, axis, points
from pypsa_h2nh3.reports import sites as chosen_sites
from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.colours import GREY, INK, distinct_colours, faded
from pypsa_h2nh3.reports.facts import Facts

_MOST_LABELLED = 30  # leaves of a tree
_MOST_ASSETS = 24


def _segments(name: str, starts: Any, ends: Any, colour: str = GREY) -> Spec:
    """Many straight lines in one trace. `starts` and `ends` are `[line, x or y]`."""
    x, y = ([v for a, b in zip(starts, ends, strict=True) for v in (a[i], b[i], None)] for i in (0, 1))
    return points(name, x, y, "lines", line={"color": colour, "width": 1}, hoverinfo="skip", showlegend=False)


def _heights(parents: Sequence[int]) -> NDArray[np.float64]:
    """Leaves are evenly spaced, and a node lies midway between its children."""
    children: dict[int, list[int]] = {}
    for node, parent in enumerate(parents):
        children.setdefault(parent, []).append(node)
    height, leaves = np.zeros(len(parents)), iter(range(len(parents)))

    def place(node: int) -> float:
        height[node] = (
            np.mean([place(child) for child in children[node]]) if node in children else next(leaves)
        )
        return height[node]

    for root in children[-1]:
        place(root)
    return height


def tree(facts: Facts) -> Iterator[View]:
    """For each asset, its capacity at each node. Those that differ most between nodes come first."""
    horizon = facts.horizon
    if not horizon.nodes:
        return
    places = np.column_stack([horizon.dates, _heights(horizon.parents.tolist())])
    later, leaves = horizon.parents >= 0, int(places[:, 1].max()) + 1
    branches = _segments("branches", places[horizon.parents[later]].tolist(), places[later].tolist())
    sizes = facts.sizes_by_stage(facts.capacities)
    spread = (sizes.max(axis=1) - sizes.min(axis=1)) / sizes.max(axis=1)
    for name, unit in spread.sort_values(ascending=False, kind="stable").index[:_MOST_ASSETS]:
        size = sizes.loc[name, unit].to_numpy()
        divisor, shown = wording.scale(size.max(), unit)
        amounts = [wording.number(value / divisor, size.max() / divisor) for value in size]
        nodes = points(
            name,
            places[:, 0].tolist(),
            places[:, 1].tolist(),
            "markers+text" if leaves <= _MOST_LABELLED else "markers",
            text=[
                figure.text(f"{node}: {amount}") for node, amount in zip(horizon.nodes, amounts, strict=True)
            ],
            textposition=["top center" if i in horizon.parents else "middle right" for i in range(len(size))],
            hovertext=[
                figure.text(f"{node}: {amount} {shown}, probability {wording.percent(chance)}")
                for node, amount, chance in zip(horizon.nodes, amounts, horizon.probability, strict=True)
            ],
            hoverinfo="text",
            showlegend=False,
            marker={
                "size": (6 + 20 * np.sqrt(horizon.probability)).tolist(),
                "color": (size / divisor).tolist(),
                "opacity": 1,
                "colorscale": [[0, "#dce9f6"], [1, "#123f73"]],
                "colorbar": {"title": {"text": figure.text(shown)}, "thickness": 12, "outlinewidth": 0},
                "line": {"color": INK, "width": 0.5},
            },
        )
        first, span = int(facts.years[0]), int(np.ptp(facts.years)) or 1
        x = axis(
            tickvals=facts.years.tolist(),
            ticktext=facts.columns,
            range=[first - 0.1 * span, first + 1.25 * span],
        )
        layout = {"xaxis": x, "yaxis": {"visible": False, "range": [leaves - 0.4, -0.8]}}
        height = min(max(100 + 24 * leaves, 320), 820)
        yield View(figure.figure([branches, nodes], height=height, **layout), {"asset": name})


def _places(facts: Facts) -> pd.DataFrame:
    """The buses' coordinates. Where the network has none, they stand in a circle."""
    places = tables.static(facts.n, "Bus")[["x", "y"]].fillna(0.0)
    if len(places.drop_duplicates()) > 1:
        return places
    angle = np.linspace(0, 2 * np.pi, len(places), endpoint=False)
    return places.assign(x=np.sin(angle), y=np.cos(angle))


def sites(facts: Facts) -> Iterator[View]:
    if not (siting := record.read(facts.n, "siting")):
        return
    table, places = chosen_sites.sites(facts.n).reset_index(), _places(facts)
    ends = pd.concat([tables.static(facts.n, c)[["bus0", "bus1"]] for c in ("Line", "Transformer", "Link")])
    inside = [
        bus
        for bus in places.index
        if bus.endswith(tuple(f" at {b}" for e in siting.values() for b in e["buses"]))
    ]
    ends, places = ends[~ends.isin(inside).any(axis=1)], places.drop(inside)
    grid = _segments("grid", *(places.loc[ends[end]].to_numpy().tolist() for end in ends))
    candidates = places.index.isin([bus for entry in siting.values() for bus in entry["buses"]])
    buses = [
        points(
            name,
            own["x"],
            own["y"],
            text=[figure.text(bus) for bus in own.index],
            hoverinfo="text",
            marker=style,
        )
        for name, own, style in (
            ("bus", places[~candidates], {"size": 4, "color": GREY}),
            (
                "candidate",
                places[candidates],
                {"size": 6, "color": "white", "line": {"width": 1, "color": INK}},
            ),
        )
        if len(own)
    ]
    colours = distinct_colours(dict.fromkeys(siting, ""))
    layout = {"xaxis": {"visible": False}, "yaxis": {"visible": False, "scaleanchor": "x"}}
    for case in (case for case in facts.cases if case.scenario == 0):
        now = table[table["period"] == facts.horizon.periods[case.stage]]
        marks = [
            _marks(name, own, places, colours[name], table["power"].max(), i)
            for i, (name, own) in enumerate(now.groupby("technology", sort=False))
        ]
        spec = figure.figure([grid, *buses, *marks], height=560, showlegend=True, **layout)
        yield View(spec, {key: value for key, value in case.labels.items() if key != "scenario"})


def _marks(
    name: str, chosen: pd.DataFrame, places: pd.DataFrame, colour: str, largest: float, i: int
) -> Spec:
    """A disc for each site, whose area grows with its power."""
    sizes = [
        ", ".join(
            " ".join(wording.amount(v, unit)) for v, unit in ((row.power, "MW"), (row.energy, "MWh")) if v
        )
        for row in chosen.itertuples()
    ]
    return points(
        name,
        places.loc[chosen["bus"], "x"],
        places.loc[chosen["bus"], "y"],
        "markers+text",
        text=[figure.text(bus) for bus in chosen["bus"]],
        textposition=("top center", "bottom center", "middle right", "middle left")[i % 4],
        textfont={"color": colour, "weight": 600},
        hovertext=[figure.text(f"{name} at {bus}: {s}") for bus, s in zip(chosen["bus"], sizes, strict=True)],
        hoverinfo="text",
        marker={
            "size": (10 + 26 * np.sqrt(chosen["power"] / (largest or 1.0))).tolist(),
            "color": faded(colour, 0.55),
            "line": {"color": colour, "width": 1.5},
        },
    )
