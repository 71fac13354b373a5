"""The loop around every iterative method: the incumbent, the bound, the history, and when to stop."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing

import numpy as np

from pypsa_h2nh3.checkpoint import Checkpoint
from pypsa_h2nh3.executor import ExecutorError
from pypsa_h2nh3.methods.deferred_bound import Deferred
from pypsa_h2nh3.methods.incumbent import Finding, Incumbent
from pypsa_h2nh3.methods.progress import Table
from pypsa_h2nh3.methods.types import Iteration, Options, Outcome
from pypsa_h2nh3.solvers.check import SMALLEST_GAP, dual_bound
from pypsa_h2nh3.solvers.forecast import TooLarge
from pypsa_h2nh3.solvers.problem import Problem, Solution, Status

# A run has stalled when this many iterations have not cut its gap to `STALL_RATIO` of what it was.
PATIENCE = 60
STALL_RATIO = 0.8


class Verdict(Exception):
    """Raised by a method that cannot go on, because it has a proof or because it has failed."""

    def __init__(self, status: Status, message: str = "") -> None:
        super().__init__(message)
        self.status = status


Method = Callable[[Incumbent], Generator[Finding, None, None]]


def drive(
    problem: Problem, method: Method, name: str, title: str, options: Options, patience: int = PATIENCE
) -> Outcome:
    """Take one finding after another from `method`, until the gap closes or something ends the run."""
    incumbent = Incumbent(problem, max(options.settings.gap, SMALLEST_GAP))
    table = Table(f"{name}: {title}", options.progress)
    started, keeper = time.monotonic(), _Keeper(problem, options.checkpoint)
    status: Status = "optimal"
    message = ""
    try:
        with closing(method(incumbent)) as findings:
            while incumbent.gap > incumbent.target:
                if options.deadline is not None and time.monotonic() >= options.deadline:
                    raise TimeoutError
                _check_progress(incumbent.history, patience)
                incumbent.take(next(findings))
                keeper.update(incumbent)
                incumbent.history.append(
                    Iteration(incumbent.lower, incumbent.upper, time.monotonic() - started)
                )
                table.update(incumbent.history)
    except Verdict as verdict:
        status, message = verdict.status, str(verdict)
    except (ExecutorError, TooLarge) as error:
        status, message = "failed", str(error)
    except TimeoutError:
        status, message = "time_limit", "The time limit was reached."
    except KeyboardInterrupt:
        status, message = "interrupted", "The run was stopped by Ctrl-C."
    incumbent.close()
    keeper.recall(incumbent)
    return Outcome(_solution(incumbent, status, message, options), name, tuple(incumbent.history))


class _Keeper:
    """Saves the incumbent and its duals to a checkpoint, and restores those of an earlier run."""

    def __init__(self, problem: Problem, checkpoint: Checkpoint | None) -> None:
        self._problem, self._checkpoint = problem, checkpoint
        self._stored = (None, None) if checkpoint is None else checkpoint.best()
        self._kept = -np.inf, np.inf

    def update(self, incumbent: Incumbent) -> None:
        # While it replays, the method must see the bounds that it saw the first time.
        if self._checkpoint is None or self._checkpoint.replaying:
            return
        self.recall(incumbent)
        if (incumbent.lower, incumbent.upper) != self._kept:
            self._checkpoint.keep(incumbent.primal, incumbent.dual)
            self._kept = incumbent.lower, incumbent.upper

    def recall(self, incumbent: Incumbent) -> None:
        (primal, dual), self._stored = self._stored, (None, None)
        if primal is not None and primal.shape == self._problem.cost.shape:
            bound = -np.inf if dual is None else dual_bound(self._problem, dual, primal)
            incumbent.take(
                Finding(Deferred.of(bound, dual), Deferred.of(self._problem.value(primal), primal))
            )


def _check_progress(history: Sequence[Iteration], patience: int) -> None:
    if len(history) <= patience:
        return
    then, now = (row.upper_bound - row.lower_bound for row in (history[-1 - patience], history[-1]))
    if not now < STALL_RATIO * then:
        raise Verdict(
            "failed", f"The gap hardly moved in {patience} iterations; method='direct' may do better."
        )


def _solution(incumbent: Incumbent, status: Status, message: str, options: Options) -> Solution:
    solver = options.settings.solver
    if status == "infeasible" and incumbent.primal is not None:
        status, message = "failed", "Rounding errors made the model seem infeasible."
    if status in ("infeasible", "unbounded"):
        return Solution(status, solver=solver, message=message)
    if incumbent.primal is None:
        return Solution(status, bound=incumbent.lower, solver=solver, message=f"{message} There is no plan.")
    status = "feasible" if status == "failed" else status
    return Solution(
        status, incumbent.primal, incumbent.dual, incumbent.upper, incumbent.lower, solver, message
    )
