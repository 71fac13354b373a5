"""A project's life, prices, tax and debt: read, checked and stored on the network."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Literal

import numpy as np
from pypsa import Network

from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.fields import Fields, Quantity
from pypsa_h2nh3.inputs.units import Rating
from pypsa_h2nh3.network import meta, plan, tables

FINANCE = "finance"  # the section of `n.meta`
PRODUCTS = ("ammonia", "hydrogen", "electricity")  # the break-even price is that of the first which is sold
SOLVED_LIFE = "project_life"  # in the result, if grants or credits were spread over it
ANALYSES = ("weather_years", "tornado")  # in the result, and resting on the terms
MOST_YEARS, _USUAL_YEARS = 200, 25
ESCALATING = (
    *("revenue", "sales", "purchases", "demand charge", "fixed O&M", "operation", "water", "degradation"),
    *("stack replacement", "investment", "carbon price", "production credit", "tax credit"),
)
_RATES = ("tax_rate", "debt_share", "interest_rate", "cost_of_equity")
_CHOICES = {"tax_losses": ("carried", "refunded"), "repayment": ("annuity", "linear", "bullet")}
_NEEDS = {
    **dict.fromkeys(("depreciation", "tax_losses"), "tax_rate"),
    **dict.fromkeys(("interest_rate", "debt_years", "repayment", "min_cover_ratio"), "debt_share"),
}
_OF_ONE_PERIOD = ("life", "first_year", "construction")
_YEARS = {
    "months": 1 / 12,
    "month": 1 / 12,
    "d": 1 / 365,
    "days": 1 / 365,
    "years": 1.0,
    "year": 1.0,
    "a": 1.0,
}


@dataclass(frozen=True)
class Terms:
    """The arguments of `set_finance` as they are stored. Rates are fractions a year."""

    ammonia_price: Mapping[str, float] = field(default_factory=dict)  # per MWh, by year or under "0"
    hydrogen_price: Mapping[str, float] = field(default_factory=dict)
    electricity_price: Mapping[str, float] = field(default_factory=dict)
    life: int | None = None
    first_year: int | None = None
    construction: Sequence[float] | None = None  # the share spent at the start of each year
    owners_costs: Sequence[float] = (0.0, 0.0)  # a share of the investment, and a sum
    contingency: Sequence[float] = (0.0, 0.0)
    inflation: float = 0.0
    escalation: Mapping[str, float] = field(default_factory=dict)
    working_capital: float = 0.0  # in years of costs
    residual_value: bool = True
    tax_rate: float = 0.0
    depreciation: Sequence[float] = ()  # the share written off in each year
    tax_losses: str = "carried"
    debt_share: float = 0.0
    interest_rate: float = 0.0
    debt_years: int | None = None
    repayment: str = "annuity"
    min_cover_ratio: float | None = None
    cost_of_equity: float | None = None

    @classmethod
    def of(cls, n: Network) -> Terms:
        """Return the network's terms. A case's level prices hold where they give none."""
        level: dict[str, Any] = {
            key: {"0": own} for key, own in meta.read(n, "study").items() if key.endswith("_price")
        }
        return cls(**(level | meta.read(n, FINANCE)))

    def price(self, product: str) -> Mapping[str, float]:
        return getattr(self, f"{product}_price")


def set_finance(
    n: Network,
    *,
    ammonia_price: Any = None,
    hydrogen_price: Any = None,
    electricity_price: Any = None,
    life: Quantity = None,
    first_year: int | None = None,
    construction: Quantity | Sequence[float | str] = None,
    owners_costs: Quantity = None,
    contingency: Quantity = None,
    inflation: Quantity = None,
    escalation: Mapping[str, float | str] | None = None,
    working_capital: str | None = None,
    residual_value: bool | None = None,
    tax_rate: Quantity = None,
    depreciation: Quantity | Sequence[float | str] = None,
    tax_losses: Literal["carried", "refunded"] | None = None,
    debt_share: Quantity = None,
    interest_rate: Quantity = None,
    debt_years: Quantity = None,
    repayment: Literal["annuity", "linear", "bullet"] | None = None,
    min_cover_ratio: float | None = None,
    cost_of_equity: Quantity = None,
) -> None:
    """Set the terms on which `appraise` and the report value a plan. What is not given stays as it was.

    Call it before or after the solve: it changes no size, except that grants and production credits are
    spread over the `life`.

    Parameters
    ----------
    ammonia_price, hydrogen_price, electricity_price
        What offtake and loads pay, in constant money: `"900 EUR/t"`, or a path by year.
    life, first_year
        The years of operation, and the calendar year of the first, which a path needs. By default the life
        is that of the synthesis, else of the electrolyser, else the longest. Periods set both.
    construction
        The years before operation, in which the investment is spent evenly, or a list of each year's share.
    owners_costs, contingency
        Each a share of the investment, or a sum such as `"20e6 EUR"`.
    inflation, escalation
        The yearly rise of all prices, and further rises by kind of payment, as `{"purchases": "1 %"}`.
    working_capital
        The cash held, as a time of costs, tax and interest: `"1 month"`.
    residual_value
        Whether the assets' remaining life is worth something at the end. By default it is.
    tax_rate, tax_losses
        On profit. A loss is `"carried"` forward (the default), or `"refunded"` at once.
    depreciation
        Straight-line over `"15 years"`, a declining balance of `"20 %"`, or a list of each year's share.
    debt_share, interest_rate, debt_years, repayment
        A loan for this share of the investment less grants, at a nominal rate. It is repaid within the first
        years of operation, by default all: as an `"annuity"` (the default), `"linear"`, or in a `"bullet"`.
    min_cover_ratio
        The least debt service cover ratio. The loan is made smaller until each year has it.
    cost_of_equity
        The nominal return after tax that the equity earns at the break-even price.
    """
    given = fields.among(locals(), Terms.__dataclass_fields__)
    with fields.naming("set_finance"):
        read = Fields(n, given, given)
        stored = {**meta.read(n, FINANCE), **{key: _read(read, key) for key in read.given}}
        _check(n, stored)
    changes = stored != meta.read(n, FINANCE)
    meta.write(n, FINANCE, stored)
    result = meta.read(n, "result")
    if changes and (stale := [key for key in ANALYSES if key in result]):
        meta.write(n, "result", {key: own for key, own in result.items() if key not in stale})
        message = f"The plan's {' and '.join(stale)} had other terms, so they are removed. Run them again."
        warnings.warn(message, ModelWarning, stacklevel=2)
    if life is not None and (solved := result.get(SOLVED_LIFE)) not in (None, stored["life"]):
        message = (
            f"life: the plan's sizes and costs count its grants and credits over {solved} years. Solve again."
        )
        warnings.warn(message, ModelWarning, stacklevel=2)


def _read(read: Fields, key: str) -> Any:
    value = read.given[key]
    if key in _RATES:
        return read.one(key, units.share, high=1.0)
    if key in _CHOICES:
        return read.choice(key, _CHOICES[key])
    if key == "residual_value":
        return fields.switch(key, value)
    with fields.naming(key):
        if key.endswith("_price"):
            return _path(read.n, key.removesuffix("_price"), value)
        if key in ("owners_costs", "contingency"):
            return _share_or_sum(read.n, value)
        return _PARSERS[key](value)


def _path(n: Network, product: str, value: Any) -> dict[str, float]:
    parse = fields.price(n, Rating.of(product).amount)
    points = fields.year_items(value) if fields.is_by_year(value) else [(0, value)]
    if fields.is_by_year(value) and points[0][0] < 1900:
        raise InputError(f"the key {points[0][0]} is not a calendar year.")
    return {str(year): fields.checked(entry, parse) for year, entry in points}


def _share_or_sum(n: Network, value: Any) -> list[float]:
    if units.split(value)[1] in ("", "%"):
        return [fields.checked(value, units.share, high=1.0), 0.0]
    if "/" in value:
        raise InputError(f"must be a share such as '5 %', or a sum such as '20e6 EUR', not {value!r}.")
    return [0.0, fields.checked(f"{value}/", fields.price(n, lambda _: 1.0))]


def _whole_years(value: Any, low: int = 1, high: int = MOST_YEARS) -> int:
    years = fields.checked(value, lambda own: units.converted(own, {"": 1.0, **_YEARS}, "years"), low, high)
    if not math.isclose(years, round(years)):
        raise InputError(f"must be whole years, not {value!r}.")
    return round(years)


def _shares(values: Sequence[Any]) -> list[float]:
    shares = [fields.checked(value, units.share, high=1.0) for value in values]
    if abs(sum(shares) - 1) > 1e-3:
        raise InputError(f"the shares add up to {100 * sum(shares):g} %, and not to 100 %.")
    return [share / sum(shares) for share in shares]


def _evenly(years: int) -> list[float]:
    return [1 / years for _ in range(years)]


def _construction(value: Any) -> list[float]:
    return _shares(value) if np.ndim(value) == 1 else _evenly(_whole_years(value, 0, 30))


def _depreciation(value: Any) -> list[float]:
    if np.ndim(value) == 1:
        return _shares(value)
    if not units.split(value)[1].startswith("%"):
        return _evenly(_whole_years(value))
    rate = fields.checked(value, units.yearly_share, high=1.0, above=True)
    return [rate * (1 - rate) ** year for year in range(MOST_YEARS)]


def _growth(value: Any) -> float:
    if not -0.5 <= (rate := units.yearly_share(value)) <= 0.5:
        raise InputError(f"must be from -50 % to 50 % a year, but is {value!r}. Write a percentage as '2 %'.")
    return rate


def _escalation(value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise InputError(
            f"must give a rate for each kind of payment, as {{'revenue': '1 %'}}, not {value!r}."
        )
    found = {}
    for kind, rate in value.items():
        if kind not in ESCALATING:
            raise InputError(f"{kind!r} is not a kind of payment. {tables.suggest(kind, ESCALATING)}")
        with fields.naming(kind):
            found[kind] = _growth(rate)
    return found


_PARSERS: dict[str, Any] = {
    "life": _whole_years,
    "debt_years": _whole_years,
    "first_year": lambda value: _whole_years(value, 1900, 2400),
    "construction": _construction,
    "depreciation": _depreciation,
    "inflation": _growth,
    "escalation": _escalation,
    "min_cover_ratio": lambda value: fields.checked(str(value).rstrip("x× "), units.plain, 1.0),
    "working_capital": lambda value: fields.checked(
        value, lambda own: units.split(own)[0] and units.converted(own, _YEARS, "months or days"), high=1.0
    ),
}


def _check(n: Network, stored: Mapping[str, Any]) -> None:
    for key, other in _NEEDS.items():
        if key in stored and other not in stored:
            raise InputError(f"{key}: has no effect without a {other}.")
    for key, other in (("tax_rate", "depreciation"), ("debt_share", "interest_rate")):
        if stored.get(key) and other not in stored:
            raise InputError(f"{other}: is needed with a {key}.")
    for key in _OF_ONE_PERIOD if n.has_periods else ():
        if key in stored:
            raise InputError(f"{key}: the investment periods and each asset's lead_time set the years.")
    for product in () if n.has_periods or "first_year" in stored else PRODUCTS:
        if len(stored.get(f"{product}_price", ())) > 1:
            raise InputError(f"first_year: is needed, since {product}_price changes by year.")
    if stored.get("debt_share") and stored.get("debt_years", 0) > stored.get("life", MOST_YEARS):
        raise InputError(
            f"debt_years: {stored['debt_years']} is more than the life of {stored['life']} years."
        )


def project_life(n: Network) -> int:
    """Return the stated life, or else a stable one: from what may be built rather than from what is."""
    if stated := meta.read(n, FINANCE).get("life"):
        return int(stated)
    lives: dict[str, list[float]] = defaultdict(list)
    for component, nominal in tables.NOMINAL.items():
        table, assets = tables.static(n, component), plan.assets(n, component)
        life = table.get(tables.LIFETIME, table["lifetime"]).fillna(table["lifetime"])
        costly = n.c[component].capital_cost.groupby(level=-1).any().reindex(table.index)
        for name in table.index[
            table[f"{nominal}_extendable"] & table["active"] & costly & np.isfinite(life)
        ]:
            lives[plan.role(n, component, assets[name])].append(life[name])
    own = lives["ammonia synthesis"] or lives["electrolyser"] or [*chain(*lives.values())]
    return min(math.ceil(max(own, default=_USUAL_YEARS)), MOST_YEARS)
