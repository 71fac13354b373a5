"""Multifrontal LDL' factorisation of the quasi-definite KKT matrix, without pivoting."""

from __future__ import annotations

from collections.abc import Callable
from queue import SimpleQueue

import numpy as np

from pypsa_h2nh3.solvers.barrier import fronts
from pypsa_h2nh3.solvers.barrier.analysis import Analysis
from pypsa_h2nh3.solvers.barrier.compiled import Map
from pypsa_h2nh3.solvers.problem import Flags, Floats, Integers

_ROUNDING = 1e-15, 1e-12  # the shares of `fronts.guard`


class Factor:
    """The KKT matrix's numeric factor. Allocate its operands with `vector`; `each` maps over threads."""

    def __init__(self, analysis: Analysis, each: Map, threads: int) -> None:
        plan, self._fronts, self._each = analysis.schedule, analysis.fronts, each
        self._waves, self._structure, self._slots = plan.waves, analysis.structure, analysis.slots
        sizes = len(self._structure.factor.rows), self._fronts.panels[-1], len(analysis.order)
        self._numbers = fronts.Numbers(*map(np.empty, sizes))
        self._stack = fronts.Stack(np.empty(plan.kept + threads * plan.stack), plan.at, plan.inside)
        self._bases: SimpleQueue[int] = SimpleQueue()
        for thread in range(threads):
            self._bases.put(plan.kept + thread * plan.stack)
        self._handed = int(np.diff(self._structure.remainders.starts).max())
        self.vector = self._slots.vector

    def update(self, diagonal: Floats, equality: Flags) -> None:
        """Factorise with this `diagonal`, which is overwritten. Each pivot keeps the sign of its entry."""

        def factorise(team: Integers) -> None:
            fronts.guard(team, self._fronts, self._structure, diagonal, equality, sizes, _ROUNDING)
            base = self._bases.get()
            fronts.factorise(team, self._fronts, self._structure, diagonal, self._numbers, self._stack, base)
            self._bases.put(base)

        sizes = self.vector()
        own = self._fronts, self._structure, diagonal, equality, sizes
        for wave, teams in enumerate(self._waves):
            list(self._each(lambda team: fronts.sum_earlier(team, *own), teams))
            self._slots.collect(wave, sizes)
        for wave, teams in enumerate(self._waves):
            self._slots.spread(wave, sizes)
            self._slots.spread(wave, diagonal)
            list(self._each(factorise, teams))

    def solve(self, vector: Floats) -> None:
        """Solve the KKT system, overwriting the right-hand side `vector` with the solution."""

        def run(loop: Callable[..., None], wave: int) -> None:
            own = self._fronts, self._structure, self._numbers, vector
            list(self._each(lambda team: loop(team, *own, np.zeros(self._handed)), self._waves[wave]))

        vector[self._slots.size :] = 0.0
        for wave in range(len(self._waves)):
            run(fronts.forward, wave)
            self._slots.collect(wave, vector)
        for wave in reversed(range(len(self._waves))):
            self._slots.spread(wave, vector)
            run(fronts.backward, wave)

    def multiply(self, vector: Floats, out: Floats) -> None:
        """Add the matrix without its diagonal, times `vector`, to `out`."""
        out[self._slots.size :] = 0.0
        for wave, teams in enumerate(self._waves):
            self._slots.spread(wave, vector)
            list(
                self._each(
                    lambda team: fronts.multiply(team, self._fronts, self._structure, vector, out), teams
                )
            )
            self._slots.collect(wave, out)
