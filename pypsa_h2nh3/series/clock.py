"""Turn dates and times of day, as a file writes them, into the start of each step."""

from __future__ import annotations

import calendar
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.gaps import HOUR
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.options import Reading
from pypsa_h2nh3.series.stamps import DAY
from pypsa_h2nh3.series.times import Times

# AEMO's SETTLEMENTDATE closes its interval.
_CLOSING = re.compile(r"(?<![a-z])(end(ing|e|time)?|hourending|bis|settlementdate)(?![a-z])|结束")
_DAYLIGHT = (8, 17)  # hours between which the middle of a day's sunshine falls on any local clock


def on_the_clock(times: Times, name: str, place: str, reading: Reading) -> pd.DatetimeIndex:
    """Return the start time of each step, in the file's own row order and time zone.

    `name` is the heading of the column that gives the time of day.
    """
    days, seconds = _typical_year(times.days, place), times.seconds.copy()
    near = np.round(seconds / 60) * 60  # spreadsheets drift to 00:59:59
    seconds = near if np.abs(near - seconds).max() < 2 else np.round(seconds)
    # A day that is written 1:00 … 23:00, 0:00 under one date ends at 24:00.
    rising = np.median(np.diff(seconds)) > 0
    seconds[1:][(seconds[1:] == 0) & (days[1:] == days[:-1]) & (seconds[:-1] >= DAY - 3600) & rising] = DAY
    index = pd.DatetimeIndex(days.astype("datetime64[us]") + (seconds * 1e6).astype("timedelta64[us]"))
    step = np.median(np.abs(np.diff(index.to_numpy())))
    if reading.stamps == "start" or (reading.stamps is None and times.intervals):
        return index
    first, last, within_day = index.min(), index.max(), step < pd.Timedelta(days=1)
    late = first - first.normalize() == step
    stated = (late and seconds.max() == DAY and seconds.min() > 0) or (within_day and _CLOSING.search(name))
    if reading.stamps == "end" or stated:
        note(place, "times mark the end of each step, and are moved to its start")
        return index - step
    if late and last == last.normalize():
        span = f"times run from {first:%H:%M} to midnight, so they"
        if step < pd.Timedelta(hours=1):
            fix = "if they mark its start, set the option stamps='start'"
            note(place, f"{span} mark the end of each step, and are moved to its start; {fix}", warn=True)
            return index - step
        # A year in UTC looks the same on a clock that is an hour ahead.
        fix = "say which with the option stamps='end' or stamps='start'"
        note(place, f"{span} may mark the end of each step, but are read as its start; {fix}", warn=True)
    return index


def check_order(index: pd.DatetimeIndex, place: str) -> None:
    """Warn of unsorted rows, or raise if a spreadsheet seems to have swapped days and months."""
    if index.is_monotonic_increasing or index.has_duplicates:  # those are refused later, by their line
        return
    swapped = np.where(index.day <= 12, index.day * 100 + index.month, index.month * 100 + index.day)
    dates = index.year * 10_000 + index.month * 100 + index.day
    if not dates.is_monotonic_increasing and (index.year * 10_000 + swapped).is_monotonic_increasing:
        raise InputError(
            f"{place}: day and month seem swapped wherever both are 12 or less, since only then are the rows "
            "in order. A spreadsheet may have done that: export the dates again, like 2020-12-31"
        )
    note(place, "the rows are not in the order of time, and are sorted", warn=True)


def check_daylight(profile: pd.Series, step: pd.Timedelta, place: str) -> None:
    """Warn if solar output peaks at night, which means that the time zone is not the site's."""
    if step > 4 * HOUR or len(profile) * step < 24 * HOUR:
        return
    hours = (profile.index - profile.index.normalize() + step / 2) / HOUR
    weights = profile.clip(0, 1e12).to_numpy()
    centre = np.sum(weights * np.exp(2j * np.pi * hours.to_numpy() / 24))
    peak = np.angle(centre) * 12 / np.pi % 24
    if abs(centre) > 0.3 * weights.sum() and not _DAYLIGHT[0] <= peak <= _DAYLIGHT[1]:
        note(
            place,
            f"solar output peaks at night, at about {peak:02.0f}:00, so the times are not the site's; "
            "to move them, set the option to_timezone=, as in 'UTC+8', and timezone= if the file states none",
            warn=True,
        )


def _typical_year(days: NDArray[np.datetime64], place: str) -> NDArray[np.datetime64]:
    """Date a typical meteorological year, whose months come from different years, in a single year."""
    index = pd.DatetimeIndex(days)
    months = index.year * 12 + index.month
    changes = np.flatnonzero(np.diff(months))
    if len(changes) != 11 or index[0].month != 1 or index.year.nunique() < 2:
        return days
    if not index.month.is_monotonic_increasing:
        return days
    leap = bool(((index.month == 2) & (index.day == 29)).any())
    year = next(year for year in range(index[0].year, 0, -1) if calendar.isleap(year) == leap)
    note(place, f"is a typical year, whose months are from different years; all are dated {year}")
    return pd.to_datetime({"year": year, "month": index.month, "day": index.day}).to_numpy("datetime64[D]")
