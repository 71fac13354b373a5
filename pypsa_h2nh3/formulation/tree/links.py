"""Make sure that no row or cost on a tree uses what another branch, or the future, knows."""

from __future__ import annotations

import numpy as np
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation.arrays import tags_of
from pypsa_h2nh3.formulation.rows import ABSENT, Labels, Rows
from pypsa_h2nh3.network import record, tables, tree


def refusal(n: Network) -> str:
    if record.read(n, "tree"):
        return "The network is a scenario tree"
    assets = tables.text(tables.static(n, "Line"), tables.ASSET)
    if len(staged := assets[(assets != "") & assets.duplicated()]):
        return f"Line {staged.iloc[0]!r} is reinforced by stage"
    return ""


def remove_guard(n: Network) -> None:
    if record.read(n, "tree") and tree.GUARD in tables.static(n, "GlobalConstraint").index:
        n.remove("GlobalConstraint", tree.GUARD)


def stages(rows: Rows) -> Labels:
    """The stage of each label, and -1 for a variable that has none and for `ABSENT`."""
    count = len(rows.lookup(np.zeros(0, int), 0, 0))
    return tags_of(rows, np.arange(count)).period


def check_links(rows: Rows) -> None:
    """A row may join only nodes of one path, and must leave PyPSA's one size for all nodes alone."""
    if not rows.horizon.nodes:
        return
    own, sizes = _retire_sizes(rows)
    is_size, stage = rows.lookup(sizes, True, False), stages(rows)
    for name, constraint in rows.m.constraints.items():
        if name in own:
            continue
        terms = constraint.vars.transpose(*constraint.labels.dims, ...)
        used = (constraint.coeffs.transpose(*terms.dims).to_numpy() != 0) & (
            constraint.labels.to_numpy() != ABSENT
        )[..., None]
        labels = np.where(used, terms.to_numpy(), ABSENT)
        if is_size[labels].any():
            raise InputError(
                f"{name}: needs one size for an asset, but on a scenario tree it has one at each node."
            )
        at = stage[labels]
        last = at.max(axis=-1, keepdims=True, initial=-1)
        if ((at >= 0) & ~rows.horizon.lineage[last, at]).any():
            raise InputError(
                f"{name}: joins different branches of the scenario tree. State it for each period."
            )
    cost = rows.m.objective.expression
    if not rows.m.is_quadratic:
        labels, prices = cost.vars.to_numpy().ravel(), cost.coeffs.to_numpy().ravel()
        labels, prices = labels[is_size[labels]], prices[is_size[labels]]
        if (np.abs(np.bincount(labels, prices)) > 1e-9 * np.bincount(labels, np.abs(prices))).any():
            raise InputError(
                "A cost on an asset's size, other than its own columns', has no place on a scenario tree."
            )


def _retire_sizes(rows: Rows) -> tuple[set[str], Labels]:
    """Fix PyPSA's sizes at 0. Returns the names of PyPSA's own rows on them, and their labels."""
    own, labels = set(), [np.zeros(0, int)]
    for component, nominal in tables.NOMINAL.items():
        own |= {
            f"{component}-ext-{nominal}-lower",
            f"{component}-ext-{nominal}-upper",
            f"{component}-{nominal}_modularity",
        }
        table = tables.static(rows.n, component)
        serving = table.index[rows.horizon.in_service(table).any(axis=0)]
        for name in (f"{component}-{nominal}", f"{component}-n_mod"):
            if name in rows.m.variables:
                variable = rows.m.variables[name]
                idle = ~variable.labels["name"].isin(serving)
                variable.update(lower=variable.lower.where(idle, 0.0), upper=variable.upper.where(idle, 0.0))
                labels.append(variable.labels.to_numpy()[~idle.to_numpy()])
    return own, np.concatenate(labels)
