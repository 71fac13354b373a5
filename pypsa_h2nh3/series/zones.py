"""Time zones. Profiles are put on standard time, without daylight saving, so that their steps are even."""

from __future__ import annotations

import contextlib
import re
from datetime import timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.options import parse_option

_NAMED = {
    r"\bCES?T\b|\bMES?Z\b": "Europe/Berlin",
    r"\bEES?T\b": "Europe/Athens",
    r"\bWES?T/WEST\b|\(WET\)|\bBST\b": "Europe/London",
    "北京时间": "UTC+8",
}
_UTC = re.compile(r"(?<![A-Z])(?:UTC|GMT)(?: ?[+-]\d\d?(?::?\d\d)?)?(?![A-Z])")
# One zone for each set of daylight saving rules.
_RULES = ("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney")
_HOUR = pd.Timedelta(hours=1)


def stated_zone(name: str, cell: str, preamble: str) -> tzinfo | None:
    """Find a time zone in the time column's name, its first cell, or a line such as "time in UTC"."""
    above = re.search(
        rf"(?:\b{re.escape(name)} in|time ?zone:?|^dates.* in) +(.{{3,12}})", preamble, re.I | re.M
    )
    for text in (name.upper().replace("_", " "), cell, above[1].upper() if above else ""):
        found = [zone for pattern, zone in _NAMED.items() if re.search(pattern, text)] or _UTC.findall(text)
        if found:
            return parse_option("timezone", found[0])
    return None


def listed_zone(rows: list[list[str]]) -> tzinfo | None:
    """Find a time zone in the metadata above the header, with its value beside or below its name.

    NSRDB's `Local Time Zone` is the site's, not the file's. Open-Meteo keeps one offset in any named zone.
    """
    rows = [re.split(": *", row[0].lstrip("# "), maxsplit=1) if not any(row[1:]) else row for row in rows]
    for pattern, per_hour in (("utc.offset.seconds", 3600), (r"(time.?zone|utc.offset)( \(.*\))?:?", 1)):
        for row, below in zip(rows, [*rows[1:], []], strict=True):
            for at in (i for i, name in enumerate(row) if re.fullmatch(pattern, name, re.IGNORECASE)):
                for value in (*row[at + 1 : at + 2], *below[at : at + 1]):
                    is_hours = re.fullmatch(r"[-+]?\d+([.,]\d+)?", value)
                    with contextlib.suppress(InputError):
                        hours = float(value.replace(",", ".")) / per_hour if is_hours else value
                        return parse_option("timezone", hours)
    return None


def label(offset: pd.Timedelta) -> str:
    return str(timezone(offset))


def standard_offset(zone: tzinfo, year: int) -> pd.Timedelta:
    return pd.Timedelta(min(pd.Timestamp(year, month, 15, tz=zone).utcoffset() for month in (1, 7)))


def without_summer_time(
    index: pd.DatetimeIndex, blank: NDArray[np.bool_], zone: tzinfo | None, given: bool, place: str
) -> tuple[pd.DatetimeIndex, pd.Timedelta | None]:
    """Remove daylight saving, and return the times and their UTC offset if it is known.

    `blank` rows in the skipped hour become NaT. A zone not `given` by the user applies only if the rows fit.
    """
    if isinstance(zone, timezone):
        return index, pd.Timedelta(zone.utcoffset(None))
    present, repeated = index[~blank], index.duplicated()
    for rule in [zone] if zone else map(ZoneInfo, _RULES) if _is_uneven(index, blank) else []:
        local = index.tz_localize(rule, ambiguous=~repeated, nonexistent="NaT")
        offsets = index - local.tz_convert(None)
        if (impossible := local.isna() & ~blank).any():
            if given:
                raise InputError(
                    f"{place}: {index[impossible][0]} does not exist in {rule}. If the clock has no summer "
                    f"time, set the option timezone='{label(standard_offset(rule, index[0].year))}'"
                )
            continue
        if offsets.nunique() == 1:
            if zone:
                return index.where(local.notna()), offsets.min()
            continue
        moved = local.tz_convert(None) + offsets.min()
        if given or _faults(moved[~blank]) < _faults(present):
            clock = f" ({label(offsets.min())})" if zone else ""
            note(place, f"the clock follows summer time, and is put on standard time{clock}", warn=not zone)
            return moved, offsets.min() if zone else None
    return index, standard_offset(zone, index[0].year) if zone else None


def _is_uneven(index: pd.DatetimeIndex, blank: NDArray[np.bool_]) -> bool:
    steps = np.abs(np.diff(index[~blank].to_numpy()))
    return len(np.unique(steps)) > 1 and np.median(steps) <= _HOUR


def _faults(index: pd.DatetimeIndex) -> float:
    """Count repeated times and gaps. An autumn gap counts half: the repeated hour may be listed once."""
    steps = np.diff(index.sort_values().to_numpy())
    autumn = np.isin(index.sort_values().month[1:], (10, 11))
    return float((steps == np.timedelta64(0)).sum() + ((steps > np.median(steps)) * (1 - autumn / 2)).sum())


def shifted(profile: pd.Series, shift: pd.Timedelta, step: pd.Timedelta, place: str) -> pd.Series:
    """Shift the times by `shift`. A profile of whole years wraps around, so that it stays whole."""
    start, end = profile.index[0], profile.index[-1] + step
    if not all(time == pd.Timestamp(time.year, 1, 1) for time in (start, end)):
        return profile.set_axis(profile.index + shift)
    steps, rest = divmod(shift, step)
    if steps:
        ends, hours = ("last", "start") if steps > 0 else ("first", "end"), abs(steps * step) / _HOUR
        note(place, f"the {ends[0]} {hours:g} h are moved to the {ends[1]}, to keep the year whole")
    return pd.Series(np.roll(profile.to_numpy(), steps), profile.index + rest, name=profile.name)
