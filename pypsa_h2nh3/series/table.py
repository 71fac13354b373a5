"""A table within a sheet: named columns, and rows that know their line."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.numbers import is_number, parse_numbers, quote
from pypsa_h2nh3.series.options import Reading, Source
from pypsa_h2nh3.series.sheets import Record, Sheet, plain, read_sheets

T = TypeVar("T")
File = str | os.PathLike[str] | Mapping[str, Any]  # a path, or `file` with options for reading it

_MOST_LISTED = 20
_PREAMBLE = 300  # rows above a header


class NoTable(InputError):
    """The sheet holds nothing like the table that is wanted, though another sheet may."""


@dataclass(frozen=True)
class Table:
    """Every row has a cell for each name in the header."""

    sheet: Sheet
    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]

    @classmethod
    def of(cls, sheet: Sheet, header: list[str], header_line: int, body: Sequence[Record]) -> Table:
        named = max((i + 1 for i, name in enumerate(header) if name), default=len(header))
        # Some exports never fill their last column.
        usual = Counter(len(row) for _, row in body).most_common(1)
        least = min(named, usual[0][0]) if usual else named
        for line, row in body if sheet.separator else ():
            # A value beyond the last name may be the second half of a number with a decimal comma.
            if any(row[named:]) or (len(row) < least and sum(map(bool, row)) > 1):
                raise InputError(
                    f"{sheet.place}, line {line}: wrong number of fields: {len(row)}, "
                    f"but the header has {named} ({listing(header[:named])})"
                )
        rows = [row if len(row) == named else (row + [""] * named)[:named] for _, row in body]
        return cls(sheet, header[:named], header_line, rows, [line for line, _ in body])

    def find(self, name: str) -> int:
        """The position of the column of this name, in any letter case."""
        found = [i for i, own in enumerate(self.header) if own and key(own) == key(name)]
        if len(found) != 1:
            cause = "is duplicated" if found else "is missing"
            raise InputError(f"{self.head}: column {name!r} {cause}; the columns are {listing(self.header)}")
        return found[0]

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, column: int, decimal: str | None) -> tuple[NDArray[np.float64], str]:
        """The column's numbers, with NaN where one is missing, and the unit that they all carry."""
        values, mark, unit = parse_numbers(
            self.cells(column),
            lambda row: self.place(column, row),
            decimal=decimal,
            separator=self.sheet.separator,
            others=(cell for row in self.rows for cell in row),
        )
        if mark == ",":
            note(self.sheet.place, "numbers have decimal commas")
        return values, unit

    @property
    def head(self) -> str:
        return f"{self.sheet.place}, line {self.header_line}"

    def place(self, column: int, row: int) -> str:
        return f"{self.sheet.place}, line {self.lines[row]}, column {quote(self.header[column])}"


def key(name: str) -> str:
    return " ".join(plain(name).split()).casefold()


def listing(names: Iterable[str]) -> str:
    shown = [quote(name) for name in names]
    more = f" and {len(shown) - _MOST_LISTED} more" if len(shown) > _MOST_LISTED else ""
    return ", ".join(shown[:_MOST_LISTED]) + more


def tables_in(file: str, reading: Reading, find: Callable[[Sheet], T]) -> list[T]:
    """Apply `find` to each sheet and return the tables found, or raise if there is none."""
    found, faults = [], []
    for sheet in read_sheets(file, reading):
        try:
            found.append(find(sheet))
        except NoTable as fault:
            faults.append(str(fault))
    if not found:
        raise InputError("\n".join(faults))
    return found


def only_sheet(tables: Sequence[Table]) -> None:
    if len(tables) > 1:
        places = " and ".join(table.sheet.place for table in tables)
        raise InputError(f"{places}: each could be meant; choose one with the option sheet=")


def read_table(path: File, columns: Sequence[str] = ()) -> Table:
    """Read a table that is not a time series. Its header is the first row that has all of `columns`.

    `path` may be a mapping of `file` and options.
    """
    source = Source.of(path)
    source.check_names()
    if len(source.files) != 1:
        raise InputError(f"file: must name one file, not {path!r}.")
    tables = tables_in(source.files[0], source.reading, lambda sheet: _named_table(sheet, columns))
    only_sheet(tables)
    (table,) = tables
    if not Path(source.files[0]).is_relative_to(Path(__file__).parents[1]):  # no note for shipped files
        note(table.sheet.place, f"{table.sheet.how}; {len(table.rows)} rows below line {table.header_line}")
    return table


def read_records(
    path: File,
    columns: Sequence[str],
    *,
    optional: Sequence[str] = (),
    numbers: Sequence[str] = (),
    keep: Callable[[dict[str, Any]], bool] = lambda _: True,
) -> list[tuple[str, dict[str, Any]]]:
    """Read a table with `read_table`, and return each row's location and its cells by column name.

    Of the rows to `keep`, the columns in `numbers` become floats, with NaN where one is missing.
    An `optional` column that is not there is empty.
    """
    table, decimal = read_table(path, columns), Source.of(path).reading.decimal
    present = [*columns, *(name for name in optional if key(name) in map(key, table.header))]
    at = {name: table.find(name) for name in present}
    rows: list[dict[str, Any]] = [
        dict.fromkeys(optional, "") | {name: " ".join(plain(row[i]).split()) for name, i in at.items()}
        for row in table.rows
    ]
    kept = [i for i, row in enumerate(rows) if keep(row)]
    for name in numbers:
        values, _, unit = parse_numbers(
            [table.rows[i][at[name]] for i in kept],
            lambda row, column=at[name]: table.place(column, kept[row]),  # type: ignore[misc]
            decimal=decimal,
            separator=table.sheet.separator,
            others=table.cells(at[name]),
        )
        if unit:
            raise InputError(f"{table.head}: column {name!r} must hold bare numbers, without {unit!r}")
        for i, value in zip(kept, values.tolist(), strict=True):
            rows[i][name] = value
    return [(f"{table.sheet.place}, line {table.lines[i]}", rows[i]) for i in kept]


def _named_table(sheet: Sheet, columns: Sequence[str]) -> Table:
    wanted = set(map(key, columns))
    top = sheet.records[:_PREAMBLE]
    at = max(range(len(top)), key=lambda i: len(wanted & set(map(key, top[i][1]))))
    line, header = top[at]
    for name in columns:
        if key(name) not in map(key, header):
            raise NoTable(
                f"{sheet.place}, line {line}: column {name!r} is missing; the columns are {listing(header)}"
            )
    # Notes hold no number. Text at the end of a row may be left out.
    rows = [(n, row) for n, row in sheet.records[at + 1 :] if not row[0].startswith("# ")]
    body = [(n, row + [""] * (len(header) - len(row))) for n, row in rows]
    body = [(n, row) for n, row in body if any(map(is_number, row)) or not any(row[len(header) :])]
    return Table.of(sheet, header, line, body)
