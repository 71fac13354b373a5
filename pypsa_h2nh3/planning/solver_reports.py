"""Run one of linopy's solvers, and read its own status, bound and plan.

linopy passes on few bounds, mistakes some statuses, and raises where a solver stopped without a plan. So
each solver is asked itself: through its Python model where linopy keeps that, and else through its files.
"""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from linopy import Model

from pypsa_h2nh3.solvers.problem import Floats

# Each solver's names for its time limit and its relative integer gap.
OPTION_NAMES = {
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
TIME, LIMIT, INTERRUPT = "time_limit", "terminated_by_limit", "user_interrupt"
UNDECIDED = "infeasible_or_unbounded"
_STOPPED = (TIME, LIMIT, INTERRUPT, "iteration_limit")
_INFINITE = 1e20  # solvers write infinity as this, or more
_NUMBER = r"([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)"


@dataclass(frozen=True)
class Report:
    """A solver's termination condition, solution and bound. Arrays are indexed by label, and not unscaled."""

    condition: str = "unknown"  # one of linopy's termination conditions
    primal: Floats | None = None
    dual: Floats | None = None
    bound: float = -np.inf


@dataclass(frozen=True)
class _Run:
    """The model, options and log of a finished solver run."""

    m: Model
    native: Any  # the solver's own model, or None
    options: Mapping[str, Any]
    log: str
    late: bool  # whether its time limit has passed


def run(m: Model, solver: str, options: Mapping[str, Any]) -> Report:
    """Solve `m` and return the report, leaving no solution in `m`. Errors of an early stop are not raised."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = _with_files(solver, options, Path(scratch))
        log = options.get("log_fn") or options.get("log")
        earlier = _text(log) if solver in ("scip", "copt") else ""  # these append to a log
        limit = float(options.get(OPTION_NAMES[solver][0], np.inf)) if solver in OPTION_NAMES else np.inf
        m.solver, start, error = None, time.monotonic(), None
        try:
            m.solve(solver_name=solver, **{"reformulate_sos": "auto", "progress": False, **options})
        except Exception as raised:  # each solver raises its own error when it has no solution
            error = raised
        late = time.monotonic() - start >= limit
        report = _from_linopy(m.solver)
        if m.solver is not None and solver in _READERS:
            done = _Run(m, m.solver.solver_model, options, _text(log).removeprefix(earlier), late)
            report = _READERS[solver](done, report)
    m.reset_solution()  # so that duals which prove nothing never become prices
    if late and report.condition == "unknown":
        report = replace(report, condition=TIME)
    if error is not None and report.primal is None and report.condition not in _STOPPED:
        raise error
    return report if abs(report.bound) < _INFINITE else replace(report, bound=-np.inf)


def _with_files(solver: str, options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Add to the options the files that the solver's reader needs, unless the user named them."""
    own: dict[str, Any] = {"log_fn": folder / "log"} if solver in ("scip", "copt", "cbc") else {}
    if solver == "glpk":  # with `log_fn`, linopy leaves a pipe unread, and a long solve would hang
        own = {"log": options.get("log_fn") or folder / "log", "write": folder / "plan"}
        return own | {"wglp": folder / "names", **options, "log_fn": None}
    if solver == "cbc":
        own |= {"timeMode": "elapsed", "solution_fn": folder / "plan"}
        if not options.get("keep_files"):
            own["problem_fn"] = folder / ("model.mps" if options.get("io_api") == "mps" else "model.lp")
        options = {**options, "keep_files": True}
    return own | {key: value for key, value in options.items() if value is not None or key not in own}


def _from_linopy(solver: Any) -> Report:
    if solver is None or solver.status is None:
        return Report()
    found, bound = solver.solution, solver.report and solver.report.dual_bound
    planned = solver.status.is_ok and found is not None and len(found.primal)
    return Report(
        solver.status.termination_condition.value,
        found.primal if planned else None,
        found.dual if planned and len(found.dual) else None,
        -np.inf if bound is None else bound,
    )


def _highs(done: _Run, report: Report) -> Report:
    branched = done.native is not None and done.native.getInfo().mip_node_count >= 0
    return report if branched else replace(report, bound=-np.inf)


def _gurobi(done: _Run, report: Report) -> Report:
    if done.native is None:
        return report
    stops = {9: TIME, 11: INTERRUPT} | dict.fromkeys((7, 8, 10, 15, 16, 17), LIMIT)
    condition = stops.get(done.native.Status, report.condition)
    return replace(report, condition=condition, bound=getattr(done.native, "ObjBound", -np.inf))


def _cplex(done: _Run, report: Report) -> Report:
    if done.native is None:
        return report
    codes = {
        "infeasible": (3, 103),
        "unbounded": (2, 118),
        UNDECIDED: (4, 119),
        TIME: (11, 25, 107, 108, 131, 132),
        LIMIT: (10, 12, 21, 22, 104, 105, 106),
        INTERRUPT: (13, 113, 114),
    }
    code = done.native.solution.get_status()
    condition = next((name for name, own in codes.items() if code in own), report.condition)
    searched = code > 100 and (report.primal is not None or condition in _STOPPED)  # MIP codes exceed 100
    bound = done.native.solution.MIP.get_best_objective() if searched else -np.inf
    return replace(report, condition=condition, bound=bound)


def _scip(done: _Run, report: Report) -> Report:
    if done.native is not None:
        done.native.setLogfile(None)  # Windows removes no open file
        return replace(report, bound=done.native.getDualbound())
    words = {"[time limit reached]": TIME, "limit reached]": LIMIT, "[user interrupt]": INTERRUPT}
    return Report(_said(done.log, words, report), bound=_bound(done.log, rf"^Dual Bound *: {_NUMBER}"))


def _copt(done: _Run, report: Report) -> Report:
    words = {"stopped (time limit": TIME, "Status: Timeout": TIME, "stopped (node limit": LIMIT}
    bound = _bound(done.log, rf"^Best bound *: {_NUMBER}")
    return replace(report, condition=_said(done.log, words, report), bound=bound)


def _xpress(done: _Run, report: Report) -> Report:
    if done.native is None:
        return report
    found = done.native.attributes
    condition = {1: TIME, 2: INTERRUPT}.get(int(found.stopstatus), report.condition)
    continuous = done.m.type in ("LP", "QP") and not len(done.m.variables.sos)
    return replace(report, condition=condition, bound=-np.inf if continuous else found.bestbound)


def _mosek(done: _Run, report: Report) -> Report:
    mosek = import_module("mosek")
    if done.native is None or not done.native.getintinf(mosek.iinfitem.mio_obj_bound_defined):
        return report
    return replace(report, bound=done.native.getdouinf(mosek.dinfitem.mio_obj_bound))


def _cbc(done: _Run, report: Report) -> Report:
    """Read CBC's status, bound and incumbent from its files. linopy reads only an optimal solution."""
    head, _, table = _text(done.options["solution_fn"]).partition("\n")
    words = {"Stopped on time": TIME, "Stopped on iterations": TIME if done.late else LIMIT}
    words |= {"Stopped on ctrl-c": INTERRUPT, "Stopped": LIMIT, "Unbounded": "unbounded"}
    # Where the time limit cuts its preprocessing short, CBC says "Integer infeasible" too.
    words |= {"Integer infeasible": TIME if done.late else "infeasible"}
    report = replace(report, condition=_said(head, words, report))
    if head.startswith("Stopped") and "no integer solution" not in head:
        values = re.findall(r"^[* ]*\d+ +x(\d+) +(\S+)", table, re.M)
        report = replace(report, primal=_by_label(values))
    complete = re.search(r"^Result - Optimal solution found$", done.log, re.M)
    return replace(
        report, bound=_bound(done.log, rf"^{'Objective value' if complete else 'Lower bound'}: +{_NUMBER}")
    )


def _glpk(done: _Run, report: Report) -> Report:
    """Read GLPK's raw solution, which has 15 digits. linopy reads its printed report, which has 6."""
    words = {"TIME LIMIT EXCEEDED": TIME, "RELATIVE MIP GAP TOLERANCE REACHED": "optimal"}
    words |= dict.fromkeys(("NO PRIMAL FEASIBLE SOLUTION", "NO INTEGER FEASIBLE SOLUTION"), "infeasible")
    condition, bound = _said(done.log, words, report), _bound(done.log, rf"^\+ *\d+: .* >= +{_NUMBER}")
    lines = [line.split() for line in _text(done.options["write"]).splitlines()]
    head = next((line for line in lines if line[:1] == ["s"]), None)  # s kind rows columns status ... cost
    if head is None or head[4] not in "of":
        return Report(condition, bound=bound)
    names = re.findall(r"^n ([ij]) (\d+) [cx](\d+)$", _text(done.options["wglp"]), re.M)
    labels = {(side, number): label for side, number, label in names}

    def read(side: str, field: int) -> Floats:
        own = (line for line in lines if line[0] == side and (side, line[1]) in labels)
        return _by_label((labels[side, line[1]], line[field]) for line in own)

    if head[1] == "mip":
        return Report(condition, read("j", -1), None, float(head[-1]) if head[4] == "o" else bound)
    return Report(condition, read("j", -2), read("i", -1))


_READERS: dict[str, Callable[[_Run, Report], Report]] = {
    "highs": _highs,
    "gurobi": _gurobi,
    "cplex": _cplex,
    "scip": _scip,
    "copt": _copt,
    "xpress": _xpress,
    "mosek": _mosek,
    "cbc": _cbc,
    "glpk": _glpk,
}


def _text(path: Path | str | None) -> str:
    return Path(path).read_text("utf-8", "replace") if path and Path(path).is_file() else ""


def _said(text: str, words: Mapping[str, str], report: Report) -> str:
    """Return the condition for the first key of `words` found in `text`, or else that of `report`."""
    return next((condition for said, condition in words.items() if said in text), report.condition)


def _bound(log: str, pattern: str) -> float:
    """The last bound in a log, less the half digit that rounding may have added."""
    if not (found := re.findall(pattern, log, re.M)):
        return -np.inf
    printed = Decimal(found[-1])
    return float(printed) - 0.5 * 10.0 ** int(printed.as_tuple().exponent)


def _by_label(values: Iterable[tuple[str, str]]) -> Floats:
    pairs = np.array(list(values), dtype=float).reshape(-1, 2)
    labels = pairs[:, 0].astype(int)
    spread = np.full(labels.max(initial=-1) + 1, np.nan)
    spread[labels] = pairs[:, 1]
    return spread
