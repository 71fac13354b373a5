"""The block problem that every decomposition takes, and how it is cut from a whole problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.methods.types import Tags
from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem

CUTS = ("period", "scenario")
_MASTER, _COUPLING = -1, -2  # the owners of what belongs to no block


@dataclass(frozen=True)
class Block:
    """One block: its own columns, then a free-of-cost copy of each linking column that its rows touch."""

    name: str
    problem: Problem
    columns: Integers  # its own columns, by position in the whole problem
    rows: Integers  # its rows, by position in the whole problem
    links: Integers  # for each copy, the position of the original among the master's columns
    coupling: sparse.csr_array  # the coupling rows, over the columns of `problem`
    snapshot: Integers  # for each column of `problem`

    @property
    def copies(self) -> slice:
        """Where the copies stand among the columns of `problem`."""
        return slice(len(self.columns), None)


@dataclass(frozen=True)
class BlockProblem:
    """A problem as blocks, joined by linking columns and by coupling rows.

    The master holds the linking columns, their costs, the objective's offset, and the rows that touch nothing
    else. A coupling row touches the own columns of several blocks, and perhaps linking columns too.
    """

    whole: Problem
    blocks: tuple[Block, ...]
    master: Problem
    master_columns: Integers  # by position in the whole problem, like the next two
    master_rows: Integers
    coupling_rows: Integers
    coupling: sparse.csr_array  # the coupling rows, over the master's columns

    def join_primal(self, master: Floats, blocks: Sequence[Floats]) -> Floats:
        """Assemble the whole problem's solution from those of the master and the blocks."""
        whole = np.empty_like(self.whole.cost)
        whole[self.master_columns] = master
        for block, values in zip(self.blocks, blocks, strict=True):
            whole[block.columns] = values[: len(block.columns)]
        return whole

    def join_dual(self, master: Floats, coupling: Floats, blocks: Sequence[Floats]) -> Floats:
        """Assemble the whole problem's duals from those of the master, coupling and block rows."""
        whole = np.empty_like(self.whole.row_lower)
        whole[self.master_rows] = master
        whole[self.coupling_rows] = coupling
        for block, values in zip(self.blocks, blocks, strict=True):
            whole[block.rows] = values

        # A copy's bounds come from the master's singleton rows, so its reduced cost becomes their dual.
        reduced = (self.whole.cost - self.whole.matrix.T @ whole)[self.master_columns]
        lower, upper = column_limits(self.master)
        rows, columns, entries, row_lower, row_upper = _single_rows(self.master)
        binds = np.where(reduced[columns] > 0, row_lower == lower[columns], row_upper == upper[columns])
        binds &= np.isfinite(np.where(reduced[columns] > 0, row_lower, row_upper))
        first = np.flatnonzero(binds)[np.unique(columns[binds], return_index=True)[1]]
        whole[self.master_rows[rows[first]]] += reduced[columns[first]] / entries[first]
        return whole


def default_cut(tags: Tags) -> tuple[str, ...]:
    """Return the default partition: by period, or by scenario if only that gives several blocks."""
    periods, scenarios = (
        len(np.unique(tag[tags.operational & (tag >= 0)])) for tag in (tags.period, tags.scenario)
    )
    return ("scenario",) if periods <= 1 and scenarios > periods else ("period",)


def assign(tags: Tags, by: Sequence[str]) -> tuple[Integers, list[str]]:
    """The block of each column, or -1 for a linking column, and the name of each block."""
    coordinates = [getattr(tags, name) for name in by]
    inside = tags.operational & np.all([tag >= 0 for tag in coordinates], axis=0)
    shape = [int(tag.max(initial=0)) + 1 for tag in coordinates]
    keys, positions = np.unique(
        np.ravel_multi_index([tag[inside] for tag in coordinates], shape), return_inverse=True
    )
    owner = np.full(len(inside), _MASTER)
    owner[inside] = positions
    names = [
        ", ".join(f"{name} {position + 1}" for name, position in zip(by, place, strict=True))
        for place in zip(*np.unravel_index(keys, shape), strict=True)
    ]
    return owner, names


