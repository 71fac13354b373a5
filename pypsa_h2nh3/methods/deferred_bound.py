"""Bounds and plans whose value is known, while their vectors may still be on the workers."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pypsa_h2nh3.executor import Held, Vector, gather
from pypsa_h2nh3.solvers.problem import Floats

# Maps the blocks' vectors to the verified value, and the whole problem's primal or dual vector.
Assemble = Callable[[list[Floats]], tuple[float, Floats | None]]


class Deferred:
    """A reported bound or cost, whose vector is assembled on demand, or at once if its pieces are local."""

    def __init__(self, value: float, pieces: Sequence[Vector], assemble: Assemble) -> None:
        self.value, self._pieces = value, pieces
        self._assemble: Assemble | None = assemble
        self.vector: Floats | None = None
        if all(piece.values is not None for piece in pieces):
            self.settle()

    @classmethod
    def of(cls, value: float, vector: Floats | None = None) -> Deferred:
        return cls(value, (), lambda _: (value, vector))

    @property
    def settled(self) -> bool:
        return self._assemble is None

    def settle(self) -> None:
        """Fetch the pieces, and set `vector` and `value` from them."""
        if self._assemble is not None:
            self.value, self.vector = self._assemble(gather(self._pieces))
            self._pieces, self._assemble = (), None

    def want(self, wanted: bool) -> None:
        """Mark whether the pieces must be fetched before the executor closes."""
        for piece in self._pieces:
            if isinstance(piece, Held):
                piece.wanted = wanted


def mixed(
    sizes: Sequence[int], blocks: Sequence[int], weights: Sequence[float], values: Sequence[Floats]
) -> list[Floats]:
    """For each block, the weighted sum of its vectors."""
    sums = [np.zeros(size) for size in sizes]
    for block, weight, vector in zip(blocks, weights, values, strict=True):
        sums[block] += weight * vector
    return sums
