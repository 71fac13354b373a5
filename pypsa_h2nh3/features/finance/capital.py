"""Grants and an asset's own cost of capital, which `capital_cost` holds, as cost items of their own.

capital_cost = annuity at the discount rate · financing · (1 - grant counted)
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from pypsa import Network
from pypsa.costs import annuity

from pypsa_h2nh3.feature import CostItem
from pypsa_h2nh3.features.finance import terms
from pypsa_h2nh3.inputs import economics
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.reports import cost
from pypsa_h2nh3.reports.report_data import recorded_result

KINDS = ("investment", "salvage")
GRANT, FINANCING = "grant", "own cost of capital"  # columns of `h2.costs`


def booked(n: Network) -> list[CostItem]:
    """Return the investment, salvage and fixed O&M that features, such as cost curves, booked."""
    items = recorded_result(n).get("booked", [])
    return [item for item in items if item[0] in tables.NOMINAL and item[2] in (*KINDS, "fixed O&M")]


def by_vintage(n: Network, items: Iterable[CostItem]) -> dict[tuple[str, str], float]:
    """Sum investment less salvage by vintage, including the parts of it that retire early."""
    sources = {key: tables.text(tables.static(n, key), tables.RETIRED_FROM) for key in tables.NOMINAL}
    found: dict[tuple[str, str], float] = defaultdict(float)
    for component, name, part, value in items:
        found[component, sources[component][name] or name] += value * (part in KINDS)
    return found


def items(n: Network, horizon: Horizon) -> Iterator[CostItem]:
    """Yield the items that turn investment and salvage into those without a grant, at the discount rate."""
    columns = [tables.FINANCING, tables.GRANT_COUNTED]
    marked = {c: tables.static(n, c).reindex(columns=columns).dropna(how="all") for c in tables.NOMINAL}
    if all(table.empty for table in marked.values()):
        return
    for component, name, part, value in (*cost.fixed_items(n, horizon), *booked(n)):
        if part in KINDS and value and name in marked[component].index:
            financing, grant = marked[component].loc[name].fillna(dict(zip(columns, (1, 0), strict=True)))
            gross = value / (financing * (1 - grant))
            yield component, name, part, gross - value
            yield from [(component, name, GRANT, -gross * grant)] * bool(grant)
            yield from [(component, name, FINANCING, value - gross * (1 - grant))] * (financing != 1)


def _miscounted(n: Network) -> Iterator[tuple[str, pd.Series]]:
    """Yield the right `GRANT_COUNTED` of the rows that have another.

    Without periods, an annuity stands for buying an asset again whenever it wears out. A grant is paid once,
    so it is spread over the project's life where that is the longer.
    """
    for component in () if n.has_periods else tables.NOMINAL:
        if len(names := tables.having(n, component, tables.GRANT)):
            table, rate = tables.static(n, component).loc[names], economics.discount_rate(n)
            life = table[tables.LIFETIME]
            spread = annuity(rate, life.clip(lower=terms.project_life(n))) / annuity(rate, life)
            counted = table[tables.GRANT] * spread.fillna(1.0)
            if (wrong := ~np.isclose(counted, table[tables.GRANT_COUNTED], rtol=1e-12, atol=0)).any():
                yield component, counted[wrong]


def count_grants(n: Network) -> None:
    for component, counted in list(_miscounted(n)):
        keys, table = tables.keys(n, counted.index), n.c[component].static
        gross = table.loc[keys, "capital_cost"] / (1 - table.loc[keys, tables.GRANT_COUNTED])
        tables.assign(n, component, list(counted.index), {tables.GRANT_COUNTED: counted.to_numpy()})
        table.loc[keys, "capital_cost"] = gross * (1 - table.loc[keys, tables.GRANT_COUNTED])


def refusal(n: Network) -> str:
    found = (
        f"{c} {own.index[0]!r} has a grant, and wears out within the project" for c, own in _miscounted(n)
    )
    return next(found, "")
