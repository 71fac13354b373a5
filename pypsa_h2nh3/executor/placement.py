"""Assign blocks to worker threads. A block stays where it is warm, unless moving is faster than waiting."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

Slot = tuple[str, int]  # a worker's address, and one of its threads


class Placement:
    """Tracks each block's home, the slot that last solved it. In any other slot it starts cold."""

    def __init__(self) -> None:
        self.homes: dict[int, Slot] = {}
        self._last: dict[int, float] = {}  # seconds of each block's latest task
        self._cold: dict[int, float] = {}  # and of its first since it was built
        self._round: list[float] = []

    def begin(self, blocks: Sequence[int]) -> list[int]:
        """Start a round, and return the blocks longest first, so that the slots finish together."""
        self._round = []
        return sorted(blocks, key=lambda block: -self._last.get(block, 0.0))

    def settle(self, block: int, slot: Slot) -> bool:
        """Make `slot` the block's home. True if the block has to be built there."""
        if new := self.homes.get(block) != slot:
            self._cold.pop(block, None)
        self.homes[block] = slot
        return new

    def finish(self, block: int, seconds: float) -> None:
        self._last[block] = seconds
        self._cold.setdefault(block, seconds)
        self._round.append(seconds)

    def place(
        self, waiting: Sequence[int], slots: Sequence[Slot], busy: Mapping[Slot, float]
    ) -> list[tuple[int, Slot]]:
        """Assign waiting blocks to free slots. `busy` gives how long each other slot's task has run."""
        left, running, placed = list(waiting), dict(busy), []
        for own in (True, False):
            for slot in (slot for slot in slots if slot not in running):
                choices = (
                    [b for b in left if self.homes.get(b) == slot] if own else self._movable(left, running)
                )
                if choices:
                    left.remove(choices[0])
                    running[slot] = 0.0
                    placed.append((choices[0], slot))
        return placed

    def _movable(self, waiting: Sequence[int], running: Mapping[Slot, float]) -> list[int]:
        """Return the blocks with no busy home, or else those that would finish sooner cold than queued."""
        homeless = [block for block in waiting if self.homes.get(block) not in running]
        queues, usual = Counter(map(self.homes.get, waiting)), sum(self._round) / max(len(self._round), 1)

        def pays(block: int) -> bool:
            home = self.homes[block]
            return (queues[home] + 0.5) * max(usual, running[home]) > self._cold.get(block, 0.0)

        return homeless or list(filter(pays, waiting))
