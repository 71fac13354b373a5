"""Terms for `Rows.add(summed=True)` that sum over components, or over the snapshots of a month or a year."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.model.rows import ABSENT, Labels, Rows, Term
from pypsa_h2nh3.network import tables

HOURLY = ("scenario", "snapshot")
YEARLY = ("scenario", "stage")
Flow = tuple[Any, Labels]  # coefficients and labels, `[scenario, snapshot, term]`


def flow(rows: Rows, component: str, attr: str, names: Sequence[str], coefficient: Any = 1.0) -> list[Flow]:
    return [(coefficient, rows.labels(component, attr, names))] if names else []


def discharge(rows: Rows, names: Sequence[str], sign: float = 1.0) -> list[Flow]:
    """Return the terms of storage units' net discharge, `sign` · (p_dispatch - p_store)."""
    return [
        *flow(rows, "StorageUnit", "p_dispatch", names, sign),
        *flow(rows, "StorageUnit", "p_store", names, -sign),
    ]


def capacity(rows: Rows, component: str, names: Sequence[str], coefficient: Any = 1.0) -> list[Term]:
    """Return the term of `coefficient` · capacity in service, in each snapshot."""
    if not names:
        return []
    serving = rows.horizon.in_service(tables.static(rows.n, component).loc[list(names)])
    return [(coefficient * serving[rows.horizon.stage][None], rows.size(component, names))]


def totals(rows: Rows, flows: Sequence[Flow], month: NDArray[np.intp] | None = None) -> list[Term]:
    """Sum flows in MW to energy by `[scenario, stage]`, or by `[scenario, stage, month]` given `month`."""
    horizon, shape = rows.horizon, (len(rows.horizon.periods), *(() if month is None else (12,)))
    group = horizon.stage if month is None else 12 * horizon.stage + month
    order, counts = np.argsort(group, kind="stable"), np.bincount(group)
    within = np.empty(len(group), np.intp)
    within[order] = np.arange(len(group)) - (np.cumsum(counts) - counts)[group[order]]

    def gathered(array: NDArray[Any], fill: Any) -> NDArray[Any]:
        padded = np.full((len(array), np.prod(shape), counts.max(), array.shape[2]), fill, array.dtype)
        padded[:, group, within] = array
        return padded.reshape(len(array), *shape, -1)

    return [
        (
            gathered(np.broadcast_to(rate * horizon.hours[:, None], labels.shape), 0.0),
            gathered(labels, ABSENT),
        )
        for rate, labels in flows
    ]
