"""One task for each block, placed where that block is warm."""

from __future__ import annotations

import contextlib
import pickle
import queue
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, TypeVar

from pypsa_h2nh3.checkpoint import Checkpoint
from pypsa_h2nh3.executor.cluster import local_client, quiet, usable_cores
from pypsa_h2nh3.executor.worker import Request, relay, release
from pypsa_h2nh3.solvers.process import SolverCrash

State = TypeVar("State")
Result = TypeVar("Result")
Slot = tuple[str, int]  # a worker's address, and one of its threads

_POLL_SECONDS = 0.1
_POLLS = 20  # between two looks at the workers
_CLEANUP_SECONDS = 5.0
_ATTEMPTS = 3  # for each task; a block that kills its process three times will do so again


class ExecutorError(RuntimeError):
    """A block's task was lost more often than chance explains."""


@contextlib.contextmanager
def open_executor(
    builders: Sequence[Callable[[], State]],
    workers: int | None,
    client: Any,
    deadline: float | None,
    checkpoint: Checkpoint | None = None,
) -> Iterator[Executor[State]]:
    """An executor on `client`, or on a local cluster that lasts as long as the `with` block.

    `builders` holds, for each block, a picklable function that makes its state in a solver process.
    """
    with contextlib.ExitStack() as stack:
        if client is None:
            stack.enter_context(quiet())
            client = stack.enter_context(local_client(min(workers or usable_cores(), len(builders))))
        executor = Executor(builders, client, workers, deadline, checkpoint)
        stack.callback(executor.close)
        yield executor


class Executor(Generic[State]):
    """Keeps one task running in each slot, and each block in the slot that last solved it."""

    def __init__(
        self,
        builders: Sequence[Callable[[], State]],
        client: Any,
        workers: int | None,
        deadline: float | None,
        checkpoint: Checkpoint | None,
    ) -> None:
        self._checkpoint = checkpoint
        self._builders = builders
        self._client = client
        self._workers = min(workers or len(builders), len(builders))
        self._deadline = deadline
        self._run = uuid.uuid4().hex
        self._homes: dict[int, Slot] = {}
        self._seconds = [0.0] * len(builders)
        self._running: dict[Any, tuple[int, Slot]] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def map(self, function: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]) -> list[Result]:
        """`function(state, *arguments[block])` for every block. Raises `TimeoutError` at the deadline."""
        if self._checkpoint is None:
            return self._map(function, arguments)
        question = function.__qualname__, list(arguments)
        return self._checkpoint.round(question, lambda: self._map(function, arguments))

    def _map(self, function: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]) -> list[Result]:
        from distributed import CancelledError, KilledWorker

        slots = self._slots()
        # Longest first, so that the slots finish together.
        waiting = sorted(range(len(arguments)), key=lambda block: -self._seconds[block])
        results: dict[int, Result] = {}
        losses = [0] * len(arguments)
        while waiting or self._running:
            busy = {slot for _, slot in self._running.values()}
            for block, slot in self._place(waiting, [slot for slot in slots if slot not in busy]):
                self._submit(block, slot, function, arguments[block])
            future = self._next_finished()
            if future not in self._running:  # nothing for a while: workers may have come or gone
                slots = self._slots()
                waiting[:0] = self._stranded()
                continue
            block, _ = self._running.pop(future)
            try:
                reply = future.result()
            except (SolverCrash, KilledWorker, CancelledError) as error:
                losses[block] += 1
                if losses[block] == _ATTEMPTS or self._client.status != "running":
                    raise ExecutorError(f"The task of block {block + 1} was lost: {error}") from error
                reply = None
            if reply is None:  # its process has gone, and the block with it
                self._homes.pop(block, None)
                waiting.insert(0, block)
                slots = self._slots()
            else:
                results[block], self._seconds[block] = reply
        return [results[block] for block in range(len(arguments))]

    def close(self) -> None:
        """End this run's solver processes on every worker. The client stays open."""
        # A cluster that cannot be reached must not cost the user the plan that was found.
        with contextlib.suppress(Exception):
            self._client.run(release, self._run, on_error="ignore", callback_timeout=_CLEANUP_SECONDS)
            self._client.cancel(list(self._running))
        self._running.clear()

    def _slots(self) -> list[Slot]:
        """The slots to use now, spread over the workers. It waits for a cluster that is still empty."""
        while True:
            if self._client.status != "running":
                raise ExecutorError("The Dask client was closed, or has lost its scheduler.")
            try:
                threads = self._client.nthreads()
            except OSError as error:
                raise ExecutorError(f"The Dask scheduler does not answer: {error}") from error
            if threads:
                break
            self._check_deadline()
            time.sleep(_POLL_SECONDS)
        slots = [(address, thread) for address, count in threads.items() for thread in range(count)]
        warm = set(self._homes.values())
        return sorted(slots, key=lambda slot: (slot not in warm, slot[1], slot[0]))[: self._workers]

    def _place(self, waiting: list[int], free: list[Slot]) -> Iterator[tuple[int, Slot]]:
        """Take a block off `waiting` for each free slot: its own if it has one, else another's."""
        for warm_only in (True, False):
            for slot in list(free):
                choices = [block for block in waiting if not warm_only or self._homes.get(block) == slot]
                if choices:
                    waiting.remove(choices[0])
                    free.remove(slot)
                    yield choices[0], slot

    def _submit(
        self, block: int, slot: Slot, function: Callable[..., Any], arguments: tuple[Any, ...]
    ) -> None:
        builder = None if self._homes.get(block) == slot else self._builders[block]
        self._homes[block] = slot
        keep = {other for other, home in self._homes.items() if home == slot}
        # As bytes, so that neither the scheduler nor the worker looks inside.
        request = pickle.dumps(Request(block, builder, keep, function, arguments), protocol=5)
        with warnings.catch_warnings():
            # Scattered data, which Dask suggests instead, would not survive the loss of its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(
                relay,
                self._run,
                f"{slot[0]}#{slot[1]}",
                request,
                key=f"block-{uuid.uuid4().hex}",
                workers=[slot[0]],
                allow_other_workers=True,
            )
        self._running[future] = block, slot
        future.add_done_callback(self._finished.put)

    def _next_finished(self) -> Any:
        """A finished task, or None if there was none for a while."""
        for _ in range(_POLLS):
            self._check_deadline()
            with contextlib.suppress(queue.Empty):
                return self._finished.get(timeout=_POLL_SECONDS)
        return None

    def _stranded(self) -> list[int]:
        """Take back the blocks of workers that have gone. Dask would not give them to one that joins."""
        alive = self._client.nthreads()
        lost = [
            future
            for future, (_, slot) in self._running.items()
            if slot[0] not in alive and not future.done()
        ]
        for future in lost:
            future.cancel()
        return [self._running.pop(future)[0] for future in lost]

    def _check_deadline(self) -> None:
        if self._deadline is not None and time.monotonic() >= self._deadline:
            raise TimeoutError
