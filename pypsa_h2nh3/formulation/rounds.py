"""Solve a built model."""

from __future__ import annotations

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation import arrays, other_solvers
from pypsa_h2nh3.formulation.rows import Rows
from pypsa_h2nh3.methods import run
from pypsa_h2nh3.methods.types import Options, Outcome


def solve(rows: Rows, options: Options) -> tuple[arrays.Arrays, Outcome]:
    """The model as it was last solved, and the outcome."""
    m, model, method = rows.m, arrays.to_arrays(rows), options.method
    if options.folder is not None:
        model = arrays.in_name_order(m, model)
    if options.settings.solver in other_solvers.OWN_SOLVERS and arrays.is_plain(m):
        return model, run.solve(model.problem, model.tags, options)
    if method not in ("auto", "direct"):
        raise InputError(f"method: {method!r} cannot take special ordered sets or indicators. Use 'direct'.")
    reason = "only this solver's own interface takes the model" if method == "auto" else ""
    return model, Outcome(other_solvers.solve(m, model, options), "direct", reason=reason)
