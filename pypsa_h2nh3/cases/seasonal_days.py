"""The series of the siting study: for each scenario four days, one for each season."""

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
from pypsa_h2nh3.series.clustering import Clustering, medoids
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
    choice: Choice, weather: Weather, profiles: str | None, farms: list[str], scenarios: int, one_year: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The wind as `[scenario, hour, farm]`, and the load's shape from 0 to 1, over the four days.

    The days of all scenarios come from `one_year` of weather, or two if a season has too few days. Else
    each scenario has its own.
    """
    years = -(-scenarios // min(LENGTHS)) if one_year else scenarios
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
    if choice == "sampled":
        chosen = _sampled(wind[np.arange(scenarios) % years], weather.seed)
    elif one_year:
        chosen = _centres(wind, choice, scenarios, weather.seed)
    else:
        chosen = _clustered(wind, choice, weather.seed)
    return chosen, (load - load.min()) / (np.ptp(load) or 1.0)


def extremes(wind: NDArray[np.float64]) -> NDArray[np.float64]:
    """Two more scenarios: the calmest of the scenarios' days in each season, and the windiest."""
    by_day = wind.reshape(len(wind), 4, 24, -1)
    ends = by_day.mean(axis=(2, 3)).argsort(axis=0, kind="stable")[[0, -1]]
    return by_day[ends, np.arange(4)].reshape(2, *wind.shape[1:])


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


def _centres(wind: NDArray[np.float64], method: str, count: int, seed: int) -> NDArray[np.float64]:
    """Cluster each season into `count` groups, and deal their centres out to the scenarios.

    The groups are of equal size, as nearly as can be, because the scenarios are equally likely. A calm
    spring goes with a windy summer, and so on, so that each scenario has about the wind of the whole year.
    """
    season = np.tile(_SEASON, len(wind))
    by_day = wind.reshape(len(season), -1)
    sizes = np.concatenate([np.bincount(np.arange(length) % count) for length in np.bincount(season)])
    group = Clustering(method, count, season, seed).groups_of_sizes(by_day, np.zeros(0, int), sizes)
    means = np.array([by_day[group == kind].mean(axis=0) for kind in range(len(sizes))])
    centres = means if method == "k-means" else by_day[medoids(by_day, group)]
    by_wind = (
        centres.mean(axis=1).reshape(4, count).argsort(axis=1, kind="stable") + count * np.arange(4)[:, None]
    )
    spring, autumn = np.arange(count), np.roll(np.arange(count), count // 2)
    dealt = np.take_along_axis(by_wind, np.array([spring, -1 - spring, autumn, -1 - autumn]), axis=1).T
    return centres[dealt].reshape(count, -1, wind.shape[2])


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
