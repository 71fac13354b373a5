"""Turn dates and times of day, as a file writes them, into the start of each step."""

from __future__ import annotations

import calendar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.options import Reading
from pypsa_h2nh3.series.stamps import DAY
from pypsa_h2nh3.series.times import Times


def on_the_clock(times: Times, place: str, reading: Reading) -> pd.DatetimeIndex:
    """The start of each step, still in the file's order and on the file's clock."""
    days, seconds = _typical_year(times.days, place), times.seconds.copy()
    near = np.round(seconds / 60) * 60  # spreadsheets drift to 00:59:59
    seconds = near if np.abs(near - seconds).max() < 2 else np.round(seconds)
    # A day that is written 1:00 … 23:00, 0:00 under one date ends at 24:00.
    rising = np.median(np.diff(seconds)) > 0
    seconds[1:][(seconds[1:] == 0) & (days[1:] == days[:-1]) & (seconds[:-1] >= DAY - 3600) & rising] = DAY
    index = pd.DatetimeIndex(days.astype("datetime64[us]") + (seconds * 1e6).astype("timedelta64[us]"))
    step = np.median(np.abs(np.diff(index.to_numpy())))
    ending = seconds.max() == DAY and seconds.min() > 0 and index.min() - index.min().normalize() == step
    if reading.stamps == "end" or (reading.stamps is None and ending and not times.intervals):
        note(place, "times mark the end of each step, and are moved to its start")
        return index - step
    return index


def check_order(index: pd.DatetimeIndex, place: str) -> None:
    """A spreadsheet of another locale swaps day and month wherever it can. Sorting would hide that."""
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


def _typical_year(days: NDArray[np.datetime64], place: str) -> NDArray[np.datetime64]:
    """A typical year takes each month from a year of its own, so sorting would scramble it."""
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
