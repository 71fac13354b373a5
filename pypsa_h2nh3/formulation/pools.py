"""Pool vintages that operate alike, so that the model grows linearly with the stages.

PyPSA gives each vintage its own dispatch in every period of its life. Where rows differ only in size,
cost and life, and their operation scales with size, one dispatch serves them all: any dispatch of the
pool can be shared out in proportion, and any dispatch of the members adds up to one of the pool.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import record, tables
from pypsa_h2nh3.network.fixed_costs import FixedCosts, fixed_costs
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.network.scaling import obstacles

_MAY_DIFFER = (
    *("build_year", "lifetime", "capital_cost", "overnight_cost", "discount_rate", "fom_cost", "control"),
    *(tables.RETIREMENT_COST, tables.SALVAGE, tables.OVERRUN, tables.RETIRED_FROM, tables.RETIRED_IN),
)
_CAPACITY_RULES = (
    "tech_capacity_expansion_limit",
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
)


@dataclass(frozen=True)
class Pool:
    """Rows modelled as one, named after the first. Arrays are `[stage, member]` or `[member]`."""

    component: str
    members: list[str]
    serving: NDArray[np.bool_]
    may_retire: NDArray[np.bool_]
    least: NDArray[np.float64]
    most: NDArray[np.float64]
    costs: FixedCosts
    constant: float  # the members' share of `n.objective_constant`
    series: dict[str, NDArray[np.float64]]

    @property
    def name(self) -> str:
        return self.members[0]


@dataclass
class _Group:
    members: list[str]
    covered: NDArray[np.bool_]  # by snapshot
    series: dict[str, NDArray[np.float64]] = field(default_factory=dict)

    def admit(self, name: str, serving: NDArray[np.bool_], series: dict[str, NDArray[np.float64]]) -> bool:
        """Take a row whose series match the group's wherever both are in service."""
        both = serving & self.covered
        if not all(
            np.array_equal(own[:, both], self.series[attr][:, both], equal_nan=True)
            for attr, own in series.items()
        ):
            return False
        for attr, own in series.items():
            self.series[attr][:, serving] = own[:, serving]
        self.members.append(name)
        self.covered = self.covered | serving
        return True


def find_pools(n: Network, horizon: Horizon, *, merge: bool) -> list[Pool]:
    """Pools of vintages where `merge` allows, and a pool of one for any other row that may retire."""
    pools = []
    counted = _counted_carriers(n)
    for component in tables.PLANTS:
        table, retirable = tables.static(n, component), tables.having(n, component, tables.RETIREMENT_COST)
        if table.empty or not ((merge and horizon.staged) or len(retirable)):
            continue
        barred = obstacles(n, component)
        barred |= dict.fromkeys(
            table.index[table["carrier"].isin(counted)], "is under one of PyPSA's capacity limits"
        )
        if name := next((name for name in retirable if name in barred), None):
            raise InputError(f"{component} {name!r}: cannot retire early, since it {barred[name]}.")
        table = table[horizon.in_service(table).any(axis=0) & ~table.index.isin(list(barred))]
        mergeable = table[_periods_stand_alone(table)] if merge and horizon.staged else table.iloc[:0]
        groups = [
            group
            for group in _alike(n, horizon, component, mergeable)
            if len(np.unique(horizon.in_service(table.loc[group.members]), axis=1).T) > 1
        ]
        taken = {name for group in groups for name in group.members}
        groups += [
            _Group([name], horizon.first) for name in table.index.intersection(retirable) if name not in taken
        ]
        pools += [_pool(n, horizon, component, group) for group in groups]
    return pools


def _counted_carriers(n: Network) -> set[str]:
    """Carriers whose capacity PyPSA's own rules count by vintage."""
    rules, carriers = n.c.global_constraints.static, n.c.carriers.static
    listed = rules.loc[rules["type"].isin(_CAPACITY_RULES), "carrier_attribute"]
    counted = {part.strip(" []()'\"") for entry in listed for part in [entry, *entry.split(",")]}
    counted |= set(carriers.index[np.isfinite(carriers["max_growth"])].get_level_values(-1))
    limits = [
        column[len("nom_max_") :]
        for column in n.c.buses.static
        if column.startswith(("nom_min_", "nom_max_"))
    ]
    return counted | set(limits) | {limit.rpartition("_")[0] for limit in limits}


