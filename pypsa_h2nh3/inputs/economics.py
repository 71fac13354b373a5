"""Economic settings (periods, discount rate, currency, accounting) and annualised capital costs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from typing import Literal

import numpy as np
from pypsa import Network
from pypsa.costs import annuity

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.inputs import defaults, fields, units
from pypsa_h2nh3.network import meta
from pypsa_h2nh3.network.horizon import ONLY, Horizon, discounted_years
from pypsa_h2nh3.series.table import File


def discount_rate(n: Network) -> float:
    economics = meta.read(n, "economics")
    return economics.get(
        "discount_rate", units.yearly_share(defaults.constant(n, "general", "discount rate"))
    )


def currency_of(n: Network) -> str:
    return meta.read(n, "economics").get("currency", "EUR")


def set_economics(
    n: Network,
    *,
    discount_rate: float | str | None = None,
    accounting: Literal["annuity", "salvage"] | None = None,
    currency: str | None = None,
    exchange_rates: Mapping[str, float] | None = None,
    cost_file: File | Mapping[int, File] | None = None,
) -> None:
    """Set how later calls turn prices into costs. What is not given stays as it was.

    Parameters
    ----------
    discount_rate
        A year; 7 % unless set.
    accounting
        `"annuity"` (the default) pays an annuity for each year in service. `"salvage"` pays the full
        cost when building, less what is left of it at the end of the horizon.
    currency, exchange_rates
        The network's currency (`"EUR"` unless set), and what one of each other currency costs in it.
        The default costs are in EUR, so any other currency needs that rate to use them.
    cost_file
        A cost file of PyPSA's technology-data, or one for each of several years. Its rows replace
        the defaults, and are stored in the network.
    """
    if any("cost" in entry for _, _, entry in meta.assets(n)) or meta.read(n, "carbon"):
        raise InputError("set_economics: must come before plants, pathways and carbon rules are added.")
    read = fields.Fields(
        n, {"discount_rate": discount_rate, "accounting": accounting}, ("discount_rate", "accounting")
    )
    economics = dict(meta.read(n, "economics"))
    if discount_rate is not None:
        economics["discount_rate"] = read.one("discount_rate", units.share, high=1.0)
    if accounting is not None:
        economics["accounting"] = read.choice("accounting", ("annuity", "salvage"))
    if currency is not None:
        if not isinstance(currency, str) or not currency.strip() or "/" in currency:
            raise InputError(f"currency: {currency!r} is not a currency's name, such as 'EUR'.")
        economics["currency"] = currency.strip()
    if exchange_rates is not None:
        if not isinstance(exchange_rates, Mapping) or economics.get("currency", "EUR") in exchange_rates:
            raise InputError(
                "exchange_rates: must map each other currency to its price in the network's own."
            )
        rates = fields.Fields(n, exchange_rates, exchange_rates, "exchange_rates")
        economics["exchange_rates"] = {
            str(key): rates.one(key, units.share, above=True) for key in exchange_rates
        }
    if cost_file is not None:
        with fields.naming("cost_file"):
            by_year = isinstance(cost_file, Mapping) and "file" not in cost_file
            files = fields.year_items(cost_file) if by_year else [(ONLY, cost_file)]
            economics["cost_files"] = {str(year): defaults.read_cost_file(path) for year, path in files}
    meta.write(n, "economics", economics)
    if discount_rate is not None and "base_year" in economics:
        _discount(n)


def set_stages(n: Network, periods: Sequence[int], *, end: int, base_year: int | None = None) -> None:
    """Make `periods` the network's investment periods, and weight each by its discounted years.

    Each period lasts until the next, and the last until the start of the year `end`. Money is discounted
    to `base_year`, the first period by default, at the rate of `set_economics`. A network without
    periods has its snapshots and series repeated in each.
    """
    edges = [*periods, end] if np.iterable(periods) else []
    base_year = edges[0] if base_year is None and edges else base_year
    if len(edges) < 2 or not all(isinstance(year, Integral) and year > 0 for year in [*edges, base_year]):
        raise InputError("set_stages: periods, end and base_year must be years, with at least one period.")
    if any(a >= b for a, b in pairwise(edges)):
        raise InputError(f"set_stages: the periods and end must rise, but are {edges}.")
    if n.has_periods and list(n.periods) != edges[:-1]:
        raise InputError(f"set_stages: the network already has the periods {list(n.periods)}.")
    if any("cost" in entry for _, _, entry in meta.assets(n)):
        raise InputError("set_stages: must come before plants and pathways are added.")
    n.set_investment_periods(edges[:-1])
    n.investment_period_weightings["years"] = np.diff(edges).astype(float)
    settings = {"discount_rate": discount_rate(n), "base_year": int(base_year or 0)}
    meta.write(n, "economics", {**meta.read(n, "economics"), **settings})
    _discount(n)


def _discount(n: Network) -> None:
    rate, base_year = discount_rate(n), meta.read(n, "economics")["base_year"]
    n.investment_period_weightings["objective"] = [
        (1 + rate) ** float(base_year - period) * discounted_years(rate, years)
        for period, years in n.investment_period_weightings["years"].items()
    ]


@dataclass(frozen=True)
class Charge:
    """What one unit of investment costs in each year of service, as PyPSA's `capital_cost` needs it."""

    yearly: float
    salvage: float = 0.0  # as a share of the present value of `yearly`
    overrun: float = 0.0  # likewise: the part that pays for years past the end of life


def financing(own_rate: float, rate: float, lifetime: float, lead: float) -> float:
    """Return the factor on an annuity, with its interest over the lead time, of `own_rate` over `rate`."""
    if own_rate == rate:
        return 1.0
    own, usual = (float(annuity(float(r), float(lifetime))) * (1 + r) ** lead for r in (own_rate, rate))
    if not (own and usual):
        raise InputError("cost_of_capital: with a rate of 0, the asset needs a finite lifetime.")
    return own / usual


def charge(n: Network, stage: int, lifetime: float) -> Charge:
    """The charge for an asset that enters service at the start of a stage.

    PyPSA keeps an asset to the end of the period in which its life ends. Those extra years are paid
    at the annuity. With salvage, a share 1 - (years used - 1) / (lifetime - 1) of the cost returns in
    the horizon's last year, and the net cost is spread evenly over the years in service.
    """
    rate, horizon = discount_rate(n), Horizon.of(n)
    yearly = float(annuity(rate, lifetime))
    if not horizon.staged:
        return Charge(yearly)
    built, discount, rate = horizon.periods[stage], horizon.opening_discount(rate), horizon.timing_rate(rate)
    serving = np.flatnonzero((horizon.periods >= built) & (horizon.periods < built + lifetime))
    last, weight = serving[-1], horizon.weight[serving].sum()
    covered = min(built + lifetime - horizon.periods[last], horizon.years[last])
    overrun = yearly * (horizon.weight[last] - discount[last] * discounted_years(rate, covered))
    if weight == 0:
        return Charge(yearly)
    if meta.read(n, "economics").get("accounting") != "salvage":
        return Charge(yearly, overrun=overrun / (yearly * weight) if yearly else 0.0)
    overrun /= 1 + rate  # the full cost is paid in the first year, and an annuity from the year after
    used = horizon.periods[-1] + horizon.years[-1] - built
    left = max(1 - (used - 1) / (lifetime - 1), 0.0) if lifetime > 1 else 0.0
    salvage = left * discount[-1] * (1 + rate) ** (1 - horizon.years[-1])
    net = discount[stage] + overrun - salvage
    return Charge(net / weight, salvage / net, overrun / net) if net > 1e-12 else Charge(0.0)
