"""The table of default values, and cost files in the format of PyPSA's technology-data that replace it."""

from __future__ import annotations

import csv
import functools
import math
import os
from pathlib import Path
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import record
from pypsa_h2nh3.network.horizon import ONLY

COLUMNS = ("technology", "parameter", "value", "unit", "source")
Row = dict[str, Any]


def read_rows(path: str | os.PathLike[str], technologies: set[str] | None = None) -> list[Row]:
    """The rows of a cost file, for some technologies or all."""
    try:
        with Path(path).open(encoding="utf-8-sig", errors="replace", newline="") as file:
            reader = csv.DictReader(file)
            header = [name.strip().lower() for name in reader.fieldnames or []]
            if missing := [column for column in COLUMNS[:4] if column not in header]:
                raise InputError(f"{path}: a comma-separated column {missing[0]!r} is missing.")
            reader.fieldnames = header
            lines = [
                (reader.line_num, {key: (row.get(key) or "").strip() for key in COLUMNS}) for row in reader
            ]
    except (OSError, csv.Error) as error:
        raise InputError(f"{path}: cannot be read: {error}.") from None
    rows: dict[tuple[str, str], Row] = {}
    for line, row in lines:
        if technologies is not None and row["technology"] not in technologies:
            continue
        where = f"{path}, line {line}, {row['technology']} {row['parameter']}"
        try:
            value = float(row["value"])
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            raise InputError(f"{where}: {row['value']!r} is not a number of zero or more.")
        if (key := (row["technology"], row["parameter"])) in rows:
            raise InputError(f"{where}: is given twice. Use one file for each year.")
        rows[key] = {**row, "value": value, "source": row["source"] or Path(path).name}
    return list(rows.values())


@functools.cache
def _shipped() -> tuple[Row, ...]:
    return tuple(read_rows(Path(__file__).with_suffix(".csv")))


def read_cost_file(path: str | os.PathLike[str]) -> list[Row]:
    """The rows of a user's file that concern our plants."""
    rows = read_rows(path, {row["technology"] for row in _shipped()})
    if not rows:
        raise InputError(f"{path}: has none of the technologies that `defaults()` lists.")
    return rows


def defaults(n: Network | None = None) -> pd.DataFrame:
    """The default values with their units and sources, after any cost file given to `set_economics`.

    `year` is empty for a value that holds in every year.
    """
    files = {} if n is None else record.read(n, "economics").get("cost_files", {})
    given = [{**row, "year": int(year) or None} for year, rows in files.items() for row in rows]
    replaced = {(row["technology"], row["parameter"]) for row in given}
    kept = [row for row in _shipped() if (row["technology"], row["parameter"]) not in replaced]
    table = pd.DataFrame([*kept, *given], columns=[*COLUMNS, "year"]).astype({"year": "Int64"})
    return table.set_index(["technology", "parameter"]).sort_index()


def by_year(n: Network, technology: str, parameter: str) -> dict[int, str] | str | None:
    """A default as a user would write it: by year where cost files of several years have it."""

    def find(rows: Any) -> str | None:
        found = (row for row in rows if (row["technology"], row["parameter"]) == (technology, parameter))
        return next((f"{row['value']!r} {row['unit']}" for row in found), None)

    files = record.read(n, "economics").get("cost_files", {})
    given = {int(year): value for year, rows in files.items() if (value := find(rows))}
    if len(given) > 1:
        return given
    return given.get(ONLY) or next(iter(given.values()), None) or find(_shipped())


def constant(n: Network, technology: str, parameter: str) -> str | None:
    """A default that cannot change over time. Of several years' cost files, the earliest gives it."""
    value = by_year(n, technology, parameter)
    return value[min(value)] if isinstance(value, dict) else value
