"""PIQP's interior-point method on a scaled problem, kept set up between solves."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.solvers.dense import mark_dense
from pypsa_h2nh3.solvers.problem import Floats, Problem
from pypsa_h2nh3.solvers.scaling import equilibrate, far_bounds_as_rows

_SETTINGS = {
    "preconditioner_iter": 0,  # the problem arrives scaled
    "tau": 0.9,  # shorter steps stay better centred, which saves iterations on long models
    # At its defaults PIQP calls sound models unbounded.
    "eps_primal_inf": 1e-6,
    "eps_dual_inf": 1e-7,
}
_SLOWEST = 1e-6  # seconds an iteration for each entry of the matrix: a pessimist's guess
_PROBE_ITERATIONS = 2


@dataclass(frozen=True)
class Recipe:
    """The numerical settings of one interior-point attempt. `interior_point.py` retries with several."""

    solver: str = "piqp"  # or `barrier`, the package's own
    geometric: bool = True  # see `equilibrate`
    cost_size: float = 1.0  # the mean scaled cost, where the typical scaled quantity is 1
    regularisation: float = 1e-9  # with less the factorisation is inaccurate, with more the residuals stall
    for_rows: float = 0.1  # the barrier method's regularisation of a row, as a share of a column's
    refine: bool = False  # iterative refinement of each linear solve
    residual: float = 1e-8
    # Relative to the largest cost. Rounding in a capacity's thousands of terms never meets `residual`.
    relative_residual: float = 3e-10
    iterations: int = 250


@dataclass(frozen=True)
class Target:
    """Relative gaps: the one to aim at, and the one that is enough. `deadline` is on `time.monotonic`."""

    aim: float
    enough: float
    deadline: float = np.inf
    thrifty: bool = False  # whether the digits beyond `enough` get only a few iterations


@dataclass(frozen=True)
class Iterate:
    """An unchecked answer. `verdict` is the method's own opinion.

    That is `solved`, `near` for an answer that it can still improve, or why it has none: `time_limit`,
    `max_iter_reached`, `stalled`, `numerics`, `primal_infeasible` or `dual_infeasible`.
    """

    verdict: str
    primal: Floats
    dual: Floats
    iterations: int


def knows_option(name: str) -> bool:
    """Whether PIQP has a setting of this name."""
    return isinstance(getattr(type(piqp.SparseSolver().settings), name, None), property)


def check_options(options: Mapping[str, Any]) -> None:
    """Raise `InputError` for a setting that PIQP does not have or a value that it refuses."""
    for name, value in options.items():
        if not knows_option(name):
            raise InputError(f"solver_options: PIQP has no option {name!r}.")
        solver = piqp.SparseSolver()
        try:
            _configure(solver, {name: value, "verbose": False} if name != "verbose" else {name: value})
            solver.setup(sparse.csc_matrix(np.eye(1)), np.zeros(1))
            refusals = "PIQP_INVALID_SETTINGS", "PIQP_UNSOLVED"
            accepted = name == "verbose" or solver.solve().name not in refusals
        except (TypeError, KeyError):
            accepted = False
        if not accepted:
            raise InputError(f"solver_options: PIQP does not accept {value!r} for {name!r}.")


class Piqp:
    """Solves one continuous problem, for one cost vector after another."""

    def __init__(self, problem: Problem, geometric: bool, options: Mapping[str, Any]) -> None:
        self._options = options
        self._scaling = equilibrate(problem, geometric)
        scaled = far_bounds_as_rows(self._scaling.apply(problem))
        self._equal = equal = scaled.row_lower == scaled.row_upper
        width = scaled.cost.size
        upper_triangle = (width, width) if scaled.quadratic is None else sparse.triu(scaled.quadratic)
        matrix, hessian = mark_dense(scaled.matrix, sparse.csc_array(upper_triangle))
        self._hessian = sparse.csc_matrix(hessian)
        self._solver = piqp.SparseSolver()
        _configure(self._solver, {**_SETTINGS, **options})
        self._solver.setup(
            *(self._hessian, scaled.cost),
            *(sparse.csc_matrix(matrix[equal]), scaled.row_lower[equal]),
            *(sparse.csc_matrix(matrix[~equal]), scaled.row_lower[~equal], scaled.row_upper[~equal]),
            *(scaled.lower, scaled.upper),
        )
        self._pace = _SLOWEST * scaled.matrix.nnz  # seconds an iteration
        self._timed = False

    def solve(
        self, cost: Floats, recipe: Recipe, gap: float, deadline: float, objective: float | None = None
    ) -> Iterate:
        """Run to a duality gap of `gap`, relative to `objective` if that is known."""
        rows, columns = self._scaling.rows, self._scaling.columns
        cost = cost * columns
        size = (np.abs(cost).sum() + abs(self._hessian).sum()) / cost.size
        factor = recipe.cost_size / size if size > 0 else 1.0
        self._solver.update(P=self._hessian * factor if self._hessian.data.any() else None, c=cost * factor)
        settings = {
            "reg_lower_limit": recipe.regularisation,
            # Left to itself PIQP answers slow progress with less regularisation, and then diverges.
            "reg_finetune_lower_limit": recipe.regularisation,
            "iterative_refinement_always_enabled": recipe.refine,
            "eps_abs": recipe.residual,
            # It loosens the primal residual too, which only a tight gap makes up for.
            "eps_rel": recipe.relative_residual if gap <= 1e-6 else min(recipe.relative_residual, 1e-11),
            "max_iter": recipe.iterations,
            "eps_duality_gap_rel": gap if objective is None else 0.0,
            "eps_duality_gap_abs": gap * factor * max(abs(objective or 0.0), 1.0),
            **self._options,
        }
        _configure(self._solver, settings)

        # PIQP has no time limit, so it gets as many iterations as there is time for.
        if not self._timed and time.monotonic() + self._pace * settings["max_iter"] > deadline:
            self._run(_PROBE_ITERATIONS)
        affordable = (deadline - time.monotonic()) / max(self._pace, 1e-9)
        verdict = self._run(int(np.clip(affordable, 1, settings["max_iter"])))
        result = self._solver.result
        if verdict == "max_iter_reached" and affordable < settings["max_iter"]:
            verdict = "time_limit"
        dual = np.empty(self._equal.size)
        dual[self._equal], dual[~self._equal] = -result.y, result.z_l - result.z_u
        return Iterate(verdict, result.x * columns, dual[: rows.size] * rows / factor, result.info.iter)

    def _run(self, iterations: int) -> str:
        self._solver.settings.max_iter = iterations
        start = time.monotonic()
        status = self._solver.solve()
        self._pace = (time.monotonic() - start) / (self._solver.result.info.iter + 1)
        self._timed = True
        return str(status.name).removeprefix("PIQP_").lower()


def _configure(solver: Any, settings: Mapping[str, Any]) -> None:
    for name, value in settings.items():
        by_name = name == "kkt_solver" and isinstance(value, str)
        setattr(solver.settings, name, piqp.KKTSolver.__members__[value] if by_name else value)
