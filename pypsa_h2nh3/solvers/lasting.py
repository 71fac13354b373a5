"""One solver process for several solves, so that its start is paid for once."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar

from pypsa_h2nh3.solvers.process import SolverProcess

_LASTING: ContextVar[list[SolverProcess] | None] = ContextVar("lasting", default=None)


@contextmanager
def lasting_process() -> Iterator[None]:
    """Let the solves in this block share one child process, which the first to need it starts."""
    if _LASTING.get() is not None:
        yield
        return
    started: list[SolverProcess] = []
    token = _LASTING.set(started)
    try:
        yield
    finally:
        _LASTING.reset(token)
        for process in started:
            process.close()


def keep_process() -> None:
    """Let all later solves share one child process, which ends with this one."""
    if _LASTING.get() is None:
        _LASTING.set([])


def start_early(prepare: Callable[[], None]) -> None:
    """Have the shared process run `prepare` while the caller builds its model."""
    if (started := _LASTING.get()) is None or started:
        return
    started.append(process := SolverProcess())

    def load() -> None:
        with suppress(Exception):  # the solve meets the same fault, and reports it
            process.call(prepare)

    threading.Thread(target=load, name="solver start", daemon=True).start()


def solver_process(stack: ExitStack) -> SolverProcess:
    """The shared process, or else one that ends with `stack`."""
    if (started := _LASTING.get()) is None:
        return stack.enter_context(SolverProcess())
    if not started:
        started.append(SolverProcess())
    return started[0]
