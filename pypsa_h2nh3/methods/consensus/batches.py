"""Solve all the blocks at once, several to a task, because a round trip costs more than a small block."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from pypsa_h2nh3.executor import Executor, open_executor
from pypsa_h2nh3.methods.blocks import Block, BlockProblem
from pypsa_h2nh3.methods.consensus.growth import growth_prices
from pypsa_h2nh3.methods.consensus.subproblem import Reply, Subproblem
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.check import SMALLEST_GAP
from pypsa_h2nh3.solvers.problem import Floats, Integers, SolverSettings

# Matrix entries in one task. The batches do not depend on the workers, so neither does a checkpoint.
BATCH_ENTRIES = 10_000


class Batch:
    """The blocks of one task, in a solver process."""

    def __init__(self, blocks: Sequence[Block], growth: Floats, settings: SolverSettings) -> None:
        self._subproblems = [Subproblem(block, growth[block.links], settings) for block in blocks]

    def drawn(self, *requests: tuple[Floats, ...]) -> list[Reply]:
        """`Subproblem.drawn` for each block."""
        return [each.drawn(*request) for each, request in zip(self._subproblems, requests, strict=True)]

    def held(self, *requests: tuple[Floats, ...]) -> list[Reply]:
        """`Subproblem.held` for each block."""
        return [each.held(*request) for each, request in zip(self._subproblems, requests, strict=True)]


class Blocks:
    """All the blocks, wherever they are solved. `links` has the linking column of each of their copies."""

    def __init__(self, parts: BlockProblem, batches: Sequence[Integers], executor: Executor[Batch]) -> None:
        self._blocks = parts.blocks
        self._batches = batches
        self._grows = np.isfinite(growth_prices(parts))
        self._executor = executor
        self._ends = np.cumsum([len(block.links) for block in parts.blocks])[:-1]
        self.links = np.concatenate([block.links for block in parts.blocks])

    def drawn(self, centre: Floats, prices: Floats, penalties: Floats) -> tuple[Floats, list[Reply]]:
        """The copies that the blocks choose, and their replies. A block whose solve fails abstains."""
        replies = self._map(Batch.drawn, centre[self.links], prices, penalties[self.links])
        copies = [
            centre[block.links] if reply.copies is None else reply.copies
            for block, reply in zip(self._blocks, replies, strict=True)
        ]
        return np.concatenate(copies), replies

    def held(self, trial: Floats, sizes: Floats) -> tuple[Floats, list[Reply]]:
        """The linking columns at `trial`, or above it where a block raised them, and the replies."""
        replies = self._map(Batch.held, trial[self.links], sizes[self.links])
        wanted = trial.copy()
        for block, reply in zip(self._blocks, replies, strict=True):
            if reply.copies is not None:
                np.maximum.at(wanted, block.links, reply.copies)
        return np.where(self._grows, wanted, trial), replies

    def _map(self, function: Callable[..., list[Reply]], *vectors: Floats) -> list[Reply]:
        requests = list(zip(*(np.split(vector, self._ends) for vector in vectors), strict=True))
        tasks = [tuple(requests[block] for block in batch) for batch in self._batches]
        replies = [reply for batch in self._executor.map(function, tasks) for reply in batch]
        for block, reply in zip(self._blocks, replies, strict=True):
            if reply.infeasible:
                raise Verdict("infeasible", f"No plan meets the constraints of {block.name}.")
        return replies


@contextmanager
def open_blocks(parts: BlockProblem, options: Options) -> Iterator[Blocks]:
    """The blocks on an executor that lasts as long as the `with` block."""
    entries = sum(block.problem.matrix.nnz for block in parts.blocks)
    batches = np.array_split(
        np.arange(len(parts.blocks)), min(entries // BATCH_ENTRIES + 1, len(parts.blocks))
    )
    settings = replace(options.settings, gap=SMALLEST_GAP)
    growth = growth_prices(parts)
    builders = [
        partial(Batch, [parts.blocks[block] for block in batch], growth, settings) for batch in batches
    ]
    with open_executor(
        builders, options.workers, options.client, options.deadline, options.checkpoint, options.hold
    ) as executor:
        yield Blocks(parts, batches, executor)
