"""Parse numbers with a decimal point or comma. An ambiguous one, such as 1,234, raises an error."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.sheets import Stored, plain

# What publishers and spreadsheets put where they have no value.
MARKS = frozenset(["-", "--", "–", "—", "n/a", "na", "n/e", "n.a.", "#n/a", "null", "none", "?", "/"])
BLANKS = frozenset(["", "nan"])


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Compile a pattern for numbers, stricter than float(), which accepts "nan", "inf" and "1_000"."""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_UNIT = re.compile(r"(.*\d) ?(%|[kMG]?Wh?|p\.?u\.?|m/s)")
_SAMPLE = 50_000  # cells of other columns in which to look for the decimal mark


def quote(cell: str) -> str:
    return repr(str(cell) if len(cell) <= 60 else cell[:60] + "…")


def _split(cell: str) -> tuple[str, str]:
    """Split a cell into its number and its unit. Parentheses mean a negative number."""
    text = plain(cell)
    if text[-1:].isdigit():
        return text, ""
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1], ""
    match = _UNIT.fullmatch(text)
    return (match[1], match[2]) if match else (text, "")


def is_number(cell: str) -> bool:
    text = _split(cell)[0]
    return len(text) < 400 and any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def is_missing(cell: str) -> bool:
    return (word := plain(cell).casefold()) in BLANKS or word in MARKS


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that most of the unambiguous cells use, or `None` on a tie."""
    votes = 0
    for count, cell in enumerate(cells):
        if abs(votes) > 50 or count > _SAMPLE:
            break
        if not isinstance(cell, Stored):
            text = _split(cell)[0]
            votes += bool(_NUMBER["."].fullmatch(text)) - bool(_NUMBER[","].fullmatch(text))
    return "." if votes > 0 else "," if votes < 0 else None


def parse_numbers(
    cells: Sequence[str],
    place: Callable[[int], str],
    *,
    decimal: str | None,
    separator: str,
    others: Iterable[str],
) -> tuple[NDArray[np.float64], str, str]:
    """The numbers, with NaN where one is missing; their decimal mark; and the unit that they all carry."""
    mark = decimal or decimal_mark(cells) or decimal_mark(others)
    values, unit = np.full(len(cells), np.nan), None
    for row, cell in enumerate(cells):
        text, own = _split(cell)
        used = "." if isinstance(cell, Stored) else mark or _only_mark(text, separator, place(row))
        if _NUMBER[used].fullmatch(text):
            digits = (
                re.sub(r"[. '’]", "", text).replace(",", ".") if used == "," else re.sub("[, '’]", "", text)
            )
            values[row] = float(digits)
        elif is_missing(cell):
            continue
        if not math.isfinite(values[row]):
            raise InputError(f"{place(row)}: {_why_not_a_number(cell, used)}")
        if values[row] and own != (unit := own if unit is None else unit):
            raise InputError(f"{place(row)}: {quote(cell)} is not in the unit of the numbers above it")
    return values, mark or ".", unit or ""


def _only_mark(text: str, separator: str, place: str) -> str:
    """Infer the decimal mark from one cell, or raise. In a comma-separated file, a point is decimal."""
    point, comma = (pattern.fullmatch(text) for pattern in _NUMBER.values())
    if point and comma and ("," in text or ("." in text and separator != ",")):
        raise InputError(
            f"{place}: {quote(text)} is ambiguous, as its mark may be decimal or mark thousands; "
            "set the option decimal='point' or decimal='comma'"
        )
    return "," if comma and not point else "."


def _why_not_a_number(cell: str, mark: str) -> str:
    if cell.lstrip("+-").casefold() in ("inf", "infinity", "∞") or _NUMBER[mark].fullmatch(cell):
        return f"{quote(cell)} is infinite"
    name = "point" if mark == "." else "comma"
    return f"{quote(cell)} is not a number" + (f" with a decimal {name}" if is_number(cell) else "")
