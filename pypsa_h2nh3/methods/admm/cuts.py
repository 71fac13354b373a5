"""ADMM's cutting-plane model, which gives the lower bound and the trial points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.executor import Vector
from pypsa_h2nh3.methods.admm.nearest import nearest
from pypsa_h2nh3.methods.admm.subproblem import Cut, Reply
from pypsa_h2nh3.methods.blocks import BlockProblem, with_cuts
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.elastic import with_rows
from pypsa_h2nh3.methods.master_solves import solve_small
from pypsa_h2nh3.solvers.check import FEASIBILITY, row_violations
from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem

IDLE_ITERATIONS = 20  # a cut that has not been needed for this long is dropped, and its duals with it
CAUTION = 100.0  # the weight of a lost margin, against 1 for a distance from the consensus
TIGHT = 1e-5  # a cut with less slack than this, relative to its terms, is active at the trial point


@dataclass(frozen=True)
class Bound:
    """A lower bound, the duals of the master's rows, and the weighted duals of blocks that prove it."""

    value: float
    master: Floats
    blocks: list[int]
    weights: list[float]
    duals: list[Vector]


@dataclass
class _Kept:
    block: int
    cut: Cut
    last_used: int


class Cuts:
    """The master problem, with each block replaced by its optimality and feasibility cuts.

    Its columns are the linking ones and then each block's cost. Its rows are the master's and then the cuts.
    """

    def __init__(self, parts: BlockProblem, deadline: float | None) -> None:
        self._parts = parts
        self._deadline = deadline
        self._kept: list[_Kept] = []
        self._iteration = 0

    def add(self, replies: Sequence[Reply]) -> None:
        """Add the cuts of one reply from each block."""
        self._kept += [
            _Kept(block, reply.cut, self._iteration)
            for block, reply in enumerate(replies)
            if reply.cut is not None
        ]

    def bound(self) -> Bound:
        """Return the Lagrangian bound at the best combination of the cuts' duals, or minus infinity."""
        self._kept = [kept for kept in self._kept if self._iteration - kept.last_used <= IDLE_ITERATIONS]
        problem, row_scales, scale = self._problem()
        solution = solve_small(problem, self._deadline)
        if solution.status == "infeasible" and self._contradict(problem):
            raise Verdict("infeasible", "No capacities and shared quantities give every block a plan.")
        if solution.dual is None or solution.bound == -np.inf:
            return Bound(-np.inf, np.zeros(0), [], [], [])
        self._iteration += 1  # only now, because idle cuts cannot be identified without a bound
        master, weights = np.split(scale * solution.dual, [len(self._parts.master_rows)])
        bound = Bound(scale * solution.bound, master, [], [], [])
        for kept, weight in zip(self._kept, weights * row_scales, strict=True):
            if weight > 0:
                bound.blocks.append(kept.block)
                bound.weights.append(weight)
                bound.duals.append(kept.cut.dual)
                kept.last_used = self._iteration
        return bound

    def repair(self, centre: Floats, sizes: Floats, level: float, margin: float = 0.0) -> Floats | None:
        """Project `centre` onto the points that meet all cuts at a cost of at most `level`.

        Feasibility cuts are an outer approximation, so a point on one is seldom feasible. Where possible the
        point therefore keeps a distance of `margin`, as a share of `sizes`, from each of them.
        """
        problem, _, scale = self._problem()
        count = len(self._parts.blocks)
        if level < np.inf:
            most = np.array([level / scale - problem.offset])
            problem = with_rows(problem, problem.cost[None], np.array([-np.inf]), most)
        costs = np.full(count, -np.inf)  # the cuts' estimate of each block's cost at the centre
        for kept in self._kept:
            if kept.cut.weight:
                at_centre = kept.cut.bound - kept.cut.prices @ centre[self._parts.blocks[kept.block].links]
                costs[kept.block] = max(costs[kept.block], at_centre / scale)
        start = np.append(centre, np.where(np.isfinite(costs), costs, 0.0))
        weights = np.append(1 / sizes**2, np.zeros(count))
        units = np.append(sizes, np.full(count, np.median(sizes) if sizes.size else 1.0))
        rows = len(self._parts.master_rows) + np.arange(len(self._kept))
        walls = rows[[not kept.cut.weight for kept in self._kept]]
        problem = _with_margins(problem, walls, units)
        ones = np.ones(len(walls))
        point = nearest(
            problem, np.r_[start, margin * ones], np.r_[weights, CAUTION * ones], np.r_[units, ones]
        )
        if point is None:
            return None
        for index in np.flatnonzero(row_violations(problem, point)[rows] > -TIGHT):
            self._kept[index].last_used = self._iteration
        return point[: len(centre)]

    def _contradict(self, problem: Problem) -> bool:
        """Return whether the model is still infeasible when each cut is relaxed by the tolerance."""
        room = FEASIBILITY * np.maximum(np.abs(problem.row_lower), 1.0)
        room[: len(self._parts.master_rows)] = 0.0
        eased = replace(problem, cost=0 * problem.cost, row_lower=problem.row_lower - room)
        return solve_small(eased, self._deadline).status == "infeasible"

    def _problem(self) -> tuple[Problem, Floats, float]:
        """Return the cutting-plane LP, the scale factor of each cut's row, and its unit of cost."""
        master, blocks, cuts = self._parts.master, self._parts.blocks, [kept.cut for kept in self._kept]
        # Costs are divided by a typical slope, so that a block's cost is about as large as a capacity.
        slopes = np.array([np.abs(cut.prices).max(initial=0.0) for cut in cuts])
        steep = slopes[(slopes > 0) & np.array([cut.weight > 0 for cut in cuts], dtype=bool)]
        scale = max(float(np.median(steep)) if steep.size else 1.0, 1.0)
        factors = np.array([1 / scale if cut.weight else 1.0 for cut in cuts])
        entries = [np.append(cut.prices * f, cut.weight) for cut, f in zip(cuts, factors, strict=True)]
        owners, sides = [kept.block for kept in self._kept], factors * [cut.bound for cut in cuts]
        master = replace(master, cost=master.cost / scale, offset=master.offset / scale)
        problem = with_cuts(master, blocks, owners, entries, sides, 1.0)
        problem.matrix.eliminate_zeros()
        return problem, factors, scale


def _with_margins(problem: Problem, rows: Integers, units: Floats) -> Problem:
    """Return the problem without costs, and with a column for the distance from each of `rows`."""
    count = len(rows)
    lengths = np.sqrt(problem.matrix[rows].power(2) @ units**2)
    margins = sparse.csr_array((-lengths, (rows, np.arange(count))), shape=(len(problem.row_lower), count))
    return replace(
        problem,
        cost=np.zeros(len(units) + count),
        matrix=sparse.hstack([problem.matrix, margins], format="csr"),
        lower=np.pad(problem.lower, (0, count)),
        upper=np.pad(problem.upper, (0, count), constant_values=np.inf),
        integer=np.pad(problem.integer, (0, count)),
    )
