"""Build Plotly figures in one style, as plain dictionaries, which are much faster than Plotly's objects."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pypsa_h2nh3.reports.colours import GREY, INK

Spec = dict[str, Any]
_BETWEEN_ROWS, _BETWEEN_COLUMNS = 72, 0.07  # in pixels, and as a share of the width
FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'Noto Sans', sans-serif"
Panel = tuple[str, list[Spec], Spec, Spec]  # a title, traces, and the x and y axes


@dataclass(frozen=True)
class View:
    """One variant of a plot, with the labels (period, scenario, carrier …) by which a reader selects it."""

    figure: Spec
    labels: dict[str, Any] = field(default_factory=dict)
    weeks: list[tuple[str, list[Any]]] = field(default_factory=list)  # a name, and a range of the x axis


@dataclass(frozen=True)
class Row:
    panels: Sequence[Panel]
    height: int
    across: int = 1


def opening(views: Sequence[View]) -> int:
    """Return the index of the view shown first: the first one of the last period."""
    return max(range(len(views)), key=lambda i: views[i].labels.get("period", 0))


def text(value: Any) -> str:
    """Escape a label, in which Plotly would interpret HTML tags, `$` (LaTeX) and `%{` (templates)."""
    return html.escape(str(value), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def axis(title: str = "", **more: Any) -> Spec:
    return {
        "title": {"text": text(title), "standoff": 8, "font": {"size": 12}},
        "automargin": True,
        "ticklabelstandoff": 4,
        "gridcolor": "#e9edf1",
        "zerolinecolor": GREY,
        "exponentformat": "none",
        "separatethousands": True,
        "hoverformat": ",.4~r",
        **more,
    }


def categories(title: str = "", **more: Any) -> Spec:
    return axis(title, type="category", showgrid=False, **more)


def bar(
    name: str, labels: Sequence[Any], values: Any, colour: Any, *, lying: bool = False, **more: Any
) -> Spec:
    names, values = [text(label) for label in labels], [float(value) for value in values]
    return {
        "type": "bar",
        "name": text(name),
        "x": values if lying else names,
        "y": names if lying else values,
        "orientation": "h" if lying else "v",
        "marker": {"color": colour},
        **more,
    }


def points(name: str, x: Sequence[Any], y: Sequence[Any], mode: str = "markers", **more: Any) -> Spec:
    return {"type": "scatter", "mode": mode, "name": text(name), "x": list(x), "y": list(y), **more}


def figure(data: Sequence[Spec], *, height: int = 340, **layout: Any) -> Spec:
    style = {
        "height": height,
        "font": {"family": FONT, "size": 12, "color": INK},
        "margin": {"l": 10, "r": 10, "t": 28, "b": 10},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hoverlabel": {"namelength": -1},
        "bargap": 0.3,
    }
    return {"data": list(data), "layout": style | layout}


def note(words: str, x: float, y: float, **more: Any) -> Spec:
    """Return a text annotation at (x, y), given as fractions of the plot area."""
    place = {"x": x, "y": y, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
    return {"text": text(words), "showarrow": False, **place, **more}


def grid(parts: Sequence[Panel], across: int, height: int) -> list[Row]:
    across = min(across, len(parts))
    return [Row(parts[i : i + across], height, across) for i in range(0, len(parts), across or 1)]


def panels(rows: Sequence[Row], **layout: Any) -> Spec:
    """Lay out rows of subplots as one figure."""
    data: list[Spec] = []
    titles: list[Spec] = []
    height = sum(row.height for row in rows)
    whole, top = height - _BETWEEN_ROWS, 1.0
    for row in rows:
        bottom, width = top - (row.height - _BETWEEN_ROWS) / whole, (1 + _BETWEEN_COLUMNS) / row.across
        for i, (title, traces, x, y) in enumerate(row.panels):
            key, right = str(len(titles) + 1) if titles else "", (i + 1) * width - _BETWEEN_COLUMNS
            data += [trace | {"xaxis": f"x{key}", "yaxis": f"y{key}"} for trace in traces]
            layout[f"xaxis{key}"] = x | {"domain": [i * width, min(right, 1)], "anchor": f"y{key}"}
            layout[f"yaxis{key}"] = y | {"domain": [max(bottom, 0), max(top, 0)], "anchor": f"x{key}"}
            titles.append(note(title, i * width, top, font={"size": 13, "weight": 600}, yshift=3))
        top -= row.height / whole
    return figure(data, height=height + 20, annotations=titles, **layout)


def segments(name: str, starts: Any, ends: Any) -> Spec:
    """Many straight lines in one trace. `starts` and `ends` are `[line, x or y]`."""
    x, y = ([v for a, b in zip(starts, ends, strict=True) for v in (a[i], b[i], None)] for i in (0, 1))
    return points(name, x, y, "lines", line={"color": GREY, "width": 1}, hoverinfo="skip", showlegend=False)
