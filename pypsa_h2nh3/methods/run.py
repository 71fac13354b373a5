"""Solve a problem by the method that the options name."""

from __future__ import annotations

from numbers import Integral

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.methods.blocks import CUTS
from pypsa_h2nh3.methods.direct import direct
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
    return Outcome(direct(problem, tags, options), "direct")
