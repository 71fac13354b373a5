"""Run a fixed design on each weather year, and give the P50 and P90 of what it makes and earns."""

from __future__ import annotations

import math
import re
import time
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network
from scipy.special import ndtri

from pypsa_h2nh3.analysis.evaluate import Evaluation, evaluate
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.features import shortfall
from pypsa_h2nh3.features.finance import appraisal, statement
from pypsa_h2nh3.features.finance.statement import Books
from pypsa_h2nh3.features.finance.terms import FINANCE, PRODUCTS, Terms, project_life
from pypsa_h2nh3.features.finance.years import FIGURES, KEY
from pypsa_h2nh3.features.shedding import is_of_load
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.economics import currency_of
from pypsa_h2nh3.inputs.places import substance_at
from pypsa_h2nh3.network import meta, results, tables, upstream
from pypsa_h2nh3.network.plan import horizon_of
from pypsa_h2nh3.network.provenance import UNUSED
from pypsa_h2nh3.network.selection import with_role
from pypsa_h2nh3.reports import ledger
from pypsa_h2nh3.reports.cache import settled
from pypsa_h2nh3.reports.levelised import levelised_costs
from pypsa_h2nh3.reports.report_data import recorded_result
from pypsa_h2nh3.reports.saving import plain
from pypsa_h2nh3.reports.wording import TRADED_IN

_OF_THE_WEATHER = re.compile(r"profiles|weather|format|.*\.file\b")  # keys of a case that may differ
_TERMS = (FINANCE, *(f"{product}_price" for product in PRODUCTS))
_GOOD = {"output": 1, "levelised_cost": -1, "project_irr": 1, "equity_irr": 1, "min_cover_ratio": 1}


def weather_years(
    plan: Network, n: Network | None = None, *, surplus: float | str = 1.0, **options: Any
) -> pd.DataFrame:
    """Run a plan's sizes on each scenario by itself, and tabulate the output, cost and returns.

    The table has a row for each scenario, and then `P50` and `P90`, of a normal distribution fitted to them.
    Its column `years` counts the scenarios behind a row, and `attrs["units"]` has the others' units. A row's
    returns are those of a life of such years, with the plan's own terms and debt. The plan keeps the table
    for its report. `output` is what is delivered and sold of the main product, less what is bought.

    Parameters
    ----------
    plan
        A solved network with an offtake, and without investment periods.
    n
        The same assets with other weather, such as more years. By default, the plan's own.
    surplus
        The share of the price that output beyond the offtake earns. None is sold at that if the product has
        a market of its own, or can be bought for less.
    options
        As for `optimize`. A `time_limit` is for all years together.
    """
    start, other, terms = time.monotonic(), plan if n is None else n, Terms.of(plan)
    with fields.naming("weather_years"):
        product, money = _checked(plan, other)
        with fields.naming("surplus"):
            share = fields.checked(surplus, units.share, high=1.0)
        books, changed = appraisal.books_of(plan, terms), _changed_inputs(plan, other)
        debt = statement.debt_share(books, terms, books.prices(terms))
        price = _price(plan, books, terms, product)
        if share and _has_market(other, product, share * price):
            share, cause = 0.0, f"{product} has a market of its own, or can be bought for less"
            warnings.warn(f"surplus: has no effect, since {cause}.", ModelWarning, stacklevel=2)
        # Loads come first, then minimum loads, then the offtake, then the surplus.
        lacking, rows = max(shortfall.usual_price(plan), 2 * price), {}
        usual = {"shortfall_price": lacking, "value_of_lost_load": shortfall.DEARER**2 * lacking}
        finance = {**meta.read(plan, FINANCE), "life": project_life(plan)}
        savings = {appraisal.SAVINGS: recorded_result(plan).get(appraisal.SAVINGS, [])}
        for scenario in tables.scenarios(other):
            year = _alone(other, scenario)
            meta.write(year, FINANCE, finance)
            _sell_surplus(year, product, share, price)
            run = evaluate(plan, year, **(usual | {"progress": False} | time_left(options, start)))
            if run.result.status != "optimal":
                raise InputError(f"{scenario or 'n'}: ended as {run.result.status}. {run.result.message}")
            meta.write(run.network, "result", meta.read(run.network, "result") | savings)
            with settled(run.network):
                rows[str(scenario or "the year")] = _figures(run, product, terms, debt)
    table = pd.DataFrame.from_dict(rows, "index").assign(years=1)
    table = pd.concat([table, exceedance(table, tables.probabilities(other))]).rename_axis("year")
    named = {"money": money, "amount": TRADED_IN[product]}
    table.attrs["units"] = {key: unit.format(**named) for key, (_, unit) in FIGURES.items() if key in table}
    stored = {
        "product": product,
        "surplus": share,
        "own": n is None,
        "source": meta.read(other, "case").get("profiles", ""),
        "changed": changed,
        "rows": table.reset_index().to_dict("records"),
    }
    meta.write(plan, "result", meta.read(plan, "result") | {KEY: plain(stored | table.attrs)})
    return table


def time_left(options: Mapping[str, Any], start: float) -> dict[str, Any]:
    """Return options of `optimize`, with what is left of a `time_limit` that began at `start`."""
    if (limit := options.get("time_limit")) is None:
        return dict(options)
    return {**options, "time_limit": max(limit - time.monotonic() + start, 1e-3)}


