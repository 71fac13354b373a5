"""A rounding heuristic for the linking variables, guided by Benders cuts from the blocks' LP relaxations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pypsa_h2nh3.executor import Executor
from pypsa_h2nh3.methods.benders.master import Master
from pypsa_h2nh3.methods.benders.subproblem import Answer
from pypsa_h2nh3.methods.benders.trials import first_penalty
from pypsa_h2nh3.methods.branch_price.node import Node
from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.methods.master_solves import solve_integer
from pypsa_h2nh3.solvers.problem import Floats, Problem, relative_gap
from pypsa_h2nh3.solvers.scaling import typical

ROUNDS = 12
DETERRENT = 10.0
WHOLE = 1e-4  # a value this near to a whole number counts as one
REACH = 0.1  # of its size: how far a continuous column may move, to make up for the others


class Rounding:
    """Rounds fractional points with a Benders master, whose cuts are kept between calls."""

    def __init__(self, linked: Linked, nodes: Executor[Node], deadline: float | None) -> None:
        self._parts, self._nodes, self._deadline = linked.parts, nodes, deadline
        penalty = first_penalty(linked.parts)
        self._cuts = Master(linked, float(np.median(np.append(penalty, 1.0))), deadline)
        # A capacity in service costs nothing itself. A block that gained by moving it would be solved thrice.
        self._penalty = np.full_like(penalty, DETERRENT * penalty.max(initial=1.0))
        self._held = np.zeros(len(self._penalty), bool)
        self._held[np.concatenate([block.links for block in self._parts.blocks])] = True
        self._quantity = typical(linked.parts.whole.row_lower, linked.parts.whole.row_upper)

    def near(self, point: Floats, limits: Problem, gap: float, tangents: Sequence[Answer]) -> Floats | None:
        """Return the best integer point found near `point` that meets the rows and bounds of `limits`.

        Without the blocks' `tangents` at `point`, the first cuts come from two corners of the box.
        """
        integer = limits.integer
        if (np.abs(point - np.round(point))[integer] <= WHOLE).all():
            return np.where(integer, np.round(point), point)
        reach = REACH * np.maximum(np.abs(point), self._quantity)
        lower = np.where(integer, np.floor(point + WHOLE), point - reach).clip(limits.lower, limits.upper)
        upper = np.where(integer, np.ceil(point - WHOLE), point + reach).clip(limits.lower, limits.upper)
        self._cuts.add(tangents)
        for corner in () if tangents else (lower, upper):
            self._cost(np.where(integer, corner, point))

        best, least = None, np.inf
        for _ in range(ROUNDS):
            choice, promised = self._choose(limits, lower, upper, gap)
            if choice is None and best is None:  # the master's rows may leave no point in so small a box
                reach = np.where(integer, 1.0, 4 * reach)  # a size in MW may have to reach a whole unit
                lower, upper = (
                    np.maximum(lower - reach, limits.lower),
                    np.minimum(upper + reach, limits.upper),
                )
                continue
            if choice is not None and (cost := self._cost(choice)) < least:
                best, least = choice, cost
            if choice is None or relative_gap(least, promised) <= gap:
                break
        return best

    def _choose(
        self, limits: Problem, lower: Floats, upper: Floats, gap: float
    ) -> tuple[Floats | None, float]:
        """Solve the integer master within the box, and return its point and objective."""
        problem, width = self._cuts.problem(), len(lower)
        boxed = replace(
            problem,
            lower=np.r_[np.where(self._held, lower, limits.lower), problem.lower[width:]],
            upper=np.r_[np.where(self._held, upper, limits.upper), problem.upper[width:]],
            integer=np.pad(limits.integer, (0, len(problem.cost) - width)),
        )
        found = solve_integer(boxed, gap, self._deadline)
        if found.primal is None:
            return None, np.inf
        return np.where(limits.integer, np.round(found.primal[:width]), found.primal[:width]), found.objective

    def _cost(self, point: Floats) -> float:
        """The relaxed cost at `point`, or infinity if some block cannot run there."""
        requests = [(point[block.links], self._penalty[block.links]) for block in self._parts.blocks]
        answers = self._nodes.map(Node.relax, requests)
        self._cuts.add(answers)
        if any(answer.shift.any() for answer in answers):
            return np.inf
        return self._parts.master.value(point) + sum(answer.cost for answer in answers)
