"""HiGHS on the arrays as they are, kept warm between solves."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.solvers.check import certify
from pypsa_h2nh3.solvers.monitor import SILENT, Monitor
from pypsa_h2nh3.solvers.problem import Floats, Problem, Solution
from pypsa_h2nh3.solvers.scaling import typical

_Model = highspy.HighsModelStatus
_LIMITS = (_Model.kIterationLimit, _Model.kSolutionLimit, _Model.kObjectiveBound, _Model.kObjectiveTarget)
# Tried from a cold start when an answer fails the check. Presolve is the usual culprit.
_CAREFUL = {"presolve": "off", "primal_feasibility_tolerance": 1e-9, "mip_feasibility_tolerance": 1e-9}
_CAREFUL["small_matrix_value"] = 1e-12  # by default it drops entries of 1e-9, which the check counts
_STALL_FACTOR, _STALL_SECONDS = 3.0, 5.0  # a warm solve that takes this much more than a cold one has stalled


def knows_option(name: str) -> bool:
    """Whether HiGHS has an option of this name."""
    return bool(configured({}).getOptionType(name)[0] == highspy.HighsStatus.kOk)


def check_options(options: Mapping[str, Any]) -> None:
    """Raise `InputError` for an option that HiGHS does not have or a value that it refuses."""
    configured(options)


class Highs:
    """Solves one problem, for one cost vector after another."""

    def __init__(self, problem: Problem, options: Mapping[str, Any], monitor: Monitor = SILENT) -> None:
        self._monitor = monitor
        self._problem = problem
        self._options = options
        self._warm: Any = None
        self._cold_seconds = 0.0

    def solve(self, cost: Floats, gap: float, deadline: float = np.inf) -> Solution:
        """Solve within `gap`, stopping at `deadline` (on `time.monotonic`)."""
        problem = replace(self._problem, cost=cost)
        start = time.monotonic()
        if self._warm is not None and not problem.integer.any():
            self._warm.changeColsCost(cost.size, np.arange(cost.size, dtype=np.int32), cost)
            stalled = start + _STALL_SECONDS + _STALL_FACTOR * self._cold_seconds
            solution = self._run(self._warm, problem, gap, min(deadline, stalled))
            if solution.status == "optimal" or time.monotonic() >= deadline:
                return solution

        start = time.monotonic()
        self._warm = loaded(problem, {"mip_rel_gap": gap, **self._options})
        if self._monitor is not SILENT:
            self._warm.cbMipImprovingSolution.subscribe(lambda event: self._tell(problem, event.data_out))
        solution = self._run(self._warm, problem, gap, deadline)
        self._cold_seconds = time.monotonic() - start
        if solution.status in ("feasible", "failed") and self._warm.getModelStatus() not in _LIMITS:
            careful = loaded(
                problem, {"mip_rel_gap": gap, **_CAREFUL, **_enlarging(problem), **self._options}
            )
            second = self._run(careful, problem, gap, deadline)
            if solution.primal is None or second.status == "optimal":
                return second
        return solution

    def _tell(self, problem: Problem, found: Any) -> None:
        plan = certify(
            problem, np.array(found.mip_solution), None, bound=found.mip_dual_bound, solver="highs"
        )
        if plan.primal is not None:
            self._monitor.tell(plan)

    def _run(self, highs: Any, problem: Problem, gap: float, deadline: float) -> Solution:
        status = _run_until(highs, deadline)
        if status == _Model.kInfeasible:
            return Solution("infeasible", solver="highs", message="No plan meets all the constraints.")
        if status in (_Model.kUnbounded, _Model.kUnboundedOrInfeasible):
            return self._unbounded_if_feasible(problem, deadline)

        primal, dual = _vectors(highs)
        bound = None
        if problem.integer.any() and primal is not None:
            bound = highs.getInfo().mip_dual_bound
            primal, dual = self._fix_integers(problem, primal, deadline)
        solution = certify(problem, primal, dual, gap, bound=bound, solver="highs")
        if solution.status == "optimal":
            return solution
        if status == _Model.kTimeLimit:
            return replace(solution, status="time_limit", message="The time limit was reached.")
        ending = f"HiGHS ended with the status '{highs.modelStatusToString(status)}'."
        return replace(solution, message=f"{ending} {solution.message}")

    def _unbounded_if_feasible(self, problem: Problem, deadline: float) -> Solution:
        """Return `unbounded` if the problem is feasible, and otherwise the feasibility solve's result."""
        costless = replace(problem, cost=np.zeros_like(problem.cost), quadratic=None)
        found = Highs(costless, self._options).solve(costless.cost, 1.0, deadline)
        if found.primal is None:
            return found
        return Solution("unbounded", solver="highs", message="The cost can fall without limit.")

    def _fix_integers(self, problem: Problem, x: Floats, deadline: float) -> tuple[Floats, Floats | None]:
        """Return the primal and dual solution of the LP with the integers fixed, or `x` and None."""
        highs = loaded(problem.with_integers_fixed(x), self._options)
        if _run_until(highs, deadline) != _Model.kOptimal:
            return x, None
        primal, dual = _vectors(highs)
        return (x, None) if primal is None else (primal, dual)


def _enlarging(problem: Problem) -> dict[str, int]:
    """Return the option that scales bounds up: absolute tolerances in GW would hide a shortage of watts."""
    return {
        "user_bound_scale": int(np.clip(np.log2(100 / typical(problem.row_lower, problem.row_upper)), 0, 20))
    }


def configured(options: Mapping[str, Any]) -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for name, value in options.items():
        if highs.getOptionType(name)[0] != highspy.HighsStatus.kOk:
            raise InputError(f"solver_options: HiGHS has no option {name!r}.")
        try:
            accepted = highs.setOptionValue(name, value) != highspy.HighsStatus.kError
        except TypeError:
            accepted = False
        if not accepted:
            raise InputError(f"solver_options: HiGHS does not accept {value!r} for {name!r}.")
    if "log_to_console" in options or "log_file" in options:
        highs.setOptionValue("output_flag", options.get("output_flag", True))
    return highs


def loaded(problem: Problem, options: Mapping[str, Any]) -> Any:
    highs = configured(options)
    if "threads" in options:
        highspy.Highs.resetGlobalScheduler(True)  # else HiGHS refuses a count other than its first
    matrix = sparse.csc_array(problem.matrix)
    matrix.sum_duplicates()
    rows, columns = matrix.shape
    hessian = sparse.csc_array((columns, columns))
    if problem.quadratic is not None:
        hessian = sparse.csc_array(sparse.tril(problem.quadratic))
    status = highs.passModel(
        *(columns, rows, matrix.nnz, hessian.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.HessianFormat.kTriangular)),
        *(int(highspy.ObjSense.kMinimize), problem.offset, problem.cost),
        *(problem.lower, problem.upper, problem.row_lower, problem.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, hessian.indptr, hessian.indices, hessian.data),
        problem.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise InputError("HiGHS refuses the model. Look for coefficients of 1e15 or more.")
    return highs


def _run_until(highs: Any, deadline: float) -> Any:
    # HiGHS counts its limit over all the runs of one object.
    highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - time.monotonic(), 0.0))
    highs.run()
    return highs.getModelStatus()


def _vectors(highs: Any) -> tuple[Floats | None, Floats | None]:
    found = highs.getSolution()
    primal = np.array(found.col_value, dtype=float) if found.value_valid else None
    return primal, np.array(found.row_dual, dtype=float) if found.dual_valid else None
