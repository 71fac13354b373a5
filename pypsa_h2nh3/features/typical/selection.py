"""Reduce a network of a year, or of several, to typical days or weeks. See docs/typical.md."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.typical.feature import storage_options
from pypsa_h2nh3.network import calendar, meta, results, tables, upstream
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.series.arguments import whole_number
from pypsa_h2nh3.series.clustering import METHODS, Clustering, Floats, Integers, medoids
from pypsa_h2nh3.series.inputs import Inputs, features


@dataclass(frozen=True)
class TypicalPeriods:
    """A reduced network, and how it stands for the full one. Without investment periods, the period is 0."""

    network: Network = field(repr=False)
    weights: pd.Series
    """By period and typical day: the real days that it stands for."""
    order: pd.Series = field(repr=False)
    """By (scenario,) period and real day: the number of its typical day."""
    error: pd.DataFrame
    """For each series, as shares of its largest value: the error of its `mean`, and the root mean square
    errors of its `hourly` values and of its `duration_curve`."""


@dataclass(frozen=True)
class _Year:
    """One investment period, reduced."""

    order: Integers  # [scenario, real day]
    values: Floats  # [scenario, typical day, step, column]
    shown: Integers  # the real days whose snapshots label the typical ones


def typical_periods(
    n: Network,
    count: int,
    *,
    hours: float = 24,
    method: str = "k-medoids",
    by_season: bool = False,
    extremes: bool = True,
    seed: int = 0,
    seasonal: Sequence[str] | None = None,
    link: str = "calendar",
    wrap: bool = False,
) -> TypicalPeriods:
    """Find typical days or weeks in a network's series, and return a copy of it that has only those.

    Each investment period and each scenario gets its own. The weightings keep their totals.

    Parameters
    ----------
    count
        How many to find, besides the extreme ones. With `by_season`, how many in each of the four seasons.
    hours
        24 for days, 168 for weeks.
    method
        `"k-medoids"` takes real days, and scales loads, availabilities and inflows to keep their yearly sums.
        `"k-means"` takes the mean of each group, which is smoother than any real day.
    extremes
        Whether to keep, unchanged and each for itself alone, the days of the peak load, of each carrier's
        least availability, and of the worst of all these at once.
    seasonal, link, wrap
        As for `set_representative_periods`.
    """
    count, seed = whole_number("count", count, 1), whole_number("seed", seed, 0)
    if method not in METHODS:
        raise InputError(f"method: {method!r} is not one of {', '.join(map(repr, METHODS))}.")
    if meta.read(n, "cycles") or meta.read(n, "tree"):
        raise InputError("The network has representative periods or a tree already. Start from the full one.")
    reduced, horizon = upstream.copy_without_model(n), Horizon.of(n)
    results.clear(reduced)
    length = _length(n, horizon, hours)
    entry = {"length": length, **storage_options(reduced, seasonal, link, wrap)}
    inputs, years, spans = Inputs.of(reduced), [], []
    for stage in range(len(horizon.periods)):
        spans.append(span := np.flatnonzero(horizon.stage == stage))
        month = _months(n.snapshots.get_level_values(-1)[span], horizon.step[0])
        month = month[length // 2 :: length][: len(span) // length]
        season = np.unique(month % 12 // 3 * bool(by_season), return_inverse=True)[1]
        clustering = Clustering(method, count, season, seed)
        years.append(
            _reduce(inputs, span, length, clustering, bool(extremes), month if link == "chain" else None)
        )

    _keep(reduced, inputs, spans, years)
    entry["order"] = {
        str(period): {
            calendar.EVERY_SCENARIO if (year.order == year.order[0]).all() else str(scenario): own.tolist()
            for scenario, own in zip(tables.scenarios(n), year.order, strict=True)
        }
        for period, year in zip(horizon.periods, years, strict=True)
    }
    meta.write(reduced, "cycles", entry)
    return TypicalPeriods(reduced, *_tables(n, horizon, years), _error(inputs, spans, years))


def _length(n: Network, horizon: Horizon, hours: Any) -> int:
    """Return the number of snapshots in `hours`, after checking that the snapshots are uniform."""
    if isinstance(hours, bool) or not isinstance(hours, Real) or not 0 < float(hours) < np.inf:
        raise InputError(f"hours: must be a number above 0, not {hours!r}.")
    weightings = n.snapshot_weightings.to_numpy(float)
    even = np.allclose(weightings, weightings[horizon.first][horizon.stage])
    if not even or not np.allclose(horizon.step, horizon.step[0]) or not (weightings > 0).all():
        raise InputError(
            "snapshot_weightings: all snapshots of a period must have one length and one weight."
        )
    steps = float(hours) / float(horizon.step[0])
    if not np.isclose(steps, max(round(steps), 1)):
        raise InputError(
            f"hours: {hours:g} is not a whole number of the network's steps of {horizon.step[0]:g} h."
        )
    return round(steps)


def _months(time: pd.Index, step: float) -> Integers:
    """Return each snapshot's month. Snapshots that are not dates count from 1 January."""
    if not isinstance(time, pd.DatetimeIndex):
        time = pd.Timestamp("2021") + pd.to_timedelta(np.arange(len(time)) * step % 8760, unit="h")
    return np.asarray(time.month, np.intp)


