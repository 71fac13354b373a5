"""The links that carry ammonia-fired output take their efficiency from the unit that they fire."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import record, tables


def outlet(n: Network, rule: Mapping[str, Any]) -> tuple[str, NDArray[np.float64]]:
    """The bus that a co-fired unit feeds, and its efficiency on ammonia as `[scenario, snapshot, 1]`."""
    component, unit = rule["component"], rule["unit"]
    names = tables.static(n, component).index[tables.asset_of(n, component) == unit]
    if names.empty:
        raise InputError(
            f"the co-fired {component} {unit!r} is gone. Remove the link '{unit} co-firing' too."
        )
    buses = tables.static(n, component).loc[names, "bus" if component == "Generator" else "bus1"]
    efficiency = tables.series(n, component, "efficiency", names)
    if buses.nunique() > 1 or (efficiency != efficiency[..., :1]).any():
        raise InputError(f"the vintages of the co-fired unit {unit!r} must share one bus and one efficiency.")
    curves = [curve.columns.unique(level=0) for curve in n.c[component].piecewise.values()]
    if any(names.isin(curve).any() for curve in curves):
        raise InputError(f"the co-fired unit {unit!r} must not have a piecewise curve.")
    if (tables.series(n, component, "p_min_pu", names) < 0).any() or not (efficiency > 0).all():
        raise InputError(
            f"the co-fired unit {unit!r} needs p_min_pu of at least 0 and a positive efficiency."
        )
    return buses.iloc[0], efficiency[..., :1] * (1 - rule["efficiency_loss"])


def outdated(n: Network) -> Iterator[tuple[list[str], NDArray[np.float64]]]:
    """Burners whose efficiency no longer follows their unit's, with the efficiency that they should have."""
    for _, asset, entry in record.assets(n, "cofires"):
        if names := list(tables.vintages(n, "Link", asset)):
            _, efficiency = outlet(n, entry["cofires"])
            if not np.allclose(tables.series(n, "Link", "efficiency", names), efficiency, rtol=1e-9, atol=0):
                yield names, np.repeat(efficiency, len(names), axis=2)


def refresh(n: Network) -> None:
    for names, efficiency in list(outdated(n)):
        n.c.links.static.loc[tables.keys(n, names), "efficiency"] = efficiency.max(axis=1).ravel()
        if np.ptp(efficiency, axis=1).any() or tables.varying(n, "Link", "efficiency").isin(names).any():
            tables.put_series(n, "Link", "efficiency", efficiency, names)
