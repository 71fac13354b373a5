"""Format a run's summary, and a comparison of plans, for the terminal."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import pandas as pd

from pypsa_h2nh3.reports import listings, wording
from pypsa_h2nh3.reports.section import of_features

_MOST_ROWS = 30
MOST_COLUMNS = 8


def describe(summary: dict[str, Any]) -> str:
    """A summary as text for a terminal."""
    blocks = [_head(summary)]
    if "costs" in summary:
        money = summary["currency"] or "currency"
        mean = ", expected" if "capacities_by_node" in summary else ""
        blocks += [
            _sizes(
                f"Capacity in service{mean}", summary.get("capacities_by_carrier") or summary["capacities"]
            ),
            _sizes(f"Retired early{mean}", summary["retirements"]),
            _costs(summary, money),
            _levelised(summary, money),
            *(section.text(summary) for section in of_features()),
            *(_listing(title, table) for title, table in _further(summary).items()),
        ]
    return _printable("\n\n".join("\n".join(block) for block in blocks if block))


def side_by_side(table: pd.DataFrame) -> str:
    """The table of `compare` as text for a terminal."""
    rows = [["", *map(str, table.columns[:-1]), ""]]
    for section, own in table.groupby(level=0, sort=False):
        rows.append([section.capitalize(), *[""] * table.shape[1]])
        for (_, name), (*values, unit) in zip(own.index, own.to_numpy(object), strict=True):
            largest = max(
                (abs(v) for v in values if not isinstance(v, str) and math.isfinite(v)), default=0.0
            )
            divisor, unit = wording.scale(largest, unit) if section == "cost" else (1.0, unit)
            cells = [
                textwrap.shorten(v, 40, placeholder=" …")
                if isinstance(v, str)
                else wording.number(v / divisor, largest / divisor)
                for v in values
            ]
            rows.append([f"  {name}", *cells, unit])
    return _printable("\n".join(grid(rows)))


def plain_table(table: pd.DataFrame) -> str:
    """Any table as text for a terminal, with the first column to the left."""
    rows = [list(map(str, table.columns)), *wording.as_text(table, by_row=False)]
    return _printable("\n".join(grid([[*row, ""] for row in rows])))


def _printable(text: str) -> str:
    """Replace control characters, so that a name from a user's file cannot send terminal escape codes."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _head(summary: dict[str, Any]) -> list[str]:
    gap = "" if summary["gap"] is None else f", gap {summary['gap']:.1e}"
    lines = [
        wording.case_line(summary["case"] or {}),
        f"Status: {summary['status']}, by {summary['method']} in {summary['seconds']:.1f} s{gap}",
        summary["reason"] and f"This method was taken because {summary['reason']}.",
        summary["message"],
        "" if summary["has_plan"] or "no plan" in summary["message"] else "There is no plan.",
    ]
    return [line for line in lines if line]


def _costs(summary: dict[str, Any], money: str) -> list[str]:
    power = min(max(int(math.log10(abs(summary["total_cost"]) or 1)) // 3, 0), 3)
    unit = ("", "thousand ", "million ", "billion ")[power] + money
    title = "Total cost" if "0" in summary["capacities"][0] else "Net present cost"
    parts = {title: summary["total_cost"]} | {f"  {k}": v for k, v in summary["costs"].items() if v}
    return grid([[name, f"{value / 1000**power:,.3f}", unit] for name, value in parts.items()])


def _levelised(summary: dict[str, Any], money: str) -> list[str]:
    costs = wording.levelised(summary["levelised_costs"], money, electricity="kWh")
    rows = [[wording.LEVELISED[key][0], cell(value, 4), unit] for key, (value, unit) in costs.items()]
    shares = {f"Retired {name}": share for name, share in summary["retired_share"].items()}
    shares = {"Curtailment": summary["curtailment"], **shares}
    return grid(
        rows + [[name, f"{100 * share:.2f}", "%"] for name, share in shares.items() if share is not None]
    )


def _sizes(title: str, records: list[dict[str, Any]]) -> list[str]:
    periods = [key for key in records[0] if key.isdecimal()] if records else []
    shown = [row for row in records if any(round(row[period] or 0, 3) for period in periods)]
    if not shown:
        return []
    table = [[title, *(period.strip("0") and period for period in periods), ""]]
    for row in shown[:_MOST_ROWS]:
        largest = max(row[period] or 0 for period in periods)
        digits = 0 if largest >= 1000 else 2 if largest >= 0.1 else 3
        table.append([f"  {row['name']}", *(cell(row[period], digits) for period in periods), row["unit"]])
    more = [f"  … and {len(shown) - _MOST_ROWS} more, in summary.json"] if len(shown) > _MOST_ROWS else []
    return [*grid(table), *more]


def _further(summary: dict[str, Any]) -> dict[str, pd.DataFrame]:
    listed = [table for section in of_features() for table in section.tables if table.printed]
    tables = {table.printed: pd.DataFrame(summary[table.key]) for table in listed if table.key in summary}
    return tables | listings.study_tables(summary.get("study") or {})


def _listing(title: str, table: pd.DataFrame) -> list[str]:
    shown = table.head(_MOST_ROWS)
    rows = wording.as_text(shown.drop(columns="unit", errors="ignore"), by_row="unit" in shown)
    head = [str(name) for name in shown.columns[1:] if name != "unit"]
    lines = [[title, *("" if name in (title, "value") else name for name in head), ""]]
    units = shown.get("unit", [""] * len(shown))
    lines += [[f"  {name}", *cells, str(unit)] for (name, *cells), unit in zip(rows, units, strict=True)]
    more = [f"  … and {len(table) - _MOST_ROWS} more, in summary.json"] if len(table) > _MOST_ROWS else []
    return [*grid(lines), *more]


def cell(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{round(value, digits) + 0.0:,.{digits if abs(value) < 1000 else 0}f}"


def grid(rows: list[list[str]]) -> list[str]:
    """Align rows of (name, *numbers, unit) in columns: names to the left, numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            [
                name.ljust(widths[0]),
                *(cell.rjust(w) for cell, w in zip(cells, widths[1:], strict=False)),
                unit,
            ]
        ).rstrip()
        for name, *cells, unit in rows
    ]
