"""Format numbers, units and solve statuses for the terminal, the HTML page and comparisons."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pypsa_h2nh3.inputs.units import convert

# The short name, the name in plain words, and the product.
LEVELISED = {
    "lcoe": ("LCOE of the load", "Electricity delivered", "electricity"),
    "lcoe_generation": ("LCOE of generation", "Electricity generated", "electricity"),
    "lcos_battery": ("LCOS of the battery", "Electricity from the battery", "electricity"),
    "lcos_hydrogen": ("LCOS of hydrogen", "Electricity from hydrogen", "electricity"),
    "lcos_ammonia": ("LCOS of ammonia", "Electricity from ammonia", "electricity"),
    "lcoh": ("LCOH", "Hydrogen", "hydrogen"),
    "lcoa": ("LCOA", "Ammonia", "ammonia"),
}
TRADED_IN = {"electricity": "MWh", "hydrogen": "kg", "ammonia": "t"}
_PREFIXED = {
    "MW": ("MW", "GW", "TW"),
    "MWh": ("MWh", "GWh", "TWh"),
    "MVA": ("MVA", "GVA"),
    "t": ("t", "kt", "Mt", "Gt"),
    "t/a": ("t/a", "kt/a", "Mt/a"),
}
# Each unit with a prefix, as a multiple of the one without.
BASE = {name: (base, 1000.0**i) for base, names in _PREFIXED.items() for i, name in enumerate(names)}
BASE |= {"kW": ("MW", 1e-3), "kWh": ("MWh", 1e-3)}


def levelised(
    per_mwh: Mapping[str, float | None], money: str, electricity: str = "MWh"
) -> dict[str, tuple[float, str]]:
    """The levelised costs that exist, each with the unit that its product is traded in."""
    amounts = TRADED_IN | {"electricity": electricity}
    return {
        key: (convert(value, "/MWh", f"/{amounts[product]}", of=product), f"{money}/{amounts[product]}")
        for key, (_, _, product) in LEVELISED.items()
        if (value := per_mwh.get(key)) is not None and math.isfinite(value)
    }


def scale(largest: float, unit: str) -> tuple[float, str]:
    """Choose a readable divisor and unit: 12,000 MW becomes 12 GW, and 3e9 EUR becomes 3 billion EUR."""
    names = _PREFIXED.get(unit) or tuple(word + unit for word in ("", "thousand ", "million ", "billion "))
    digits = math.log10(abs(largest)) if largest and math.isfinite(largest) else 0
    power = min(max(int(digits), 0) // 3, len(names) - 1) if digits >= 4 or unit in _PREFIXED else 0
    return 1000.0**power, names[power]


def number(value: float | None, beside: float | None = None) -> str:
    """Format with the decimals that give `beside`, or else the value, four significant digits."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "no limit"
    size = abs(value if beside is None else beside)
    decimals = min(max(3 - math.floor(math.log10(size)), 0), 6) if 0 < size < math.inf else 0
    return f"{value:,.{decimals}f}" if round(value, decimals) else "0"


def amount(value: float, unit: str) -> tuple[str, str]:
    """Format a value in a readable multiple of its unit, and return both."""
    divisor, unit = scale(value, unit)
    return number(value / divisor), unit


def as_text(table: pd.DataFrame, *, by_row: bool) -> list[list[str]]:
    """Format a table's cells. With `by_row`, all numbers in a row get the same decimals."""

    def real(value: Any) -> bool:
        return isinstance(value, float | np.floating)

    rows = []
    for row in table.to_numpy(object).tolist():
        largest = max((abs(v) for v in row if real(v) and math.isfinite(v)), default=0.0) if by_row else None
        rows.append(
            [number(v, largest) if real(v) else "" if v is None or v is pd.NA else str(v) for v in row]
        )
    return rows


def residual(value: float, money: str) -> str:
    return f"a residual value of {' '.join(amount(value, money))}" if value else "no residual value"


def percent(share: float) -> str:
    return f"{100 * share:.1f} %"


# By the stored `aim` of a plan that is not meant to be the cheapest of its model: a title and a sentence.
_OTHER_AIMS = {
    "myopic": ("Myopic", "Each period is planned for its own costs. With foresight, a plan may cost less."),
    "rolling": (
        "Rolling horizon",
        "Each window is run for its own costs. With foresight, a plan may cost less.",
    ),
    "alternative": ("An alternative", "This plan is one of many within a slack of the least cost."),
    "iteration": (
        "Not proved optimal",
        "The branches' sizes are from an iteration. A cheaper plan may exist.",
    ),
}


def verdict(result: Mapping[str, Any]) -> tuple[str, str]:
    """Describe a plan's optimality as a title and a sentence. `result` is {} for another tool's plan."""
    if not result.get("status"):
        return (
            "Status not recorded",
            "This plan was not made by h2.optimize, so no bound on its cost is known.",
        )
    gap = result.get("gap")
    if kind := _OTHER_AIMS.get(result.get("aim", "")):
        unproved = result["status"] != "optimal" and result["aim"] in ("myopic", "rolling")
        return kind[0], kind[1] + " Not every step is proved." * unproved
    if gap is None:
        proof = "No bound is known, so a much cheaper plan may exist."
    else:
        # Round the gap up, so that the claim is never stronger than the proof.
        step = 10.0 ** (math.floor(math.log10(max(100 * gap, 1e-4))) - 1)
        share = math.ceil(max(100 * gap, 1e-4) / step - 1e-9) * step
        proof = f"No plan in this model is more than {share:,.6f}".rstrip("0").rstrip(".") + " % cheaper."
    if result["status"] == "optimal":
        return "Optimal" if (gap or 0) <= 1e-3 else "Optimal within the chosen gap", proof
    return (
        "Not proved optimal",
        f"The solve ended with the status “{result['status'].replace('_', ' ')}”. {proof}",
    )


def case_line(case: Mapping[str, Any]) -> str:
    words = {
        key: " ".join(map(str, value)) if isinstance(value, list) else value for key, value in case.items()
    }
    return ", ".join(f"{key}: {value}" for key, value in words.items() if value or value is False)
