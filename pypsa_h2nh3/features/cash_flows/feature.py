"""Yearly cash flows, their net present value and their internal rate of return."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network
from scipy.optimize import brentq

from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features.cash_flows import payment_schedule, plant_figures
from pypsa_h2nh3.features.cash_flows.payment_schedule import Calendar, Floats, Outlay, Purchase
from pypsa_h2nh3.features.finance import terms
from pypsa_h2nh3.features.owners import supply
from pypsa_h2nh3.features.owners.supply import WHOLE, Owners
from pypsa_h2nh3.inputs import economics, fields, tariffs
from pypsa_h2nh3.inputs.units import HOURS_A_YEAR, Rating
from pypsa_h2nh3.network import meta, plan, tables
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.reports import cost, ledger, wording
from pypsa_h2nh3.reports.colours import INK
from pypsa_h2nh3.reports.plots import figure
from pypsa_h2nh3.reports.plots.figure import View, axis, bar, categories, points
from pypsa_h2nh3.reports.plots.investment import kind_colours
from pypsa_h2nh3.reports.report_data import ReportData, once
from pypsa_h2nh3.reports.section import Section, Table

_PRICES = tuple(f"{product}_price" for product in ledger.PRODUCTS)
_RATES = np.expm1(np.linspace(math.log(0.05), math.log(101), 1500))  # the IRR's range: -95 % to 10,000 %


@dataclass(frozen=True)
class CashFlows:
    """Cash flows, NPV and IRR of the party `"project"`, and of each owner of `set_owners`."""

    flows: pd.DataFrame
    """By party and year: each kind of payment, and the `net` of them. Income is positive."""
    npv: pd.Series
    """The net present value by party, at the network's discount rate."""
    irr: pd.Series
    """The internal rate of return by party, as a fraction a year. NaN where there is none, or several."""


def cash_flows(
    n: Network,
    *,
    electricity_price: Any = None,
    hydrogen_price: Any = None,
    ammonia_price: Any = None,
    years: int | None = None,
) -> CashFlows:
    """A plan's expected cash flows, in constant money, before tax and without debt.

    Parameters
    ----------
    electricity_price, hydrogen_price, ammonia_price
        What loads and offtake pay, or save, for each product: any price that `add_grid_connection` takes.
        A product without a price earns nothing. Trade and exports have their own prices.
    years
        Of service, for a network without investment periods. By default, the `life` of `set_finance`,
        else the lifetime of the ammonia synthesis, else that of the electrolyser, else the longest. What
        wears out earlier is replaced, and what is left at the end has a residual value.
    """
    given = fields.among(locals(), _PRICES)
    horizon = plan.horizon_of(n)
    with fields.naming("cash_flows"):
        calendar, bought = schedule(n, years)
        revenue = list(_revenue(fields.Fields(n, given, _PRICES), calendar))
        owners = Owners(n, horizon) if meta.read(n, supply.OWNERS) else None
    parties = [supply.WHOLE, *(owners.names if owners else ())]
    columns: dict[str, Floats] = defaultdict(lambda: np.zeros((len(parties), len(calendar.years))))
    for component, asset, kind, paid in (*revenue, *payment_schedule.outlays(n, calendar, bought)):
        columns[kind][[0, parties.index(owners.of(component, asset))] if owners else 0] -= paid
    if owners:
        columns["trade"][1:] = [calendar.each_year(owners.income(owner)) for owner in owners.names]
    dates = calendar.years - (0 if horizon.staged else calendar.years[0])  # from the first order
    index = pd.MultiIndex.from_product([parties, dates], names=["party", "year"])
    kinds = sorted(
        columns, key=lambda kind: (kind != payment_schedule.INVESTMENT, kind == payment_schedule.RESIDUAL)
    )
    flows = pd.DataFrame({kind: columns[kind].ravel() for kind in kinds if columns[kind].any()}, index=index)
    flows["net"] = flows.sum(axis=1)
    net, party = flows["net"].to_numpy(float).reshape(len(parties), -1), pd.Index(parties, name="party")
    base = meta.read(n, "economics").get("base_year", horizon.periods[0]) if horizon.staged else 0
    npv = net @ (1 + calendar.rate) ** (base - dates.astype(float))
    return CashFlows(flows, pd.Series(npv, party, name="npv"), pd.Series(map(irr, net), party, name="irr"))


def schedule(n: Network, years: int | None) -> tuple[Calendar, list[Purchase]]:
    """Return a plan's calendar and purchases, and warn of what would make its cash flows mislead."""
    horizon = plan.horizon_of(n)
    if meta.read(n, "tree"):
        raise InputError("a tree has no single row of years. Take one path with tree_path.")
    bought = payment_schedule.purchases(n, horizon)
    calendar = _calendar(n, horizon, years, bought)
    hours = np.bincount(horizon.stage, horizon.hours)
    if (off := np.abs(hours / HOURS_A_YEAR - 1) > 0.01).any():
        message = (
            f"The snapshots add up to {hours[off.argmax()]:g} h, not to a year, but cash flows take them for "
            "one. Scale the 'objective' and 'generators' columns of n.snapshot_weightings to 8760 h."
        )
        warnings.warn(message, ModelWarning, stacklevel=3)
    if len(unpaid := cost.of_fixed_sizes(n)):
        message = (
            "As in PyPSA's objective, the capital_cost and fom_cost of a fixed size are in no cash flow: "
            f"{tables.some(unpaid.index.get_level_values('name'))}. To count them, make such a row "
            "extendable, with its size as its least and greatest."
        )
        warnings.warn(message, ModelWarning, stacklevel=3)
    return calendar, bought


