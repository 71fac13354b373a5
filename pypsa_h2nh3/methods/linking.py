"""Cut a problem by period, scenario or time into blocks that share columns and no rows.

A row that reaches into several blocks is found in the matrix, whatever it means. If it needs only a few
columns from a neighbour, as a storage balance or a ramp does, those become linking columns. Otherwise, as for
a yearly limit, each block's part of the row becomes a new linking column, and the master adds them up.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.methods.blocks import BlockProblem, assign, cut
from pypsa_h2nh3.methods.types import Tags
from pypsa_h2nh3.solvers.check import signed_duals
from pypsa_h2nh3.solvers.implied import ImpliedBounds
from pypsa_h2nh3.solvers.problem import Floats, Integers, Problem

CUTS = ("period", "scenario", "time")
FEW = 3  # columns that a row between two blocks may borrow: an output, a status and a start
BLOCK_ENTRIES = 20_000  # of the matrix; a warm simplex method slows down on larger blocks
SHORTEST = 24  # snapshots in a block that is shortened for its size, since each border adds linking columns


@dataclass(frozen=True)
class Linked:
    """A problem, and an equivalent one in blocks without coupling rows.

    `parts.whole` has the original's columns and rows first, then a column and a row for each block's part of
    each long row. Its linking columns have the bounds that the rows imply, which cross if the rows conflict.
    """

    original: Problem
    parts: BlockProblem
    implied: ImpliedBounds

    def primal(self, master: Floats, blocks: Sequence[Floats]) -> Floats:
        """The original's columns, from the linking columns' values and from each block's own."""
        return self.parts.join_primal(master, blocks)[: len(self.original.cost)]

    def dual(self, master: Floats, blocks: Sequence[Floats], hold_integers: bool = False) -> Floats:
        """Map the master's and blocks' duals to the original's rows, without weakening their bound."""
        whole = np.zeros_like(self.parts.whole.row_lower)
        whole[self.parts.master_rows] = master
        for block, values in zip(self.parts.blocks, blocks, strict=True):
            whole[block.rows] = values
        whole = self.implied.dual(signed_duals(self.parts.whole, whole), hold_integers)
        return signed_duals(self.original, whole[: len(self.original.row_lower)])


def link(problem: Problem, tags: Tags, by: Sequence[str], length: int | None = None) -> Linked:
    """Partition the problem by the coordinates `by`. A block of time has at most `length` snapshots."""
    owner, names = _assign(problem, tags, by, length)
    if not names:
        wanted = " and ".join("snapshots" if name == "time" else f"{name}s" for name in by)
        raise InputError(f"by: the model has no {wanted} to cut by; use method='direct'")
    matrix = problem.matrix.copy()
    matrix.eliminate_zeros()  # a stored zero would tie together what is independent
    owner = _promote(matrix, owner)
    extended = _with_parts(replace(problem, matrix=matrix), owner)

    added = (0, len(extended.cost) - len(owner))
    owner, snapshot = (np.pad(tag, added, constant_values=-1) for tag in (owner, tags.snapshot))
    implied = ImpliedBounds(extended)
    bounded = replace(
        extended,
        lower=np.where(owner < 0, implied.lower, extended.lower),
        upper=np.where(owner < 0, implied.upper, extended.upper),
    )
    parts = cut(bounded, Tags(owner, np.full_like(owner, -1), snapshot, owner >= 0), ("period",))
    blocks = tuple(replace(block, name=name) for block, name in zip(parts.blocks, names, strict=True))
    return Linked(problem, replace(parts, blocks=blocks), implied)


