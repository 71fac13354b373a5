"""Branch and price: column generation at each node of a tree that branches on the investments."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from pypsa_h2nh3.executor import Executor, ExecutorError, open_executor
from pypsa_h2nh3.methods.benders.subproblem import Answer
from pypsa_h2nh3.methods.blocks import column_limits
from pypsa_h2nh3.methods.branch_price.branches import Branch
from pypsa_h2nh3.methods.branch_price.node import Effort, Node
from pypsa_h2nh3.methods.branch_price.pool import Pool, copies
from pypsa_h2nh3.methods.branch_price.relaxation import relax
from pypsa_h2nh3.methods.branch_price.rounding import WHOLE, Rounding
from pypsa_h2nh3.methods.branch_price.sharing import Sharing
from pypsa_h2nh3.methods.column_generation.generation import Generation, MakeStabiliser
from pypsa_h2nh3.methods.column_generation.master import Master, Mix
from pypsa_h2nh3.methods.column_generation.stabiliser import Box
from pypsa_h2nh3.methods.deferred_bound import Deferred
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.incumbent import Finding, Incumbent
from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.methods.master_solves import solve_small
from pypsa_h2nh3.methods.types import Options, Tags
from pypsa_h2nh3.solvers.check import SMALLEST_GAP
from pypsa_h2nh3.solvers.problem import Floats, Integers, relative_gap

SHARE_OF_GAP = 0.15  # for the blocks' bounds, as much for their plans, and as much for the integer masters
CONVERGED = 0.3  # a box is split once more rounds could close no more than this share of its gap
FIRST_NODES, MORE_NODES = 1, 20  # of branch and bound in a block, and the factor when that is too few
MOST_NODES = 10**7
MOST_ROUNDS = 30  # in a box that could be split


@dataclass(frozen=True)
class Variant:
    """Switches for the parts of the method, for ablation benchmarks."""

    sharing: bool = True  # siblings run each other's capacities
    rounding: bool = True  # every block is solved at the master's rounded capacities
    relaxed_start: bool = True  # the first bound and duals come from the LP relaxation
    stabiliser: MakeStabiliser = Box


def branch_and_price(
    linked: Linked, tags: Tags, options: Options, incumbent: Incumbent, variant: Variant | None = None
) -> Generator[Finding, None, None]:
    parts, variant = linked.parts, variant or Variant()
    master = Master(parts, options.deadline)
    start = relax(linked, master, options, whole=variant.relaxed_start)
    builders = [
        partial(Node, *pair, options.settings) for pair in zip(parts.blocks, master.shares, strict=True)
    ]
    lower, upper = column_limits(parts.master)
    lower = np.where(parts.master.integer, np.ceil(lower - WHOLE), lower)
    upper = np.where(parts.master.integer, np.floor(upper + WHOLE), upper)
    with open_executor(
        builders, options.workers, options.client, options.deadline, options.checkpoint, options.hold
    ) as nodes:
        search = _Search(linked, nodes, _kin(linked, tags), variant, options.deadline, incumbent)
        yield from search.findings(Branch(lower, upper, start.bound, start.prices), start.tangents)


def _kin(linked: Linked, tags: Tags) -> Integers:
    columns = linked.parts.master_columns
    if tags.kin is None:
        return columns
    added = np.arange(len(linked.parts.whole.cost) - len(tags.kin)) + tags.kin.max(initial=0) + 1
    return np.r_[tags.kin, added][columns]


class _Search:
    def __init__(
        self,
        linked: Linked,
        nodes: Executor[Node],
        kin: Integers,
        variant: Variant,
        deadline: float | None,
        incumbent: Incumbent,
    ) -> None:
        self._parts, self._nodes, self._variant = linked.parts, nodes, variant
        self._deadline, self._incumbent = deadline, incumbent
        self._pool, self._sharing = Pool(linked, nodes), Sharing(linked.parts, kin)
        self._rounding = Rounding(linked, nodes, deadline)
        self._gap = max(SHARE_OF_GAP * incumbent.target, SMALLEST_GAP / 10)
        self._nodes_each = 0
        self._open: list[Branch] = []
        self._plans: list[Deferred | None] = []  # since the last finding

    def findings(self, root: Branch, tangents: Sequence[Answer]) -> Iterator[Finding]:
        """Yield the search's findings, including the plans and bound of an interrupted iteration."""
        try:
            yield from self._branch(root, tangents)
        except (TimeoutError, KeyboardInterrupt, ExecutorError):
            yield self._finding()
            raise

    def _branch(self, root: Branch, tangents: Sequence[Answer]) -> Iterator[Finding]:
        """Run a best-first search: the open box with the lowest bound gives the global bound."""
        self._open = [root]
        if root.bound > -np.inf and self._variant.rounding:
            self._round(root, root.prices.linking, tangents)
            yield self._finding()
        # A dive proves no more than the relaxation does.
        self._nodes_each = FIRST_NODES if root.bound > -np.inf else 0
        while self._open:
            branch = min(self._open, key=lambda each: each.bound)
            try:
                yield from self._explore(branch)
            except Verdict as verdict:
                if verdict.status != "infeasible" or branch is root:
                    raise
                self._open.remove(branch)
                yield self._finding()
        if self._incumbent.upper == np.inf:
            raise Verdict("infeasible", "No whole numbers for the investments let every block run.")

    def _explore(self, branch: Branch) -> Iterator[Finding]:
        """Generate columns until the box is closed or split."""
        parts, incumbent = branch.narrow(self._parts), self._incumbent
        costless = replace(parts.master.relaxed(), cost=0 * parts.master.cost)
        if solve_small(costless, self._deadline).status == "infeasible":
            raise Verdict("infeasible", "No plan meets the constraints on the capacities alone.")
        master = Master(parts, self._deadline)
        generation, known = Generation(master, branch.prices, self._deadline, self._variant.stabiliser), set()
        limits = [(b.problem.lower[b.copies], b.problem.upper[b.copies]) for b in parts.blocks]

        def refill() -> None:
            for block, (columns, (lower, upper)) in enumerate(zip(self._pool.columns, limits, strict=True)):
                for column in columns.values():
                    inside = (copies(column) >= lower - WHOLE) & (copies(column) <= upper + WHOLE)
                    if inside.all() and column.vector not in known:
                        known.add(column.vector)
                        master.keep(block, column)

        for iteration in count():
            prices = generation.prices
            requests = [
                (prices.joint[rows], prices.weight, Effort(self._gap, self._nodes_each), *own)
                for rows, own in zip(master.rows, limits, strict=True)
            ]
            proposals = self._nodes.map(Node.price, requests)
            points = [proposal.point for proposal in proposals]
            self._pool.add(points)
            known.update(point.vector for point in points if point is not None)
            own = sum(
                prices.weight * point.cost - request[0] @ point.activity - proposal.bound
                for point, request, proposal in zip(points, requests, proposals, strict=True)
                if point is not None and proposal.bound > -np.inf
            )
            refill()
            generation.take(proposals)
            if generation.bound.best.value > branch.bound:
                branch.bound = generation.bound.best.value
            branch.prices = generation.bound.prices or branch.prices
            if relative_gap(incumbent.upper, branch.bound) <= incumbent.target:
                yield self._finding()
                return

            if self._variant.sharing:
                for offers in self._sharing.offers(points, iteration):
                    self._pool.run(offers, Effort(self._gap))
                refill()
            if (mix := master.mix()) is not None and self._variant.rounding:
                self._round(branch, mix.linking)
            refill()
            if (choice := master.choose(self._gap)) is not None:
                self._plans.append(self._pool.plan(choice.linking, choice.columns))
            yield self._finding()

            if relative_gap(incumbent.upper, branch.bound) <= incumbent.target:
                return
            if (mix := master.mix()) is not None and self._split(branch, mix, iteration, float(own)):
                return
            generation.advance(branch.bound, np.inf if mix is None else mix.cost)

    def _split(self, branch: Branch, mix: Mix, iteration: int, own: float) -> bool:
        """Branch once column generation tails off, and say whether it did. `own` sums the pricing gaps."""
        left, own = relative_gap(mix.cost, branch.bound), own / max(abs(mix.cost), 1.0)
        gap = 1e-2 if self._incumbent.upper == np.inf else relative_gap(self._incumbent.upper, branch.bound)
        if own > max(left / 2, CONVERGED * gap, 2 * self._gap) and self._nodes_each < MOST_NODES:
            self._nodes_each = max(MORE_NODES * self._nodes_each, FIRST_NODES)
            return False
        if left > max(CONVERGED * gap, 2 * self._gap) and iteration < MOST_ROUNDS:
            return False
        if not (halves := branch.split(self._parts, mix)):  # only the blocks' own gaps are left
            self._gap = max(self._gap / 4, SMALLEST_GAP / 10)
            self._nodes_each = min(MORE_NODES * max(self._nodes_each, 1), MOST_NODES)
            return False
        # In one step, since Ctrl-C between two would leave a bound that overlooks this box.
        self._open = [other for other in self._open if other is not branch] + halves
        return True

    def _round(self, branch: Branch, point: Floats, tangents: Sequence[Answer] = ()) -> None:
        limits = replace(self._parts.master, lower=branch.lower, upper=branch.upper)
        if (linking := self._rounding.near(point, limits, self._gap, tangents)) is None:
            return
        links = [linking[block.links] for block in self._parts.blocks]
        plan = self._pool.plan(linking, self._pool.run(links, Effort(self._gap)))
        effort = Effort(self._gap, max(self._nodes_each, FIRST_NODES))
        while plan is not None:  # spend more only where that could end the search
            self._plans.append(plan)
            excess = plan.value - branch.bound - self._incumbent.target * max(abs(plan.value), 1.0)
            if (columns := self._pool.polish(links, effort, excess)) is None:
                break
            plan = self._pool.plan(linking, columns)

    def _finding(self) -> Finding:
        """Return the best new plan and the global bound, which is the incumbent's cost if no box is open."""
        plan = min(filter(None, self._plans), key=lambda plan: plan.value, default=None)
        self._plans = []
        return Finding(
            Deferred.of(min((branch.bound for branch in self._open), default=self._incumbent.upper)), plan
        )
