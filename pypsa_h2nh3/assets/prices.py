"""Values that may change from snapshot to snapshot: a series, or a tariff by hour and month."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.assets import fields, parts
from pypsa_h2nh3.assets.fields import Fields, Parser
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import project


def by_snapshot(read: Fields, key: str, parse: Parser) -> float | pd.Series:
    """A value, values by year, a series or a tariff table. The last two take a unit as `(values, unit)`."""
    n, value = read.n, read.given[key]
    paired = isinstance(value, tuple | list) and len(value) == 2 and isinstance(value[1], str)
    values, unit = value if paired and not np.isscalar(value[0]) else (value, "")
    if isinstance(values, pd.Series) and (unit or not set(values.index) <= set(n.periods)):
        found = _aligned
    elif isinstance(values, pd.DataFrame | np.ndarray | list | tuple):
        found = _tariff
    else:
        return parts.over_time(read, read.staged(key, parse))
    with fields.naming(key):
        return pd.Series(found(n, values) * parse(f"1 {unit}"), index=n.snapshots)


def _aligned(n: Network, series: pd.Series, /) -> NDArray[np.float64]:
    wanted = n.snapshots
    if n.has_periods and not isinstance(series.index, pd.MultiIndex):
        wanted = wanted.get_level_values(1)
    if not series.index.is_unique:
        raise InputError("the series has a snapshot twice.")
    values = pd.to_numeric(series.reindex(wanted), errors="coerce").to_numpy(float)
    if (bad := ~np.isfinite(values)).any():
        raise InputError(
            f"the series has no number (NaN or missing) for {wanted[[bad.argmax()]].tolist()[0]}."
        )
    return values


def _tariff(n: Network, values: Any, /) -> NDArray[np.float64]:
    """A snapshot longer than an hour gets the mean of the hours that it covers."""
    try:
        table = np.array(values, float)
    except (TypeError, ValueError):
        raise InputError("a tariff must hold plain numbers, in rows of equal length.") from None
    if table.shape not in ((24,), (12,), (12, 24), (24, 12)):
        shape = " by ".join(map(str, table.shape))
        raise InputError(f"a tariff has 24 hours, 12 months, or 12 by 24 of both, not {shape}.")
    if not np.isfinite(table).all():
        raise InputError("the tariff has a gap (NaN) or an infinite value.")
    if (times := project.times(n)) is None:
        raise InputError("a tariff by hour or month needs snapshots that are dates and times.")
    table = np.broadcast_to(table.reshape(-1, 12).T if table.shape[-1] == 12 else table, (12, 24))
    covered = np.clip(np.round(_lengths(n, times)), 1, 8760).astype(int)
    first = np.cumsum(covered) - covered
    hours = times.repeat(covered) + pd.to_timedelta(np.arange(covered.sum()) - first.repeat(covered), "h")
    return np.add.reduceat(table[hours.month - 1, hours.hour], first) / covered


def _lengths(n: Network, times: pd.DatetimeIndex) -> NDArray[np.float64]:
    """In hours. A `stores` weighting that runs into the next snapshot is a weight, not a length."""
    step = n.snapshot_weightings["stores"].to_numpy(float)
    apart = np.append((times[1:] - times[:-1]) / pd.Timedelta(hours=1), 0.0)
    known = apart > 0
    if not (step[known] > apart[known] + 0.5).any():
        return step
    return np.minimum(step, np.minimum(np.where(known, apart, np.inf), np.median(apart[known])))
