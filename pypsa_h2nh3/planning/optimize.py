"""`optimize`: build the model, solve it by the chosen method, and write the plan back."""

from __future__ import annotations

import logging
import math
import os
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa

from pypsa_h2nh3 import logs
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.inputs import units
from pypsa_h2nh3.inputs.fields import checked, naming
from pypsa_h2nh3.methods import run
from pypsa_h2nh3.methods.strategy import warms_up
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.model import arrays, build, checks, write_back
from pypsa_h2nh3.network import meta, provenance, results, tables, upstream
from pypsa_h2nh3.planning import external, solve
from pypsa_h2nh3.planning.diagnosis import diagnose
from pypsa_h2nh3.planning.redispatch import redispatch
from pypsa_h2nh3.planning.result import Result, finite, result_of
from pypsa_h2nh3.solvers.interior_point import load_barrier
from pypsa_h2nh3.solvers.problem import SolverSettings
from pypsa_h2nh3.solvers.process import SolverProcess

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
_WIDE_GAP = 0.1  # a bare number from here up is probably meant as a percentage
_QUICK_TO_EXPLAIN = 200_000  # matrix entries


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
        `"progressive-hedging"` or `"admm"`. For a model with integers, `"classic-hedging"`,
        `"column-generation"` and `"column-sharing"` are the published algorithms, and slower.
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
    external.validate(options)
    run.validate(options)
    snapshots, assign_all_duals, model_options = _modelling(n, modelling)
    extra = None if extra_functionality is build.extra_functionality else extra_functionality

    asked: dict[str, Any] = {
        "method": method,
        "by": cuts,
        "block_length": block_length,
        "gap": gap,
        "time_limit": time_limit,
    }
    asked |= {"solver": solver, "solver_options": solver_options, **modelling}
    request = _Request(snapshots, extra, model_options, assign_all_duals, explain, asked, start)
    with SolverProcess() as process, logs.at_least(logging.WARNING, *upstream.LOGGERS):
        return _plan(n, request, replace(options, process=process))


@dataclass(frozen=True)
class _Request:
    """The checked arguments of `optimize` that are not part of `Options`."""

    snapshots: pd.Index | None
    extra: Callable[[pypsa.Network, pd.Index], Any] | None
    model_options: dict[str, Any]
    assign_all_duals: bool
    explain: bool | None
    asked: dict[str, Any]  # as the result records them
    start: float


def _plan(n: pypsa.Network, request: _Request, options: Options) -> Result:
    """Build the model, choose a method, solve, and write the solution back."""
    _warm_up(n, request, options)
    built = build.build(n, request.snapshots, request.extra, request.model_options)
    model = solve.arrays_of(built.rows, options)
    strategy = solve.choose_strategy(built.rows, model, options)
    model, outcome = solve.solve(built.rows, model, strategy, options)
    model, outcome = redispatch(built.rows, model, outcome, options)
    result = result_of(outcome, model.constant + built.constant, time.monotonic() - request.start)
    result = _resumable(result, options)
    if not result.has_plan:
        results.clear(n)
        return _explained(n, built, model, result, request, options)
    if options.process:
        options.process.close()  # its memory is free for the tables
    arrays.assign(built.rows.m, model, outcome.solution)
    added = write_back.write_back(n, built, assign_all_duals=request.assign_all_duals)
    return _recorded(n, result, request, added | {"partial": len(built.rows.snapshots) < len(n.snapshots)})


def _warm_up(n: pypsa.Network, request: _Request, options: Options) -> None:
    assets = sum(len(n.c[name].static) for name in ("Generator", "Link", "Store", "StorageUnit", "Line"))
    if options.process and request.snapshots is None and warms_up(len(n.snapshots) * assets, options):
        options.process.warm_up(load_barrier)


def _resumable(result: Result, options: Options) -> Result:
    if options.folder is None or result.status not in ("time_limit", "interrupted"):
        return result
    return replace(result, message=f"{result.message} To go on, resume from the checkpoint.".strip())


def _explained(
    n: pypsa.Network,
    built: build.Built,
    model: arrays.Arrays,
    result: Result,
    request: _Request,
    options: Options,
) -> Result:
    """Add the cause to the result's message, if the model is infeasible or unbounded."""
    if result.status not in ("infeasible", "unbounded"):
        return result
    causes, explain = checks.crossed_limits(n) if result.status == "infeasible" else [], request.explain
    if not causes and (explain or (explain is None and model.problem.matrix.nnz <= _QUICK_TO_EXPLAIN)):
        causes = [diagnose(built.rows, model, result.status, options)]
    elif not causes and explain is None:
        causes = ["To find the cause, solve again with explain=True."]
    message = " ".join([result.message, *causes]).strip()
    return replace(result, message=message, seconds=time.monotonic() - request.start)


def _recorded(n: pypsa.Network, result: Result, request: _Request, more: dict[str, Any]) -> Result:
    """Complete the result of a successful solve, store it in `n.meta`, and return it."""
    if result.status == "optimal" and (doubt := checks.unpinned_buses(n, result.gap or 0.0)):
        warnings.warn(doubt, ModelWarning, stacklevel=4)
        result = replace(result, message=f"{result.message} {doubt}".strip())
    result = replace(result, seconds=time.monotonic() - request.start)
    history = {key: [finite(value) for value in column] for key, column in result.history.items()}
    more |= provenance.of_solve(request.asked, extra_functionality=request.extra is not None)
    meta.write(n, "result", result.to_dict() | {"history": history, "objective": n.objective} | more)
    return result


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
    """Return the snapshots, `assign_all_duals`, and the arguments for PyPSA's `create_model`."""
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