def _periods_stand_alone(table: pd.DataFrame) -> NDArray[np.bool_]:
    """A store that carries energy between periods, or a delayed link, ties a vintage to its own past."""
    resets = [column for column in table if column.endswith("_per_period")]
    delays = [column for column in table if column.startswith("delay")]
    alone = table[resets].any(axis=1) if resets else pd.Series(True, table.index)
    return (alone & ~(table[delays] > 0).any(axis=1)).to_numpy(bool)


def _alike(n: Network, horizon: Horizon, component: str, table: pd.DataFrame) -> Iterator[_Group]:
    c, nominal = n.c[component], tables.NOMINAL[component]
    outputs = c.defaults.index[c.defaults["status"].str.startswith("Output")]
    columns = [key for key in table if not (key in _MAY_DIFFER or key in outputs or key.startswith(nominal))]
    cofired = {entry["cofires"]["unit"] for _, _, entry in record.assets(n, "cofires")}
    texts = [
        tables.static(n, component, scenario).loc[table.index, columns].astype(object).fillna("").map(repr)
        for scenario in tables.scenarios(n)
    ]
    similar: dict[tuple[str, ...], list[str]] = {}
    for name, row in zip(table.index, pd.concat(texts, axis=1).to_numpy(), strict=True):
        similar.setdefault(
            (name if name in cofired and not record.asset(n, component, name) else "", *row), []
        ).append(name)
    for names in (names for names in similar.values() if len(names) > 1):
        attrs = [
            attr
            for attr in tables.input_series(n, component)
            if tables.varying(n, component, attr).isin(names).any()
        ]
        groups: list[_Group] = []
        for name, serving in zip(names, horizon.in_service(table.loc[names]).T, strict=True):
            series = {attr: tables.series(n, component, attr, [name]) for attr in attrs}
            if not any(group.admit(name, serving[horizon.stage], series) for group in groups):
                groups.append(_Group([name], serving[horizon.stage], series))
        yield from groups


def _pool(n: Network, horizon: Horizon, component: str, group: _Group) -> Pool:
    names, nominal = group.members, tables.NOMINAL[component]
    table = tables.static(n, component).loc[names]
    free, size = table[f"{nominal}_extendable"].to_numpy(bool), table[nominal].to_numpy(float)
    serving = horizon.in_service(table)
    # Capacity that is built cannot retire before it has served a period. Existing capacity can.
    new = free & (size == 0) & (table[f"{nominal}_min"].to_numpy() == 0)
    served = serving.cumsum(axis=0) > 1
    may_retire = (
        serving & (served | ~new) & table.index.isin(tables.having(n, component, tables.RETIREMENT_COST))
    )
    # What exists and may retire must do so at its cost, not by being built smaller.
    least = np.where(free, np.maximum(table[f"{nominal}_min"], size * may_retire.any(axis=0)), size)
    most = np.where(free, tables.values(n, component, f"{nominal}_max", names).min(axis=0), size)
    costs = fixed_costs(n, horizon, component, names)
    constant = float(np.sum(list(costs.build.values()), axis=0) @ (size * free))
    return Pool(component, names, serving, may_retire, least, most, costs, constant, group.series)


def collapse(n: Network, horizon: Horizon, pools: list[Pool]) -> None:
    """Leave one extendable row for each pool in a working copy of the network."""
    for pool in pools:
        component, nominal = pool.component, tables.NOMINAL[pool.component]
        columns = {
            nominal: 0.0,
            f"{nominal}_extendable": True,
            f"{nominal}_min": 0.0,
            f"{nominal}_max": np.inf,
        }
        if len(pool.members) > 1:
            n.remove(component, pool.members[1:])
            start, end = horizon.periods[pool.serving.any(axis=1)][[0, -1]]
            # PyPSA refuses a model without any cost. This one is taken out again with the row's variable.
            columns |= {
                "build_year": start,
                "lifetime": end + 1.0 - start,
                "capital_cost": 1.0,
                "overnight_cost": np.nan,
            }
        tables.assign(n, component, [pool.name], columns)
        for attr, series in pool.series.items():
            tables.put_series(n, component, attr, series, [pool.name])
