"""The restricted master problem of column generation.

Its *joint rows* are those in which the blocks have entries: first a non-anticipativity row (a *tie*)
`original - copy = 0` for every copy, then the coupling rows. Their duals go to the pricing problems.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.methods.blocks import BlockProblem
from pypsa_h2nh3.methods.column_generation.pricing import Column, Proposal, monotone_copies
from pypsa_h2nh3.methods.deferred_bound import Deferred, mixed
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.master_solves import solve_integer, solve_small
from pypsa_h2nh3.solvers.check import dual_bound, signed_duals
from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem, Solution

LARGEST_COST = 1e6  # the simplex method loses accuracy on larger ones, and a column costs a whole stage
IDLE_ITERATIONS = 10  # a large column that no master has used for this long is dropped
LARGE_VECTOR = 20_000


@dataclass(frozen=True)
class Prices:
    """Duals of the joint rows and of the master's own rows, with the linking columns that gave them."""

    joint: Floats
    own: Floats
    linking: Floats
    bought: Floats  # each joint row's slack at the outer `Wall`; negative for a surplus
    weight: float = 1.0  # of the true costs: zero while seeking feasibility alone


@dataclass(frozen=True)
class Wall:
    """One piece of the dual stabilisation: slacks of at most `amount` on each joint row.

    They are priced at `width` above and below the centre, so a dual moves further only when they run out.
    """

    width: Floats
    amount: Floats | float = np.inf


@dataclass
class _Kept:
    block: int
    column: Column
    is_point: bool  # otherwise a ray
    last_used: int


@dataclass(frozen=True)
class Mix:
    """A solution of the restricted master: the linking values, and the columns with a positive weight."""

    cost: float
    linking: Floats
    blocks: list[int]
    columns: list[Column]
    weights: list[float]


