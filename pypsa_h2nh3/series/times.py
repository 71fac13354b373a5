"""Read the time of each value: from one column or several, from the header, or by counting rows."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.layout import TIME_NAME, Layout
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.numbers import is_number, quote
from pypsa_h2nh3.series.options import Reading
from pypsa_h2nh3.series.stamps import (
    DAY,
    NOMINAL_YEAR,
    Stamp,
    days_of,
    is_hour_range,
    is_interval,
    parse_stamp,
)
from pypsa_h2nh3.series.table import Table, key

Floats = NDArray[np.float64]

_PARTS = {
    "year": r"year|yr|yyyy|jahr|年份?",
    "month": r"month|mo|mon|monat|月份?",
    "day": r"day|dy|tag|日",
    "doy": r"doy|day of year",
    "hour": r"(hours?|hr|h|he|hour.?ending|hour.?of.?day|period|interval|time|stunde|hora"
    r"|小?时|时[刻段间])( ?\(.*\))?",
    "minute": r"minutes?|min|分钟?",
}
_PER_DAY = (24, 48, 96, 144, 288)
_YEARS = {days * count: DAY // count for days in (365, 366) for count in _PER_DAY}
_LATER = re.compile(r"(?<![a-z])(end|to|bis|local)(?![a-z])|结束")
_ORDERS = {"dmy": "day", "mdy": "month", "ymd": "year"}


@dataclass
class Times:
    """The date and time of each value. If a row holds a whole day, `across` lists its value columns."""

    days: NDArray[np.datetime64]
    seconds: Floats
    columns: list[int]  # those that the times were read from
    offsets: Floats | None = None
    across: list[int] = field(default_factory=list)
    intervals: bool = False


def read_times(layout: Layout, reading: Reading) -> Times:
    table = layout.table
    stamped = [i for i in layout.stamped if not _is_amount(table, i)]
    chosen = None if reading.time_column is None else table.find(reading.time_column)
    stamped = _without_events(table, stamped, chosen)
    if chosen is not None:
        stamped = (
            [chosen, *(i for i in stamped if _example(table, i).day is None)] if chosen in stamped else []
        )
        if not stamped:
            return _numbered(table, chosen, reading) or _from_stamps(table, chosen, reading)
    if stamped:
        return _stamped(table, stamped, reading)
    parts = _parts(table)
    if {"month", "day"} <= parts.keys() or {"year", "doy"} <= parts.keys():
        return _within_days(table, _from_parts(table, parts), reading)
    for column, name in enumerate(table.header):
        is_named = TIME_NAME.search(key(name)) or key(name) in ("", "day", "index")
        if is_named and (times := _numbered(table, column, reading)):
            return times
    for column, name in enumerate(table.header):
        if re.fullmatch("time|date|datetime|timestamp|时间|日期", key(name)) and reading.step is None:
            return _from_stamps(table, column, reading)  # to name the cell that is no time
    return _counted(table, [], reading)


def _is_amount(table: Table, column: int) -> bool:
    """Whether a column like 20200101 or 3-4 holds values: it is not the first, nor named as a time."""
    cell = table.rows[0][column]
    return column > 0 and (is_number(cell) or is_hour_range(cell)) and not _is_named(table, column)


def _is_named(table: Table, column: int) -> bool:
    return not table.header[column] or bool(TIME_NAME.search(key(table.header[column])))


def _without_events(table: Table, stamped: list[int], chosen: int | None) -> list[int]:
    """Drop time columns that are data and not the row's own time, such as sunrise or a forecast's issue."""
    rows = table.rows[:50]
    cells = {i: {row[i] for row in rows} for i in stamped}
    dated = [i for i in stamped if _example(table, i).day]
    timed = [i for i in stamped if _has_clock(table, i)]
    daily = len(rows) > 1 and any(len(cells[i] - {""}) == len(rows) for i in dated if i not in timed)

    def is_event(column: int) -> bool:
        if daily:  # the dates say it all, unless each day is stamped at one time
            varies = len({stamp.seconds for stamp in map(parse_stamp, cells[column]) if stamp}) > 1
            return varies and (len(rows) > 2 or not _is_named(table, column))
        return column in dated and any(len(cells[i]) > 2 * len(cells[column]) for i in timed)

    kept = [i for i in stamped if i == chosen or i not in timed or not is_event(i)]
    return kept if set(kept) & set(dated) else stamped


def _example(table: Table, column: int) -> Stamp:
    return next(filter(None, (parse_stamp(row[column]) for row in table.rows)))


def _has_clock(table: Table, column: int) -> bool:
    """Whether a column has times of day other than midnight, which is how workbooks store plain dates."""
    return any((stamp := parse_stamp(row[column])) and stamp.seconds for row in table.rows[:50])


def _stamped(table: Table, stamped: list[int], reading: Reading) -> Times:
    stamped = sorted(stamped, key=lambda i: bool(_LATER.search(key(table.header[i]))))
    dated = [i for i in stamped if _example(table, i).day]
    clocks = [i for i in stamped if i not in dated]
    for column in dated:
        if _has_clock(table, column):
            return _from_stamps(table, column, reading)
    if not clocks:
        return _within_days(table, _from_stamps(table, dated[0], reading), reading)
    seconds = np.array([stamp.seconds or 0.0 for stamp in _stamps(table, clocks[0])])
    if dated:
        times = _from_stamps(table, dated[0], reading)
    elif {"month", "day"} <= (parts := _parts(table)).keys():
        times = _from_parts(table, parts)
    elif serial := _serial_dates(table, reading):
        times = serial
    else:
        # A day ends where the clock goes back.
        passed = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY / 2)
        times = Times(np.datetime64(_start(table, reading, passed[-1] + 1), "D") + passed, seconds, [])
    times.seconds, times.columns = seconds, [*times.columns, clocks[0]]
    times.intervals = is_interval(table.rows[0][clocks[0]])
    return times


def _serial_dates(table: Table, reading: Reading) -> Times | None:
    """Read a column of dates saved as spreadsheet serial numbers, if there is one."""
    for column, name in enumerate(table.header):
        if re.fullmatch("date|day|datum|fecha|日期", key(name)) and re.fullmatch(
            r"\d{5}", table.rows[0][column]
        ):
            return _numbered(table, column, reading)
    return None


def _stamps(table: Table, column: int) -> list[Stamp]:
    stamps: list[Stamp] = []
    dates_only = not _has_clock(table, column)
    for row, cell in enumerate(table.cells(column)):
        if not cell and stamps and stamps[-1].day and dates_only:
            stamps.append(stamps[-1])  # a date that is written only where it changes
        elif stamp := parse_stamp(cell):
            stamps.append(stamp)
        else:
            cause = f"{quote(cell)} is not a time stamp; write it like 2020-12-31 23:00"
            raise InputError(f"{table.place(column, row)}: {cause if cell else 'the cell is empty'}")
    return stamps


def _from_stamps(table: Table, column: int, reading: Reading) -> Times:
    stamps, cells = _stamps(table, column), table.cells(column)
    days, order = days_of(stamps, cells, reading.date_order, lambda row: table.place(column, row))
    if order:
        note(table.sheet.place, f"dates have the {_ORDERS[order]} first")
    times = Times(days, np.array([stamp.seconds or 0.0 for stamp in stamps]), [column])
    offsets = np.array([stamp.offset for stamp in stamps], dtype=float)
    # In "00:00-01:00" the second time is no offset from UTC, but the interval's end.
    times.intervals = is_interval(cells[0]) or len(np.unique(offsets)) > 3
    if not np.isnan(offsets).all() and len(np.unique(offsets)) <= 3:
        if np.isnan(offsets).any():
            row = int((np.isnan(offsets) != np.isnan(offsets[0])).argmax())
            raise InputError(f"{table.place(column, row)}: the UTC offset is given for only some times")
        times.offsets = offsets
    return times


def _parts(table: Table) -> dict[str, int]:
    return {
        part: column
        for part, pattern in _PARTS.items()
        for column, name in enumerate(table.header)
        if re.fullmatch(pattern, key(name)) and is_number(table.rows[0][column])
    }


def _whole(table: Table, column: int) -> Floats:
    values, _ = table.numbers(column, None)
    if np.isnan(values).any():
        raise InputError(f"{table.place(column, int(np.isnan(values).argmax()))}: the time is missing")
    return values


def _from_parts(table: Table, parts: dict[str, int]) -> Times:
    used = {part: parts[part] for part in ("year", "month", "day", "doy") if part in parts}
    part = {name: _whole(table, column).clip(0, 9999).astype(int) for name, column in used.items()}
    ones = np.ones(len(table.rows), int)
    by_day = "day" in part and "month" in part
    month, day = (part["month"], part["day"]) if by_day else (ones, ones)
    year = part.get("year", ones * (NOMINAL_YEAR - ((month == 2) & (day == 29)).any()))
    written = list(zip(year.tolist(), month.tolist(), day.tolist(), strict=True))
    stamps = [Stamp(own, "ymd", None, None) for own in written]
    cells = ["-".join(map(str, own)) for own in written]
    days, _ = days_of(stamps, cells, "ymd", lambda row: table.place(max(used.values()), row))
    return Times(days if by_day else days + part["doy"] - 1, np.zeros(len(days)), list(used.values()))


def _within_days(table: Table, times: Times, reading: Reading) -> Times:
    """Add the time of day to dates that have none: from a column of hours, or from the header."""
    parts = {part: column for part, column in _parts(table).items() if column not in times.columns}
    if "hour" in parts:
        count = _whole(table, parts["hour"])
        times.columns += [parts[part] for part in ("hour", "minute") if part in parts]
        if count.max() in (2300, 2330, 2345, 2400):
            times.seconds = count // 100 * 3600 + count % 100 * 60
        elif "minute" in parts:
            times.seconds = count * 3600 + _whole(table, parts["minute"]) * 60
        elif {0.0} < set(np.round(count % 1, 2)) <= {0, 0.15, 0.3, 0.45}:  # 7.30 for 7:30
            times.seconds = count // 1 * 3600 + np.round(count % 1 * 100) * 60
        elif count.max() < 1:  # a spreadsheet's fraction of a day
            times.seconds = np.round(count * 1440) * 60
        else:
            steps = next((n for n in _PER_DAY if count.max() in (n - 1, n)), 24)
            times.seconds = count * (reading.step.total_seconds() if reading.step else DAY / steps)
        return times
    across = {i: n for i, name in enumerate(table.header) if (n := _of_day(name)) is not None}
    if len(across) in _PER_DAY:
        columns = sorted(across, key=across.__getitem__)
        if across[max(across)] == 0 and columns[1:] == sorted(columns[1:]):
            columns = [*columns[1:], columns[0]]  # the closing midnight is written 0:00
        steps = len(columns)
        note(table.sheet.place, f"each row holds one day, in {steps} steps from midnight")
        seconds = np.tile(np.arange(steps) * DAY / steps, len(times.days))
        return Times(np.repeat(times.days, steps), seconds, times.columns, across=columns, intervals=True)
    return times


def _of_day(name: str) -> float | None:
    """Return a sort key for a header that names a time of day, such as `T0015`, `h7` or `07:00`."""
    if (stamp := parse_stamp(name)) and stamp.day is None:
        return stamp.seconds
    match = re.fullmatch(
        r"(?:t|h|he|hr|hour|p|q|v|时段|第)?[ _]?(\d{1,4})(?:\.0)? ?(?:h|时|点|小时)?", key(name)
    )
    return float(match[1]) if match else None


def _numbered(table: Table, column: int, reading: Reading) -> Times | None:
    """Read times written as numbers: spreadsheet serial days, Unix time, or a step counter."""
    if not is_number(table.rows[0][column]):
        return None
    values = _whole(table, column)
    if values[0] in (0, 1) and (np.diff(values) == 1).all():
        if len(values) in (365, 366) and sum(_of_day(name) is not None for name in table.header) in _PER_DAY:
            days = np.datetime64(_start(table, reading, len(values)), "D") + np.arange(len(values))
            return _within_days(table, Times(days, np.zeros(len(days)), [column]), reading)
        hourly = re.search(r"hour|^hr?$|\(h\)|stunde|小时", key(table.header[column]))
        return _counted(table, [column], reading, 3600 if hourly else None)
    for name, low, high, unit, origin in (
        ("a spreadsheet's serial days", 10_000, 110_000, DAY, "1899-12-30"),
        ("Unix time in seconds", 1e8, 7e9, 1, "1970-01-01"),
        ("Unix time in milliseconds", 1e11, 7e12, 1e-3, "1970-01-01"),
    ):
        if ((low < values) & (values < high)).all() and table.header[column]:
            note(table.sheet.place, f"times are {name}")
            days, seconds = np.divmod(np.round(values * unit / 60) * 60, DAY)
            times = Times(np.datetime64(origin) + days.astype(int), seconds, [column])
            times.offsets = None if unit == DAY else np.zeros(len(days))
            return times if seconds.any() else _within_days(table, times, reading)
    return None


def _counted(table: Table, columns: list[int], reading: Reading, step: float | None = None) -> Times:
    """Assign times to rows that have none. The step is given, or inferred if the rows make up a year."""
    rows = len(table.rows)
    step = reading.step.total_seconds() if reading.step else step or _YEARS.get(rows)
    if step is None and {"jan", "month"} & set(map(key, table.header)):
        raise InputError(f"{table.head}: has months but no days, so it is no profile; download hourly values")
    if step is None:
        raise InputError(
            f"{table.head}: no column holds times, and {rows} rows are not a year; name the column with "
            "the option time_column=, or give the length of a row with the option step=, as in '1h'"
        )
    if not columns and rows not in _YEARS and (skips := np.flatnonzero(np.diff(table.lines) > 1)).size:
        raise InputError(f"{table.sheet.place}, line {table.lines[skips[0]] + 1}: has no number and no time")
    if reading.step is None:
        note(
            table.sheet.place,
            f"its {rows} rows have no times, and are read as {step / 3600:g} h each",
            warn=True,
        )
    start = _start(table, reading, rows * step / DAY)
    days, seconds = np.divmod((start - start.normalize()).total_seconds() + np.arange(rows) * step, DAY)
    return Times(np.datetime64(start, "D") + days.astype(int), seconds, columns, intervals=True)


def _start(table: Table, reading: Reading, days: float) -> pd.Timestamp:
    if reading.start is not None:
        return reading.start
    year = NOMINAL_YEAR - (days == 366)
    note(table.sheet.place, f"has no dates, so it starts on 1 January {year}; the option start= changes that")
    return pd.Timestamp(year, 1, 1)
