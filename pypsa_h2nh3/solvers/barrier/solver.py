"""A linear problem in the form that `Path` takes, and its answers in the problem's own terms."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse

from pypsa_h2nh3.solvers.barrier.path import Aim, Path
from pypsa_h2nh3.solvers.interior import Iterate, Recipe
from pypsa_h2nh3.solvers.problem import Flags, Floats, Problem, compact
from pypsa_h2nh3.solvers.scaling import equilibrate

_TRIES = 3


class Barrier:
    """Solves one linear problem, for one cost vector after another."""

    def __init__(self, problem: Problem, geometric: bool, threads: int = 1) -> None:
        self._threads = threads
        self._scaling = equilibrate(problem, geometric)
        self._path = Path(*self._standard_form(self._scaling.apply(problem)))

    def _standard_form(self, scaled: Problem) -> tuple[sparse.csr_array, Floats, Flags, Flags]:
        """Each column is measured from its bound nearest to zero. Its other bound becomes a row."""
        low, high = np.isfinite(scaled.lower), np.isfinite(scaled.upper)
        down = np.abs(scaled.upper) < np.abs(scaled.lower)
        self._signs = np.where(down, -1.0, 1.0)
        self._origin = np.where(down, scaled.upper, np.where(low, scaled.lower, 0.0))
        used, equal = scaled.matrix @ self._origin, scaled.row_lower == scaled.row_upper
        ceilings = np.flatnonzero(np.isfinite(scaled.row_upper))
        floors = np.flatnonzero(np.isfinite(scaled.row_lower) & ~equal)
        self._rows, self._turned = (
            np.r_[ceilings, floors],
            np.repeat([1.0, -1.0], [len(ceilings), len(floors)]),
        )
        rows = sparse.diags_array(self._turned) @ scaled.matrix[self._rows] @ sparse.diags_array(self._signs)
        boxed = sparse.eye_array(len(low), format="csr")[low & high]
        sides = (scaled.row_upper - used)[ceilings], (used - scaled.row_lower)[floors]
        return (
            compact(sparse.vstack([rows, boxed], format="csr")),
            np.concatenate([*sides, (scaled.upper - scaled.lower)[low & high]]),
            ~(low | high),
            np.r_[equal[self._rows], np.zeros(boxed.shape[0], bool)],
        )

    def solve(
        self, cost: Floats, recipe: Recipe, gap: float, deadline: float, constant: float
    ) -> Iterator[Iterate]:
        """Run to a duality gap of `gap`, relative to the objective with `constant` added.

        For a caller that is not content with an answer, it goes on to a more exact one.
        """
        rows, columns = self._scaling.rows, self._scaling.columns
        cost = cost * columns * self._signs
        size = np.abs(cost).mean()
        factor = recipe.cost_size / size if size > 0 else 1.0
        offset = (constant + cost @ (self._signs * self._origin)) * factor
        aim = Aim(
            gap, offset, min(factor, 1.0), recipe.residual, recipe.regularisation, recipe.iterations, deadline
        )
        for end in islice(self._path.follow(cost * factor, aim, self._threads), _TRIES):
            dual = -np.bincount(self._rows, self._turned * end.y[: len(self._rows)], len(rows))
            primal = self._origin + self._signs * end.x
            yield Iterate(end.verdict, primal * columns, dual * rows / factor, end.iterations)
