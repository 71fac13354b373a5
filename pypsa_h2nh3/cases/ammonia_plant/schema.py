"""The keys of the ammonia plant's case file."""

from __future__ import annotations

from typing import Any

from pydantic import Field

from pypsa_h2nh3.cases import site
from pypsa_h2nh3.cases.sections import Options, Section


class Weather(Section):
    years: int = Field(ge=1, le=100)
    seed: int = Field(ge=0)
    wind_hours: float = Field(gt=0)
    solar_hours: float = Field(gt=0)
    latitude: float


class WeatherYears(Section):
    surplus: Any = 1.0


class Trade(Section):
    hydrogen: Options | None = None
    ammonia: Options | None = None


class Credits(Trade):
    wind: Options | None = None
    solar: Options | None = None


class Availability(Section):
    wind: Any = None
    solar: Any = None
    electrolyser: Any = None
    synthesis: Any = None


class Case(Section):
    format: int
    study: str
    hours: int = Field(ge=24, le=8760, multiple_of=24)
    islanded: bool
    profiles: Any
    turbine: Options | None
    panels: Options | None
    weather: Weather
    economics: Options
    offtake: Options
    ammonia_price: Any
    hydrogen_price: Any
    finance: Options | None
    credits: Credits | None
    weather_years: WeatherYears | None
    wind: Options | None
    solar: Options | None
    battery: Options | None
    hydrogen: Options
    cavern: Options | bool | None
    ammonia: Options | None
    availability: Availability | None
    trade: Trade | None
    shipping: Options | None
    grid: Options
    green: Options | None

    @property
    def plants(self) -> list[str]:
        return [name for name in site.RENEWABLES if getattr(self, name) is not None]

    @property
    def product(self) -> str:
        """What the offtake takes."""
        return "hydrogen" if self.ammonia is None or has(self.shipping, "cracker") else "ammonia"


def has(options: Options | None, part: str) -> bool:
    return (options or {}).get(part) not in (None, False)
