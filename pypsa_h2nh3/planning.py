"""`optimize`: build the model, solve it by the chosen method, and write the plan back."""

from __future__ import annotations

import logging
import math
import os
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa

from pypsa_h2nh3 import logs
from pypsa_h2nh3.assets import units
from pypsa_h2nh3.assets.fields import checked, naming
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.formulation import arrays, build, checks, other_solvers, results, rounds, write_back
from pypsa_h2nh3.formulation.diagnosis import diagnose
from pypsa_h2nh3.formulation.siting.redispatch import redispatch
from pypsa_h2nh3.methods import run
from pypsa_h2nh3.methods.types import Options, Outcome
from pypsa_h2nh3.network import private, provenance, record, tables
from pypsa_h2nh3.solvers import lasting
from pypsa_h2nh3.solvers.fast import load_barrier
from pypsa_h2nh3.solvers.problem import SolverSettings, Status, relative_gap

_MODELLING = (
    "snapshots",
    "multi_investment_periods",
    "transmission_losses",
    "linearized_unit_commitment",
    "model_kwargs",
    "assign_all_duals",
    "include_objective_constant",
    "committable_big_m",
    "meshed_thresholds",
    "piecewise_options",
    "cycle_basis_method",
)
_WIDE_GAP = 0.1  # from which a bare number is likely to be meant as a percentage
_QUICK_TO_EXPLAIN = 200_000  # matrix entries
_MANY_VALUES = 12_000  # snapshots times assets, from which a model is likely to go to the barrier method
# They log each variable and row of ours that has no place in their tables.
_CHATTY = "pypsa.optimization.optimize", "linopy.constants"


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a solve proved. A figure that does not exist is `None`."""

    status: Status
    """`optimal` only for a checked plan with a valid bound within the gap. See docs/solving.md."""
    has_plan: bool
    objective: float | None
    """`n.objective`."""
    lower_bound: float | None
    """A bound on `objective`."""
    total_cost: float | None
    """`objective` plus `n.objective_constant`, the cost of extendable capacity that already exists."""
    gap: float | None
    """Between `objective` and `lower_bound`, relative to `total_cost`."""
    method: str
    reason: str
    """Why `auto` took that method."""
    solver: str
    iterations: int
    seconds: float
    message: str
    history: pd.DataFrame = field(repr=False, compare=False)
    """`lower_bound`, `upper_bound`, `gap` and `seconds` after each iteration. docs/solving.md has more."""

    def to_dict(self) -> dict[str, Any]:
        """The scalar fields, as JSON takes them."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.name != "history"}


def optimize(
    n: pypsa.Network,
    *,
    method: str = "auto",
    by: str | Sequence[str] | None = None,
    block_length: int | None = None,
    gap: float | str = 1e-4,
    time_limit: float | None = None,
    workers: int | None = None,
    client: Any = None,
    solver: str = "auto",
    solver_options: Mapping[str, Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool = True,
    explain: bool | None = None,
    extra_functionality: Callable[[pypsa.Network, pd.Index], Any] | None = None,
    **modelling: Any,
) -> Result:
    """Optimise a network with all its rules, and write the plan into its ordinary tables.

    A solve that finds no plan takes the old results off the network. A call that raises changes nothing.

    Parameters
    ----------
    method
        `"auto"`, `"direct"` for the whole model, or a decomposition: `"dantzig-wolfe"`, `"benders"`,
        `"progressive-hedging"` or `"admm"`.
    by, block_length
        What a decomposition cuts the model by: `"period"`, `"scenario"`, `"time"` or several of them; and
        the snapshots in a block of time.
    gap
        The relative gap to prove, such as `0.005` or `"0.5 %"`.
    time_limit
        In seconds, from this call.
    workers, client
        The cores to use, or your own `distributed.Client` for the blocks of a decomposition.
    solver, solver_options
        `"auto"`, `"highs"`, `"piqp"`, or for the whole model any other solver that linopy supports.
    checkpoint, resume
        A folder in which the solve records its iterations, and whether to go on from that record.
    progress
        Whether long solves report on standard error.
    explain
        Whether `message` says why a model is infeasible or unbounded. That takes up to three more solves,
        so by default it is done only for a model of up to 200,000 matrix entries.
    extra_functionality, modelling
        As for `n.optimize()`. Investment periods are used whenever the network has them.
    """
    start = time.monotonic()
    deadline = None if time_limit is None else start + _number("time_limit", time_limit)
    if solver_options is not None and not isinstance(solver_options, Mapping):
        raise InputError(f"solver_options: must be a dictionary, not {solver_options!r}.")
    gap = _gap(gap)
    settings = SolverSettings(solver, gap, dict(solver_options or {}))
    cuts = (by,) if isinstance(by, str) else None if by is None else tuple(by)
    folder = None if checkpoint is None else Path(checkpoint)
    options = Options(
        method, cuts, settings, deadline, workers, client, progress, block_length, folder, resume
    )
    other_solvers.validate(options)
    run.validate(options)
    snapshots, assign_all_duals, model_options = _modelling(n, modelling)
    extra = None if extra_functionality is build.extra_functionality else extra_functionality

    with ExitStack() as solving:
        if _repays_early_start(n, snapshots, options):
            solving.enter_context(lasting.lasting_process())
            lasting.start_early(load_barrier)
        with private.quick_selection():
            built = build.build(n, snapshots, extra, model_options)
        with logs.at_least(logging.WARNING, *_CHATTY):
            model, outcome = redispatch(built.rows, *rounds.solve(built.rows, options), options)
    with logs.at_least(logging.WARNING, *_CHATTY), private.quick_selection():
        added = {}
        if outcome.solution.primal is None:
            results.clear(n)
        else:
            arrays.assign(built.rows.m, model, outcome.solution)
            added = write_back.write_back(n, built, assign_all_duals=assign_all_duals)
    result = _result(outcome, model.constant + built.constant, time.monotonic() - start)
    if result.status in ("infeasible", "unbounded"):
        causes = list(checks.crossed_limits(n)) if result.status == "infeasible" else []
        if not causes and (explain or (explain is None and model.problem.matrix.nnz <= _QUICK_TO_EXPLAIN)):
            causes = [diagnose(built.rows, model, result.status, options)]
        elif not causes and explain is None:
            causes = ["To find the cause, solve again with explain=True."]
        message = " ".join([result.message, *causes]).strip()
        result = replace(result, message=message, seconds=time.monotonic() - start)
    if result.status == "optimal" and (doubt := checks.unpinned_buses(n, result.gap or 0.0)):
        warnings.warn(doubt, ModelWarning, stacklevel=2)
        result = replace(result, message=f"{result.message} {doubt}".strip())
    if result.has_plan:
        history = {key: [_finite(value) for value in column] for key, column in result.history.items()}
        partial = len(built.rows.snapshots) < len(n.snapshots)
        more = {"history": history, "partial": partial, "objective": n.objective, **added}
        asked: dict[str, Any] = {"method": method, "by": cuts, "block_length": block_length, "gap": gap}
        asked |= {"time_limit": time_limit, "solver": solver, "solver_options": solver_options, **modelling}
        more |= provenance.of_solve(asked, extra_functionality=extra is not None)
        record.write(n, "result", result.to_dict() | more)
    return result


def _repays_early_start(n: pypsa.Network, snapshots: pd.Index | None, options: Options) -> bool:
    """Not under a time limit, since a solve would wait for the first compilation without watching it."""
    whole = options.method in ("auto", "direct") and options.settings.solver == "auto"
    if not whole or options.deadline is not None or options.workers == 1 or snapshots is not None:
        return False
    assets = sum(len(n.c[name].static) for name in ("Generator", "Link", "Store", "StorageUnit", "Line"))
    return len(n.snapshots) * assets >= _MANY_VALUES


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name}: must be a number of zero or more, not {value!r}.")
    return float(value)


