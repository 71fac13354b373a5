"""The series of the siting study: four days, one for each season, from each of several weather years."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field
from pypsa import Network

from pypsa_h2nh3.cases.sections import Section
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.typical.selection import typical_periods
from pypsa_h2nh3.inputs import fields
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.series import read_profiles, synthetic_weather
from pypsa_h2nh3.series.generator import synthetic_years

Choice = Literal["sampled", "k-medoids", "k-means"]
LENGTHS = (92, 92, 91, 90)  # days of spring, summer, autumn and winter
_HOURS = pd.date_range("2021-01-01", periods=8760, freq="h")
_SEASON = (_HOURS.month.to_numpy()[::24] - 3) % 12 // 3  # of each day


class Weather(Section):
    seed: int = Field(ge=0)
    wind_hours: float = Field(gt=0)
    correlation: float = Field(ge=0, le=1)


def days(
    choice: Choice, weather: Weather, profiles: str | None, farms: list[str], years: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The wind as `[year, hour, farm]`, and the load's shape from 0 to 1, over the four days."""
    if profiles is None:
        with fields.naming("weather"):
            hours = dict.fromkeys(farms, weather.wind_hours)
            table = synthetic_weather(
                seed=weather.seed,
                wind_hours=hours,
                solar_hours={},
                years=years,
                correlation=weather.correlation,
            )
        wind, load = table[farms].to_numpy(), _load_shape()
    else:
        measured = read_profiles(profiles, ["wind", "load"])
        hours = measured.index
        whole = len(hours) == len(_HOURS) and (hours.hour == _HOURS.hour).all() and hours.day_of_year[0] == 1
        if not whole or not measured["wind"].between(0, 1).all():
            raise InputError(f"{profiles}: must hold 8760 hours from 1 January, with wind from 0 to 1.")
        wind = synthetic_years(measured[["wind"]], years=years, seed=weather.seed).to_numpy()
        wind = wind.repeat(len(farms), axis=1)
        load = np.concatenate(
            [measured["load"].to_numpy().reshape(-1, 24)[s == _SEASON].mean(axis=0) for s in range(4)]
        )
    wind = wind.reshape(years, len(_HOURS), len(farms))
    chosen = _sampled(wind, weather.seed) if choice == "sampled" else _clustered(wind, choice, weather.seed)
    return chosen, (load - load.min()) / (np.ptp(load) or 1.0)


def _load_shape() -> NDArray[np.float64]:
    """A synthetic load: low at night, with a morning and an evening peak, higher in summer and winter."""
    day = np.interp(np.arange(24), [0, 4, 7, 11, 14, 19, 24], [0.2, 0.0, 0.4, 0.9, 0.75, 1.0, 0.2])
    return (np.array([0.0, 0.4, 0.1, 0.3])[:, None] + day).ravel()


def _sampled(wind: NDArray[np.float64], seed: int) -> NDArray[np.float64]:
    """Draw one random day from each season of each year, so that calm and stormy days keep their odds."""
    draws = np.random.PCG64(seed).random_raw((len(wind), 4)) % np.array(LENGTHS, np.uint64)
    day = np.column_stack([np.flatnonzero(season == _SEASON)[draws[:, season]] for season in range(4)])
    by_day = wind.reshape(len(wind), -1, 24, wind.shape[2])
    return by_day[np.arange(len(wind))[:, None], day].reshape(len(wind), -1, wind.shape[2])


def _clustered(wind: NDArray[np.float64], method: str, seed: int) -> NDArray[np.float64]:
    """Return the medoid or mean day of each season of each year."""
    found, farms = [], [str(farm) for farm in range(wind.shape[2])]
    for year in wind:
        n = Network(snapshots=_HOURS)
        n.add("Bus", "grid")
        n.add("Generator", farms, bus="grid", p_nom=1.0, p_max_pu=pd.DataFrame(year, _HOURS, farms))
        typical = typical_periods(n, 1, method=method, by_season=True, extremes=False, seed=seed)
        by_day = tables.series(typical.network, "Generator", "p_max_pu", farms).reshape(4, 24, -1)
        order = np.asarray(typical.order).ravel()
        found.append(np.concatenate([by_day[order[season == _SEASON][0]] for season in range(4)]))
    return np.array(found)
