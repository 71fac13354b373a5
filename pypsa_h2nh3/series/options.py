"""The options for reading profile files (`Reading`), and which files to read (`Source`)."""

from __future__ import annotations

import codecs
import contextlib
import difflib
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta, timezone, tzinfo
from numbers import Integral, Real
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from pypsa_h2nh3.errors import InputError

_OFFSET = re.compile(r"(?:UTC|GMT)?\s*(?:([+-])(\d\d?)(?::?([0-5]\d))?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Reading:
    """How to read one profile. docs/series.md explains each option; `None` leaves it to the file."""

    column: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    time_column: str | None = None
    date_order: str | None = None
    stamps: str | None = None
    start: pd.Timestamp | None = None
    step: pd.Timedelta | None = None
    timezone: tzinfo | None = None
    to_timezone: tzinfo | None = None
    year: int | None = None
    max_gap: pd.Timedelta | None = None
    resample: pd.Timedelta | None = None
    divide_by: float | str | None = None

    def given(self, options: Mapping[str, Any]) -> Reading:
        """Return a copy with these options validated and applied."""
        return replace(self, **{k: parse_option(k, v) for k, v in options.items() if v is not None})


def parse_option(key: str, value: Any) -> Any:
    if key not in OPTIONS:
        raise InputError(f"{key}: is not an option for reading files. {hint(key, OPTIONS)}")
    parse, expected = OPTIONS[key]
    with contextlib.suppress(ValueError, TypeError, LookupError, OSError, OverflowError):
        if not isinstance(value, bool) and (parsed := parse(value)) is not None:
            return parsed
    raise InputError(f"{key}: must be {expected}, not {value!r}.")


def hint(wrong: Any, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(str(wrong), list(known), n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Known: {', '.join(known)}."


def _zone(value: Any) -> tzinfo | None:
    if isinstance(value, tzinfo):
        return value
    if isinstance(value, Real):
        return timezone(timedelta(hours=float(value))) if abs(float(value)) <= 14 else None
    if value and (match := _OFFSET.fullmatch(value.strip())):
        sign, hours, minutes = match.groups("0")
        return _zone((int(hours) + int(minutes) / 60) * (-1 if sign == "-" else 1))
    return ZoneInfo(value)


def _length(value: Any) -> pd.Timedelta | None:
    """Parse a duration. A bare number is in hours."""
    bare = isinstance(value, Real) or re.fullmatch(r"[\d.]+", str(value))
    length = pd.Timedelta(hours=float(value)) if bare else pd.Timedelta(value)
    return length.round("s") if length >= pd.Timedelta(0) else None


def _start(value: Any) -> pd.Timestamp | None:
    is_iso = re.fullmatch(r"\d{4}(-\d\d-\d\d([ T][\d:]+)?)?", str(value))
    return pd.Timestamp(str(value)) if is_iso else None


def _divisor(value: Any) -> float | str | None:
    return "peak" if value == "peak" else float(value) if 0 < float(value) < math.inf else None


def _name(value: Any) -> str | None:
    return str(value) if isinstance(value, str | Integral) else None


def _one_of(*allowed: str) -> Callable[[Any], str | None]:
    return lambda value: value if value in allowed else None


_ZONE = "a time zone, such as 'UTC', 'UTC+8' or 'Europe/Berlin'"
_STEP = (lambda value: _length(value) or None), "a length of time, such as '1h' or '15min'"
OPTIONS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "column": (_name, "a column's name"),
    "sheet": (_name, "a sheet's name"),
    "encoding": (lambda value: codecs.lookup(value).name, "an encoding, such as 'utf-8' or 'gbk'"),
    "separator": (
        lambda value: {"tab": "\t", "space": " "}.get(value) or _one_of(*",;|\t ")(value),
        "',', ';', '|', 'tab' or 'space'",
    ),
    "decimal": (
        lambda value: {"point": ".", "comma": ","}.get(value) or _one_of(".", ",")(value),
        "'point' or 'comma'",
    ),
    "time_column": (_name, "a column's name"),
    "date_order": (_one_of("dmy", "mdy", "ymd"), "'dmy', 'mdy' or 'ymd'"),
    "stamps": (_one_of("start", "end"), "'start' or 'end'"),
    "start": (_start, "a date, such as '2030-01-01'"),
    "step": _STEP,
    "timezone": (_zone, _ZONE),
    "to_timezone": (_zone, _ZONE),
    "year": (lambda value: int(value) if re.fullmatch(r"\d{4}", str(value)) else None, "a year"),
    "max_gap": (_length, "a length of time, such as '6h'"),
    "resample": _STEP,
    "divide_by": (_divisor, "a number above 0, or 'peak'"),
}


@dataclass(frozen=True)
class Source:
    """Where profiles come from: files to look in, and for some profiles files and options of their own."""

    files: tuple[str, ...]
    reading: Reading
    named: Mapping[str, tuple[tuple[str, ...], Reading]]
    asked: set[str] = field(default_factory=set, compare=False)  # the profiles that were looked for

    @classmethod
    def of(cls, given: Any, options: Mapping[str, Any] | None = None) -> Source:
        """From a path, a list of paths, or a mapping of `file`, options and profiles by name."""
        if isinstance(given, Source):
            named = {name: (file, own.given(options or {})) for name, (file, own) in given.named.items()}
            return replace(given, reading=given.reading.given(options or {}), named=named)
        entries = {**as_mapping(given), **{k: v for k, v in (options or {}).items() if v is not None}}
        files = entries.pop("file", None)
        names = [key for key in entries if key not in OPTIONS and key not in (options or {})]
        reading = Reading().given({key: value for key, value in entries.items() if key not in names})
        named = {str(key): _named(key, entries[key], reading) for key in names if entries[key] is not None}
        return cls(_paths(files), reading, named)

    def of_profile(self, name: str) -> tuple[tuple[str, ...], Reading]:
        """The files in which to look for a profile, and the options for reading them."""
        own, reading = self.named.get(name, ((), self.reading))
        return own or self.files, reading

    def check_names(self) -> None:
        """Raise for a named profile that was never requested, which is probably a misspelling."""
        for name in self.named.keys() - self.asked:
            raise InputError(
                f"{name}: is not one of the profiles that are read. {hint(name, sorted(self.asked))}"
            )

    @property
    def is_one_file(self) -> bool:
        """Whether this is a single file without options, so that its path can stand for it."""
        return len(self.files) == 1 and not self.named and self.reading == Reading()

    @property
    def paths(self) -> list[str]:
        return list(dict.fromkeys([*self.files, *(file for own, _ in self.named.values() for file in own)]))

    def __str__(self) -> str:
        return ", ".join(self.paths)


def as_mapping(given: Any) -> dict[Any, Any]:
    return dict(given) if isinstance(given, Mapping) else {"file": given}


def is_path(entry: Any) -> bool:
    """Whether an entry looks like file names, unlike an option's value such as 0.5 or Europe/Berlin."""
    if isinstance(entry, list | tuple):
        return bool(entry) and all(map(is_path, entry))
    return isinstance(entry, os.PathLike) or (isinstance(entry, str) and Path(entry).suffix[1:2].isalpha())


def _named(name: Any, entry: Any, reading: Reading) -> tuple[tuple[str, ...], Reading]:
    if not (is_path(entry) or isinstance(entry, Mapping)):
        parse_option(name, entry)  # it names the nearest option
    options = as_mapping(entry)
    try:
        return _paths(options.pop("file", None)), reading.given(options)
    except InputError as error:
        raise InputError(f"{name}.{error}") from None


def _paths(files: Any) -> tuple[str, ...]:
    return () if files is None else tuple(map(_path, files if isinstance(files, list | tuple) else [files]))


def _path(path: Any) -> str:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"file: must name a file, not {path!r}.")
    return os.fsdecode(path)
