"""The real sequence of days behind representative periods, which seasonal storage follows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.network.cycles import Cycles
from pypsa_h2nh3.network.horizon import ONLY, Horizon

LEVEL = {"Store": "e", "StorageUnit": "state_of_charge"}
LINKS = ("calendar", "chain")
EVERY_SCENARIO = ""

# Result series of seasonal storage, in MWh.
GAIN = "h2nh3_level_gain"  # the level that a day would reach had it started empty
OPENING = "h2nh3_level_opening"  # the level before the first day of the period

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Calendar:
    """Each period as a sequence of stretches: consecutive real days that have the same representative.

    `run` and `days` are `[scenario, stage, stretch]`, padded with stretches of no days.
    """

    cycles: Cycles
    length: int
    run: NDArray[np.intp]
    days: Floats

    @classmethod
    def of(cls, n: Network, horizon: Horizon) -> Calendar:
        entry, cycles = meta.read(n, "cycles"), Cycles.of(n, horizon)
        weight = np.bincount(cycles.run, horizon.hours) / np.bincount(cycles.run, horizon.step)
        found = []
        for scenario in tables.scenarios(n):
            for stage, period in enumerate(horizon.dates):
                runs = np.unique(cycles.run[horizon.stage == stage])
                own, days = _stretches(entry, period, scenario, weight[runs])
                found.append((runs[own], days))
        run = np.zeros((len(found), max(len(days) for _, days in found)), np.intp)
        padded = np.zeros(run.shape)
        for i, (own, days) in enumerate(found):
            run[i, : len(own)], padded[i, : len(own)] = own, days
        shape = (len(tables.scenarios(n)), len(horizon.periods), -1)
        return cls(cycles, entry["length"], run.reshape(shape), padded.reshape(shape))

    def decay(self, kept: Floats) -> Floats:
        """Return the share of a day's opening level left after each snapshot, given each step's `kept`."""
        by_run = kept.reshape(len(kept), -1, self.length, kept.shape[-1])
        return by_run.cumprod(axis=2).reshape(kept.shape)


def _stretches(
    entry: dict[str, Any], period: int, scenario: Any, weight: Floats
) -> tuple[NDArray[np.intp], Floats]:
    if entry.get("link") == "chain":
        return np.arange(len(weight)), np.ones(len(weight))
    where = f" in {period}" if period != ONLY else ""
    if "order" not in entry:
        if (weight < 1 - 1e-9).any():
            raise InputError(
                f"snapshot_weightings: a representative period stands for {weight.min():g} real ones{where}, "
                "but seasonal storage needs at least 1."
            )
        return np.arange(len(weight)), np.maximum(weight, 1.0)
    orders = entry["order"].get(str(period), entry["order"].get(str(ONLY), {}))
    order = np.array(orders.get(str(scenario), orders.get(EVERY_SCENARIO, [])), np.intp)
    counts = np.bincount(order)
    # Weights out of step with the order would sell energy that the tank never held.
    if len(counts) != len(weight) or not np.allclose(counts / counts.sum(), weight / weight.sum(), atol=0):
        raise InputError(
            f"The order of the representative periods no longer fits the network's periods, scenarios or "
            f"snapshot_weightings{where}. Call set_representative_periods again."
        )
    opens = np.flatnonzero(np.diff(order, prepend=-1))
    return order[opens], np.diff(opens, append=len(order)).astype(float)


def seasonal(n: Network, component: str) -> list[str]:
    """Return the active storage components whose level carries over from one day to the next."""
    entry, table = meta.read(n, "cycles"), tables.static(n, component)
    if "seasonal" in entry:
        chosen = (
            tables.asset_of(n, component).isin(entry["seasonal"]) | table.index.isin(entry["seasonal"])
        ).to_numpy()
    elif component == "Store":
        chosen = np.ones(len(table), bool)
    else:
        hours = Horizon.of(n).step[: entry["length"]].sum()
        chosen = tables.values(n, component, "max_hours", table.index).max(axis=0) > hours
    return list(table.index[chosen & table["active"].to_numpy(bool)])


def kept(n: Network, horizon: Horizon, component: str, names: list[str]) -> Floats:
    """Return the share of the level left after each step's losses, as `[scenario, snapshot, name]`."""
    loss = tables.series(n, component, "standing_loss", names)[:, horizon.rows]
    return (1 - np.nan_to_num(loss)) ** horizon.step[:, None]


def repeated(share: Floats, days: Any) -> Floats:
    """Return Σ share^k for k < days: the level that a daily gain of 1 builds up, if a day keeps `share`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        total = -np.expm1(days * np.log(share)) / (1 - share)
    return np.where((share == 1) | (days == 0), days, total)
