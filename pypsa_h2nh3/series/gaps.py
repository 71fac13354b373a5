"""Put values on evenly spaced times: fill short gaps and say so, refuse long ones, and resample."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.sheets import MOST_ROWS

HOUR = pd.Timedelta(hours=1)
SHORT_GAP = 3 * HOUR
_MOST_FILLED = 0.02  # of the values, unless the user sets `max_gap`


def even_times(
    index: pd.DatetimeIndex, place: Callable[[int], str], finest: bool
) -> tuple[pd.DatetimeIndex, pd.Timedelta]:
    """Return the regular index that spans the sorted times, and its step. 29 February may be absent."""
    if (repeated := index.duplicated()).any():
        row = int(repeated.argmax())
        advice = (
            "most times repeat, so keep the rows of one site or series, or name a column that tells them "
            "apart in time with the option time_column="
            if repeated.mean() > 0.4
            else "if the clock follows summer time, name its zone with the option timezone=, "
            "as in 'Europe/Berlin'"
        )
        raise InputError(f"{place(row)}: duplicate time {index[row]}; {advice}")
    gaps = np.diff(index.to_numpy())
    lengths, counts = np.unique(gaps, return_counts=True)
    step = pd.Timedelta(lengths[0 if finest else counts.argmax()])
    odd = gaps % step.to_timedelta64() != np.timedelta64(0)
    if odd.any() or (index[-1] - index[0]) / step > MOST_ROWS:
        row = int(odd.argmax() if odd.any() else gaps.argmax()) + 1
        raise InputError(
            f"{place(row)}: uneven steps: {index[row]} is {gaps[row - 1] / HOUR:.10g} h after "
            f"{index[row - 1]}, but the usual step is {step / HOUR:.10g} h"
            + ("" if finest else "; if the step changes, set the options max_gap='1h' and resample='1h'")
        )
    even = pd.date_range(index[0], index[-1], freq=step, name="time")
    if pd.Timedelta(days=1) % step:
        return even, step
    leap_day = (even.month == 2) & (even.day == 29)
    left_out = leap_day & ~even.year.isin(index.year[(index.month == 2) & (index.day == 29)])
    return (even[~left_out] if left_out.any() else even), step


def filled(
    profile: pd.Series,
    step: pd.Timedelta,
    max_gap: pd.Timedelta | None,
    place: str,
    what: Callable[[int], str],
) -> pd.Series:
    """Interpolate gaps linearly, or raise if too long. `what(position)` describes a gap for the error."""
    missing = profile.isna().to_numpy()
    if not missing.any():
        return profile
    starts, lengths = runs(missing)
    longest = lengths.max() * step
    gaps = (
        f"{missing.sum()} of {len(missing)} values are missing, in {len(starts)} gap{'s' * (len(starts) > 1)}"
    )
    gaps += f" of up to {longest / HOUR:g} h"
    allowed = max_gap if max_gap is not None else SHORT_GAP * int(missing.mean() <= _MOST_FILLED)
    if longest > allowed:
        raise InputError(
            f"{what(int(starts[lengths.argmax()]))}. {gaps}; to fill them linearly, "
            f"set the option max_gap='{np.ceil(longest / HOUR):.0f}h'"
        )
    note(place, f"{gaps}, and are filled linearly", warn=True)
    at = np.arange(len(profile))
    return profile.fillna(pd.Series(np.interp(at, at[~missing], profile[~missing]), profile.index))


def runs(marked: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The start and length of each run of marked positions."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def resampled(profile: pd.Series, step: pd.Timedelta, wanted: pd.Timedelta, place: str) -> pd.Series:
    """Resample to the step `wanted` by averaging or repeating values, which conserves energy."""
    if wanted == step:
        return profile
    if max(step, wanted) % min(step, wanted) or len(profile) * (step / wanted) > MOST_ROWS:
        raise InputError(f"{place}: steps of {step / HOUR:g} h cannot be resampled to {wanted / HOUR:g} h")
    how = "averaged" if wanted > step else "repeated"
    note(place, f"steps of {step / HOUR:g} h are {how} to steps of {wanted / HOUR:g} h")
    if wanted > step:
        groups = profile.groupby(profile.index.floor(wanted))
        if (partial := groups.size() < wanted // step).any():
            note(place, f"the step at {partial.idxmax()} is the mean of only a part of it", warn=True)
        return groups.mean()
    parts = pd.timedelta_range(0, periods=step // wanted, freq=wanted).to_numpy()
    index = pd.DatetimeIndex((profile.index.to_numpy()[:, None] + parts).ravel(), name="time").as_unit("us")
    return pd.Series(np.repeat(profile.to_numpy(), len(parts)), index, name=profile.name)
