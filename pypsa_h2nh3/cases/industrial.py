"""The industrial site. It holds data and calls the public functions; see docs/industrial.md."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field
from pypsa import Network
from scipy.signal import lfilter
from scipy.special import ndtri

from pypsa_h2nh3.cases import sections, site
from pypsa_h2nh3.cases.sections import Options, Section, Weather, call
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.battery import add_battery
from pypsa_h2nh3.features.curtailment import add_curtailment_limit
from pypsa_h2nh3.features.curves.feature import add_cost_curve, add_part_load_curve
from pypsa_h2nh3.features.exclusive.feature import add_exclusive_charging
from pypsa_h2nh3.features.flexibility import add_flexibility_reserve
from pypsa_h2nh3.features.grid.feature import add_grid_connection
from pypsa_h2nh3.features.hydrogen.feature import add_hydrogen
from pypsa_h2nh3.features.owners.accounts import accounts
from pypsa_h2nh3.features.owners.feature import set_owners
from pypsa_h2nh3.features.pathway import add_pathway
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.economics import set_economics
from pypsa_h2nh3.network import meta, plan, tables
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.planning.optimize import optimize
from pypsa_h2nh3.planning.result import Result
from pypsa_h2nh3.reports.capacity import curtailment

WEATHER_WITH_PROFILES = ("seed",)
SHOWN = ("max_curtailment", "hours")
FORMAT_1 = {"grid.renewable_charging": False}
GAP = 0.005
_SCALED = {
    "wind": ("Generator", "wind"),
    "solar": ("Generator", "solar"),
    "battery": ("StorageUnit", "battery"),
    "converter": ("Link", "battery converter"),
    "electrolyser": ("Link", "H2 electrolyser"),
    "tank": ("Store", "H2 tank"),
}
_LOADS = {  # name, bus, column of the profiles, and product
    "load": ("works", site.BUS, "load", "electricity"),
    "hydrogen_load": ("hydrogen demand", "H2", "hydrogen", "hydrogen"),
}


class Demand(Section):
    peak: str
    level: Any
    peak_to_valley: Any


class Scale(Section):
    unit: str
    sizes: list[float]
    cost: list[float] | None
    fixed_om: list[float] | None


class Case(Section):
    format: int
    study: str
    hours: int = Field(ge=24, le=8760, multiple_of=24)
    max_curtailment: Any
    exclusive_charging: bool
    trading_price: str
    profiles: Any
    weather: Weather
    load: Demand
    hydrogen_load: Demand | None
    economics: Options
    wind: Options
    solar: Options
    battery: Options
    hydrogen: Options
    part_load: list[list[Any]] | None
    scale: dict[str, Scale | None] | None
    reserve: Options | None
    grid: Options


def build(content: Mapping[str, Any], edited: Collection[str]) -> Network:
    case = sections.validate(Case, content)
    year = site.one_year(case.profiles, case.weather, optional=("load", "hydrogen"))
    n = site.network("An industrial site", {"": year}, case.hours)
    _add_load(n, case, year, "load")
    call(set_economics, "economics", case.economics, n)
    for name in site.RENEWABLES:
        call(add_pathway, name, getattr(case, name), n, name, component="Generator")
    call(add_battery, "battery", case.battery, n, "battery", site.BUS)
    if case.hydrogen_load is not None:
        call(add_hydrogen, "hydrogen", case.hydrogen, n, "H2", site.BUS)
        _add_load(n, case, year, "hydrogen_load")
        if case.part_load is not None:
            if any(len(pair) != 2 or not np.isscalar(pair[0]) for pair in case.part_load):
                raise InputError("part_load: must be pairs of a load and an efficiency.")
            curve = {"efficiency": {pair[0]: pair[1] for pair in case.part_load}}
            call(add_part_load_curve, "part_load", curve, n, "H2 electrolyser")
    call(add_grid_connection, "grid", case.grid, n, "grid", site.BUS)
    for key, scale in (case.scale or {}).items():
        _add_scale(n, key, scale)
    if case.exclusive_charging:
        add_exclusive_charging(n, "battery")
    if case.max_curtailment is not None:
        with fields.naming("max_curtailment"):
            add_curtailment_limit(n, fields.checked(case.max_curtailment, units.share, high=1.0), per="hour")
    if case.reserve is not None:
        call(add_flexibility_reserve, "reserve", case.reserve, n, "reserve")
    with fields.naming("trading_price"):
        price = fields.checked(case.trading_price, fields.price(n, units.Rating.of("electricity").amount))
    set_owners(n, {"producer": [*site.RENEWABLES, "battery"]}, rest="consumer", electricity_price=price)
    return n


def solve(n: Network, **options: Any) -> Result:
    return optimize(n, **{"gap": GAP, **options})


def figures(n: Network) -> dict[str, Any]:
    """The paper's indices, and each owner's account."""
    money, horizon, book = meta.read(n, "economics")["currency"], Horizon.of(n), accounts(n)
    *green, bought = plan.present_values(n, horizon, "Generator", "p", [*site.RENEWABLES, "grid import"])
    unused, (lowest, highest) = curtailment(n), book.price_range.loc["electricity"]
    found = {
        "Renewable utilisation, %": math.nan if unused is None else 100 * (1 - unused),
        "Green share, %": 100 * sum(green) / (sum(green) + bought),
        "Green electricity, GWh": sum(green) / 1e3,
        "Bought from the grid, GWh": bought / 1e3,
        f"Savings on purchases, million {money}": book.costs.at["consumer", "gain"] / 1e6,
        f"Producer's profit, million {money}": book.costs.at["producer", "gain"] / 1e6,
        f"Consumer's cost, million {money}": book.costs.at["consumer", "total"] / 1e6,
        f"Lowest price at which both gain, {money}/kWh": lowest / 1e3,
        f"Highest price at which both gain, {money}/kWh": highest / 1e3,
    }
    return {key: None if math.isnan(value) else float(value) for key, value in found.items()}


def _add_scale(n: Network, key: str, scale: Scale | None) -> None:
    if key not in _SCALED:
        raise InputError(f"scale.{key}: is not a key. {tables.suggest(key, _SCALED)}")
    if scale is None or not meta.asset(n, *_SCALED[key]):
        return
    curves = {}
    for kind, costs in (("cost", scale.cost), ("fixed_om", scale.fixed_om)):
        if costs is not None:
            if (
                len(costs) != len(set(scale.sizes))
                or len(costs) != len(scale.sizes)
                or min(costs, default=0) <= 0
            ):
                raise InputError(
                    f"scale.{key}.{kind}: must have a number above 0 for each of the distinct sizes."
                )
            curves[kind] = {
                f"{size!r} {scale.unit}": cost / costs[0]
                for size, cost in zip(scale.sizes, costs, strict=True)
            }
    if curves:
        call(add_cost_curve, f"scale.{key}", curves, n, _SCALED[key][1], component=_SCALED[key][0])


def _add_load(n: Network, case: Case, year: pd.DataFrame, key: str) -> None:
    name, bus, column, product = _LOADS[key]
    demand = getattr(case, key)
    if column not in year and demand.peak_to_valley is None:
        raise InputError(f"{key}.peak_to_valley: is needed, as no file gives the column {column!r}.")
    seed = [case.weather.seed, list(_LOADS).index(key)]
    shape = year[column].to_numpy() if column in year else _synthetic_load(year.index, seed)
    power = _scaled(shape, fields.Fields(n, demand.model_dump(), Demand.model_fields, key), product)
    carrier = tables.static(n, "Bus").at[bus, "carrier"]
    n.add("Load", name, bus=bus, carrier=carrier, p_set=pd.Series(power, year.index).loc[n.snapshots])


def _scaled(shape: NDArray[np.float64], read: fields.Fields, product: str) -> NDArray[np.float64]:
    """Scale a load shape to its peak. As in the paper, `peak_to_valley` moves only the values below it."""
    peak = read.one("peak", fields.scaled(units.Rating.of(product).size), above=True)
    peak *= read.one("level", units.share, high=10.0, above=True)
    if "peak_to_valley" in read.given:
        depth = (shape.max() - shape) / (np.ptp(shape) or 1.0)
        return peak * (1 - read.one("peak_to_valley", units.share, high=1.0) * depth)
    if shape.min() < 0 or not shape.any():
        raise InputError(f"{read.label}: the file's series must not be negative, or 0 throughout.")
    return peak * shape / shape.max()


def _synthetic_load(times: pd.DatetimeIndex, seed: list[int]) -> NDArray[np.float64]:
    """Return an unscaled load shape: high by day and on weekdays, with AR(1) noise of 12 h memory."""
    draws = ndtri(((np.random.PCG64(seed).random_raw(366 * 24) >> 12) + 0.5) / 2**52)
    memory = math.exp(-1 / 12)
    swings = lfilter([math.sqrt(1 - memory**2)], [1, -memory], draws)[
        24 * (times.day_of_year - 1) + times.hour
    ]
    return np.asarray(swings + np.cos(2 * np.pi * (times.hour - 14) / 24) - 0.5 * (times.day_of_week >= 5))
