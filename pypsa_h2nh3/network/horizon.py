"""Periods, their weights, and which assets are in service in them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError

ONLY = 0  # stands for the period of a network without investment periods


@dataclass(frozen=True)
class Horizon:
    """The snapshots being modelled. A network without investment periods has one stage of one year."""

    staged: bool
    periods: NDArray[np.int64]
    weight: NDArray[np.float64]  # each period's weight in the objective: its discounted years
    years: NDArray[np.float64]
    rows: NDArray[np.intp]  # each snapshot's position in `n.snapshots`
    stage: NDArray[np.intp]  # each snapshot's position in `periods`
    step: NDArray[np.float64]  # the hours that pass in each snapshot
    hours: NDArray[np.float64]  # the hours of a year that each snapshot stands for

    @classmethod
    def of(cls, n: Network, snapshots: Sequence[Any] | pd.Index | None = None) -> Horizon:
        rows = np.arange(len(n.snapshots))
        if snapshots is not None and not n.snapshots.equals(snapshots):
            rows = n.snapshots.get_indexer(snapshots)
            if not len(rows) or (rows < 0).any():
                raise InputError("snapshots: must be some of the network's snapshots.")
        step, hours = (n.snapshot_weightings[key].to_numpy(float)[rows] for key in ("stores", "generators"))
        if not n.has_periods:
            return cls(
                False, np.array([ONLY]), np.ones(1), np.ones(1), rows, np.zeros_like(rows), step, hours
            )
        periods, stage = np.unique(n.snapshots.get_level_values(0)[rows], return_inverse=True)
        weight, years = (
            n.investment_period_weightings.loc[periods, key].to_numpy(float) for key in ("objective", "years")
        )
        return cls(True, periods, weight, years, rows, stage, step, hours)

    @property
    def first(self) -> NDArray[np.bool_]:
        """Whether each snapshot opens its period."""
        return np.diff(self.stage, prepend=-1) != 0

    @property
    def index(self) -> pd.Index:
        return pd.Index(self.periods, name="period")

    def in_service(self, table: pd.DataFrame) -> NDArray[np.bool_]:
        """`[stage, row]`: PyPSA's rule, which keeps an asset for all of a period that starts in its life."""
        active = np.tile(table["active"].to_numpy(bool), (len(self.periods), 1))
        if not self.staged:
            return active
        built, period = table["build_year"].to_numpy(), self.periods[:, None]
        return active & (built <= period) & (period < built + table["lifetime"].to_numpy())

    def timing_rate(self, rate: float) -> float:
        """The rate that places a payment within a period: none where the weightings are not discounted."""
        return 0.0 if (self.weight == self.years).all() else rate

    def opening_discount(self, rate: float) -> NDArray[np.float64]:
        """The discount factor of each period's first year, such that its years add up to its weight."""
        return self.weight / np.array(
            [discounted_years(self.timing_rate(rate), years) for years in self.years]
        )

    def yearly(self, flow: NDArray[np.float64]) -> NDArray[np.float64]:
        """Sum `[scenario, snapshot, name]` in MW to `[scenario, stage, name]` in MWh a year."""
        return np.add.reduceat(flow * self.hours[:, None], np.flatnonzero(self.first), axis=1)

    def pack(self, by_stage: NDArray[np.float64]) -> dict[str, float]:
        """Values by stage, as stored in `n.meta`. Infinite ones are left out, since JSON has none."""
        return {str(p): float(v) for p, v in zip(self.periods, by_stage, strict=True) if np.isfinite(v)}

    def unpack(self, stored: Mapping[str, float], missing: float) -> NDArray[np.float64]:
        """The inverse of `pack`. A value stored before the network had periods holds in all of them."""
        return np.array([stored.get(str(p), stored.get(str(ONLY), missing)) for p in self.periods], float)


def discounted_years(rate: float, years: float) -> float:
    """The present value of 1 a year, the first undiscounted: Σ (1 + rate)^-y for y = 0 … years - 1."""
    return years if rate == 0 else (1 - (1 + rate) ** -years) * (1 + rate) / rate