def irr(flows: Floats) -> float:
    """Return the rate at which the NPV of yearly flows falls through zero, or NaN if it is not unique.

    A late payment can also make the NPV rise through zero. Such a root is ignored only at a negative rate.
    """
    flows = np.trim_zeros(np.where(np.abs(flows) > 1e-9 * np.abs(flows).max(), flows, 0.0))
    if not len(flows):
        return math.nan

    def value(rate: Any) -> Any:
        return np.polynomial.polynomial.polyval(1 / (1 + rate), flows / np.abs(flows).max())

    gains = value(_RATES) > 0
    falls, rises = np.flatnonzero(gains[:-1] & ~gains[1:]), ~gains[:-1] & gains[1:]
    if len(falls) != 1 or rises[_RATES[1:] > 0].any():
        return math.nan
    return float(brentq(value, _RATES[falls[0]], _RATES[falls[0] + 1], xtol=1e-12))


def _calendar(n: Network, horizon: Horizon, years: int | None, bought: list[Purchase]) -> Calendar:
    rate = economics.discount_rate(n)
    if horizon.staged:
        if years is not None:
            raise InputError("years: the investment periods set the years. Leave this out.")
        if (horizon.years[:-1] != np.diff(horizon.periods)).any() or horizon.years[-1] % 1:
            raise InputError("each period must stand for the whole years up to the next. Call set_stages.")
        return Calendar(
            horizon, np.arange(horizon.periods[0] - 1, horizon.periods[-1] + int(horizon.years[-1])), rate
        )
    years = terms.project_life(n) if years is None else years
    if isinstance(years, bool) or not isinstance(years, Integral) or not 1 <= years <= terms.MOST_YEARS:
        raise InputError(f"years: must be a whole number from 1 to {terms.MOST_YEARS}, not {years!r}.")
    lead = math.ceil(max((purchase.lead for purchase in bought), default=0.0) - 1e-9)
    return Calendar(horizon, np.arange(-lead, years + 1), rate, lead + 1)


def _revenue(read: fields.Fields, calendar: Calendar) -> Iterator[Outlay]:
    """Yield the yearly revenue from each load and offtake that has a price, as a negative cost."""
    n, commodity, price = read.n, ledger.commodities(read.n), {}
    for key in read.given:
        product = key.removesuffix("_price")
        price[product] = tariffs.as_array(
            tariffs.by_snapshot(read, key, fields.price(n, Rating.of(product).amount))
        )
    unused = set(price)
    for component, asset, bus, power in ledger.injections(n):
        if commodity[bus] in price and ledger.is_demand(n, component, asset):
            unused.discard(commodity[bus])
            paid = calendar.horizon.yearly((price[commodity[bus]] * power)[..., None])[..., 0]
            yield component, asset, "revenue", calendar.each_year(tables.probabilities(n) @ paid)
    if unused:
        raise InputError(f"{min(unused)}_price: no load or offtake takes {min(unused)}.")


@once
def _table(report: ReportData) -> pd.DataFrame:
    """Tabulate the cash flows if there is any income: a study's price, or owners who trade."""
    prices = {key: price for key, price in meta.read(report.n, "study").items() if key in _PRICES}
    if not (prices or meta.read(report.n, supply.OWNERS)) or not report.whole_year:
        return pd.DataFrame()
    try:
        flows = cash_flows(report.n, **prices).flows
    except InputError:  # a tree, or periods that do not form consecutive years
        return pd.DataFrame()
    return flows.assign(unit=report.money).reset_index()


def _plot(report: ReportData) -> Iterator[View]:
    table = _table(report)
    for party, own in table.groupby("party", sort=False) if len(table) else ():
        own = own.set_index("year").drop(columns=["party", "unit"])
        divisor, unit = wording.scale(own.abs().to_numpy().max(), report.money)
        own, colours = own / divisor, kind_colours(report, own.columns)
        data = [bar(k, own.index, own[k], colours[k]) for k in own.columns.drop("net") if own[k].any()]
        if "revenue" in own:
            years = [str(year) for year in own.index]
            data.append(points("net so far", years, own["net"].cumsum(), "lines", line={"color": INK}))
        layout: figure.Spec = {"xaxis": categories("year"), "yaxis": axis(unit), "showlegend": True}
        labels = {"owner": party} if (table["party"] != WHOLE).any() else {}
        yield View(figure.figure(data, barmode="relative", **layout), labels)


def _findings(report: ReportData) -> Iterator[str]:
    if "revenue" in (table := _table(report)) and not meta.read(report.n, terms.FINANCE):
        left = table.loc[table["party"] == WHOLE].get(payment_schedule.RESIDUAL, pd.Series(0.0)).sum()
        residual = wording.residual(left, report.money)
        yield f"The IRR and NPV are in constant money, before tax and without debt, and count {residual}."


_WORDS = (
    "Payments by year, in constant money, before tax, debt and any other terms of project finance. Demand "
    "brings revenue only where the case gives it a price."
)
FEATURE = Feature(
    last=(payment_schedule.keep_dates,),
    sections=(
        Section(
            "Cash flows",
            _WORDS,
            tables=(Table("Cash flows", _table, "cash_flows"),),
            plot=("cash_flows", _plot),
            before="Dispatch",
            findings=_findings,
            # The statement of project finance takes its place, but has no owners.
            shown=lambda report: (
                bool(meta.read(report.n, supply.OWNERS)) or not meta.read(report.n, terms.FINANCE)
            ),
        ),
        plant_figures.SECTION,
    ),
)
