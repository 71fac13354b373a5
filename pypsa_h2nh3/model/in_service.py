"""Link the stages of a pathway or a scenario tree by the capacity that is built, ages and retires."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.model.pools import Pool
from pypsa_h2nh3.model.rows import ABSENT, PREFIX, Labels, Meaning, Rows, Term
from pypsa_h2nh3.network import meta
from pypsa_h2nh3.network.fixed_costs import fixed_costs, total

_BY_STAGE = ("stage", "name")
_SIZE = Meaning(words="the limit on the size of {name}")
_ROUNDING = 1e-6  # of a unit
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Decisions:
    """The labels of a pool's variables, as `[stage, member]`. For a modular member they count whole units."""

    built: Labels  # the build decision on that stage's path; `ABSENT` before it is taken
    retired: Labels


def define_in_service(rows: Rows, pools: list[Pool]) -> list[Decisions]:
    """in_service[stage] = Σ over the members alive of (built - Σ retired on the stage's path), in MW or MWh.

    PyPSA's capacity variable becomes the total built, or 0 on a tree. In every constraint that belongs to
    one stage it is replaced by that stage's `in_service`, so this must run after those constraints are added.
    """
    if not pools:
        return []
    existing, horizon = list(rows.m.constraints), rows.horizon
    names = [f"{pool.component} {pool.name}" for pool in pools]
    members = [f"{pool.component} {name}" for pool in pools for name in pool.members]
    serving, may_retire, units = (_joined(pools, key) for key in ("serving", "may_retire", "units"))
    built = _define_built(rows, pools, members)
    fixed = _fixed(rows, pools, "retired")
    retired = _variables(
        rows, "retired", _BY_STAGE, members, units, np.fmax(fixed, 0.0), np.fmin(fixed, np.inf), may_retire
    )
    in_service = _define_capacities(rows, pools, names)
    scale, unit = np.where(units > 0, units, 1.0), np.array([pool.unit or 1.0 for pool in pools])

    edges = np.cumsum([0, *(len(pool.members) for pool in pools)])
    slots = edges[:-1, None] + np.arange(np.diff(edges).max())  # [pool, slot]: the members, padded
    own, slots = slots < edges[1:, None], slots.clip(max=len(members) - 1)
    worth = (serving * scale)[:, slots] * own / unit[:, None]
    gone = np.where(horizon.ancestors[..., None] < 0, ABSENT, retired[horizon.ancestors])
    gone = gone[:, (gone != ABSENT).any(axis=(0, 2))].swapaxes(0, 1)  # [depth, stage, member]
    terms: list[Term] = [(1, in_service[..., None]), (-worth, built[:, slots])]
    terms += [(worth, at[:, slots]) for at in gone]
    rows.add("in_service", terms, "=", dims=_BY_STAGE, names=names, summed=True)
    ends = np.isin(np.arange(len(built)), horizon.leaves)[:, None] & may_retire.any(axis=0)
    rows.add(
        "retired", [(-1, built), *((1, at) for at in gone)], "<=", dims=_BY_STAGE, names=members, mask=ends
    )

    size, stand_in = _stand_ins(rows, pools)
    if not horizon.nodes:
        terms = [(1, size[:, None]), (-scale[slots] * own, built[0, slots])]
        rows.add("built", terms, "=", dims=("name",), names=names, summed=True)
    building, retiring = (
        np.concatenate([total(getattr(pool.costs, key)) for pool in pools], axis=1) * scale
        for key in ("build", "retire")
    )
    # PyPSA's objective has a cost on the pool's capacity variable. The members' costs replace it.
    costs = np.concatenate([-stand_in, building.ravel(), retiring.ravel()])
    rows.add_cost(costs, np.concatenate([size, built.ravel(), retired.ravel()]))
    _repoint(rows, existing, size, in_service, unit)
    return [Decisions(built[:, a:b], retired[:, a:b]) for a, b in pairwise(edges)]


def _joined(pools: list[Pool], key: str) -> NDArray[Any]:
    return np.concatenate([getattr(pool, key) for pool in pools], axis=-1)


def _stand_ins(rows: Rows, pools: list[Pool]) -> tuple[Labels, Floats]:
    """Return the label and cost of PyPSA's capacity variable for each pool, given in component order."""
    labels, costs = [], []
    for component in dict.fromkeys(pool.component for pool in pools):
        names = [pool.name for pool in pools if pool.component == component]
        labels.append(rows.size(component, names).labels)
        costs.append(total(fixed_costs(rows.n, rows.horizon, component, names).build))
    return np.concatenate(labels), np.concatenate(costs)


