"""A map of each product by period: where it is made, how it moves, and its price. It needs no base map."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_h2nh3.inputs import places
from pypsa_h2nh3.inputs.units import convert
from pypsa_h2nh3.network import meta, plan, tables
from pypsa_h2nh3.reports import by_place, ledger, wording
from pypsa_h2nh3.reports.colours import INK, faded
from pypsa_h2nh3.reports.plots import figure
from pypsa_h2nh3.reports.plots.figure import Spec, View, points, segments
from pypsa_h2nh3.reports.report_data import ReportData, once

Floats = NDArray[np.float64]
_COLOURS = {"electricity": "#5c677d", "hydrogen": "#bf13a0", "ammonia": "#1596bd"}
_PRICES = [[0.0, "#fff3b0"], [0.5, "#f29e4c"], [1.0, "#9e2a2b"]]
_WIDTHS = 5  # classes of a route's size
_NOISE = 1e-3  # of the largest: a smaller size or flow is not drawn
_NAMED = 14  # places at most, whose names are written beside them
_HEIGHT = 640
_ABROAD = "(abroad)"  # where an import starts


@dataclass
class _Layer:
    """One product's figures, each by stage. A route's ends are in the order of its positive flow."""

    plants: dict[str, dict[tuple[str, str], Floats]] = field(default_factory=dict)  # by place, group and unit
    making: dict[str, Floats] = field(default_factory=dict)  # MW by place
    sizes: dict[tuple[str, str, bool], Floats] = field(default_factory=dict)  # MW by ends, and whether by sea
    flows: dict[tuple[str, str, bool], Floats] = field(default_factory=dict)  # net MWh a year
    prices: dict[str, Floats] = field(default_factory=dict)  # the mean over the hours, by place


@once
def _places(report: ReportData) -> dict[str, str]:
    return places.places(report.n)


@once
def layers(report: ReportData) -> dict[str, _Layer]:
    return {
        product: _layer(report, product) for product in ledger.PRODUCTS if product in report.held.values()
    }


def _layer(report: ReportData, product: str) -> _Layer:
    n, held, place, layer = report.n, report.held, _places(report), _Layer()
    steps, chance = by_place.steps(n, product)[0], tables.probabilities(n)

    def add(table: dict, key: object, values: Floats) -> None:
        table[key] = table.get(key, 0.0) + values

    for component in tables.NOMINAL:
        table, assets = tables.static(n, component), plan.assets(n, component)
        if table.empty:
            continue
        sizes, one = np.nan_to_num(plan.sizes(n, component), posinf=0.0), "bus" in table
        for i, (name, row) in enumerate(table.to_dict("index").items()):
            source, target = (row["bus"],) * 2 if one else (row["bus0"], row["bus1"])
            entry, step = meta.asset(n, component, assets[name]), steps.get((component, assets[name]))
            label = report.labels.get((component, name))
            if held.get(target) != product or label is None or ledger.is_demand(n, component, assets[name]):
                continue
            if not one and held[source] == product:
                by_sea, start = entry.get("role", "").endswith("shipping"), place[source]
                start = _ABROAD if by_sea and start == place[target] else start
                if start != place[target]:
                    ends = sorted((start, place[target]))
                    route = ends[0], ends[1], by_sea
                    add(layer.sizes, route, sizes[:, i] * ("unsized" not in entry))
                    yearly = chance @ np.nan_to_num(plan.yearly(n, report.horizon, component, "p0", name))
                    add(layer.flows, route, yearly * (1 if ends[0] == start else -1))
            elif row.get("p_max_pu", 1) > 0 and row.get("sign", 1) > 0:
                label += ", output" * (component == "Link")
                size = sizes[:, i] * (abs(row["efficiency"]) if component == "Link" else 1.0)
                add(
                    layer.plants.setdefault(place[target], {}),
                    (label, "MWh" if component == "Store" else "MW"),
                    size,
                )
                add(layer.making, place[target], size * (step is None))
    inner, at = meta.read(n, places.BESIDE), defaultdict(list)
    for bus in held:
        if held[bus] == product and held.get(inner.get(bus, "")) != product:
            at[place[bus]].append(bus)
    priced = len(n.c.buses.dynamic["marginal_price"].columns)
    for own, buses in at.items():
        prices = report.horizon.yearly(tables.series(n, "Bus", "marginal_price", buses[:1]))[..., 0]
        layer.prices[own] = chance @ prices / report.hours if priced else np.full(len(report.hours), np.nan)
    return layer


def routes(report: ReportData) -> pd.DataFrame:
    """Tabulate the pipelines and shipping routes that are built, in the direction of their net flow."""
    rows, held, place = [], report.held, _places(report)
    ends = tables.static(report.n, "Link")[["bus0", "bus1"]].to_numpy()
    laid = any(held[a] == held.get(b) != "electricity" and place[a] != place[b] for a, b in ends)
    laid = laid or any(meta.assets(report.n, "voyage"))
    for product, layer in layers(report).items() if laid else ():
        largest = max((size.max() for size in layer.sizes.values()), default=0.0)
        for route, size in layer.sizes.items() if product != "electricity" else ():
            for case in (case for case in report.cases if case.scenario == 0):
                if size[case.stage] > _NOISE * largest:
                    flow = layer.flows[route][case.stage]
                    ends = route[:2] if flow >= 0 else route[1::-1]
                    row = {
                        "product": product,
                        "from": ends[0],
                        "to": ends[1],
                        "by": "ship" if route[2] else "pipeline",
                    }
                    row |= {key: str(value) for key, value in case.labels.items() if key != "scenario"}
                    rows.append(
                        row
                        | {"size, MW": size[case.stage], f"net flow, GWh {report.a_year}": abs(flow) / 1e3}
                    )
    return pd.DataFrame(rows)


def network_map(report: ReportData) -> Iterator[View]:
    where = places.coordinates(report.n).loc[list(dict.fromkeys(_places(report).values()))].dropna()
    if len(where.drop_duplicates()) < 2:
        return
    found = {
        product: layer for product, layer in layers(report).items() if set(layer.prices) & set(where.index)
    }
    grid = [
        route
        for route in layers(report).get("electricity", _Layer()).sizes
        if set(route[:2]) <= set(where.index)
    ]
    shown = where if report.region is None else where[where.index.isin(list(report.region))]
    stretch = 1 / np.cos(np.radians(shown["y"].mean())) if places.are_degrees(where) else 1.0
    margin = 0.08 * max(
        np.ptp(shown.to_numpy(), axis=0).max(initial=0.0) if len(shown) else 0.0, 1e-3
    ) + 0.5 * (len(shown) == 1)
    x, y = (
        {"visible": False, "range": [shown[key].min() - margin, shown[key].max() + margin]} for key in "xy"
    )
    layout: Spec = {"xaxis": x, "yaxis": y | {"scaleanchor": "x", "scaleratio": float(stretch)}}
    layout |= {
        "showlegend": True,
        "hovermode": "closest",
        "legend": {"orientation": "h", "y": 0, "yanchor": "top"},
    }
    for product in (
        sorted(found, key=lambda own: (own == "electricity", own != "hydrogen")) if len(shown) else ()
    ):
        for case in (case for case in report.cases if case.scenario == 0):
            data = [_lines("grid", grid, where, "#dfe4e9", 1.0) | {"showlegend": False}] * (
                product != "electricity"
            )
            data += _routes(report, product, found[product], case.stage, where, float(stretch))
            data += _discs(report, product, found[product], case.stage, shown)
            labels = {key: value for key, value in case.labels.items() if key != "scenario"}
            yield View(figure.figure(data, height=_HEIGHT, **layout), labels | {"carrier": product})


def _lines(
    name: str, ends: list[tuple[str, str, bool]], where: pd.DataFrame, colour: str, width: float
) -> Spec:
    starts, stops = (
        where.loc[[route[side] for route in ends]].to_numpy().round(4).tolist() for side in (0, 1)
    )
    return segments(name, starts, stops) | {"line": {"color": colour, "width": width}, "showlegend": True}


def _routes(
    report: ReportData, product: str, layer: _Layer, stage: int, where: pd.DataFrame, stretch: float
) -> list[Spec]:
    """Return lines in classes of width, and an arrow at the middle of each route for its net flow."""
    drawn = {route: size for route, size in layer.sizes.items() if set(route[:2]) <= set(where.index)}
    largest = max((size.max() for size in drawn.values()), default=0.0)
    built = [route for route, size in drawn.items() if size[stage] > _NOISE * largest]
    if not built:
        return []
    sizes, flows = (
        np.array([table[route][stage] for route in built]) for table in (layer.sizes, layer.flows)
    )
    classes, data = np.ceil(_WIDTHS * np.sqrt(sizes / largest)).astype(int), []
    for own, by_sea in sorted({(own, route[2]) for own, route in zip(classes.tolist(), built, strict=True)}):
        ends = [route for route, its in zip(built, classes, strict=True) if (its, route[2]) == (own, by_sea)]
        name = "ships " * by_sea + "up to " + " ".join(wording.amount(largest * (own / _WIDTHS) ** 2, "MW"))
        data.append(_lines(name, ends, where, faded(_COLOURS[product], 0.55), 1.8 * own - 0.6))
        data[-1]["line"]["dash"] = "dash" if by_sea else "solid"
    ways = [route[:2] if flow >= 0 else route[1::-1] for route, flow in zip(built, flows, strict=True)]
    start, stop = (where.loc[[route[side] for route in ways]].to_numpy() for side in (0, 1))
    share = np.abs(flows) / (max(np.abs(own).max() for own in layer.flows.values()) or 1.0)
    marker = {
        "symbol": "arrow",
        "angle": np.degrees(np.arctan2(*((stop - start) * [1, stretch]).T)).round().tolist(),
        "size": np.where(share > _NOISE, 7 + 11 * np.sqrt(share), 1).round(1).tolist(),
        "color": _COLOURS[product],
        "line": {"width": 0.5, "color": "white"},
    }
    texts = [
        figure.text(f"{a} → {b}: ")
        + f"{_amount(size, 'MW')}, net {_amount(abs(flow), 'MWh')} {report.a_year}"
        for (a, b), size, flow in zip(ways, sizes, flows, strict=True)
    ]
    middle = (0.45 * start + 0.55 * stop).round(4).T.tolist()
    return [*data, points("net flow", *middle, marker=marker, hovertext=texts, hoverinfo="text")]


def _discs(report: ReportData, product: str, layer: _Layer, stage: int, where: pd.DataFrame) -> list[Spec]:
    """Return a disc for each place, whose area grows with what it can make and whose colour is its price."""
    names = [place for place in where.index if place in layer.prices]
    if not names:
        return []
    making = np.array([layer.making.get(place, np.zeros(len(report.hours))) for place in names])
    unit, largest = f"{report.money}/{wording.TRADED_IN[product]}", making.max() or 1.0
    prices = convert(
        np.array([layer.prices[own] for own in names]), "/MWh", f"/{wording.TRADED_IN[product]}", of=product
    )
    used = {
        end for route, size in layer.sizes.items() if size[stage] > _NOISE**2 * largest for end in route[:2]
    }
    idle = np.array([own not in used for own in names]) & (making[:, stage] <= _NOISE**2 * largest)
    prices[idle & (product != "electricity")] = np.nan  # any price fits where nothing flows
    texts = []
    for place, price in zip(names, prices[:, stage], strict=True):
        plants = sorted(layer.plants.get(place, {}).items(), key=lambda item: -item[1][stage])
        lines = [
            f"{label}: {_amount(size[stage], of)}"
            for (label, of), size in plants
            if size[stage] > _NOISE**2 * largest
        ]
        lines = [
            place,
            *[f"mean price: {wording.number(price)} {unit}"] * int(np.isfinite(price)),
            *lines[:10],
        ]
        texts.append("<br>".join(map(figure.text, lines)))
    widest = float(np.clip(260 / np.sqrt(len(names)), 16, 44))
    marker: Spec = {"size": (7 + widest * np.sqrt(making[:, stage].clip(min=0) / largest)).round(1).tolist()}
    marker |= {"line": {"color": INK, "width": 0.7}, "opacity": 0.92, "color": "white"}
    if (priced := np.isfinite(own := prices[:, stage])).any():
        low, high = np.percentile(own[priced], [3, 97]).tolist()
        room = max(0.01 * abs(high) - (high - low), 1e-9) / 2  # so that rounding does not look like a spread
        bar = {"title": {"text": figure.text(unit)}, "thickness": 12, "len": 0.6, "outlinewidth": 0}
        marker |= {
            "color": [value if known else "white" for value, known in zip(own.tolist(), priced, strict=True)],
            "colorscale": _PRICES,
            "cmin": low - room,
            "cmax": high + room,
            "colorbar": bar,
        }
    x, y = where.loc[names].round(4).to_numpy().T.tolist()
    label = f"largest disc: {_amount(making[:, stage].max(), 'MW')}"
    style = {
        "text": _labels(where.loc[names], making[:, stage]),
        "textposition": "top center",
        "cliponaxis": False,
        "textfont": {"size": 11},
    }
    return [points(label, x, y, "markers+text", marker=marker, hovertext=texts, hoverinfo="text", **style)]


def _labels(where: pd.DataFrame, weight: Floats) -> list[str]:
    """Name the largest places, but none so near another that their names would overlap."""
    spots = where.to_numpy() / (np.ptp(where.to_numpy(), axis=0).max() or 1.0)
    named: list[int] = []
    for i in np.argsort(-weight, kind="stable").tolist():
        if len(named) < _NAMED and (np.abs(spots[named] - spots[i]) > [0.12, 0.04]).any(axis=1).all():
            named.append(i)
    return [figure.text(name) if i in named else "" for i, name in enumerate(where.index)]


def _amount(value: float, unit: str) -> str:
    return " ".join(wording.amount(value, unit))
