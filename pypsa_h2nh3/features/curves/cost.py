"""Investment and O&M costs that are piecewise linear in the size."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.curves.stored import COST_CURVE, stored_curve
from pypsa_h2nh3.methods.sos.sets import SOS
from pypsa_h2nh3.model.rows import PREFIX, Labels, Rows
from pypsa_h2nh3.network import meta, selection, tables
from pypsa_h2nh3.network.fixed_costs import fixed_costs
from pypsa_h2nh3.solvers.problem import Flags, Floats

_CURVE_OF = {"investment": "cost", "salvage": "cost", "fixed O&M": "fixed_om"}


@dataclass(frozen=True)
class _Vintage:
    """A vintage that can be built. Its variable counts `unit`s of size, and its costs are for a size of 1."""

    component: str
    name: str
    label: Labels
    unit: float
    costs: dict[str, float]
    least: float
    most: float


@dataclass(frozen=True)
class _Curve:
    vintage: _Vintage
    shares: dict[str, list[list[float]]]

    @property
    def variable(self) -> str:
        return f"cost_curve of {self.vintage.component} {self.vintage.name!r}"

    @property
    def endless(self) -> bool:
        """Whether the size may go on beyond the last breakpoint."""
        return bool(np.isinf(self.vintage.most))

    @property
    def points(self) -> Floats:
        """The breakpoints within the vintage's limits, which keep the relaxation tight."""
        least, most = self.vintage.least, self.vintage.most
        sizes = np.array([size for given in self.shares.values() for size, _ in given])
        top = (max(least, sizes.max()) or 1.0) if self.endless else most
        return np.unique([least, *sizes[(least < sizes) & (sizes < top)], top])

    @property
    def position(self) -> Floats:
        return np.append(self.points, self.points[-1]) if self.endless else self.points


def define_cost_curves(rows: Rows) -> None:
    """size = Σ point[k] · weight[k], in MW or MWh, and Σ weight[k] = 1, where the weights are an SOS2.

    cost = unit cost · (last share · size + Σ (total[k] - last share · point[k]) · weight[k]), where
    total[k] is the point's size times its share. A further weight, for sizes beyond the points, is free.
    """
    for curve in _curves(rows):
        own, points, position = curve.vintage, curve.points, curve.position
        axis = f"point_{len(position)}"
        rows.axes[axis], within = len(position), np.arange(len(position)) < len(points)
        weights = rows.add_variables(curve.variable, (axis,), lower=0.0, upper=np.where(within, 1.0, np.inf))
        rows.add(f"{curve.variable} sum", [(within, weights)], "=", 1.0, (), summed=True)
        rows.add(
            f"{curve.variable} size", [(position, weights), (-own.unit, own.label)], "=", dims=(), summed=True
        )
        if len(position) > 2:
            rows.sos.append(
                SOS(f"The cost curve of {own.name!r}", weights[None, :, None], 2, position, curve.endless)
            )
        labels = np.concatenate([own.label, weights[within]])[:, None]
        for part, cost in own.costs.items():
            if cost and (given := curve.shares.get(_CURVE_OF.get(part, ""))):
                last = given[-1][1]
                change = np.append((last - 1) * own.unit, _totals(given, points) - last * points)
                rows.book(own.component, [own.name], part, cost * change[:, None], labels)


def _totals(given: list[list[float]], points: Floats) -> Floats:
    sizes, shares = np.array(given).T
    within = np.interp(points, [0.0, *sizes], [0.0, *(sizes * shares)])
    return np.where(points > sizes[-1], points * shares[-1], within)


def _curves(rows: Rows) -> Iterator[_Curve]:
    for component in tables.PLANTS:
        for number, names in selection.marked(rows.n, component, COST_CURVE).items():
            if rows.horizon.nodes:
                raise InputError(f"{component} {names[0]!r}: a scenario tree cannot have a cost curve.")
            shares = stored_curve(rows.n, COST_CURVE, number)
            for name in names:
                yield from (_Curve(vintage, shares) for vintage in _vintages(rows, component, name))


def _vintages(rows: Rows, component: str, name: str) -> Iterator[_Vintage]:
    """Yield the vintages behind one of the model's components: its pool's members, or itself."""
    n, nominal, row = rows.n, tables.NOMINAL[component], tables.static(rows.n, component).loc[[name]]
    entry = meta.asset(n, component, tables.asset_of(n, component)[name])
    limits, serving = rows.horizon.unpack(entry.get("max_capacity", {}), np.inf), rows.horizon.in_service(row)
    stacks = rows.horizon.unpack(entry.get("stack", {}).get("yearly", {}), 0.0)

    def scalable(costs: dict[str, float], stages: Flags) -> dict[str, float]:
        """Take stack replacements out of fixed O&M, since the curve does not apply to them."""
        charged = float(stacks[stages.argmax()] * rows.horizon.weight @ stages)
        return costs | {"fixed O&M": costs["fixed O&M"] - charged}

    if pool := next((p for p in rows.pools if (p.component, p.name) == (component, name)), None):
        if pool.may_retire.any():
            raise InputError(
                f"{component} {name!r}: an asset that may retire early cannot have a cost curve."
            )
        for i, member in enumerate(pool.members):
            built = rows.m.variables[PREFIX + ("units_built" if pool.units[i] else "built")]
            costs = {part: float(cost[:, i].sum()) for part, cost in pool.costs.build.items()}
            yield _Vintage(
                component,
                member,
                built.labels.sel(name=[f"{component} {member}"]).to_numpy(),
                pool.units[i] or 1.0,
                scalable(costs, pool.serving[:, i]),
                pool.least[i],
                min(pool.most[i], limits[pool.serving[:, i]].min()),
            )
    elif row[f"{nominal}_extendable"].all() and serving.any():
        least, most = (tables.values(n, component, f"{nominal}_{end}", [name]) for end in ("min", "max"))
        parts = fixed_costs(n, rows.horizon, component, [name]).build
        yield _Vintage(
            component,
            name,
            rows.size(component, [name]).labels,
            1.0,
            scalable({part: float(cost.sum()) for part, cost in parts.items()}, serving[:, 0]),
            max(least.max(), 0.0),
            min(most.min(), limits[serving[:, 0]].min()),
        )
