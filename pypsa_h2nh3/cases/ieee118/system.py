"""The system as tables: `pypower`'s grid with an assumed fleet, ratings and synthetic series."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pypsa_h2nh3.cases.ieee118.schema import PLANTS, THERMAL, Case, megawatts
from pypsa_h2nh3.cases.pypower_grid import pypower_grid
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.series import read_profiles, step_hours, synthetic_weather

REGIONS = ("R1", "R2", "R3")
# The regions of NREL-118, which the paper uses. All other buses are in R2.
_FIRST = (*range(1, 33), *range(70, 76), 113, 114, 115, 117)
_THIRD = (*range(82, 97), *range(100, 113))
_RATING_STEP = 50.0  # MW


@dataclass(frozen=True)
class System:
    buses: pd.DataFrame  # region, x, y, v_nom, and load: the bus's share of its region's
    lines: pd.DataFrame  # bus0, bus1, x and r in ohms, rating in MW
    plants: pd.DataFrame  # a row for each cluster: technology, bus, capacity in MW, units
    series: pd.DataFrame  # an hourly year of "load R1" in any unit, "wind R1" and "solar R1" per unit, …


def grid() -> tuple[pd.DataFrame, pd.DataFrame]:
    """`pypower`'s buses, with their loads in MW, and its lines."""
    n = pypower_grid(118)
    buses = n.c.buses.static[["x", "y", "v_nom"]].copy()
    number = buses.index.astype(int)
    buses["region"] = np.select([number.isin(_FIRST), number.isin(_THIRD)], ["R1", "R3"], "R2")
    buses["load"] = n.c.loads.static.groupby("bus")["p_set"].sum().reindex(buses.index, fill_value=0.0)
    return buses, n.c.lines.static[["bus0", "bus1", "x", "r"]].copy()


def ieee(case: Case) -> System:
    buses, lines = grid()
    clusters = []
    for technology in PLANTS:
        plant = getattr(case, technology)
        if len(plant.units) != len(plant.buses) or len({*plant.buses}) < len(plant.buses):
            raise InputError(f"{technology}.units: needs one count for each of `buses`, which must differ.")
        size = megawatts(f"{technology}.unit_size", plant.unit_size)
        clusters += [
            (technology, str(bus), k * size, k) for bus, k in zip(plant.buses, plant.units, strict=True)
        ]
    plants = pd.DataFrame(clusters, columns=["technology", "bus", "capacity", "units"])
    regional = buses.groupby("region")["load"].sum()
    series = _series(case)
    series = series.assign(**{f"load {r}": series["load"] * regional[r] for r in REGIONS}).drop(
        columns="load"
    )
    load = series.filter(like="load").sum(axis=1)
    peak = load.max() / load.mean() * case.demand_twh[0] * 1e6 / units.HOURS_A_YEAR
    lines["rating"] = _ratings(case, buses, lines, plants, peak)
    return System(buses.assign(load=buses["load"] / buses["region"].map(regional)), lines, plants, series)


def _ratings(
    case: Case, buses: pd.DataFrame, lines: pd.DataFrame, plants: pd.DataFrame, peak: float
) -> np.ndarray:
    """Rate each line at a margin over its DC flow at peak load, with thermal plants dispatched pro rata."""
    thermal = plants[plants["technology"].isin(list(THERMAL))].groupby("bus")["capacity"].sum()
    supply = (thermal / thermal.sum()).reindex(buses.index, fill_value=0.0)
    injection = peak * (supply - buses["load"] / buses["load"].sum()).to_numpy()
    start, end = (np.eye(len(buses))[buses.index.get_indexer(lines[key])] for key in ("bus0", "bus1"))
    susceptance = (lines["bus0"].map(buses["v_nom"]) ** 2 / lines["x"]).to_numpy(float)
    to_flows = susceptance[:, None] * (start - end)
    flow = to_flows[:, 1:] @ np.linalg.solve(((start - end).T @ to_flows)[1:, 1:], injection[1:])
    rating = np.ceil(case.lines.margin * np.abs(flow) / _RATING_STEP) * _RATING_STEP
    return np.maximum(rating, megawatts("lines.least_rating", case.lines.least_rating))


def _series(case: Case) -> pd.DataFrame:
    """Wind and solar for each region, and one shape of load."""
    if case.profiles is not None:
        table = read_profiles(case.profiles, ["wind", "solar", "load"])
        if step_hours(table.index) != 1 or abs(len(table) / units.HOURS_A_YEAR - 1) > 0.01:
            raise InputError(f"profiles: {case.profiles} must hold one year of hourly values.")
        if (table["load"] < 0).any() or not table["load"].any():
            raise InputError(f"profiles: the load in {case.profiles} must be 0 or more, and not always 0.")
        weather = {f"{kind} {region}": table[kind] for kind in ("wind", "solar") for region in REGIONS}
        return pd.DataFrame({**weather, "load": table["load"]})
    with fields.naming("weather"):
        table = synthetic_weather(
            seed=case.weather.seed,
            wind_hours={f"wind {region}": case.weather.wind_hours for region in REGIONS},
            solar_hours={f"solar {region}": case.weather.solar_hours for region in REGIONS},
        )
    time = pd.date_range("2021-01-01", periods=len(table), freq="h")
    return table.set_axis(time).assign(load=_synthetic_load(time))


def _synthetic_load(time: pd.DatetimeIndex) -> np.ndarray:
    """Return a load shape: low at night and at weekends, with evening, summer and lesser winter peaks."""
    hour, day = 2 * np.pi * time.hour.to_numpy() / 24, 2 * np.pi * (time.day_of_year.to_numpy() - 205) / 365
    daily = 1 + 0.16 * np.cos(hour - 2 * np.pi * 16.5 / 24) + 0.06 * np.cos(2 * (hour - 2 * np.pi * 21 / 24))
    return (
        daily * (1 + 0.08 * np.cos(day) + 0.07 * np.cos(2 * day)) * np.where(time.day_of_week < 5, 1.0, 0.92)
    )


def reduced(system: System) -> System:
    """Aggregate to one bus for each region, summing the lines between regions and plants of one kind."""
    region = system.buses["region"]
    buses = system.buses.groupby("region").agg({"x": "mean", "y": "mean", "v_nom": "max", "load": "sum"})
    ends = np.sort(np.column_stack([system.lines[key].map(region) for key in ("bus0", "bus1")]))
    lines = system.lines.assign(bus0=ends[:, 0], bus1=ends[:, 1]).query("bus0 != bus1")
    lines = lines.groupby(["bus0", "bus1"], as_index=False)["rating"].sum()
    plants = system.plants.assign(bus=system.plants["bus"].map(region))
    return replace(
        system,
        buses=buses.assign(region=buses.index).rename_axis(None),
        lines=lines.set_axis(lines["bus0"] + "-" + lines["bus1"]),
        plants=plants.groupby(["technology", "bus"], as_index=False, sort=False).sum(),
    )
