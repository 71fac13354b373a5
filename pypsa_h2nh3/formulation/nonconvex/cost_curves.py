"""Investment and O&M costs that are piecewise linear in the size."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation.rows import PREFIX, Labels, Rows
from pypsa_h2nh3.methods.ordered.sets import OrderedSets
from pypsa_h2nh3.network import nonconvex, record, tables
from pypsa_h2nh3.network.fixed_costs import Parts, fixed_costs
from pypsa_h2nh3.network.nonconvex import COST_CURVE
from pypsa_h2nh3.solvers.problem import Floats

_CURVE_OF = {"investment": "cost", "salvage": "cost", "fixed O&M": "fixed_om"}


@dataclass(frozen=True)
class _Curve:
    """One vintage's breakpoints. If it is `endless`, the size may go on beyond the last."""

    component: str
    name: str
    size: Labels
    unit_costs: dict[str, float]
    shares: dict[str, list[list[float]]]
    points: Floats
    endless: bool

    @property
    def variable(self) -> str:
        return f"cost_curve of {self.component} {self.name!r}"

    @property
    def position(self) -> Floats:
        return np.append(self.points, self.points[-1]) if self.endless else self.points


def define_cost_curves(rows: Rows) -> None:
    """size = Σ point[k] · weight[k] and Σ weight[k] = 1, of which only two neighbours may be positive.

    cost = unit cost · (last share · size + Σ (total[k] - last share · point[k]) · weight[k]), where
    total[k] is the point's size times its share. A further weight, for sizes beyond the points, is free.
    """
    for curve in _curves(rows):
        count, position = len(curve.points), curve.position
        axis = f"point_{len(position)}"
        rows.axes[axis], within = len(position), np.arange(len(position)) < count
        weights = rows.add_variables(curve.variable, (axis,), lower=0.0, upper=np.where(within, 1.0, np.inf))
        rows.add(f"{curve.variable} sum", [(within, weights)], "=", 1.0, (), summed=True)
        rows.add(f"{curve.variable} size", [(position, weights), (-1, curve.size)], "=", dims=(), summed=True)
        labels = np.concatenate([curve.size, weights[:count]])[:, None]
        for part, unit_cost in curve.unit_costs.items():
            if unit_cost and (given := curve.shares.get(_CURVE_OF.get(part, ""))):
                last = given[-1][1]
                change = np.append(last - 1, _totals(given, curve.points) - last * curve.points)
                rows.book(curve.component, [curve.name], part, unit_cost * change[:, None], labels)


def _totals(given: list[list[float]], points: Floats) -> Floats:
    sizes, shares = np.array(given).T
    within = np.interp(points, [0.0, *sizes], [0.0, *(sizes * shares)])
    return np.where(points > sizes[-1], points * shares[-1], within)


def _curves(rows: Rows) -> Iterator[_Curve]:
    n = rows.n
    for component in tables.PLANTS:
        for number, names in nonconvex.marked(n, component, COST_CURVE).items():
            if record.read(n, "tree"):
                raise InputError(f"{component} {names[0]!r}: a scenario tree cannot have a cost curve.")
            shares = nonconvex.curve(n, COST_CURVE, number)
            sizes = np.array([size for given in shares.values() for size, _ in given])
            for name, size, costs, i, least, most in _vintages(rows, component, names):
                endless = bool(np.isinf(most))
                points = np.unique(
                    [least, *sizes[(least < sizes) & (sizes < most)], least if endless else most]
                )
                if endless and points[-1] == 0:
                    points = np.array([0.0, 1.0])
                unit_costs = {part: float(cost[i]) for part, cost in costs.items()}
                yield _Curve(component, name, size, unit_costs, shares, points, endless)


def _vintages(
    rows: Rows, component: str, names: list[str]
) -> Iterator[tuple[str, Labels, Parts, int, float, float]]:
    """Each row that can be built: its variable, the unit costs and its place in them, and its limits."""
    n, nominal = rows.n, tables.NOMINAL[component]
    pools = {pool.name: pool for pool in rows.pools if pool.component == component}
    table, assets = tables.static(n, component), tables.asset_of(n, component)
    for name in names:
        entry = record.asset(n, component, assets[name])
        limits = rows.horizon.unpack(entry.get("max_capacity", {}), np.inf)
        if pool := pools.get(name):
            if pool.may_retire.any():
                raise InputError(
                    f"{component} {name!r}: an asset that may retire early cannot have a cost curve."
                )
            for i, member in enumerate(pool.members):
                built = rows.m.variables[f"{PREFIX}built"].labels.sel(name=[f"{component} {member}"])
                most = min(pool.most[i], limits[pool.serving[:, i]].min())
                yield member, built.to_numpy(), pool.costs.build, i, pool.least[i], most
        elif (
            table.at[name, f"{nominal}_extendable"]
            and (serving := rows.horizon.in_service(table.loc[[name]])).any()
        ):
            least, most = (tables.values(n, component, f"{nominal}_{end}", [name]) for end in ("min", "max"))
            costs = fixed_costs(n, rows.horizon, component, [name]).build
            size = rows.size(component, [name]).labels
            yield name, size, costs, 0, max(least.max(), 0.0), min(most.min(), limits[serving[:, 0]].min())


def ordered_sets(rows: Rows) -> Iterator[OrderedSets]:
    for curve in _curves(rows):
        if len(curve.position) > 2:
            labels = rows.m.variables[PREFIX + curve.variable].labels.to_numpy()[None, :, None]
            yield OrderedSets(f"The cost curve of {curve.name!r}", labels, 2, curve.position, curve.endless)
