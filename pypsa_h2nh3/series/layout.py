"""Find the table of a time series among a sheet's titles, units, totals and notes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from pypsa_h2nh3.series import epw
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.numbers import is_missing, is_number
from pypsa_h2nh3.series.sheets import Record, Sheet
from pypsa_h2nh3.series.stamps import parse_stamp
from pypsa_h2nh3.series.table import NoTable, Table, key

TIME_NAME = re.compile(
    r"(?<![a-z])(time|date|datetime|timestamp|timestep|snapshots?|mtu|ymd|utc|epoch|hours?|hr|period|step"
    r"|datum|zeit|uhrzeit|zeitstempel|stunde|fecha|hora|heure)(?![a-z])|^[th]$|时间|日期|时刻|时段|小时|序号"
)
_UNIT = re.compile(r"[\[(].*[\])]|[-%1]|p\.?u\.?|per unit|[kmg]?wh?|.{1,6}/.{1,6}|°.|units?|单位")
_TIME, _NUMBER, _TEXT, _EMPTY = "tnx "
_MOST_TOTALS = 12


@dataclass(frozen=True)
class Layout:
    table: Table
    stamped: list[int]  # the columns that hold dates or times of day
    units: list[str]  # from a row below the header
    above: list[list[str]]  # the rows before the data

    @property
    def preamble(self) -> str:
        return "\n".join(map(" ".join, self.above))

    def stated(self, name: str) -> float | None:
        """The number that the rows above the data give beside or below a name, which is a pattern."""
        number = r"([-+]?\d+(?:[.,]\d+)?)(?: ?°? ?([NSEW])\b)?"
        found = re.search(rf'(?<![a-z])(?:{name})[ \t:="]+{number}', self.preamble, re.IGNORECASE)
        for names, values in pairwise(self.above):
            for own, value in zip(names, values, strict=False):
                if found is None and re.fullmatch(name, own, re.IGNORECASE):
                    found = re.fullmatch(number, value)
        if found is None:
            return None
        return float(found[1].replace(",", ".")) * (-1 if found[2] in ("S", "W") else 1)

    @property
    def coordinates(self) -> tuple[float, float] | None:
        """The stated latitude and longitude, in degrees north and east."""
        north, east = (self.stated(rf"(?:{name})(?: \(.*?\))?") for name in ("latitude|lat", "longitude|lon"))
        return None if north is None or east is None else (north, east)


def _kind(cell: str) -> str:
    if is_missing(cell):
        return _EMPTY
    return _TIME if parse_stamp(cell) else _NUMBER if is_number(cell) else _TEXT


def _shape(row: Sequence[str]) -> str:
    return "".join(map(_kind, row[:200]))


def _cell(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def find_layout(sheet: Sheet) -> Layout:
    """Locate the data, which are the rows of the commonest pattern, and the header above them."""
    if epw.is_epw(sheet):
        return Layout(epw.table(sheet), [], [], epw.metadata(sheet))
    records = sheet.records
    stamped, numeric = _usual_columns(sheet)
    opening = (i for i, (_, row) in enumerate(records) if _opens(row, stamped, numeric))
    first = next(opening, None)
    if first is None:
        raise NoTable(f"{sheet.place}: has no rows of times and numbers")
    if first + 1 < len(records) and _is_header(records[first + 1][1]):  # a lone row above it is no data
        first = next(opening, first)
    while first and _is_data(records[first - 1][1], stamped, numeric):
        first -= 1
    above = records[:first]
    while len(above) > 1 and above[-1][1][0].startswith("#") and not _cell(above[-1][1], max(numeric)):
        above = above[:-1]
    line, header, units = _header(above, stamped, numeric, records[first])
    body = _body(sheet.place, records[first:], stamped or numeric[:1], numeric, bool(stamped))
    if len(body) < 2:
        raise NoTable(f"{sheet.place}: needs at least two rows below the header, and has {len(body)}")
    table = Table.of(sheet, header, line, body)
    return Layout(
        table, [i for i in stamped if i < len(table.header)], units, [row for _, row in records[:first]]
    )


def _usual_columns(sheet: Sheet) -> tuple[list[int], list[int]]:
    """The columns of times, and those of numbers, in the commonest kind of row."""
    records = sheet.records
    # An odd stride, so as not to meet the same hour of each day.
    shapes = [_shape(row) for _, row in records[:: 2 * (len(records) // 400) + 1][-300:]]
    shapes = [shape.rstrip() for shape in shapes if _NUMBER in shape]
    timed = [shape for shape in shapes if _TIME in shape]
    if not shapes:
        raise NoTable(f"{sheet.place}: needs at least two rows of numbers below the header, and has none")
    counts = Counter(timed if len(timed) > len(shapes) / 3 else shapes)
    usual = max(counts, key=lambda shape: (counts[shape], len(shape)))
    # A date may be written only where it changes, as in merged cells.
    for shape in counts:
        pairs = list(zip(usual, shape, strict=False))
        if len(shape) == len(usual) and all(a == b or (a, b) == (_EMPTY, _TIME) for a, b in pairs):
            usual = shape
    return tuple([i for i, own in enumerate(usual) if own == kind] for kind in (_TIME, _NUMBER))  # type: ignore[return-value]


def _is_header(row: list[str]) -> bool:
    named = any(TIME_NAME.search(key(cell)) for cell in row)
    return named and not row[0].startswith("#") and set(_shape(row).strip()) == {_TEXT}


def _opens(row: list[str], stamped: list[int], numeric: list[int]) -> bool:
    if stamped:
        timed = all(parse_stamp(_cell(row, i)) for i in stamped)
        return timed and any(is_number(_cell(row, i)) for i in numeric)
    return all(is_number(_cell(row, i)) for i in numeric)


def _is_data(row: list[str], stamped: list[int], numeric: list[int]) -> bool:
    """Whether a row just above the data is a faulty part of it. A header may name its columns 1, 2, 3."""
    if any(parse_stamp(_cell(row, i)) for i in stamped):
        return True
    cells = [_cell(row, i) for i in numeric]
    numbers = [cell for cell in cells if is_number(cell)]
    if not stamped and len(row) > max(numeric) and all(is_number(c) or is_missing(c) for c in cells):
        return bool(numbers) or any(cells)
    named = any(TIME_NAME.search(key(cell)) for cell in row) or all(map(str.isdecimal, numbers))
    return len(numbers) >= len(cells) / 2 and not named and not row[0].startswith("#")


def _header(
    above: list[Record], stamped: list[int], numeric: list[int], first: Record
) -> tuple[int, list[str], list[str]]:
    """The header's line, its names, and the units of a row below it."""
    heads: list[Record] = []
    for line, row in reversed(above[-3:]):
        if not any(_cell(row, i) for i in numeric) or (heads and row[0].startswith("#")):
            break
        heads.append((line, [row[0].lstrip("# "), *row[1:]]))
    if not heads:
        return first[0], [f"column {i + 1}" for i in range(len(first[1]))], []
    units: list[str] = []
    if len(heads) > 1 and _are_units(heads[0][1], heads[1][1], stamped, numeric):
        units = heads.pop(0)[1]
    line, names = heads[0]
    if len(heads) > 1:
        groups = heads[1][1]
        names = [*names, *[""] * (len(first[1]) - len(names))]
        repeated = {name for name, count in Counter(names).items() if name and count > 1}
        for i, name in enumerate(names):
            if name in repeated:
                names[i] = f"{next(filter(None, reversed(groups[: i + 1])), '')} {name}".strip()
            elif not name and _cell(first[1], i):
                names[i] = _cell(groups, i)
    return line, names, units


