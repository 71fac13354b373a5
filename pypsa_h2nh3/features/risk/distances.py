"""Distances between a network's scenarios, for the Wasserstein ball."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network
from scipy.spatial.distance import pdist, squareform

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import tables

_INVESTMENT = ("capital_cost", "overnight_cost", "fom_cost", "discount_rate")  # first-stage costs


def distances(n: Network, given: dict[str, dict[str, float]] | None) -> NDArray[np.float64]:
    """Return the matrix of scenario distances: `given`, or else derived from the data with a maximum of 1.

    Each input that differs adds its mean absolute difference over the year, as a share of its largest value.
    """
    names = list(map(str, n.scenarios))
    if given is not None:
        if set(given) != set(names):
            raise InputError("set_risk: its distances are those of other scenarios. Call it again.")
        return np.array([[given[one][other] for other in names] for one in names])
    apart = np.zeros(len(names) * (len(names) - 1) // 2)
    for values, weights in _inputs(n):
        values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
        values = values[..., (values != values[0]).any(axis=(0, 1))]
        if values.size:
            shares = values / np.abs(values).max(axis=(0, 1)) * weights[:, None]
            shares = np.unique(shares, axis=2)  # a profile counts once, however many sites share it
            apart += pdist(shares.reshape(len(names), -1), "cityblock")
    return squareform(apart / (apart.max(initial=0.0) or 1.0))


def _inputs(n: Network) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """Numeric inputs as `[scenario, snapshot or 1, name]`, with weights of sum 1 over the middle axis."""
    hours = n.snapshot_weightings["objective"].to_numpy(float)
    for component in (*tables.NOMINAL, "Load", "GlobalConstraint", "Carrier"):
        c, names = n.c[component], tables.static(n, component).index
        results = tables.outputs(n, component)
        series = {attr: tables.varying(n, component, attr) for attr in tables.input_series(n, component)}
        for attr, varying in series.items():
            if len(varying):
                yield tables.series(n, component, attr, varying), hours / hours.sum()
        for attr in (
            c.static.select_dtypes("number").columns.difference([*results, *_INVESTMENT])
            if len(names)
            else ()
        ):
            constant = names.difference(series.get(attr, names[:0]))
            yield tables.values(n, component, attr, constant)[:, None], np.ones(1)
