"""What every method takes and returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pypsa_h2nh3.checkpoint import Checkpoint
from pypsa_h2nh3.solvers.problem import Integers, Solution, SolverSettings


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
    hold: bool = True  # whether large vectors may stay on the workers of `client`


@dataclass(frozen=True)
class Iteration:
    """The best bounds after one iteration."""

    lower_bound: float
    upper_bound: float
    seconds: float


@dataclass(frozen=True)
class Outcome:
    """A solution of the whole problem, and how it was reached."""

    solution: Solution
    method: str
    history: tuple[Iteration, ...] = ()
    reason: str = ""  # why `auto` took this method
