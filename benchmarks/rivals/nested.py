"""Nested Benders decomposition with strengthened cuts, one for each child in each pass.

The forward pass orders whole units against relaxed operation, and its plan is then costed with integers.
The backward pass takes each cut's slope from the linear relaxation, and its height from the integer problem
in which the ancestors' decisions are bought at that slope. Such cuts are valid, but need not close the gap.
As they cost far more than plain cuts, they begin only once plain cuts have solved the relaxed problem.
"""

from __future__ import annotations

import contextlib
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_h2nh3.executor import Executor, open_executor
from pypsa_h2nh3.methods.branch_price.node import Effort
from pypsa_h2nh3.methods.types import Outcome
from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem, Solution, relative_gap
from rivals.nodes import Node, Search, Tree, attempt, extend, hold, only, pick, solve

_COST_EVERY = 20  # passes with plain cuts, so that there is a plan at the time limit


@dataclass(frozen=True)
class Cut:
    """A child's cost is at least `height + slope · x[columns]`. Without a `child`, zero is."""

    height: float
    slope: Floats
    columns: Integers  # of the whole problem
    child: int | None


def nested_benders(tree: Tree, *, gap: float, workers: int, deadline: float | None = None) -> Outcome:
    search, late = Search(tree, gap), True
    builders = [partial(copy, node) for node in tree.nodes]
    with contextlib.suppress(TimeoutError), open_executor(builders, workers, None, deadline) as executor:
        _passes(search, executor)
        late = False
    return search.outcome("nested Benders", late=late)


def _passes(search: Search, executor: Executor[Any]) -> None:
    tree = search.tree
    depth = np.array([len(path) for path in tree.paths])
    levels = [np.flatnonzero(depth == level).tolist() for level in np.unique(depth)]
    cuts: list[list[Cut]] = [[] for _ in tree.nodes]
    plan, seen = np.zeros(len(tree.owner)), set()
    strengthen, relaxed, best = False, np.inf, plan

    def ask(function: Any, nodes: list[int]) -> list[tuple[int, Any]]:
        given = [plan[tree.nodes[i].columns[tree.nodes[i].given]] for i in nodes]
        arguments = [(i, cuts[i], own, search.effort) for i, own in zip(nodes, given, strict=True)]
        return list(zip(nodes, executor.map(function, only(nodes, arguments)), strict=True))

    def backward(function: Any, reached: list[list[int]]) -> None:
        for nodes in reversed(reached[1:]):
            for i, cut in ask(function, nodes):
                cuts[tree.parents[i]] += [cut] if cut else []

    backward(_floor, levels)
    while True:
        reached, decided = [], {-1}
        for level in levels:
            reached.append([i for i in level if tree.parents[i] in decided])
            for i, found in ask(_decide, reached[-1]):
                if found.primal is not None:
                    plan[tree.nodes[i].columns] = found.primal[: len(tree.nodes[i].columns)]
                    decided.add(i)
                if i == 0:
                    search.lower = max(search.lower, found.bound)
        value = tree.problem.value(plan) if len(decided) > len(tree.nodes) else np.inf
        if value < relaxed:
            relaxed, best = value, plan.copy()
        key = plan[tree.shared].round(6).tobytes()
        if key in seen or (not strengthen and relative_gap(relaxed, search.lower) <= search.gap):
            strengthen = True
            if not search.try_harder():
                return
        seen.add(key)
        if np.isfinite(relaxed) and (strengthen or len(search.history) % _COST_EVERY == _COST_EVERY - 1):
            search.cost(executor, best)
        if strengthen:
            search.lower = max(search.lower, ask(_bound, [0])[0][1])
            if value < search.upper:
                search.cost(executor, plan)
        search.note()
        if search.closed or 0 not in decided:
            return
        backward(partial(_cut, strengthen=strengthen), reached)


def _with_cuts(node: Node, cuts: list[Cut]) -> Problem:
    """The node's problem, with a column for the cost of each child."""
    children, width = sorted({cut.child for cut in cuts if cut.child is not None}), len(node.columns)
    order, rows = np.argsort(node.columns), sparse.lil_array((len(cuts), width + len(children)))
    for row, cut in enumerate(cuts):
        rows[row, order[np.searchsorted(node.columns, cut.columns, sorter=order)]] = -cut.slope
        if cut.child is not None:
            rows[row, width + children.index(cut.child)] = 1.0
    heights = np.array([cut.height for cut in cuts])
    return extend(node.problem, rows, heights, np.inf, cost=np.ones(len(children)), floor=-np.inf)


def _relaxed(problem: Problem) -> Problem:
    return replace(problem, integer=np.zeros_like(problem.integer))


def _floor(node: Node, index: int, cuts: list[Cut], given: Floats, effort: Effort) -> Cut:
    """What the node and its descendants cost at the least, whatever its ancestors decide."""
    found = solve(_relaxed(_with_cuts(node, cuts)), effort.gap)
    if not np.isfinite(found.bound):
        raise RuntimeError(f"Node {index} has no least cost: {found.message}")
    return Cut(found.bound, np.zeros(0), np.zeros(0, int), index)


def _decide(node: Node, index: int, cuts: list[Cut], given: Floats, effort: Effort) -> Solution:
    problem = hold(_with_cuts(node, cuts), np.flatnonzero(node.given), given)
    integer = problem.integer.copy()
    integer[np.flatnonzero(node.operational)] = False
    return replace(solve(replace(problem, integer=integer), effort.gap), dual=None)


def _bound(node: Node, index: int, cuts: list[Cut], given: Floats, effort: Effort) -> float:
    return attempt(_with_cuts(node, cuts), effort).bound


def _cut(
    node: Node, index: int, cuts: list[Cut], given: Floats, effort: Effort, *, strengthen: bool
) -> Cut | None:
    problem, at = _with_cuts(node, cuts), np.flatnonzero(node.given)
    copies, columns = pick(at, len(problem.cost)), node.columns[at]
    linear = solve(extend(_relaxed(problem), copies, given, given), 1e-6)
    if linear.dual is None:  # cut off this choice by its distance from those that can run
        costless, both = replace(_relaxed(problem), cost=0 * problem.cost), sparse.eye_array(len(at))
        rows = sparse.hstack([copies, both, -both])
        nearest = solve(extend(costless, rows, given, given, cost=np.ones(2 * len(at))), 1e-6)
        if nearest.dual is None:
            return None
        slope = nearest.dual[len(problem.row_lower) :]
        return Cut(nearest.bound - slope @ given, slope, columns, None)
    slope = linear.dual[len(problem.row_lower) :]
    priced = replace(problem, cost=problem.cost - slope @ copies, offset=float(slope @ given))
    height = max(linear.bound, attempt(priced, effort).bound) if strengthen else linear.bound
    return Cut(height - slope @ given, slope, columns, index)
