"""The keys of networks/ieee118.yaml."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field

from pypsa_h2nh3.cases.sections import Options, Section, Weather
from pypsa_h2nh3.inputs import fields
from pypsa_h2nh3.inputs.units import Rating

THERMAL = {"coal": "coal", "ccgt": "gas", "ocgt": "gas", "biomass": "biomass"}  # and their fuels
PLANTS = (*THERMAL, "solar", "wind")
STORES = ("pumped_hydro", "compressed_air", "battery")

Buses = list[Annotated[int, Field(ge=1, le=118)]]
ByStage = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=5, max_length=5)]


def megawatts(key: str, value: Any, *, above: bool = True) -> float:
    with fields.naming(key):
        return fields.checked(value, fields.scaled(Rating.of("electricity").size), above=above)


class FuelPrices(Section):
    coal: ByStage
    gas: ByStage
    biomass: ByStage


class Tree(Section):
    branches: int = Field(ge=3, le=9)
    demand_volatility: float = Field(gt=0, le=1)
    gas_volatility: float = Field(gt=0, le=1)
    correlation: float = Field(gt=-1, lt=1)


class Reserves(Section):
    primary: Options
    secondary: Options


class Lines(Section):
    margin: float = Field(gt=0)
    least_rating: str
    unit_size: str
    max_units: int = Field(ge=0)
    candidates: list[Annotated[Buses, Field(min_length=2, max_length=2)]]
    investment: Options


class Plant(Section):
    buses: Buses
    units: list[Annotated[int, Field(ge=1)]]
    unit_size: str
    candidates: Buses = Field(default_factory=list)
    max_units: int = Field(default=0, ge=0)
    investment: Options = Field(default_factory=dict)


class Thermal(Plant):
    efficiency: float = Field(gt=0, le=1)
    emission_factor: float = Field(ge=0, le=2)
    ramp: Any
    commitment: Options | None = None


class Wind(Plant):
    growth: str


class Store(Section):
    candidates: Buses
    unit_size: str
    max_units: int = Field(ge=0)
    ramp: Any
    options: Options


class Fuels(Section):
    buses: Buses
    max_share: Any
    hydrogen: Options
    ammonia: Options


class Case(Section):
    format: int
    study: str
    stages: int = Field(ge=2, le=5)
    grid: Literal["regions", "transport", "dc"]
    operation: Literal["day", "weeks"]
    commitment: Literal["integer", "relaxed", "none"]
    storage: bool
    uncertainty: bool
    cofiring: bool
    first_year: int = Field(ge=1900, le=2200)
    years_per_stage: int = Field(ge=1, le=25)
    economics: Options
    nrel118: Any
    profiles: Any
    weather: Weather
    demand_twh: ByStage
    carbon_cap_mt: ByStage
    fuel_prices: FuelPrices
    shedding_price: str
    tree: Tree
    reserves: Reserves
    lines: Lines
    coal: Thermal
    ccgt: Thermal
    ocgt: Thermal
    biomass: Thermal
    solar: Plant
    wind: Wind
    pumped_hydro: Store
    compressed_air: Store
    battery: Store
    fuels: Fuels

    @property
    def periods(self) -> list[int]:
        return [self.first_year + stage * self.years_per_stage for stage in range(self.stages)]