def _gap(value: Any) -> float:
    if isinstance(value, str) and value.strip().endswith("%"):
        with naming("gap"):
            return checked(value, units.share)
    if (gap := _number("gap", value)) >= _WIDE_GAP:
        meant = f'If you meant {gap:g} %, write "{gap:g} %" or {gap / 100:g}.'
        warnings.warn(
            f"gap: {gap:g} is {gap:.0%}, so `optimal` says little. {meant}", ModelWarning, stacklevel=3
        )
    return gap


def _modelling(n: pypsa.Network, given: dict[str, Any]) -> tuple[pd.Index | None, bool, dict[str, Any]]:
    """The snapshots, whether to keep all duals, and the arguments for PyPSA's `create_model`."""
    for key in given:
        if key not in _MODELLING:
            known = [*_MODELLING, "solver", "solver_options", "method", "gap", "time_limit", "workers"]
            raise InputError(f"{key}: is not an option of optimize. {tables.suggest(key, known)}")
    if bool(given.pop("multi_investment_periods", n.has_periods)) != n.has_periods:
        has = "has" if n.has_periods else "has no"
        raise InputError(f"multi_investment_periods: the network {has} investment periods. Leave this out.")
    usual = pypsa.options.params.optimize
    if given.get("include_objective_constant") is None:
        given["include_objective_constant"] = usual.include_objective_constant is not False
    snapshots, assign_all_duals = given.pop("snapshots", None), given.pop("assign_all_duals", False)
    keywords = given.pop("model_kwargs", None) or usual.model_kwargs
    return snapshots, assign_all_duals, {**given, **keywords}


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _result(outcome: Outcome, constant: float, seconds: float) -> Result:
    solution = outcome.solution
    cost = math.inf if solution.primal is None else solution.objective
    history = pd.DataFrame(
        [
            (
                step.lower_bound - constant,
                step.upper_bound - constant,
                relative_gap(step.upper_bound, step.lower_bound),
                step.seconds,
            )
            for step in outcome.history
        ],
        index=pd.RangeIndex(1, len(outcome.history) + 1, name="iteration"),
        columns=["lower_bound", "upper_bound", "gap", "seconds"],
        dtype=float,
    )
    if steps := [row.step for row in outcome.history if row.step is not None]:
        for name in ("dual_objective", "primal_objective", "primal_residual", "dual_residual"):
            history[name] = [getattr(step, name) - constant * name.endswith("objective") for step in steps]
    history.attrs["phases"] = dict(outcome.phases)
    return Result(
        status=solution.status,
        has_plan=solution.primal is not None,
        objective=_finite(cost - constant),
        lower_bound=_finite(solution.bound - constant),
        total_cost=_finite(cost),
        gap=_finite(relative_gap(cost, solution.bound)),
        method=outcome.method,
        reason=outcome.reason,
        solver=solution.solver,
        iterations=len(history),
        seconds=seconds,
        message=solution.message,
        history=history,
    )
