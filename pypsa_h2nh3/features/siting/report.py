"""The sites that a plan uses, as a table and on a map."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.features.siting.stored import Part, at, technologies
from pypsa_h2nh3.network import meta, plan, tables
from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.colours import GREY, INK, distinct_colours, faded
from pypsa_h2nh3.reports.plots import figure
from pypsa_h2nh3.reports.plots.figure import Spec, View, points, segments
from pypsa_h2nh3.reports.report_data import ReportData, once
from pypsa_h2nh3.reports.section import Section, Table

_NOISE = 1e-5  # of the greatest size: what a solver's tolerance on a binary lets through


def sites(n: Network) -> pd.DataFrame:
    """A row for each technology of `add_siting`, bus and period with capacity in service.

    `power` is in MW at the bus, for a plant that of its largest link. `energy` is the MWh that the site can
    hold, and `x` and `y` are the bus's. A network without periods has the one period 0.
    """
    periods, places, found = plan.horizon_of(n).periods, tables.static(n, "Bus"), {}
    for technology in technologies(n):
        sizes = np.array([_sizes(n, part, technology.buses) for part in technology.parts])
        power, energy = sizes[:, 0].max(axis=0), sizes[:, 1].sum(axis=0)
        size = energy if technology.sized[0].component == "Store" else power
        for site, stage in zip(*np.nonzero(size > _NOISE * technology.max_size), strict=True):
            bus = technology.buses[site]
            row = [power[site, stage], energy[site, stage], *places.loc[bus, ["x", "y"]]]
            found[technology.name, bus, int(periods[stage])] = row
    index = pd.MultiIndex.from_tuples(found, names=["technology", "bus", "period"])
    table = pd.DataFrame(
        list(found.values()), index=index, columns=["power", "energy", "x", "y"], dtype=float
    )
    return table.sort_index()


def _sizes(n: Network, part: Part, buses: list[str]) -> NDArray[np.float64]:
    """Return a part's solved power and energy in service, as `[power or energy, candidate, stage]`."""
    table = tables.static(n, part.component)
    power = table["efficiency"] if part.output else float(part.component != "Store")
    energy = table["max_hours"] if part.component == "StorageUnit" else float(part.component == "Store")
    owns = np.equal.outer(
        [at(part.asset, bus) for bus in buses], plan.assets(n, part.component).to_numpy(str)
    )
    serving = plan.sizes(n, part.component)
    return np.array([owns @ (serving * np.asarray(factor)).T for factor in (power, energy)])


def _places(report: ReportData) -> pd.DataFrame:
    """The buses' coordinates. Where the network has none, they stand in a circle."""
    places = tables.static(report.n, "Bus")[["x", "y"]].fillna(0.0)
    if len(places.drop_duplicates()) > 1:
        return places
    angle = np.linspace(0, 2 * np.pi, len(places), endpoint=False)
    return places.assign(x=np.sin(angle), y=np.cos(angle))


def sites_plot(report: ReportData) -> Iterator[View]:
    if not (siting := meta.read(report.n, "siting")):
        return
    table, places = sites(report.n).reset_index(), _places(report)
    ends = pd.concat([tables.static(report.n, c)[["bus0", "bus1"]] for c in ("Line", "Transformer", "Link")])
    inside = [
        bus
        for bus in places.index
        if bus.endswith(tuple(f" at {b}" for e in siting.values() for b in e["buses"]))
    ]
    ends, places = ends[~ends.isin(inside).any(axis=1)], places.drop(inside)
    grid = segments("grid", *(places.loc[ends[end]].to_numpy().tolist() for end in ends))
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
    for case in (case for case in report.cases if case.scenario == 0):
        now = table[table["period"] == report.horizon.periods[case.stage]]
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


@once
def sites_table(report: ReportData) -> pd.DataFrame:
    if not meta.read(report.n, "siting"):
        return pd.DataFrame()
    table = sites(report.n).reset_index().drop(columns=["x", "y"])
    table = table.rename(columns={"power": "power, MW", "energy": "energy, MWh"})
    return table if report.horizon.staged else table.drop(columns="period")


def findings(report: ReportData) -> Iterator[str]:
    table = sites_table(report)
    for name, buses in table.groupby("technology", sort=False)["bus"].unique().items() if len(table) else ():
        where = ", ".join(buses[:8]) + ", …" * (len(buses) > 8)
        yield f"The plan builds {name} at {len(buses)} site{'s' * (len(buses) > 1)}: {where}."


SECTION = Section(
    "Sites",
    "Where the plan builds. A larger disc has more power.",
    tables=(Table("Sites", sites_table, "sites", "Sites"),),
    plot=("sites", sites_plot),
    findings=findings,
    before="Capacities",
)
