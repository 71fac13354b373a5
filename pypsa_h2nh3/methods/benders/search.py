"""The level method on the continuous problem, with integer linking variables relaxed or fixed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from pypsa_h2nh3.methods.batches import Batches
from pypsa_h2nh3.methods.benders.level import level_step
from pypsa_h2nh3.methods.benders.master import Master
from pypsa_h2nh3.methods.benders.subproblem import Subproblem
from pypsa_h2nh3.methods.benders.trials import Trial, Trials, first_penalty
from pypsa_h2nh3.methods.deferred_bound import Deferred
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.solvers.check import is_feasible
from pypsa_h2nh3.solvers.cleaning import clean
from pypsa_h2nh3.solvers.problem import Floats, Solution
from pypsa_h2nh3.solvers.scaling import typical

LEVEL = 0.5  # the next point aims this share of the way from the lower bound to the best value
_ROOM = 0.8  # of the gap that is asked for
_SCOUT = 0.1  # of the cost: how much dearer a first plan may be, in every other iteration
_REACH = 10.0  # times the largest linking variable at the master's optimum
_RAYS = 200  # in a row, after which the blocks' cuts are taken not to stop them
_NOISE = 1e-7


class Descent(Exception):
    """The cost can fall without limit, provided that there is any plan at all."""


@dataclass(frozen=True)
class Step:
    """The state of a search after one iteration. `plan` is the cheapest so far, at infinity if none."""

    bound: Deferred
    plan: Deferred


class Search:
    """Keeps the cuts and the penalties from one run of the level method to the next."""

    def __init__(self, linked: Linked, blocks: Batches, deadline: float | None) -> None:
        self._linked, self._blocks, self.parts = linked, blocks, linked.parts
        self.lucky: Trial | None = None  # the relaxation's cheapest integer-feasible point
        self._penalty = first_penalty(linked.parts)
        self._quantity = typical(linked.parts.whole.row_lower, linked.parts.whole.row_upper)
        self.master = Master(linked, float(np.median(np.append(self._penalty, 1.0))), deadline)

    def steps(self, gap: float, first_step: float = 1.0) -> Iterator[Step]:
        """Yield a step for each iteration towards a relative `gap`. Ends only if the master is infeasible.

        The first move is shortened to the share `first_step` of its length.
        """
        master, penalty, trials = self.master, self._penalty, Trials(self.parts, self._penalty)
        plan = Deferred.of(np.inf)
        if (lowest := self._lowest()) is None:
            return
        point = _links(lowest, master)
        for iteration in count():
            promised = master.estimate(point)
            answers = self._blocks.ask(Subproblem.evaluate, point, penalty)
            master.add(answers)
            trial = trials.add(point, answers)
            if trial.cost < plan.value and not trial.moved.any():
                if master.held is None and not (point[self.parts.master.integer] % 1).any():
                    self.lucky = trial
                plan = min(plan, self._plan(point, trial.cost), key=lambda each: each.value)

            if (lowest := self._lowest()) is None:
                return
            yield Step(master.bound(lowest, plan), plan)

            lower, scale = lowest.objective, max(abs(lowest.objective), 1.0)
            best = trials.best(lower)
            room = LEVEL * (best.value(penalty) - lower)
            if best.moved.any():  # the centre of a larger level set is more often feasible
                room = max(room, scale * (_SCOUT if plan.value == np.inf and iteration % 2 else _ROOM * gap))
            # Where the cuts were exact they may be so at their minimum too, which would end the search.
            exact = not trial.moved.any() and trial.cost <= promised + _NOISE * scale
            inside = None if exact else self._inside(best.point, _links(lowest, master), lower + room)
            if inside is not None and not iteration:
                inside = inside + (1 - first_step) * (point - inside)
            point = _links(lowest, master) if inside is None else inside

    def probe(self, points: Floats) -> None:
        """Add cuts from each block at its own linking values: `points` has a row for each block."""
        pairs = zip(self.parts.blocks, points, strict=True)
        arguments = [(point[block.links], self._penalty[block.links]) for block, point in pairs]
        self.master.add(self._blocks.ask_each(Subproblem.evaluate, arguments))

    def _lowest(self) -> Solution | None:
        """Return the master's optimum, or None if infeasible. Its rays are cut off, or raise `Descent`."""
        for _ in range(_RAYS):
            lowest = self.master.solve()
            if lowest.status != "unbounded":
                return None if lowest.status == "infeasible" else lowest
            ray = self.master.ray()
            answers = self._blocks.ask(Subproblem.follow, ray, self._penalty)
            self.master.add(answers)
            rates = np.r_[self.parts.master.cost * ray, [answer.cost for answer in answers]]
            falls = rates.min() == -np.inf or rates.sum() < -_NOISE * max(np.abs(rates).sum(), 1.0)
            if falls and not any(answer.shift.any() for answer in answers):
                raise Descent
        raise Verdict("failed", "The master problem stays unbounded; method='direct' may do better.")

    def _plan(self, point: Floats, cost: float) -> Deferred:
        """Join the blocks' solutions at `point`. The cost is infinite if they fail the original's check."""
        plans = [plan for plan in self._blocks.ask(Subproblem.plan, point, self._penalty) if plan is not None]
        original = self.master.original()

        def assemble(vectors: list[Floats]) -> tuple[float, Floats | None]:
            plan = self._linked.primal(point, vectors)
            passed = ((cost, each) for each in (clean(original, plan), plan) if is_feasible(original, each))
            return next(passed, (np.inf, None))

        return (
            Deferred(cost, plans, assemble) if len(plans) == len(self.parts.blocks) else Deferred.of(np.inf)
        )

    def _inside(self, centre: Floats, lowest: Floats, level: float) -> Floats | None:
        if not (np.isfinite(level) and centre.size):
            return None
        # A capacity that costs nothing leaves the level set open, and its middle would run off to infinity.
        reach = _REACH * max(float(np.abs(lowest).max()), self._quantity)
        centre = centre.clip(-reach, reach)
        point = level_step(
            self.master.problem(), centre, np.abs(centre).clip(min=self._quantity), reach, level
        )
        return point if point is not None and self.master.allows(point) else None


def _links(solution: Solution, master: Master) -> Floats:
    assert solution.primal is not None
    return master.within_bounds(solution.primal)
