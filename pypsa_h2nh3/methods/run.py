"""Solve a problem by the method that the options name."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from numbers import Integral

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.methods.auto import worth_cutting
from pypsa_h2nh3.methods.blocks import CUTS, BlockProblem, cut, default_cut
from pypsa_h2nh3.methods.dantzig_wolfe import dantzig_wolfe
from pypsa_h2nh3.methods.direct import direct
from pypsa_h2nh3.methods.driver import PATIENCE, drive
from pypsa_h2nh3.methods.progress import say
from pypsa_h2nh3.methods.types import Options, Outcome, Tags
from pypsa_h2nh3.solvers.problem import Problem, Solution
from pypsa_h2nh3.solvers.solve import share_options
from pypsa_h2nh3.solvers.validation import validate as validate_problem

METHODS = ("auto", "direct", "dantzig-wolfe")
AUTO_PATIENCE = 8  # iterations; `auto` has the direct method to turn to, so it gives up sooner


def validate(options: Options) -> None:
    """Raise `InputError` for options that no model could make right, naming all of them."""
    faults = []
    if options.method not in METHODS:
        faults.append(f"method: {options.method!r} is not one of {', '.join(METHODS)}")
    by = options.by
    if by is not None and not (by and all(name in CUTS for name in by) and len(set(by)) == len(by)):
        faults.append(f"by: expected {' or '.join(map(repr, CUTS))} or both, not {by!r}")
    workers = options.workers
    if workers is not None and (
        isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1
    ):
        faults.append(f"workers: expected a whole number of at least 1, not {workers!r}")
    client = options.client
    if client is not None and not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        faults.append(f"client: expected a distributed.Client, not {client!r}")
    elif client is not None and (client.asynchronous or client.status != "running"):
        faults.append("client: it must be running, and not asynchronous")
    if faults:
        raise InputError("; ".join(faults))


def solve(problem: Problem, tags: Tags, options: Options) -> Outcome:
    """Solve `problem`. The deadline and Ctrl-C end in a status, not in an exception."""
    validate(options)
    try:
        if options.method == "dantzig-wolfe":
            return _column_generation(cut(problem, tags, options.by or default_cut(tags)), options, PATIENCE)
        if options.method == "auto" and (parts := worth_cutting(problem, tags, options)):
            decomposed = _column_generation(parts, options, AUTO_PATIENCE)
            if decomposed.solution.status not in ("feasible", "failed"):
                return decomposed
            del parts
            if options.progress:
                say(f"auto: solving the whole model instead. {decomposed.solution.message}")
            return _better(Outcome(direct(problem, tags, options), "direct"), decomposed)
        return Outcome(direct(problem, tags, options), "direct")
    except KeyboardInterrupt:  # between the methods' own watches, as while cutting
        method = "direct" if options.method == "auto" else options.method
        return Outcome(Solution("interrupted", message="Ctrl-C came before any plan."), method)


def _column_generation(parts: BlockProblem, options: Options, patience: int) -> Outcome:
    if parts.whole.integer.any():
        raise InputError("method: 'dantzig-wolfe' cannot solve a model with integers; use method='direct'")
    # Here, so that a bad model or solver option is an `InputError` before any cluster starts.
    share_options(options.settings)
    validate_problem(parts.whole)
    title = f"{len(parts.blocks)} blocks, from {parts.blocks[0].name} to {parts.blocks[-1].name}"
    method = partial(dantzig_wolfe, parts, options)
    return drive(parts.whole, method, "dantzig-wolfe", title, options, patience)


def _better(whole: Outcome, decomposed: Outcome) -> Outcome:
    """The direct solve's outcome, unless it was cut short with a worse plan than the decomposition's."""
    last, first = whole.solution, decomposed.solution
    if last.status == "optimal" or last.objective <= first.objective:
        return whole
    stopped = last.status in ("time_limit", "interrupted")
    return replace(decomposed, solution=replace(first, status=last.status)) if stopped else decomposed
