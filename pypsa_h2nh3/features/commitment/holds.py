"""Constraints on the held set-points of committed units."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.features.ammonia import setpoints
from pypsa_h2nh3.features.commitment import columns
from pypsa_h2nh3.features.commitment.counts import Clusters
from pypsa_h2nh3.model.rows import Labels, Term


def define_holds(c: Clusters, on: Labels, starts: Labels, stops: Labels) -> None:
    """p[t] = s[k] + (origin[k] - s[k]) · mean of exp(-τ / T), in MW, as for a unit that never stops.

    The origin is the set-point before, less that of the units that stop, which drop out at once,
    plus the minimum load of those that start.
    """
    held = c.committed & (c.column(setpoints.HOLD) > 0)
    if c.component != "Link" or not held.any():
        return
    start, before, memory = setpoints.schedules(c.rows, c.names)
    least = c.column(columns.MIN_LOAD) * c.unit
    most = setpoints.widest(np.nan_to_num(c.series("p_max_pu")), start, np.maximum) * c.unit
    changes = held & (start == np.arange(len(start))[:, None])
    moves = changes & (memory > 0)
    setpoint, origin = c.variables("setpoint", changes), c.variables("origin", moves)
    new, old = (np.take_along_axis(labels, start[None], axis=1) for labels in (setpoint, origin))
    c.add("setpoint", [(1, c.p), (memory - 1, new), (-memory, old)], "=", held)
    highest = np.take_along_axis(most, before[None], axis=1)
    for name, labels, top, mask in (
        ("setpoint", setpoint, most, changes),
        ("origin", origin, highest, moves),
    ):
        c.add(f"{name}_min", [(1, labels), (-least, on)], ">=", mask)
        c.add(f"{name}_max", [(1, labels), (-top, on)], "<=", mask)
    jump: list[Term] = [
        (1, origin),
        (-1, np.take_along_axis(setpoint, before[None], axis=1)),
        (-least, starts),
    ]
    c.add("origin_after_stops_max", [*jump, (least, stops)], "<=", moves)
    c.add("origin_after_stops_min", [*jump, (highest, stops)], ">=", moves)
