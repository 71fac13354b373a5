"""The short table that a run prints."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import pandas as pd

from pypsa_h2nh3.reports import extras, wording
from pypsa_h2nh3.reports.files import plain

_MOST_ROWS, _MOST_COLUMNS = 30, 8
_LISTED = {
    "sites": "Sites",
    "accounts": "Owners' costs",
    "trading_prices": "Prices at which no owner loses",
    "reserve_prices": "Reserve prices",
    "simultaneous_charging": "Lost by charging and discharging at once",
}


def describe(summary: dict[str, Any]) -> str:
    """A summary as text for a terminal."""
    blocks = [_head(summary)]
    if "costs" in summary:
        money = summary["currency"] or "currency"
        mean = ", expected" if "nodes" in summary else ""
        blocks += [
            _sizes(f"Capacity in service{mean}", summary["capacities"]),
            _sizes(f"Retired early{mean}", summary["retirements"]),
            _costs(summary, money),
            _levelised(summary, money),
            _carbon(summary["carbon"], money),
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
    return _printable("\n".join(_grid(rows)))


def _printable(text: str) -> str:
    """A name from a user's file must not carry terminal codes."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _head(summary: dict[str, Any]) -> list[str]:
    gap = "" if summary["gap"] is None else f", gap {summary['gap']:.1e}"
    lines = [
        wording.case_line(summary["case"] or {}),
        f"Status: {summary['status']}, by {summary['method']} in {summary['seconds']:.1f} s{gap}",
        summary["reason"] and f"auto took this method because {summary['reason']}.",
        summary["message"],
        "" if summary["has_plan"] or "no plan" in summary["message"] else "There is no plan.",
    ]
    return [line for line in lines if line]


def _costs(summary: dict[str, Any], money: str) -> list[str]:
    power = min(max(int(math.log10(abs(summary["total_cost"]) or 1)) // 3, 0), 3)
    unit = ("", "thousand ", "million ", "billion ")[power] + money
    title = "Net present cost" if summary["carbon"][0]["period"] else "Total cost"
    parts = {title: summary["total_cost"]} | {f"  {k}": v for k, v in summary["costs"].items() if v}
    return _grid([[name, f"{value / 1000**power:,.3f}", unit] for name, value in parts.items()])


def _levelised(summary: dict[str, Any], money: str) -> list[str]:
    costs = wording.levelised(summary["levelised_costs"], money, electricity="kWh")
    rows = [[wording.LEVELISED[key][0], _number(value, 4), unit] for key, (value, unit) in costs.items()]
    shares = {f"Retired {name}": share for name, share in summary["retired_share"].items()}
    shares = {"Curtailment": summary["curtailment"], **shares}
    return _grid(
        rows + [[name, f"{100 * share:.2f}", "%"] for name, share in shares.items() if share is not None]
    )


def _carbon(records: list[dict[str, Any]], money: str) -> list[str]:
    units = {"emissions": "t/a"} | {key: f"{money}/t" for key in records[0] if key.startswith("price: ")}
    if len(units) == 1 and not any(row["emissions"] for row in records):
        return []
    title = "Carbon"
    if len(records) > _MOST_COLUMNS and "probability" in records[0]:
        table = pd.DataFrame(records)
        weighted = table[list(units)].astype(float).mul(table["probability"], axis=0)
        means = weighted.groupby(table["period"]).sum(skipna=False)
        title, records = "Carbon, expected", plain(means.reset_index().to_dict("records"))
    labels = [
        " ".join(str(row[key]) for key in ("scenario", "node", "period") if row.get(key)) for row in records
    ]
    rows = [[f"  {key}", *(_number(row[key], 0) for row in records), unit] for key, unit in units.items()]
    return _grid([[title, *labels, ""], *rows])


def _sizes(title: str, records: list[dict[str, Any]]) -> list[str]:
    periods = [key for key in records[0] if key.isdecimal()] if records else []
    shown = [row for row in records if any(round(row[period] or 0, 3) for period in periods)]
    if not shown:
        return []
    table = [[title, *(period.strip("0") and period for period in periods), ""]]
    for row in shown[:_MOST_ROWS]:
        largest = max(row[period] or 0 for period in periods)
        digits = 0 if largest >= 1000 else 2 if largest >= 0.1 else 3
        table.append([f"  {row['name']}", *(_number(row[period], digits) for period in periods), row["unit"]])
    more = [f"  … and {len(shown) - _MOST_ROWS} more, in summary.json"] if len(shown) > _MOST_ROWS else []
    return [*_grid(table), *more]


def _further(summary: dict[str, Any]) -> dict[str, pd.DataFrame]:
    tables = {title: pd.DataFrame(summary[key]) for key, title in _LISTED.items() if key in summary}
    return tables | extras.study_tables(summary.get("study") or {})


def _listing(title: str, table: pd.DataFrame) -> list[str]:
    shown = table.head(_MOST_ROWS)
    rows = wording.as_text(shown.drop(columns="unit", errors="ignore"), by_row="unit" in shown)
    head = [str(name) for name in shown.columns[1:] if name != "unit"]
    lines = [[title, *("" if name in (title, "value") else name for name in head), ""]]
    units = shown.get("unit", [""] * len(shown))
    lines += [[f"  {name}", *cells, str(unit)] for (name, *cells), unit in zip(rows, units, strict=True)]
    more = [f"  … and {len(table) - _MOST_ROWS} more, in summary.json"] if len(table) > _MOST_ROWS else []
    return [*_grid(lines), *more]


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{round(value, digits) + 0.0:,.{digits if abs(value) < 1000 else 0}f}"


def _grid(rows: list[list[str]]) -> list[str]:
    """Names to the left, numbers to the right, and a unit last."""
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
