"""A sweep's summaries as one table and one plot."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_h2nh3.inputs.units import convert
from pypsa_h2nh3.reports.files import optional

TABLE, PLOT = "sweep.csv", "sweep.html"
HEADLINE = ("total_cost", "lcoe", "lcoh_per_kg", "lcoa_per_t", "emissions")
_BY_MASS = {"lcoh": ("hydrogen", "kg"), "lcoa": ("ammonia", "t")}
_MOST_PLOTTED = 8


def tabulate(
    points: Sequence[dict[str, Any]], summaries: Sequence[dict[str, Any] | None], folders: Sequence[str]
) -> pd.DataFrame:
    """Build the table with a row for each point. A point whose summary is `None` is marked "not run"."""
    rows = []
    units: dict[str, str] = {}
    found = [
        {name: own for name, own in figures_of(each or {}).items() if own[0] is not None}
        for each in summaries
    ]
    kinds = Counter(name for name, _ in {(name, unit) for own in found for name, (_, unit) in own.items()})
    for point, summary, folder, figures in zip(points, summaries, folders, found, strict=True):
        summary = summary or {"status": "not run"}
        # A figure that points give in different units gets a column for each.
        figures = {
            name + f" in {own[1]}" * (kinds[name] > 1): own
            for name, own in figures.items()
            if name not in point
        }
        units |= {name: unit for name, (_, unit) in figures.items()}
        values = {key: json.dumps(own) if isinstance(own, dict | list) else own for key, own in point.items()}
        rows.append(
            values
            | {name: value for name, (value, _) in figures.items()}
            | {name: summary.get(name) for name in ("status", "gap", "seconds", "message")}
            | {"folder": folder if "format" in summary else ""}
        )
    columns = [*points[0], "status", *units, "gap", "seconds", "message", "folder"]
    table = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys([*units, "gap", "seconds"], float))
    table.attrs["units"] = units
    return table


def figures_of(summary: dict[str, Any]) -> dict[str, tuple[float | None, str]]:
    """Each figure with its unit. Emissions and capacities are those of the last period."""
    money = summary.get("currency") or "currency"
    found = {"total_cost": (summary.get("total_cost"), money)}
    for name, value in summary.get("levelised_costs", {}).items():
        found[name] = value, f"{money}/MWh"
        if name in _BY_MASS and value is not None:
            product, unit = _BY_MASS[name]
            found[f"{name}_per_{unit}"] = convert(value, "/MWh", f"/{unit}", of=product), f"{money}/{unit}"
    carbon = summary.get("carbon", [])
    if carbon and not carbon[-1].keys() & {"scenario", "node"}:  # no one row stands for the others
        found["emissions"] = carbon[-1]["emissions"], "t/a"
        found |= {
            name: (value, f"{money}/t") for name, value in carbon[-1].items() if name.startswith("price: ")
        }
    found["curtailment"] = summary.get("curtailment"), "share"
    if finance := summary.get("finance"):
        found["break_even_price"] = finance["break_even_price"], finance["price_unit"]
        found |= {key: (finance[key], "share") for key in ("project_irr", "equity_irr")}
        found["npv"] = finance["npv"], money
    for row in summary.get("weather_years", {}).get("rows", ()):
        if row["year"] in ("P50", "P90"):
            found |= {
                f"{row['year'].lower()}_output": (row["output"], "t/a"),
                "weather_years": (row["years"], ""),
            }
    for name, value in summary.get("study", {}).items():
        if isinstance(value, int | float) and not isinstance(value, bool):
            found[name] = value, ""
    for row in summary.get("capacities", []):
        if periods := [key for key in row if key.isdecimal()]:
            found[f"capacity: {row['name']}"] = row[periods[-1]], row["unit"]
    return found


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table of points with each unit in its heading. A failure only gives a warning."""
    with optional(path):
        from pypsa_h2nh3.reports.sheets import write_table

        headed = {name: f"{name} ({unit})" for name, unit in table.attrs["units"].items() if unit}
        write_table(table.rename(columns=headed), path)


def write(table: pd.DataFrame, keys: list[str], folder: Path) -> None:
    """Write the sweep's table and plot. A failure only gives a warning, since the points are solved."""
    units = table.attrs["units"]
    write_csv(table, folder / TABLE)
    sizes = [name for name in units if name.startswith("capacity: ")]
    shown = [name for name in (*HEADLINE, *sizes) if name in units and table[name].abs().max() > 0]
    with optional(folder / PLOT):
        from pypsa_h2nh3.reports.sweep import write_sweep_plot

        if figures := {name: units[name] for name in shown[:_MOST_PLOTTED]}:
            write_sweep_plot(table, folder / PLOT, keys=keys, figures=figures)
        else:  # an earlier sweep's plot must not stand beside this table
            (folder / PLOT).unlink(missing_ok=True)
