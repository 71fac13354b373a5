"""Read profiles from CSV and xlsx files, noting how each was read and raising on anything ambiguous."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series import columns, years
from pypsa_h2nh3.series.align import align_profile
from pypsa_h2nh3.series.layout import find_layout
from pypsa_h2nh3.series.notes import note, recording
from pypsa_h2nh3.series.options import Reading, Source
from pypsa_h2nh3.series.profile import Profiles
from pypsa_h2nh3.series.steps import step_hours
from pypsa_h2nh3.series.table import key, listing, only_sheet, tables_in

File = str | os.PathLike[str]
Files = File | Sequence[File] | Mapping[str, Any] | Source
Choice = tuple[Profiles, int]


def read_profile(path: Files, column: str | None = None, *, share: bool = False, **options: Any) -> pd.Series:
    """One column of a CSV or xlsx file as floats, indexed by the evenly spaced starts of its steps.

    A list of files, each of other years, gives one series; years that no file has are absent from it.
    A file's only profile needs no name. Times are naive, in the file's time zone without daylight saving.
    With `share` the values must be from 0 to 1, and a stated capacity or percent sign is applied.
    `attrs["notes"]` says how the file was read, and `attrs["timezone"]` names its time zone if it is known.

    What a file leaves open raises an `InputError` that names the option to settle it: `sheet`, `encoding`,
    `separator`, `decimal`, `time_column`, `date_order`, `stamps`, `start`, `step`, `timezone`, `max_gap` or
    `divide_by`. `to_timezone`, `year` and `resample` change the times. See docs/series.md.
    """
    source = Source.of(path, {**options, "column": column})
    if not isinstance(path, Source):
        source.check_names()
    if not source.files:
        raise InputError(f"path must name one file or several, not {path!r}")
    with recording() as notes:
        choices, wanted = [], source.reading.column
        for file in source.files:
            tables = Cache().open([file], source.reading)
            choice = _by_name(tables, wanted, share) if wanted else []
            if wanted and not choice and not any(own.times.across for own in tables):
                raise _missing(tables, wanted, "column=")
            choices += choice or [_only(tables, "", "column=")]
        headings = [own.names[at] for own, at in choices]
        if not wanted and len(set(map(key, headings))) > 1:
            raise InputError(
                f"{source}: the columns differ ({listing(headings)}), so they may not be one profile; "
                "name it with the option column="
            )
        profile = taken(choices, wanted or headings[0] or Path(source.files[0]).stem, share)
    profile.attrs = {"timezone": profile.attrs["timezone"], "notes": notes}
    return profile


def read_profiles(
    path: Files,
    columns: Sequence[str],
    *,
    shares: Collection[str] = ("wind", "solar"),
    optional: Sequence[str] = (),
    **options: Any,
) -> pd.DataFrame:
    """Several profiles on one index, from one file or several, under the names asked for.

    `path` is a file, a list of files, or a mapping of `file`, options, and for any profile its own file or
    mapping. Those in `shares` must be from 0 to 1. `optional` ones are left out where no file has them.
    Files that have the same profile must be of different years.
    """
    source = Source.of(path, options)
    if isinstance(columns, str) or not all(isinstance(name, str) for name in columns):
        raise InputError(f"{source}: columns must be a list of names, not {columns!r}")
    names = list(dict.fromkeys([*columns, *optional]))
    source.asked.update(names)
    if not isinstance(path, Source):
        source.check_names()
    cache, found, faults = Cache(), {}, []
    with recording() as notes:
        for name in names:
            try:
                if choices := choose(cache, source, name, name in shares, name not in optional):
                    found[name] = taken(choices, name, name in shares)
            except InputError as error:
                faults.append(str(error))
        if faults:
            raise InputError("\n".join(dict.fromkeys(faults)))
        table = joined(found)
    table.attrs["notes"] = notes
    return table


def read_index(source: Source) -> pd.DataFrame:
    """A table without columns, on the times of the files. Of several files of one year, the first counts."""
    tables = [own for own in Cache().open(source.files, source.reading) if own.numeric]
    if not tables:
        raise InputError(f"{source}: no file of numbers is given for the times")
    by_year = {
        own.times.days[len(own.times.days) // 2].astype("datetime64[Y]"): own for own in reversed(tables)
    }
    profile = taken([(own, own.numeric[0]) for own in by_year.values()], "times", share=False)
    return joined({"times": profile}).drop(columns="times")


def read_each(path: Files, most: int) -> list[str]:
    """Read up to `most` numeric columns of a file only to record their notes, and return the errors."""
    source, faults = Source.of(path), []
    source.check_names()
    if source.reading.column:
        read_profile(source)
        return []
    for own in Cache().open(source.files[:1], source.reading):
        if len(own.numeric) > most:
            note(own.place, f"has {len(own.numeric)} columns of numbers, of which the first {most} are shown")
        for column in own.numeric[:most]:
            try:
                own.take(column, own.names[column] or Path(source.files[0]).stem, share=False)
            except InputError as error:
                faults.append(str(error))
    return list(dict.fromkeys(faults))


class Cache:
    """A cache of parsed files, by path and reading options."""

    def __init__(self) -> None:
        self._tables: dict[tuple[str, Reading], list[Profiles]] = {}

    def open(self, files: Sequence[str], reading: Reading) -> list[Profiles]:
        return [table for file in files for table in self._open(file, reading)]

    def _open(self, file: str, reading: Reading) -> list[Profiles]:
        opened = file, replace(reading, column=None)
        if opened not in self._tables:
            layouts = tables_in(file, reading, find_layout)
            self._tables[opened] = _with_times([Profiles(layout, reading) for layout in layouts])
        return self._tables[opened]


def _with_times(tables: list[Profiles]) -> list[Profiles]:
    """Keep the tables that have times, dropping sheets of notes or parameters."""
    timed = []
    for profiles in tables:
        try:
            timed += [profiles] if profiles.names else []
        except InputError:
            if profiles.layout.stamped or (profiles is tables[-1] and not timed):
                raise
    if not timed:
        raise InputError(f"{tables[0].table.head}: has no column besides its times")
    return timed


def choose(cache: Cache, source: Source, name: str, share: bool, needed: bool) -> list[Choice]:
    """Find a profile's column in each file that has it."""
    files, reading = source.of_profile(name)
    option = f"{name}.column="
    if name in source.named and source.named[name][0]:
        choices = []
        for tables in (cache.open([file], reading) for file in files):
            found = _by_name(tables, reading.column or name, share, option)
            if reading.column and not found:
                raise _missing(tables, reading.column, option)
            choices += found or [_only(tables, name, option)]
        return choices
    tables = cache.open(files, reading)
    if choices := _by_name(tables, reading.column or name, share, option):
        return choices
    if not needed and name not in source.named:
        return []
    if not tables:
        raise InputError(f"{name}: no file is given for this profile, only for {listing(source.named)}")
    raise _missing(tables, reading.column or name, option)


