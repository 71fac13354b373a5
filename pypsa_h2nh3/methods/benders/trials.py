"""The points tried so far, and the penalties by which those that are not feasible are ranked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pypsa_h2nh3.methods.benders.subproblem import Answer
from pypsa_h2nh3.methods.blocks import BlockProblem
from pypsa_h2nh3.solvers.problem import Floats

_RAISES = 20  # doublings of a penalty in one iteration
_NOTABLE = 0.01  # of the largest penalty paid


@dataclass(frozen=True)
class Trial:
    """A trial point, its total cost, and each linking variable's slack summed over the blocks."""

    point: Floats
    cost: float
    moved: Floats

    def value(self, penalty: Floats) -> float:
        return self.cost + float(penalty @ self.moved)


def first_penalty(parts: BlockProblem) -> Floats:
    """Return the initial slack penalties: twice a variable's own cost, or twice a typical cost if larger."""
    costs = np.abs(parts.whole.cost)
    typical = np.quantile(costs[costs > 0], 0.9) if costs.any() else 1.0
    return 2 * np.maximum(np.abs(parts.master.cost), typical)


class Trials:
    """Ranks points by their cost plus penalties. `penalty` is raised in place."""

    def __init__(self, parts: BlockProblem, penalty: Floats) -> None:
        self._parts, self._penalty = parts, penalty
        self._trials: list[Trial] = []

    def add(self, point: Floats, answers: Sequence[Answer]) -> Trial:
        moved = np.zeros_like(point)
        for block, answer in zip(self._parts.blocks, answers, strict=True):
            moved[block.links] += np.abs(answer.shift)
        cost = self._parts.master.value(point) + sum(answer.cost for answer in answers)
        self._trials.append(Trial(point, cost, moved))
        return self._trials[-1]

    def best(self, lower: float) -> Trial:
        """Return the best trial, after doubling the penalties that let an infeasible one near `lower`."""
        for _ in range(_RAISES):
            best = min(self._trials, key=lambda trial: trial.value(self._penalty))
            paid = self._penalty * best.moved
            if not paid.any() or best.value(self._penalty) - lower > paid.sum() / 2:
                break
            self._penalty[paid >= _NOTABLE * paid.max()] *= 2
        return best
