"""How a plan weighs its scenarios."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.assets import fields, units
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation.siting.risk import check_scenarios
from pypsa_h2nh3.network import record

_OPTIONS = {
    "expected": (),
    "cvar": ("alpha", "omega"),
    "worst": ("omega",),
    "wasserstein": ("radius", "distances", "omega"),
}


def set_risk(
    n: Network,
    attitude: Literal["expected", "cvar", "worst", "wasserstein"],
    *,
    alpha: float | str | None = None,
    radius: float | None = None,
    distances: pd.DataFrame | None = None,
    omega: float | str | None = None,
) -> None:
    """Choose how the scenarios' operating costs count against investment. It replaces an earlier choice.

    Parameters
    ----------
    attitude
        `"expected"`: their mean, as without this call. `"cvar"`: the mean of the dearest `1 - alpha` of the
        probability. `"worst"`: the dearest scenario. `"wasserstein"`: their mean under the dearest
        probabilities within `radius` of the given ones.
    radius
        The most that may be moved between scenarios, as the sum of probability times distance.
    distances
        A table with a row and a column for each scenario. By default they follow how the scenarios' data
        differ, and the greatest is 1: a radius of 0 is then the expected cost, and 1 the worst scenario.
    omega
        The attitude's share of the operating cost, 1 by default. The rest is the expected cost.
    """
    given = {"alpha": alpha, "radius": radius, "distances": distances, "omega": omega}
    with fields.naming("set_risk"):
        fields.Fields(n, {"attitude": attitude}, ("attitude",)).choice("attitude", _OPTIONS)
        for key, value in given.items():
            if value is not None and key not in _OPTIONS[attitude]:
                raise InputError(f"{key}: does not apply to the attitude {attitude!r}.")
        entry: dict[str, Any] = {}
        if attitude != "expected":
            check_scenarios(n)
            read = fields.Fields(n, given, given)
            entry = {"attitude": attitude, "omega": read.one("omega", units.share, 1.0, high=1.0, above=True)}
        if attitude == "cvar":
            entry["alpha"] = read.one("alpha", units.share, high=1.0)
            if entry["alpha"] == 1:
                raise InputError(
                    "alpha: must be below 1. For the dearest scenario, take the attitude 'worst'."
                )
        if attitude == "wasserstein":
            entry["radius"] = read.one("radius", units.share)
        if distances is not None:
            entry["distances"] = _distances(n, distances)
    record.write(n, "risk", entry)


def _distances(n: Network, table: Any) -> dict[str, dict[str, float]]:
    names = list(n.scenarios)
    if not isinstance(table, pd.DataFrame) or any(
        not axis.is_unique or set(axis) != set(names) for axis in table.axes
    ):
        raise InputError(f"distances: must be a DataFrame with a row and a column for each of {names}.")
    values = table.loc[names, names].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if not (np.isfinite(values) & (values >= 0)).all() or values.diagonal().any():
        raise InputError("distances: must be finite numbers, none negative, and zero on the diagonal.")
    keys = list(map(str, names))
    return {key: dict(zip(keys, row.tolist(), strict=True)) for key, row in zip(keys, values, strict=True)}
