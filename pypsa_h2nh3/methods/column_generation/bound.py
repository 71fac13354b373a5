"""The best Lagrangian bound that all pricing rounds so far can prove.

A block's pricing optimum is concave in the duals, so at a convex combination of earlier duals it is at least
the same combination of the earlier bounds. Each block takes its own combination, which keeps a step that
helped one block even if it hurt another. That matters more with more blocks.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.executor import Vector
from pypsa_h2nh3.methods.column_generation.master import LARGE_VECTOR, LARGEST_COST, Master, Prices
from pypsa_h2nh3.methods.column_generation.pricing import Proposal
from pypsa_h2nh3.methods.deferred_bound import Deferred, mixed
from pypsa_h2nh3.methods.master_solves import solve_small
from pypsa_h2nh3.solvers.problem import Floats, Problem

IDLE_ITERATIONS = 2  # a cut with many duals is dropped when no mix has used it for this long


@dataclass
class _Cut:
    """`block's cost >= bound + prices · block's activity in its joint rows`, as `dual` proves."""

    block: int
    prices: Floats
    bound: float
    dual: Vector | None  # a bound from branching has none
    last_used: int


class LowerBound:
    """The best Lagrangian bound, the master duals at which it holds, and the duals that prove it."""

    def __init__(self, master: Master, deadline: float | None) -> None:
        self._master = master
        self._deadline = deadline
        self._cuts: list[_Cut] = []
        self._iteration = 0
        self.best = Deferred.of(-np.inf)
        self.prices: Prices | None = None

    def add(self, prices: Prices, proposals: Sequence[Proposal]) -> None:
        """Update the bound with the pricing results at the duals `prices`."""
        self._iteration += 1
        self._cuts = [
            cut
            for cut in self._cuts
            if cut.dual is None
            or cut.dual.size < LARGE_VECTOR
            or self._iteration - cut.last_used <= IDLE_ITERATIONS
        ]
        new = [
            _Cut(block, prices.joint[rows], proposal.bound, proposal.dual, self._iteration)
            for block, (rows, proposal) in enumerate(zip(self._master.rows, proposals, strict=True))
            if proposal.bound > -np.inf
        ]
        self._cuts += new
        if len(new) == len(proposals):
            self._offer(prices, new, np.ones(len(new)))
        if len({cut.block for cut in self._cuts}) == len(proposals):
            self._offer_best_mix()

    def _offer(self, prices: Prices, cuts: Sequence[_Cut], weights: Floats) -> None:
        parts = self._master.parts
        value = self._master.least_cost(prices) + float(weights @ [cut.bound for cut in cuts])

        def assemble(vectors: list[Floats]) -> tuple[float, Floats]:
            sizes = [len(block.rows) for block in parts.blocks]
            duals = mixed(sizes, [cut.block for cut in cuts], weights.tolist(), vectors)
            return value, parts.join_dual(prices.own, prices.joint[len(self._master.links) :], duals)

        if value > self.best.value:
            pieces = [cut.dual for cut in cuts if cut.dual is not None]
            self.best = Deferred(value, pieces, assemble) if len(pieces) == len(cuts) else Deferred.of(value)
            self.prices = prices

    def _offer_best_mix(self) -> None:
        scale = max(float(np.median([abs(cut.bound) for cut in self._cuts])) / LARGEST_COST, 1.0)
        solution = solve_small(self._outer_problem(scale), self._deadline)
        if solution.primal is None or solution.dual is None:
            return
        linking = self._master.linking
        joint, own, weights = np.split(solution.dual, [self._master.size, len(linking.row_lower)])
        used = np.flatnonzero(weights > 0)
        for index in used:
            self._cuts[index].last_used = self._iteration
        prices = self._master.signed(
            Prices(scale * joint, scale * own, solution.primal[: len(linking.cost)], 0 * joint)
        )
        self._offer(prices, [self._cuts[index] for index in used], weights[used])

    def _outer_problem(self, scale: float) -> Problem:
        """Return the master with each block replaced by its cuts, whose duals are the best combination.

        Its columns are the linking ones, then each block's activities, then each block's cost over `scale`.
        """
        master, cuts = self._master, self._cuts
        linking, rows = master.linking, np.concatenate(master.rows)
        first = np.cumsum([0] + [len(block_rows) for block_rows in master.rows])
        free = np.full(len(rows) + len(master.rows), np.inf)
        activities = sparse.csr_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(len(linking.row_lower), len(free))
        )
        slopes = sparse.csr_array(
            (
                np.concatenate([np.append(-cut.prices / scale, 1.0) for cut in cuts]),
                np.concatenate(
                    [np.r_[first[c.block] : first[c.block + 1], len(rows) + c.block] for c in cuts]
                ),
                np.cumsum([0] + [len(cut.prices) + 1 for cut in cuts]),
            ),
            shape=(len(cuts), len(free)),
        )
        return replace(
            linking,
            cost=np.concatenate([linking.cost / scale, np.zeros(len(rows)), np.ones(len(master.rows))]),
            matrix=sparse.block_array([[linking.matrix, activities], [None, slopes]], format="csr"),
            row_lower=np.append(linking.row_lower, [cut.bound / scale for cut in cuts]),
            row_upper=np.append(linking.row_upper, np.full(len(cuts), np.inf)),
            lower=np.append(linking.lower, -free),
            upper=np.append(linking.upper, free),
            integer=np.zeros(len(linking.cost) + len(free), dtype=bool),
            offset=0.0,
        )
