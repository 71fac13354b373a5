"""Read the values of the model's variables from a solved network's tables: the inverse of `write_back`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.model.build import Built
from pypsa_h2nh3.model.rows import ABSENT, Rows
from pypsa_h2nh3.network import tables, tree, upstream, vintages

Floats = NDArray[np.float64]


def read_plan(plan: Network, built: Built) -> tuple[Floats, NDArray[np.bool_]]:
    """Return each variable's value and whether `plan` holds it, by label. `built` is the model of `plan`."""
    rows = built.rows
    values, known = rows.lookup(np.zeros(0, int), 0.0, 0.0), rows.lookup(np.zeros(0, int), False, False)

    def put(labels: Any, found: Any) -> None:
        values[labels], known[labels] = found, True

    pooled = {(pool.component, name): pool.name for pool in built.pools for name in pool.members}
    for family, variable in rows.m.variables.items():
        component, attr, series = upstream.result_of(family)
        component, series = rows.stored.get(family, (component, series))
        if component not in tables.NOMINAL or "name" not in variable.dims:
            continue
        table = tables.static(plan, component)
        names = [name for name in variable.indexes["name"] if name in table.index]
        if attr == tables.NOMINAL[component]:
            names = [name for name in names if (component, name) not in pooled]
            put(variable.labels.sel(name=names).to_numpy(), table.loc[names, f"{attr}_opt"])
        elif set(variable.dims) <= {"scenario", "snapshot", "name"} and "snapshot" in variable.dims:
            if series not in plan.c[component].dynamic or not names:
                continue
            found = _summed(plan, rows, component, series, names, pooled)
            if attr == "s":  # PyPSA adds half of the losses at each end
                found = (found - _summed(plan, rows, component, "p1", names, pooled)) / 2
            put(rows.labels_of(variable, names), found)
    for pool, decisions in zip(built.pools, built.decisions, strict=True):
        unit = np.where(pool.units > 0, pool.units, 1.0)
        size, retired = _decisions(plan, rows, pool.component, pool.members)
        put(decisions.built, size / unit)
        put(decisions.retired, retired / unit)
    known[ABSENT] = False
    return values, known


def _summed(
    plan: Network, rows: Rows, component: str, attr: str, names: list[str], pooled: dict[tuple[str, str], str]
) -> Floats:
    """Sum a result series over each pool's vintages and retired parts, as `[scenario, snapshot, name]`."""
    table, position = tables.static(plan, component), {name: i for i, name in enumerate(names)}
    source = tables.text(table, tables.RETIRED_FROM)
    total = np.zeros((len(tables.scenarios(plan)), len(rows.snapshots), len(names)))
    stored = set(tables.varying(plan, component, attr))
    # A file leaves out a series that is its default throughout.
    usual = np.nan_to_num(float(plan.c[component].defaults["default"].get(attr, 0.0)))
    for name in (name for name in table.index if name in stored or usual):
        own = source[name] or name
        if (at := position.get(pooled.get((component, own), own))) is not None:
            series = tables.series(plan, component, attr, [name])[:, rows.horizon.rows, 0]
            series = series if name in stored else series + usual
            serving = rows.horizon.in_service(table.loc[[name]])[rows.horizon.stage, 0]
            total[..., at] += np.where(serving, series, np.nan_to_num(series))
    return total


def _decisions(plan: Network, rows: Rows, component: str, members: list[str]) -> tuple[Floats, Floats]:
    """Return the sizes built and the sizes retired, each as `[stage, member]`."""
    horizon, size = rows.horizon, tables.static(plan, component)[f"{tables.NOMINAL[component]}_opt"]
    if horizon.nodes:
        return tree.by_node(plan, "built", component, size[members]), tree.by_node(
            plan, "retired", component, 0 * size[members]
        )
    retired = np.zeros((len(horizon.periods), len(members)))
    for name, part in vintages.retired(plan, component).iterrows():
        if part[tables.RETIRED_FROM] in members:
            at = horizon.index.get_loc(int(part[tables.RETIRED_IN])), members.index(part[tables.RETIRED_FROM])
            retired[at] += size[name]
    return np.tile(size[members] + retired.sum(axis=0), (len(retired), 1)), retired
