"""Seasonal storage through the real order of the days.

PyPSA's level variable is the mean over the real days that a representative stands for, and `start` is the
mean level before them. All those days charge alike, so a day that opens at x has the level
level[t] + decay[t] · (x - start), where decay is what standing losses have left by then.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.features.typical.balance import start_name
from pypsa_h2nh3.features.typical.limits import count_year_end, hold_on_every_day, refuse_counted_levels
from pypsa_h2nh3.model.rows import ABSENT, PREFIX, Labels, Rows, Term
from pypsa_h2nh3.network import calendar, meta
from pypsa_h2nh3.network.calendar import Calendar, Floats, repeated

_BY_STAGE = ("scenario", "stage", "name")
_BY_STRETCH = ("scenario", "stage", "stretch", "name")
_FLAGS = {
    "Store": ("e_cyclic", "e_initial"),
    "StorageUnit": ("cyclic_state_of_charge", "state_of_charge_initial"),
}


@dataclass(frozen=True)
class _Tanks:
    """The seasonal storage of one component type. Arrays are `[scenario, snapshot, name]`."""

    component: str
    names: list[str]
    year: Calendar
    level: Labels
    start: Labels  # at the first snapshot of each day
    decay: Floats

    def by_stretch(self, array: NDArray[Any], step: int = 0) -> NDArray[Any]:
        """Select one step of each stretch's representative day, as `[scenario, stage, stretch, name]`."""
        at = self.year.run * self.year.length + step % self.year.length
        return array[np.arange(len(array))[:, None, None], at]

    def after(self, opening: Labels, days: Floats) -> list[Term]:
        """Return the level after `days`: share^days · opening + Σ share^k · (last level - share · start)."""
        share = self.by_stretch(self.decay, -1)
        gains = repeated(share, days)
        return [
            (share**days, opening),
            (gains, self.by_stretch(self.level, -1)),
            (-gains * share, self.by_stretch(self.start)),
        ]


def define_seasonal(rows: Rows) -> None:
    """Link seasonal storage through the real days. It runs last, since it rewrites all limits on a level."""
    if not meta.read(rows.n, "cycles"):
        return
    for component, attr in calendar.LEVEL.items():
        if (variable := PREFIX + start_name(component)) in rows.m.variables:
            names, year = list(rows.m.variables[variable].indexes["name"]), Calendar.of(rows.n, rows.horizon)
            level = rows.labels(component, attr, names)
            start = rows.labels_of(rows.m.variables[variable], names)
            decay = year.decay(calendar.kept(rows.n, rows.horizon, component, names))
            _define_tanks(rows, _Tanks(component, names, year, level, start, decay))
        refuse_counted_levels(rows, component)


def _define_tanks(rows: Rows, tanks: _Tanks) -> None:
    component, names, days = tanks.component, tanks.names, tanks.year.days[..., None]
    rows.axes["stretch"] = days.shape[2]
    used = (days > 0) & (tanks.by_stretch(tanks.level) != ABSENT)
    # A decomposition by time needs this implied bound stated. A store's level may be allowed below 0.
    lowest = np.minimum(
        rows.series(component, "e_min_pu", names), rows.column(component, _FLAGS[component][1], names)
    )
    floor = np.where((lowest >= 0).all(axis=(0, 1)), 0.0, -np.inf)
    opening, closing = (
        rows.add_variables(f"{component}-{name}", dims, names, lower=floor, mask=mask, settled=True)
        for name, dims, mask in (("opening", _BY_STRETCH, used), ("closing", _BY_STAGE, used[:, :, 0]))
    )
    _define_spread(rows, tanks, opening)
    count_year_end(rows, tanks.level, closing)

    following = np.concatenate([opening[:, :, 1:], closing[:, :, None]], axis=2)
    following = np.where(following == ABSENT, closing[:, :, None], following)
    terms = [(-1, following), *tanks.after(opening, days)]
    rows.add(f"{component}-stretch", terms, "=", 0.0, _BY_STRETCH, names, mask=used)
    _define_mean(rows, tanks, opening)
    _define_new_year(rows, tanks, opening[:, :, 0], closing)
    rows.readers.append(partial(_read, rows, tanks, opening[:, :, 0]))


