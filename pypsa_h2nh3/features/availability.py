"""Unplanned outages and planned turnarounds, written into a plant's `p_max_pu` and `p_min_pu`."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features import turnarounds
from pypsa_h2nh3.features.commitment import columns
from pypsa_h2nh3.features.reserves.stored import STEADY
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.fields import Fields, Quantity
from pypsa_h2nh3.network import meta, selection, tables
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.network.weather import TURNAROUND, only_stopping

AVAILABILITY = "h2nh3_availability"  # the share that the load limits have been derated by
_OPTIONS = ("share", "turnaround", "start", "every")
_LIMITS = ("p_min_pu", "p_max_pu")
_HOURS = dict.fromkeys(("h", "hours"), 1.0) | dict.fromkeys(("d", "day", "days"), 24.0)
_HOURS |= dict.fromkeys(("week", "weeks"), 168.0)
Floats = NDArray[np.float64]


def add_availability(
    n: Network,
    name: str,
    share: Quantity = None,
    *,
    turnaround: str | None = None,
    start: str | None = None,
    every: Quantity = None,
    component: str | None = None,
) -> None:
    """Give the generator or link `name`, with all its vintages, unplanned outages and a planned stop.

    This changes its `p_max_pu` and `p_min_pu`, so set the snapshots and its profile first.

    Parameters
    ----------
    share
        Its availability outside the turnaround, such as `"97 %"`, which derates its greatest output in each
        snapshot. The minimum load stays, unless it would be above that.
    turnaround, start
        A stop such as `"21 d"`, from a month and day such as `"06-01"` or `"1 Jun"`. It includes shutting
        down and starting up, so ramp limits and held set-points give way to it.
    every
        The years from one turnaround to the next, by default 1. Each year then has its share of the stop.
    component
        The component type, where several types have this name.
    """
    given = fields.among(locals(), _OPTIONS)
    with fields.naming(f"add_availability({name!r})"):
        component = tables.locate(n, name, tables.CONVERTERS, component)
        assets, read = tables.asset_of(n, component), Fields(n, given, _OPTIONS)
        names = list(assets.index[assets == name])
        if "unsized" in meta.asset(n, component, name):
            raise InputError("name: it has no size, so it is no plant that could be out of service.")
        if not np.isnan(tables.values(n, component, AVAILABILITY, names)).all():
            raise InputError("name: it has its availability already. Give `share` and `turnaround` at once.")
        if turnaround is None and (key := next((k for k in ("start", "every") if k in read.given), None)):
            raise InputError(f"{key}: needs a `turnaround`.")
        if not read.given:
            raise InputError("give `share`, `turnaround` or both.")
        available = read.one("share", units.share, 1.0, high=1.0, above=True)
        most = available * tables.series(n, component, "p_max_pu", names).max()
        if (tables.values(n, component, columns.MIN_LOAD, names) > most).any():
            raise InputError(
                "share: leaves less than its committed units' min_load, so they could never run."
            )
        if turnaround is not None:
            hours = read.one("turnaround", _duration, above=True) / read.one("every", fields.years, 1, low=1)
            if hours >= units.HOURS_A_YEAR:
                raise InputError(f"turnaround: {turnaround!r} leaves no time to run.")
            running = turnarounds.share_running(n, name, start, hours)
    _derate(n, component, names, available)
    if turnaround is not None:
        _stop(n, component, names, running)
        tables.assign(n, component, names, {TURNAROUND: hours})
        if only_stopping(n, "Generator").isin(names).any() and name in selection.renewables(n):
            warnings.warn(
                f"Generator {name!r}: now has a p_max_pu series and emits nothing, so rules added later take "
                "it for wind or solar unless you name their `renewables` or `generators`.",
                ModelWarning,
                stacklevel=2,
            )


def _duration(value: Any) -> float:
    if not units.split(value)[1]:
        raise InputError(f"{value!r} needs a unit, as in '21 d'.")
    return units.converted(value, _HOURS, "h, d or weeks")


def _derated(least: Floats, most: Floats, share: float) -> tuple[Floats, Floats]:
    """Scale the greatest flow in each direction by `share`, and keep a forced flow within that."""
    low, high = np.where(least < 0, share * least, least), np.where(most > 0, share * most, most)
    return np.minimum(low, high.clip(0.0)), np.maximum(high, low.clip(max=0.0))


def _derate(n: Network, component: str, names: list[str], share: float) -> None:
    """Derate the load limits. One that does not vary stays a column, since a series marks wind and solar."""
    series, static = (
        _derated(read(n, component, "p_min_pu", names), read(n, component, "p_max_pu", names), share)
        for read in (tables.series, tables.values)
    )
    for attr, by_snapshot, column in zip(_LIMITS, series, static, strict=True):
        tables.assign(n, component, names, {attr: column.ravel()})
        varies = (by_snapshot != column[:, None]).any(axis=(0, 1))
        _put(
            n,
            component,
            attr,
            by_snapshot,
            names,
            varies | np.isin(names, tables.varying(n, component, attr)),
        )
    tables.assign(n, component, names, {AVAILABILITY: share})


def _stop(n: Network, component: str, names: list[str], running: Floats) -> None:
    """Scale the load limits by the share of each snapshot that is left, and lift PyPSA's ramp limits."""
    if steady := [name for name in names if name not in tables.varying(n, component, "p_max_pu")]:
        tables.assign(n, component, steady, {STEADY: 1.0})
    least, most = (tables.series(n, component, attr, names) for attr in _LIMITS)
    for attr, limit in zip(_LIMITS, (least, most), strict=True):
        _put(n, component, attr, limit * running[:, None], names, limit.any(axis=(0, 1)))
    changes, span = (running != np.roll(running, 1))[:, None], most.max() - min(least.min(), 0.0)
    for attr in ("ramp_limit_up", "ramp_limit_down"):
        limit = tables.series(n, component, attr, names)
        _put(
            n, component, attr, np.where(changes, limit.clip(span), limit), names, (limit < span).any((0, 1))
        )


