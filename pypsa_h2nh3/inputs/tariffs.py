"""Values that may change from snapshot to snapshot: a series, or a tariff by hour and month."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.inputs import fields
from pypsa_h2nh3.inputs.fields import Fields, Parser
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.series.align import align_profile, tell_of_other_years

Price: TypeAlias = float | pd.Series | pd.DataFrame  # constant, by snapshot, or by snapshot and scenario
_LONGEST_YEAR = pd.Timedelta(days=370)  # a year may start within a month, and end in the same one


def as_array(price: Price) -> NDArray[np.float64]:
    """Convert a price to `[scenario, snapshot]`, with length 1 on an axis along which it is constant."""
    return np.atleast_2d(np.asarray(price, float).T)


def by_snapshot(read: Fields, key: str, parse: Parser) -> Price:
    """Read an option given as a value, values by year, a series, series by scenario, or a tariff table.

    The last three take a unit as `(values, unit)`.
    """
    n, value = read.n, read.given[key]
    paired = isinstance(value, tuple | list) and len(value) == 2 and isinstance(value[1], str)
    values, unit = value if paired and not np.isscalar(value[0]) else (value, "")
    if isinstance(values, pd.Series) and (years := _weather_years(n, values)):
        with fields.naming(key):
            columns = {scenario: _aligned(n, values, years[scenario]) for scenario in years}
            return pd.DataFrame(columns, index=n.snapshots) * parse(f"1 {unit}")
    if isinstance(values, pd.DataFrame) and _is_by_scenario(n, values):
        with fields.naming(key):
            if not n.has_scenarios or sorted(map(str, values.columns)) != sorted(map(str, n.scenarios)):
                known = tables.some(n.scenarios, 12) if n.has_scenarios else "there are none yet"
                raise InputError(f"a table by snapshot needs a column for each scenario: {known}.")
            columns = {own: _aligned(n, values.rename(columns=str)[str(own)]) for own in n.scenarios}
            return pd.DataFrame(columns, index=n.snapshots) * parse(f"1 {unit}")
    if isinstance(values, pd.Series) and (unit or not set(values.index) <= set(n.periods)):
        found: Callable[[Network, Any], NDArray[np.float64]] = _aligned
    elif isinstance(values, pd.DataFrame | np.ndarray | list | tuple):
        found = _tariff
    else:
        return fields.over_time(read, read.staged(key, parse))
    with fields.naming(key):
        return pd.Series(found(n, values) * parse(f"1 {unit}"), index=n.snapshots)


def _is_by_scenario(n: Network, table: pd.DataFrame) -> bool:
    """Tell series from a tariff of 12 months by 24 hours."""
    if n.has_scenarios and set(map(str, table.columns)) == set(map(str, n.scenarios)):
        return True
    return sorted(table.shape) != [12, 24] and isinstance(table.index.get_level_values(-1), pd.DatetimeIndex)


def _weather_years(n: Network, series: pd.Series) -> dict[str, int]:
    """Return each scenario's offset in years into a multi-year series, if they are named as years."""
    named = [re.fullmatch(r"(?:year )?(\d+)", str(scenario)) for scenario in n.scenarios]
    numbers, times = [int(match[1]) for match in named if match], snapshot_times(n)
    if len(numbers) < max(len(named), 2) or times is None or not isinstance(series.index, pd.DatetimeIndex):
        return {}
    first = 1 if str(n.scenarios[0]).startswith("year") else times[0].year
    if min(numbers) < 1900 * (first > 1) or series.index.max() - series.index.min() < pd.Timedelta(days=370):
        return {}
    return {scenario: number - first for scenario, number in zip(n.scenarios, numbers, strict=True)}


