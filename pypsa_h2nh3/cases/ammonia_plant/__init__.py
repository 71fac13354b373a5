"""A green ammonia plant. It holds data and calls the public functions; see docs/ammonia-plant.md."""

from __future__ import annotations

import math
import time
import warnings
from typing import Any

from pypsa import Network

from pypsa_h2nh3.analysis.weather_years import time_left, weather_years
from pypsa_h2nh3.cases.ammonia_plant import green_years
from pypsa_h2nh3.cases.ammonia_plant.assembly import ASSETS, build, set_terms
from pypsa_h2nh3.cases.ammonia_plant.schema import Case
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.features.cash_flows.feature import cash_flows
from pypsa_h2nh3.features.cash_flows.plant_figures import overnight_cost
from pypsa_h2nh3.features.finance.terms import FINANCE
from pypsa_h2nh3.features.shortfall import offtakes
from pypsa_h2nh3.inputs.economics import currency_of
from pypsa_h2nh3.inputs.units import convert
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.planning.optimize import optimize
from pypsa_h2nh3.planning.result import Result
from pypsa_h2nh3.reports.levelised import cost_breakdown
from pypsa_h2nh3.reports.listings import SUMMARY_ONLY
from pypsa_h2nh3.reports.wording import TRADED_IN

__all__ = ["Case", "build", "figures", "set_terms", "solve"]

SHOWN = ("islanded", "hours")
FORMAT_1 = {"finance": None, "weather_years": None}
FOLDERS = ("power_curve",)
_COSTLY = ("wind", "solar", "battery", "hydrogen.electrolyser", "ammonia.synthesis")
TORNADO = {
    **dict.fromkeys(("ammonia_price", "hydrogen_price", "economics.discount_rate", "grid.price"), 1.0),
    **dict.fromkeys(("finance.interest_rate", "finance.tax_rate", "finance.contingency"), 1.0),
    **dict.fromkeys(("credits.hydrogen.price", "credits.ammonia.price", "shipping.distance"), 1.0),
    **{f"{part}.{key}": 1.0 for part in _COSTLY for key in ("cost", "grant")},
    "hydrogen.electrolyser.efficiency": 0.25,
    "turbine.losses": 2.5,  # they stand for the doubt in the yield too
    "panels.losses": 1.5,
}
ONLY_SIZES = {"weather_years": None}


def solve(n: Network, **options: Any) -> Result:
    """Size the plant. Then run those sizes under any looser green rules, and on each weather year."""
    start, result = time.monotonic(), optimize(n, **options)

    def shared() -> dict[str, Any]:
        kept: dict[str, Any] = {
            key: options[key] for key in ("gap", "workers", "time_limit") if key in options
        }
        return time_left(kept, start) | {"progress": False}

    if result.has_plan and result.status != "interrupted":
        try:
            green_years.add_savings(n, **shared())
            if "surplus" in (study := meta.read(n, "study")):
                weather_years(n, surplus=study["surplus"], **shared())
        except (InputError, KeyboardInterrupt) as error:  # the plan is still worth writing
            message = f"The further runs of the plan's sizes are left out: {str(error) or 'interrupted'}"
            warnings.warn(message, ModelWarning, stacklevel=2)
    return result


def figures(n: Network) -> dict[str, Any]:
    """The cost of the product by asset and by kind, and the plain return at the case's price."""
    money, product = currency_of(n), offtakes(n)["offtake"]
    key, unit = {"ammonia": "lcoa", "hydrogen": "lcoh"}[product], f"/{TRADED_IN[product]}"
    parts = cost_breakdown(n, hydrogen="kg", ammonia="t")[key]
    found: dict[str, Any] = {
        f"{key.upper()} by {label}, {money}{unit}": parts.groupby(level, sort=False)
        .sum()
        .round(2 if product == "ammonia" else 4)
        .to_dict()
        for label, level in (("asset", "name"), ("kind", "kind"))
    }
    if price := meta.read(n, "study").get(f"{product}_price"):
        cash = cash_flows(n, **{f"{product}_price": price})
        serving = cash.flows["revenue"] > 0
        returns = {
            f"Investment, million {money}": -float(cash.flows["net"][~serving].sum()) / 1e6,
            f"NPV, million {money}": float(cash.npv.iloc[0]) / 1e6,
            "IRR, %": None if math.isnan(cash.irr.iloc[0]) else 100 * float(cash.irr.iloc[0]),
        }
        found |= {
            f"{product.capitalize()} price, {money}{unit}": convert(price, "/MWh", unit, of=product),
            "Years of service": int(serving.sum()),
            **returns,
            **({SUMMARY_ONLY: list(returns)} if meta.read(n, FINANCE) else {}),
        }
    return found


def changes_no_size(key: str) -> bool:
    """Whether `set_terms` is all that a change of this key needs."""
    of_finance = key.startswith("finance.") and key not in ("finance.life", "finance.first_year")
    return of_finance or key.partition(".")[0] in ("ammonia_price", "hydrogen_price")


def implied(n: Network) -> dict[str, str]:
    """Return the values in use of keys that the shipped file leaves to the defaults."""
    if not (entry := meta.asset(n, "Link", name := ASSETS["synthesis"])):
        return {}
    row = tables.static(n, "Link").loc[name]
    cost = overnight_cost(n, row) / row["efficiency"] * entry["unit_size"]  # a link's size is its input
    money = currency_of(n)
    return {"ammonia.synthesis.cost": f"{cost:.8g} {money}/{entry['unit']}"}
