"""Dates and times of day, in the usual spellings."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.numbers import quote
from pypsa_h2nh3.series.sheets import plain

DAY = 86_400
NOMINAL_YEAR = 2001  # for times that have none

_MONTHS = (
    "jan",
    "feb",
    "mar|mär|mrz",
    "apr",
    "may|mai",
    "jun",
    "jul",
    "aug",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez",
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATES = (
    r"(?P<y>\d{4})[-/.年] ?(?P<m>\d\d?)[-/.月] ?(?P<d>\d\d?)[日.]?",
    r"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{4}|\d\d)",
    rf"(?P<d>\d\d?)\.?[-/ ]?(?P<m>{_MONTH})(?:[-/ ,]*(?P<y>\d{{4}}|\d\d(?!:)))?",
    rf"(?P<m>{_MONTH})[-/ ](?P<d>\d\d?)(?:st|nd|rd|th)?(?:[-/ ,]+(?P<y>\d{{4}}))?",
    rf"(?P<y>\d{{4}})[-/ ](?P<m>{_MONTH})[-/ ](?P<d>\d\d?)",
    r"(?P<m>\d\d?)月(?P<d>\d\d?)日",
    r"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)\.?(?= +\d\d?:)",
)
_CLOCK = (
    r"(?:(?P<half>上午|下午) ?)?(?P<hour>\d\d?)"
    r"(?:[:时点h](?:(?P<minute>\d\d)分?(?::(?P<second>\d\d(?:[.,]\d+)?))?)?)? ?(?P<noon>[ap]\.?m\.?)?"
)
_ZONE = r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?"
_NAME = r"(?: ?\(?[a-z]{1,3}t\)?)?"  # such as CEST, which the rows around it show anyway
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[,.]? )?"
_PATTERNS = [
    *(re.compile(rf"{_WEEKDAY}{day}(?:(?:t|_|,? +|(?<=日)){_CLOCK}{_ZONE}{_NAME})?") for day in _DATES),
    re.compile(
        r"(?P<y>(?:19|2[01])\d\d)(?P<m>0[1-9]|1[0-2])(?P<d>0[1-9]|[12]\d|3[01])"
        rf"(?:[t :_]?(?P<hour>[012]\d|\d(?=:)):?(?:(?P<minute>[0-5]\d):?(?P<second>[0-5]\d)?)?{_ZONE})?"
    ),
    re.compile(rf"(?=.*[:时点hm]){_CLOCK}(?:-\d\d?:\d\d)?"),
]
_INTERVAL = re.compile(r" [-–] | to | ?[~–] ?")


class Stamp(NamedTuple):
    day: tuple[int, int, int] | None  # the year (0 if there is none), month and day, unless `order` is open
    order: str  # "ymd", or the mark between three numbers whose order is still open
    seconds: float | None  # into the day
    offset: int | None  # from UTC, in seconds


def is_interval(cell: str) -> bool:
    return bool(_INTERVAL.search(cell))


@functools.lru_cache(maxsize=4096)
def parse_stamp(cell: str) -> Stamp | None:
    """Of an interval, its start."""
    if len(cell) > 100:
        return None
    text = _INTERVAL.split(plain(cell).casefold())[0]
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    if match is None:
        return None
    part = {name: value for name, value in match.groupdict().items() if value}
    day, order, seconds, offset = None, "ymd", None, None
    if "a" in part:
        day, order = (int(part["a"]), int(part["b"]), int(part.get("c", -1))), part["mark"]
    elif "d" in part:
        names = (i + 1 for i, name in enumerate(_MONTHS) if re.match(name, part["m"]))
        day = _year(int(part.get("y", -1))), next(names, 0) or int(part["m"]), int(part["d"])
    if "hour" in part:
        hour, minute = int(part["hour"]), int(part.get("minute", 0))
        if half := part.get("noon", part.get("half")):
            hour = hour % 12 + 12 * (half[0] in "p下")
        seconds = 3600 * hour + 60 * minute + float(part.get("second", "0").replace(",", "."))
        if minute > 59 or (day and seconds > DAY):
            return None
    if "utc" in part or "sign" in part:
        offset = 3600 * int(part.get("hours", 0)) + 60 * int(part.get("minutes", 0))
        offset *= -1 if part.get("sign") == "-" else 1
    return Stamp(day, order, seconds, offset)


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
    """Of two short numbers, the year is the one that changes less. Nobody puts the month first with dots."""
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
