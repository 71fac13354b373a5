"""Each owner's account, and the trading prices at which all of them gain."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.grid import bills
from pypsa_h2nh3.features.grid.rows import GRIDS
from pypsa_h2nh3.features.owners import supply
from pypsa_h2nh3.features.owners.supply import Owners
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.network import meta, plan, selection
from pypsa_h2nh3.reports import ledger
from pypsa_h2nh3.reports.report_data import ReportData, once
from pypsa_h2nh3.reports.section import Section, Table

_NEGLIGIBLE = 1e-6  # of the largest trade


@dataclass(frozen=True)
class Accounts:
    """The owners' accounts, as expected present values, or for one year without investment periods."""

    costs: pd.DataFrame
    """By owner: each kind of cost, `trade` with the other owners, their `total`, the cost `alone`, and the
    `gain` over it. Income is negative."""
    sold: pd.DataFrame
    """By owner and product, the net MWh supplied to the other owners."""
    price_range: pd.DataFrame
    """By product, the `lowest` and `highest` price per MWh at which none who trades it loses, the other
    prices being as stated. There is no such price where the lowest is above the highest."""


def accounts(n: Network, *, alone: Mapping[str, float] | None = None) -> Accounts:
    """Split a plan's cost among the owners of `set_owners`.

    Parameters
    ----------
    alone
        For an owner, its net present cost if the owners did not trade. By default, an owner without loads or
        offtake would build nothing, and one that buys only electricity would run as it does and take that
        from its own grid connection. For any other owner the figure is NaN, as is its end of the range.
    """
    horizon = plan.horizon_of(n)
    owners, paid = Owners(n, horizon), ledger.payments(n)
    index = pd.Index(owners.names, name="owner")
    table = paid.groupby([owners.of(*key) for key in paid.index]).sum().reindex(index, fill_value=0.0)
    table = table.loc[:, table.any()]
    table["trade"] = [0.0 - horizon.weight @ owners.income(owner) for owner in index]
    table["total"] = table.sum(axis=1)
    sold = pd.DataFrame(
        {
            product: [horizon.weight @ owners.sold(owner, product) for owner in index]
            for product in owners.prices
        },
        index=index,
    )
    sold = sold.mask(sold.abs() <= _NEGLIGIBLE * np.abs(sold.to_numpy()).max(initial=1.0), 0.0)
    stated = _stated(alone, owners.names)
    own = table["total"] - table["trade"]
    table["alone"] = [
        stated[owner] if owner in stated else _alone(owners, owner, own[owner], sold.loc[owner])
        for owner in index
    ]
    table["gain"] = table["alone"] - table["total"]
    ranges = {product: _price_range(owners, product, table["gain"], sold[product]) for product in sold}
    return Accounts(table, sold, pd.DataFrame.from_dict(ranges, "index", float, ["lowest", "highest"]))


def _stated(alone: Mapping[str, float] | None, names: list[str]) -> dict[str, float]:
    if alone is None:
        return {}
    if not isinstance(alone, Mapping):
        raise InputError(f"alone: must give a cost for each owner, not {alone!r}.")
    selection.chosen("alone", list(alone), names)
    with fields.naming("alone"):
        return {name: fields.checked(cost, units.plain, -math.inf) for name, cost in alone.items()}


def _alone(owners: Owners, owner: str, own_cost: float, sold: pd.Series) -> float:
    n = owners.n
    rows = [(component, asset) for component, _, asset, _, _ in ledger.members(n)]
    if not any(ledger.is_demand(n, *row) and owners.of(*row) == owner for row in rows):
        return 0.0
    if not sold.any():
        return own_cost
    grids = [
        name
        for name, entry in meta.read(n, GRIDS).items()
        if owners.of("Generator", entry["import"]) == owner
    ]
    if len(grids) != 1 or sold.drop("electricity", errors="ignore").any() or sold["electricity"] > 0:
        return math.nan
    taken = bills.net_import(n, grids[0])
    before, after = (
        owners.horizon.weight @ bills.bill(n, owners.horizon, grids[0], power)
        for power in (taken, taken - owners.supply[owner, "electricity"])
    )
    return float(own_cost + after - before)


def _price_range(owners: Owners, product: str, gain: pd.Series, sold: pd.Series) -> tuple[float, float]:
    """Return the lowest price at which no seller loses, and the highest at which no buyer does."""
    if not sold.any():
        return math.nan, math.nan
    weight = owners.horizon.weight * owners.prices[product]
    unpaid = gain - [weight @ owners.sold(owner, product) for owner in gain.index]
    even = -unpaid / sold.where(sold != 0)
    return even[sold > 0].max(skipna=False), even[sold < 0].min(skipna=False)


@once
def _accounts(report: ReportData) -> Accounts:
    return accounts(report.n)


def costs_table(report: ReportData) -> pd.DataFrame:
    if not meta.read(report.n, supply.OWNERS):
        return pd.DataFrame()
    return _accounts(report).costs.assign(unit=f"{report.money} {report.of_costs}").reset_index()


def prices_table(report: ReportData) -> pd.DataFrame:
    if not meta.read(report.n, supply.OWNERS):
        return pd.DataFrame()
    table = _accounts(report).price_range.dropna(how="all")
    return table.assign(unit=f"{report.money}/MWh").rename_axis("product").reset_index()


SECTION = Section(
    "Owners",
    "Each owner’s costs, with income negative, and the trading prices at which none of them loses.",
    tables=(
        Table("Owners", costs_table, "accounts", "Owners' costs"),
        Table("Trading prices", prices_table, "trading_prices", "Prices at which no owner loses"),
    ),
    before="Dispatch",
)
