"""What each node of a tree costs, from which the cost of any path follows."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from pypsa_h2nh3.formulation.rows import ABSENT, Rows
from pypsa_h2nh3.formulation.tree.links import stages


def keep_node_costs(rows: Rows) -> None:
    if rows.horizon.nodes:
        rows.readers.append(partial(_read, rows))


def _read(rows: Rows) -> dict[str, Any]:
    """Present values, given that the node is reached. A cost without a node is the root's."""
    stage, chance, cost = stages(rows).clip(0), rows.horizon.probability, rows.m.objective.expression
    labels = np.atleast_2d(cost.vars.transpose(..., "_term").to_numpy())  # a quadratic term has two
    values = np.where(labels == ABSENT, 1.0, rows.solved(labels)).prod(axis=0) * (labels != ABSENT).any(
        axis=0
    )
    paid = np.nan_to_num(cost.coeffs.to_numpy() * values)
    booked = []
    for entry in rows.booked:
        amounts = (entry.coefficients * rows.solved(entry.labels)).reshape(-1, len(entry.names))
        at = stage[entry.labels].reshape(amounts.shape)
        for i, name in enumerate(entry.names):
            if amounts[:, i].any():
                by_node = np.bincount(at[:, i], amounts[:, i], len(chance)) / chance
                booked.append([entry.component, name, entry.part, by_node.tolist()])
    by_node = np.bincount(stage[labels].max(axis=0), paid, len(chance)) / chance
    return {"node_costs": by_node.tolist(), "node_booked": booked}