def cut(problem: Problem, tags: Tags, by: Sequence[str]) -> BlockProblem:
    """Cut a problem with linear costs into one block for each value of the coordinates `by`."""
    if problem.quadratic is not None and problem.quadratic.count_nonzero():
        raise InputError("method: a model with quadratic costs cannot be decomposed; use method='direct'")
    column_owner, names = assign(tags, by)
    if not names:
        wanted = " and ".join(f"{name}s" for name in by)
        raise InputError(f"by: the model has no {wanted} to cut by; use method='direct'")

    matrix = problem.matrix
    if not matrix.data.all():  # a stored zero would tie together what is independent
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    row_owner = _row_owners(matrix, column_owner, len(names))
    linking = np.flatnonzero(column_owner == _MASTER)
    master_rows = np.flatnonzero(row_owner == _MASTER)
    coupling_rows = np.flatnonzero(row_owner == _COUPLING)
    coupling = matrix[coupling_rows]

    master = Problem(
        cost=problem.cost[linking],
        matrix=matrix[master_rows][:, linking],
        row_lower=problem.row_lower[master_rows],
        row_upper=problem.row_upper[master_rows],
        lower=problem.lower[linking],
        upper=problem.upper[linking],
        integer=problem.integer[linking],
        offset=problem.offset,
    )
    link_lower, link_upper = column_limits(master)

    def block(index: int) -> Block:
        own, rows = np.flatnonzero(column_owner == index), np.flatnonzero(row_owner == index)
        strip = matrix[rows]
        links = np.flatnonzero(np.isin(linking, strip.indices))
        columns = np.concatenate([own, linking[links]])
        part = Problem(
            cost=np.concatenate([problem.cost[own], np.zeros(len(links))]),
            matrix=strip[:, columns].sorted_indices(),
            row_lower=problem.row_lower[rows],
            row_upper=problem.row_upper[rows],
            lower=np.concatenate([problem.lower[own], link_lower[links]]),
            upper=np.concatenate([problem.upper[own], link_upper[links]]),
            integer=problem.integer[columns],
        )
        share = coupling[:, own]
        share.resize((len(coupling_rows), len(columns)))
        return Block(names[index], part, own, rows, links, share, tags.snapshot[columns])

    return BlockProblem(
        whole=problem,
        blocks=tuple(block(index) for index in range(len(names))),
        master=master,
        master_columns=linking,
        master_rows=master_rows,
        coupling_rows=coupling_rows,
        coupling=coupling[:, linking],
    )


def column_limits(problem: Problem) -> tuple[Floats, Floats]:
    """Return the column bounds, tightened by the singleton rows in which PyPSA writes limits."""
    _, columns, _, row_lower, row_upper = _single_rows(problem)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    np.maximum.at(lower, columns, row_lower)
    np.minimum.at(upper, columns, row_upper)
    return lower, upper


def _single_rows(problem: Problem) -> tuple[Integers, Integers, Floats, Floats, Floats]:
    """Return the singleton rows, their columns and coefficients, and the bounds that they imply."""
    rows = np.flatnonzero(np.diff(problem.matrix.indptr) == 1)
    single = problem.matrix[rows]
    ends = problem.row_lower[rows] / single.data, problem.row_upper[rows] / single.data
    lower, upper = np.where(single.data > 0, *ends), np.where(single.data < 0, *ends)
    return rows, single.indices, single.data, lower, upper


def _row_owners(matrix: sparse.csr_array, column_owner: Integers, count: int) -> Integers:
    """For each row the one block whose own columns it touches, or else `_MASTER` or `_COUPLING`."""
    filled = np.flatnonzero(np.diff(matrix.indptr))
    owners = column_owner.astype(np.int32)[matrix.indices]
    last = np.maximum.reduceat(owners, matrix.indptr[filled])
    first = np.minimum.reduceat(np.where(owners == _MASTER, count, owners), matrix.indptr[filled])
    row_owner = np.full(matrix.shape[0], _MASTER)
    row_owner[filled] = np.where(first < last, _COUPLING, last)
    return row_owner


def with_cuts(
    master: Problem,
    blocks: Sequence[Block],
    owners: Sequence[int],
    entries: Sequence[Floats],
    sides: Any,
    price: float,
) -> Problem:
    """The linear cutting-plane model: the master, a column at `price` for each block's cost, and the cuts.

    A cut reads `entries · (its owner's linking columns, then that block's cost) >= side`.
    """
    width, more = len(master.cost), (0, len(blocks))
    columns = [np.append(blocks[owner].links, width + owner) for owner in owners]
    starts, shape = np.cumsum([0, *map(len, columns)]), (len(owners), width + len(blocks))
    cuts = sparse.csr_array(
        (np.concatenate([[], *entries]), np.concatenate([starts[:0], *columns]), starts), shape
    )
    own = master.matrix.copy()
    own.resize((own.shape[0], shape[1]))
    return Problem(
        cost=np.pad(master.cost, more, constant_values=price),
        matrix=sparse.vstack([own, cuts], format="csr"),
        row_lower=np.r_[master.row_lower, sides],
        row_upper=np.pad(master.row_upper, (0, len(owners)), constant_values=np.inf),
        lower=np.pad(master.lower, more, constant_values=-np.inf),
        upper=np.pad(master.upper, more, constant_values=np.inf),
        integer=np.zeros(shape[1], bool),
        offset=master.offset,
    )
