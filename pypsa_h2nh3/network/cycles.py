"""Representative days or weeks: runs of snapshots that do not follow each other in time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.network import meta
from pypsa_h2nh3.network.horizon import Horizon


@dataclass(frozen=True)
class Cycles:
    """The runs of consecutive snapshots: representative periods, or else whole investment periods."""

    run: NDArray[np.intp]  # each modelled snapshot's run, numbered through all investment periods
    wrap: bool  # whether a run is cyclic, so that its first snapshot follows its last

    @classmethod
    def of(cls, n: Network, horizon: Horizon) -> Cycles:
        if not (entry := meta.read(n, "cycles")):
            return cls(horizon.stage, False)
        whole = Horizon.of(n)
        within = np.arange(len(whole.stage)) - np.flatnonzero(whole.first)[whole.stage]
        runs = np.cumsum(within % entry["length"] == 0)[horizon.rows]
        return cls(np.unique(runs, return_inverse=True)[1], entry["wrap"])

    @property
    def first(self) -> NDArray[np.bool_]:
        """Whether each snapshot opens its run."""
        return np.diff(self.run, prepend=-1) != 0

    @property
    def follows(self) -> NDArray[np.bool_]:
        """Whether each snapshot has a predecessor in its run other than itself, as `[snapshot, 1]`."""
        before = self.before()
        return ((before >= 0) & (before != np.arange(len(before))))[:, None]

    def before(self, steps: int = 1) -> NDArray[np.intp]:
        """The position of the snapshot that many steps earlier in the same run, or -1 where there is none."""
        start, length = np.flatnonzero(self.first)[self.run], np.bincount(self.run)[self.run]
        within = np.arange(len(self.run)) - start - steps
        earlier = start + within % length if self.wrap else np.where(within < 0, -1, start + within)
        return earlier.astype(np.intp)
