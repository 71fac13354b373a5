"""Batteries and seasonal hydrogen on an IEEE system. It holds data and calls the public functions.

See docs/ieee39.md. The case `ieee300` is the same study with another file.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from pypsa import Network

from pypsa_h2nh3.cases import seasonal_days, sections
from pypsa_h2nh3.cases.pypower_grid import pypower_grid
from pypsa_h2nh3.cases.sections import Options, Section, call
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.angles import add_angle_limit
from pypsa_h2nh3.features.battery import add_battery
from pypsa_h2nh3.features.curtailment import add_curtailment_penalty
from pypsa_h2nh3.features.exclusive.feature import add_exclusive_charging
from pypsa_h2nh3.features.exclusive.stored import EXCLUSIVE
from pypsa_h2nh3.features.hydrogen.feature import add_hydrogen
from pypsa_h2nh3.features.ramps import add_ramp_limit
from pypsa_h2nh3.features.risk.feature import set_risk
from pypsa_h2nh3.features.shedding import add_load_shedding
from pypsa_h2nh3.features.siting.feature import add_siting
from pypsa_h2nh3.features.siting.report import sites
from pypsa_h2nh3.features.typical.feature import set_representative_periods
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.economics import set_economics
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.planning.optimize import optimize
from pypsa_h2nh3.planning.result import Result

WEATHER_WITH_PROFILES = ("seed",)
SHOWN = ("scenarios",)
FORMAT_1 = {
    "days": "sampled",
    "one_year": False,
    "extremes": None,
    "seasonal_link": "calendar",
    "exclusive_charging": ["battery"],
    "thermal.min_load": "30 %",
    "battery.cost": "300 USD/kWh",
    "battery.degradation_cost": "0 USD/MWh",
}
GAP = 1e-5
# Where hydrogen may not charge and discharge at once, its relaxation leaves a gap that only a very long
# search could close. The windy year of a cautious attitude widens it.
EXCLUSIVE_GAP, CAUTIOUS_GAP = 1e-4, 2e-3
_MEGAWATTS = fields.scaled(units.Rating.of("electricity").size)


class Thermal(Section):
    capacity: Any
    cheapest: Any
    dearest: Any
    min_load: Any
    ramp: Any


class Wind(Section):
    buses: list[int | str] = Field(min_length=1)
    capacity: Any
    curtailment_penalty: Any


class Load(Section):
    highest: Any
    lowest: Any
    shedding_price: Any


class Grid(Section):
    max_angle: Any
    margin: float | None = Field(ge=1)
    least_rating: Any


class Case(Section):
    format: int
    study: str
    scenarios: int = Field(ge=1, le=128)
    days: seasonal_days.Choice
    one_year: bool
    extremes: Any
    seasonal_link: Literal["calendar", "chain"]
    exclusive_charging: list[Literal["battery", "hydrogen"]]
    profiles: str | None
    weather: seasonal_days.Weather
    thermal: Thermal
    wind: Wind
    load: Load
    grid: Grid
    economics: Options
    risk: Options
    battery: Options
    battery_sites: Options
    hydrogen: Options
    hydrogen_sites: Options


def build(content: Mapping[str, Any], edited: Collection[str]) -> Network:
    case = sections.validate(Case, content)
    n = pypower_grid(int(case.study.removeprefix("ieee")))
    call(set_economics, "economics", case.economics, n)
    farms = [f"wind {bus}" for bus in dict.fromkeys(case.wind.buses)]
    wind, shape = seasonal_days.days(
        case.days, case.weather, case.profiles, farms, case.scenarios, case.one_year
    )
    highest, lowest = (
        _number(f"load.{key}", getattr(case.load, key), _MEGAWATTS) for key in ("highest", "lowest")
    )
    if lowest > highest:
        raise InputError("load.lowest: is above load.highest.")
    n.loads["p_set"] *= highest / n.loads["p_set"].sum()
    _set_thermal(n, case.thermal)
    _rate_lines(n, case.grid)

    n.set_snapshots(range(len(shape)))
    share = (lowest + shape * (highest - lowest)) / highest
    n.loads_t["p_set"] = pd.DataFrame(np.outer(share, n.loads["p_set"]), n.snapshots, n.loads.index)
    _add_wind(n, case.wind, farms)
    if case.grid.max_angle is not None:
        with fields.naming("grid"):
            add_angle_limit(n, case.grid.max_angle)
    if case.load.shedding_price is not None:
        with fields.naming("load.shedding_price"):
            add_load_shedding(n, case.load.shedding_price, buses=list(n.loads["bus"][n.loads["p_set"] > 0]))
    _add_storage(n, case)

    chances = {f"year {year + 1}": 1 / case.scenarios for year in range(case.scenarios)}
    if case.extremes is not None and not unused(content):
        rare = _number("extremes", case.extremes, units.share, above=True, high=0.25)
        chances = {name: (1 - 2 * rare) * chance for name, chance in chances.items()}
        chances |= {"calm year": rare, "windy year": rare}
        wind = np.concatenate([wind, seasonal_days.extremes(wind)])
    n.set_scenarios(chances)
    tables.put_series(n, "Generator", "p_max_pu", wind, farms)
    set_representative_periods(n, length=24, weights=seasonal_days.LENGTHS, link=case.seasonal_link)
    call(set_risk, "risk", case.risk, n)
    return n


def unused(content: Mapping[str, Any]) -> dict[str, str]:
    return {"extremes": "risk.attitude is expected"} if content["risk"].get("attitude") == "expected" else {}


def solve(n: Network, **options: Any) -> Result:
    """Solve with blocks by scenario. Even with one scenario, that separates siting from operation."""
    return optimize(n, **{"gap": usual_gap(n, GAP), **options, "by": options.get("by") or "scenario"})


def usual_gap(n: Network, otherwise: float) -> float:
    """The gap to ask for if hydrogen may not charge and discharge at once, and `otherwise` if it may."""
    if tables.having(n, "Store", EXCLUSIVE).empty:
        return otherwise
    return CAUTIOUS_GAP if meta.read(n, "risk") else EXCLUSIVE_GAP


def figures(n: Network) -> dict[str, Any]:
    """The chosen sites, as in the paper's Tables 1 and 2."""
    table = sites(n).reset_index().rename(columns={"power": "power, MW", "energy": "energy, MWh"})
    totals = table.groupby("technology")[["power, MW", "energy, MWh"]].sum()
    return {
        "sites": table.drop(columns=["period", "x", "y"]).round(2).to_dict("records"),
        "storage": totals.round(2).reset_index().to_dict("records"),
    }