def _checked(plan: Network, n: Network) -> tuple[str, str]:
    """Return the main product and the currency."""
    if horizon_of(plan).staged:
        raise InputError("plan: has investment periods. Use h2.evaluate.")
    if not (taken := set(shortfall.offtakes(n).values())):
        raise InputError("n: has no offtake.")
    ours, theirs = (currency_of(own) for own in (plan, n))
    if ours != theirs:
        raise InputError(f"economics.currency: is {theirs}, but the plan is in {ours}.")
    return min(taken, key=PRODUCTS.index), ours


def _changed_inputs(plan: Network, n: Network) -> list[str]:
    """List and warn of the values of a case, other than its weather, that differ from the plan's."""
    if (terms := Terms.of(n)) not in (Terms(), Terms.of(plan)):
        keys = [key for key, value in vars(terms).items() if value != getattr(Terms.of(plan), key)]
        message = f"{', '.join(keys)}: the weather years are valued as the plan was, and not as given now."
        warnings.warn(message, ModelWarning, stacklevel=3)
    ours, theirs = (
        {
            key: text
            for key, text, source in meta.read(own, "inputs").get("values", ())
            if UNUSED not in source
        }
        for own in (plan, n)
    )
    keys = [key for key in (ours | theirs if ours and theirs else ()) if ours.get(key) != theirs.get(key)]
    keys = [key for key in keys if not (_OF_THE_WEATHER.match(key) or key.partition(".")[0] in _TERMS)]
    found = [f"{key} is {theirs.get(key, 'not set')}, not {ours.get(key, 'unset')}" for key in keys]
    if found:
        message = f"The weather years have other inputs than the plan: {'; '.join(found)}."
        warnings.warn(message, ModelWarning, stacklevel=3)
    return found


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


def _trades(n: Network, product: str, role: str) -> list[str]:
    buses = tables.static(n, "Generator")["bus"]
    names = [name for name in with_role(n, role) if shortfall.SURPLUS not in meta.asset(n, "Generator", name)]
    return [name for name in names if name in buses and substance_at(n, buses[name]) == product]


def _has_market(n: Network, product: str, price: float) -> bool:
    """Whether the product is sold by trade, or could be bought and sold on at `price` with a gain."""
    offered = tables.series(n, "Generator", "marginal_cost", _trades(n, product, "purchase"))
    return bool(_trades(n, product, "sale") or (offered < price).any())


def _alone(n: Network, scenario: Any) -> Network:
    whole = upstream.copy_without_model(n)
    results.clear(whole)
    if scenario is None:
        return whole
    year = whole.get_scenario(scenario)
    meta.write(year, "risk", {})
    return year


def _sell_surplus(n: Network, product: str, share: float, price: float) -> None:
    """Sell hydrogen beside its offtake, and ammonia where it is made: ships are sized for the offtake."""
    draft, takers = (
        Draft(n, "surplus"),
        [name for name, own in shortfall.offtakes(n).items() if own == product],
    )
    made = tables.static(n, "Link").loc[shortfall.makers(n, product), "bus1"]
    buses = made if product == "ammonia" and len(made) else tables.static(n, "Generator").loc[takers, "bus"]
    for bus in buses.unique() if share else ():
        attrs = {"bus": bus, "carrier": f"{product} sale", "p_min_pu": -1.0, "p_max_pu": 0.0}
        draft.add(
            "Generator", name := f"{bus} surplus", p_nom_extendable=True, marginal_cost=share * price, **attrs
        )
        draft.describe("Generator", name, {"role": "sale", "unsized": True, shortfall.SURPLUS: share})
    draft.commit()


def _figures(run: Evaluation, product: str, terms: Terms, debt: float) -> dict[str, float]:
    n, tonnes = run.network, run.output.loc[product].iloc[0]  # type: ignore[union-attr]

    def taken(names: list[str]) -> float:
        return -float(horizon_of(n).yearly(np.nan_to_num(tables.series(n, "Generator", "p", names))).sum())

    surplus = taken([name for _, name, _ in meta.assets(n, shortfall.SURPLUS)]) / units.MWH_PER_TONNE[product]
    traded = (
        taken(_trades(n, product, "sale") + _trades(n, product, "purchase")) / units.MWH_PER_TONNE[product]
    )
    cost = sum(paid for key, paid in ledger.payments(n).stack().items() if not shortfall.is_notional(n, *key))
    sold = units.convert(tonnes["delivered"] + surplus, "t", TRADED_IN[product], of=product)
    loaded = not tables.static(n, "Load").empty
    found = {
        "output": tonnes["delivered"] + surplus + traded,
        "delivered": tonnes["delivered"],
        "shortfall": tonnes["shortfall"],
        "surplus": surplus,
        "hours_below_min_load": tonnes["hours_below_min_load"],
        "cost": cost,
    }
    if loaded:
        found["unserved_load"] = -taken([name for name in with_role(n, "shedding") if is_of_load(n, name)])
    elif set(shortfall.offtakes(n).values()) == {product}:
        found["levelised_cost"] = cost / sold if sold > 0 else math.nan
    if terms.price(product):
        value = appraisal.appraised(appraisal.books_of(n, terms), terms, "", debt)
        found["project_irr"] = value.project_irr
        found |= {"equity_irr": value.equity_irr, "min_cover_ratio": value.min_cover_ratio} if debt else {}
    return found
