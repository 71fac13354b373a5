"""Read profiles from CSV and xlsx files, noting how each was read and raising on anything ambiguous."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series import columns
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
    if len(source.files) != 1:
        raise InputError(f"path must name one file, not {path!r}")
    with recording() as notes:
        tables, wanted = _Files().open(source.files[0], source.reading), source.reading.column
        choice = _by_name(tables, wanted, share) if wanted else None
        if wanted and choice is None and not any(own.times.across for own in tables):
            raise _missing(tables, wanted, "column=")
        profiles, at = choice or _only(tables, "", "column=")
        profile = profiles.take(at, wanted or profiles.names[at] or Path(source.files[0]).stem, share)
    profile.attrs["notes"] = notes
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
    """
    source = Source.of(path, options)
    if isinstance(columns, str) or not all(isinstance(name, str) for name in columns):
        raise InputError(f"{source}: columns must be a list of names, not {columns!r}")
    names = list(dict.fromkeys([*columns, *optional]))
    source.asked.update(names)
    if not isinstance(path, Source):
        source.check_names()
    files, found, faults = _Files(), {}, []
    with recording() as notes:
        for name in names:
            try:
                if choice := _choose(files, source, name, name in shares, name not in optional):
                    found[name] = choice[0].take(choice[1], name, name in shares)
            except InputError as error:
                faults.append(str(error))
        if faults:
            raise InputError("\n".join(dict.fromkeys(faults)))
        table = _joined(found)
    table.attrs["notes"] = notes
    return table


def read_each(path: Files, most: int) -> list[str]:
    """Read up to `most` numeric columns of a file only to record their notes, and return the errors."""
    source, faults = Source.of(path), []
    source.check_names()
    if source.reading.column:
        read_profile(source)
        return []
    for own in _Files().open(source.files[0], source.reading):
        if len(own.numeric) > most:
            note(own.place, f"has {len(own.numeric)} columns of numbers, of which the first {most} are shown")
        for column in own.numeric[:most]:
            try:
                own.take(column, own.names[column] or Path(source.files[0]).stem, share=False)
            except InputError as error:
                faults.append(str(error))
    return list(dict.fromkeys(faults))


class _Files:
    """A cache of parsed files, by path and reading options."""

    def __init__(self) -> None:
        self._tables: dict[tuple[str, Reading], list[Profiles]] = {}

    def open(self, file: str, reading: Reading) -> list[Profiles]:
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


def _choose(files: _Files, source: Source, name: str, share: bool, needed: bool) -> Choice | None:
    own, reading = source.named.get(name, (None, source.reading))
    tables = [table for file in ([own] if own else source.files) for table in files.open(file, reading)]
    option = f"{name}.column="
    if choice := _by_name(tables, reading.column or name, share, option):
        return choice
    if own and not reading.column:
        return _only(tables, name, option)
    if not needed and name not in source.named:
        return None
    if not tables:
        raise InputError(f"{name}: no file is given for this profile, only for {listing(source.named)}")
    raise _missing(tables, reading.column or name, option)


def _by_name(tables: list[Profiles], name: str, share: bool, option: str = "column=") -> Choice | None:
    found = [
        (own, column)
        for own in tables
        for column in columns.candidates(name, own.names, own.layout.preamble, share)
        if column in own.numeric or key(own.names[column]) == key(name)
    ]
    found = [(own, column) for own, column in found if key(own.names[column]) == key(name)] or found
    if len(found) < 2:
        return found[0] if found else None
    places = list(dict.fromkeys(own for own, _ in found))
    if len(places) > 1:
        raise InputError(
            f"{' and '.join(own.place for own in places)}: each has a column for {name!r}; "
            "choose with the option sheet=, or give this profile its own file"
        )
    if key(found[0][0].names[found[0][1]]) == key(name):
        found[0][0].table.find(name)  # it names the duplicate
    raise InputError(
        f"{places[0].table.head}: {name!r} is ambiguous; choose one of "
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


def _joined(found: dict[str, pd.Series]) -> pd.DataFrame:
    """Align all profiles on the index of the one with the longest step, or the shortest of those."""
    if not found:
        return pd.DataFrame()
    lead = min(found.values(), key=lambda own: (-step_hours(own.index), len(own)))
    zone = lead.attrs["timezone"]
    if (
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
        if moves or not own.index.equals(lead.index):
            found[name] = align_profile(own, lead.index, to_timezone=zone if moves else None)
    table = pd.DataFrame({name: own.to_numpy() for name, own in found.items()}, index=lead.index)
    table.attrs["timezone"] = zone
    return table
