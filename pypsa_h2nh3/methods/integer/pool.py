"""The plans that the blocks have proposed, and the plans of the whole problem that they make."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pypsa_h2nh3.executor import Executor
from pypsa_h2nh3.methods.claim import Claim
from pypsa_h2nh3.methods.integer.node import Node
from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.methods.pricing import Column
from pypsa_h2nh3.solvers.problem import Floats

Columns = Sequence[Column | None]  # one for each block, where it has one


def copies(column: Column) -> Floats:
    """A block without coupling rows has only ties for joint rows."""
    return -column.activity


class Pool:
    """For each block, the cheapest plan known at each value of its copies."""

    def __init__(self, linked: Linked, nodes: Executor[Node]) -> None:
        self._linked, self._nodes = linked, nodes
        self.columns: list[dict[bytes, Column]] = [{} for _ in linked.parts.blocks]
        self._gaps: list[dict[bytes, float]] = [{} for _ in linked.parts.blocks]  # to which each was run

    def add(self, columns: Columns) -> None:
        for known, column in zip(self.columns, columns, strict=True):
            if column is not None and column.cost <= known.get(key := _key(copies(column)), column).cost:
                known[key] = column

    def run(self, links: Sequence[Floats | None], gap: float) -> Columns:
        """Each block's cheapest operation at its `links`. Only what is not known yet is solved."""
        asked = [
            None if own is None or gaps.get(_key(own), np.inf) <= gap else (own, gap)
            for own, gaps in zip(links, self._gaps, strict=True)
        ]
        replies = iter(self._nodes.map(Node.run, asked) if any(asked) else ())
        self.add([request and next(replies) for request in asked])
        for request, gaps in zip(asked, self._gaps, strict=True):
            if request:
                gaps[_key(request[0])] = gap
        return [
            None if own is None else known.get(_key(own))
            for own, known in zip(links, self.columns, strict=True)
        ]

    def plan(self, linking: Floats, columns: Columns) -> Claim | None:
        """The whole plan with these linking columns, if every block has its part."""
        if len(found := [column for column in columns if column is not None]) < len(columns):
            return None
        cost = self._linked.parts.master.value(linking) + sum(column.cost for column in found)
        pieces = [column.vector for column in found]
        return Claim(cost, pieces, lambda vectors: (cost, self._linked.primal(linking, vectors)))


def _key(values: Floats) -> bytes:
    return (np.round(values, 6) + 0.0).tobytes()
