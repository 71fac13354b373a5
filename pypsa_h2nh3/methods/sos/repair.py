"""Repair a relaxed plan: fix each special ordered set to a window, and solve again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pypsa_h2nh3.methods.sos.search import Search
from pypsa_h2nh3.methods.sos.sets import held, reduced_costs
from pypsa_h2nh3.solvers.check import FEASIBILITY
from pypsa_h2nh3.solvers.problem import Floats, Integers, Solution

_MOVES = 4  # times that sets on the edge of their window may move on to the next
_WORTHWHILE = 0.1  # the share of the open gap that a move must close to earn another


@dataclass(frozen=True)
class Repaired:
    solution: Solution
    windows: Sequence[Integers]


class Repairer:
    def __init__(self, search: Search, method: str, seconds: float) -> None:
        """Limit each solve to `seconds`, since a guess is not worth a long proof that it is wrong."""
        self._search, self._method, self._seconds = search, method, seconds
        self._alternate = True

    def repair(self, relaxed: Solution, *, moves: int = _MOVES) -> Repaired | None:
        """Try several choices of windows, offer each plan to the search, and return the cheapest."""
        search, x = self._search, relaxed.primal
        assert x is not None
        problem, rules = search.problem, search.rules
        whole = np.clip(np.ceil(x - 10 * FEASIBILITY), np.ceil(problem.lower), np.floor(problem.upper))
        reduced = reduced_costs(problem, relaxed.dual)
        windows = [rule.nearest(x, reduced) for rule in rules]
        if self._method not in ("auto", "direct") and problem.integer.any():
            self._try(windows, np.where(problem.integer, whole, x), sizes_too=True)  # the blocks fall apart
        best = self._try(windows, whole)
        turns = [
            rule.alternating(x, reduced) if search.tags.snapshot[rule.lead[0]] >= 0 else own
            for rule, own in zip(rules, windows, strict=True)
        ]
        if self._alternate and _differ(turns, windows):
            other = self._try(turns, whole)
            self._alternate = _cost(other) < _cost(best)
            best = min(best, other, key=_cost)
        for _ in range(moves):
            if best is None or best.solution.primal is None:
                break
            reduced = reduced_costs(problem, best.solution.dual)
            windows = [rule.nearest(best.solution.primal, reduced) for rule in rules]
            if best.solution.dual is None or not _differ(windows, best.windows):
                break
            before, best = _cost(best), min(best, self._try(windows, whole), key=_cost)
            if before - _cost(best) < _WORTHWHILE * (before - relaxed.objective):
                break
        return best

    def _try(self, windows: Sequence[Integers], x: Floats, *, sizes_too: bool = False) -> Repaired | None:
        search = self._search
        problem = held(search.problem, search.rules, windows, x)
        if sizes_too:
            free = search.tags.operational
            lower, upper = np.where(free, problem.lower, x), np.where(free, problem.upper, x)
            problem = replace(problem, lower=lower, upper=upper)
        found = search.solve(problem, method=self._method, share=0.1, seconds=self._seconds)
        search.offer(found)
        return None if found.primal is None else Repaired(found, windows)


def _cost(found: Repaired | None) -> float:
    return np.inf if found is None else found.solution.objective


def _differ(these: Sequence[Integers], those: Sequence[Integers]) -> bool:
    return any((a != b).any() for a, b in zip(these, those, strict=True))
