"""Find, start or connect to a Dask cluster."""

from __future__ import annotations

import contextlib
import logging
import time
from collections.abc import Iterator
from typing import Any

from pypsa_h2nh3 import logs
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.executor.placement import Slot

_CONNECT_SECONDS, _POLL_SECONDS = 10.0, 0.1


class ExecutorError(RuntimeError):
    """A task was lost repeatedly, or the cluster cannot be reached."""


def usable_cores() -> int:
    """The cores that this process may use, counting affinity and container limits."""
    from dask.system import cpu_count

    return int(cpu_count())


def memory_limit() -> int:
    """The bytes of this machine, or of the container or batch job if that has fewer."""
    from distributed.system import MEMORY_LIMIT

    return int(MEMORY_LIMIT)


def usable_workers(workers: int | None, client: Any) -> int:
    """Return how many blocks can be solved at once."""
    if client is None:
        return min(workers or usable_cores(), usable_cores())
    threads = sum(client.nthreads().values())
    return min(workers or threads, threads)


def threads_of(client: Any) -> dict[str, int]:
    """Return the threads of each worker, by its address."""
    if client.status != "running":
        raise ExecutorError("The Dask client was closed, or has lost its scheduler.")
    try:
        return dict(client.nthreads())
    except OSError as error:
        raise ExecutorError(f"The Dask scheduler does not answer: {error}") from error


def slots_of(client: Any, deadline: float | None) -> list[Slot]:
    """Return all worker threads. Waits for a first worker, and raises `TimeoutError` at the deadline."""
    while not (threads := threads_of(client)):
        if deadline is not None and time.monotonic() >= deadline:
            raise TimeoutError
        time.sleep(_POLL_SECONDS)
    return [(address, thread) for address, count in threads.items() for thread in range(count)]


def connect(address: str) -> Any:
    """Return a client of the scheduler at `address`. Close it, or use it in a `with` block."""
    from distributed import Client
    from distributed.comm import get_address_host_port

    try:
        get_address_host_port(address)  # the client would take long to give up on a malformed one
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot connect to {address!r}: {error}") from None


def quiet() -> contextlib.AbstractContextManager[None]:
    """Silence Dask below ERROR. PyPSA logs from INFO up, where a normal shutdown reads like a crash."""
    import distributed  # it sets its loggers' levels on import

    return logs.at_least(logging.ERROR, distributed.__name__, "distributed.client")


@contextlib.contextmanager
def local_client(threads: int) -> Iterator[Any]:
    """Yield a client of an in-process cluster, for which a script needs no `__main__` guard."""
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
    with contextlib.ExitStack() as closing, cluster, Client(cluster, set_as_default=False) as client:
        try:
            yield client
        finally:  # a heartbeat that is under way as the cluster closes would be logged as an error
            closing.enter_context(logs.at_least(logging.CRITICAL, "distributed.worker"))
