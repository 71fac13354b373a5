"""Track which worker holds which of a run's vectors, in order to fetch, free or recompute them."""

from __future__ import annotations

import weakref
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from pypsa_h2nh3.executor.vectors import Held, Lost, Ticket
from pypsa_h2nh3.executor.worker import hand_over

Call = tuple[Callable[..., Any], tuple[Any, ...]]


@dataclass(frozen=True, eq=False)
class Origin:
    """How to recompute a vector: repeat the first `count` of `calls` on a freshly built block."""

    block: int
    calls: list[Call]
    count: int


class RemoteVectors:
    def __init__(self, client: Any, run: str) -> None:
        self._client, self._run = client, run
        self._held: weakref.WeakSet[Held] = weakref.WeakSet()
        self._keys: dict[str, set[str]] = defaultdict(set)  # by worker

    def add(self, ticket: Ticket, address: str, origin: Origin, fetch: Callable[..., None]) -> Held:
        self._held.add(vector := Held(ticket, address, origin, fetch))
        self._keys[address].add(ticket.key)
        return vector

    def away(self) -> list[Held]:
        """Return the vectors that are still referenced and have not been fetched."""
        return [vector for vector in self._held if vector.values is None]

    def unused(self) -> dict[str, set[str]]:
        """Return, by worker, the keys of the vectors that it may free. Each key is returned only once."""
        used = {vector.ticket.key for vector in self.away()}
        unused = {address: keys - used for address, keys in self._keys.items()}
        for keys in self._keys.values():
            keys &= used
        return unused

    def lost(self, alive: Collection[str]) -> list[Held]:
        return [vector for vector in self.away() if vector.address not in alive]

    def fetch(self, vectors: Sequence[Held], seconds: float | None = None) -> None:
        """Fetch the values of the vectors whose worker answers, without waiting for its running task."""
        if not vectors:
            return
        for address in {vector.address for vector in vectors} & self._client.nthreads().keys():
            there = [vector for vector in vectors if vector.address == address]
            keys = [vector.ticket.key for vector in there]
            answer = self._client.run(
                hand_over, self._run, keys, workers=[address], on_error="ignore", callback_timeout=seconds
            )
            for vector in there:
                vector.values = answer.get(address, {}).get(vector.ticket.key)

    def replace(self, lost: Sequence[Held], alive: Collection[str]) -> None:
        """Point each lost vector at a recomputed one with the same digest, or raise `Lost`."""
        equals = {vector.ticket.digest: vector for vector in self.away() if vector.address in alive}
        for vector in lost:
            if (equal := equals.get(vector.ticket.digest)) is None:
                raise Lost("A block's result went with its worker, and came out differently the second time.")
            vector.ticket, vector.address, vector.origin = equal.ticket, equal.address, equal.origin
