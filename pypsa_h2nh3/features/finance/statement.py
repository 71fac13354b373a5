"""A project's yearly statement, on arrays: inflation, depreciation, tax, debt and working capital.

Every array has an entry for each year, whose payments fall at its end. Income is positive.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pypsa.costs import annuity
from scipy.optimize import brentq

from pypsa_h2nh3.features.finance.terms import Terms

Floats = NDArray[np.float64]
CAPITAL = ("investment", "owner's costs", "contingency", "grant")
RESIDUAL, STACKS, UNTAXED = "residual value", "stack replacement", "tax credit"
_INCOME = ("revenue", "sales", "production credit")
BEFORE_TAX, AFTER_TAX, EQUITY, COVER = "project before tax", "project after tax", "equity", "cover ratio"
MEMO = (BEFORE_TAX, AFTER_TAX, "depreciation", "debt outstanding", COVER)  # these do not add up to `EQUITY`


@dataclass(frozen=True)
class Books:
    """What a plan pays and sells, in constant money, before any financing."""

    years: NDArray[np.int64]
    age: Floats  # the years since the one whose money this is
    serving: NDArray[np.bool_]
    geared: NDArray[np.bool_]  # the years whose investment is partly borrowed
    payments: Mapping[str, Floats]  # by kind, without revenue
    sold: Mapping[str, Floats]  # MWh by product, the main one first
    rate: float  # the real discount rate

    def prices(self, terms: Terms) -> dict[str, Floats]:
        """Return each product's price per MWh in constant money: its path, with the escalation."""
        growth, found = (1 + terms.escalation.get("revenue", 0.0)) ** self.age, {}
        for product in self.sold:
            if path := terms.price(product):
                found[product] = np.interp(self.years, list(map(int, path)), list(path.values())) * growth
        return found

    def present_value(self, flows: Floats, rate: float) -> float:
        return float(flows @ (1 + rate) ** -self.age)


def statement(books: Books, terms: Terms, prices: Mapping[str, Floats], debt: float) -> dict[str, Floats]:
    """Return each line in money of the day, with the share `debt` of the geared investment borrowed."""
    none, index = np.zeros(len(books.years)), (1 + terms.inflation) ** books.age
    lines = {"revenue": sum((prices[key] * books.sold[key] for key in prices), none) * index}
    for kind, paid in books.payments.items():
        follows = "investment" if kind in (*CAPITAL, RESIDUAL) else kind
        lines[kind] = paid * index * (1 + terms.escalation.get(follows, 0.0)) ** books.age

    def total(*kinds: str) -> Floats:
        return sum((lines.get(kind, none) for kind in kinds), none)

    cash, invested, credit = total(*lines), -total(*CAPITAL), total(UNTAXED)
    operating = cash + invested - total(RESIDUAL)
    written_off = depreciation(invested, books.serving, terms)
    profit = operating - credit + total(RESIDUAL) - written_off
    drawn = debt * invested * books.geared
    interest, repaid, due = loans(drawn, books.serving, terms)
    tax, project_tax = income_tax(profit - interest, terms), income_tax(profit, terms)

    def working_capital(further_costs: Floats) -> Floats:
        costs = total(*_INCOME, STACKS) - operating + further_costs
        held = terms.working_capital * np.maximum(costs, 0.0)
        return -np.diff(np.append(held[:-1], 0.0), prepend=0.0)

    # Lenders have replacements saved for evenly, so the cover ratio counts their yearly mean.
    renewals = (invested * ~books.geared - total(STACKS)) * books.serving
    available = operating - total(STACKS) - tax - (renewals / index).sum() / books.serving.sum() * index
    service = (interest + due) * books.serving
    financing = {
        "working capital": working_capital(tax + interest),
        "tax": -tax,
        "debt drawn": drawn,
        "interest": -interest,
        "repayment": -repaid,
    }
    return {
        **lines,
        **financing,
        EQUITY: cash + sum(financing.values()),
        BEFORE_TAX: cash + working_capital(none),
        AFTER_TAX: cash - project_tax + working_capital(project_tax),
        "depreciation": written_off,
        "debt outstanding": np.cumsum(drawn - repaid).round(2),
        COVER: np.divide(available, service, out=none + np.nan, where=service > 0),
    }


