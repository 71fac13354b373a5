"""What runs on a Dask worker, and in the solver processes that it drives."""

from __future__ import annotations

import pickle
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pypsa_h2nh3.solvers.process import SolverCrash, SolverProcess

# On a Dask worker.

_lock = threading.Lock()
_processes: dict[str, dict[str, SolverProcess]] = {}  # by run, then by slot
_released: set[str] = set()  # a task still on its way must not start a process for one of these runs


def relay(run: str, slot: str, request: bytes) -> tuple[Any, float] | None:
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


def release(run: str) -> None:
    with _lock:
        _released.add(run)
        processes = _processes.pop(run, {})
    for process in processes.values():
        process.close()


# In a solver process.

_states: dict[int, Any] = {}


@dataclass(frozen=True)
class Request:
    block: int
    builder: Callable[[], Any] | None  # only where the block is not thought to be there already
    keep: set[int]
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


def _serve(message: bytes) -> tuple[Any, float] | None:
    """The result and its processor time, or None if the block is not here."""
    request: Request = pickle.loads(message)
    for block in _states.keys() - request.keep:
        del _states[block]
    if request.builder is not None:
        _states[request.block] = request.builder()
    if request.block not in _states:
        return None
    started = time.process_time()
    return request.function(_states[request.block], *request.arguments), time.process_time() - started
