"""Solve a built model, with the rules that its rows only relax."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pypsa_h2nh3.checkpoint import is_from_first_release
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation import arrays, nonconvex, other_solvers
from pypsa_h2nh3.formulation.rows import ABSENT, Rows
from pypsa_h2nh3.methods import run
from pypsa_h2nh3.methods.ordered.binaries import ceilings, with_binaries
from pypsa_h2nh3.methods.ordered.enforce import enforce
from pypsa_h2nh3.methods.ordered.sets import OrderedSets
from pypsa_h2nh3.methods.types import Options, Outcome
from pypsa_h2nh3.solvers.problem import Problem


def solve(rows: Rows, options: Options) -> tuple[arrays.Arrays, Outcome]:
    """The model as it was last solved, and the outcome."""
    m, model, method = rows.m, arrays.to_arrays(rows), options.method
    if options.folder is not None:
        model = arrays.in_fixed_order(m, model, rows_by_name=is_from_first_release(options.folder))
    if options.settings.solver in other_solvers.OWN_SOLVERS and arrays.is_plain(m):
        return model, enforce(model.problem, model.tags, ordered_sets(rows, model), options, run.solve)
    if method not in ("auto", "direct"):
        raise InputError(f"method: {method!r} cannot take special ordered sets or indicators. Use 'direct'.")
    reason = "only this solver's own interface takes the model" if method == "auto" else ""
    model, solution = other_solvers.solve_in_rounds(rows, model, nonconvex.ordered_sets(rows), options)
    return model, Outcome(solution, "direct", reason=reason)


def ordered_sets(rows: Rows, model: arrays.Arrays) -> list[OrderedSets]:
    """The rules to enforce, on the columns of `model`."""
    if not (rules := [rule for rule in nonconvex.ordered_sets(rows) if len(rule.columns)]):
        return []
    column = rows.lookup(model.columns, np.arange(len(model.columns)), ABSENT)
    return [replace(rule, columns=column[rule.columns]) for rule in rules]


def big_m(rows: Rows) -> Problem:
    """The textbook model, for comparison: binaries for every rule in every snapshot."""
    model = arrays.to_arrays(rows)
    rules, most = ordered_sets(rows, model), ceilings(model.problem)
    for rule in rules:
        if not np.isfinite(rule.amounts(most)).all():
            raise InputError(f"{rule.rule} needs a limit on the asset's size.")
    return with_binaries(model.problem, rules, [np.ones(len(rule.columns), bool) for rule in rules], most)[0]
