"""Adapt other constraints on a storage level to the real days behind the representative ones."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.model.rows import ABSENT, Labels, Rows
from pypsa_h2nh3.network import tables, upstream
from pypsa_h2nh3.network.calendar import LEVEL, Floats


def hold_on_every_day(
    rows: Rows, component: str, names: list[str], level: Labels, decay: Floats, above: Labels, below: Labels
) -> None:
    """In each limit on a level, put its worst real day: level + decay · above, or level - decay · below.

    That covers the tank's size, a level range, energy held for a reserve and a user's own limits alike.
    """
    higher, lower = rows.lookup(level, above, ABSENT), rows.lookup(level, below, ABSENT)
    left, varies = rows.lookup(level, decay, 0.0), higher != ABSENT
    for name, constraint in list(rows.m.constraints.items()):
        if "snapshot" not in constraint.labels.dims or name == upstream.storage_balance(component):
            continue
        labels = constraint.vars.to_numpy()
        held = varies[labels] & (constraint.labels.to_numpy() != ABSENT)[..., None]
        if not held.any():
            continue
        sense = constraint.sign.broadcast_like(constraint.labels).to_numpy()[..., None]
        if (fixed := held & (sense == "=")).any():
            asset = names[np.argwhere(level == labels[fixed][0])[0, -1]]
            raise InputError(
                f"{component} {asset!r}: {name} fixes its level, which differs between the real days that "
                "a representative one stands for. Leave it out of `seasonal`, or drop that rule."
            )
        coefficients, touched = constraint.coeffs.to_numpy(), held.reshape(-1, held.shape[-1]).any(axis=0)
        own, weight = labels[..., touched], coefficients[..., touched]
        rising = (weight > 0) == (sense == "<=")
        rows.replace_terms(
            name,
            np.concatenate([coefficients, np.where(rising, weight, -weight) * left[own]], axis=-1),
            np.concatenate([labels, np.where(rising, higher[own], lower[own])], axis=-1),
        )


def _global_constraints(rows: Rows) -> list[str]:
    return [name for name in rows.m.constraints if name.startswith(upstream.GLOBAL)]


def count_year_end(rows: Rows, level: Labels, closing: Labels) -> None:
    """Replace a store's last level in PyPSA's global constraints by `closing`, its year-end level."""
    instead = rows.lookup(level[:, np.roll(rows.horizon.first, -1)], closing, ABSENT)
    for name in _global_constraints(rows):
        constraint = rows.m.constraints[name]
        labels = constraint.vars.to_numpy()
        if (found := instead[labels] != ABSENT).any():
            rows.replace_terms(name, constraint.coeffs.to_numpy(), np.where(found, instead[labels], labels))


def refuse_counted_levels(rows: Rows, component: str) -> None:
    """Raise `InputError` if a global constraint counts the final level of storage that cycles daily."""
    if not rows.horizon.in_service(tables.static(rows.n, component)).any():
        return
    variable = upstream.variable(rows.m, component, LEVEL[component])
    names = list(variable.indexes["name"])
    for name in _global_constraints(rows):
        if (counted := np.isin(rows.labels_of(variable, names), _used(rows, name))).any():
            raise InputError(
                f"{component} {names[counted.any(axis=(0, 1)).argmax()]!r}: {name} counts what it gives in a "
                "year, but it cycles within each representative period. Name it in `seasonal`."
            )


def _used(rows: Rows, name: str) -> Labels:
    labels = rows.m.constraints[name].vars.to_numpy()
    return labels[labels != ABSENT]
