"""Read a text file or a workbook as rows of text cells, with line numbers for error messages."""

from __future__ import annotations

import contextlib
import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.options import Reading
from pypsa_h2nh3.series.text import decode

MOST_BYTES = 200_000_000  # also once unpacked
MOST_ROWS = 2_000_000
MOST_CELLS = 30_000_000

Record = tuple[int, list[str]]

# Of two that fit, the earlier is taken: commas may be decimal, and spaces may be within a cell.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# One slash is enough, because pathlib turns "https://" into "https:/". One letter is a Windows drive.
_URL = re.compile(r"[a-z][a-z0-9+.-]+:/", re.IGNORECASE)
_SPACES = re.compile(r" +(?! *(\d\d?:\d\d|[AP]M\b))")  # a time of day stays with its date
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-"), 0: None, 0xFEFF: None}
_PLAIN |= dict.fromkeys(map(ord, "\xa0\u2009\u202f\u3000"), ord(" "))


class Stored(str):
    """A number that a workbook holds as a number, whose point is therefore a decimal point."""


@dataclass(frozen=True)
class Sheet:
    """The stripped cells of a text file or of one sheet, without its blank rows."""

    place: str
    separator: str  # empty for a workbook
    records: list[Record]
    how: str


def plain(cell: str) -> str:
    """Convert full-width characters, typographic minus signs and special spaces to ASCII."""
    return cell if cell.isascii() and "\0" not in cell else cell.translate(_PLAIN).strip()


def read_sheets(file: str, reading: Reading) -> list[Sheet]:
    """Read a text file or workbook, which may be compressed. The type is detected from the content."""
    data = _bytes(file)
    try:
        with contextlib.suppress(gzip.BadGzipFile):
            data = _within_limit(file, gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1))
        if zipfile.is_zipfile(io.BytesIO(data)):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(f"{file}: unpacks to more than the limit of {MOST_BYTES // 10**6} MB")
            if "xl/workbook.xml" in archive.namelist():
                return _workbook(file, data, reading.sheet)
            if len(archive.namelist()) != 1:
                raise InputError(f"{file}: is neither CSV nor xlsx; unpack it, or save it as one of those")
            data = archive.read(archive.namelist()[0])
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"{file}: is damaged, and cannot be unpacked: {error}") from None
    try:
        text, encoding = decode(data, reading.encoding)
    except InputError as error:
        raise InputError(
            f"{file}: {error}. If it is an old (xls) or encrypted workbook, save it as xlsx or CSV; "
            "if it is text, set the option encoding=, as in 'gbk'"
        ) from None
    if max(text.count("\n"), text.count("\r")) > MOST_ROWS:
        raise InputError(f"{file}: has more than the limit of {MOST_ROWS:,} rows")
    lines = list(io.StringIO(text, newline=None))
    separator = reading.separator or _separator(lines)
    records = _filled(file, _records(lines, separator))
    if not records:
        raise InputError(f"{file}: the file is empty")
    return [
        Sheet(file, separator, records, f"{encoding.upper()} text, separated by {_SEPARATORS[separator]}")
    ]


def _bytes(file: str) -> bytes:
    if _URL.match(file):
        raise InputError(f"{file}: looks like a URL; download the file and give its path")
    try:
        with Path(file).expanduser().open("rb") as stream:
            data = stream.read(MOST_BYTES + 1)
    except IsADirectoryError:
        raise InputError(f"{file}: is a directory, not a CSV file") from None
    except FileNotFoundError:
        raise InputError(f"{file}: no such file") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{file}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    return _within_limit(file, data)


def _within_limit(file: str, data: bytes) -> bytes:
    if len(data) > MOST_BYTES:
        raise InputError(f"{file}: is larger than the limit of {MOST_BYTES // 10**6} MB")
    return data


def _separator(lines: list[str]) -> str:
    """Detect the separator by a vote of `csv.Sniffer` on pairs of lines, as a title line defeats it."""
    if lines and (stated := re.fullmatch(r'"?sep=([,;|\t])"?\s*', lines[0], re.IGNORECASE)):
        return stated[1]
    sample = [re.sub(r'"[^"]*"', "x", line).strip(" \n") for line in lines[:: len(lines) // 100 + 1]]
    sample = [line for line in sample if line.strip(",;|\t") and not line.startswith("#")]
    if sample and "," not in sample[0] and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in sample[1:]):
        return ";"  # one column, perhaps with decimal commas
    # Spaces separate only numbers, and an apostrophe is no quotation mark.
    sample = [re.sub(r"""['"]| (?![-+.]?\d)""", "", line[:2000]) for line in sample]
    sniffer, found = csv.Sniffer(), []
    sniffer.preferred = list(_SEPARATORS)
    for pair in pairwise([*sample, *sample[-1:]]):
        with contextlib.suppress(csv.Error):
            found.append(sniffer.sniff("\n".join(pair), "".join(_SEPARATORS)).delimiter)
    return max(_SEPARATORS, key=found.count) if found else ","


def _records(lines: list[str], separator: str) -> Iterator[Record]:
    """Yield (line number, cells). An unclosed quotation mark, as in a title, affects only its own line."""
    if separator == " ":
        lines, separator = [_SPACES.sub("\t", line.strip()) for line in lines], "\t"
    at = 0
    while at < len(lines):
        first, rest = at, (lines[i] for i in range(at, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                if first + reader.line_num > at + 1 and lines[at].startswith("#"):
                    raise csv.Error
                yield at + 1, [cell.strip() for cell in cells]
                at = first + reader.line_num
        except csv.Error:
            yield at + 1, [cell.strip() for cell in lines[at].split(separator)]
            at += 1


def _filled(file: str, records: Iterable[Record]) -> list[Record]:
    kept, cells = [], 0
    for line, row in records:
        cells += len(row)
        if line > MOST_ROWS or cells > MOST_CELLS:
            raise InputError(f"{file}: has more than the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells")
        if any(row) and not row[0].startswith("```"):
            kept.append((line, row))
    return kept


def _workbook(file: str, data: bytes, wanted: str | None) -> list[Sheet]:
    import openpyxl

    sheets = []
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it does not know
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if sheet.title.casefold() == wanted.casefold() if wanted else sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # the size that a sheet claims is often wrong
                    rows = (list(map(_text, row)) for row in sheet.iter_rows(values_only=True))
                    place = f"{file}, sheet {sheet.title!r}" if len(book.worksheets) > 1 else file
                    sheets.append(Sheet(place, "", _filled(file, enumerate(rows, 1)), "a workbook"))
    except InputError:
        raise
    except Exception as error:  # the readers of zip and XML each have errors of their own
        raise InputError(f"{file}: is not a workbook that can be read: {error}") from None
    if wanted and not sheets:
        raise InputError(f"{file}: has no sheet {wanted!r}; the sheets are {book.sheetnames}")
    if not any(sheet.records for sheet in sheets):
        raise InputError(f"{file}: the file is empty")
    return [sheet for sheet in sheets if sheet.records]


def _text(value: Any) -> str:
    if isinstance(value, datetime) and value < datetime(1900, 1, 2):  # a time of day of 24:00 or later
        value = value - datetime(1899, 12, 31) if value.year == 1900 else value.time()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value))
    return "" if value is None else str(value).strip()
