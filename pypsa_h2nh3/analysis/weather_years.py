"""Run a fixed design on each weather year, and give the P50 and P90 of what it makes and earns."""

from __future__ import annotations

import math
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network
from scipy.special import ndtri

from pypsa_h2nh3.analysis.evaluate import evaluate
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.features import shortfall
from pypsa_h2nh3.features.finance import appraisal, statement
from pypsa_h2nh3.features.finance.statement import Books
from pypsa_h2nh3.features.finance.terms import FINANCE, PRODUCTS, Terms, project_life
from pypsa_h2nh3.features.finance.years import FIGURES, KEY
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.places import substance_at
from pypsa_h2nh3.network import meta, results, tables, upstream
from pypsa_h2nh3.network.plan import horizon_of
from pypsa_h2nh3.reports import ledger
from pypsa_h2nh3.reports.cache import settled
from pypsa_h2nh3.reports.levelised import levelised_costs
from pypsa_h2nh3.reports.report_data import recorded_result
from pypsa_h2nh3.reports.saving import plain
from pypsa_h2nh3.reports.wording import TRADED_IN

_SHORTFALL = 50.0  # times the product's price: what a shortfall costs in the dispatch
_GOOD = {"output": 1, "levelised_cost": -1, "project_irr": 1, "equity_irr": 1, "min_cover_ratio": 1}


def weather_years(
    plan: Network, n: Network | None = None, *, surplus: float | str = 1.0, **options: Any
) -> pd.DataFrame:
    """Run a plan's sizes on each scenario by itself, and tabulate the output, cost and returns.

    The table has a row for each scenario, and then `P50` and `P90`, of a normal distribution fitted to them.
    Its column `years` counts the scenarios behind a row, and `attrs["units"]` has the others' units. A row's
    returns are those of a life of such years, with the plan's own terms and debt. The plan keeps the table
    for its report.

    Parameters
    ----------
    plan
        A solved network with an offtake, and without investment periods.
    n
        The same assets with other weather, such as more years. By default, the plan's own.
    surplus
        The share of the price that output beyond the offtake earns. A product that is traded has its market.
    options
        As for `optimize`. A `time_limit` is for all years together.
    """
    start, own = time.monotonic(), n is None
    with fields.naming("weather_years"):
        n, terms = plan if n is None else n, Terms.of(plan)
        if horizon_of(plan).staged:
            raise InputError("plan: has investment periods. Use h2.evaluate.")
        if meta.read(n, FINANCE) and Terms.of(n) != terms:
            message = "n: has other prices or terms of finance than the plan, whose own are used."
            warnings.warn(message, ModelWarning, stacklevel=2)
        if not (taken := set(shortfall.offtakes(n).values())):
            raise InputError("n: has no offtake.")
        with fields.naming("surplus"):
            share = fields.checked(surplus, units.share, high=1.0)
        product, books = min(taken, key=PRODUCTS.index), appraisal.books_of(plan, terms)
        debt, price = (
            statement.debt_share(books, terms, books.prices(terms)),
            _price(plan, books, terms, product),
        )
        share, rows = 0.0 if _is_traded(n, product) else share, {}
        for scenario in tables.scenarios(n):
            year = _alone(n, scenario)
            meta.write(year, FINANCE, {**meta.read(plan, FINANCE), "life": project_life(plan)})
            _sell_surplus(year, product, share, price)
            left = (
                {"time_limit": max(options["time_limit"] - time.monotonic() + start, 0)}
                if options.get("time_limit")
                else {}
            )
            run = evaluate(
                plan, year, shortfall_price=_SHORTFALL * price, **{"progress": False, **options, **left}
            )
            if run.result.status != "optimal":
                raise InputError(
                    f"{scenario or 'n'}: its run ended as {run.result.status}. {run.result.message}"
                )
            savings = {appraisal.SAVINGS: recorded_result(plan).get(appraisal.SAVINGS, [])}
            meta.write(run.network, "result", meta.read(run.network, "result") | savings)
            made = run.output.loc[product].iloc[0]  # type: ignore[union-attr]
            with settled(run.network):
                rows[str(scenario or "the year")] = _figures(run.network, product, made, terms, debt)
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("year").assign(years=1)
    table = pd.concat([table, exceedance(table, tables.probabilities(n))]).rename_axis("year")
    money = meta.read(plan, "economics").get("currency", "EUR")
    table.attrs["units"] = {
        key: unit.format(money=money, amount=TRADED_IN[product])
        for key, (_, unit) in FIGURES.items()
        if key in table
    }
    stored = {
        "product": product,
        "surplus": share,
        "own": own,
        "source": meta.read(n, "case").get("profiles", ""),
        "rows": table.reset_index().to_dict("records"),
    }
    meta.write(plan, "result", meta.read(plan, "result") | {KEY: plain(stored | table.attrs)})
    return table


