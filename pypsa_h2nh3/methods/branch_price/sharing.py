"""Column sharing (Flores-Quiroz and Strunz 2021, Algorithm 1): a node also runs its siblings' capacities."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pypsa_h2nh3.methods.blocks import BlockProblem
from pypsa_h2nh3.methods.branch_price.pool import Columns, copies
from pypsa_h2nh3.solvers.problem import Floats, Integers

MOST_PARTNERS = 2  # so that many scenarios do not cost the square of their number


class Sharing:
    """Groups blocks into siblings: those whose linking variables are the same, or of the same `kin`."""

    def __init__(self, parts: BlockProblem, kin: Integers) -> None:
        self._parts = parts
        held = [kin[block.links] for block in parts.blocks]
        values, counts = np.unique(np.concatenate([np.unique(own) for own in held]), return_counts=True)
        self._shared = []  # for each block, the positions among its copies, in the order of their kin
        families = defaultdict(list)
        for index, own in enumerate(held):
            shared = np.flatnonzero(np.isin(own, values[counts > 1]))
            self._shared.append(shared[np.argsort(own[shared])])
            families[own[self._shared[-1]].tobytes()].append(index)
        self._families = [family for key, family in families.items() if key and len(family) > 1]

    def offers(self, columns: Columns, iteration: int) -> Iterator[list[Floats | None]]:
        """Yield, for each partner in turn, every block's copies with that partner's capacities."""
        for turn in range(MOST_PARTNERS):
            offers: list[Floats | None] = [None] * len(columns)
            for family in (family for family in self._families if turn < len(family) - 1):
                distance = 1 + (iteration * MOST_PARTNERS + turn) % (len(family) - 1)
                for block, partner in zip(family, np.roll(family, distance), strict=True):
                    own, other = columns[block], columns[partner]
                    if own is not None and other is not None:
                        offer, part = copies(own), self._parts.blocks[block]
                        offer[self._shared[block]] = copies(other)[self._shared[partner]]
                        offers[block] = offer.clip(
                            part.problem.lower[part.copies], part.problem.upper[part.copies]
                        )
            yield offers
