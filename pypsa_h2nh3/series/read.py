"""A strict reader for profiles in CSV files: what it cannot read with certainty is an error."""

import math
import os
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import pandas as pd

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.steps import even_step, step_hours
from pypsa_h2nh3.series.table import TIME, Table, key, listing, quote, read_table

__all__ = ["read_profile", "read_profiles", "step_hours"]

# Narrower than float(), which also takes "nan", "inf" and "1_000".
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_STAMP = re.compile(
    r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)"
    r"(?:(?:T| +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.(?P<fraction>\d{1,6})0*)?)?"
    r" ?(?:(?P<utc>Z|UTC)|(?P<sign>[+-])(?P<hours>[01]\d)(?::?(?P<minutes>[0-5]\d))?)?)?",
    re.ASCII | re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d")


def read_profiles(path: str | os.PathLike[str], columns: Sequence[str]) -> pd.DataFrame:
    """Return `columns` of a CSV file as floats, indexed by its evenly spaced `time` column.

    Headers match in any letter case, and the result has the names asked for. Times are naive and as
    written: a constant UTC offset is dropped, not applied.
    """
    return _profiles(read_table(path), columns)


def read_profile(path: str | os.PathLike[str], column: str | None = None) -> pd.Series:
    """Return one column of a CSV file, as `read_profiles` does. A file's only profile needs no name."""
    table = read_table(path)
    if column is None:
        names = [name for name in table.header if key(name) not in ("", TIME)]
        if len(names) != 1:
            cause = f"choose one of {listing(names)} with column=" if names else "no column besides 'time'"
            raise InputError(f"{table.file}, line {table.header_line}: {cause}")
        column = names[0]
    return _profiles(table, [column])[column]


def _profiles(table: Table, columns: Sequence[str]) -> pd.DataFrame:
    if isinstance(columns, str) or not all(isinstance(name, str) for name in columns):
        raise InputError(f"{table.file}: columns must be a list of names, not {columns!r}")
    values = {column: _numbers(table, column) for column in columns}
    return pd.DataFrame(values, index=_times(table), dtype=float)


def _numbers(table: Table, column: str) -> list[float]:
    cells = table.cells(column)
    for row, cell in enumerate(cells):
        if not _NUMBER.fullmatch(cell) or math.isinf(float(cell)):
            raise InputError(f"{table.place(column, row)}: {_why_not_a_number(cell)}")
    # Spreadsheets that separate by semicolons may write 1234 as 1.234. Any other decimal settles it.
    grouped = next((row for row, cell in enumerate(cells) if _GROUPED.fullmatch(cell)), None)
    if grouped is not None and table.separator != "," and not _has_decimal_point(table):
        raise InputError(
            f"{table.place(column, grouped)}: {quote(cells[grouped])} is ambiguous, as the point may mark "
            "thousands; separate the columns by commas, and write no thousands separators"
        )
    return [float(cell) for cell in cells]


def _has_decimal_point(table: Table) -> bool:
    cells = (cell for row in table.rows for cell in row)
    return any("." in cell and _NUMBER.fullmatch(cell) and not _GROUPED.fullmatch(cell) for cell in cells)


def _why_not_a_number(cell: str) -> str:
    word = cell.lstrip("+-").casefold()
    if not cell:
        return "the cell is empty"
    if word == "nan":
        return "the value is NaN"
    if word in ("inf", "infinity") or _NUMBER.fullmatch(cell):
        return f"{quote(cell)} is infinite"
    hint = "; write a decimal point and no thousands separators" if "," in cell else ""
    return f"{quote(cell)} is not a number{hint}"


def _times(table: Table) -> pd.DatetimeIndex:
    cells = table.cells(TIME)
    if len(cells) < 2:
        raise InputError(f"{table.file}: needs at least two rows below the header, and has {len(cells)}")
    stamps = [_stamp(cell, table.place(TIME, row)) for row, cell in enumerate(cells)]
    for row, (_, offset) in enumerate(stamps):
        if offset != stamps[0][1]:
            raise InputError(
                f"{table.place(TIME, row)}: the UTC offset of {quote(cells[row])} differs from that of "
                f"{quote(cells[0])}; use one offset throughout, without daylight saving"
            )
    index = pd.DatetimeIndex([time for time, _ in stamps], name=TIME)
    even_step(index, lambda row: table.place(TIME, row))
    return index


def _stamp(cell: str, place: str) -> tuple[datetime, timedelta | None]:
    """Return the time on the clock, and its UTC offset if it has one."""
    if not cell:
        raise InputError(f"{place}: the cell is empty")
    if not (match := _STAMP.fullmatch(cell)):
        cause = "has an ambiguous order of day and month" if _YEAR_LAST.match(cell) else "is not a time stamp"
        raise InputError(f"{place}: {quote(cell)} {cause}; write it like 2020-12-31 23:00")
    part = match.groupdict("0")
    year, month, day, hour, minute, second = (
        int(part[name]) for name in ("year", "month", "day", "hour", "minute", "second")
    )
    try:
        time = datetime(year, month, day, hour, minute, second, int(part["fraction"].ljust(6, "0")))
    except ValueError as error:
        raise InputError(f"{place}: {quote(cell)} is not a time stamp: {error}") from None
    if not (match["utc"] or match["sign"]):
        return time, None
    offset = timedelta(hours=int(part["hours"]), minutes=int(part["minutes"]))
    return time, -offset if match["sign"] == "-" else offset
