"""Splitting a CSV file into cells that remember their line, so that errors can name it."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pypsa_h2nh3.errors import InputError

TIME = "time"
_SEPARATORS = ",;\t"
# One slash is enough, because pathlib turns "https://" into "https:/". One letter is a Windows drive.
_URL = re.compile(r"[a-z][a-z0-9+.-]+:/", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The stripped cells of a file, without its blank lines."""

    file: str
    separator: str
    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]

    def cells(self, column: str) -> list[str]:
        """Return the column of this name, in any letter case."""
        found = [i for i, name in enumerate(self.header) if name and key(name) == key(column)]
        if len(found) != 1:
            cause = "is duplicated" if found else "is missing"
            raise InputError(
                f"{self.file}, line {self.header_line}: column {column!r} {cause}; "
                f"the columns are {listing(self.header)}"
            )
        return [row[found[0]] for row in self.rows]

    def place(self, column: str, row: int) -> str:
        return f"{self.file}, line {self.lines[row]}, column {column!r}"


def key(name: str) -> str:
    return " ".join(name.split()).casefold()


def quote(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else cell[:60] + "…")


def listing(names: list[str]) -> str:
    return ", ".join(map(quote, names))


def read_table(path: str | os.PathLike[str]) -> Table:
    """Read a local file whose first line names its columns, one of them `time`."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path must name a file, not {path!r}")
    file = os.fsdecode(path)
    text = _read_text(file)
    separator = _separator(file, text)
    (header_line, header), *body = _records(file, text, separator)
    named = max(i for i, name in enumerate(header) if name) + 1
    for line, row in body:
        # A value beyond the last name may be the second half of a number with a decimal comma.
        if len(row) != len(header) or any(row[named:]):
            expected = len(header) if len(row) != len(header) else named
            raise InputError(
                f"{file}, line {line}: wrong number of fields: {len(row)}, "
                f"but the header has {expected} ({listing(header[:expected])})"
            )
    return Table(file, separator, header, header_line, [row for _, row in body], [line for line, _ in body])


def _read_text(file: str) -> str:
    if _URL.match(file):
        raise InputError(f"{file}: looks like a URL; download the file and give its path")
    try:
        data = Path(file).expanduser().read_bytes().removeprefix(codecs.BOM_UTF8)
    except IsADirectoryError:
        raise InputError(f"{file}: is a directory, not a CSV file") from None
    except FileNotFoundError:
        raise InputError(f"{file}: no such file") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{file}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    try:
        # UTF-16 without a byte-order mark would pass for UTF-8, but for its zero bytes.
        return data.replace(b"\0", b"\xff").decode()
    except UnicodeDecodeError as error:
        line = len(data[: error.start + 1].splitlines())
        raise InputError(f"{file}, line {line}: not UTF-8 text; save the file as CSV in UTF-8") from None


def _separator(file: str, text: str) -> str:
    """Return the separator that makes `time` a column: counting them would be misled by a name's commas."""
    lines = enumerate(io.StringIO(text, newline=None), start=1)
    number, first = next(((n, s) for n, s in lines if re.search(r'[^\s,;"]', s)), (0, ""))
    if not first:
        raise InputError(f"{file}: the file is empty")
    headers = {s: next(_records(file, first, s, strict=False))[1] for s in _SEPARATORS}
    for separator, header in headers.items():
        if TIME in map(key, header):
            return separator
    raise InputError(
        f"{file}, line {number}: column {TIME!r} is missing; the columns are "
        f"{listing(max(headers.values(), key=len))}. "
        "The first line must name the columns, separated by commas, semicolons or tabs"
    )


def _records(file: str, text: str, separator: str, *, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    """Yield each record that is not blank, with the line that it starts on."""
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for record in reader:
            if any(cells := [cell.strip() for cell in record]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{file}, line {line}: not valid CSV ({error}); check the quotation marks") from None
