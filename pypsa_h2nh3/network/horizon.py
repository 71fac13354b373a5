"""Periods, their weights, and which assets are in service in them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import meta

ONLY = 0  # stands for the period of a network without investment periods
LEAD_TIME = "h2nh3_lead_time"  # on vintages: the years from the order to `build_year`


@dataclass(frozen=True)
class Horizon:
    """The modelled snapshots and stages. A network without investment periods has one stage of one year.

    On a scenario tree each node is a stage, and `periods` numbers them. An ordinary network is one branch.
    """

    staged: bool
    periods: NDArray[np.int64]
    weight: NDArray[np.float64]  # each period's weight in the objective: its discounted years
    years: NDArray[np.float64]
    rows: NDArray[np.intp]  # each snapshot's position in `n.snapshots`
    stage: NDArray[np.intp]  # each snapshot's position in `periods`
    step: NDArray[np.float64]  # the hours that pass in each snapshot
    hours: NDArray[np.float64]  # the hours of a year that each snapshot stands for
    tree: Mapping[str, Any] = field(default_factory=dict)  # the section "tree" of `n.meta`

    @classmethod
    def of(cls, n: Network, snapshots: Sequence[Any] | pd.Index | None = None) -> Horizon:
        rows = np.arange(len(n.snapshots))
        if snapshots is not None and not n.snapshots.equals(snapshots):
            rows = n.snapshots.get_indexer(snapshots)
            if not len(rows) or (rows < 0).any():
                raise InputError("snapshots: must be some of the network's snapshots.")
        step, hours = (n.snapshot_weightings[key].to_numpy(float)[rows] for key in ("stores", "generators"))
        tree = meta.read(n, "tree")
        if tree and (len(rows) < len(n.snapshots) or len(n.periods) != len(tree["nodes"])):
            raise InputError(
                "snapshots: a scenario tree needs all its snapshots. Use h2.tree_path for a part."
            )
        if not n.has_periods:
            return cls(
                False, np.array([ONLY]), np.ones(1), np.ones(1), rows, np.zeros_like(rows), step, hours
            )
        periods, stage = np.unique(n.snapshots.get_level_values(0)[rows], return_inverse=True)
        weight, years = (
            n.investment_period_weightings.loc[periods, key].to_numpy(float) for key in ("objective", "years")
        )
        return cls(True, periods, weight, years, rows, stage, step, hours, tree)

    @property
    def nodes(self) -> list[str]:
        """The name of each stage of a scenario tree. Any other network has none."""
        return self.tree.get("nodes", [])

    @cached_property
    def dates(self) -> NDArray[np.int64]:
        """The year in which each stage begins."""
        return np.array(self.tree.get("dates", self.periods))

    @cached_property
    def parents(self) -> NDArray[np.intp]:
        """The position of each stage's parent, which is lower than its own; -1 for the first."""
        return np.array(self.tree.get("parents", np.arange(len(self.periods)) - 1))

    @cached_property
    def probability(self) -> NDArray[np.float64]:
        """The chance of reaching each stage. `weight` includes it."""
        return np.array(self.tree.get("probability", np.ones(len(self.periods))), float)

    @cached_property
    def depth(self) -> NDArray[np.intp]:
        return np.unique(self.dates, return_inverse=True)[1]

    @cached_property
    def leaves(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.depth == self.depth[-1])

    @cached_property
    def ancestors(self) -> NDArray[np.intp]:
        """The stages on the path from the root to each stage, as `[stage, depth]`, padded with -1."""
        paths = np.full((len(self.depth), self.depth[-1] + 1), -1)
        for stage, (parent, depth) in enumerate(zip(self.parents, self.depth, strict=True)):
            paths[stage, :depth], paths[stage, depth] = paths[parent, :depth], stage
        return paths

    @cached_property
    def lineage(self) -> NDArray[np.bool_]:
        """Whether `other` is the stage itself or one of its ancestors, as `[stage, other]`."""
        return self.ancestors[:, self.depth] == np.arange(len(self.depth))

    @property
    def calendar(self) -> Horizon:
        """The horizon of one path through the tree. Only its periods, weights and years are valid."""
        if not self.nodes:
            return self
        path = self.ancestors[-1]
        weight = np.bincount(self.depth, self.weight).astype(float)
        return replace(self, periods=self.dates[path], weight=weight, years=self.years[path], tree={})

    def orders(self, table: pd.DataFrame) -> NDArray[np.intp]:
        """Return the stage that decides each component's size, as `[stage, row]`; -1 before that decision.

        On a tree it is the last ancestor at least `LEAD_TIME` before `build_year`, or else the root. This
        gives non-anticipativity. Without a tree, every size is decided in the first stage.
        """
        if not self.nodes:
            return np.zeros((len(self.periods), len(table)), np.intp)
        lead = np.nan_to_num(table[LEAD_TIME].to_numpy(float)) if LEAD_TIME in table else 0.0
        depth = np.searchsorted(np.unique(self.dates), table["build_year"].to_numpy() - lead, "right") - 1
        return self.ancestors[:, depth.clip(0)]

    @property
    def first(self) -> NDArray[np.bool_]:
        """Whether each snapshot opens its period."""
        return np.diff(self.stage, prepend=-1) != 0

    @property
    def index(self) -> pd.Index:
        return pd.Index(self.periods, name="period")

    def in_service(self, table: pd.DataFrame) -> NDArray[np.bool_]:
        """Return PyPSA's activity mask as `[stage, row]`: true where a period starts within the lifetime."""
        active = np.tile(table["active"].to_numpy(bool), (len(self.periods), 1))
        if not self.staged:
            return active
        # In the working copy of a tree, lives are counted in node numbers, as PyPSA needs them.
        period = (self.periods if self.tree.get("numbered") else self.dates)[:, None]
        built = table["build_year"].to_numpy()
        return active & (built <= period) & (period < built + table["lifetime"].to_numpy())

    def timing_rate(self, rate: float) -> float:
        """Return the rate for discounting within a period: `rate`, or 0 if weights are undiscounted."""
        # A tree's weights are sums over probabilities, and carry their rounding.
        return 0.0 if np.allclose(self.weight, self.years, rtol=1e-12, atol=0) else rate

    def opening_discount(self, rate: float) -> NDArray[np.float64]:
        """Return the discount factor of each period's first year, as implied by the period's weight."""
        return self.weight / np.array(
            [discounted_years(self.timing_rate(rate), years) for years in self.years]
        )

    def yearly(self, flow: NDArray[np.float64]) -> NDArray[np.float64]:
        """Sum `[scenario, snapshot, name]` in MW to `[scenario, stage, name]` in MWh a year."""
        return np.add.reduceat(flow * self.hours[:, None], np.flatnonzero(self.first), axis=1)

    def pack(self, by_stage: NDArray[np.float64]) -> dict[str, float]:
        """Convert values by stage to their form in `n.meta`, without non-finite ones, which JSON lacks."""
        if self.nodes:
            raise InputError("The network is a scenario tree. Add this before calling h2.build_tree.")
        return {str(p): float(v) for p, v in zip(self.periods, by_stage, strict=True) if np.isfinite(v)}

    def unpack(self, stored: Mapping[str, float], missing: float) -> NDArray[np.float64]:
        """The inverse of `pack`. A value stored before the network had periods holds in all of them."""
        return np.array([stored.get(str(p), stored.get(str(ONLY), missing)) for p in self.dates], float)


def discounted_years(rate: float, years: float) -> float:
    """The present value of 1 a year, the first undiscounted: Σ (1 + rate)^-y for y = 0 … years - 1."""
    return years if rate == 0 else (1 - (1 + rate) ** -years) * (1 + rate) / rate
