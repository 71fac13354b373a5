"""A payment for each unit that a plant makes, in its first years."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features import made, pathway
from pypsa_h2nh3.features.finance import capital, terms
from pypsa_h2nh3.inputs import economics, fields
from pypsa_h2nh3.inputs.units import Rating
from pypsa_h2nh3.model import sums
from pypsa_h2nh3.model.rows import Rows
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.reports.report_data import recorded_result

PRICE = "h2nh3_credit"  # per MWh of output
END = "h2nh3_credit_end"  # the year in which it is no longer paid; without periods, the years for which it is
TAXED = "h2nh3_credit_taxed"
KINDS = ("tax credit", "production credit")  # columns of `h2.costs`: untaxed, and taxed
_EARNERS = ("Generator", "Link")


def add_production_credit(
    n: Network, name: str, price: Any, *, years: float, taxable: bool = True, component: str | None = None
) -> None:
    """Pay for what a generator or link makes, in the first `years` of each of its vintages.

    Parameters
    ----------
    name
        An asset, such as `"H2 electrolyser"` or `"wind"`, after its investment options are added.
    price
        For a unit of its output, such as `"3 USD/kg"`, in constant money. By year, it is that of the year in
        which a vintage is built.
    taxable
        Whether `appraise` taxes it as income. Otherwise it is a tax credit, which is paid out in full.
    component
        The component type, where both have this name.
    """
    with fields.naming(f"add_production_credit({name!r})"):
        component = tables.locate(n, name, _EARNERS, component)
        read = fields.Fields(n, {"price": price, "years": years}, ("price", "years"))
        table, horizon = tables.static(n, component).loc[tables.vintages(n, component, name)], read.horizon
        if horizon.nodes:
            raise InputError("The network is a scenario tree. Add this before calling h2.build_tree.")
        if table.index.isin(tables.having(n, component, PRICE)).any():
            raise InputError("name: this asset has a credit already.")
        if table.empty or "unsized" in meta.asset(n, component, name):
            raise InputError("name: only a plant in service can earn a credit.")
        product = Rating.of(pathway.rating_of(n, component, table.iloc[0]).output)
        prices = read.staged("price", fields.price(n, product.amount))
        built = table["build_year"].to_numpy() * horizon.staged
        ends = built + read.one("years", fields.years, above=True)
        if (ends <= horizon.periods[0]).all():
            raise InputError(f"years: counted from its build_year, {built.max()}, they end before the plan.")
        stage = (np.searchsorted(horizon.periods, built, "right") - 1).clip(0)
        columns = {PRICE: prices[stage], END: ends, TAXED: float(fields.switch("taxable", taxable))}
    tables.assign(n, component, list(table.index), columns)


def _paid_share(rate: float, years: Any, span: float) -> float:
    """Return the share of a span's discounted years that its first `years` make up."""
    starts = np.arange(math.ceil(span))
    return float(np.average(np.clip(years - starts, 0, 1), weights=(1 + rate) ** -starts.astype(float)))


def define_credits(rows: Rows) -> None:
    """cost = -price · share[stage] · output[t], where `share` is that of the stage's years with a credit.

    Years are discounted. Without periods the stage is the project's life.
    """
    n, horizon = rows.n, rows.horizon
    if not any(len(tables.having(n, component, PRICE)) for component in _EARNERS):
        return
    rate, spans = economics.discount_rate(n), horizon.years if horizon.staged else [terms.project_life(n)]
    within = horizon.timing_rate(rate) if horizon.staged else rate
    hours = (rows.weight.sum(axis=0) / tables.probabilities(n).sum()).reshape(-1, 1)
    for component in _EARNERS:
        table = tables.static(n, component).loc[tables.having(n, component, PRICE)]
        for _, own in table.groupby(tables.asset_of(n, component)):
            left = own[END].to_numpy() - horizon.dates[:, None]
            shares = [
                [_paid_share(within, y, span) for y in row] for row, span in zip(left, spans, strict=True)
            ]
            price = (own[PRICE].to_numpy() * shares * horizon.in_service(own))[horizon.stage] * hours
            names, kind = list(own.index), KINDS[int(own[TAXED].iloc[0])]
            if component == "Link":
                flows = [
                    term for i, row in enumerate(names) for term in made.output(rows, [row], -price[:, [i]])
                ]
                flows += made.tank_losses(rows, names, price.max(axis=1, keepdims=True))
            else:
                flows = sums.flow(rows, component, "p", names, -price)
            for paid, labels in flows:
                rows.add_operating_cost(paid, labels, (component, names[:1] * labels.shape[-1], kind))


def record_life(rows: Rows) -> None:
    """Have the result record the life over which grants and credits were spread."""
    marked = (tables.having(rows.n, own, key) for own in tables.NOMINAL for key in (PRICE, tables.GRANT))
    if not rows.horizon.staged and any(map(len, marked)):
        life = terms.project_life(rows.n)
        rows.readers.append(lambda: {terms.SOLVED_LIFE: life})


def timing(n: Network, component: str, asset: str, years: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return the factor, in each year of service from 1, that turns a level credit into the one paid."""
    table = tables.static(n, component)
    end = table.loc[tables.vintages(n, component, asset), END].max()
    life = recorded_result(n).get(terms.SOLVED_LIFE) or terms.project_life(n)
    return np.clip(end + 1 - years, 0.0, 1.0) / _paid_share(economics.discount_rate(n), end, life)


def _credited(n: Network) -> Iterator[str]:
    for component in _EARNERS:
        yield from tables.asset_of(n, component)[tables.having(n, component, PRICE)]


def _loops(n: Network, horizon: Horizon) -> Iterator[str]:
    links = tables.static(n, "Link")
    for name in tables.having(n, "Link", PRICE):
        source, product = links.loc[name, ["bus0", "bus1"]]
        if len(back := links.index[(links["bus0"] == product) & (links["bus1"] == source) & links["active"]]):
            maker, taker = tables.asset_of(n, "Link")[[name, back[0]]]
            yield (
                f"{maker!r} earns its credit also on what {taker!r} turns back into its input, so the plan "
                "may run both for the credit alone."
            )


FEATURE = Feature(
    derive=capital.count_grants,
    check=_loops,
    refusal=capital.refusal,
    named_assets=_credited,
    rules=(define_credits, record_life),
    costs=capital.items,
)