def _fixed(rows: Rows, pools: list[Pool], key: str) -> Floats:
    """Return the sizes that a given plan fixes as `built` or `retired`, by `[stage, member]`. NaN is free."""
    stored = (rows.horizon.tree.get("fixed") or meta.read(rows.n, "fixed")).get(key, {})
    free = [None] * len(rows.horizon.periods)
    return np.array(
        [stored.get(p.component, {}).get(name, free) for p in pools for name in p.members], float
    ).T


def _variables(
    rows: Rows,
    name: str,
    dims: tuple[str, ...],
    names: list[str],
    units: Floats,
    lower: Any,
    upper: Any,
    mask: Any = True,
) -> Labels:
    """Add capacity variables within these bounds: continuous, or integer counts where `units` is positive."""
    whole = units > 0
    if name != "retired":
        rows.meanings |= {PREFIX + key: _SIZE for key in (name, f"units_{name}")}
    labels = rows.add_variables(name, dims, names, lower=lower, upper=upper, mask=mask & ~whole)
    if not whole.any():
        return labels
    unit = np.where(whole, units, 1.0)
    lower, upper = np.ceil(lower / unit - _ROUNDING) + 0.0, np.floor(upper / unit + _ROUNDING)
    counts = rows.add_variables(
        f"units_{name}", dims, names, lower=lower, upper=upper, mask=mask & whole, integer=True
    )
    return np.where(whole, counts, labels)


def _define_built(rows: Rows, pools: list[Pool], members: list[str]) -> Labels:
    """Add a build variable for each member; on a tree, one at each node where the member is ordered."""
    least, most, units, orders = (_joined(pools, key) for key in ("least", "most", "units", "orders"))
    if not rows.horizon.nodes:
        return np.broadcast_to(
            _variables(rows, "built", ("name",), members, units, least, most), orders.shape
        )
    fixed, placed = _fixed(rows, pools, "built"), orders == np.arange(len(orders))[:, None]
    least, most = (np.where(np.isnan(fixed), limit, fixed) for limit in (least, most))
    labels = _variables(rows, "built", _BY_STAGE, members, units, least, most, placed)
    return np.where(orders < 0, ABSENT, np.take_along_axis(labels, orders, axis=0))


def _define_capacities(rows: Rows, pools: list[Pool], names: list[str]) -> Labels:
    """Add the `in_service` variables. Their implied bounds are stated for integers and for tree nodes."""
    units = np.array([pool.unit for pool in pools])
    least = np.stack([pool.serving @ (pool.least * ~pool.may_retire.any(axis=0)) for pool in pools], axis=1)
    most, bounded = np.stack([pool.limit for pool in pools], axis=1), (units > 0) | bool(rows.horizon.nodes)
    least, most = np.where(bounded & (least <= most), least, 0.0), np.where(bounded, most, np.inf)
    return _variables(rows, "in_service", _BY_STAGE, names, units, least, most)


def _repoint(rows: Rows, constraints: list[str], size: Labels, in_service: Labels, unit: Floats) -> None:
    pool_of = rows.lookup(size, np.arange(len(size)), ABSENT).astype(np.int32)
    for name in constraints:
        constraint = rows.m.constraints[name]
        dim = next((dim for dim in ("snapshot", "stage", "period") if dim in constraint.vars.dims), None)
        if dim is None:
            continue
        labels = constraint.vars.to_numpy()
        found = np.nonzero(pool_of[labels] != ABSENT)
        if len(found[0]):
            index = constraint.indexes[dim]
            if dim != "snapshot":
                stage = rows.horizon.index.get_indexer(index)
            else:
                whole = index.equals(rows.snapshots)
                stage = rows.horizon.stage[slice(None) if whole else rows.snapshots.get_indexer(index)]
            pool, labels, coefficients = pool_of[labels[found]], labels.copy(), constraint.coeffs.to_numpy()
            labels[found] = in_service[stage[found[constraint.vars.get_axis_num(dim)]], pool]
            if (unit != 1).any():
                coefficients = coefficients.astype(float)
                coefficients[found] *= unit[pool]
            rows.replace_terms(name, coefficients, labels)
