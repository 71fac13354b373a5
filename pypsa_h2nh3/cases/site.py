"""What the studies of a single site share: its weather years, and the plain network that they start from."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.cases.sections import Weather
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.inputs.fields import naming
from pypsa_h2nh3.inputs.units import HOURS_A_YEAR
from pypsa_h2nh3.series import read_profiles, step_hours, synthetic_weather

BUS = "site"
RENEWABLES = ("wind", "solar")
SYNTHETIC_YEAR = pd.date_range("2021-01-01", periods=8760, freq="h")
_NEARLY = 0.01  # of a year: a file may lack or exceed that much


def split_years(table: pd.DataFrame, source: Any) -> dict[str, pd.DataFrame]:
    """Split a table into years, keyed by starting year. All get the time index of the first."""
    step = step_hours(table.index)
    if (span := len(table) * step) < (1 + _NEARLY) * HOURS_A_YEAR:
        if span < (1 - _NEARLY) * HOURS_A_YEAR:
            message = f"{source} covers {span:g} h, not a year. It is weighted to stand for one."
            warnings.warn(message, ModelWarning, stacklevel=2)
        return {str(table.index[0].year): table}
    table = table[~((table.index.month == 2) & (table.index.day == 29))]
    if not (length := HOURS_A_YEAR / step).is_integer():
        raise InputError(f"{source}: has several years, but steps of {step:g} h do not divide a year.")
    count = round(len(table) / length)
    if abs(len(table) / length - count) > _NEARLY:
        raise InputError(f"{source}: covers {len(table) / length:.2f} years. Give whole years.")
    years = [table.iloc[i * int(length) : (i + 1) * int(length)] for i in range(count)]
    times = years[0].index[: len(years[-1])]
    return {str(year.index[0].year): year.iloc[: len(times)].set_axis(times) for year in years}


def one_year(profiles: Any, weather: Weather, optional: Sequence[str] = ()) -> pd.DataFrame:
    """Read one year of wind, solar and any `optional` columns, or generate one if `profiles` is `None`."""
    if profiles is None:
        with naming("weather"):
            return synthetic_weather(**weather.model_dump()).set_axis(SYNTHETIC_YEAR)
    table = read_profiles(profiles, RENEWABLES, shares=RENEWABLES, optional=optional)
    if len(split_years(table, profiles)) > 1:
        raise InputError(f"{profiles}: has several years, but this study takes one.")
    return table


def spread_days(table: pd.DataFrame, hours: int) -> pd.DataFrame:
    """Select whole days, evenly spread over the table, that add up to `hours`."""
    day = table.index.normalize().factorize()[0]
    days, wanted = day[-1] + 1, hours // 24
    if hours >= HOURS_A_YEAR or wanted >= days:
        return table
    return table[np.isin(day, ((np.arange(wanted) + 0.5) * days / wanted).astype(int))]


def network(name: str, years: dict[str, pd.DataFrame], hours: int) -> Network:
    """Build one bus with wind and solar of no size yet. Several years become equally likely scenarios."""
    step = step_hours(next(iter(years.values())).index)
    whole = pd.concat(years.values())
    years = {key: spread_days(table, hours).rename_axis("snapshot") for key, table in years.items()}
    first, sample = next(iter(years.values())), pd.concat(years.values())
    if len(sample) < len(whole):
        means = (
            f"{key} averages {sample[key].mean():.3f} against {whole[key].mean():.3f}" for key in RENEWABLES
        )
        warnings.warn(
            f"{hours} hours are only a quick look, without seasons or long lulls: {' and '.join(means)} "
            "over all hours. Sizes and costs can be far off.",
            ModelWarning,
            stacklevel=2,
        )
    n = Network(name=name)
    n.set_snapshots(first.index)
    weight = HOURS_A_YEAR / len(first)
    n.snapshot_weightings = n.snapshot_weightings.assign(objective=weight, generators=weight, stores=step)
    n.add("Carrier", ["AC", *RENEWABLES], color=["#70af1d", "#235ebc", "#f9d002"])
    n.add("Bus", BUS, carrier="AC")
    for plant in RENEWABLES:
        n.add("Generator", plant, bus=BUS, carrier=plant, p_max_pu=first[plant])
    if len(years) > 1:
        n.set_scenarios(dict.fromkeys(years, 1 / len(years)))
        for key, table in years.items():
            for plant in RENEWABLES:
                n.c.generators.dynamic["p_max_pu"][key, plant] = table[plant]
    return n
