"""`summary.json`, and the short table that a run prints."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_h2nh3.assets.units import convert
from pypsa_h2nh3.network import record
from pypsa_h2nh3.reports.capacity import capacities, curtailment, retired_share, retirements
from pypsa_h2nh3.reports.carbon import carbon_prices, emissions
from pypsa_h2nh3.reports.cost import costs
from pypsa_h2nh3.reports.levelised import levelised_costs

FORMAT = 1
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


def summarise(n: Network, result: dict[str, Any]) -> dict[str, Any]:
    """The result's fields, and the plan's figures where there is a plan. Money is per MWh throughout."""
    summary = {"format": FORMAT, **result, "case": record.read(n, "case") or None}
    if not result["has_plan"]:
        return summary
    levelised = {key: None if math.isnan(value) else value for key, value in levelised_costs(n).items()}
    carbon = pd.concat([emissions(n), carbon_prices(n).add_prefix("price: ")], axis=1)
    return summary | {
        "currency": record.read(n, "economics").get("currency", "EUR" if record.read(n, "assets") else None),
        "lcoe": levelised["lcoe"],
        "levelised_costs": levelised,
        "levelised_per": "MWh",
        "costs": costs(n).sum().to_dict(),
        "capacities": _records(capacities(n)),
        "retirements": _records(retirements(n)),
        "retired_share": retired_share(n),
        "curtailment": curtailment(n),
        "carbon": _records(carbon),
    }


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return [
        {str(key): plain(value) for key, value in row.items()}
        for row in table.reset_index().to_dict("records")
    ]


def describe(summary: dict[str, Any]) -> str:
    """The summary as text for a terminal."""
    head = f"Status: {summary['status']}, by {summary['method']} in {summary['seconds']:.1f} s"
    head += "" if summary["gap"] is None else f", gap {summary['gap']:.1e}"
    reason = summary["reason"] and f"auto took this method because {summary['reason']}."
    case = "; ".join(
        f"{key} {', '.join(value) if isinstance(value, list) else value}"
        for key, value in (summary["case"] or {}).items()
        if value
    )
    lines = [*_grid([[case, ""]] if case else []), head, *filter(None, [reason, summary["message"]])]
    if not summary["has_plan"]:
        return "\n".join([*lines, "There is no plan."])
    money = summary["currency"] or "currency"
    lines += _sizes("Capacity in service", summary["capacities"]) + _sizes(
        "Retired early", summary["retirements"]
    )

    power = min(max(int(math.log10(abs(summary["total_cost"]) or 1)) // 3, 0), 3)
    parts = [
        ("Net present cost", summary["total_cost"]),
        *((f"  {k}", v) for k, v in summary["costs"].items() if v),
    ]
    scale = f"{('', 'thousand ', 'million ', 'billion ')[power]}{money}"
    lines += ["", *_grid([[name, f"{value / 1000**power:,.3f}", scale] for name, value in parts])]

    figures = []
    for key, (name, product, unit) in _LEVELISED.items():
        if (value := summary["levelised_costs"][key]) is not None:
            figures.append(
                [name, _number(convert(value, "/MWh", f"/{unit}", of=product), 4), f"{money}/{unit}"]
            )
    shares = {"Curtailment": summary["curtailment"]} | {
        f"Retired {k}": v for k, v in summary["retired_share"].items()
    }
    figures += [[name, f"{100 * value:.2f}", "%"] for name, value in shares.items() if value is not None]
    lines += ["", *_grid(figures)] if figures else []

    carbon = summary["carbon"]
    if any(row["emissions"] for row in carbon) or len(carbon[0]) > 3 - ("scenario" not in carbon[0]):
        label = [" ".join(str(row[key]) for key in ("scenario", "period") if row.get(key)) for row in carbon]
        table = [
            ["Carbon", *label, ""],
            [
                "  emissions",
                *(f"{abs(round(row['emissions'])) and row['emissions']:,.0f}" for row in carbon),
                "t/a",
            ],
        ]
        prices = [key for key in carbon[0] if key.startswith("price: ")]
        table += [[f"  {key}", *(_number(row[key], 0) for row in carbon), f"{money}/t"] for key in prices]
        lines += ["", *_grid(table)]
    return "\n".join(lines)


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
    return ["", *_grid(table), *more]


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{round(value, digits) + 0.0:,.{digits if abs(value) < 1000 else 0}f}"


def _grid(rows: list[list[str]]) -> list[str]:
    """Names to the left, numbers to the right, and a unit last. A name cannot carry terminal codes."""
    rows = [["".join(c if c.isprintable() else "?" for c in cell) for cell in row] for row in rows]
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