def _put(n: Network, component: str, attr: str, values: Floats, names: Sequence[str], chosen: Any) -> None:
    if chosen.any():
        tables.put_series(n, component, attr, values[..., chosen], np.array(names)[chosen].tolist())


def _doubts(n: Network, modelled: Horizon) -> Iterator[str]:
    """Warn where later changes, such as typical days or commitment, have distorted a turnaround."""
    for component in tables.CONVERTERS:
        if not len(stopped := tables.having(n, component, TURNAROUND)):
            continue
        table, horizon, assets = tables.static(n, component), Horizon.of(n), tables.asset_of(n, component)
        found = {}
        for name in only_stopping(n, component):
            usual = tables.values(n, component, "p_max_pu", [name])[:, None]
            running = horizon.yearly(tables.series(n, component, "p_max_pu", [name]) / usual)[..., 0]
            days = 365 * (1 - running / np.bincount(horizon.stage, horizon.hours))
            days, wanted = (
                days[:, horizon.in_service(table.loc[[name]])[:, 0]],
                table.at[name, TURNAROUND] / 24,
            )
            if (off := np.abs(days - wanted) > 0.5).any():
                found[assets[name]] = (
                    f"its turnaround takes {days[off][0]:.1f} days a year here, not {wanted:.1f}. "
                    "With typical days take more of them, or method='k-means', which keeps it."
                )
        for name in stopped.intersection(tables.having(n, component, columns.UNIT_SIZE)):
            if not table.at[name, "p_min_pu"] and tables.series(n, component, "p_min_pu", [name]).any():
                found[assets[name]] = (
                    "its p_min_pu series keeps its units from switching off. "
                    "Call add_availability after add_commitment."
                )
        yield from (f"{component} {asset!r}: {doubt}" for asset, doubt in found.items())


FEATURE = Feature(check=_doubts)
