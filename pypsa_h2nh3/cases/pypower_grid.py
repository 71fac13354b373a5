"""The IEEE test systems that `pypower` ships, as ordinary PyPSA networks for DC power flow."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypower import idx_brch, idx_bus, idx_cost, idx_gen
from pypsa import Network
from scipy import sparse
from scipy.sparse import csgraph

_UNRATED = 9900  # MW: what these cases write for a branch without a rating
_LAYOUT_STEPS = 60


def pypower_grid(buses: int) -> Network:
    """The system of 39, 118 or 300 buses, with one snapshot.

    Buses keep their numbers as names, and the reference bus has `control="Slack"`. The `x` and `y` of a bus
    are a drawing, not a place. Every branch is a line, `"L1"` and so on, whose reactance holds its tap
    ratio, so that a new rating leaves the flows alone. A branch without a rating has `s_nom=inf`. The
    generator `"G30"` and the load `"D30"` are at bus 30. Costs are the average ones at full output.
    """
    case = getattr(import_module(f"pypower.case{buses}"), f"case{buses}")()
    bus, gen, branch, cost = (case[key] for key in ("bus", "gen", "branch", "gencost"))
    names = _names(bus[:, idx_bus.BUS_I])
    start, end = _names(branch[:, idx_brch.F_BUS]), _names(branch[:, idx_brch.T_BUS])
    voltage, (x, y) = bus[:, idx_bus.BASE_KV], _layout(names.get_indexer(start), names.get_indexer(end)).T

    n = Network(name=f"IEEE {buses}")
    n.add("Carrier", ["AC", "thermal"], color=["#70af1d", "#545454"])
    control = np.where(bus[:, idx_bus.BUS_TYPE] == idx_bus.REF, "Slack", "PQ")
    n.add("Bus", names, v_nom=voltage, x=x, y=y, carrier="AC", control=control)

    ohms = voltage[names.get_indexer(start)] ** 2 / case["baseMVA"]
    tap, rating = branch[:, idx_brch.TAP], branch[:, idx_brch.RATE_A]
    n.add(
        "Line",
        [f"L{number}" for number in range(1, len(branch) + 1)],
        bus0=start.to_numpy(),
        bus1=end.to_numpy(),
        carrier="AC",
        x=branch[:, idx_brch.BR_X] * np.where(tap == 0, 1.0, tap) * ohms,
        # PyPSA warns of a resistance of zero, although DC power flow does not use it.
        r=np.maximum(branch[:, idx_brch.BR_R], 1e-6) * ohms,
        s_nom=np.where((rating == 0) | (rating >= _UNRATED), np.inf, rating),
    )

    at, size = _names(gen[:, idx_gen.GEN_BUS]), gen[:, idx_gen.PMAX]
    n.add(
        "Generator",
        "G" + at,
        bus=at.to_numpy(),
        carrier="thermal",
        control=control[names.get_indexer(at)],
        p_nom=size,
        marginal_cost=cost[:, idx_cost.COST] * size + cost[:, idx_cost.COST + 1],
    )
    demand = bus[:, idx_bus.PD]
    loaded = names[demand != 0]
    n.add("Load", "D" + loaded, bus=loaded.to_numpy(), carrier="AC", p_set=demand[demand != 0])
    return n


def _names(numbers: NDArray[np.float64]) -> pd.Index:
    return pd.Index([str(int(number)) for number in numbers])


def _layout(start: NDArray[Any], end: NDArray[Any]) -> NDArray[np.float64]:
    """Lay out the buses in the unit square, with distances that follow the number of branches between them.

    Classical multidimensional scaling gives the start, and stress majorisation refines it.
    """
    count = max(start.max(), end.max()) + 1
    graph = sparse.csr_matrix((np.ones(len(start)), (start, end)), shape=(count, count))
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True)
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    points = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1])
    points *= np.sign(points[0])  # an eigenvector's sign differs between machines
    turn = np.arange(count) * 2.4  # parts the buses that hang from the same neighbour
    points += 0.1 * np.column_stack([np.cos(turn), np.sin(turn)])

    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(csgraph.laplacian(weight) + 1 / count)
    for _ in range(_LAYOUT_STEPS):
        apart = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(count)
        points = inverse @ (csgraph.laplacian(weight * hops / apart) @ points)
    points -= points.min(axis=0)
    return (points / points.max()).round(4)