def taken(choices: list[Choice], name: str, share: bool) -> pd.Series:
    """Read one profile from its column in each file."""
    reading = choices[0][0].reading
    choices = [(own, at) for own, at in choices if own.has_year(reading.year)] or choices
    if len(choices) == 1:
        return choices[0][0].take(choices[0][1], name, share)
    if reading.divide_by == "peak":
        raise InputError(f"{name}: each of its files has another peak; give the option divide_by= a number")
    pieces = [own.piece(at, name, share) for own, at in choices]
    for piece, (own, at) in zip(pieces, choices, strict=True):
        piece.describe(own.place_of(at))
    return years.stacked(pieces, reading)


def matches(tables: list[Profiles], name: str, share: bool) -> list[Choice]:
    """The columns that have this name, or else those that may be meant by it."""
    found = [
        (own, column)
        for own in tables
        for column in columns.candidates(name, own.names, own.layout.preamble, share)
        if column in own.numeric or key(own.names[column]) == key(name)
    ]
    return [(own, column) for own, column in found if key(own.names[column]) == key(name)] or found


def _by_name(tables: list[Profiles], name: str, share: bool, option: str = "column=") -> list[Choice]:
    """At most one column from each table. Those of several tables must be of different times."""
    found = matches(tables, name, share)
    if len(set(found)) < len(found):
        raise InputError(f"{found[0][0].place}: is given twice")
    repeated = [own for (own, _), (other, _) in pairwise(found) if own is other]
    if not repeated:
        return found
    found = [(own, column) for own, column in found if own is repeated[0]]
    if key(found[0][0].names[found[0][1]]) == key(name):
        found[0][0].table.find(name)  # it names the duplicate
    raise InputError(
        f"{repeated[0].table.head}: {name!r} is ambiguous; choose one of "
        f"{listing(own.names[column] for own, column in found)} with the option {option}"
    )


def _only(tables: list[Profiles], name: str, option: str) -> Choice:
    """Return a file's only profile, or raise if there are several or it is labelled as other than `name`."""
    only_sheet([own.table for own in tables])
    (own,) = tables
    if known := columns.published(own.names, own.layout.preamble):
        if columns.other_role(known[1], name):
            raise InputError(f"{own.place}: is a download of {known[1]} output, but is given for {name}")
        return own, known[0]
    if len(own.numeric) == 1 and not columns.other_role(own.names[own.numeric[0]], name):
        return own, own.numeric[0]
    raise InputError(
        f"{own.table.head}: the column is ambiguous; choose one of "
        f"{listing(own.names[column] for column in own.numeric or own.names)} with the option {option}"
    )


def _missing(tables: list[Profiles], name: str, option: str) -> InputError:
    held = "; ".join(
        f"{own.table.head}: column {name!r} is missing; the columns are {listing(own.table.header)}"
        for own in tables
    )
    return InputError(f"{held}. Name the right one with the option {option}, or give another file for it")


def joined(found: dict[str, pd.Series]) -> pd.DataFrame:
    """Align all profiles on the index of the one with the longest step, or the shortest of those."""
    if not found:
        return pd.DataFrame()
    stacked = any(own.attrs.get("files", 1) > 1 for own in found.values())
    lead = min(found.values(), key=lambda own: (-years.usual_step(own.index), len(own)))
    zone = lead.attrs["timezone"]
    if not stacked and (
        max(len(own) * step_hours(own.index) for own in found.values())
        > len(lead) * step_hours(lead.index) + 48
    ):
        note(f"profile {lead.name!r}", "is the shortest, and the others are cut to its length", warn=True)
    for name, own in found.items():
        if own.attrs["timezone"] != zone and None in (zone, own.attrs["timezone"]):
            stated = own if zone is None else lead
            note(
                f"profiles {lead.name!r} and {name!r}",
                f"only {stated.name!r} states its time zone ({stated.attrs['timezone']}), and both are taken "
                "to share it; if they do not, set the option to_timezone= to the other's",
                warn=True,
            )
        moves = zone is not None and own.attrs["timezone"] not in (None, zone)
        if stacked:
            found[name] = years.on_clock_of(own, lead)
        elif moves or not own.index.equals(lead.index):
            found[name] = align_profile(own, lead.index, to_timezone=zone if moves else None)
    index = years.common_times(found) if stacked else lead.index
    table = pd.DataFrame({name: own[index].to_numpy() for name, own in found.items()}, index=index)
    table.attrs["timezone"] = zone
    return table
