"""Ask all the blocks at once, several to a task."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pypsa_h2nh3.executor import open_executor
from pypsa_h2nh3.methods.benders.subproblem import Subproblem
from pypsa_h2nh3.methods.blocks import Block
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.problem import Floats, SolverSettings

Reply = TypeVar("Reply")

# Matrix entries in a task, so that its solves outweigh its round trip. It does not depend on the workers, so
# that a run can be resumed with others.
TASK_ENTRIES = 20_000


class Batches:
    """The blocks' subproblems, wherever they run."""

    def __init__(self, blocks: Sequence[Block], groups: Sequence[Sequence[int]], executor: Any) -> None:
        self._links = [[blocks[index].links for index in group] for group in groups]
        self._executor = executor

    def ask(self, question: Callable[..., Reply], *vectors: Floats) -> list[Reply]:
        """`question(subproblem, *vectors)` for every block, with each vector reduced to the block's links."""
        requests = [
            (question.__name__, [tuple(vector[links] for vector in vectors) for links in group])
            for group in self._links
        ]
        return [reply for replies in self._executor.map(_answer, requests) for reply in replies]


@contextmanager
def open_batches(blocks: Sequence[Block], options: Options) -> Iterator[Batches]:
    """The blocks on an executor that lasts as long as the `with` block."""
    sizes = np.array([block.problem.matrix.nnz for block in blocks])
    task = (np.cumsum(sizes) - sizes) // TASK_ENTRIES
    groups = [np.flatnonzero(task == each).tolist() for each in np.unique(task)]
    builders = [partial(_build, [blocks[index] for index in group], options.settings) for group in groups]
    with open_executor(
        builders, options.workers, options.client, options.deadline, options.checkpoint, options.hold
    ) as executor:
        yield Batches(blocks, groups, executor)


def _build(blocks: Sequence[Block], settings: SolverSettings) -> list[Subproblem]:
    return [Subproblem(block, settings) for block in blocks]


def _answer(batch: Sequence[Subproblem], question: str, arguments: Sequence[tuple[Floats, ...]]) -> list[Any]:
    return [getattr(subproblem, question)(*each) for subproblem, each in zip(batch, arguments, strict=True)]
