"""Classic progressive hedging: each scenario solves its own integer problem, investments included.

The penalties are those of Watson and Woodruff (2011), and the lower bound is that of Gade et al. (2016).
"""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from pypsa_h2nh3.checkpoint import stored_as
from pypsa_h2nh3.executor import Executor, Vector, open_executor
from pypsa_h2nh3.methods.admm.integers import drawn
from pypsa_h2nh3.methods.blocks import Block, BlockProblem
from pypsa_h2nh3.methods.deferred_bound import Deferred
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.incumbent import Finding, Incumbent
from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.methods.master_solves import solve_integer
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.dive import search
from pypsa_h2nh3.solvers.problem import Floats, Problem, Solution, SolverSettings, Status, relative_gap
from pypsa_h2nh3.solvers.solve import Solver, share_options

AGREED = 1e-4  # of a variable's size
WHOLE = 1e-3  # a value this near to a whole number counts as one
SHARE_OF_GAP = 0.8  # for each scenario's own problem
MOST_NODES = 10_000  # of branch and bound in a scenario, whose bound holds wherever it stops


@stored_as("classic.Choice")
@dataclass(frozen=True)
class Choice:
    """What a scenario would build: its values of all linking variables, and the bound on its cost."""

    status: Status
    links: Floats | None
    bound: float


class Scenario:
    """A block with its own copy of the master: every linking variable first, then the block's columns."""

    def __init__(self, block: Block, master: Problem, settings: SolverSettings) -> None:
        self._block, self._settings = block, settings
        problem, own = block.problem, len(block.columns)
        linking = problem.matrix[:, own:] @ sparse.eye_array(len(master.cost), format="csr")[block.links]
        self._problem = Problem(
            cost=np.r_[master.cost, problem.cost[:own]],
            matrix=sparse.block_array(
                [[master.matrix, None], [linking, problem.matrix[:, :own]]], format="csr"
            ),
            row_lower=np.r_[master.row_lower, problem.row_lower],
            row_upper=np.r_[master.row_upper, problem.row_upper],
            lower=np.r_[master.lower, problem.lower[:own]],
            upper=np.r_[master.upper, problem.upper[:own]],
            integer=np.r_[master.integer, problem.integer[:own]],
        )

    @stored_as("Scenario.choose")
    def choose(self, prices: Floats, *proximal: Floats) -> Choice:
        """Minimise `prices · links` plus the block's cost, and any `proximal` term as `_near` takes it."""
        problem = replace(self._problem, cost=np.r_[prices, self._problem.cost[len(prices) :]])
        found = self._solve(_near(problem, *proximal), prove=False) if proximal else self._solve(problem)
        return Choice(
            found.status, None if found.primal is None else found.primal[: len(prices)], found.bound
        )

    @stored_as("Scenario.run")
    def run(self, links: Floats) -> tuple[float, Vector | None]:
        """Return the block's cost and plan with the linking variables fixed."""
        problem, own, held = self._block.problem, len(self._block.columns), links[self._block.links]
        lower, upper = np.r_[problem.lower[:own], held], np.r_[problem.upper[:own], held]
        found = self._solve(replace(problem, lower=lower, upper=upper))
        return found.objective, None if found.primal is None else Vector(found.primal)

    def _solve(self, problem: Problem, *, prove: bool = True) -> Solution:
        """Solve the relaxation, and search its fractional integers. Search all only if that fails."""
        gap, options = self._settings.gap, share_options(self._settings)[0]
        relaxed = Solver(problem.relaxed(), replace(self._settings, gap=gap / 100)).solve()
        if relaxed.primal is None or not problem.integer[problem.lower < problem.upper].any():
            return relaxed
        x, integer = relaxed.primal, problem.integer
        lower = np.where(integer, np.floor(x + WHOLE), problem.lower)
        upper = np.where(integer, np.ceil(x - WHOLE), problem.upper)
        near = search(replace(problem, lower=lower, upper=upper), gap / 4, MOST_NODES, options)
        if near.primal is not None and (not prove or relative_gap(near.objective, relaxed.bound) <= gap):
            return replace(near, bound=relaxed.bound)
        return search(problem, gap, MOST_NODES, options)


