"""Hand the whole model to any solver that linopy supports, and check what comes back."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

import linopy
import numpy as np

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation import solver_reports
from pypsa_h2nh3.formulation.arrays import Arrays, is_plain, to_arrays
from pypsa_h2nh3.formulation.rows import PREFIX, Labels, Rows
from pypsa_h2nh3.formulation.solver_reports import INTERRUPT, OPTION_NAMES, TIME, UNDECIDED, Report
from pypsa_h2nh3.methods.ordered.binaries import ceilings
from pypsa_h2nh3.methods.ordered.sets import OrderedSets
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.network.tables import suggest
from pypsa_h2nh3.solvers import check
from pypsa_h2nh3.solvers.problem import Floats, Solution, Status, relative_gap

OWN_SOLVERS = ("auto", "highs", "piqp")
_STOPPED: dict[str, Status] = {TIME: "time_limit", INTERRUPT: "interrupted"}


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
    if options.deadline is not None and solver not in OPTION_NAMES:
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
        late = found.status == "time_limit" or time.monotonic() >= (options.deadline or np.inf)
        if late or not any(own.any() for own in new):
            message = "The solver's last plan breaks a rule, so there is no plan."
            status: Status = "time_limit" if late else "failed"
            return arrays, Solution(status, bound=found.bound, solver=found.solver, message=message)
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
    """The solver's plan if it passes our check, with a bound that its duals prove or that it states."""
    problem, gap = arrays.problem, options.settings.gap
    solver = "highs" if options.settings.solver in OWN_SOLVERS else options.settings.solver
    report = _run(m, solver, options)
    if report.condition in ("unbounded", UNDECIDED):
        return _infeasible_or_unbounded(m, arrays, solver, options)
    if report.condition == "infeasible":
        return Solution("infeasible", solver=solver, message=f"{solver} ended with infeasible.")
    ended, stopped = f"{solver} ended with {report.condition}.", _STOPPED.get(report.condition)
    bound = report.bound / m.objective.scaling + arrays.constant
    if report.primal is None:
        return Solution(stopped or "failed", bound=bound, solver=solver, message=f"{ended} There is no plan.")
    x = _at(arrays.columns, report.primal)
    if not (breach := check.violation(problem, x)) <= check.FEASIBILITY:
        message = (
            f"{ended} Its plan fails our own feasibility check: it breaks a constraint by a relative "
            f"{breach:.1e}, where {check.FEASIBILITY:.0e} is allowed."
        )
        advice = "" if stopped else " Tighten its tolerances in `solver_options`, or let it run crossover."
        return Solution(stopped or "failed", bound=bound, solver=solver, message=message + advice)
    dual = None
    if report.dual is not None and m.type in ("LP", "QP") and is_plain(m):
        dual = _at(arrays.rows, report.dual) / m.objective.scaling
        proved = check.dual_bound(problem, dual, x)
        bound = max(bound, proved)
        if relative_gap(problem.value(x), proved) > max(gap, check.SMALLEST_GAP):
            dual = None  # duals that prove nothing are no prices
    found = check.certify(problem, x, dual, gap, bound=bound, solver=solver)
    if found.status == "optimal":
        return found
    return replace(found, status=stopped or found.status, message=f"{ended} {found.message}")


def _run(m: linopy.Model, solver: str, options: Options) -> Report:
    """The user's own options come last, so that they hold under any spelling that the solver takes."""
    own: dict[str, object] = {"log_to_console": False} if solver == "highs" else {}
    if solver in OPTION_NAMES:
        time_limit, gap = OPTION_NAMES[solver]
        own[gap] = options.settings.gap
        if options.deadline is not None:
            own[time_limit] = max(1, round(options.deadline - time.monotonic()))
    return solver_reports.run(m, solver, own | dict(options.settings.options))


def _infeasible_or_unbounded(m: linopy.Model, arrays: Arrays, solver: str, options: Options) -> Solution:
    """A ray of falling cost does not show that there is a plan, so the solver looks for one at no cost."""
    objective, name = m.objective, f"{PREFIX}no_cost"
    m.objective = 1 * m.add_variables(0, 0, name=name)  # GLPK reads no empty objective
    try:
        report = _run(m, solver, options)
    finally:
        m.objective = objective
        m.remove_variables(name)
    if report.condition in ("infeasible", UNDECIDED):
        return Solution("infeasible", solver=solver, message=f"{solver} ended with infeasible.")
    if report.primal is not None and check.is_feasible(arrays.problem, _at(arrays.columns, report.primal)):
        return Solution("unbounded", solver=solver, message=f"{solver} ended with unbounded.")
    message = (
        f"{solver} found the model infeasible or unbounded. Its search for any plan ended with "
        f"{report.condition}, and with none that passes our own feasibility check."
    )
    return Solution(_STOPPED.get(report.condition, "failed"), solver=solver, message=message)


def _at(labels: Labels, values: Floats) -> Floats:
    """The values at `labels`, and zero for a column or row that the solver never saw."""
    padded = np.pad(values, (0, max(int(labels.max(initial=0)) + 1 - len(values), 0)))
    return np.nan_to_num(padded[labels])
