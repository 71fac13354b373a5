"""Solve the whole problem at once."""

from __future__ import annotations

import time

from pypsa_h2nh3.methods.progress import heartbeat
from pypsa_h2nh3.methods.types import Options, Tags
from pypsa_h2nh3.solvers.problem import Integers, Problem, Solution, SolverSettings
from pypsa_h2nh3.solvers.process import SolverCrash, SolverProcess
from pypsa_h2nh3.solvers.solve import Solver

# A linear problem with no more entries than this is solved sooner than a child process starts.
TINY = 20_000
# How long a solver may overrun its own time limit to hand back its best plan, before it is killed.
GRACE_SECONDS = 2.0


def direct(problem: Problem, tags: Tags, options: Options) -> Solution:
    """Solve in a child process, which the deadline and Ctrl-C can end."""
    deadline = options.deadline
    if deadline is not None and time.monotonic() >= deadline:
        return Solution("time_limit", message="The time limit came before the solver started.")
    arguments = problem, options.settings, tags.snapshot, deadline
    try:
        if problem.matrix.nnz <= TINY and problem.quadratic is None and not problem.integer.any():
            return _solve(*arguments)
        with heartbeat("direct", options.progress), SolverProcess() as process:
            kill = None if deadline is None else deadline + GRACE_SECONDS
            return process.call(_solve, *arguments, deadline=kill)
    except TimeoutError:
        return Solution("time_limit", message="The time limit came before any feasible plan.")
    except KeyboardInterrupt:
        return Solution("interrupted", message="Ctrl-C came before the solver returned a plan.")
    except SolverCrash as crash:
        return Solution("failed", message=str(crash))


def _solve(
    problem: Problem, settings: SolverSettings, snapshot: Integers, deadline: float | None
) -> Solution:
    # The monotonic clock is the machine's, so the child's start-up counts against the limit too.
    solver = Solver(problem, settings, snapshot)
    return solver.solve(time_limit=None if deadline is None else max(deadline - time.monotonic(), 0.0))
