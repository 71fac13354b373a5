"""A tree's problem cut into nodes, and what both rivals do with them."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_h2nh3.executor import Executor
from pypsa_h2nh3.methods.branch_price.node import Effort
from pypsa_h2nh3.methods.types import Iteration, Outcome, Tags
from pypsa_h2nh3.solvers import dive
from pypsa_h2nh3.solvers.check import certify
from pypsa_h2nh3.solvers.problem import (
    Flags,
    Floats,
    Integers,
    Problem,
    Solution,
    SolverSettings,
    relative_gap,
)
from pypsa_h2nh3.solvers.solve import Solver

_SHARE_OF_GAP = 0.25  # that a node or a path is solved to
_MORE_NODES, _MOST_NODES = 20, 10**6  # of branch and bound, each time that a method stalls
_LARGEST_COST = 1e4  # cuts and penalties are rows, and HiGHS needs their entries moderate


@dataclass(frozen=True)
class Node:
    """A node's rows. Its columns are those of the whole at `columns`; its ancestors' cost nothing here."""

    problem: Problem
    columns: Integers
    given: Flags  # decided by an ancestor
    handed: Flags  # needed by a descendant
    operational: Flags


@dataclass(frozen=True)
class Tree:
    """The costs of `problem` and of the nodes are those of `original`, divided by `scale`."""

    original: Problem
    problem: Problem
    scale: float
    nodes: list[Node]
    parents: Integers
    probability: Floats
    paths: list[list[int]]  # from the root to each node
    owner: Integers  # the node of each column
    row_owner: Integers
    shared: Flags  # the columns that a descendant's row uses


def split(problem: Problem, tags: Tags, parents: Integers, probability: Floats) -> Tree:
    """A row belongs to the last node that it touches, and a column without a node to the root."""
    scale = float(np.abs(problem.cost).max()) / _LARGEST_COST or 1.0
    scaled, owner = replace(problem, cost=problem.cost / scale, offset=0.0), tags.period.clip(0)
    scaled = _with_foresight(scaled, owner, tags.operational)
    entries, row_owner = scaled.matrix.tocoo(), _last_nodes(scaled.matrix, owner)
    paths: list[list[int]] = []
    for node, parent in enumerate(parents):
        paths.append([*(paths[parent] if parent >= 0 else []), node])
    given: list[set[int]] = [set() for _ in parents]
    across = owner[entries.col] != row_owner[entries.row]
    for node, column in zip(row_owner[entries.row[across]], entries.col[across].tolist(), strict=True):
        for on_the_way in paths[node][paths[node].index(owner[column]) + 1 :]:
            given[on_the_way].add(column)
    nodes = []
    for node, own in enumerate(given):
        columns = np.concatenate([np.flatnonzero(owner == node), np.array(sorted(own), int)])
        handed = [column for child in np.flatnonzero(parents == node) for column in given[child]]
        inherited, part = owner[columns] != node, restrict(scaled, row_owner == node, columns)
        part = replace(part, cost=part.cost * ~inherited)
        nodes.append(Node(part, columns, inherited, np.isin(columns, handed), tags.operational[columns]))
    shared = np.isin(np.arange(len(owner)), entries.col[across])
    return Tree(problem, scaled, scale, nodes, parents, probability, paths, owner, row_owner, shared)


def _last_nodes(matrix: sparse.csr_array, owner: Integers) -> Integers:
    entries, last = matrix.tocoo(), np.zeros(matrix.shape[0], int)
    np.maximum.at(last, entries.row, owner[entries.col])
    return last


def _with_foresight(problem: Problem, owner: Integers, operational: Flags) -> Problem:
    """Tell ancestors of later limits on capacity, which they would otherwise learn one cut at a time.

    Each planning row is repeated without its last node's columns, which take their bounds instead.
    """
    planning = abs(problem.matrix) @ operational.astype(float) == 0
    entries = problem.matrix[planning].tocoo()
    last = owner[entries.col] == _last_nodes(problem.matrix[planning], owner)[entries.row]
    ends = entries.data[last] * np.stack([problem.lower, problem.upper])[:, entries.col[last]]
    least, most = (np.bincount(entries.row[last], end, planning.sum()) for end in np.sort(ends, axis=0))
    rest = sparse.csr_array((entries.data[~last], (entries.row[~last], entries.col[~last])), entries.shape)
    lower, upper = problem.row_lower[planning] - most, problem.row_upper[planning] - least
    useful = (np.diff(rest.indptr) > 0) & (np.isfinite(lower) | np.isfinite(upper))
    return extend(problem, rest[useful], lower[useful], upper[useful])


def restrict(problem: Problem, rows: Flags, columns: Integers) -> Problem:
    return Problem(
        problem.cost[columns],
        problem.matrix[rows][:, columns],
        problem.row_lower[rows],
        problem.row_upper[rows],
        problem.lower[columns],
        problem.upper[columns],
        problem.integer[columns],
    )


def extend(
    problem: Problem, rows: Any, lower: Any, upper: Any, *, cost: Any = (), floor: Any = 0.0
) -> Problem:
    """Add continuous columns of this `cost`, from `floor` upwards, and then rows on all the columns."""
    count, added = len(cost), rows.shape[0]
    widened = sparse.hstack([problem.matrix, sparse.csr_array((problem.matrix.shape[0], count))])
    return replace(
        problem,
        cost=np.append(problem.cost, cost),
        matrix=sparse.csr_array(sparse.vstack([widened, sparse.csr_array(rows)])),
        row_lower=np.append(problem.row_lower, np.broadcast_to(lower, added)),
        row_upper=np.append(problem.row_upper, np.broadcast_to(upper, added)),
        lower=np.append(problem.lower, np.broadcast_to(floor, count)),
        upper=np.append(problem.upper, np.full(count, np.inf)),
        integer=np.append(problem.integer, np.zeros(count, bool)),
    )


def pick(columns: Integers, width: int) -> sparse.csr_array:
    """A row for each of these columns."""
    return sparse.csr_array(
        (np.ones(len(columns)), (np.arange(len(columns)), columns)), (len(columns), width)
    )


def hold(problem: Problem, columns: Integers, values: Floats) -> Problem:
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[columns] = upper[columns] = values
    return replace(problem, lower=lower, upper=upper)


def solve(problem: Problem, gap: float) -> Solution:
    found = Solver(problem, SolverSettings("highs", gap)).solve()
    if found.primal is None:
        return found
    return replace(found, primal=np.where(problem.integer, found.primal.round(), found.primal))


def attempt(problem: Problem, effort: Effort) -> Solution:
    """The dive and short search that the product's blocks get."""
    if not problem.integer[problem.lower < problem.upper].any():
        return solve(problem, effort.gap)
    return dive.search(problem, effort.gap, effort.nodes, {})


