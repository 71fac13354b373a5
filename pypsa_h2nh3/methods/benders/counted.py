"""Benders subproblems whose cost enters a dense row and is charged above a threshold, as under CVaR.

The simplex method is slow on that row, and has no objective to guide it below the threshold. But minimising
the row's sum, the *count*, is always optimal, and that is an ordinary LP without the row.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pypsa_h2nh3.methods.benders.held import Held
from pypsa_h2nh3.methods.elastic import only_rows
from pypsa_h2nh3.solvers.problem import Floats, Problem, Solution


class Counted:
    """Solves a block of cost `share · count + price · excess`, where `excess = max(count - level, 0)`."""

    def __init__(self, problem: Problem, own: int, row: int, excess: int, options: Mapping[str, Any]) -> None:
        self._problem, self._row, self._excess = problem, row, excess
        entries = problem.matrix[[row]].toarray().ravel()
        self._unit = entries[excess]
        self._over = -entries / self._unit  # times the columns: the count less the links' part of the level
        self._over[excess] = 0.0
        count, cost = self._over[:own], np.where(np.arange(own) == excess, 0.0, problem.cost[:own])
        self._price, self._share = problem.cost[excess], float(cost @ count) / float(count @ count)
        weight = self._price + self._share
        rounding = 1e-9 * abs(weight) * np.abs(count).max()
        self.fits = weight > 0 and self._share >= -1e-9 * weight
        self.fits &= bool(np.abs(cost - self._share * count).max() <= rounding)
        others = np.flatnonzero(np.arange(len(problem.row_lower)) != row)
        plain = replace(only_rows(problem, others), cost=np.pad(weight * count, (0, len(entries) - own)))
        self._held = Held(plain, own, options)

    def solve(self, links: Floats) -> list[Solution]:
        """Return the optimum twice: with its own duals, then with those of the threshold's other side."""
        found = self._held.solve(links)
        if not found or (plan := found[0].primal) is None or (dual := found[0].dual) is None:
            return []
        over = self._over @ plan + self._problem.row_lower[self._row] / self._unit
        plan[self._excess] = max(over, 0.0)
        above = np.insert(dual, self._row, self._price / self._unit)
        below = np.insert(dual * max(self._share, 0.0) / (self._price + self._share), self._row, 0.0)
        return [Solution("optimal", plan, each) for each in ((above, below) if over > 0 else (below, above))]


def with_links_held(problem: Problem, own: int, options: Mapping[str, Any]) -> Counted | Held:
    """Return a `Counted` solver if the block's longest row has that form, and otherwise a `Held` one."""
    matrix = problem.matrix[:, :own]
    lengths = np.diff(matrix.indptr)
    if lengths.max(initial=0) > 1 and problem.row_upper[row := int(lengths.argmax())] == np.inf:
        entries = matrix[[row]]
        columns = entries.indices[entries.data > 0]
        alone = np.bincount(matrix.indices, minlength=own)[columns] == 1
        free = (
            (problem.lower[columns] == 0) & (problem.upper[columns] == np.inf) & (problem.cost[columns] >= 0)
        )
        for excess in columns[alone & free][:1]:
            if (counted := Counted(problem, own, row, int(excess), options)).fits:
                return counted
    return Held(problem, own, options)
