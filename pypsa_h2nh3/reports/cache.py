"""Work out a costly figure once, for all the reports of one plan."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

from pypsa import Network

Figure = TypeVar("Figure", bound=Callable[..., Any])
_SETTLED: ContextVar[tuple[Network, dict[Any, Any]] | None] = ContextVar("settled", default=None)


@contextmanager
def settled(n: Network) -> Iterator[None]:
    """For a block in which neither the network nor its plan changes."""
    token = _SETTLED.set((n, {}))
    try:
        yield
    finally:
        _SETTLED.reset(token)


def remembered(figure: Figure) -> Figure:
    """A function of the network alone is called once while that is `settled`. Each caller gets a copy."""

    @wraps(figure)
    def recall(n: Network, *args: Any, **options: Any) -> Any:
        network, known = _SETTLED.get() or (None, {})
        if network is not n or args or options:
            return figure(n, *args, **options)
        if figure not in known:
            known[figure] = figure(n)
        return copy.deepcopy(known[figure])

    return cast(Figure, recall)
