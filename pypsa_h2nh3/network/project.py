"""What a single project's rules store, and the assets that they refer to."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import emissions, record, tables

MAX_CYCLES = "h2nh3_max_cycles"  # full cycles of a storage unit in a year
MAX_INFLOW = "h2nh3_max_inflow"  # share of a store's size per hour
MAX_OUTFLOW = "h2nh3_max_outflow"
GRIDS, FLEXIBILITY, GREEN, OWNERS = "grids", "flexibility", "green", "owners"  # sections of `n.meta`
WHOLE = "project"  # in reports, all owners together
_LONGEST_YEAR = pd.Timedelta(days=370)  # a year may start within a month, and end in the same one


def with_role(n: Network, role: str) -> list[str]:
    return [name for _, name, entry in record.assets(n, "role") if entry["role"] == role]


def renewables(n: Network) -> list[str]:
    """The generator assets that have a `p_max_pu` series, emit nothing and do not trade."""
    emitting = {e.name for e in emissions.emitters(n, tables.scenarios(n)[0]) if e.component == "Generator"}
    asset = tables.asset_of(n, "Generator")
    found = asset[asset.index.isin(tables.varying(n, "Generator", "p_max_pu")) & ~asset.index.isin(emitting)]
    return [name for name in dict.fromkeys(found) if "unsized" not in record.asset(n, "Generator", name)]


def chosen(field: str, given: Any, known: Iterable[str], default: Iterable[str] = ()) -> list[str]:
    """The names that a user gave as one name or several, checked against the known ones."""
    if given is None:
        return list(default)
    names, known = [given] if isinstance(given, str) else given, list(dict.fromkeys(known))
    if not np.iterable(names) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{field}: must be a name or a list of names, not {given!r}.")
    for name in names:
        if name not in known:
            raise InputError(f"{field}: {name!r} is not one of the network's. {tables.suggest(name, known)}")
    return list(dict.fromkeys(names))


def rows_of(n: Network, component: str, assets: Iterable[str], rule: str) -> list[str]:
    """The active rows of the assets that a stored rule names."""
    known, found = set(tables.asset_of(n, component)), []
    for asset in assets:
        if asset not in known:
            raise InputError(f"{rule!r} refers to the {component} {asset!r}, which the network has lost.")
        found += list(tables.vintages(n, component, asset))
    return found


def times(n: Network) -> pd.DatetimeIndex | None:
    """The time of each snapshot, where snapshots are times."""
    index = n.snapshots.get_level_values(-1)
    return index if isinstance(index, pd.DatetimeIndex) else None


def months(n: Network, rule: str) -> NDArray[np.intp]:
    """The month of each snapshot, from 0 to 11."""
    if (index := times(n)) is None:
        raise InputError(f"{rule}: goes by month, so the snapshots must be dates and times.")
    if record.read(n, "cycles"):
        raise InputError(f"{rule}: goes by month, which representative days or weeks do not keep apart.")
    period = n.snapshots.get_level_values(0) if n.has_periods else np.zeros(len(index))
    alike = pd.Series(index).groupby([period, index.month])
    if (alike.max() - alike.min() > _LONGEST_YEAR).any():
        raise InputError(
            f"{rule}: goes by month, but the snapshots hold the same month of several years. "
            "Make each year a scenario or a period."
        )
    return index.month.to_numpy(np.intp) - 1


def bills(stage: NDArray[np.intp], month: NDArray[np.intp]) -> NDArray[np.float64]:
    """`[stage, month]`: how many of a year's twelve monthly bills each modelled month stands for."""
    present = np.zeros((stage[-1] + 1, 12))
    present[stage, month] = 1.0
    return 12 * present / present.sum(axis=1, keepdims=True)