def _aligned(n: Network, series: pd.Series, /, years: int | None = None) -> NDArray[np.float64]:
    """Return the series' values at the snapshots, or at the same dates `years` later."""
    wanted = n.snapshots
    if n.has_periods and not isinstance(series.index, pd.MultiIndex):
        wanted = wanted.get_level_values(1)
    wanted = wanted + pd.DateOffset(years=years) if years else wanted
    if not series.index.is_unique:
        raise InputError("the series has a snapshot twice.")
    values = pd.to_numeric(series.reindex(wanted), errors="coerce").to_numpy(float)
    if (bad := ~np.isfinite(values)).any():
        raise InputError(
            f"the series has no number (NaN or missing) for {wanted[[bad.argmax()]].tolist()[0]}."
        )
    if isinstance(series.index, pd.DatetimeIndex) and (times := snapshot_times(n)) is not None:
        step = series.index.sort_values().diff().median() / pd.Timedelta(hours=1)
        if len(series) > len(times.unique()) and step < lengths(n, times).max() - 1e-6:
            # The mean over each snapshot.
            return align_profile(series.dropna().sort_index(), n if years is None else wanted).to_numpy()
        if years is None:
            tell_of_other_years(series, n, "the series")
    return values


def _tariff(n: Network, values: Any, /) -> NDArray[np.float64]:
    """Expand a tariff by hour or month to the snapshots, averaging over those longer than an hour."""
    try:
        table = np.array(values, float)
    except (TypeError, ValueError):
        raise InputError("a tariff must hold plain numbers, in rows of equal length.") from None
    if table.shape not in ((24,), (12,), (12, 24), (24, 12)):
        shape = " by ".join(map(str, table.shape))
        raise InputError(f"a tariff has 24 hours, 12 months, or 12 by 24 of both, not {shape}.")
    if not np.isfinite(table).all():
        raise InputError("the tariff has a gap (NaN) or an infinite value.")
    if (times := snapshot_times(n)) is None:
        raise InputError("a tariff by hour or month needs snapshots that are dates and times.")
    table = np.broadcast_to(table.reshape(-1, 12).T if table.shape[-1] == 12 else table, (12, 24))
    covered = np.clip(np.round(lengths(n, times)), 1, 8760).astype(int)
    first = np.cumsum(covered) - covered
    hours = times.repeat(covered) + pd.to_timedelta(np.arange(covered.sum()) - first.repeat(covered), "h")
    return np.add.reduceat(table[hours.month - 1, hours.hour], first) / covered


def lengths(n: Network, times: pd.DatetimeIndex) -> NDArray[np.float64]:
    """Return each snapshot's hours: its `stores` weighting, capped if weightings overlap later snapshots."""
    step = n.snapshot_weightings["stores"].to_numpy(float)
    apart = np.append((times[1:] - times[:-1]) / pd.Timedelta(hours=1), 0.0)
    known = apart > 0
    if not (step[known] > apart[known] + 0.5).any():
        return step
    return np.minimum(step, np.minimum(np.where(known, apart, np.inf), np.median(apart[known])))


def snapshot_times(n: Network) -> pd.DatetimeIndex | None:
    """The time of each snapshot, where snapshots are times."""
    index = n.snapshots.get_level_values(-1)
    return index if isinstance(index, pd.DatetimeIndex) else None


def months(n: Network, rule: str) -> NDArray[np.intp]:
    """The month of each snapshot, from 0 to 11."""
    if (index := snapshot_times(n)) is None:
        raise InputError(f"{rule}: goes by month, so the snapshots must be dates and times.")
    if meta.read(n, "cycles"):
        raise InputError(f"{rule}: goes by month, which representative days or weeks do not keep apart.")
    period = n.snapshots.get_level_values(0) if n.has_periods else np.zeros(len(index))
    alike = pd.Series(index).groupby([period, index.month])
    if (alike.max() - alike.min() > _LONGEST_YEAR).any():
        raise InputError(
            f"{rule}: goes by month, but the snapshots hold the same month of several years. "
            "Make each year a scenario or a period."
        )
    return index.month.to_numpy(np.intp) - 1
