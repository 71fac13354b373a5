"""Voltage angles of buses, which PyPSA's formulation by cycles leaves out."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from pypsa_h2nh3.formulation.rows import ABSENT, Labels, Rows, Term
from pypsa_h2nh3.network import tables

MAX_ANGLE = "h2nh3_max_angle"  # on buses, in degrees
BRANCHES = ("Line", "Transformer")
_SHIFT = "Transformer-phase_shift"


def define_angles(rows: Rows) -> None:
    """|angle| ≤ max_angle, where angle[bus0] - angle[bus1] = reactance · flow + phase shift, in degrees.

    The slack bus has the angle zero. PyPSA's rows close every cycle, so a spanning tree needs these alone.
    """
    n = rows.n
    if MAX_ANGLE not in n.c.buses.static:
        return
    buses = tables.static(n, "Bus").index
    limit = np.nan_to_num(rows.column("Bus", MAX_ANGLE, buses), nan=np.inf, posinf=np.inf)
    if not (limited := np.isfinite(limit).any(axis=(0, 1))).any():
        return
    branches = {c: tables.static(n, c) for c in BRANCHES}
    branches = {c: table[table["active"]] for c, table in branches.items() if table["active"].any()}
    if not branches:
        return
    start, end = (
        np.concatenate([buses.get_indexer(table[key]) for table in branches.values()])
        for key in ("bus0", "bus1")
    )
    serving = np.concatenate([rows.horizon.in_service(table) for table in branches.values()], axis=1)
    ranks = _slack_order(rows, buses)
    trees = [_tree(start, end, np.flatnonzero(alive), ranks, np.asarray(limited)) for alive in serving]
    in_tree, free = (np.array(each)[rows.horizon.stage] for each in zip(*trees, strict=True))

    angle = rows.add_variables("angle", names=list(buses), lower=-limit, upper=limit, mask=free)
    n.calculate_dependent_values()
    first = 0
    for component, table in branches.items():
        names, own = list(table.index), slice(first, first + len(table))
        first += len(table)
        terms: list[Term] = [
            (1, angle[..., start[own]]),
            (-1, angle[..., end[own]]),
            (-np.rad2deg(rows.column(component, "x_pu_eff", names)), rows.labels(f"{component}-s", names)),
        ]
        shift = np.zeros(1)
        if component == "Transformer":
            chosen = _chosen_shifts(rows, names)
            terms.append((-1, chosen))
            shift = np.where(chosen == ABSENT, rows.series(component, "phase_shift", names), 0.0)
        rows.add(f"{component}-angle", terms, "=", shift, names=names, mask=in_tree[:, own])


def _slack_order(rows: Rows, buses: pd.Index) -> NDArray[np.intp]:
    """The buses by their claim to be the slack bus, as in PyPSA: slack generators, then any generator."""
    generators = tables.static(rows.n, "Generator")
    claims = [*generators["bus"][generators["control"] == "Slack"], *generators["bus"], *buses]
    return buses.get_indexer(list(dict.fromkeys(claims)))


def _tree(
    start: Labels, end: Labels, alive: Labels, order: Labels, limited: NDArray[np.bool_]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The branches of a spanning tree of each island with a limit, and its buses but for the slack bus."""
    count = len(limited)
    # One branch for each pair of buses, weighted by its position, so that the tree's weights name them.
    pairs = np.sort([start[alive], end[alive]], axis=0)
    pairs, kept = np.unique(pairs, axis=1, return_index=True)
    graph = sparse.csr_matrix((alive[kept] + 1.0, tuple(pairs)), shape=(count, count))
    in_tree = np.zeros(len(start), bool)
    in_tree[csgraph.minimum_spanning_tree(graph).data.astype(int) - 1] = True
    island = csgraph.connected_components(graph, directed=False)[1]
    free = np.isin(island, island[limited])
    in_tree &= free[start]
    free[order[np.unique(island[order], return_index=True)[1]]] = False
    return in_tree, free


def _chosen_shifts(rows: Rows, names: list[str]) -> Labels:
    """The variables of the transformers whose phase shift is optimised."""
    labels = np.full((len(tables.scenarios(rows.n)), len(rows.snapshots), len(names)), ABSENT)
    if _SHIFT in rows.m.variables:
        known = np.isin(names, rows.m.variables[_SHIFT].indexes["name"])
        labels[..., known] = rows.labels(_SHIFT, np.array(names)[known].tolist())
    return labels
