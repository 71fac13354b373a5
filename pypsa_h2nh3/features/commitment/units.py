"""Clustered commitment of generators, links and processes. Counts are in units, and power in MW."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features import ramps
from pypsa_h2nh3.features.ammonia import setpoints
from pypsa_h2nh3.features.commitment import columns
from pypsa_h2nh3.features.commitment.counts import Clusters, Floats, Mask
from pypsa_h2nh3.features.commitment.holds import define_holds
from pypsa_h2nh3.features.ramps import hours_apart
from pypsa_h2nh3.model.rows import ABSENT, Labels, Term
from pypsa_h2nh3.network import meta, tables


@dataclass(frozen=True)
class Limits:
    """The load and ramp limits of one running unit in each snapshot, as shares of its size."""

    least: Floats
    most: Floats
    first: Floats  # the most in the snapshot in which it starts
    last: Floats  # the most in the snapshot before it stops
    rise: Floats  # from the snapshot before; infinite where the load range is the tighter limit
    fall: Floats

    @classmethod
    def of(cls, c: Clusters) -> Limits:
        least, most = c.column(columns.MIN_LOAD), np.nan_to_num(c.series("p_max_pu"))
        hours, before = hours_apart(c.rows.horizon, c.cycles), c.cycles.before()
        up, down = (c.column(key, np.inf) for key in (ramps.RAMP_UP, ramps.RAMP_DOWN))
        step = np.maximum(c.rows.horizon.step[:, None], 1e-9)
        given = (c.column(key, np.nan) for key in (columns.START_LOAD, columns.STOP_LOAD))
        first, last = (
            np.minimum(np.where(np.isnan(load), np.maximum(least, rate * step), load), most)
            for load, rate in zip(given, (up, down), strict=True)
        )
        rise, fall = up * np.maximum(hours, 1e-9), down * np.maximum(hours, 1e-9)
        rise = np.where(rise < most - least, rise, np.inf)
        return cls(least, most, first, last, rise, np.where(fall < most[:, before] - least, fall, np.inf))


def define_units(c: Clusters) -> tuple[Labels, Mask]:
    """Add the commitment constraints. Return the running units, and where p ≤ their size is already implied.

    `reserves.offers.define_range` adds the load range.
    """
    if not c.committed.any():
        return np.full(c.p.shape, ABSENT), c.committed
    names = [name for name, own in zip(c.names, c.committed.any(axis=(0, 1)), strict=True) if own]
    for fault in columns.clashes(c.rows.n, c.component, names):
        raise InputError(fault)
    limits, up, down = Limits.of(c), c.column(columns.MIN_UP), c.column(columns.MIN_DOWN)
    start_cost, stop_cost = c.column(columns.START_COST), c.column(columns.STOP_COST)
    standby = c.committed & ~np.isnan(c.column(columns.STANDBY_POWER, np.nan))
    held = (c.unit > 0) & (c.column(setpoints.HOLD) > 0)
    shortest = c.rows.horizon.step.min() + 1e-9
    slow = (limits.first < limits.most) | (limits.last < limits.most) | np.isfinite(limits.rise)
    slow = (slow | np.isfinite(limits.fall)).any(axis=1, keepdims=True) | held | (up > shortest)
    costly = (start_cost > 0) | (stop_cost > 0) | (down > shortest)

    on = c.count("status", c.committed)
    # Starts are integral anyway, unless swapping one unit for another would evade the ramp limit.
    swap = (limits.first > limits.least + limits.rise + 1e-9) | (held & (c.column(setpoints.TRANSITION) > 0))
    swap = c.whole & (swap | (limits.last[:, c.cycles.before()] > limits.least + limits.fall + 1e-9))
    free = setpoints.may_change(c.rows, c.component, c.names)
    starts, stops = c.switches("status", on, slow | (costly & ~standby), integer=swap, free=free)
    warm = c.count("warm", standby)
    cold_starts, cold_stops = c.switches("warm", warm, costly)
    cold_starts, cold_stops = np.where(standby, cold_starts, starts), np.where(standby, cold_stops, stops)
    warm = np.where(standby, warm, on)

    switching = c.committed & (starts != ABSENT).any(axis=1, keepdims=True)
    c.stay("min_up", starts, up, [(1, on)], switching)
    c.stay("min_down", cold_stops, down, [(c.per_unit, c.size), (-1, warm)], c.committed)
    c.add("idle", [(1, stops), (1, on), (-c.per_unit, c.size)], "<=", standby & (stops != ABSENT))
    _define_standby(c, on, warm, standby)
    _define_ramps(c, limits, on, starts, stops)
    define_holds(c, on, starts, stops)
    per_hour = 1 / np.maximum(c.rows.horizon.step[:, None], 1e-9)
    c.pay("starts", start_cost * per_hour, cold_starts)
    c.pay("starts", stop_cost * per_hour, cold_stops)
    c.pay("degradation", c.column(columns.WEAR_COST), on)

    def read() -> None:
        running, ready = c.counted(on), c.counted(warm)
        change = np.where(c.cycles.follows, ready - ready[:, c.cycles.before()], 0.0)
        started = np.where(swap & ~standby, c.counted(starts), np.maximum(change, 0.0))
        c.report(columns.STATUS, running, c.committed)
        c.report(columns.STARTS, started, c.committed)
        c.report(columns.STOPS, started - change, c.committed)
        c.report(columns.STANDBY, ready - running, standby)

    c.rows.readers.append(read)
    return on, _define_ends(c, limits, on, starts, stops)


def _define_ends(c: Clusters, limits: Limits, on: Labels, starts: Labels, stops: Labels) -> Mask:
    """p[t] ≤ unit · (most · on[t] - (most - first) · starts[t] - (most - last) · stops[t+1]), in MW.

    A unit that may run for a single snapshot loses only the larger amount, which takes two constraints.
    """
    leaving = c.later(stops)
    early = np.where(starts != ABSENT, limits.most - limits.first, 0.0)
    late = np.where(leaving != ABSENT, limits.most - limits.last, 0.0)
    brief = (c.column(columns.MIN_UP) <= c.rows.horizon.step[:, None] + 1e-9) & (early > 0) & (late > 0)
    bound = c.committed & (early + late > 0)
    for name, opening, closing, mask in (
        ("start_load", early, np.where(brief, np.maximum(late - early, 0.0), late), bound),
        ("stop_load", np.maximum(early - late, 0.0), late, c.committed & brief),
    ):
        lost: list[Term] = [(opening * c.unit, starts), (closing * c.unit, leaving)]
        c.add(name, [(1, c.p), (-limits.most * c.unit, on), *lost], "<=", mask)
    return bound


def _define_ramps(c: Clusters, limits: Limits, on: Labels, starts: Labels, stops: Labels) -> None:
    """Limit the ramps of a cluster, in MW.

    p[t] - p[t-1] ≤ unit · (rise · (on[t] - starts[t]) + first · starts[t] - least · stops[t])
    p[t-1] - p[t] ≤ unit · (fall · (on[t] - starts[t]) + last · stops[t] - least · starts[t])
    """
    last = limits.last[:, c.cycles.before()]
    for way, sign, ramp, starting, stopping in (
        ("up", 1, limits.rise, limits.first, -limits.least),
        ("down", -1, limits.fall, -limits.least, last),
    ):
        rate = np.where(np.isfinite(ramp), ramp, 0.0)
        terms: list[Term] = [(sign, c.p), (-sign, c.earlier(c.p)), (-rate * c.unit, on)]
        terms += [((rate - starting) * c.unit, starts), (-stopping * c.unit, stops)]
        c.add(f"unit_ramp_{way}", terms, "<=", c.committed & c.cycles.follows & np.isfinite(ramp))


def _define_standby(c: Clusters, on: Labels, warm: Labels, standby: Mask) -> None:
    """on ≤ warm, and an asset's standby generator takes Σ standby_power · (warm - on), in MW."""
    c.add("standby", [(1, on), (-1, warm)], "<=", standby)
    n, power = c.rows.n, c.column(columns.STANDBY_POWER) * standby
    assets = tables.asset_of(n, c.component)[c.names].to_numpy()
    sinks = {
        entry["standby"]["unit"]: name
        for _, name, entry in meta.assets(n, "standby")
        if entry["standby"]["component"] == c.component and len(tables.vintages(n, "Generator", name))
    }
    for asset in {*assets[power.any(axis=(0, 1))]} - sinks.keys():
        raise InputError(f"{c.component} {asset!r}: the generator that takes its standby power is gone.")
    for asset, sink in sinks.items():
        own = power * (assets == asset)
        terms: list[Term] = [(1, c.rows.labels("Generator", "p", [sink])), (own, warm), (-own, on)]
        c.rows.add(f"standby {sink}", terms, "=", dims=("scenario", "snapshot"), summed=True)