def classic_hedging(linked: Linked, options: Options, incumbent: Incumbent) -> Generator[Finding, None, None]:
    """Yield a bound and a plan for each iteration. With integers, the gap may never close."""
    parts, master = linked.parts, linked.parts.master
    settings = replace(options.settings, gap=SHARE_OF_GAP * incumbent.target)
    builders = [partial(Scenario, block, master, settings) for block in parts.blocks]
    # The prices always add up to the master's costs, which makes the sum of the scenarios' optima a bound.
    prices = np.tile(master.cost / len(builders), (len(builders), 1))
    with open_executor(
        builders, options.workers, options.client, options.deadline, options.checkpoint, options.hold
    ) as scenarios:

        def choose(*proximal: Floats) -> list[Choice]:
            return scenarios.map(Scenario.choose, [(own, *proximal) for own in prices])

        priced = choose()
        copies = _copies(parts, priced)
        penalties, sizes = _penalties(master, copies)
        while True:
            centre, bound = copies.mean(axis=0), master.offset + sum(choice.bound for choice in priced)
            nearest = _near(replace(master, cost=0 * master.cost, offset=0.0), centre, penalties, sizes)
            agreed = solve_integer(nearest, 1e-3, options.deadline)
            yield Finding(Deferred.of(bound), _plan(linked, scenarios, agreed))
            if (np.abs(copies - centre) <= AGREED * sizes).all():
                raise Verdict("failed", "The scenarios agree, but that proves no more; method='benders' may.")
            prices += penalties * (copies - centre)
            priced, copies = choose(), _copies(parts, choose(centre, penalties, sizes))


def _near(problem: Problem, centre: Floats, penalties: Floats, sizes: Floats) -> Problem:
    """Add `½ penalties · (x - centre)²`: exactly for binaries, as x² is x, and piecewise for the others."""
    binary = (problem.integer & (problem.lower == 0) & (problem.upper == 1))[: len(centre)]
    slopes = np.pad(binary * penalties * (0.5 - centre), (0, len(problem.cost) - len(centre)))
    return drawn(replace(problem, cost=problem.cost + slopes), centre, ~binary * penalties, sizes)


def _copies(parts: BlockProblem, choices: Sequence[Choice]) -> Floats:
    for block, choice in zip(parts.blocks, choices, strict=True):
        if choice.status == "infeasible":
            raise Verdict("infeasible", f"No plan meets the constraints of {block.name}.")
        if choice.links is None:
            raise Verdict(
                "failed", f"By itself, {block.name} ended as {choice.status}; use method='benders'."
            )
    return np.array([choice.links for choice in choices]).round(4)  # noise would become tiny steps in `drawn`


def _penalties(master: Problem, copies: Floats) -> tuple[Floats, Floats]:
    """Return each variable's penalty, its share of the cost over its size; and that size.

    A size is the range of the scenarios' first choices. Variables of equal cost get the same, since a site
    that no scenario chose at first may be chosen later.
    """
    cost, kind = np.unique(np.abs(master.cost), return_inverse=True)
    sizes = np.ones(len(cost))
    np.maximum.at(sizes, kind, np.ptp(copies, axis=0))
    stake = float(np.median((cost * sizes)[cost > 0])) if cost.any() else 1.0
    return (np.where(cost > 0, cost, stake / sizes) / len(copies) / sizes)[kind], sizes[kind]


def _plan(linked: Linked, scenarios: Executor[Scenario], agreed: Solution) -> Deferred | None:
    """Run every scenario at the `agreed` investments."""
    if agreed.primal is None:
        return None
    master = linked.parts.master
    links = agreed.primal[: len(master.cost)].clip(master.lower, master.upper)
    links = np.where(master.integer, links.round(), links)
    runs = scenarios.map(Scenario.run, [(links,)] * len(linked.parts.blocks))
    plans = [plan for _, plan in runs if plan is not None]
    if len(plans) < len(runs):
        return None
    cost = master.value(links) + sum(own for own, _ in runs)
    return Deferred(cost, plans, lambda vectors: (cost, linked.primal(links, vectors)))
