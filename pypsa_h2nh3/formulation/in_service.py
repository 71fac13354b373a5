"""Building, ageing and early retirement: the small model that links the stages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pypsa_h2nh3.formulation.pools import Pool
from pypsa_h2nh3.formulation.rows import ABSENT, Labels, Rows
from pypsa_h2nh3.network.fixed_costs import fixed_costs, total

_BY_STAGE = ("stage", "name")


@dataclass(frozen=True)
class Decisions:
    """The labels of a pool's variables."""

    built: Labels  # [member]
    retired: Labels  # [stage, member]


def define_in_service(rows: Rows, pools: list[Pool]) -> list[Decisions]:
    """in service[stage] = Σ over the members alive of (built - Σ retired up to that stage), in MW or MWh.

    PyPSA's own capacity variable becomes the total built. Every row that belongs to one stage then gets
    that stage's capacity in service in its place, so this must come after all other rows.
    """
    if not pools:
        return []
    existing = list(rows.m.constraints)
    names = [f"{pool.component} {pool.name}" for pool in pools]
    members = [f"{pool.component} {name}" for pool in pools for name in pool.members]
    owns = np.repeat(np.eye(len(pools)), [len(pool.members) for pool in pools], axis=1)
    serving, may_retire, least, most = (
        np.concatenate([getattr(pool, key) for pool in pools], axis=-1)
        for key in ("serving", "may_retire", "least", "most")
    )
    built = rows.add_variables("built", ("name",), members, lower=least, upper=most)
    retired = rows.add_variables("retired", _BY_STAGE, members, lower=0.0, mask=may_retire)
    in_service = rows.add_variables("in_service", _BY_STAGE, names, lower=0.0)
    size = np.concatenate([rows.size(pool.component, [pool.name]).labels for pool in pools])

    edges = np.cumsum([len(pool.members) for pool in pools])[:-1]
    decisions = [
        Decisions(b, r) for b, r in zip(np.split(built, edges), np.split(retired, edges, axis=1), strict=True)
    ]
    so_far = np.tri(len(serving))[:, :, None]
    for i, (pool, own) in enumerate(zip(pools, decisions, strict=True)):
        alive = pool.serving.astype(float)
        gone = ((so_far * alive[:, None, :])[:, pool.may_retire], own.retired[pool.may_retire])
        terms = [(1, in_service[:, i, None]), (-alive, own.built), gone]
        rows.add(f"in_service {names[i]}", terms, "=", dims=("stage",), summed=True)
    terms = [(1, retired.T), (-1, built[:, None])]
    rows.add("retired", terms, "<=", dims=("name",), names=members, mask=may_retire.any(axis=0), summed=True)
    rows.add("built", [(1, size[:, None]), (-owns, built)], "=", dims=("name",), names=names, summed=True)

    # The pool's row brought a cost of its own into PyPSA's objective; the members' costs replace it.
    stand_in = [total(fixed_costs(rows.n, rows.horizon, pool.component, [pool.name]).build) for pool in pools]
    building, retiring = (
        [total(pool.costs.build) for pool in pools],
        [total(pool.costs.retire) for pool in pools],
    )
    costs = np.concatenate([-np.concatenate(stand_in), *building, np.concatenate(retiring, axis=1).ravel()])
    rows.add_cost(costs, np.concatenate([size, built, retired.ravel()]))
    _repoint(rows, existing, size, in_service)
    return decisions


def _repoint(rows: Rows, constraints: list[str], size: Labels, in_service: Labels) -> None:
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
            labels = labels.copy()
            labels[found] = in_service[
                stage[found[constraint.vars.get_axis_num(dim)]], pool_of[labels[found]]
            ]
            rows.replace_terms(name, constraint.coeffs.to_numpy(), labels)
