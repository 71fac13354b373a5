"""Solve the whole problem at once."""

from __future__ import annotations

import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from pypsa_h2nh3.executor import usable_workers
from pypsa_h2nh3.methods.progress import heartbeat
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.check import certify
from pypsa_h2nh3.solvers.fast import OWN_FROM
from pypsa_h2nh3.solvers.lasting import solver_process
from pypsa_h2nh3.solvers.problem import Floats, Problem, Solution, SolverSettings, Status
from pypsa_h2nh3.solvers.process import SolverCrash
from pypsa_h2nh3.solvers.solve import Solver

# A linear problem with no more entries than this is solved sooner than a child process starts.
TINY = 20_000
# How long a solver may overrun its own time limit to hand back its best plan, before it is killed.
GRACE_SECONDS = 2.0


def direct(problem: Problem, options: Options) -> Solution:
    """Solve in a child process, which the deadline and Ctrl-C can end."""
    deadline = options.deadline
    if deadline is not None and time.monotonic() >= deadline:
        return Solution("time_limit", message="The time limit came before the solver started.")
    arguments = problem, on_all_cores(problem, options), deadline
    with ExitStack() as stack:
        # The child is killed without warning, so it leaves each better integer plan in a file.
        folder = stack.enter_context(TemporaryDirectory()) if problem.integer.any() else None
        best = None if folder is None else Path(folder) / "best.npz"
        try:
            if problem.matrix.nnz <= TINY and problem.quadratic is None and best is None:
                return _solve(*arguments, None)
            with heartbeat("direct", options.progress):
                kill = None if deadline is None else deadline + GRACE_SECONDS
                return solver_process(stack).call(_solve, *arguments, best, deadline=kill)
        except TimeoutError:
            return _cut_short(problem, best, "time_limit", "The time limit was reached.")
        except KeyboardInterrupt:
            return _cut_short(problem, best, "interrupted", "The run was stopped by Ctrl-C.")
        except SolverCrash as crash:
            return _cut_short(problem, best, "failed", str(crash))


def on_all_cores(problem: Problem, options: Options) -> SolverSettings:
    """The settings for a solve that has this machine to itself, up to `workers` cores."""
    if problem.matrix.nnz < OWN_FROM:  # counting the cores takes an import
        return options.settings
    return replace(options.settings, threads=usable_workers(options.workers, None))


def _solve(problem: Problem, settings: SolverSettings, deadline: float | None, best: Path | None) -> Solution:
    # The monotonic clock is the machine's, so the child's start-up counts against the limit too.
    solver = Solver(problem, settings, None if best is None else partial(_keep, best))
    return solver.solve(time_limit=None if deadline is None else max(deadline - time.monotonic(), 0.0))


def _keep(path: Path, plan: Floats, bound: float) -> None:
    np.savez(path.with_stem("next"), plan=plan, bound=bound)
    path.with_stem("next").replace(path)


def _cut_short(problem: Problem, best: Path | None, status: Status, message: str) -> Solution:
    if best is not None and best.exists():
        with np.load(best) as stored:
            found = certify(problem, stored["plan"], None, bound=float(stored["bound"]), solver="highs")
        if found.primal is not None:
            return replace(found, status="feasible" if status == "failed" else status, message=message)
    return Solution(status, message=f"{message} There is no plan.")