def exceedance(table: pd.DataFrame, weights: Any) -> pd.DataFrame:
    """P50 = mean, and P90 = mean - 1.282 · the sample's standard deviation, or + for a cost."""
    if len(table) < 2:
        return table.iloc[:0]
    found = {}
    for key in table.columns.intersection(list(_GOOD)):
        mean = np.average(table[key], weights=weights)
        worse = mean - _GOOD[key] * ndtri(0.9) * math.sqrt(np.cov(table[key], aweights=weights))
        found[key] = [mean, max(worse, 0.0) if key == "output" else worse]
    return pd.DataFrame(found, ["P50", "P90"]).assign(years=len(table))


def _price(plan: Network, books: Books, terms: Terms, product: str) -> float:
    """Return the product's discounted mean price per MWh, or without one its levelised cost."""
    if (path := books.prices(terms).get(product)) is not None and path.any():
        return float(np.average(path, weights=books.serving * (1 + books.rate) ** -books.age))
    return max(1.0, abs(levelised_costs(plan)["lcoa" if product == "ammonia" else "lcoh"]))


def _is_traded(n: Network, product: str) -> bool:
    buses = tables.static(n, "Generator")["bus"]
    trades = (name for _, name, entry in meta.assets(n) if entry.get("role") in ("purchase", "sale"))
    return any(substance_at(n, buses[name]) == product for name in trades if name in buses)


def _alone(n: Network, scenario: Any) -> Network:
    whole = upstream.copy_without_model(n)
    results.clear(whole)
    if scenario is None:
        return whole
    year = whole.get_scenario(scenario)
    meta.write(year, "risk", {})
    return year


def _sell_surplus(n: Network, product: str, share: float, price: float) -> None:
    draft, buses = Draft(n, "surplus"), tables.static(n, "Generator")["bus"]
    for name, own in shortfall.offtakes(n).items():
        if share and own == product:
            attrs = {"bus": buses[name], "carrier": f"{product} sale", "p_min_pu": -1.0, "p_max_pu": 0.0}
            draft.add(
                "Generator", f"{name} surplus", p_nom_extendable=True, marginal_cost=share * price, **attrs
            )
            draft.describe(
                "Generator", f"{name} surplus", {"role": "sale", "unsized": True, shortfall.SURPLUS: share}
            )
    draft.commit()


def _figures(n: Network, product: str, made: pd.Series, terms: Terms, debt: float) -> dict[str, float]:
    horizon, extra = horizon_of(n), [name for _, name, _ in meta.assets(n, shortfall.SURPLUS)]
    surplus = units.convert(
        -horizon.yearly(tables.series(n, "Generator", "p", extra)).sum(), "MWh", "t", of=product
    )
    cost = sum(paid for key, paid in ledger.payments(n).stack().items() if not shortfall.is_notional(n, *key))
    sold = units.convert(made["delivered"] + surplus, "t", TRADED_IN[product], of=product)
    only = set(shortfall.offtakes(n).values()) == {product} and tables.static(n, "Load").empty
    found = {
        "output": made["made"],
        "delivered": made["delivered"],
        "shortfall": made["shortfall"],
        "surplus": surplus,
        "hours_below_min_load": float(horizon.hours @ shortfall.below_min_load(n)[0]),
        "cost": cost,
        **({"levelised_cost": cost / sold if sold > 0 else math.nan} if only else {}),
    }
    if terms.price(product):
        value = appraisal.appraised(appraisal.books_of(n, terms), terms, "", debt)
        found["project_irr"] = value.project_irr
        found |= {"equity_irr": value.equity_irr, "min_cover_ratio": value.min_cover_ratio} if debt else {}
    return found
