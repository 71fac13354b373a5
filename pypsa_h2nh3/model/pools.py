"""Pool vintages that operate alike, so that the model grows linearly with the number of stages.

PyPSA gives each vintage its own dispatch in every period of its life. Where vintages differ only in size,
cost and life, and their operation scales with size, one dispatch serves them all: any dispatch of the
pool can be shared out in proportion, and any dispatch of the members adds up to one of the pool.
On a scenario tree capacities differ by node, so every extendable component is in a pool, if only alone.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import meta, tables, upstream
from pypsa_h2nh3.network.fixed_costs import FixedCosts, costs_by_stage, total
from pypsa_h2nh3.network.horizon import LEAD_TIME, Horizon
from pypsa_h2nh3.network.proportional import obstacles
from pypsa_h2nh3.network.tree import number_lives

_MAY_DIFFER = (
    *("build_year", "lifetime", "capital_cost", "overnight_cost", "discount_rate", "fom_cost", "control"),
    *(tables.RETIREMENT_COST, tables.SALVAGE, tables.OVERRUN, tables.RETIRED_FROM, tables.RETIRED_IN),
    *(tables.LIFETIME, LEAD_TIME, tables.FINANCING, tables.GRANT, tables.GRANT_COUNTED),
)
_CAPACITY_RULES = (
    "tech_capacity_expansion_limit",
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
)


@dataclass(frozen=True)
class Pool:
    """Vintages modelled as one, named after the first. Arrays are `[stage, member]` or `[member]`."""

    component: str
    members: list[str]
    serving: NDArray[np.bool_]
    may_retire: NDArray[np.bool_]
    least: NDArray[np.float64]
    most: NDArray[np.float64]
    units: NDArray[np.float64]  # the size of a whole unit; 0 where any size will do
    orders: NDArray[np.intp]  # as `Horizon.orders`
    limit: NDArray[np.float64]  # [stage]: the most that can be in service
    costs: FixedCosts  # by stage
    constant: float  # the members' share of `n.objective_constant`
    series: dict[str, NDArray[np.float64]]

    @property
    def name(self) -> str:
        return self.members[0]

    @property
    def unit(self) -> float:
        """The module size that all members share, or 0 if there is none."""
        return float(self.units[0]) if (self.units == self.units[0]).all() else 0.0


@dataclass
class _Group:
    members: list[str]
    covered: NDArray[np.bool_]  # by snapshot
    series: dict[str, NDArray[np.float64]] = field(default_factory=dict)

    def admit(self, name: str, serving: NDArray[np.bool_], series: dict[str, NDArray[np.float64]]) -> bool:
        """Add a vintage if its series match the group's wherever both serve. Return whether they do."""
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


def find_pools(n: Network, horizon: Horizon, named: Collection[str], *, merge: bool) -> list[Pool]:
    """Group vintages into pools if `merge`. Any other component whose size varies by stage is a pool of one.

    The vintages of a `named` asset are pooled only with each other.
    """
    pools = []
    counted = _counted_carriers(n)
    for component, nominal in tables.NOMINAL.items():
        table, plant = tables.static(n, component), component in tables.PLANTS
        if table.empty:
            continue
        table = table[horizon.in_service(table).any(axis=0)]
        retirable = tables.having(n, component, tables.RETIREMENT_COST) if plant else table.index[:0]
        changing = table.index.isin(retirable) | (table[f"{nominal}_extendable"] & bool(horizon.nodes))
        groups = [] if plant else _reinforced(n, horizon, component, table, counted)
        if plant and ((merge and horizon.staged) or len(retirable)):
            barred = obstacles(n, component)
            barred |= dict.fromkeys(
                table.index[table["carrier"].isin(counted)], "is under one of PyPSA's capacity limits"
            )
            if name := next((name for name in retirable if name in barred), None):
                raise InputError(f"{component} {name!r}: cannot retire early, since it {barred[name]}.")
            able = _periods_stand_alone(table) & ~table.index.isin(list(barred)) & (merge and horizon.staged)
            groups = [
                group
                for group in _alike(n, horizon, component, table[able], named)
                if len(np.unique(horizon.in_service(table.loc[group.members]), axis=1).T) > 1
                and (not horizon.nodes or changing[group.members].any())
            ]
        taken = {name for group in groups for name in group.members}
        groups += [_Group([name], horizon.first) for name in table.index[changing] if name not in taken]
        pools += [_pool(n, horizon, component, group) for group in groups]
    return pools


def _reinforced(
    n: Network, horizon: Horizon, component: str, table: pd.DataFrame, counted: set[str]
) -> list[_Group]:
    """Group the vintages of each line, which share one impedance. Unpooled, they would be parallel lines."""
    assets = tables.text(table, tables.ASSET)
    table = table[(assets != "") & assets.duplicated(keep=False)]
    groups = list(_alike(n, horizon, component, table))
    whole = {
        assets[group.members[0]]
        for group in groups
        if len(group.members) == (assets == assets[group.members[0]]).sum()
    }
    for name, carrier in zip(table.index, table.get("carrier", ()), strict=True):
        if assets[name] not in whole:
            raise InputError(
                f"{component} {assets[name]!r}: its vintages may differ only in size, cost and life."
            )
        if carrier in counted:
            raise InputError(
                f"{component} {assets[name]!r}: has vintages, which PyPSA's capacity limits miscount."
            )
    return groups


