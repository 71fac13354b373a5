"""Align a profile with a network's snapshots, which may have another year, time step or time zone."""

from __future__ import annotations

import calendar
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series import zones
from pypsa_h2nh3.series.gaps import HOUR
from pypsa_h2nh3.series.notes import note, recording
from pypsa_h2nh3.series.options import parse_option
from pypsa_h2nh3.series.steps import step_hours

Profile = TypeVar("Profile", pd.Series, pd.DataFrame)
Floats = NDArray[np.float64]
_TWO_YEARS = pd.Timedelta(days=700)


def align_profile(profile: Profile, n: Any, *, timezone: Any = None, to_timezone: Any = None) -> Profile:
    """The profile's mean over each snapshot of the network `n`, or of an index of snapshots.

    Snapshots that the profile does not cover take the same date and hour of the profile's own year, with a
    warning. What that leaves uncovered is an error, never NaN. `attrs["notes"]` says what was done.

    Parameters
    ----------
    timezone
        The profile's time zone, where neither its index nor `read_profile` states it.
    to_timezone
        The snapshots' time zone, taken without daylight saving. If it is not given, no time is moved.
    """
    if not isinstance(profile, pd.Series | pd.DataFrame):
        raise InputError(f"profile: must be a pandas Series or DataFrame, not {type(profile).__name__}.")
    snapshots = getattr(n, "snapshots", n)
    if not isinstance(snapshots, pd.Index) or snapshots.empty:
        raise InputError("n: must be a network, or an index of snapshots.")
    lengths = n.snapshot_weightings["stores"].to_numpy(float) if n is not snapshots else None
    notes: list[str]
    with recording() as notes:
        if isinstance(profile, pd.DataFrame):
            parts = [
                align_profile(own, n, timezone=timezone, to_timezone=to_timezone)
                for _, own in profile.items()
            ]
            aligned = pd.concat([part.set_axis(range(len(part))) for part in parts], axis=1).set_axis(
                snapshots
            )
        else:
            place = "the profile" if profile.name is None else f"profile {profile.name!r}"
            own = _on_one_clock(profile, timezone, to_timezone, place)
            tell_of_other_years(own, n, place)
            aligned = pd.Series(_values(own, snapshots, lengths, place), snapshots, name=profile.name)
    aligned.attrs = {"notes": list(dict.fromkeys([*profile.attrs.get("notes", []), *notes]))}
    return aligned


def tell_of_other_years(profile: pd.Series, n: Any, place: str) -> None:
    """Warn if years of a long series go unused, as all scenarios or periods share the same dates."""
    if not (getattr(n, "has_scenarios", False) or getattr(n, "has_periods", False)):
        return
    times, own = n.snapshots.get_level_values(-1), profile.index
    if not isinstance(times, pd.DatetimeIndex) or own.max() - own.min() < _TWO_YEARS:
        return
    if others := own.year.unique().difference(times.year).tolist():
        note(place, f"all scenarios and periods take the snapshots' dates, so {others} go unused", warn=True)


def _on_one_clock(profile: pd.Series, own: Any, wanted: Any, place: str) -> pd.Series:
    if not isinstance(profile.index, pd.DatetimeIndex) or len(profile) < 2:
        raise InputError(f"{place}: must be indexed by at least two times, as read_profile gives it.")
    own = own if own is not None else profile.attrs.get("timezone")  # the next line drops `attrs`
    profile = pd.to_numeric(profile, errors="coerce").astype(float)
    if not (finite := np.isfinite(profile.to_numpy())).all():
        raise InputError(f"{place}: has NaN or no finite number at {profile.index[finite.argmin()]}.")
    index, offset = profile.index.as_unit("us"), None
    if index.tz is not None:
        offset = (index.tz_localize(None) - index.tz_convert(None)).min()
        index = index.tz_convert(None) + offset
    elif own is not None:
        zone = parse_option("timezone", own)
        index, offset = zones.without_summer_time(index, np.zeros(len(index), bool), zone, True, place)
    profile, step = profile.set_axis(index), pd.Timedelta(hours=step_hours(index)).round("s")
    if wanted is None:
        if offset is not None:
            note(place, f"the snapshots are taken to be in its time zone, {zones.label(offset)}")
        return profile
    target = zones.standard_offset(parse_option("to_timezone", wanted), index[0].year)
    if offset is None:
        raise InputError(f"{place}: states no time zone to move from; give it as timezone=.")
    note(place, f"times are moved from {zones.label(offset)} to {zones.label(target)}")
    return zones.shifted(profile, target - offset, step, place)


def _values(profile: pd.Series, snapshots: pd.Index, lengths: Floats | None, place: str) -> Floats:
    step = round(3600 * float(np.median(np.diff(profile.index.to_numpy()) / HOUR)))
    times, values = snapshots.get_level_values(-1), np.empty(len(snapshots))
    periods = snapshots.codes[0] if snapshots.nlevels > 1 else np.zeros(len(snapshots), int)
    for period in np.unique(periods):
        rows = periods == period
        hours = None if lengths is None else lengths[rows]
        place_in = _by_date if isinstance(times, pd.DatetimeIndex) else _by_position
        values[rows] = place_in(profile, step, times[rows], hours, place)
    return values