def operate(node: Node, values: Floats, effort: Effort) -> Floats | None:
    """A node's best operation, with all its integers, given what it shares with other nodes."""
    return attempt(hold(node.problem, np.flatnonzero(node.given | node.handed), values), effort).primal


@dataclass
class Search:
    """The best plan and bound so far, in scaled costs. The executor's first blocks are the nodes."""

    tree: Tree
    gap: float
    lower: float = -np.inf
    upper: float = np.inf
    searched: int = 0  # nodes of branch and bound in a block, after its dive
    best: Floats | None = None
    history: list[Iteration] = field(default_factory=list)
    started: float = field(default_factory=time.monotonic)
    operated: dict[tuple[int, bytes, Effort], Floats | None] = field(default_factory=dict)

    def cost(self, executor: Executor[Any], plan: Floats) -> bool:
        """Cost the shared columns of `plan` with integers, and keep it if it is the best. Can it run?"""
        nodes = self.tree.nodes
        values = [plan[node.columns[node.given | node.handed]] + 0.0 for node in nodes]
        keys = [(i, own.tobytes(), self.effort) for i, own in enumerate(values)]
        asked = [None if key in self.operated else (values[key[0]], self.effort) for key in keys]
        new = [key for key in keys if key not in self.operated]
        self.operated.update(zip(new, executor.map(operate, asked), strict=True))
        whole = plan.copy()
        for node, key in zip(nodes, keys, strict=True):
            if (found := self.operated[key]) is None:
                return False
            whole[node.columns] = found
        if (cost := self.tree.problem.value(whole)) < self.upper:
            self.upper, self.best = cost, whole
        return True

    def _money(self, cost: float) -> float:
        return cost * self.tree.scale + self.tree.original.offset

    @property
    def effort(self) -> Effort:
        return Effort(_SHARE_OF_GAP * self.gap, self.searched)

    def try_harder(self) -> bool:
        """Let blocks search longer, unless they may search to the end already."""
        self.searched = max(_MORE_NODES * self.searched, 1)
        return self.searched <= _MOST_NODES

    @property
    def closed(self) -> bool:
        return relative_gap(self._money(self.upper), self._money(self.lower)) <= self.gap

    def note(self) -> None:
        self.history.append(
            Iteration(self._money(self.lower), self._money(self.upper), time.monotonic() - self.started)
        )

    def outcome(self, method: str, *, late: bool) -> Outcome:
        """The plan is checked against the whole problem, as the product's are."""
        bound = self._money(self.lower)
        found = Solution("failed", bound=bound)
        if self.best is not None:
            found = certify(self.tree.original, self.best, None, self.gap, bound=bound, solver="highs")
        if late and found.status != "optimal":
            found = replace(found, status="time_limit")
        return Outcome(found, method, tuple(self.history))


def only(blocks: Sequence[int], arguments: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...] | None]:
    """Arguments for `Executor.map` that ask these blocks alone, which must be in rising order."""
    asked = dict(zip(blocks, arguments, strict=True))
    return [asked.get(block) for block in range(max(blocks, default=-1) + 1)]