def _define_spread(rows: Rows, tanks: _Tanks, opening: Labels) -> None:
    """start - below ≤ each real day's opening level ≤ start + above, in MWh.

    Within a stretch the opening level only rises or only falls, so its first and last day suffice.
    """
    component, names, year = tanks.component, tanks.names, tanks.year
    stands_for = np.bincount(year.run[0].ravel(), year.days[0].ravel())[year.cycles.run]
    several = (tanks.start != ABSENT) & (stands_for > 1)[:, None]
    if not several.any():
        return
    spread = {
        side: rows.add_variables(f"{component}-{side}", names=names, lower=0.0, mask=several)
        for side in ("above", "below")
    }
    above, below = (labels[:, :: year.length][:, year.cycles.run] for labels in spread.values())
    hold_on_every_day(rows, component, names, tanks.level, tanks.decay, above, below)
    days = year.days[..., None]
    for day, skipped, needed in (("first", 0 * days, days > 0), ("last", np.maximum(days - 1, 0), days > 1)):
        offset = [*tanks.after(opening, skipped), (-1, tanks.by_stretch(tanks.start))]
        for side, sign, sense in (("above", -1, "<="), ("below", 1, ">=")):
            room = tanks.by_stretch(spread[side])
            name, mask = f"{component}-{side}_{day}", needed & (room != ABSENT)
            rows.add(name, [*offset, (sign, room)], sense, 0.0, _BY_STRETCH, names, mask=mask)


def _define_mean(rows: Rows, tanks: _Tanks, opening: Labels) -> None:
    """start = the mean of the opening levels of the real days that a representative stands for, in MWh."""
    year, days, share = tanks.year, tanks.year.days[..., None], tanks.by_stretch(tanks.decay, -1)
    openings = repeated(share, days)
    with np.errstate(divide="ignore", invalid="ignore"):  # near 1, the quotient loses its digits
        gains = np.where(1 - share < 1e-8, days * (days - 1) / 2, (days - openings) / (1 - share))
    gains = np.where(days > 1, gains, 0.0)

    # Gather each representative's stretches along a last axis, in the stage that it belongs to.
    first = year.cycles.run[rows.horizon.first]
    scenario, stage, stretch = np.nonzero(year.days)
    own = year.run[scenario, stage, stretch] - first[stage]
    rows.axes["day"] = own.max() + 1
    group = np.ravel_multi_index((scenario, stage, own), (*year.run.shape[:2], rows.axes["day"]))
    rank = np.argsort(np.argsort(group, kind="stable")) - np.searchsorted(np.sort(group), group)

    def gathered(array: NDArray[Any], fill: float) -> NDArray[Any]:
        found = np.full((*year.run.shape[:2], rows.axes["day"], len(tanks.names), rank.max() + 1), fill)
        found[scenario, stage, own, :, rank] = array[scenario, stage, stretch]
        return found

    count = gathered(days + 0 * share, 0.0).sum(axis=-1, keepdims=True).clip(min=1)
    last, start = (
        gathered(labels, ABSENT)[..., :1]
        for labels in (tanks.by_stretch(tanks.level, -1), tanks.by_stretch(tanks.start))
    )
    gain, lost = (gathered(a, 0.0).sum(axis=-1, keepdims=True) / count for a in (gains, gains * share))
    terms = [(gathered(openings, 0.0) / count, gathered(opening, ABSENT)), (gain, last), (-1 - lost, start)]
    dims = ("scenario", "stage", "day", "name")
    rows.add(f"{tanks.component}-mean", terms, "=", 0.0, dims, tanks.names, summed=True)


def _define_new_year(rows: Rows, tanks: _Tanks, opening: Labels, closing: Labels) -> None:
    """opening level = own closing level, the parent stage's, or the initial level, in MWh, as in PyPSA."""
    component, names = tanks.component, tanks.names
    cyclic_flag, initial_attr = _FLAGS[component]
    cyclic, each_cyclic, each_initial = (
        rows.column(component, flag, names) > 0
        for flag in (cyclic_flag, f"{cyclic_flag}_per_period", f"{initial_attr}_per_period")
    )
    serving = closing != ABSENT
    final = serving.shape[1] - 1 - serving[:, ::-1].argmax(axis=1, keepdims=True)
    source = np.where(rows.parents[:, None] < 0, ABSENT, closing[:, rows.parents])
    source = np.where((source == ABSENT) & cyclic, np.take_along_axis(closing, final, axis=1), source)
    if rows.horizon.staged:
        source = np.where(each_cyclic, closing, np.where(each_initial, ABSENT, source))
    # PyPSA applies no standing loss to the initial level in the first step.
    spared = tanks.by_stretch(tanks.decay)[:, :, 0]
    initial = rows.column(component, initial_attr, names) / np.where(spared > 0, spared, np.inf)
    rhs = np.where(source == ABSENT, initial, 0.0)
    rows.add(f"{component}-new_year", [(1, opening), (-1, source)], "=", rhs, _BY_STAGE, names, mask=serving)


def _read(rows: Rows, tanks: _Tanks, opening: Labels) -> None:
    """Store the series that `storage_levels` needs. As series, a pool's are shared among its vintages."""
    start = rows.solved(tanks.start)[:, :: tanks.year.length][:, tanks.year.cycles.run]
    gain = rows.solved(tanks.level) - tanks.decay * start
    rows.put_result(tanks.component, calendar.GAIN, gain, tanks.names)
    rows.put_result(
        tanks.component, calendar.OPENING, rows.solved(opening)[:, rows.horizon.stage], tanks.names
    )
