"""Solve all subproblems in batches, because a round trip to a worker costs more than a small block."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pypsa_h2nh3.checkpoint import stored_as
from pypsa_h2nh3.executor import open_executor
from pypsa_h2nh3.methods.blocks import Block
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.problem import Floats

Reply = TypeVar("Reply")

# Matrix entries in a task, so that its solves outweigh its round trip. It does not depend on the workers, so
# that a run can be resumed with others.
TASK_ENTRIES = 20_000


class Batches:
    """Calls a function on every block's subproblem, with one task for each batch of blocks."""

    def __init__(self, blocks: Sequence[Block], groups: Sequence[Sequence[int]], executor: Any) -> None:
        self._blocks, self._groups, self._executor = blocks, groups, executor

    def ask(self, question: Callable[..., Reply], *vectors: Floats) -> list[Reply]:
        """Call `question(subproblem, *vectors)` on each block, with vectors cut to its linking variables."""
        return self.ask_each(question, [tuple(v[block.links] for v in vectors) for block in self._blocks])

    def ask_each(
        self, question: Callable[..., Reply], arguments: Sequence[tuple[Floats, ...]]
    ) -> list[Reply]:
        """Call `question(subproblem, *arguments[block])` on each block."""
        requests = [(question, [arguments[index] for index in group]) for group in self._groups]
        return [reply for replies in self._executor.map(_answer, requests) for reply in replies]


@contextmanager
def open_batches(
    blocks: Sequence[Block], build: Callable[[Block], Any], options: Options
) -> Iterator[Batches]:
    """Yield the subproblems that `build` makes, on an executor that lasts as long as the `with` block."""
    sizes = np.array([block.problem.matrix.nnz for block in blocks])
    task = (np.cumsum(sizes) - sizes) // TASK_ENTRIES
    groups = [np.flatnonzero(task == each).tolist() for each in np.unique(task)]
    builders = [partial(_build, build, [blocks[index] for index in group]) for group in groups]
    with open_executor(
        builders, options.workers, options.client, options.deadline, options.checkpoint, options.hold
    ) as executor:
        yield Batches(blocks, groups, executor)


def _build(build: Callable[[Block], Any], blocks: Sequence[Block]) -> list[Any]:
    return [build(block) for block in blocks]


@stored_as("_answer")
def _answer(
    batch: Sequence[Any], question: Callable[..., Any], arguments: Sequence[tuple[Floats, ...]]
) -> list[Any]:
    return [question(subproblem, *each) for subproblem, each in zip(batch, arguments, strict=True)]
