"""Run one task for each block on Dask, in child processes that keep their blocks warm.

This is the only module that imports Dask, and it does so on first use: a direct solve and the solver
processes never pay for it. A Dask thread only waits for its child, so its worker stays responsive.
"""

from __future__ import annotations

import contextlib
import logging
import pickle
import queue
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pypsa_h2nh3.checkpoint import Checkpoint
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.solvers.process import SolverCrash, SolverProcess

State = TypeVar("State")
Result = TypeVar("Result")
Slot = tuple[str, int]  # a worker's address, and one of its threads

_POLL_SECONDS = 0.1
_POLLS = 20  # between two looks at the workers
_CLEANUP_SECONDS = 5.0
_CONNECT_SECONDS = 10.0
_ATTEMPTS = 3  # for each task; a block that kills its process three times will do so again


class ExecutorError(RuntimeError):
    """A block's task was lost more often than chance explains."""


def usable_cores() -> int:
    """The cores that this process may use, counting affinity and container limits."""
    from dask.system import cpu_count

    return int(cpu_count())


def usable_workers(workers: int | None, client: Any) -> int:
    """How many blocks could be solved at once."""
    if client is None:
        return min(workers or usable_cores(), usable_cores())
    threads = sum(client.nthreads().values())
    return min(workers or threads, threads)


def connect(address: str) -> Any:
    """A client of the scheduler that the user named. Close it, or use it in a `with` block."""
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot connect to {address!r}: {error}") from None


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
            stack.enter_context(_quiet())
            client = stack.enter_context(_local_client(min(workers or usable_cores(), len(builders))))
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
            self._client.run(_release, self._run, on_error="ignore", callback_timeout=_CLEANUP_SECONDS)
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
        request = pickle.dumps(_Request(block, builder, keep, function, arguments), protocol=5)
        with warnings.catch_warnings():
            # Scattered data, which Dask suggests instead, would not survive the loss of its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(
                _relay,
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


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """PyPSA has everything logged from INFO up, and a cluster's ordinary end then reads like a crash."""
    import distributed  # it sets its loggers' levels on import

    loggers = [logging.getLogger(name) for name in (distributed.__name__, "distributed.client")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextlib.contextmanager
def _local_client(threads: int) -> Iterator[Any]:
    """A cluster inside this process. With no worker processes, a script needs no `__main__` guard."""
    import dask
    from distributed import Client, LocalCluster

    settings = {"distributed.worker.profile.enabled": False, "distributed.scheduler.worker-ttl": None}
    with dask.config.set(settings):
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=threads,
            processes=False,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",  # `None` would still listen, and on every interface
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # the memory of this process is the user's, and no reason to pause
            silence_logs=logging.CRITICAL,
        )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


# On a Dask worker.

_lock = threading.Lock()
_processes: dict[str, dict[str, SolverProcess]] = {}  # by run, then by slot
_released: set[str] = set()  # a task still on its way must not start a process for one of these runs


def _relay(run: str, slot: str, request: bytes) -> tuple[Any, float] | None:
    with _lock:
        if run in _released:
            return None
        processes = _processes.setdefault(run, {})
        if slot not in processes:
            processes[slot] = SolverProcess()
    try:
        return processes[slot].call(_serve, request)
    except SolverCrash:
        if run in _released:
            return None
        raise


def _release(run: str) -> None:
    with _lock:
        _released.add(run)
        processes = _processes.pop(run, {})
    for process in processes.values():
        process.close()


# In a solver process.

_states: dict[int, Any] = {}


@dataclass(frozen=True)
class _Request:
    block: int
    builder: Callable[[], Any] | None  # only where the block is not thought to be there already
    keep: set[int]
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


def _serve(message: bytes) -> tuple[Any, float] | None:
    """The result and its processor time, or None if the block is not here."""
    request: _Request = pickle.loads(message)
    for block in _states.keys() - request.keep:
        del _states[block]
    if request.builder is not None:
        _states[request.block] = request.builder()
    if request.block not in _states:
        return None
    started = time.process_time()
    return request.function(_states[request.block], *request.arguments), time.process_time() - started
