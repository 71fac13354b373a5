"""Notes on how each file was read. `recording` collects them, and some are also issued as warnings."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

from pypsa_h2nh3.errors import ModelWarning

_records: ContextVar[tuple[list[str], ...]] = ContextVar("notes", default=())


@contextlib.contextmanager
def recording() -> Iterator[list[str]]:
    """Yield a list that collects the distinct notes made inside the block."""
    notes: list[str] = []
    token = _records.set((*_records.get(), notes))
    try:
        yield notes
    finally:
        _records.reset(token)


def note(place: str, text: str, *, warn: bool = False) -> None:
    """Record a note. Pass `warn` if the values or their times now differ from those in the file."""
    line, records = f"{place}: {text}", _records.get()
    if warn and not (records and line in records[0]):
        warnings.warn(line, ModelWarning, stacklevel=3)
    for notes in records:
        if line not in notes:
            notes.append(line)
