"""What every method takes and returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pypsa_h2nh3.checkpoint import Checkpoint
from pypsa_h2nh3.solvers.monitor import Step
from pypsa_h2nh3.solvers.problem import Integers, Solution, SolverSettings, Timeline
from pypsa_h2nh3.solvers.process import SolverProcess


@dataclass(frozen=True)
class Tags:
    """Where each column of a problem belongs, by position; -1 where it has no such coordinate.

    A column that is not `operational` is a planning decision, such as a capacity. It links blocks even
    when it has a period: the capacity in service in one stage has that stage's `period`.
    """

    period: Integers
    scenario: Integers
    snapshot: Integers  # position among all the model's snapshots
    operational: Any  # boolean array
    kin: Integers | None = None  # equal for the same planning decision at the nodes that share a parent

    def timeline(self, width: int) -> Timeline:
        """Return the timeline of a problem with `width` columns, of which these are the first."""
        timed, period = self.snapshot >= 0, self.period.astype(np.int32) + 1
        first = np.full(period.max(initial=0) + 1, self.snapshot.max(initial=0))
        np.minimum.at(first, period[timed], self.snapshot[timed])
        segment = period * (self.scenario.max(initial=0) + 2) + self.scenario + 1
        parts = segment, np.where(timed, self.snapshot - first[period], -1)
        return Timeline(
            *(np.pad(each.astype(np.int32), (0, width - len(each)), constant_values=-1) for each in parts)
        )


@dataclass(frozen=True)
class Options:
    """How to solve. `deadline` is on the clock of `time.monotonic`."""

    method: str = "auto"
    by: tuple[str, ...] | None = None
    settings: SolverSettings = field(default_factory=SolverSettings)
    deadline: float | None = None
    workers: int | None = None
    client: Any = None  # a `distributed.Client`
    progress: bool = True
    block_length: int | None = None  # the snapshots in a block of time
    folder: Path | None = None  # for a checkpoint
    resume: bool = False
    checkpoint: Checkpoint | None = None  # opened in `folder` once the method is known
    process: SolverProcess | None = None  # for all whole solves of one run, so that it starts only once
    hold: bool = True  # whether large vectors may stay on the workers of `client`


@dataclass(frozen=True)
class Iteration:
    """The best bounds after one iteration."""

    lower_bound: float
    upper_bound: float
    seconds: float
    step: Step | None = None  # of the barrier method


@dataclass(frozen=True)
class Outcome:
    """A solution of the whole problem, and how it was reached."""

    solution: Solution
    method: str
    history: tuple[Iteration, ...] = ()
    reason: str = ""  # why `auto` took this method
    phases: Mapping[str, float] = field(default_factory=dict)  # the seconds of each, in a whole solve