def _first_after(year: int, serving: NDArray[np.bool_]) -> int:
    """Return the first year of operation after this one."""
    return max(year + 1, int(serving.argmax()))


def depreciation(invested: Floats, serving: NDArray[np.bool_], terms: Terms) -> Floats:
    """Write each year's investment off from the next year of operation, and the rest in the last year."""
    found = np.zeros(len(invested))
    for year in np.flatnonzero(invested):
        later = found[_first_after(int(year), serving) :][: len(terms.depreciation)]
        later += invested[year] * np.array(terms.depreciation[: len(later)])
    found[-1] += invested.sum() - found.sum()
    return found


def income_tax(profit: Floats, terms: Terms) -> Floats:
    """tax = rate · profit. With losses carried, only profit beyond the highest total so far is taxed."""
    if terms.tax_losses == "refunded":
        return terms.tax_rate * profit
    return terms.tax_rate * np.diff(np.maximum.accumulate(np.cumsum(profit).clip(0.0)), prepend=0.0)


def loans(drawn: Floats, serving: NDArray[np.bool_], terms: Terms) -> tuple[Floats, Floats, Floats]:
    """Return the interest, the repayments, and the instalments among those, of a loan for each drawing.

    Interest is paid from the year after a drawing. A bullet, or what is owed at the end, is no instalment.
    """
    count, rate, term = len(drawn), terms.interest_rate, terms.debt_years or int(serving.sum())
    if terms.repayment == "annuity":
        shares = (float(annuity(rate, term)) - rate) * (1 + rate) ** np.arange(term)
    else:
        shares = np.full(term, 1 / term) if terms.repayment == "linear" else np.eye(term)[-1]
    repaid = np.zeros(count + term)
    for year in np.flatnonzero(drawn):
        repaid[_first_after(int(year), serving) :][:term] += drawn[year] * shares
    repaid = repaid[:count]
    due, owed = repaid * (terms.repayment != "bullet"), np.cumsum(drawn - repaid)
    owed[owed < 1e-9 * drawn.sum()] = 0.0  # rounding
    repaid[-1] += owed[-1]
    return rate * np.append(0.0, owed[:-1]), repaid, due


def least_cover(lines: Mapping[str, Floats]) -> float:
    """Return the least debt service cover ratio, or NaN without debt."""
    return float(np.fmin.reduce(lines[COVER]))


def debt_share(books: Books, terms: Terms, prices: Mapping[str, Floats]) -> float:
    """Return the greatest share of debt, up to the stated one, at which each year has the cover ratio."""
    least = terms.min_cover_ratio

    def surplus(share: float) -> float:
        return share * (least_cover(statement(books, terms, prices, share)) - (least or 0.0))

    if not (least and terms.debt_share and surplus(terms.debt_share) < 0):
        return terms.debt_share
    tiny = 1e-9 * terms.debt_share
    return float(brentq(surplus, tiny, terms.debt_share, xtol=1e-12)) if surplus(tiny) > 0 else 0.0


def nominal_rate(books: Books, terms: Terms) -> float:
    return (1 + books.rate) * (1 + terms.inflation) - 1


def break_even(books: Books, terms: Terms) -> float:
    """Return the main product's level price per MWh, in constant money, at which the NPV is zero.

    That is the equity's at the cost of equity, or without one the project's after tax at the discount rate.
    """
    if not books.sold:
        return math.nan
    main, others = next(iter(books.sold)), books.prices(terms)

    def value(price: float) -> float:
        prices = others | {main: np.full(len(books.years), price)}
        if terms.cost_of_equity is None:
            lines = statement(books, terms, prices, 0.0)
            return books.present_value(lines[AFTER_TAX], nominal_rate(books, terms))
        lines = statement(books, terms, prices, debt_share(books, terms, prices))
        return books.present_value(lines[EQUITY], terms.cost_of_equity)

    for reach in 10.0 ** np.arange(2, 10):
        if value(-reach) < 0 < value(reach):
            return float(brentq(value, -reach, reach, xtol=1e-10))
    return math.nan
