"""Storage levels through the year."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.network import calendar, meta, plan, tables
from pypsa_h2nh3.network.calendar import Calendar, Floats
from pypsa_h2nh3.network.horizon import Horizon


def storage_levels(n: Network) -> pd.DataFrame:
    """The level of each storage asset, in MWh, at the end of each step of the year.

    On representative periods this is the year rebuilt from them. Rows are (scenario,) period and the hour of
    the year at which the step starts. Columns are component and name, with an asset's vintages added up.
    """
    horizon = plan.horizon_of(n)
    year = Calendar.of(n, horizon) if meta.read(n, "cycles") else None
    levels = [_Levels(n, horizon, year, component) for component in calendar.LEVEL]
    pieces = {}
    for i, scenario in enumerate(tables.scenarios(n)):
        for stage, period in enumerate(horizon.periods):
            at = np.flatnonzero(horizon.stage == stage) if year is None else _real_steps(year, i, stage)
            hours = pd.Index(np.cumsum(horizon.step[at]) - horizon.step[at], name="hour")
            table = pd.concat({own.component: own.through(i, stage, at) for own in levels}, axis=1)
            pieces[(scenario, period) if n.has_scenarios else period] = table.set_axis(hours)
    names = ["scenario", "period"] if n.has_scenarios else ["period"]
    return pd.concat(pieces, names=names).rename_axis(columns=["component", "name"])


def _real_days(year: Calendar, scenario: int, stage: int) -> tuple[NDArray[np.intp], Floats]:
    """Return each calendar day's stretch, and how many days of that stretch precede it.

    A stretch is a run of repeats of one representative period, and may have a fractional length.
    """
    days = year.days[scenario, stage]
    ends = np.cumsum(days)
    day = np.arange(round(ends[-1]))
    stretch = np.searchsorted(ends, day + 0.5 - 1e-6)
    return stretch, np.clip(day - (ends - days)[stretch], 0, days[stretch] - 1)


def _real_steps(year: Calendar, scenario: int, stage: int) -> NDArray[np.intp]:
    """Return the representative snapshot of each time step of the full year."""
    runs = year.run[scenario, stage, _real_days(year, scenario, stage)[0]]
    return (runs[:, None] * year.length + np.arange(year.length)).ravel()


class _Levels:
    """Rebuilds the storage levels of one component type, Store or StorageUnit, over the full year."""

    def __init__(self, n: Network, horizon: Horizon, year: Calendar | None, component: str) -> None:
        self.component, self.year, self.assets = component, year, plan.assets(n, component)
        names = list(self.assets.index)
        self.level, self.gain, self.opening = (
            np.nan_to_num(tables.series(n, component, attr, names))
            for attr in (calendar.LEVEL[component], calendar.GAIN, calendar.OPENING)
        )
        self.carried = np.zeros(len(names), bool)
        if year is not None and names:
            self.carried = self.assets.isin(self.assets[calendar.seasonal(n, component)]).to_numpy()
            self.decay = year.decay(calendar.kept(n, horizon, component, names))

    def through(self, scenario: int, stage: int, at: NDArray[np.intp]) -> pd.DataFrame:
        level = self.level[scenario, at]
        if self.year is not None and self.carried.any():
            opening = np.repeat(self._openings(self.year, scenario, stage), self.year.length, axis=0)
            level = np.where(
                self.carried, self.gain[scenario, at] + self.decay[scenario, at] * opening, level
            )
        return pd.DataFrame(level.T).groupby(self.assets.to_numpy(), sort=False).sum().T

    def _openings(self, year: Calendar, scenario: int, stage: int) -> Floats:
        """Return the level at the start of each calendar day, as `[day, row]`."""
        last = (year.run[scenario, stage] + 1) * year.length - 1
        share, gain = self.decay[scenario, last], self.gain[scenario, last]
        before = [self.opening[scenario, last[0]]]
        for i, days in enumerate(year.days[scenario, stage]):
            before.append(share[i] ** days * before[-1] + calendar.repeated(share[i], days) * gain[i])
        stretch, passed = _real_days(year, scenario, stage)
        share, days = share[stretch], passed[:, None]
        return share**days * np.array(before)[stretch] + calendar.repeated(share, days) * gain[stretch]
