"""Where a planned stop falls among the snapshots, and how ramps and held set-points give way to it."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.inputs import tariffs
from pypsa_h2nh3.inputs.units import HOURS_A_YEAR
from pypsa_h2nh3.model.rows import Rows
from pypsa_h2nh3.network import meta
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.network.weather import TURNAROUND

_HOUR = pd.Timedelta(hours=1)
Floats = NDArray[np.float64]


def share_running(n: Network, name: str, start: Any, hours: float) -> Floats:
    """Return the share of each snapshot that lies outside a stop of `hours` from the day `start`."""
    day, horizon = _day(start), Horizon.of(n)
    if (times := tariffs.snapshot_times(n)) is None:
        raise InputError("turnaround: starts on a date, so the snapshots must be dates and times.")
    if meta.read(n, "cycles"):
        raise InputError("turnaround: representative days have no dates of their own. Add it before them.")
    lengths, stopped = tariffs.lengths(n, times), np.zeros(len(times))
    sampled = np.bincount(horizon.stage, lengths) < 0.99 * HOURS_A_YEAR
    for stage, by_day in enumerate(sampled):
        own = horizon.stage == stage
        stopped[own] = _stopped(times[own], lengths[own], horizon.hours[own], day, hours, by_day)
    if sampled.any():
        warnings.warn(
            f"{name!r}: the snapshots are a sample of the year, so its turnaround derates the nearest days. "
            "It loses the right share of the year, but storage is not sized for the real stop.",
            ModelWarning,
            stacklevel=3,
        )
    return 1 - stopped


def _day(start: Any) -> datetime:
    if start is None:
        raise InputError("start: is needed for a turnaround, as in '06-01' or '1 Jun'.")
    numeric = re.fullmatch(r"\d\d-\d\d", str(start))
    for layout in ("%m-%d",) if numeric else ("%d %b", "%d %B", "%b %d", "%B %d"):
        with suppress(ValueError):
            return datetime.strptime(f"2001 {start}", f"%Y {layout}")
    raise InputError(f"start: {start!r} is no day of every year. Write '1 Jun', or month first '06-01'.")


def _stopped(
    times: pd.DatetimeIndex, lengths: Floats, weights: Floats, day: datetime, hours: float, by_day: bool
) -> Floats:
    """Return the share of each of one period's snapshots that the stop covers.

    The snapshots' weights are laid end to end by date, as a ring, and the stop takes its share of that ring.
    Sampled days are derated as a whole, so that no time of day is favoured.
    """
    leap = bool(((times.month == 2) & (times.day == 29)).any())
    new_year, year = pd.Timestamp(2001 - leap, 1, 1), HOURS_A_YEAR + 24 * leap
    dates = pd.to_datetime({"year": new_year.year, "month": times.month, "day": times.day})
    within = np.maximum(lengths / 2, 12) if by_day else times.hour + times.minute / 60 + lengths / 2
    middles = ((dates - new_year) / _HOUR).to_numpy() + np.asarray(within)
    middles, block = np.unique(middles, return_inverse=True)
    weight = np.bincount(block, weights)
    ends, ring = np.cumsum(weight), weight.sum()
    turns = np.array([[-1], [0], [1]])
    first = np.interp(
        (day.replace(year=new_year.year) - new_year) / _HOUR,
        (middles + year * turns).ravel(),
        (ends - weight / 2 + ring * turns).ravel(),
    )
    begins = first + ring * turns
    covered = np.minimum(ends, begins + ring * hours / year) - np.maximum(ends - weight, begins)
    return (covered.clip(0.0).sum(axis=0) / weight.clip(1e-300)).round(9)[block]


def has_turnaround(rows: Rows, component: str, names: Sequence[str]) -> NDArray[np.bool_]:
    """Flag the components that have one, as `[scenario, 1, name]`."""
    return ~np.isnan(rows.column(component, TURNAROUND, names))


def running(rows: Rows, links: Sequence[str]) -> Floats:
    """Return the share of each snapshot outside the links' turnarounds, as `[scenario, snapshot, name]`."""
    most, usual = rows.series("Link", "p_max_pu", links), rows.column("Link", "p_max_pu", links)
    stops = has_turnaround(rows, "Link", links) & (most < usual)
    return np.divide(most, usual, out=np.ones(most.shape), where=stops)