def _are_units(lower: list[str], upper: list[str], stamped: list[int], numeric: list[int]) -> bool:
    if not all(_cell(upper, i) and not is_number(_cell(upper, i)) for i in numeric):
        return False
    cells = [key(_cell(lower, i)) for i in numeric]
    times = [any(TIME_NAME.search(key(_cell(row, i))) for i in stamped or [0]) for row in (upper, lower)]
    unit_like = sum(not cell or bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells) / 2
    return times == [True, False] or (unit_like and times != [False, True])


def _body(
    place: str, records: list[Record], keys: list[int], numeric: list[int], stamped: bool
) -> list[Record]:
    """Drop notes, repeated headers and closing totals. Faulty rows stay, so that an error can name them."""

    def keyed(row: list[str]) -> bool:
        cells = [_cell(row, i) for i in keys]
        return any(map(parse_stamp, cells)) if stamped else is_number(cells[0])

    def has_numbers(row: list[str]) -> bool:
        return any(is_number(_cell(row, i)) for i in numeric)

    def is_note(row: list[str]) -> bool:
        if row[0].startswith("# "):
            return True
        return not has_numbers(row) and not keyed(row) and not all(map(is_missing, row))

    def is_footer(at: int) -> bool:
        (line, row), (before, above) = records[at], records[at - 1]
        if keyed(row):  # such as the date of an export
            return not has_numbers(row) and (line > before + 1 or not keyed(above))
        if not has_numbers(row):
            return stamped or len(numeric) > 1 or not all(map(is_missing, row))
        labels = [cell for cell in row if not is_number(cell) and not is_missing(cell)]
        return bool(re.search(r"[^\W\d]{2}", labels[0])) if labels else keyed(above)

    end = len(records)
    while end > 1 and is_footer(end - 1):
        end -= 1
    if totals := [line for line, row in records[end:] if has_numbers(row)]:
        if len(totals) > _MOST_TOTALS:  # more likely data, whose times are written in another way
            end = len(records)
        else:
            note(place, f"the numbers from line {totals[0]} on have no time, and are left out")
    if not stamped and len(numeric) == 1:  # with no times to show a gap, no row may be skipped
        return [record for record in records[:end] if not record[1][0].startswith("# ")]
    return [record for record in records[:end] if not is_note(record[1])]
