"""Hand the whole model to any solver that linopy supports, and check what comes back."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

import linopy
import numpy as np

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation.arrays import Arrays, is_plain, to_arrays
from pypsa_h2nh3.formulation.rows import Rows
from pypsa_h2nh3.methods.ordered.binaries import ceilings
from pypsa_h2nh3.methods.ordered.sets import OrderedSets
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.network.tables import suggest
from pypsa_h2nh3.solvers import check
from pypsa_h2nh3.solvers.problem import Floats, Problem, Solution, Status, relative_gap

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
    if options.folder is not None:
        raise InputError(f"checkpoint: {solver!r} takes the whole model, which has no iterations to record.")
    if options.deadline is not None and solver not in _NAMES:
        raise InputError(f"time_limit: give {solver!r} its own time limit in `solver_options`.")


def solve_in_rounds(
    rows: Rows, arrays: Arrays, rules: Sequence[OrderedSets], options: Options
) -> tuple[Arrays, Solution]:
    """Add binaries wherever the plan breaks a rule, until it breaks none. `rules` hold linopy's labels."""
    enforced = [np.zeros(len(rule.columns), dtype=bool) for rule in rules]
    while True:
        found = solve(rows.m, arrays, options)
        if rules and found.status == "unbounded":
            message = "With the rules relaxed the cost falls without limit. Give each asset a greatest size."
            return arrays, Solution("failed", solver=found.solver, message=message)
        if found.primal is None or not rules:
            return arrays, found
        broken = [rule.broken(rows.lookup(arrays.columns, found.primal, 0.0)) for rule in rules]
        if not any(own.any() for own in broken):
            return arrays, found
        new = [own & ~chosen for own, chosen in zip(broken, enforced, strict=True)]
        late = options.deadline is not None and time.monotonic() >= options.deadline
        if late or not any(own.any() for own in new):
            message = "The solver's last plan breaks a rule, so there is no plan."
            return arrays, Solution("time_limit" if late else "failed", bound=found.bound, message=message)
        most = rows.lookup(arrays.columns, ceilings(arrays.problem), 0.0)
        for rule, own, chosen in zip(rules, new, enforced, strict=True):
            if own.any():
                _add_binaries(rows, replace(rule, columns=rule.columns[own]), most)
            chosen |= own
        arrays = to_arrays(rows)


def _add_binaries(rows: Rows, rule: OrderedSets, most: Floats) -> None:
    """The rows of `with_binaries`, in linopy's model."""
    if not np.isfinite(ceiling := rule.amounts(most)).all():
        raise InputError(
            f"solver: {rule.rule} needs binaries, and so a limit on the asset's size. Give it one."
        )
    name = f"windows_{len(rows.axes)}"
    dims, (behind, ahead) = (f"{name}_set", f"{name}_step"), rule.sides
    rows.axes |= dict(zip(dims, (len(ceiling), len(behind)), strict=True))
    passed = rows.add_variables(name, dims, lower=0.0, upper=1.0, integer=True)[..., None]
    members, terms = rule.columns.reshape(len(ceiling), 1, -1), rule.columns.shape[2]
    for side, sign in ((behind, 1), (ahead, -1)):
        limit = ceiling @ side.T
        left = [(np.repeat(side, terms, axis=1), members), (sign * limit[..., None], passed)]
        rows.add(f"{name} {sign:+}", left, "<=", limit * (sign > 0), dims, summed=True)


def solve(m: linopy.Model, arrays: Arrays, options: Options) -> Solution:
    problem, settings = arrays.problem, options.settings
    solver = "highs" if settings.solver in OWN_SOLVERS else settings.solver
    given, quiet = dict(settings.options), {"log_to_console": False} if solver == "highs" else {}
    asked = solver in _NAMES and _NAMES[solver][1] not in given
    if solver in _NAMES:
        time_limit, gap = _NAMES[solver]
        given.setdefault(gap, settings.gap)
        if options.deadline is not None:
            given.setdefault(time_limit, max(1, round(options.deadline - time.monotonic())))
    status, condition = m.solve(solver_name=solver, reformulate_sos="auto", progress=False, **quiet | given)
    message = f"{solver} ended with {condition}."
    x = np.nan_to_num(m.matrices.sol) if status == "ok" else None
    if x is None or not check.is_feasible(problem, x):
        return Solution(_STATUS.get(condition, "failed"), solver=solver, message=message)
    objective, linear = problem.value(x), m.type in ("LP", "QP") and is_plain(m)
    dual, bound = _proof(m, problem, x, settings.gap) if linear else (None, -np.inf)
    reported = getattr(getattr(m.solver, "report", None), "dual_bound", None)
    if dual is None and reported is not None and not linear:
        bound = reported / m.objective.scaling + arrays.constant
    elif dual is None and condition == "optimal" and (linear or asked):
        # The solver proved the gap that it was given, and keeps its bound to itself.
        own = 0.0 if linear else settings.gap * abs(objective - arrays.constant)
        bound = objective - own
    m.reset_solution()  # so that duals which prove nothing never become prices
    solution = Solution("optimal", x, dual, objective, min(bound, objective), solver)
    if relative_gap(objective, bound) <= max(settings.gap, check.SMALLEST_GAP) * (1 + 1e-9):
        return solution
    return replace(
        solution, status="time_limit" if condition == "time_limit" else "feasible", message=message
    )


def _proof(m: linopy.Model, problem: Problem, x: Floats, gap: float) -> tuple[Floats | None, float]:
    """The solver's duals and their bound, if it gave any that prove the plan."""
    try:
        dual = np.nan_to_num(m.matrices.dual)
    except AttributeError:
        return None, -np.inf
    bound = check.dual_bound(problem, dual, x)
    proved = relative_gap(problem.value(x), bound) <= max(gap, check.SMALLEST_GAP)
    return (dual, bound) if proved else (None, -np.inf)
