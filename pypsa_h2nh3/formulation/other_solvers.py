"""Hand the whole model to any solver that linopy supports, and check what comes back."""

from __future__ import annotations

import time
from dataclasses import replace

import linopy
import numpy as np

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation.arrays import Arrays
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.network.tables import suggest
from pypsa_h2nh3.solvers import check
from pypsa_h2nh3.solvers.problem import Solution, Status, relative_gap

OWN_SOLVERS = ("auto", "highs", "piqp")
# Each solver's names for its time limit and its relative integer gap.
_NAMES = {
    "highs": ("time_limit", "mip_rel_gap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip.tolerances.mipgap"),
    "scip": ("limits/time", "limits/gap"),
    "xpress": ("TIMELIMIT", "MIPRELSTOP"),
    "copt": ("TimeLimit", "RelGap"),
    "mosek": ("MSK_DPAR_OPTIMIZER_MAX_TIME", "MSK_DPAR_MIO_TOL_REL_GAP"),
    "cbc": ("seconds", "ratioGap"),
    "glpk": ("tmlim", "mipgap"),
}
_STATUS: dict[str, Status] = {
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "time_limit": "time_limit",
}


def validate(options: Options) -> None:
    solver = options.settings.solver
    if solver in OWN_SOLVERS:
        return
    if solver not in linopy.available_solvers:
        known = [*OWN_SOLVERS, *(name for name in linopy.available_solvers if name not in OWN_SOLVERS)]
        raise InputError(f"solver: {solver!r} is not installed. {suggest(solver, known)}")
    if options.method not in ("auto", "direct"):
        raise InputError(f"solver: {solver!r} takes the whole model, so it needs method='direct'.")
    if options.deadline is not None and solver not in _NAMES:
        raise InputError(f"time_limit: give {solver!r} its own time limit in `solver_options`.")


def solve(m: linopy.Model, arrays: Arrays, options: Options) -> Solution:
    problem, settings = arrays.problem, options.settings
    solver = "highs" if settings.solver in OWN_SOLVERS else settings.solver
    given, quiet = dict(settings.options), {"log_to_console": False} if solver == "highs" else {}
    if solver in _NAMES:
        time_limit, gap = _NAMES[solver]
        given.setdefault(gap, settings.gap)
        if options.deadline is not None:
            given.setdefault(time_limit, max(1, round(options.deadline - time.monotonic())))
    status, condition = m.solve(solver_name=solver, reformulate_sos="auto", progress=False, **quiet | given)
    report = getattr(m.solver, "report", None)
    message = f"{solver} ended with {condition}"
    x = m.matrices.sol[: len(problem.cost)] if status == "ok" else None
    if x is None or not check.is_feasible(problem, x := np.nan_to_num(x)):
        return Solution(_STATUS.get(condition, "failed"), solver=solver, message=message)
    objective, dual, bound = problem.value(x), None, -np.inf
    if m.type in ("LP", "QP") and not len(m.variables.sos):
        try:
            dual = np.nan_to_num(m.matrices.dual)
            bound = check.dual_bound(problem, dual, x)
        except AttributeError:  # this solver gave no duals
            message += ", and gave no duals to prove a bound with"
    elif report is not None and report.dual_bound is not None:
        bound = report.dual_bound / m.objective.scaling + arrays.constant
    solution = Solution("optimal", x, dual, objective, min(bound, objective), solver)
    if relative_gap(objective, bound) <= max(settings.gap, 1e-9):
        return solution
    return replace(
        solution, status="time_limit" if condition == "time_limit" else "feasible", message=message
    )
