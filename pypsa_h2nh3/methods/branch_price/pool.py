"""The column pool of branch and price, and the whole plans that are assembled from it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pypsa_h2nh3.executor import Executor
from pypsa_h2nh3.methods.branch_price.node import Effort, Node
from pypsa_h2nh3.methods.column_generation.pricing import Column
from pypsa_h2nh3.methods.deferred_bound import Deferred
from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.solvers.problem import Floats

RECOVERED = 0.5  # the share of a dive's gap that a short search is expected to close
LESSER = 0.05  # a block with less than this share of the largest gap waits, as it may not be needed
Columns = Sequence[Column | None]  # one for each block, where it has one


def copies(column: Column) -> Floats:
    """Return a column's values of the copies. With no coupling rows, its activity is their negative."""
    return -column.activity


class Pool:
    """For each block, the cheapest plan known at each value of its copies."""

    def __init__(self, linked: Linked, nodes: Executor[Node]) -> None:
        self._linked, self._nodes = linked, nodes
        self.columns: list[dict[bytes, Column]] = [{} for _ in linked.parts.blocks]
        # With what effort each was run, and the bound that this gave.
        self._runs: list[dict[bytes, tuple[Effort, float]]] = [{} for _ in linked.parts.blocks]

    def add(self, columns: Columns) -> None:
        for known, column in zip(self.columns, columns, strict=True):
            if column is not None and column.cost <= known.get(key := _key(copies(column)), column).cost:
                known[key] = column

    def run(self, links: Sequence[Floats | None], effort: Effort) -> Columns:
        """Return each block's best column at its `links`, solving only those not yet solved with `effort`."""
        asked = [
            (own, effort) if own is not None and self._is_new(block, own, effort) else None
            for block, own in enumerate(links)
        ]
        replies = iter(self._nodes.map(Node.run, asked) if any(asked) else ())
        proposals = [request and next(replies) for request in asked]
        self.add([None if proposal is None else proposal.point for proposal in proposals])
        for request, proposal, runs in zip(asked, proposals, self._runs, strict=True):
            if request and proposal:
                runs[_key(request[0])] = effort, proposal.bound
        return [
            None if own is None else known.get(_key(own))
            for own, known in zip(links, self.columns, strict=True)
        ]

    def polish(self, links: Sequence[Floats], effort: Effort, wanted: float) -> Columns | None:
        """Re-solve the blocks with the largest gaps. Return None unless 0 < `wanted` < their sum."""
        slack = np.array(
            [
                self.columns[block][_key(own)].cost - self._runs[block][_key(own)][1]
                if self._is_new(block, own, effort)
                else 0.0
                for block, own in enumerate(links)
            ]
        )
        if not 0 < wanted < slack.sum():
            return None
        order = np.argsort(-slack, kind="stable")
        chosen = order[: np.searchsorted(np.cumsum(slack[order]), wanted / RECOVERED) + 1]
        chosen = chosen[slack[chosen] >= LESSER * slack.max()]
        self.run(
            [own if block in chosen and slack[block] > 0 else None for block, own in enumerate(links)], effort
        )
        return [known.get(_key(own)) for own, known in zip(links, self.columns, strict=True)]

    def _is_new(self, block: int, links: Floats, effort: Effort) -> bool:
        run = self._runs[block].get(_key(links))
        return run is None or not run[0].covers(effort)

    def plan(self, linking: Floats, columns: Columns) -> Deferred | None:
        """Assemble a whole plan from the linking values and the columns, or None if a block has none."""
        if len(found := [column for column in columns if column is not None]) < len(columns):
            return None
        cost = self._linked.parts.master.value(linking) + sum(column.cost for column in found)
        pieces = [column.vector for column in found]
        return Deferred(cost, pieces, lambda vectors: (cost, self._linked.primal(linking, vectors)))


def _key(values: Floats) -> bytes:
    return (np.round(values, 6) + 0.0).tobytes()
