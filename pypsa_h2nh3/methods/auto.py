"""Decide from a problem's size and structure whether decomposing it pays."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.methods.blocks import BlockProblem, assign, cut, default_cut
from pypsa_h2nh3.methods.types import Options, Tags
from pypsa_h2nh3.solvers.problem import Problem

# Column generation solves every block about ten times, so it pays only where the whole problem's
# factorisation grows much faster than its size, or would not fit in memory.
LEAST_ENTRIES = 6_000_000
LEAST_BLOCKS = 12
# The iterations grow with the number of prices that each block answers.
MOST_PRICES = 40


def worth_cutting(problem: Problem, tags: Tags, options: Options) -> BlockProblem | None:
    """The block problem if column generation should beat the direct method, otherwise None."""
    quadratic = problem.quadratic is not None and problem.quadratic.count_nonzero()
    if quadratic or problem.integer.any() or problem.matrix.nnz < LEAST_ENTRIES:
        return None
    by = options.by or default_cut(tags)
    if len(assign(tags, by)[1]) < LEAST_BLOCKS:
        return None
    parts = cut(problem, tags, by)
    prices = max(
        len(block.links) + np.count_nonzero(np.diff(block.coupling.indptr)) for block in parts.blocks
    )
    return parts if prices <= MOST_PRICES else None
