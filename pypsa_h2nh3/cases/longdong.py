"""The Longdong-Shandong export base. It holds data and calls the public functions; see docs/longdong.md."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field
from pypsa import Network

from pypsa_h2nh3.cases import sections, site
from pypsa_h2nh3.cases.sections import Options, Section, call
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.features.ammonia.feature import add_ammonia
from pypsa_h2nh3.features.battery import add_battery
from pypsa_h2nh3.features.carbon.feature import add_carbon_path
from pypsa_h2nh3.features.cofiring import add_cofiring
from pypsa_h2nh3.features.hydrogen.feature import add_hydrogen
from pypsa_h2nh3.features.pathway import add_pathway
from pypsa_h2nh3.features.trade import add_trade
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.economics import set_economics, set_stages
from pypsa_h2nh3.inputs.fields import over_time
from pypsa_h2nh3.series import read_profiles, step_hours, synthetic_weather

BUS = "Longdong"
SHOWN = ("case", "stages", "years_per_stage", "hours")
_FIRST_CASE = {"hydrogen": 2, "ammonia": 3, "cofiring": 3, "hydrogen_trade": 4, "ammonia_trade": 4}


class Weather(sections.Weather):
    years: int = Field(ge=1, le=100)


class Line(Section):
    rating: Any
    full_load_hours: float = Field(gt=0, le=8760)


class Carbon(Section):
    base_share: Any
    reduction: Any


class CoalOperation(Section):
    min_load: Any
    fuel_use: float = Field(gt=0)
    fuel_heat: float = Field(gt=0)
    fuel_price: Any
    emissions: float = Field(ge=0, le=2)


class Case(Section):
    format: int
    study: str
    stages: int = Field(ge=1, le=100)
    years_per_stage: int = Field(ge=1, le=100)
    case: int = Field(ge=1, le=4)
    first_year: int = Field(ge=1900, le=2200)
    hours: int = Field(ge=24, le=8760, multiple_of=24)
    profiles: Any
    weather: Weather
    line: Line
    carbon: Carbon
    coal_operation: CoalOperation
    economics: Options
    wind: Options
    solar: Options
    coal: Options
    battery: Options
    hydrogen: Options
    ammonia: Options
    cofiring: Options
    hydrogen_trade: Options
    ammonia_trade: Options


def build(content: Mapping[str, Any], edited: Collection[str]) -> Network:
    case = sections.validate(Case, content)
    periods = [case.first_year + stage * case.years_per_stage for stage in range(case.stages)]
    case = sections.validate(Case, sections.by_year(dict(content), periods[0], periods[-1]))
    if any(key in edited for key, first in _FIRST_CASE.items() if case.case < first):
        # A fault in a section that this case leaves out is still a fault in the file.
        _network(case.model_copy(update={"case": 4, "hours": 24}), periods)
    return _network(case, periods)


def unused(content: Mapping[str, Any]) -> dict[str, str]:
    return {
        key: f"it is part of case {first} and up"
        for key, first in _FIRST_CASE.items()
        if content["case"] < first
    }


def _network(case: Case, periods: list[int]) -> Network:
    years, step = _years(case)
    profiles = years[0]
    n = Network(name=f"Longdong-Shandong, case {case.case}")
    n.set_snapshots(profiles.index)
    weight = units.HOURS_A_YEAR / len(profiles)
    n.snapshot_weightings = n.snapshot_weightings.assign(objective=weight, generators=weight, stores=step)
    _add_base(n, case, profiles)
    delivery = float(n.c.loads.dynamic["p_set"].sum().sum() * weight)

    call(set_economics, "economics", case.economics, n)
    # The paper discounts the first year once.
    set_stages(n, periods, end=periods[-1] + case.years_per_stage, base_year=periods[0] - 1)
    _price_coal(n, case.coal_operation)
    for name in ("wind", "solar", "coal"):
        call(add_pathway, name, getattr(case, name), n, name, component="Generator")
    call(add_battery, "battery", case.battery, n, "battery", BUS)
    if case.case >= 2:
        call(add_hydrogen, "hydrogen", case.hydrogen, n, "H2", BUS)
    if case.case >= 3:
        call(add_ammonia, "ammonia", case.ammonia, n, "NH3", BUS, "H2")
        call(add_cofiring, "cofiring", case.cofiring, n, "coal", "NH3", component="Generator")
    if case.case >= 4:
        call(add_trade, "hydrogen_trade", case.hydrogen_trade, n, "H2", "H2")
        call(add_trade, "ammonia_trade", case.ammonia_trade, n, "NH3", "NH3")
    with fields.naming("carbon.base_share"):
        base = (
            fields.checked(case.carbon.base_share, units.share, high=1.0)
            * case.coal_operation.emissions
            * delivery
        )
    call(add_carbon_path, "carbon", {}, n, base, case.carbon.reduction)
    if len(years) > 1:
        _add_scenarios(n, years)
    return n


def _add_base(n: Network, case: Case, profiles: pd.DataFrame) -> None:
    """Add the plain PyPSA components: the bus, the export load, and wind, solar and coal."""
    coal = case.coal_operation
    with fields.naming("line.rating"):
        rating = fields.checked(
            case.line.rating, fields.scaled(units.Rating.of("electricity").size), above=True
        )
    with fields.naming("coal_operation.min_load"):
        min_load = fields.checked(coal.min_load, units.share, high=1.0)
    efficiency = 3.6 / (coal.fuel_use * coal.fuel_heat)
    if not 0.1 <= efficiency <= 1:
        raise InputError(f"coal_operation: fuel_use and fuel_heat give an efficiency of {efficiency:.2%}.")
    n.add(
        "Carrier",
        ["AC", "wind", "solar", "coal", "export"],
        co2_emissions=[0, 0, 0, coal.emissions * efficiency, 0],
        color=["#70af1d", "#235ebc", "#f9d002", "#545454", "#dd2e23"],
    )
    n.add("Bus", BUS, carrier="AC", x=107.6, y=35.7)
    n.add("Load", "Shandong", bus=BUS, carrier="export", p_set=rating * profiles["load"])
    for name in ("wind", "solar"):
        n.add("Generator", name, bus=BUS, carrier=name, p_max_pu=profiles[name])
    n.add("Generator", "coal", bus=BUS, carrier="coal", efficiency=efficiency, p_min_pu=min_load)


def _price_coal(n: Network, coal: CoalOperation) -> None:
    read = fields.Fields(n, {"fuel_price": coal.fuel_price}, ("fuel_price",), "coal_operation")
    cost = over_time(read, coal.fuel_use * read.staged("fuel_price", fields.price(n, units.tonnes)))
    if isinstance(cost, pd.Series):
        n.c.generators.dynamic["marginal_cost"]["coal"] = cost
    else:
        n.c.generators.static.loc["coal", "marginal_cost"] = cost


def _add_scenarios(n: Network, years: list[pd.DataFrame]) -> None:
    """Make each weather year an equally likely scenario, which repeats in every period."""
    named = {f"year {index + 1}": table for index, table in enumerate(years)}
    carriers = n.c.generators.static["carrier"]
    n.set_scenarios(dict.fromkeys(named, 1 / len(named)))
    n.c.generators.dynamic["p_max_pu"].update(
        pd.DataFrame(
            {
                (scenario, name): np.tile(table[carrier], len(n.periods))
                for scenario, table in named.items()
                for name, carrier in carriers[carriers.isin(site.RENEWABLES)].items()
            },
            index=n.snapshots,
        )
    )


def _years(case: Case) -> tuple[list[pd.DataFrame], float]:
    """The series of each weather year, cut to `hours`, and the length of their steps."""
    count, options = case.weather.years, case.weather.model_dump(exclude={"years"})
    if case.profiles is None:
        with fields.naming("weather"):
            table = synthetic_weather(**options, years=count if count > 1 else None)
        load, step = _delivery_curve(case.line.full_load_hours), 1.0
        years = [table.loc[year] for year in range(count)] if count > 1 else [table]
        years = [year.assign(load=load).set_axis(site.SYNTHETIC_YEAR) for year in years]
    else:
        if count > 1:
            raise InputError("weather.years: counts synthetic years, so it must be 1 with profiles.")
        names = ["wind", "solar", "load"]
        table = read_profiles(case.profiles, names, shares=names)
        years, step = [table], step_hours(table.index)
        if abs((span := len(table) * step) / units.HOURS_A_YEAR - 1) > 0.01:
            message = f"{case.profiles} covers {span:g} h, not a year. It is weighted to stand for one."
            warnings.warn(message, ModelWarning, stacklevel=2)
        if not table["load"].any():
            raise InputError(f"{case.profiles}: load is 0 throughout.")
    return [site.spread_days(year, case.hours).rename_axis("snapshot") for year in years], step


def _delivery_curve(full_load_hours: float) -> np.ndarray[Any, Any]:
    """A synthetic schedule: high from 8 to 22 h, and higher in summer and winter."""
    time = site.SYNTHETIC_YEAR
    season = np.where(time.month.isin([12, 1, 2, 6, 7, 8]), 1.0, 0.85)
    shape = season * np.where((time.hour >= 8) & (time.hour < 22), 1.0, 0.6)
    if full_load_hours > shape.sum():
        raise InputError(
            f"line.full_load_hours: the synthetic curve reaches the rating at {shape.sum():.0f} h."
        )
    return shape * full_load_hours / shape.sum()