class Master:
    """The restricted master: the linking variables, and a convex combination of each block's columns."""

    def __init__(self, parts: BlockProblem, deadline: float | None) -> None:
        self.parts = parts
        self._deadline = deadline
        self._columns: list[_Kept] = []
        self._iteration = 0

        blocks, master = parts.blocks, parts.master
        self.links = np.concatenate([block.links for block in blocks])  # the original in each tie
        ties = len(self.links)
        self.rows: list[Integers] = []  # for each block, its joint rows
        self.shares: list[sparse.csr_array] = []  # and its entries in them
        for block, first in zip(blocks, np.cumsum([0] + [len(b.links) for b in blocks]), strict=False):
            touched = np.flatnonzero(np.diff(block.coupling.indptr))
            copies = -sparse.eye_array(len(block.links), len(block.problem.cost), k=len(block.columns))
            self.rows.append(np.concatenate([first + np.arange(len(block.links)), ties + touched]))
            self.shares.append(sparse.vstack([copies, block.coupling[touched]], format="csr"))

        # A block's plan stays feasible with more of a monotone copy, so that tie need only be `>= 0`.
        room = np.where(np.concatenate([monotone_copies(block) for block in blocks]), np.inf, 0.0)
        originals = sparse.eye_array(len(master.cost), format="csr")[self.links]
        self.size = ties + len(parts.coupling_rows)
        self.linking = replace(
            master,
            matrix=sparse.vstack([originals, parts.coupling, master.matrix], format="csr"),
            row_lower=np.concatenate(
                [np.zeros(ties), parts.whole.row_lower[parts.coupling_rows], master.row_lower]
            ),
            row_upper=np.concatenate([room, parts.whole.row_upper[parts.coupling_rows], master.row_upper]),
        )

    def add(self, proposals: Sequence[Proposal]) -> None:
        """Take in the proposed points and rays, and drop the large columns that have long been idle."""
        self._iteration += 1
        self._columns = [
            kept
            for kept in self._columns
            if kept.column.vector.size < LARGE_VECTOR or self._iteration - kept.last_used <= IDLE_ITERATIONS
        ]
        for index, (block, proposal) in enumerate(zip(self.parts.blocks, proposals, strict=True)):
            if proposal.status == "infeasible":
                raise Verdict("infeasible", f"No plan meets the constraints of {block.name}.")
            for column, is_point in ((proposal.point, True), (proposal.ray, False)):
                if column is not None:
                    self.keep(index, column, is_point)
            if not any(kept.block == index and kept.is_point for kept in self._columns):
                raise Verdict("failed", f"The solver failed on {block.name}. {proposal.message}")

    def keep(self, block: int, column: Column, is_point: bool = True) -> None:
        self._columns.append(_Kept(block, column, is_point, self._iteration))

    def least_cost(self, prices: Prices) -> float:
        """Return the master's term of the Lagrangian bound at the duals `prices`."""
        linking, weight = self.linking, prices.weight
        weighted = replace(linking, cost=weight * linking.cost, offset=weight * linking.offset)
        return dual_bound(weighted, np.concatenate([prices.joint, prices.own]), prices.linking)

    def promise(self, prices: Prices) -> float:
        """Return the Lagrangian value at `prices` over the known columns, which overestimates the bound."""
        cheapest = np.full(len(self.rows), np.inf)
        for kept in self._columns:
            if kept.is_point:
                priced = kept.column.cost - prices.joint[self.rows[kept.block]] @ kept.column.activity
                cheapest[kept.block] = min(cheapest[kept.block], priced)
        return self.least_cost(prices) + float(cheapest.sum())

    def shortfall(self, prices: Prices, proposals: Sequence[Proposal]) -> Floats:
        """Return a subgradient of the Lagrangian: each joint row's residual at the proposed points."""
        linking = self.linking
        activity = linking.matrix[: self.size] @ prices.linking
        for rows, proposal in zip(self.rows, proposals, strict=True):
            if proposal.point is not None:
                activity[rows] += proposal.point.activity
        lower, upper = linking.row_lower[: self.size], linking.row_upper[: self.size]
        return (
            np.select([prices.joint > 0, prices.joint < 0], [lower, upper], np.clip(activity, lower, upper))
            - activity
        )

    def activity(self, proposals: Sequence[Proposal]) -> Floats:
        """Return the proposed points' absolute activity in each joint row."""
        total = np.zeros(self.size)
        for rows, proposal in zip(self.rows, proposals, strict=True):
            if proposal.point is not None:
                total[rows] += proposal.point.gross_activity
        return total

    def mix(self) -> Mix | None:
        """Solve the restricted master without stabilisation. Return None if it has no solution."""
        solution = self._solve(1.0, np.zeros(0), np.zeros(0))
        if solution.status == "unbounded":
            raise Verdict("unbounded", "The cost can fall without limit.")
        return None if solution.primal is None else self._as_mix(solution.primal)

    def choose(self, gap: float) -> Mix | None:
        """Solve the restricted master as a MIP, with one column for each block and integer investments."""
        problem, _ = self.problem(1.0, np.zeros(0), np.zeros(0))
        upper = np.r_[self.linking.upper, [kept.is_point for kept in self._columns]]
        integer = np.r_[self.linking.integer, np.ones(len(self._columns), bool)]
        found = solve_integer(replace(problem, upper=upper, integer=integer), gap, self._deadline).primal
        return None if found is None else self._as_mix(np.where(integer, np.round(found), found))

    def _as_mix(self, primal: Floats) -> Mix:
        linking, weights = np.split(primal, [len(self.linking.cost)])
        used = sorted(np.flatnonzero(weights > 0), key=lambda at: self._columns[at].block)
        columns = [self._columns[at].column for at in used]
        cost = self.linking.value(linking) + float(weights[used] @ [column.cost for column in columns])
        return Mix(cost, linking, [self._columns[at].block for at in used], columns, weights[used].tolist())

    def plan(self, mix: Mix) -> Deferred:
        """Return a master solution as a plan of the whole problem."""

        def assemble(vectors: list[Floats]) -> tuple[float, Floats]:
            sizes = [len(block.problem.cost) for block in self.parts.blocks]
            return mix.cost, self.parts.join_primal(
                mix.linking, mixed(sizes, mix.blocks, mix.weights, vectors)
            )

        return Deferred(mix.cost, [column.vector for column in mix.columns], assemble)

    def prices(self, centre: Floats, walls: Sequence[Wall], weight: float = 1.0) -> Prices | None:
        """Return the master's duals, stabilised around `centre` by `walls`, or None if it has none.

        The last wall must have an unlimited amount, so that it is a hard limit on the duals.
        """
        costs = np.concatenate([wall.width + sign * centre for wall in walls for sign in (-1, 1)])
        amounts = np.concatenate([np.broadcast_to(wall.amount, (2, self.size)).ravel() for wall in walls])
        solution = self._solve(weight, costs, amounts)
        if solution.primal is None or solution.dual is None:
            return None
        joint, own, _ = np.split(solution.dual, [self.size, len(self.linking.row_lower)])
        sold, bought = np.split(solution.primal[len(solution.primal) - 2 * self.size :], 2)
        linking = solution.primal[: len(self.linking.cost)]
        return self.signed(Prices(joint, own, linking, bought - sold, weight))

    def signed(self, prices: Prices) -> Prices:
        """Return the duals, with zero for each one whose sign its row forbids."""
        dual = signed_duals(self.linking, np.concatenate([prices.joint, prices.own]))
        return replace(prices, joint=dual[: self.size], own=dual[self.size :])

    def _solve(self, weight: float, slack_costs: Floats, amounts: Floats) -> Solution:
        problem, scale = self.problem(weight, slack_costs, amounts)
        solution = solve_small(problem, self._deadline)
        if solution.primal is not None:
            for used in np.flatnonzero(solution.primal[len(self.linking.cost) :][: len(self._columns)] > 0):
                self._columns[used].last_used = self._iteration
        return solution if solution.dual is None else replace(solution, dual=scale * solution.dual)

    def problem(self, weight: float, slack_costs: Floats, amounts: Floats) -> tuple[Problem, float]:
        """Return the master LP and its unit of cost. Each wall adds negative, then positive slacks."""
        linking, columns, count = self.linking, self._columns, len(self.parts.blocks)
        height, added = len(linking.row_lower), len(columns) + len(slack_costs)
        mix = sparse.csc_array(
            (
                np.concatenate([np.append(kept.column.activity, kept.is_point) for kept in columns]),
                np.concatenate([np.append(self.rows[c.block], height + c.block) for c in columns]),
                np.cumsum([0] + [len(kept.column.activity) + 1 for kept in columns]),
            ),
            shape=(height + count, len(columns)),
        )
        unit = sparse.eye_array(height + count, self.size)
        slack = [-unit, unit] * (len(amounts) // max(2 * self.size, 1))
        padded = sparse.vstack([linking.matrix, sparse.csr_array((count, len(linking.cost)))])
        column_costs = weight * np.array([kept.column.cost for kept in columns])
        scale = max(float(np.median(np.abs(column_costs))) / LARGEST_COST, 1.0)
        problem = Problem(
            cost=np.concatenate([weight * linking.cost, column_costs, slack_costs]) / scale,
            matrix=sparse.hstack([padded, mix, *slack], format="csr"),
            row_lower=np.append(linking.row_lower, np.ones(count)),
            row_upper=np.append(linking.row_upper, np.ones(count)),
            lower=np.append(linking.lower, np.zeros(added)),
            upper=np.concatenate([linking.upper, np.full(len(columns), np.inf), amounts]),
            integer=np.zeros(len(linking.cost) + added, dtype=bool),
        )
        return problem, scale
