"""The tree's nodes in the report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.colours import INK
from pypsa_h2nh3.reports.plots import figure
from pypsa_h2nh3.reports.plots.figure import View, axis, points, segments
from pypsa_h2nh3.reports.report_data import ReportData
from pypsa_h2nh3.reports.section import Section, Table

_MOST_LABELLED = 30  # leaves of a tree
_MOST_ASSETS = 24


def _heights(parents: Sequence[int]) -> NDArray[np.float64]:
    """Return each node's height in the plot: leaves evenly spaced, and parents at their children's mean."""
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


def tree_plot(report: ReportData) -> Iterator[View]:
    """Yield a plot of each asset's capacity by node, starting with the assets that vary most."""
    horizon = report.horizon
    if not horizon.nodes:
        return
    places = np.column_stack([horizon.dates, _heights(horizon.parents.tolist())])
    later, leaves = horizon.parents >= 0, int(places[:, 1].max()) + 1
    branches = segments("branches", places[horizon.parents[later]].tolist(), places[later].tolist())
    sizes = report.sizes_by_stage(report.capacities)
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
        first, span = int(report.years[0]), int(np.ptp(report.years)) or 1
        x = axis(
            tickvals=report.years.tolist(),
            ticktext=report.columns,
            range=[first - 0.1 * span, first + 1.25 * span],
        )
        layout = {"xaxis": x, "yaxis": {"visible": False, "range": [leaves - 0.4, -0.8]}}
        height = min(max(100 + 24 * leaves, 320), 820)
        yield View(figure.figure([branches, nodes], height=height, **layout), {"asset": name})


def nodes_table(report: ReportData) -> pd.DataFrame:
    horizon = report.horizon
    if not horizon.nodes:
        return pd.DataFrame()
    parents = [horizon.nodes[parent] if parent >= 0 else "" for parent in horizon.parents]
    columns = {"node": horizon.nodes, "parent": parents, "period": horizon.dates}
    return pd.DataFrame(columns | {"probability": horizon.probability})


SECTION = Section(
    "Scenario tree",
    "Each path from left to right is one future. Each node shows the capacity in service there, and is "
    "larger the likelier it is.",
    tables=(Table("Tree nodes", nodes_table, "nodes"),),
    plot=("tree", tree_plot),
    before="Capacities",
)
