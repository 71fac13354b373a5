"""A green ammonia plant. It holds data and calls the public functions; see docs/ammonia-plant.md."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd
from pydantic import Field
from pypsa import Network

from pypsa_h2nh3.cases import sections, site
from pypsa_h2nh3.cases.sections import Options, Section, call
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.ammonia.feature import add_ammonia
from pypsa_h2nh3.features.battery import add_battery
from pypsa_h2nh3.features.cash_flows.feature import cash_flows
from pypsa_h2nh3.features.green import add_green_rule
from pypsa_h2nh3.features.grid.feature import add_grid_connection
from pypsa_h2nh3.features.hydrogen.feature import add_hydrogen
from pypsa_h2nh3.features.pathway import add_pathway
from pypsa_h2nh3.features.trade import add_offtake
from pypsa_h2nh3.inputs import fields
from pypsa_h2nh3.inputs.economics import set_economics
from pypsa_h2nh3.inputs.units import Rating, convert
from pypsa_h2nh3.network import meta
from pypsa_h2nh3.reports.levelised import cost_breakdown
from pypsa_h2nh3.series import read_profiles, synthetic_weather

SHOWN = ("islanded", "hours")


class Weather(Section):
    years: int = Field(ge=1, le=100)
    seed: int = Field(ge=0)
    wind_hours: float = Field(gt=0)
    solar_hours: float = Field(gt=0)
    latitude: float


class Case(Section):
    format: int
    study: str
    hours: int = Field(ge=24, le=8760, multiple_of=24)
    islanded: bool
    profiles: Any
    weather: Weather
    economics: Options
    offtake: Options
    ammonia_price: Any
    wind: Options
    solar: Options
    battery: Options | None
    hydrogen: Options
    ammonia: Options
    grid: Options
    green: Options | None


def build(content: Mapping[str, Any], edited: Collection[str]) -> Network:
    for name in site.RENEWABLES:
        if content[name] is None:
            raise InputError(f"{name}: cannot be null. To build none, set {name}.max_capacity to 0.")
    case = sections.validate(Case, content)
    if case.islanded and (key := next((key for key in ("grid", "green") if key in edited), None)):
        raise InputError(f"{key}: has no effect on an islanded plant. Set islanded to false.")
    n = site.network("A green ammonia plant", _years(case), case.hours)
    call(set_economics, "economics", case.economics, n)
    for name in site.RENEWABLES:
        call(add_pathway, name, getattr(case, name), n, name, component="Generator")
    if case.battery is not None:
        call(add_battery, "battery", case.battery, n, "battery", site.BUS)
    call(add_hydrogen, "hydrogen", case.hydrogen, n, "H2", site.BUS)
    call(add_ammonia, "ammonia", case.ammonia, n, "NH3", site.BUS, "H2")
    call(add_offtake, "offtake", case.offtake, n, "offtake", "NH3")
    if not case.islanded:
        exports = case.grid.get("export_price") is not None
        grid = case.grid if exports else case.grid | {"max_export": None}
        call(add_grid_connection, "grid", grid, n, "grid", site.BUS)
        if case.green and any(value is not None for value in case.green.values()):
            call(add_green_rule, "green", case.green, n, "green")
    if case.ammonia_price is not None:
        with fields.naming("ammonia_price"):
            if isinstance(case.ammonia_price, int | float):
                raise InputError(f"{case.ammonia_price!r} needs a unit, as in '1200 EUR/t'.")
            price = fields.checked(case.ammonia_price, fields.price(n, Rating.of("ammonia").amount))
        meta.write(n, "study", {"ammonia_price": price})
    return n


def figures(n: Network) -> dict[str, Any]:
    """The cost of ammonia by asset and by kind, and the return at the case's price."""
    money = meta.read(n, "economics").get("currency", "EUR")
    parts = cost_breakdown(n, hydrogen="kg", ammonia="t")
    found: dict[str, Any] = {
        f"LCOA by asset, {money}/t": parts["lcoa"].groupby("name", sort=False).sum().round(2).to_dict(),
        f"LCOA by kind, {money}/t": parts["lcoa"].groupby("kind", sort=False).sum().round(2).to_dict(),
    }
    if price := meta.read(n, "study").get("ammonia_price"):
        cash = cash_flows(n, ammonia_price=price)
        serving = cash.flows["revenue"] > 0
        found |= {
            f"Ammonia price, {money}/t": convert(price, "/MWh", "/t", of="ammonia"),
            "Years of service": int(serving.sum()),
            f"Investment, million {money}": -float(cash.flows["net"][~serving].sum()) / 1e6,
            f"NPV, million {money}": float(cash.npv.iloc[0]) / 1e6,
            "IRR, %": None if math.isnan(cash.irr.iloc[0]) else 100 * float(cash.irr.iloc[0]),
        }
    return found


def _years(case: Case) -> dict[str, pd.DataFrame]:
    if case.profiles is not None:
        table = read_profiles(case.profiles, site.RENEWABLES, shares=site.RENEWABLES)
        return site.split_years(table, case.profiles)
    with fields.naming("weather"):
        table = synthetic_weather(**case.weather.model_dump())
    return {f"year {y + 1}": table.loc[y].set_axis(site.SYNTHETIC_YEAR) for y in range(case.weather.years)}