def _reduce(
    inputs: Inputs,
    span: Integers,
    length: int,
    clustering: Clustering,
    extremes: bool,
    month: Integers | None,
) -> _Year:
    """Cluster one period's days. The typical days are sorted by date, or first by `month` if it is given."""
    real, spare = len(span) // length, inputs.extreme_count * extremes
    if clustering.count + spare > (fewest := np.bincount(clustering.season, minlength=1).min()):
        where = " in a season" if clustering.season.any() else ""
        raise InputError(
            f"count: {clustering.count} typical and {spare} extreme periods are more than the {fewest} "
            f"real ones{where}."
        )
    groups: list[Integers] = []
    values, shown = [], []
    for year in inputs.values[:, span]:
        inputs.check(year)
        days = year[: real * length].reshape(real, length, -1)
        points, kept = features(days), inputs.extremes(days)[:spare]
        if groups:
            group = clustering.groups_of_sizes(points, kept, np.bincount(groups[0]))
        else:
            group = clustering.groups(points, kept)
        shown.append(medoids(points, group))
        typical = days[shown[-1]]
        if clustering.method == "k-means":
            means = np.array([days[group == kind].mean(axis=0) for kind in range(len(typical))])
            typical = np.clip(means, year.min(axis=0), year.max(axis=0))  # a constant stays exactly itself
        else:
            _keep_sums(typical, np.bincount(group), spare, year, inputs.is_energy)
        groups.append(group)
        values.append(typical)
    sequence = np.argsort(shown[0]) if month is None else np.lexsort((shown[0], month[shown[0]]))
    return _Year(np.argsort(sequence)[np.array(groups)], np.array(values)[:, sequence], np.sort(shown[0]))


def _keep_sums(typical: Floats, days: Integers, spare: int, year: Floats, is_energy: Any) -> None:
    """Scale all but the last `spare` days, within the year's own range, until the year's mean is met."""
    own = is_energy & (year.min(axis=0) >= 0) & np.isfinite(year[0])
    year, share, ordinary = year[:, own], (days / days.sum())[:, None], len(days) - spare
    low, high, values = year.min(axis=0), year.max(axis=0), typical[:ordinary][..., own]
    wanted = year.mean(axis=0) - (share * typical[..., own].mean(axis=1))[ordinary:].sum(axis=0)
    for _ in range(30):
        mean = (share[:ordinary] * values.mean(axis=1)).sum(axis=0)
        values = np.clip(values * np.divide(wanted, mean, out=np.ones_like(mean), where=mean > 0), low, high)
    typical[:ordinary, :, own] = values


def _keep(n: Network, inputs: Inputs, spans: list[Integers], years: list[_Year]) -> None:
    """Leave only the typical days in a network. Steps after the last whole day are weighted in."""
    rows, factors = [], []
    for span, year in zip(spans, years, strict=True):
        length, days = year.values.shape[2], np.bincount(year.order[0])
        rows.append(span[(year.shown[:, None] * length + np.arange(length)).ravel()])
        factors.append(np.repeat(days * len(span) / (days.sum() * length), length))
    n.set_snapshots(n.snapshots[np.concatenate(rows)])
    weightings, factor = n.snapshot_weightings, np.concatenate(factors)
    n.snapshot_weightings = weightings.assign(
        **{key: weightings[key] * factor for key in ("objective", "generators")}
    )
    by_snapshot = [year.values.reshape(len(year.values), -1, len(inputs.columns)) for year in years]
    inputs.write(n, np.concatenate(by_snapshot, axis=1))


def _tables(n: Network, horizon: Horizon, years: list[_Year]) -> tuple[pd.Series, pd.Series]:
    by_period = dict(zip(horizon.periods.tolist(), years, strict=True))
    weights = {period: pd.Series(np.bincount(year.order[0])) for period, year in by_period.items()}
    orders = {
        (scenario, period) if n.has_scenarios else period: pd.Series(year.order[i])
        for i, scenario in enumerate(tables.scenarios(n))
        for period, year in by_period.items()
    }
    return (
        pd.concat(weights, names=["period", "typical"]).rename("weight"),
        pd.concat(orders, names=["scenario", "period", "real"][not n.has_scenarios :]).rename("typical"),
    )


def _error(inputs: Inputs, spans: list[Integers], years: list[_Year]) -> pd.DataFrame:
    """Return each series' approximation errors, at their worst over the periods and scenarios."""
    finite = np.nan_to_num(inputs.values, posinf=0.0, neginf=0.0)
    found = []
    for span, year in zip(spans, years, strict=True):
        for whole, typical, order in zip(finite[:, span], year.values, year.order, strict=True):
            rebuilt = np.nan_to_num(typical, posinf=0.0, neginf=0.0)[order].reshape(-1, whole.shape[1])
            real = whole[: len(rebuilt)]
            misses = (rebuilt - real, np.sort(rebuilt, axis=0) - np.sort(real, axis=0))
            found.append(
                [rebuilt.mean(axis=0) - whole.mean(axis=0), *(np.sqrt((m**2).mean(axis=0)) for m in misses)]
            )
    errors, largest = np.array(found), np.abs(finite).max(axis=(0, 1))
    worst = np.take_along_axis(errors, np.abs(errors).argmax(axis=0, keepdims=True), axis=0)[0]
    shares = worst / np.where(largest > 0, largest, 1.0)
    return pd.DataFrame(shares.T, index=inputs.columns, columns=["mean", "hourly", "duration_curve"])
