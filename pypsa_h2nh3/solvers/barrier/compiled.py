"""Numba compilation with a disk cache, and a thread pool for the compiled loops."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])
Map = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
signed = cast(Callable[[Any], int], np.int64)  # so that a loop is compiled for one kind of integer only
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}


class _Cache(FunctionCache):
    """A Numba cache that recompiles, rather than raises, when a file is truncated or cannot be written."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling may raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def compiled(function: Function) -> Function:
    """Compile at the first call, and keep the code on disk where some folder can be written."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):
        dispatcher._cache = _Cache(function)  # as its `enable_caching` does
    return cast(Function, dispatcher)


@contextmanager
def threads_map(threads: int) -> Iterator[Map]:
    """A `map` on this many threads. The caller is one of them, so a small task wakes no other."""
    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:

        def each(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
            found, left = [None] * len(items), iter(range(len(items)))

            def work() -> None:
                for k in left:
                    found[k] = function(items[k])

            helpers = [pool.submit(work) for _ in range(min(threads, len(items)) - 1)]
            work()
            for helper in helpers:
                helper.result()
            return found

        yield each
