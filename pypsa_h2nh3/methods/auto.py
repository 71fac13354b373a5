"""Choose a method from a problem's structure and size, the memory and the workers.

The rules come from the measurements in docs/benchmarks.md.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pypsa_h2nh3.executor import usable_workers
from pypsa_h2nh3.methods.benders.subproblem import YEAR_LONG
from pypsa_h2nh3.methods.blocks import CUTS, assign, cut, default_cut
from pypsa_h2nh3.methods.direct import free_memory
from pypsa_h2nh3.methods.types import Options, Tags
from pypsa_h2nh3.solvers.problem import Problem

# Below this many matrix entries the whole model is solved in about the time that a cluster takes to start.
LEAST_ENTRIES = 1_000_000
# The iterations of column generation grow with the number of prices that each block answers.
MOST_PRICES = 40
# Column generation solves every block in each of its iterations, which follow one another. It needs about
# this many blocks solved at once to draw level with the direct method.
LEAST_WORKERS = 32
LEAST_INTEGER_BLOCKS, LEAST_INTEGER_ENTRIES, LEAST_INTEGER_GAP = 3, 20_000, 0.002
LEAST_SITING_ENTRIES = 200_000
BYTES_PER_ENTRY = 400  # of the direct method's solver process


@dataclass(frozen=True)
class Choice:
    reason: str
    method: str = "direct"


def fits_in_memory(problem: Problem) -> bool:
    return bool(BYTES_PER_ENTRY * problem.matrix.nnz <= free_memory(problem))


def choose(problem: Problem, tags: Tags, options: Options) -> Choice:
    if problem.quadratic is not None and problem.quadratic.count_nonzero():
        return Choice("the model has quadratic costs")
    if problem.integer.any():
        return _with_integers(problem, tags, options)
    if problem.matrix.nnz < LEAST_ENTRIES:
        return Choice("the model is small enough to solve whole")
    by, blocks = _blocks(tags, options)
    if blocks < 2:
        return Choice("a cut by time is slower than solving the model whole")
    workers = min(usable_workers(options.workers, options.client), blocks)
    needed, free = BYTES_PER_ENTRY * problem.matrix.nnz, free_memory(problem)
    if needed > free:
        reason = f"the whole model needs about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB are free"
    elif workers >= LEAST_WORKERS:
        reason = f"{workers} workers can share its {blocks} blocks"
    else:
        return Choice(f"the model fits in memory, and with {workers} at a time its blocks would take longer")
    parts = cut(problem, tags, by)
    prices = max(
        len(block.links) + np.count_nonzero(np.diff(block.coupling.indptr)) for block in parts.blocks
    )
    if prices > MOST_PRICES:
        return Choice(f"its blocks share {prices} capacities and limits, too many for column generation")
    return Choice(reason, "dantzig-wolfe")


def _blocks(tags: Tags, options: Options) -> tuple[tuple[str, ...], int]:
    by = options.by or default_cut(tags)
    return by, len(assign(tags, by)[1]) if set(by) <= set(CUTS) else 0


def _with_integers(problem: Problem, tags: Tags, options: Options) -> Choice:
    by, blocks = _blocks(tags, options)
    in_operation = (problem.integer & tags.operational).any()
    short = tags.snapshot.max(initial=0) < YEAR_LONG
    if by == ("scenario",) and short and not in_operation and problem.matrix.nnz >= LEAST_SITING_ENTRIES:
        return Choice("its integers are all investments, which the scenarios only have to price", "benders")
    if blocks < LEAST_INTEGER_BLOCKS or problem.matrix.nnz < LEAST_INTEGER_ENTRIES:
        return Choice("the model has integers, and is too small or has too few blocks to cut")
    if options.settings.gap < LEAST_INTEGER_GAP:
        return Choice(f"the model has integers, and a cut pays only at a gap of {LEAST_INTEGER_GAP} or more")
    if in_operation:
        return Choice(
            f"the integers of its {blocks} blocks are found sooner one block at a time", "dantzig-wolfe"
        )
    return Choice("the model has integers only in its investments")