def _by_position(profile: pd.Series, step: int, times: pd.Index, hours: Floats | None, place: str) -> Floats:
    note(place, "the snapshots are not dates, so it is aligned by position", warn=True)
    if len(times) == len(profile):
        return profile.to_numpy()
    if hours is None or not np.isclose(hours.sum() * 3600, len(profile) * step):
        raise InputError(
            f"{place}: has {len(profile)} steps of {step / 3600:g} h, which do not match the "
            f"{len(times)} snapshots. Those are not dates, so they must match in number or in hours."
        )
    ends = np.round(np.cumsum(hours) * 3600)
    own = np.arange(len(profile), dtype=float) * step
    return _means(own, step, profile.to_numpy(), np.r_[0, ends[:-1]], ends)


def _by_date(
    profile: pd.Series, step: int, times: pd.DatetimeIndex, hours: Floats | None, place: str
) -> Floats:
    if times.tz is not None:
        raise InputError("n: the snapshots must have no time zone, as PyPSA asks. Give it as to_timezone=.")
    starts = _seconds(times)
    lengths = _lengths(starts, hours, step)
    values = _means(_seconds(profile.index), step, profile.to_numpy(), starts, starts + lengths)
    if np.isnan(values).any():
        years = range(times.min().year - 1, times.max().year + 2)
        moved = pd.concat([_in_year(_one_year(profile, step, place), year) for year in years])
        values = _means(_seconds(moved.index), step, moved.to_numpy(), starts, starts + lengths)
        if np.isnan(values).any():
            raise InputError(
                f"{place}: runs from {profile.index[0]} to {profile.index[-1]}, so it has nothing for the "
                f"snapshot {times[np.isnan(values).argmax()]}, nor for that date in another year."
            )
        fate = _leap_day(profile.index, times)
        year = profile.index[len(profile) // 2].year
        note(
            place,
            f"is from {year}, and is aligned by calendar position, so weekdays may differ{fate}",
            warn=True,
        )
    if (lengths != step).any():
        how = "averaged over" if lengths.max() > step else "repeated in"
        note(
            place,
            f"steps of {step / 3600:g} h are {how} snapshots of {np.median(lengths) / 3600:g} h",
            warn=True,
        )
    elif ((starts - _seconds(profile.index[:1])) % step).any() and not 86_400 % step:
        note(place, "its steps straddle the snapshots, which each take the mean of two", warn=True)
    return values


def _leap_day(own: pd.DatetimeIndex, times: pd.DatetimeIndex) -> str:
    has, needs = (((index.month == 2) & (index.day == 29)).any() for index in (own, times))
    if needs and not has:
        return "; 29 February repeats the 28th"
    return "; 29 February is left out" if has and not needs and (times.month == 2).any() else ""


def _seconds(index: pd.DatetimeIndex) -> Floats:
    return index.as_unit("s").asi8.astype(float)


def _lengths(starts: Floats, hours: Floats | None, step: int) -> Floats:
    """Return each snapshot's seconds: its weighting if that matches the times, or else the median spacing."""
    distances = np.diff(starts)
    if not len(distances):
        return np.array([float(step)])
    if hours is not None and np.isclose(hours[:-1] * 3600, distances).mean() >= 0.5:
        return np.round(hours * 3600).clip(1)
    return np.full(len(starts), max(float(np.median(np.abs(distances))), 1.0))


def _one_year(profile: pd.Series, step: int, place: str) -> pd.Series:
    """Return the profile's first year. Up to a day more is dropped, and anything longer is an error."""
    first = profile[profile.index < profile.index[0] + pd.DateOffset(years=1)]
    if (len(profile) - len(first)) * step > 86_400:
        raise InputError(
            f"{place}: covers {profile.index[0].year} to {profile.index[-1].year}, but not the snapshots' "
            "dates; choose one year with the option year= of read_profile."
        )
    return first


def _in_year(profile: pd.Series, year: int) -> pd.Series:
    index = profile.index
    leap_day = (index.month == 2) & (index.day == 29)
    if not calendar.isleap(year):
        profile, index = profile[~leap_day], index[~leap_day]
    days = pd.to_datetime({"year": year, "month": index.month, "day": index.day})
    moved = profile.set_axis(pd.DatetimeIndex(days) + (index - index.normalize()))
    if calendar.isleap(year) and not leap_day.any():
        eve = moved[(index.month == 2) & (index.day == 28)]
        moved = pd.concat([moved, eve.set_axis(eve.index + pd.Timedelta(days=1))])
    return moved.sort_index()


def _means(times: Floats, step: int, values: Floats, starts: Floats, ends: Floats) -> Floats:
    """The mean of a step function over each interval, or NaN where it does not cover all of it."""

    def integral(heights: Floats, at: Floats) -> Floats:
        last = (np.searchsorted(times, at, "right") - 1).clip(0)
        return np.r_[0, np.cumsum(heights * step)][last] + heights[last] * (at - times[last]).clip(0, step)

    ones = np.ones(len(times))
    covered = integral(ones, ends) - integral(ones, starts) >= ends - starts
    means = ((integral(values, ends) - integral(values, starts)) / (ends - starts)).clip(
        values.min(), values.max()
    )
    within = (np.searchsorted(times, starts, "right") - 1).clip(0)
    # Within one step the value is exact, which a difference of sums is not.
    return np.where(covered, np.where(ends <= times[within] + step, values[within], means), np.nan)
