"""Solve a problem by the method that the options name."""

from __future__ import annotations

from functools import partial
from numbers import Integral

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.methods.blocks import CUTS, cut, default_cut
from pypsa_h2nh3.methods.dantzig_wolfe import dantzig_wolfe
from pypsa_h2nh3.methods.direct import direct
from pypsa_h2nh3.methods.driver import PATIENCE, drive
from pypsa_h2nh3.methods.types import Options, Outcome, Tags
from pypsa_h2nh3.solvers.problem import Problem

METHODS = ("auto", "direct", "dantzig-wolfe")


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
    if faults:
        raise InputError("; ".join(faults))


def solve(problem: Problem, tags: Tags, options: Options) -> Outcome:
    """Solve `problem`. The deadline and Ctrl-C end in a status, not in an exception."""
    validate(options)
    if options.method == "dantzig-wolfe":
        return _decompose(problem, tags, options)
    return Outcome(direct(problem, tags, options), "direct")


def _decompose(problem: Problem, tags: Tags, options: Options, patience: int = PATIENCE) -> Outcome:
    if problem.integer.any():
        raise InputError("method: 'dantzig-wolfe' cannot solve a model with integers; use method='direct'")
    by = options.by or default_cut(tags)
    parts = cut(problem, tags, by)
    title = f"{len(parts.blocks)} blocks by {' and '.join(by)}"
    return drive(problem, partial(dantzig_wolfe, parts, options), "dantzig-wolfe", title, options, patience)
