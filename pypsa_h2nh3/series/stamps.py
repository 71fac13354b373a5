"""Parse dates and times of day with dateutil, but decide the order of day and month from the whole column."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.numbers import is_number, quote
from pypsa_h2nh3.series.sheets import plain

DAY = 86_400
NOMINAL_YEAR = 2001  # for times that have none

_INTERVAL = re.compile(r" [-–] | to | ?[~–] ?")
_HOURS = re.compile(r"(\d\d?) ?[-–~] ?(\d\d?)")  # 00 - 01
_DIGITS = re.compile(r"((?:19|2[01])\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[t :_]?(\d\d)(\d\d)?(\d\d)?(?![\d:]))?")
_OPEN_ORDER = re.compile(r"(?:[a-z]+[,.]? )?(\d\d?)([-/.]) ?(\d\d?)(?:\2 ?(\d{4}|\d\d)|\.)?")
_JOINT = r"(?<![a-z])t|_|,? +|(?<=日)"
_BEFORE_CLOCK = re.compile(rf"(?:^|{_JOINT}|(?<=\d{{4}}):)(?=(?:[上下]午 ?)?\d\d?(?:[:时点h]| ?[ap]\.?m))")
_BEFORE_HOUR = re.compile(rf"(?:{_JOINT})(?=\d\d?(?:z|[+-][\d:]+)?$)")
_SHORT_YEAR = re.compile(r"([a-z]+[,.]? )?\d\d?\W*[a-zä]+\W+\d\d")  # 31 Dec 20 has no hour
# A name such as CEST is dropped, since the rows around it show it anyway. dateutil takes UTC+8 for -08:00.
_ZONE_NAME = re.compile(r" ?(?:utc|gmt) ?(?=[+-])|(?<![a-z]) ?\(?(?!gmt)[a-z]{1,3}t\)?$")


class _Words(parser.parserinfo):
    """dateutil's vocabulary, with German months and Chinese times. Three letters tell a month or weekday."""

    HMS = [("h", "时", "点"), ("分",), ("秒",)]  # noqa: RUF012
    UTCZONE = ["utc", "gmt", "z"]  # noqa: RUF012

    def month(self, name: str) -> int | None:
        return {"mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12}.get(name[:3]) or super().month(name[:3])

    def weekday(self, name: str) -> int | None:
        return super().weekday(name[:3])

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return _year(year)


_PARSER = parser.parser(_Words())
# What a text leaves out is taken from a default, and so differs between these two.
_DEFAULTS = datetime(4, 1, 1), datetime(8, 3, 2, 1)


class Stamp(NamedTuple):
    day: tuple[int, int, int] | None  # the year (0 if there is none), month and day, unless `order` is open
    order: str  # "ymd", or the mark between three numbers whose order is still open
    seconds: float | None  # into the day
    offset: int | None  # from UTC, in seconds


def is_interval(cell: str) -> bool:
    return bool(_INTERVAL.search(plain(cell))) or is_hour_range(cell)


def is_hour_range(cell: str) -> bool:
    hours = _HOURS.fullmatch(plain(cell))
    return hours is not None and int(hours[1]) < 24 and (int(hours[2]) - int(hours[1])) % 24 == 1


@functools.lru_cache(maxsize=4096)
def parse_stamp(cell: str) -> Stamp | None:
    """Parse a cell as a date, a time of day or both, or return `None`. An interval gives its start."""
    if len(cell) > 100:
        return None
    if is_hour_range(cell):
        return Stamp(None, "ymd", 3600.0 * int(re.split(r"\D", plain(cell))[0]), None)
    text = _INTERVAL.split(plain(cell).casefold())[0]
    if digits := _DIGITS.match(text):
        year, month, day, hour, minute, second = digits.groups()
        clock = f"{hour}:{minute or '00'}:{second or '00'}" if hour else ""
        if is_number(text) and digits.end() < len(text):
            return None
        return _stamp(f"{year}-{month}-{day}", clock + text[digits.end() :].lstrip("t:_" if hour else "t:_ "))
    if is_number(text):
        return None
    if cut := _BEFORE_CLOCK.search(text):
        return _stamp(text[: cut.start()], text[cut.end() :])
    if not _SHORT_YEAR.fullmatch(text) and (cut := _BEFORE_HOUR.search(text)):
        return _stamp(text[: cut.start()], text[cut.end() :]) or _stamp(text, "")
    return _stamp(text, "")


def _stamp(day: str, clock: str) -> Stamp | None:
    """Parse the date and the time separately, so that each is cached: a year has few distinct ones."""
    written, time = _day(day) if day else (None, "ymd"), _clock(clock) if clock else (None, None)
    if written is None or time is None or not (day or clock):
        return None
    (numbers, order), (seconds, offset) = written, time
    if numbers is None:  # in 00:00-01:00 the second time ends the interval
        return Stamp(None, order, seconds, None) if offset is None or "-" in clock else None
    if (seconds or 0) > DAY or (numbers[2] < 0 and ":" not in clock):  # 1/2 is a date only before a time
        return None
    return Stamp(numbers, order, seconds, offset)


@functools.lru_cache(maxsize=4096)
def _day(text: str) -> tuple[tuple[int, int, int], str] | None:
    numbers = _OPEN_ORDER.fullmatch(text)
    if numbers and (not text[0].isalpha() or _PARSER.info.weekday(text) is not None):
        return (int(numbers[1]), int(numbers[3]), int(numbers[4] or -1)), numbers[2]
    # Only a month's name, or a year in front, settles the order.
    settled = re.match(r"([a-z]+[,.]? )?\d{4}[-/.年]|\d\d?月", text) or any(
        map(_PARSER.info.month, re.findall(r"[^\W\d]+", text))
    )
    if not settled:
        return None
    text = re.sub(r"[年月] ?|(?<=\d)\. ?(?=\w)", "-", text).rstrip("日.")
    try:
        one, other = (_PARSER.parse(text, default, ignoretz=True) for default in _DEFAULTS)
    except (ValueError, ArithmeticError):  # 30 February keeps its row among the data, to be named there
        return ((0, 0, 0), "ymd") if re.fullmatch(r"\d+[-/ ]\w+[-/ ]\d+", text) else None
    if (one.month, one.day) != (other.month, other.day) or one.hour == other.hour:
        return None
    return (one.year if one.year == other.year else 0, one.month, one.day), "ymd"


@functools.lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[float, int | None] | None:
    """The seconds into the day, which may be 24 h or more, and the offset from UTC."""
    parts = re.fullmatch(r"([上下]午)? ?(\d\d?)(.*)", _ZONE_NAME.sub("", text))
    if parts is None:
        return None
    half, hour, rest = {"上午": " am", "下午": " pm"}.get(parts[1], ""), int(parts[2]), parts[3]
    rest = rest if rest.startswith((":", "时", "点", "h")) else f":00{rest}"
    try:
        found = _PARSER.parse(f"{hour % 12}{rest}{half}", _DEFAULTS[0], tzinfos=lambda _, offset: offset)
    except (ValueError, ArithmeticError):
        return None
    if found.date() != _DEFAULTS[0].date() or found.hour % 12 != hour % 12:
        return None
    hour = found.hour if half or re.search(r"[ap]\.?m", rest) else hour
    offset = found.tzinfo and found.tzinfo.utcoffset(None)
    seconds = 3600 * hour + 60 * found.minute + found.second + found.microsecond / 1e6
    return seconds, None if offset is None else int(offset.total_seconds())


def _year(written: int) -> int:
    return 0 if written < 0 else written if written > 99 else written + (1900 if written > 69 else 2000)


def days_of(
    stamps: Sequence[Stamp], cells: Sequence[str], order: str | None, place: Callable[[int], str]
) -> tuple[NDArray[np.datetime64], str | None]:
    """The stamps' dates, and the order of day and month that was needed to read them."""
    first_row: dict[tuple[tuple[int, int, int], str], int] = {}
    for row, stamp in enumerate(stamps):
        if stamp.day is None:
            raise InputError(f"{place(row)}: {quote(cells[row])} has no date")
        first_row.setdefault((stamp.day, stamp.order), row)
    open_ = [written for written in first_row if written[1] != "ymd"]
    readings, fault = {}, 0
    for candidate in [order] if order else _orders(open_):
        dates = {written: _date(*written, candidate) for written in first_row}
        if wrong := [first_row[written] for written, found in dates.items() if found is None]:
            fault = max(fault, wrong[0])
        else:
            readings[candidate] = dates
    if not readings:
        raise InputError(f"{place(fault)}: {quote(cells[fault])} is not a date")
    (taken, dates), *others = readings.items()
    for written in open_:
        if any(other[written] != dates[written] for _, other in others):
            row = first_row[written]
            raise InputError(
                f"{place(row)}: {quote(cells[row])} has an ambiguous order of day and month; "
                "set the option date_order='dmy' or date_order='mdy'"
            )
    days = {written: np.datetime64(found, "D") for written, found in dates.items()}
    return np.array([days[stamp.day or (0, 0, 0), stamp.order] for stamp in stamps]), taken if open_ else None


def _orders(written: list[tuple[tuple[int, int, int], str]]) -> list[str]:
    """List the possible date orders. A two-digit year is the part that varies less; dots mean day first."""
    firsts, lasts = ({day[i] for day, _ in written} for i in (0, 2))
    if written and max(lasts) < 100 and len(firsts) < len(lasts):
        return ["ymd"]
    return ["dmy"] if all(mark == "." for _, mark in written) else ["dmy", "mdy"]


def _date(written: tuple[int, int, int], own: str, order: str) -> date | None:
    part = dict(zip("ymd" if own == "ymd" else order, written, strict=True))
    year = part["y"] if own == "ymd" else _year(part["y"])
    try:
        found = date(year or NOMINAL_YEAR, part["m"], part["d"])
    except (ValueError, OverflowError):
        return None
    return found if 1700 < found.year < 2260 else None
