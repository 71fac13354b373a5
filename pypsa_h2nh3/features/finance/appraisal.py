"""A plan's returns after tax and debt, and its break-even price."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.features import shortfall
from pypsa_h2nh3.features.cash_flows import payment_schedule
from pypsa_h2nh3.features.cash_flows.feature import irr, schedule
from pypsa_h2nh3.features.cash_flows.payment_schedule import Calendar
from pypsa_h2nh3.features.finance import statement
from pypsa_h2nh3.features.finance.statement import AFTER_TAX, BEFORE_TAX, EQUITY, Books, Floats
from pypsa_h2nh3.features.finance.terms import PRODUCTS, Terms
from pypsa_h2nh3.inputs.units import convert
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.reports import ledger
from pypsa_h2nh3.reports.report_data import recorded_result
from pypsa_h2nh3.reports.wording import TRADED_IN

SAVINGS = "early_savings"  # in the result: for some years, how each kind of cost differs from the plan's


@dataclass(frozen=True, kw_only=True)
class Appraisal:
    """A project's returns. Rates are nominal fractions a year, and NaN where there is none, or several."""

    project_irr_before_tax: float
    project_irr: float
    """After tax, without debt."""
    equity_irr: float
    """After tax and debt."""
    npv: float
    """Of the project after tax, at the discount rate with inflation."""
    equity_npv: float
    """At the cost of equity, or NaN without one."""
    break_even_price: float
    """The level price, in constant money, at which `equity_npv` is zero, or else `npv`."""
    price_unit: str
    """Of that price: for a tonne of ammonia, else a kilogram of hydrogen, else a MWh."""
    investment: float
    """Before operation, in money of the day, with owner's costs and contingency, less grants."""
    debt_share: float
    """As stated, or less if the cover ratio limits it."""
    min_cover_ratio: float
    """The least of the years' cash available for debt service, over that service."""
    flows: pd.DataFrame = field(repr=False)
    """By year, in money of the day: the payments that add up to `equity`, and then the project's cash flow
    before and after tax, depreciation, the debt outstanding and its cover ratio."""


def appraised(books: Books, terms: Terms, money: str, debt: float | None = None) -> Appraisal:
    """Appraise with the share of debt that the terms allow, or with a given one."""
    prices, main = books.prices(terms), next(iter(books.sold), "electricity")
    debt = statement.debt_share(books, terms, prices) if debt is None else debt
    lines, unit = statement.statement(books, terms, prices, debt), f"/{TRADED_IN[main]}"
    flows = pd.DataFrame(lines, pd.Index(books.years, name="year")) + 0.0
    shown = flows.fillna(0.0).any() | flows.columns.isin([BEFORE_TAX, AFTER_TAX, EQUITY])
    return Appraisal(
        project_irr_before_tax=irr(lines[BEFORE_TAX]),
        project_irr=irr(lines[AFTER_TAX]),
        equity_irr=irr(lines[EQUITY]),
        npv=books.present_value(lines[AFTER_TAX], statement.nominal_rate(books, terms)),
        equity_npv=books.present_value(
            lines[EQUITY], math.nan if terms.cost_of_equity is None else terms.cost_of_equity
        ),
        break_even_price=convert(statement.break_even(books, terms), "/MWh", unit, of=main),
        price_unit=money + unit,
        investment=-float(flows.filter(statement.CAPITAL)[~books.serving].to_numpy().sum()),
        debt_share=debt,
        min_cover_ratio=statement.least_cover(lines),
        flows=flows.loc[:, shown],
    )


def books_of(n: Network, terms: Terms) -> Books:
    """Lay a plan's payments and sales out by year, with construction as the terms have it."""
    calendar, bought = schedule(n, None)
    staged, life = calendar.horizon.staged, len(calendar.years) - calendar.unserved
    if not staged and terms.debt_share and (terms.debt_years or 0) > life:
        raise InputError(f"debt_years: {terms.debt_years} is more than the project's life of {life} years.")
    if terms.construction is not None and any(purchase.lead for purchase in bought):
        message = "construction: sets when the first investment is paid, in place of the assets' lead_time."
        warnings.warn(message, ModelWarning, stacklevel=3)
    # Salvage accounting pays in the first year of service, but a plant is paid before it serves.
    salvage = staged and meta.read(n, "economics").get("accounting") == "salvage"
    late = {
        (p.component, p.asset)
        for p in bought
        if salvage and not p.lead and pd.notna(p.source.get(tables.SALVAGE))
    }
    payments: dict[str, Floats] = defaultdict(lambda: np.zeros(len(calendar.years)))
    for component, asset, kind, paid in payment_schedule.outlays(n, calendar, bought):
        counts = terms.residual_value or kind != statement.RESIDUAL
        if counts and paid.any() and not shortfall.is_notional(n, component, asset, kind):
            payments[kind] -= (
                np.roll(paid, -1) if kind in statement.CAPITAL and (component, asset) in late else paid
            )
    sold = {product: calendar.each_year(amounts) for product, amounts in _sold(n, calendar).items()}
    for product in PRODUCTS:
        if terms.price(product) and product not in sold:
            raise InputError(f"{product}_price: no load or offtake takes {product}.")

    # Construction replaces the years before operation.
    shares = (
        None if terms.construction is None else np.append(terms.construction, float(not terms.construction))
    )
    before = calendar.unserved if shares is None else len(shares)

    def retimed(own: Floats) -> Floats:
        early = own[: calendar.unserved]
        return np.append(early if shares is None else early.sum() * shares, own[calendar.unserved :])

    payments = {kind: retimed(paid) for kind, paid in payments.items()}
    serving = np.arange(before + life) >= before
    if staged:
        years = np.arange(calendar.years[-1] + 1 - len(serving), calendar.years[-1] + 1)
        base = meta.read(n, "economics").get("base_year", calendar.horizon.periods[0])
    else:
        years = np.arange(len(serving)) + (terms.first_year - before if terms.first_year else 0)
        base = years[0]
    geared = ~serving | staged
    invested = payments.get("investment", np.zeros(len(years))) * geared
    for kind, (share, amount) in (("owner's costs", terms.owners_costs), ("contingency", terms.contingency)):
        when = invested / invested.sum() if invested.any() else np.eye(len(years))[0]
        payments[kind] = share * invested - amount * when
    for saving in recorded_result(n).get(SAVINGS, ()):
        applies = serving & (saving["from"] <= years) & (years < saving["until"])
        payments |= {kind: payments.get(kind, 0.0) + own * applies for kind, own in saving["costs"].items()}
    return Books(
        years=years,
        age=(years - base).astype(float),
        serving=serving,
        geared=geared,
        payments=dict(sorted(payments.items(), key=lambda item: _place(item[0]))),
        sold={product: retimed(amounts) for product, amounts in sold.items()},
        rate=calendar.rate,
    )


def _place(kind: str) -> int:
    last = (*statement.CAPITAL, statement.RESIDUAL)
    return last.index(kind) if kind in last else -1


def _sold(n: Network, calendar: Calendar) -> dict[str, Floats]:
    """Return the expected MWh a year that earn each product's price, by stage."""
    commodity, found = ledger.commodities(n), dict[str, Floats]()
    for component, asset, bus, power in ledger.injections(n):
        share = meta.asset(n, component, asset).get(shortfall.SURPLUS, ledger.is_demand(n, component, asset))
        if share and commodity[bus]:
            taken = -share * tables.probabilities(n) @ calendar.horizon.yearly(power[..., None])[..., 0]
            found[commodity[bus]] = found.get(commodity[bus], 0.0) + taken
    return {product: found[product] for product in PRODUCTS if product in found}
