"""The short table that a run prints."""

from __future__ import annotations

import math
from typing import Any

from pypsa_h2nh3.assets.units import convert

_LEVELISED = {
    "lcoe": ("LCOE of the load", "electricity", "kWh"),
    "lcoe_generation": ("LCOE of generation", "electricity", "kWh"),
    "lcos_battery": ("LCOS of the battery", "electricity", "kWh"),
    "lcos_hydrogen": ("LCOS of hydrogen", "electricity", "kWh"),
    "lcos_ammonia": ("LCOS of ammonia", "electricity", "kWh"),
    "lcoh": ("LCOH", "hydrogen", "kg"),
    "lcoa": ("LCOA", "ammonia", "t"),
}
_MOST_ROWS = 30


def describe(summary: dict[str, Any]) -> str:
    """A summary as text for a terminal."""
    blocks = [_head(summary)]
    if "costs" in summary:
        money = summary["currency"] or "currency"
        blocks += [
            _sizes("Capacity in service", summary["capacities"]),
            _sizes("Retired early", summary["retirements"]),
            _costs(summary, money),
            _levelised(summary, money),
            _carbon(summary["carbon"], money),
        ]
    # A name from a user's file must not carry terminal codes.
    text = "\n\n".join("\n".join(block) for block in blocks if block)
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _head(summary: dict[str, Any]) -> list[str]:
    case = {
        key: " ".join(value) if isinstance(value, list) else value
        for key, value in (summary["case"] or {}).items()
    }
    gap = "" if summary["gap"] is None else f", gap {summary['gap']:.1e}"
    lines = [
        ", ".join(f"{key}: {value}" for key, value in case.items() if value),
        f"Status: {summary['status']}, by {summary['method']} in {summary['seconds']:.1f} s{gap}",
        summary["reason"] and f"auto took this method because {summary['reason']}.",
        summary["message"],
        "" if summary["has_plan"] or "no plan" in summary["message"] else "There is no plan.",
    ]
    return [line for line in lines if line]


def _costs(summary: dict[str, Any], money: str) -> list[str]:
    power = min(max(int(math.log10(abs(summary["total_cost"]) or 1)) // 3, 0), 3)
    unit = ("", "thousand ", "million ", "billion ")[power] + money
    parts = {"Net present cost": summary["total_cost"]} | {
        f"  {k}": v for k, v in summary["costs"].items() if v
    }
    return _grid([[name, f"{value / 1000**power:,.3f}", unit] for name, value in parts.items()])


def _levelised(summary: dict[str, Any], money: str) -> list[str]:
    rows = [
        [name, _number(convert(value, "/MWh", f"/{unit}", of=product), 4), f"{money}/{unit}"]
        for key, (name, product, unit) in _LEVELISED.items()
        if (value := summary["levelised_costs"][key]) is not None
    ]
    shares = {f"Retired {name}": share for name, share in summary["retired_share"].items()}
    shares = {"Curtailment": summary["curtailment"], **shares}
    return _grid(
        rows + [[name, f"{100 * share:.2f}", "%"] for name, share in shares.items() if share is not None]
    )


def _carbon(records: list[dict[str, Any]], money: str) -> list[str]:
    units = {"emissions": "t/a"} | {key: f"{money}/t" for key in records[0] if key.startswith("price: ")}
    if len(units) == 1 and not any(row["emissions"] for row in records):
        return []
    labels = [" ".join(str(row[key]) for key in ("scenario", "period") if row.get(key)) for row in records]
    rows = [[f"  {key}", *(_number(row[key], 0) for row in records), unit] for key, unit in units.items()]
    return _grid([["Carbon", *labels, ""], *rows])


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
