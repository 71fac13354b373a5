"""The master problem: the linking columns, an estimate of each block's cost, and the cuts on both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from pypsa_h2nh3.executor import Vector
from pypsa_h2nh3.methods.benders.engines import Growing
from pypsa_h2nh3.methods.benders.subproblem import Answer, Cut
from pypsa_h2nh3.methods.blocks import column_limits, with_cuts
from pypsa_h2nh3.methods.deferred_bound import Deferred
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.elastic import directions
from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.solvers.check import SMALLEST_GAP, certify, dual_bound, is_feasible
from pypsa_h2nh3.solvers.highs import Highs
from pypsa_h2nh3.solvers.problem import Floats, Problem, Solution

IDLE = 40  # consecutive solves in which a cut has a zero dual, after which it is dropped
_ROUNDING = 1e-7  # of a cut's constant


@dataclass
class _Row:
    key: int
    block: int
    cut: Cut
    size: float  # what the cut is divided by
    idle: int = 0


class Master:
    """The Benders master problem.

    Its columns are the linking variables, then the block costs in units of `price`. Its last rows are the
    cuts.
    """

    def __init__(self, linked: Linked, price: float, deadline: float | None) -> None:
        self._linked, self._parts, self._price = linked, linked.parts, price
        self._deadline = np.inf if deadline is None else deadline
        self._rows: list[_Row] = []
        self._keys, self._simplex = count(len(self._parts.master_rows)), Growing()
        self.links = len(self._parts.master_columns)
        self.held: Floats | None = None  # values at which the integer linking variables are fixed
        for index, block in enumerate(self._parts.blocks):
            # The first cut is the lower bound on a block's cost that its columns' bounds give.
            cost, (lower, upper) = block.problem.cost, column_limits(block.problem)
            least = float(cost[cost > 0] @ lower[cost > 0] + cost[cost < 0] @ upper[cost < 0])
            if np.isfinite(least):
                self._add(index, Cut(1.0, least, np.zeros(len(block.links)), Vector(np.zeros((2, 0)))))

    def add(self, answers: Sequence[Answer]) -> None:
        """Drop idle cuts, and add the cuts of one answer from each block."""
        self._rows = [row for row in self._rows if row.idle < IDLE or not row.cut.duals.size]
        for index, answer in enumerate(answers):
            if answer.status in ("infeasible", "failed", "time_limit"):
                name = self._parts.blocks[index].name
                raise Verdict(answer.status, f"In the block of {name}: {answer.message}")
            for cut in answer.cuts:
                self._add(index, cut)

    def problem(self) -> Problem:
        """Return the master LP with the current cuts."""
        rows = self._rows
        entries = [np.append(-row.cut.slope, row.cut.weight * self._price) / row.size for row in rows]
        owners, sides = [row.block for row in rows], [row.cut.constant / row.size for row in rows]
        return with_cuts(self._base(), self._parts.blocks, owners, entries, sides, self._price)

    def original(self) -> Problem:
        """Return the original problem, with its integers relaxed or fixed as they are in the master."""
        original, base = self._linked.original, self._base()
        integer = self._parts.master.integer
        lower, upper = original.lower.copy(), original.upper.copy()
        if self.held is not None:
            columns = self._parts.master_columns[integer]
            lower[columns] = upper[columns] = base.lower[integer]
        return replace(original.relaxed(), lower=lower, upper=upper)

    def allows(self, point: Floats) -> bool:
        """Return whether `point` meets the master's own rows and bounds, ignoring the cuts."""
        return is_feasible(self._base(), point, SMALLEST_GAP / 2)

    def within_bounds(self, solution: Floats) -> Floats:
        """Return a solution's linking values, clipped: a size of -1e-9 would make the blocks infeasible."""
        base = self._base()
        return np.clip(solution[: self.links], base.lower, base.upper)

    def estimate(self, point: Floats) -> float:
        """Return the cutting-plane estimate of the total cost at `point`."""
        costs = np.full(len(self._parts.blocks), -np.inf)
        for row in self._rows:
            if row.cut.weight:
                links = point[self._parts.blocks[row.block].links]
                costs[row.block] = max(costs[row.block], row.cut.constant + row.cut.slope @ links)
        return self._parts.master.value(point) + float(costs.sum())

    def solve(self) -> Solution:
        """Solve the master LP, with the integers relaxed or fixed."""
        problem = self.problem()
        keys = [*range(len(self._parts.master_rows)), *(row.key for row in self._rows)]
        warm = self._simplex.solve(problem, np.array(keys, dtype=int), self._deadline)
        solution = warm and certify(problem, warm.primal, warm.dual, SMALLEST_GAP)
        if solution is None or solution.status != "optimal":
            solution = self.optimum(problem, SMALLEST_GAP)
        if solution.dual is not None and self.held is None:  # the integer master needs the others' cuts
            for row, dual in zip(self._rows, solution.dual[len(self._parts.master_rows) :], strict=True):
                row.idle = 0 if dual > 0 else row.idle + 1
        return solution

    def solve_integer(self, gap: float) -> Solution:
        """Release the fixed integers, and solve the master as a MIP."""
        self.held = None
        integer = np.pad(self._parts.master.integer, (0, len(self._parts.blocks)))
        return self.optimum(replace(self.problem(), integer=integer), gap)

    def alone(self, block: int, cost: Floats) -> Problem:
        """Return the master MIP with only one block's optimality cuts, and `cost` as its linking costs."""
        self.held = None
        problem, columns = self.problem(), np.append(np.arange(self.links), self.links + block)
        cuts = [row.block == block or not row.cut.weight for row in self._rows]
        rows = np.flatnonzero([True] * len(self._parts.master_rows) + cuts)
        return Problem(
            cost=np.append(cost, self._price),
            matrix=problem.matrix[rows][:, columns],
            row_lower=problem.row_lower[rows],
            row_upper=problem.row_upper[rows],
            lower=problem.lower[columns],
            upper=problem.upper[columns],
            integer=np.append(self._parts.master.integer, False),
        )

    def ray(self) -> Floats:
        """Return the linking part of an unbounded ray of the master LP."""
        ray = self.optimum(replace(directions(self.problem()), offset=0.0), SMALLEST_GAP)
        if ray.primal is None:
            raise Verdict("failed", "The master problem could not be solved; method='direct' may do better.")
        return ray.primal[: self.links]

    def bound(self, lowest: Solution, plan: Deferred | None) -> Deferred:
        """Return the master's lower bound, verified in the original problem by the cuts' weighted duals."""
        assert lowest.dual is not None
        own, prices = np.split(lowest.dual, [len(self._parts.master_rows)])
        used = [(self._rows[at], prices[at]) for at in np.flatnonzero(prices > 0)]
        original, held = self.original(), self.held is not None

        def assemble(vectors: list[Floats]) -> tuple[float, Floats]:
            blocks = [np.zeros(len(block.rows)) for block in self._parts.blocks]
            for (row, price), (positions, duals) in zip(used, vectors, strict=True):
                blocks[row.block][positions.astype(int)] += price / row.size * duals
            dual = self._linked.dual(own, blocks, hold_integers=held)
            near = 0.0 if plan is None or plan.vector is None else plan.vector
            proved = dual_bound(original, dual, np.clip(near, original.lower, original.upper))
            return min(lowest.objective, proved), dual

        return Deferred(lowest.objective, [row.cut.duals for row, _ in used], assemble)

    def optimum(self, problem: Problem, gap: float) -> Solution:
        """Solve a problem whose first rows are the master's own."""
        solution = Highs(problem, {}).solve(problem.cost, gap, self._deadline)
        if solution.status == "infeasible":
            # Where the feasible set has no interior, as under a cap of zero, rounding alone can empty it.
            lower, first = problem.row_lower.copy(), len(self._parts.master_rows)
            lower[first:] -= _ROUNDING * np.maximum(np.abs(lower[first:]), 1.0)
            solution = Highs(replace(problem, row_lower=lower), {}).solve(problem.cost, gap, self._deadline)
        if solution.status == "time_limit":
            raise TimeoutError
        if solution.status == "failed":
            raise Verdict("failed", f"The master problem could not be solved. {solution.message}")
        return solution

    def _base(self) -> Problem:
        base = self._parts.master
        return base.relaxed() if self.held is None else base.with_integers_fixed(self.held)

    def _add(self, block: int, cut: Cut) -> None:
        # A fixed variable, such as a budget under a cap of zero, must not dominate the cut's scale.
        base, links = self._parts.master, self._parts.blocks[block].links
        slopes = np.abs(cut.slope) * np.where(base.lower[links] < base.upper[links], 1.0, 1e-6)
        size = self._price if cut.weight else float(slopes.max())
        self._rows.append(_Row(next(self._keys), block, cut, size))
