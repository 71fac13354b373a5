"""The supply and use of each commodity by group and snapshot, and the durations of storage discharge."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.network import tables
from pypsa_h2nh3.network.cycles import Cycles
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.reports.groups import Group

LOSSES = Group("transport losses", "", "", (), ())
# The longest run of each class, in hours.
DURATIONS = {"up to 2 h": 2, "2–6 h": 6, "6–12 h": 12, "12–24 h": 24, "1–3 days": 72, "3–7 days": 168}
DURATIONS |= {"over a week": 10**9}
_NOISE = 1e-6  # of a commodity's greatest flow: below this, a flow is a solver's rounding
_IDLE = 1e-3  # below this share of its peak discharge, a store counts as idle


@dataclass(frozen=True)
class Flow:
    """One group's exchange with one commodity's buses, as `[scenario, snapshot]`. Neither is negative."""

    group: Group
    commodity: str
    gives: NDArray[np.float64]
    takes: NDArray[np.float64]


def flows(n: Network, groups: Sequence[Group], held: dict[str, str]) -> list[Flow]:
    """Return each group's supply and use of each commodity. Transport appears only as its losses."""
    shape = (2, len(tables.scenarios(n)), len(n.snapshots))
    found: dict[tuple[Group, str], NDArray[np.float64]] = defaultdict(lambda: np.zeros(shape))
    moved: dict[str, NDArray[np.float64]] = defaultdict(lambda: np.zeros(shape[1:]))
    for group in groups:
        for commodity, transport, given in _injections(n, group, held):
            if transport:
                moved[commodity] += given.sum(axis=2)
            else:
                found[group, commodity] += [given.clip(min=0).sum(axis=2), -given.clip(max=0).sum(axis=2)]
    for commodity, net in moved.items():
        found[LOSSES, commodity] += [net.clip(min=0), -net.clip(max=0)]
    peak: dict[str, float] = defaultdict(float)
    for (_, commodity), both in found.items():
        peak[commodity] = max(peak[commodity], both.max())
    overall = max(peak.values(), default=0.0)
    kept = []
    for (group, commodity), both in found.items():
        both[both.max(axis=(1, 2)) <= _NOISE * max(peak[commodity], 1e-3 * overall)] = 0.0
        if both.any():
            kept.append(Flow(group, commodity, both[0], both[1]))
    return kept


def _injections(
    n: Network, group: Group, held: dict[str, str]
) -> Iterator[tuple[str, bool, NDArray[np.float64]]]:
    """Yield a commodity, whether the rows only transport it, and their `[scenario, snapshot, row]` MW."""
    table = tables.static(n, group.component).loc[list(group.rows)]
    table = table[table["active"]]
    ports = tables.ports(n, group.component)
    at = table[[f"bus{port}" for port in ports]].map(held.get)
    transport = (at.nunique(axis=1) == 1) & (at.count(axis=1) > 1)
    for port in ports:
        for (commodity, moves), rows in table.groupby([at[f"bus{port}"], transport], sort=False):
            sign = rows["sign"].to_numpy(float) if "sign" in rows else -1.0
            power = tables.series(n, group.component, f"p{port}", rows.index)
            yield commodity, bool(moves), np.nan_to_num(power * sign, copy=False)


def discharge_by_duration(n: Network, horizon: Horizon, output: NDArray[np.float64]) -> NDArray[np.float64]:
    """Split the yearly energy of `output` by the duration of each uninterrupted discharge.

    Returns `[scenario, stage, class of DURATIONS]`. A discharge ends with its period or representative day.
    """
    found = np.zeros((len(output), len(horizon.periods), len(DURATIONS)))
    first = Cycles.of(n, horizon).first
    for scenario, power in enumerate(output):
        on = power > _IDLE * power.max()
        run = np.cumsum(on & (first | ~np.roll(on, 1)))[on]
        length = np.bincount(run, weights=horizon.step[on])[run]
        kind = np.searchsorted(list(DURATIONS.values()), length - 1e-6)
        np.add.at(found[scenario], (horizon.stage[on], kind), (power * horizon.hours)[on])
    return found
