"""Put the files of several years end to end. Years that no file has stay absent."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, pairwise
from typing import TypeVar

import numpy as np
import pandas as pd

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series import gaps, zones
from pypsa_h2nh3.series.clock import check_daylight
from pypsa_h2nh3.series.columns import is_solar
from pypsa_h2nh3.series.gaps import HOUR
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.options import Reading, parse_option

Timed = TypeVar("Timed", pd.Series, pd.DataFrame)
Coordinates = tuple[float, float]

_SAME_SITE = 0.1  # degrees, since publishers round a site to their own grids
_MOST_CUT = 88 * HOUR  # of each year, to bring profiles to the same times


@dataclass(frozen=True)
class Piece:
    """An evenly spaced profile from one file, or from files that follow each other."""

    values: pd.Series
    step: pd.Timedelta
    offset: pd.Timedelta | None  # from UTC
    place: str
    coordinates: Coordinates | None = None

    @property
    def zone(self) -> str | None:
        return None if self.offset is None else zones.label(self.offset)

    @property
    def span(self) -> str:
        return f"{self.values.index[0]:%Y-%m-%d %H:%M} to {self.values.index[-1]:%Y-%m-%d %H:%M}"

    def describe(self, place: str) -> None:
        values, clock = self.values, self.zone or "no time zone stated"
        with np.errstate(all="ignore"):
            figures = f"mean {values.mean():.6g}, from {values.min() + 0:.6g} to {values.max():.6g}"
        steps = f"{len(values)} steps of {self.step / HOUR:g} h"
        note(place, f"read as {values.name!r}: {steps}, {self.span} ({clock}); {figures}")

    def retimed(self, reading: Reading) -> Piece:
        """Apply the options `to_timezone` and `resample`."""
        values, step, offset = self.values, self.step, self.offset
        if reading.to_timezone is not None:
            offset = zones.standard_offset(reading.to_timezone, values.index[0].year)
            if self.offset is None:
                cause = f"states no time zone, and is taken to be in {zones.label(offset)} already"
                note(self.place, f"{cause}; if it is not, set the option timezone=", warn=True)
            elif self.offset != offset:
                note(self.place, f"times are moved from {self.zone} to {zones.label(offset)}")
                values = zones.shifted(values, offset - self.offset, step, self.place)
        if reading.resample is not None:
            values, step = gaps.resampled(values, step, reading.resample, self.place), reading.resample
        return replace(self, values=values, step=step, offset=offset)


def stacked(pieces: Sequence[Piece], reading: Reading) -> pd.Series:
    """One profile from the pieces of one site, in the order of time. `attrs["files"]` counts them."""
    check_one_site(pieces)
    pieces = sorted(pieces, key=lambda piece: piece.values.index[0])
    _check_apart(pieces)
    # Years that follow each other move to another zone together, so that only their ends wrap around.
    runs = [pieces[0]]
    for before, piece in pairwise(pieces):
        follows = piece.values.index[0] == before.values.index[-1] + before.step
        if follows and (piece.step, piece.offset) == (before.step, before.offset):
            values, place = pd.concat([runs[-1].values, piece.values]), f"{runs[-1].place}, {piece.place}"
            runs[-1] = replace(piece, values=values, place=place)
        else:
            runs.append(piece)
    runs = [run.retimed(reading) for run in runs]
    for one, other in pairwise(runs):
        both = f"{one.place} and {other.place}"
        if one.step != other.step:
            steps = f"{one.step / HOUR:g} h and {other.step / HOUR:g} h"
            raise InputError(f"{both}: have steps of {steps}; set the option resample='1h'")
        if one.offset != other.offset:
            clocks = " and ".join(run.zone or "not stated" for run in (one, other))
            raise InputError(f"{both}: their time zones are {clocks}; set the option to_timezone=")
    _check_apart(runs)
    profile = pd.concat([run.values for run in runs])
    for one, other in pairwise(runs):
        if other.values.index[0] > (end := one.values.index[-1] + one.step):
            absent = f"no file has the times from {end} until {other.values.index[0]}"
            note(f"profile {profile.name!r}", absent, warn=end.year == other.values.index[0].year)
    if is_solar(str(profile.name)):
        check_daylight(profile, runs[0].step, runs[0].place)
    profile.attrs = {"timezone": runs[0].zone, "files": len(pieces)}
    return profile


def same_site(one: Coordinates, other: Coordinates) -> bool:
    return max(abs(one[0] - other[0]), abs((one[1] - other[1] + 180) % 360 - 180)) <= _SAME_SITE


def site_name(coordinates: Coordinates) -> str:
    north, east = coordinates
    return f"{abs(north):g}° {'NS'[north < 0]}, {abs(east):g}° {'EW'[east < 0]}"


def check_one_site(pieces: Sequence[Piece], advice: str = "give the files of one site") -> None:
    stated = [(piece.place, piece.coordinates) for piece in pieces if piece.coordinates]
    for (one, here), (other, there) in combinations(stated, 2):
        if not same_site(here, there):
            sites = f"{site_name(here)} and {site_name(there)}"
            raise InputError(f"{one} and {other}: are of different coordinates, {sites}; {advice}")


def _check_apart(pieces: Sequence[Piece]) -> None:
    for one, other in pairwise(pieces):
        if other.values.index[0] < one.values.index[-1] + one.step:
            raise InputError(
                f"{one.place} and {other.place}: each has a column for {one.values.name!r}, and their times "
                f"overlap ({one.span}, and {other.span}); give each year once, choose with the option "
                "sheet=, or give this profile its own file"
            )


def usual_step(index: pd.DatetimeIndex) -> pd.Timedelta:
    return pd.Timedelta(np.diff(index.to_numpy()).min()) if len(index) > 1 else pd.Timedelta(0)


def unbroken(table: Timed) -> list[Timed]:
    """Split a table wherever times are absent, other than 29 February."""
    index, step = table.index, usual_step(table.index)
    absent, first = index[1:] - index[:-1] - step, index[:-1] + step
    leap_day = (absent == 24 * HOUR) & (first.month == 2) & (first.day == 29)
    cuts: list[int] = (np.flatnonzero((absent > 0 * HOUR) & ~leap_day) + 1).tolist()
    return [table.iloc[start:end] for start, end in pairwise([0, *cuts, len(table)])]


def on_clock_of(profile: pd.Series, lead: pd.Series) -> pd.Series:
    """Bring a profile to the step of `lead`, and to its time zone if both state one."""
    own, wanted = profile.attrs["timezone"], lead.attrs["timezone"]
    offset = zones.standard_offset(parse_option("timezone", own), profile.index[0].year) if own else None
    reading = Reading(resample=usual_step(lead.index)).given({"to_timezone": own and wanted})
    step, place = usual_step(profile.index), f"profile {profile.name!r}"
    return pd.concat([Piece(run, step, offset, place).retimed(reading).values for run in unbroken(profile)])


def common_times(profiles: Mapping[str, pd.Series]) -> pd.DatetimeIndex:
    """The times that all profiles have. One may lack a few days that another has, but not a year."""
    common = reduce(pd.Index.intersection, (profile.index for profile in profiles.values()))
    for name, profile in profiles.items():
        if (cut := profile.index.difference(common)).empty:
            continue
        lacking = next(other for other, own in profiles.items() if cut[0] not in own.index)
        step, place = usual_step(profile.index), f"profiles {name!r} and {lacking!r}"
        by_year = cut.year.value_counts()
        if by_year.max() * step > _MOST_CUT or len(cut) > len(common) / 10:
            raise InputError(
                f"{place}: {name!r} has {by_year.max() * step / HOUR:g} h of {by_year.idxmax()} that "
                f"{lacking!r} lacks; give each of them a file for each year, on the same clock"
            )
        note(place, f"{len(cut) * step / HOUR:g} h that only {name!r} has are left out", warn=True)
    return common