def _number(key: str, value: Any, parse: fields.Parser, **limits: Any) -> float:
    with fields.naming(key):
        if parse is _MEGAWATTS and not isinstance(value, str):
            raise InputError(f"{value!r} needs a unit, as in '6200 MW'.")
        return fields.checked(value, parse, **limits)


def _set_thermal(n: Network, thermal: Thermal) -> None:
    """Scale pypower's generators to the total capacity, with costs rising from largest to smallest."""
    table, price = n.generators, fields.price(n, units.Rating.of("electricity").amount)
    table["p_nom"] *= (
        _number("thermal.capacity", thermal.capacity, _MEGAWATTS, above=True) / table["p_nom"].sum()
    )
    table["p_min_pu"] = _number("thermal.min_load", thermal.min_load, units.share, high=1.0)
    costs = [_number(f"thermal.{key}", getattr(thermal, key), price) for key in ("cheapest", "dearest")]
    rank = table["p_nom"].rank(method="first", ascending=False)
    table["marginal_cost"] = np.interp(rank, [1, len(table)], costs)
    if thermal.ramp is not None:
        ramp = _number("thermal.ramp", thermal.ramp, units.hourly_share)
        for name in table.index:
            add_ramp_limit(n, name, up=ramp, down=ramp, component="Generator")


def _rate_lines(n: Network, grid: Grid) -> None:
    """Rate each line at `margin` times its flow when all units share the peak load pro rata."""
    if grid.margin is not None:
        even = n.copy()
        even.generators["p_set"] = (
            n.generators["p_nom"] * n.loads["p_set"].sum() / n.generators["p_nom"].sum()
        )
        even.lpf()
        n.lines["s_nom"] = (grid.margin * even.lines_t["p0"].iloc[0].abs()).round()
    if grid.least_rating is not None:
        n.lines["s_nom"] = n.lines["s_nom"].clip(
            lower=_number("grid.least_rating", grid.least_rating, _MEGAWATTS)
        )


def _add_wind(n: Network, wind: Wind, farms: list[str]) -> None:
    buses = [str(bus) for bus in dict.fromkeys(wind.buses)]
    for bus in buses:
        tables.require_bus(n, "wind.buses", bus)
    size = _number("wind.capacity", wind.capacity, _MEGAWATTS) / len(farms)
    n.add("Carrier", "wind", color="#235ebc")
    n.add("Generator", farms, bus=buses, carrier="wind", p_nom=size)
    if wind.curtailment_penalty is not None:
        with fields.naming("wind.curtailment_penalty"):
            add_curtailment_penalty(n, wind.curtailment_penalty, generators=farms)


def _add_storage(n: Network, case: Case) -> None:
    """Add one battery and one hydrogen plant as templates, and their candidate sites."""
    grid = list(n.buses.index)
    call(add_battery, "battery", case.battery, n, "battery", grid[0])
    call(add_hydrogen, "hydrogen", case.hydrogen, n, "hydrogen", grid[0])
    for name, store, options in (
        ("battery", "battery", case.battery_sites),
        ("hydrogen", "hydrogen tank", case.hydrogen_sites),
    ):
        if name in case.exclusive_charging:
            add_exclusive_charging(n, store)
        buses = grid if options.get("buses") is None else options["buses"]
        buses = list(map(str, buses)) if isinstance(buses, list) else buses
        if options.get("max_size") is None:
            raise InputError(f"{name}_sites.max_size: is needed.")
        call(add_siting, f"{name}_sites", {**options, "buses": buses}, n, name, component=None)
