"""What the studies of a single site share: its weather years, and the plain network that they start from."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.cases.sections import Weather
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.inputs.fields import naming
from pypsa_h2nh3.inputs.units import HOURS_A_YEAR
from pypsa_h2nh3.inputs.weather.read import read_output
from pypsa_h2nh3.series import read_profiles, step_hours, synthetic_weather
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.options import Source
from pypsa_h2nh3.series.read import read_index
from pypsa_h2nh3.series.years import unbroken

BUS = "site"
RENEWABLES = ("wind", "solar")
SYNTHETIC_YEAR = pd.date_range("2021-01-01", periods=8760, freq="h")
_COLOURS = {"AC": "#70af1d", "wind": "#235ebc", "solar": "#f9d002"}
_NEARLY = 0.01  # of a year: a file may lack or exceed that much


def read_years(
    profiles: Any, plants: Sequence[str], *, turbine: Mapping[str, Any], panels: Mapping[str, Any]
) -> dict[str, pd.DataFrame]:
    """Read each plant's output, or else convert weather to it, and split the result as `split_years` does.

    Each year's `attrs` has the plants that were `converted`, the `unused` options, and the `timezone`.
    """
    source = Source.of(profiles)
    source.asked.update(plants)
    if not isinstance(profiles, Source):
        source.check_names()
    table = read_output(source, plants, turbine, panels)
    if not plants:
        times = read_index(source)
        table, table.attrs = times, table.attrs | times.attrs
    years = split_years(table, source)
    for year in years.values():
        year.attrs = {key: table.attrs[key] for key in ("converted", "unused", "timezone")}
    return years


def split_years(table: pd.DataFrame, source: Any) -> dict[str, pd.DataFrame]:
    """Split a table into years, which need not follow each other. All get the time index of the first."""
    runs = unbroken(table)
    step = step_hours(runs[0].index)
    if len(runs) == 1 and len(table) * step < (1 + _NEARLY) * HOURS_A_YEAR:
        years = [table]
    else:
        runs = [run[~((run.index.month == 2) & (run.index.day == 29))] for run in runs]
        years = [
            year for run in _from_one_date(runs, step, source) for year in _whole_years(run, step, source)
        ]
    shortest, longest = min(years, key=len), max(years, key=len)
    if len(shortest) < (1 - _NEARLY) * len(longest) - 1:
        spans = (f"{len(year) * step:g} h of {_year_of(year)}" for year in (shortest, longest))
        raise InputError(f"{source}: has {' but '.join(spans)}. Give whole years.")
    if len(shortest) < len(longest):
        note(
            str(source), f"{_year_of(shortest)} has {len(shortest) * step:g} h, and all years are cut to that"
        )
    if (span := len(longest) * step) < (1 - _NEARLY) * HOURS_A_YEAR:
        message = f"{source} covers {span:g} h, not a year. It is weighted to stand for one."
        warnings.warn(message, ModelWarning, stacklevel=2)
    times = years[0].index[: len(shortest)]
    found = {_year_of(year): year.iloc[: len(times)].set_axis(times) for year in years}
    if len(found) < len(years):
        raise InputError(f"{source}: has several parts of one year, with times absent between them.")
    return found


def _year_of(table: pd.DataFrame) -> str:
    """The year in which a table starts. A move to another time zone may start it some hours early."""
    return str(min(table.index[0] + pd.Timedelta(hours=14), table.index[-1]).year)


def _from_one_date(runs: list[pd.DataFrame], step: float, source: Any) -> list[pd.DataFrame]:
    """Cut the first hours of unbroken runs, so that all start at the same date and hour of their year."""
    dates = [run.index[0].replace(year=2001) for run in runs]
    half = HOURS_A_YEAR / 2
    later = (
        np.array([(date - dates[0]) / pd.Timedelta(hours=1) for date in dates]) + half
    ) % HOURS_A_YEAR - half
    cuts = (later.max() - later) / step
    if np.ptp(later) > _NEARLY * HOURS_A_YEAR or (cuts % 1).any() or (cuts + 2 > list(map(len, runs))).any():
        spans = ", and ".join(f"{run.index[0]} to {run.index[-1]}" for run in runs)
        raise InputError(f"{source}: covers {spans}. Give whole years that start on the same date.")
    if cuts.any():
        note(
            str(source),
            f"one year starts {np.ptp(later):g} h after another, and all are cut to start with it",
        )
    return [run.iloc[int(cut) :] for run, cut in zip(runs, cuts, strict=True)]


def _whole_years(table: pd.DataFrame, step: float, source: Any) -> list[pd.DataFrame]:
    if not (length := HOURS_A_YEAR / step).is_integer():
        raise InputError(f"{source}: has several years, but steps of {step:g} h do not divide a year.")
    count = max(round(len(table) / length), 1)
    if len(table) > length and abs(len(table) / length - count) > _NEARLY:
        raise InputError(f"{source}: covers {len(table) / length:.2f} years. Give whole years.")
    return [table.iloc[i * int(length) : (i + 1) * int(length)] for i in range(count)]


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
    """Build one bus with the tables' wind and solar, of no size yet. Years are equally likely scenarios."""
    step = step_hours(next(iter(years.values())).index)
    whole = pd.concat(years.values())
    years = {key: spread_days(table, hours).rename_axis("snapshot") for key, table in years.items()}
    first, sample = next(iter(years.values())), pd.concat(years.values())
    plants = [plant for plant in RENEWABLES if plant in first]
    if len(sample) < len(whole):
        means = (f"{key} averages {sample[key].mean():.3f} against {whole[key].mean():.3f}" for key in plants)
        bias = f": {' and '.join(means)} over all hours" if plants else ""
        warnings.warn(
            f"{hours} hours are only a quick look, without seasons or long lulls{bias}. "
            "Sizes and costs can be far off.",
            ModelWarning,
            stacklevel=2,
        )
    n = Network(name=name)
    n.set_snapshots(first.index)
    weight = HOURS_A_YEAR / len(first)
    n.snapshot_weightings = n.snapshot_weightings.assign(objective=weight, generators=weight, stores=step)
    n.add("Carrier", ["AC", *plants], color=[_COLOURS[carrier] for carrier in ("AC", *plants)])
    n.add("Bus", BUS, carrier="AC")
    for plant in plants:
        n.add("Generator", plant, bus=BUS, carrier=plant, p_max_pu=first[plant])
    if len(years) > 1:
        n.set_scenarios(dict.fromkeys(years, 1 / len(years)))
        for key, table in years.items():
            for plant in plants:
                n.c.generators.dynamic["p_max_pu"][key, plant] = table[plant]
    return n
