"""Say how each file was read: in the result's `attrs`, to whoever records, and as a warning if need be."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

from pypsa_h2nh3.errors import ModelWarning

_records: ContextVar[tuple[list[str], ...]] = ContextVar("notes", default=())


@contextlib.contextmanager
def recording() -> Iterator[list[str]]:
    """A list that collects each note made inside the block, once."""
    notes: list[str] = []
    token = _records.set((*_records.get(), notes))
    try:
        yield notes
    finally:
        _records.reset(token)


def note(place: str, text: str, *, warn: bool = False) -> None:
    """Warn where the values or their times are no longer simply those of the file."""
    line, records = f"{place}: {text}", _records.get()
    if warn and not (records and line in records[0]):
        warnings.warn(line, ModelWarning, stacklevel=3)
    for notes in records:
        if line not in notes:
            notes.append(line)