def default_length(snapshots: int, entries: float) -> int:
    """The length of a block for a period of this size: 2 blocks for a day, about 30 for a year of hours."""
    count = max(2, round(snapshots**0.5 / 3), int(min(entries / BLOCK_ENTRIES, snapshots / SHORTEST)))
    return max(-(-snapshots // count), 1)


def _assign(
    problem: Problem, tags: Tags, by: Sequence[str], length: int | None
) -> tuple[Integers, list[str]]:
    """The block of each column, or -1 for a linking column, and the name of each block."""
    if "time" not in by:
        return assign(tags, by)
    if length is not None and (isinstance(length, bool) or length != int(length) or length < 1):
        raise InputError(f"length: expected a whole number of snapshots, at least 1, not {length!r}")
    timed = tags.operational & (tags.snapshot >= 0)
    scenarios = int(tags.scenario.max(initial=-1)) + 1 if "scenario" in by else 0
    window = np.full(len(timed), -1)
    spans: list[str] = []
    for period in np.unique(tags.period[timed]):
        inside = timed & (tags.period == period)
        snapshots, position = np.unique(tags.snapshot[inside], return_inverse=True)
        entries = problem.matrix.nnz * inside.sum() / timed.sum() / max(scenarios, 1)
        step = int(length or default_length(len(snapshots), entries))
        window[inside] = len(spans) + position // step
        for some in np.split(snapshots + 1, range(step, len(snapshots), step)):
            spans.append(f"snapshots {some[0]} to {some[-1]}")
    # `assign` knows periods and scenarios, so the windows stand in for the periods.
    owner, names = assign(replace(tags, period=window), ("period", "scenario") if scenarios else ("period",))
    blocks, firsts = np.unique(owner, return_index=True)
    return owner, [
        ", ".join([spans[window[first]], *name.split(", ")[1:]])
        for first, name in zip(firsts[blocks >= 0], names, strict=True)
    ]


def _reach(matrix: sparse.csr_array, owner: Integers) -> tuple[Integers, sparse.csr_array]:
    """The rows that touch several blocks, and how many entries each has in each block."""
    own = np.flatnonzero(owner >= 0)
    members = sparse.csr_array((np.ones(len(own)), (own, owner[own])), shape=(len(owner), owner.max() + 1))
    pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
    counts = pattern @ members
    rows = np.flatnonzero(np.diff(counts.indptr) > 1)
    return rows, counts[rows].sorted_indices()


def _promote(matrix: sparse.csr_array, owner: Integers) -> Integers:
    """Where a row has few columns in a second block, make those linking. Return the new owners."""
    matrix = matrix[_reach(matrix, owner)[0]]
    while True:  # a minimum up time gives ever longer rows, each short once the one before is dealt with
        rows, counts = _reach(matrix, owner)
        pairs = np.flatnonzero(np.diff(counts.indptr) == 2)
        first = counts.indptr[pairs]
        smaller = first + (counts.data[first + 1] < counts.data[first])
        short = counts.data[smaller] <= FEW
        entries = matrix[rows[pairs[short]]].tocoo()
        borrowed = np.unique(entries.col[owner[entries.col] == counts.indices[smaller[short]][entries.row]])
        sizes = np.bincount(owner[owner >= 0])
        emptied = np.bincount(owner[borrowed], minlength=len(sizes)) == sizes
        borrowed = borrowed[~emptied[owner[borrowed]]]
        if not borrowed.size:
            return owner
        owner = owner.copy()
        owner[borrowed] = -1


def _with_parts(problem: Problem, owner: Integers) -> Problem:
    """The problem with a new column for each block's part of each row that touches several blocks.

    Under an upper limit the column is a budget, `part <= column`, which a block need not use up.
    """
    (height, width), blocks = problem.matrix.shape, int(owner.max()) + 1
    entries = problem.matrix.tocoo()
    row = entries.row.astype(np.int64)
    moved = np.isin(row, _reach(problem.matrix, owner)[0]) & (owner[entries.col] >= 0)
    keys, part = np.unique(row[moved] * blocks + owner[entries.col[moved]], return_inverse=True)
    source, count = keys // blocks, len(keys)
    if not count:
        return problem
    row[moved] = height + part
    new, ones = np.arange(count), np.ones(count)
    places = np.r_[row, source, height + new], np.r_[entries.col, width + new, width + new]
    return Problem(
        cost=np.pad(problem.cost, (0, count)),
        matrix=sparse.csr_array((np.r_[entries.data, ones, -ones], places), (height + count, width + count)),
        row_lower=np.r_[problem.row_lower, np.where(np.isfinite(problem.row_lower[source]), 0.0, -np.inf)],
        row_upper=np.r_[problem.row_upper, np.where(np.isfinite(problem.row_upper[source]), 0.0, np.inf)],
        lower=np.pad(problem.lower, (0, count), constant_values=-np.inf),
        upper=np.pad(problem.upper, (0, count), constant_values=np.inf),
        integer=np.pad(problem.integer, (0, count)),
        quadratic=problem.quadratic,  # only for `cut` to refuse
        offset=problem.offset,
    )
