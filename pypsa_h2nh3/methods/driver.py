"""The loop around every iterative method: the best plan and bound, the history, and when to stop."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing

import numpy as np

from pypsa_h2nh3.checkpoint import Checkpoint
from pypsa_h2nh3.executor import ExecutorError
from pypsa_h2nh3.methods.claim import Claim
from pypsa_h2nh3.methods.progress import Table
from pypsa_h2nh3.methods.record import Finding, Record
from pypsa_h2nh3.methods.types import Iteration, Options, Outcome
from pypsa_h2nh3.solvers.check import SMALLEST_GAP, dual_bound
from pypsa_h2nh3.solvers.forecast import TooLarge
from pypsa_h2nh3.solvers.problem import Problem, Solution, Status

# A run has stalled when this many iterations have not cut its gap to `STALL_RATIO` of what it was.
PATIENCE = 60
STALL_RATIO = 0.8


class Verdict(Exception):
    """Raised by a method that cannot go on, because it has a proof or because it has failed."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status


Method = Callable[[Record], Generator[Finding, None, None]]


def drive(
    problem: Problem, method: Method, name: str, title: str, options: Options, patience: int = PATIENCE
) -> Outcome:
    """Take one finding after another from `method`, until the gap closes or something ends the run."""
    record = Record(problem, max(options.settings.gap, SMALLEST_GAP))
    table = Table(f"{name}: {title}", options.progress)
    started, keeper = time.monotonic(), _Keeper(problem, options.checkpoint)
    status: Status = "optimal"
    message = ""
    try:
        with closing(method(record)) as findings:
            while record.gap > record.target:
                _check_deadline(options)
                _check_progress(record.history, patience)
                record.take(next(findings))
                keeper.update(record)
                record.history.append(Iteration(record.lower, record.upper, time.monotonic() - started))
                table.update(record.history)
    except Verdict as verdict:
        status, message = verdict.status, str(verdict)
    except (ExecutorError, TooLarge) as error:
        status, message = "failed", str(error)
    except TimeoutError:
        status, message = "time_limit", "The time limit was reached."
    except KeyboardInterrupt:
        status, message = "interrupted", "The run was stopped by Ctrl-C."
    record.close()
    keeper.recall(record)
    return Outcome(_solution(record, status, message, options), name, tuple(record.history))


class _Keeper:
    """Keeps the best plan and duals in a checkpoint, and takes those of the run before back from it."""

    def __init__(self, problem: Problem, checkpoint: Checkpoint | None) -> None:
        self._problem, self._checkpoint = problem, checkpoint
        self._stored = (None, None) if checkpoint is None else checkpoint.best()
        self._kept = -np.inf, np.inf

    def update(self, record: Record) -> None:
        # While it replays, the method must see the bounds that it saw the first time.
        if self._checkpoint is None or self._checkpoint.replaying:
            return
        self.recall(record)
        if (record.lower, record.upper) != self._kept:
            self._checkpoint.keep(record.primal, record.dual)
            self._kept = record.lower, record.upper

    def recall(self, record: Record) -> None:
        (primal, dual), self._stored = self._stored, (None, None)
        if primal is not None and primal.shape == self._problem.cost.shape:
            bound = -np.inf if dual is None else dual_bound(self._problem, dual, primal)
            record.take(Finding(Claim.of(bound, dual), Claim.of(self._problem.value(primal), primal)))


def _check_deadline(options: Options) -> None:
    if options.deadline is not None and time.monotonic() >= options.deadline:
        raise TimeoutError


def _check_progress(history: Sequence[Iteration], patience: int) -> None:
    if len(history) <= patience:
        return
    then, now = (row.upper_bound - row.lower_bound for row in (history[-1 - patience], history[-1]))
    if not now < STALL_RATIO * then:
        raise Verdict(
            "failed", f"The gap hardly moved in {patience} iterations; method='direct' may do better."
        )


def _solution(record: Record, status: Status, message: str, options: Options) -> Solution:
    solver = options.settings.solver
    if status == "infeasible" and record.primal is not None:
        status, message = "failed", "Rounding errors made the model seem infeasible."
    if status in ("infeasible", "unbounded"):
        return Solution(status, solver=solver, message=message)
    if record.primal is None:
        return Solution(status, bound=record.lower, solver=solver, message=f"{message} There is no plan.")
    status = "feasible" if status == "failed" else status
    return Solution(status, record.primal, record.dual, record.upper, record.lower, solver, message)
