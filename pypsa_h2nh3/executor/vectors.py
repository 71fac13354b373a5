"""Large vectors in a block's reply, which stay on a cluster's worker until they are needed."""

from __future__ import annotations

import hashlib
import io
import pickle
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pypsa_h2nh3.checkpoint import stored_as
from pypsa_h2nh3.solvers.problem import Floats

LARGE = 1_000  # entries, from which a vector stays on its worker


class Lost(RuntimeError):
    """A vector has gone with its worker, and could not be made again."""


@stored_as("pypsa_h2nh3.executor.vectors.Vector")
@dataclass(eq=False)
class Vector:
    """A block's primal or dual vector, which may still be on a worker. Read it with `gather`."""

    values: Floats | None

    @property
    def size(self) -> int:
        return 0 if self.values is None else self.values.size


@dataclass(frozen=True)
class Ticket:
    """The reference that a reply carries in place of a vector that stays on its worker."""

    key: str
    digest: bytes
    size: int


class Held(Vector):
    """A vector on the worker at `address`, made by the block's solves that `origin` lists."""

    def __init__(self, ticket: Ticket, address: str, origin: Any, fetch: Callable[..., None]) -> None:
        super().__init__(None)
        self.ticket, self.address, self.origin, self.fetch = ticket, address, origin, fetch
        self.wanted = False  # whether to fetch it if the run is cut short

    @property
    def size(self) -> int:
        return self.ticket.size


def gather(vectors: Sequence[Vector]) -> list[Floats]:
    """Return the vectors' values, fetching those that are still on workers. Raises `Lost`."""
    if away := [vector for vector in vectors if isinstance(vector, Held) and vector.values is None]:
        away[0].fetch(away)
    return [np.asarray(vector.values) for vector in vectors]


def pack(reply: Any, least: float) -> tuple[bytes, dict[str, Floats]]:
    """Pickle a reply with tickets for its vectors of `least` entries or more. Also return those by key."""
    kept: dict[str, Floats] = {}

    class Packer(pickle.Pickler):
        def persistent_id(self, item: Any) -> Ticket | None:
            if not isinstance(item, Vector) or item.values is None or item.size < least:
                return None
            key = uuid.uuid4().hex
            kept[key] = item.values
            return Ticket(key, hashlib.sha256(item.values.tobytes()).digest(), item.size)

    Packer(stream := io.BytesIO(), protocol=5).dump(reply)
    return stream.getvalue(), kept


def unpack(message: bytes, redeem: Callable[[Ticket], Held]) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, ticket: Ticket) -> Held:
            return redeem(ticket)

    return Unpacker(io.BytesIO(message)).load()
