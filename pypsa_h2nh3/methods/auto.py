"""Choose a method from a problem's structure and size, the memory and the workers.

The rules come from the measurements in docs/benchmarks.md.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import psutil

from pypsa_h2nh3.executor import usable_workers
from pypsa_h2nh3.methods.blocks import CUTS, BlockProblem, assign, cut, default_cut
from pypsa_h2nh3.methods.types import Options, Tags
from pypsa_h2nh3.solvers.problem import Problem

# Below this many matrix entries the whole model is solved in about the time that a cluster takes to start.
LEAST_ENTRIES = 1_000_000
# The iterations of column generation grow with the number of prices that each block answers.
MOST_PRICES = 40
# Column generation solves every block many times, so it takes this multiple of the direct method's work.
EXTRA_WORK = 4.0
BYTES_PER_ENTRY = 400  # of the direct method's solver process


@dataclass(frozen=True)
class Choice:
    """`parts` is the cut for column generation, or None for the direct method."""

    reason: str
    parts: BlockProblem | None = None


def fits_in_memory(problem: Problem) -> bool:
    return bool(BYTES_PER_ENTRY * problem.matrix.nnz <= psutil.virtual_memory().available)


def choose(problem: Problem, tags: Tags, options: Options) -> Choice:
    if problem.integer.any():
        return Choice("the model has integers")
    if problem.quadratic is not None and problem.quadratic.count_nonzero():
        return Choice("the model has quadratic costs")
    if problem.matrix.nnz < LEAST_ENTRIES:
        return Choice("the model is small enough to solve whole")
    by = options.by or default_cut(tags)
    blocks = len(assign(tags, by)[1]) if set(by) <= set(CUTS) else 0
    if blocks < 2:
        return Choice("a cut by time is slower than solving the model whole")
    workers = min(usable_workers(options.workers, options.client), blocks)
    needed, free = BYTES_PER_ENTRY * problem.matrix.nnz, psutil.virtual_memory().available
    if needed > free:
        reason = f"the whole model needs about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB are free"
    elif workers > EXTRA_WORK:
        reason = f"{workers} workers can share its {blocks} blocks"
    else:
        return Choice(f"the model fits in memory, and with {workers} at a time its blocks would take longer")
    parts = cut(problem, tags, by)
    prices = max(
        len(block.links) + np.count_nonzero(np.diff(block.coupling.indptr)) for block in parts.blocks
    )
    if prices > MOST_PRICES:
        return Choice(f"its blocks share {prices} capacities and limits, too many for column generation")
    return Choice(reason, parts)