def _units(table: pd.DataFrame, nominal: str) -> NDArray[np.float64]:
    """Return each component's `*_nom_mod`, or 0 where its size is fixed and is not a multiple of that."""
    unit = np.nan_to_num(table[f"{nominal}_mod"].to_numpy(float))
    count = np.nan_to_num(table[nominal].to_numpy(float), posinf=0.0) / np.where(unit > 0, unit, 1.0)
    return unit * (table[f"{nominal}_extendable"].to_numpy(bool) | np.isclose(count, count.round()))


def _counted_carriers(n: Network) -> set[str]:
    """Return the carriers under one of PyPSA's capacity limits, which count each vintage separately."""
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
    """Return which components neither carry energy between periods nor have a delay, and so can be pooled."""
    resets = [column for column in table if column.endswith("_per_period")]
    delays = [column for column in table if column.startswith("delay")]
    alone = table[resets].any(axis=1) if resets else pd.Series(True, table.index)
    return (alone & ~(table[delays] > 0).any(axis=1)).to_numpy(bool)


def _alike(
    n: Network, horizon: Horizon, component: str, table: pd.DataFrame, named: Collection[str] = ()
) -> Iterator[_Group]:
    if table.empty:
        return
    nominal = tables.NOMINAL[component]
    outputs = tables.outputs(n, component)
    columns = [key for key in table if not (key in _MAY_DIFFER or key in outputs or key.startswith(nominal))]
    assets = tables.asset_of(n, component)
    texts = [
        tables.static(n, component, scenario).loc[table.index, columns].astype(object).fillna("").map(repr)
        for scenario in tables.scenarios(n)
    ]
    if component in tables.PLANTS:
        texts += [table[f"{nominal}_mod"], pd.Series(_units(table, nominal), table.index)]
    similar: dict[tuple[str, ...], list[str]] = {}
    for name, row in zip(table.index, pd.concat(texts, axis=1).to_numpy(), strict=True):
        similar.setdefault((assets[name] if assets[name] in named else "", *row), []).append(name)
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
    served = horizon.lineage @ serving.astype(float) > 1
    able = table.index.isin(tables.having(n, component, tables.RETIREMENT_COST)) & (
        component in tables.PLANTS
    )
    may_retire = serving & (served | ~new) & able
    # Existing capacity must pay to retire, so it may not shrink by being built smaller.
    least = np.where(free, np.maximum(table[f"{nominal}_min"], size * may_retire.any(axis=0)), size)
    most = np.where(free, tables.values(n, component, f"{nominal}_max", names).min(axis=0), size)
    if horizon.nodes:  # without a tree, a component with `*_nom_set` is not pooled
        exact = np.where(free, table[f"{nominal}_set"], np.nan)
        least, most = np.fmax(least, exact), np.fmin(most, exact)
    entry = meta.asset(n, component, tables.text(table, tables.ASSET).iloc[0])
    limit = np.minimum(
        np.where(serving, most, 0.0).sum(axis=1), horizon.unpack(entry.get("max_capacity", {}), np.inf)
    )
    costs = costs_by_stage(n, horizon, component, names)
    constant = float(total(costs.build).sum(axis=0) @ (size * free))
    decisions = least, most, _units(table, nominal), horizon.orders(table), limit
    return Pool(component, names, serving, may_retire, *decisions, costs, constant, group.series)


def collapse(n: Network, horizon: Horizon, pools: list[Pool]) -> None:
    """Replace the members of each pool by one extendable component, in a working copy of the network."""
    for component in tables.NOMINAL:
        if gone := [name for pool in pools if pool.component == component for name in pool.members[1:]]:
            upstream.remove(n, component, gone)
    for pool in pools:
        component, nominal = pool.component, tables.NOMINAL[pool.component]
        columns = {
            nominal: 0.0,
            f"{nominal}_extendable": True,
            f"{nominal}_min": 0.0,
            f"{nominal}_max": pool.limit.max() if horizon.nodes else np.inf,
            f"{nominal}_mod": pool.unit,
            f"{nominal}_set": np.nan,
        }
        if len(pool.members) > 1 or horizon.nodes:
            start, end = horizon.dates[pool.serving.any(axis=1)][[0, -1]]
            # PyPSA refuses a model without any cost. `define_in_service` cancels this one.
            columns |= {
                "build_year": start,
                "lifetime": end + 1.0 - start,
                "capital_cost": 1.0,
                "overnight_cost": np.nan,
            }
        tables.assign(n, component, [pool.name], columns)
        for attr, series in pool.series.items():
            tables.put_series(n, component, attr, series, [pool.name])
    if horizon.nodes:
        number_lives(n, horizon)
