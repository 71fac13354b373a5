"""Progressive hedging over the paths of a tree, with the variable fixing of Watson and Woodruff.

HiGHS has no integer quadratic solver, so the penalty is piecewise linear. The bound comes from the paths at
the current prices, without the penalty or the fixing, and is valid as the prices average zero at a node.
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
from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem
from rivals.nodes import Search, Tree, attempt, extend, hold, only, pick, restrict

_AGREED = 3  # iterations in a row, after which an integer is fixed
_STUCK = 3  # iterations without fewer disputes, after which the dearest is settled at its greatest value
_BOUND_EVERY = 2  # iterations: it doubles the cost of one
_PATIENCE = 5  # iterations without a better plan or bound, before the paths are solved harder
_WHOLE_STEPS = np.array([-16, -8, -4, -2, -1, 0, 1, 2, 3, 5, 9, 17])  # from the integer below the mean
_FINE_STEPS = np.concatenate([-(4.0 ** np.arange(1, -6, -1)), [0], 4.0 ** np.arange(-5, 2)])  # of the spread


@dataclass(frozen=True)
class Path:
    """The problem of one scenario, and where it has the columns that scenarios must agree on."""

    problem: Problem
    at: Integers
    columns: Integers  # their positions among the tree's shared columns


def progressive_hedging(tree: Tree, *, gap: float, workers: int, deadline: float | None = None) -> Outcome:
    search, late = Search(tree, gap), True
    leaves = np.setdiff1d(np.arange(len(tree.nodes)), tree.parents)
    paths = [_path(tree, leaf) for leaf in leaves]
    builders = [partial(copy, block) for block in (*tree.nodes, *paths)]
    with contextlib.suppress(TimeoutError), open_executor(builders, workers, None, deadline) as executor:
        _iterate(search, executor, paths, tree.probability[leaves])
        late = False
    return search.outcome("progressive hedging", late=late)


def _path(tree: Tree, leaf: int) -> Path:
    columns = np.flatnonzero(np.isin(tree.owner, tree.paths[leaf]))
    problem = restrict(tree.problem, np.isin(tree.row_owner, tree.paths[leaf]), columns)
    at = np.flatnonzero(tree.shared[columns])
    certain = replace(problem, cost=problem.cost / tree.probability[tree.owner[columns]])
    return Path(certain, at, np.searchsorted(np.flatnonzero(tree.shared), columns[at]))


def _iterate(search: Search, executor: Executor[Any], paths: list[Path], chance: Floats) -> None:
    tree, shared = search.tree, np.flatnonzero(search.tree.shared)
    integer, reach = tree.problem.integer[shared], tree.probability[tree.owner[shared]]
    cost = np.abs(tree.problem.cost[shared]) / reach
    on = np.array([np.isin(np.arange(len(shared)), path.columns) for path in paths])  # [path, column]
    x, prices = np.zeros(on.shape), np.zeros(on.shape)
    fixed, agreed = np.full(len(shared), np.nan), np.zeros(len(shared), int)

    def ask(function: Any, *vectors: Floats) -> list[Any]:
        arguments = [
            (search.effort, own[path.columns], *(vector[path.columns] for vector in vectors))
            for path, own in zip(paths, prices, strict=True)
        ]
        return executor.map(function, only(range(len(tree.nodes), len(tree.nodes) + len(paths)), arguments))

    def bound() -> list[Floats | None]:
        bounds, choices = zip(*ask(_priced), strict=True)
        search.lower = max(search.lower, float(chance @ bounds))
        return list(choices)

    choices, fewest, stuck, idle = bound(), len(shared) + 1, 0, 0
    while all(choice is not None for choice in choices):
        before = search.lower, search.upper
        x[on] = np.concatenate(choices)
        mean = chance @ x / reach
        top = np.where(on, x, -np.inf).max(axis=0)
        spread = top - np.where(on, x, np.inf).min(axis=0)
        if not search.history:
            width = np.where(integer, spread + 1, np.maximum(chance @ (np.abs(x - mean) * on) / reach, 1.0))
            penalty = np.where(cost > 0, cost, cost.mean()) / width
        prices += penalty * (x - mean) * on

        plan = np.zeros(len(tree.owner))
        for whole in (mean.round(), np.floor(mean + 1e-9)):  # rounding up may pass a limit
            plan[shared] = np.where(integer, whole, mean)
            if search.cost(executor, plan):
                break
        if len(search.history) % _BOUND_EVERY == 1 and not search.closed:
            bound()
        search.note()
        if search.closed:
            return

        disputed = integer & (spread > 0.5)
        agreed = np.where(integer & ~disputed, agreed + 1, 0)
        fixed = np.where(agreed >= _AGREED, top, fixed)
        stuck, fewest = (0, disputed.sum()) if disputed.sum() < fewest else (stuck + 1, fewest)
        if stuck >= _STUCK and disputed.any():
            dearest = np.argmax(disputed * (1 + cost * spread * reach))
            fixed[dearest], stuck = top[dearest], 0
        choices = ask(_hedged, mean, penalty, width, fixed)
        if any(choice is None for choice in choices):  # the fixed values do not go together
            fixed[:], agreed[:] = np.nan, 0
            choices = ask(_hedged, mean, penalty, width, fixed)
        idle = idle + 1 if np.allclose(before, (search.lower, search.upper), rtol=1e-5) else 0
        if idle and idle % _PATIENCE == 0 and not search.try_harder():
            return


def _with_prices(path: Path, prices: Floats) -> Problem:
    cost = path.problem.cost.copy()
    cost[path.at] += prices
    return replace(path.problem, cost=cost)


def _priced(path: Path, effort: Effort, prices: Floats) -> tuple[float, Floats | None]:
    found = attempt(_with_prices(path, prices), effort)
    return found.bound, None if found.primal is None else found.primal[path.at]


def _hedged(
    path: Path, effort: Effort, prices: Floats, mean: Floats, penalty: Floats, width: Floats, fixed: Floats
) -> Floats | None:
    """Adds penalty / 2 · (x - mean)², as chords. Near the mean they are exact for integers."""
    problem, settled = _with_prices(path, prices), ~np.isnan(fixed)
    problem = hold(problem, path.at[settled], fixed[settled])
    column, slopes, heights = [], [], []
    for i, centre in enumerate(mean):
        whole = problem.integer[path.at[i]]
        points = np.floor(centre) + _WHOLE_STEPS if whole else centre + width[i] * _FINE_STEPS
        left, right = points[:-1] - centre, points[1:] - centre
        column += [i] * len(left)
        slopes += list(left + right)
        heights += list(-left * right - (left + right) * centre)
    chords = sparse.diags_array(np.array(slopes)) @ pick(path.at[column], len(problem.cost))
    rows = sparse.hstack([-chords, pick(np.array(column), len(mean))])
    found = attempt(extend(problem, rows, heights, np.inf, cost=penalty / 2), effort)
    return None if found.primal is None else found.primal[path.at]
