"""The ADMM subproblems together, with their copies of the linking variables as one vector."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from pypsa_h2nh3.methods.admm.growth import growth_prices
from pypsa_h2nh3.methods.admm.subproblem import Reply, Subproblem
from pypsa_h2nh3.methods.batches import Batches, open_batches
from pypsa_h2nh3.methods.blocks import Block, BlockProblem
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.check import SMALLEST_GAP
from pypsa_h2nh3.solvers.problem import Floats, SolverSettings


class Blocks:
    """Solves all subproblems. `links` gives the linking variable of each copy."""

    def __init__(self, parts: BlockProblem, batches: Batches) -> None:
        self._blocks = parts.blocks
        self._batches = batches
        self._grows = np.isfinite(growth_prices(parts))
        self._ends = np.cumsum([len(block.links) for block in parts.blocks])[:-1]
        self.links = np.concatenate([block.links for block in parts.blocks])

    def drawn(self, centre: Floats, prices: Floats, penalties: Floats) -> tuple[Floats, list[Reply]]:
        """Solve the proximal subproblems, and return copies and replies. A failed one keeps `centre`."""
        replies = self._map(Subproblem.drawn, centre[self.links], prices, penalties[self.links])
        copies = [
            centre[block.links] if reply.copies is None else reply.copies
            for block, reply in zip(self._blocks, replies, strict=True)
        ]
        return np.concatenate(copies), replies

    def held(self, trial: Floats, sizes: Floats) -> tuple[Floats, list[Reply]]:
        """Solve the blocks at `trial`. Return the linking values, which blocks may raise, and the replies."""
        replies = self._map(Subproblem.held, trial[self.links], sizes[self.links])
        wanted = trial.copy()
        for block, reply in zip(self._blocks, replies, strict=True):
            if reply.copies is not None:
                np.maximum.at(wanted, block.links, reply.copies)
        return np.where(self._grows, wanted, trial), replies

    def _map(self, question: Callable[..., Reply], *vectors: Floats) -> list[Reply]:
        requests = list(zip(*(np.split(vector, self._ends) for vector in vectors), strict=True))
        replies = self._batches.ask_each(question, requests)
        for block, reply in zip(self._blocks, replies, strict=True):
            if reply.infeasible:
                raise Verdict("infeasible", f"No plan meets the constraints of {block.name}.")
        return replies


@contextmanager
def open_blocks(parts: BlockProblem, options: Options) -> Iterator[Blocks]:
    """Yield the subproblems, on an executor that lasts as long as the `with` block."""
    build = partial(_subproblem, growth_prices(parts), replace(options.settings, gap=SMALLEST_GAP))
    with open_batches(parts.blocks, build, options) as batches:
        yield Blocks(parts, batches)


def _subproblem(growth: Floats, settings: SolverSettings, block: Block) -> Subproblem:
    return Subproblem(block, growth[block.links], settings)
