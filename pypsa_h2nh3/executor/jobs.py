"""Independent jobs, such as whole cases, as Dask tasks whose child processes can be killed."""

from __future__ import annotations

import contextlib
import pickle
import queue
import threading
import time
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.executor.cluster import local_client, quiet, usable_workers
from pypsa_h2nh3.executor.tasks import ExecutorError
from pypsa_h2nh3.executor.worker import Request, relay, release
from pypsa_h2nh3.solvers.process import SolverCrash

Result = TypeVar("Result")

_POLL_SECONDS = 0.1
_CLEANUP_SECONDS = 5.0
_ATTEMPTS = 2  # a job that kills its process twice will do so again


@contextlib.contextmanager
def open_jobs(
    workers: int | None = None, client: Any = None, deadline: float | None = None
) -> Iterator[Jobs]:
    """Yield `Jobs` on `client`, or on a local cluster. Leaving the block kills those that still run.

    `workers` limits how many run at once. `deadline` is on `time.monotonic`.
    """
    if workers is not None and (isinstance(workers, bool) or not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers: must be a whole number of one or more, not {workers!r}.")
    with contextlib.ExitStack() as stack:
        if client is None:
            stack.enter_context(quiet())
            client = stack.enter_context(local_client(usable_workers(workers, None)))
        jobs = Jobs(client, workers, deadline)
        stack.callback(jobs.close)
        yield jobs


class Jobs:
    """Runs jobs in child processes. Each Dask thread reuses one, so that imports are paid for once."""

    def __init__(self, client: Any, workers: int | None, deadline: float | None) -> None:
        self._client, self._workers, self._deadline = client, workers, deadline
        self._run = uuid.uuid4().hex
        self._futures: set[Any] = set()

    def each(
        self, function: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Result | Exception]]:
        """Yield the position and `function(*arguments[position])` of each job as it finishes.

        A job that raises, or loses its process twice, gives the exception, and the others go on. `function`
        is module-level, and its arguments and result pickle. Raises `TimeoutError` at the deadline.
        """
        from distributed import CancelledError, KilledWorker

        waiting, losses = deque(range(len(arguments))), Counter[int]()
        running: dict[Any, int] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while waiting or running:
            while waiting and len(running) < (self._workers or len(arguments)):
                position = waiting.popleft()
                future = self._submit(function, arguments[position])
                running[future] = position
                future.add_done_callback(finished.put)
            future = self._next(finished)
            position = running.pop(future)
            self._futures.discard(future)
            try:
                outcome = future.result()
            except (KilledWorker, CancelledError) as error:
                outcome = SolverCrash(str(error))
            if isinstance(outcome, SolverCrash):
                self._check()
                losses[position] += 1
                if losses[position] < _ATTEMPTS:
                    waiting.appendleft(position)
                    continue
                outcome = ExecutorError(f"The job was lost twice: {outcome}")
            yield position, outcome if isinstance(outcome, Exception) else pickle.loads(outcome)

    def map(self, function: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]) -> list[Result]:
        """Return all results in order, or raise the first failure."""
        results: dict[int, Result] = {}
        for position, outcome in self.each(function, arguments):
            if isinstance(outcome, Exception):
                raise outcome
            results[position] = outcome
        return [results[position] for position in range(len(arguments))]

    def close(self) -> None:
        """End this run's processes on every worker. The client stays open."""
        # A cluster that cannot be reached must not cost the user the results so far.
        with contextlib.suppress(Exception):
            self._client.cancel(list(self._futures))
            self._client.run(release, self._run, on_error="ignore", callback_timeout=_CLEANUP_SECONDS)
        self._futures.clear()

    def _submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        # As bytes, so that neither the scheduler nor the worker imports what the job needs.
        request = pickle.dumps(Request(0, tuple, set(), _call, (function, arguments)), protocol=5)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(_relay, self._run, request, key=f"job-{uuid.uuid4().hex}")
        self._futures.add(future)
        return future

    def _next(self, finished: queue.SimpleQueue[Any]) -> Any:
        while True:
            with contextlib.suppress(queue.Empty):
                return finished.get(timeout=_POLL_SECONDS)
            self._check()

    def _check(self) -> None:
        if self._client.status != "running":
            raise ExecutorError("The Dask client was closed, or has lost its scheduler.")
        if self._deadline is not None and time.monotonic() >= self._deadline:
            raise TimeoutError


def _relay(run: str, request: bytes) -> bytes | Exception:
    """Run a job on a worker. Errors are returned, since Dask would log a raised one as a cluster fault."""
    try:
        reply = relay(run, str(threading.get_ident()), request)
    except Exception as error:
        return error
    return SolverCrash("The run has ended.") if reply is None else reply[0]


def _call(_: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # the caller's filters do not reach this process
        return function(*arguments)
