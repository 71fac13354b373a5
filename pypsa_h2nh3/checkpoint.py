"""A run's record on disk, from which it resumes. See docs/formats.md.

The methods are deterministic, so a checkpoint is the blocks' replies, round by round: a resumed run takes
each from the disk for as long as it asks the same question. The best plan and duals are kept too, and
serve even a release whose methods ask other questions. A whole solve keeps the barrier method's latest
iterate in place of rounds. All of it is arrays and JSON.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
import os
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np
from scipy import sparse

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.solvers.problem import Floats, Problem

FORMAT = 1
_HEAD, _BEST, _ROUNDS, _ITERATE = "checkpoint.json", "best.npz", "round-*.npz", "iterate-{:08x}.npz"
Reply = TypeVar("Reply")


class _Outdated(Exception):
    """A stored reply is of a kind that this release does not have."""


def check_folder(folder: Path, resume: bool) -> None:
    """What can be refused before the model is built."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"checkpoint: {folder} is not a folder.")
    if (folder / _HEAD).exists() and not resume:
        raise InputError(f"checkpoint: {folder} holds one already. Resume it, or remove it to start again.")


class Checkpoint:
    def __init__(self, folder: Path, problem: Problem, run: dict[str, Any]) -> None:
        """`run` names the method and the cut. A checkpoint of another run or model is refused."""
        self._folder, self._round = folder, 0
        head = json.loads(json.dumps({"format": FORMAT, "model": _digest(problem), **run}))
        self.replaying = (folder / _HEAD).exists()
        if self.replaying:
            self._compare(head)
            return
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / _BEST).exists() or any(folder.glob(_ROUNDS)):
            raise InputError(
                f"checkpoint: {folder} has a checkpoint's files but no {_HEAD}. Use another folder."
            )
        with _atomic(folder / _HEAD) as file:
            file.write(json.dumps(head, indent=2).encode())

    def _compare(self, head: dict[str, Any]) -> None:
        path = self._folder / _HEAD
        try:
            stored = dict(json.loads(path.read_bytes()))
        except (ValueError, TypeError):
            raise InputError(f"checkpoint: {path} is damaged.") from None
        for key, value in head.items():
            if stored.get(key) != value:
                cause = (
                    "is from another model"
                    if key == "model"
                    else f"has {key} {stored.get(key)!r}, not {value!r}"
                )
                raise InputError(f"checkpoint: {path} {cause}.")

    def round(self, question: Any, ask: Callable[[], Reply]) -> Reply:
        """The stored reply to this round's question, or else a new one, which is stored."""
        self._round += 1
        path, asked = self._folder / f"round-{self._round:06}.npz", _digest(question)
        if self.replaying and path.exists():
            try:
                stored, reply = _read(path)
                if stored == asked:
                    return reply
            except _Outdated:
                pass
        if self.replaying:
            self.replaying = False
            for later in self._folder.glob(_ROUNDS):
                if later.name > path.name:
                    later.unlink()
        reply = ask()
        _write(path, (asked, reply))
        return reply

    def best(self) -> tuple[Floats | None, Floats | None]:
        """The stored plan and duals. They are claims: check them before use."""
        path = self._folder / _BEST
        return _read(path) if path.exists() else (None, None)

    def keep(self, primal: Floats | None, dual: Floats | None) -> None:
        _write(self._folder / _BEST, (primal, dual))

    def iterate(self, form: int) -> tuple[int, Floats, Floats] | None:
        """The barrier method's stored iteration and point, for the scaled form with this checksum."""
        path = self._folder / _ITERATE.format(form)
        return _read(path) if path.exists() else None

    def keep_iterate(self, form: int, iteration: int, *point: Floats) -> None:
        _write(self._folder / _ITERATE.format(form), (iteration, *point))


@contextmanager
def _atomic(path: Path) -> Iterator[IO[bytes]]:
    partial = path.with_suffix(".partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)  # or it would keep a full disk full


def _write(path: Path, value: Any) -> None:
    arrays: list[Any] = []
    layout = json.dumps(_encode(value, arrays))
    with _atomic(path) as file:
        np.savez(file, *arrays, layout=np.frombuffer(layout.encode(), np.uint8), allow_pickle=False)


def _read(path: Path) -> Any:
    try:
        with np.load(path, allow_pickle=False) as stored:
            return _decode(json.loads(stored["layout"].tobytes()), stored)
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise InputError(f"checkpoint: {path} is damaged. Remove that file to resume without it.") from None


def _digest(value: Any) -> str:
    arrays: list[Any] = []
    digest = hashlib.sha256(json.dumps(_encode(value, arrays)).encode())
    for array in arrays:
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _encode(value: Any, arrays: list[Any]) -> Any:
    """JSON for a value, whose arrays go to `arrays`."""
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": [_encode(item, arrays) for item in value]}
    if sparse.issparse(value):
        matrix = sparse.csr_array(value).sorted_indices()
        parts = (matrix.data, matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64))
        return {"matrix": [_encode(parts, arrays), _encode(matrix.shape, arrays)]}
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: _encode(getattr(value, field.name), arrays) for field in dataclasses.fields(value)
        }
        return {"record": [type(value).__module__, type(value).__name__, fields]}
    return value


def _decode(node: Any, arrays: Any) -> Any:
    if not isinstance(node, dict):
        return node
    ((kind, content),) = node.items()
    if kind == "array":
        return arrays[f"arr_{content}"]
    if kind == "record":
        # Only this package's own plain records, already loaded, can be made: a file never runs code.
        module, name, fields = content
        record: Any = getattr(sys.modules.get(module), name, None)
        ours = dataclasses.is_dataclass(record) and record.__module__.startswith(f"{__package__}.")
        if not ours or fields.keys() != {field.name for field in dataclasses.fields(record)}:
            raise _Outdated
        return record(**{key: _decode(item, arrays) for key, item in fields.items()})
    items = [_decode(item, arrays) for item in content]
    return (
        sparse.csr_array(items[0], shape=items[1])
        if kind == "matrix"
        else tuple(items)
        if kind == "tuple"
        else items
    )
