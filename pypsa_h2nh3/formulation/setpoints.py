"""Set-points that are held for a time, with an exponential move from each to the next."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation.rows import ABSENT, Rows
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.network.horizon import Horizon


def define_setpoints(rows: Rows) -> None:
    """p[t] = s[k] + (s[k-1] - s[k]) · mean of exp(-τ / T) over the snapshot, in MW.

    τ counts from the change to set-point k. Set-points lie in the load range.
    """
    if not (names := list(tables.having(rows.n, "Link", tables.HOLD))):
        return
    hold, transition = (
        rows.column("Link", column, names)[:, 0] for column in (tables.HOLD, tables.TRANSITION)
    )
    transition = np.nan_to_num(transition)
    if (hold != hold[0]).any() or (transition != transition[0]).any():
        raise InputError(f"Link: {tables.HOLD} and {tables.TRANSITION} must not differ between scenarios.")
    schedules = {
        pair: _schedule(rows.horizon, *pair) for pair in set(zip(hold[0], transition[0], strict=True))
    }
    chosen = [schedules[pair] for pair in zip(hold[0], transition[0], strict=True)]
    start, before, memory = (np.stack(arrays, axis=1) for arrays in zip(*chosen, strict=True))
    p, size = rows.labels("Link-p", names), rows.size("Link", names)
    changes = (p != ABSENT) & (start == np.arange(len(start))[:, None])
    setpoint = rows.add_variables("setpoint", names=names, mask=changes)
    new, old = (np.take_along_axis(setpoint, at[None], axis=1) for at in (start, before))
    rows.add("setpoint", [(1, p), (memory - 1, new), (-memory, old)], "=", names=names, mask=p != ABSENT)
    # Where the load range varies within a hold, the set-point gets the widest; `p` keeps each snapshot's.
    for attr, sense, widest in (("p_min_pu", ">=", np.minimum), ("p_max_pu", "<=", np.maximum)):
        limit = rows.series("Link", attr, names)
        for i in range(len(names)):
            first = np.unique(start[:, i])
            limit[:, first, i] = widest.reduceat(limit[:, :, i], first, axis=1)
        rows.add(f"setpoint_{attr}", [(1, setpoint), (-limit, size)], sense, names=names, mask=changes)


def _schedule(
    horizon: Horizon, hold: float, transition: float
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]:
    """For each snapshot: where its set-point and the one before began, and what is left of the one before.

    A set-point changes at the first snapshot that starts `hold` hours or more after the last change.
    Each period opens settled on its first set-point.
    """
    start, before = np.zeros((2, len(horizon.step)), np.intp)
    since = np.zeros(len(start))
    current = last = 0
    elapsed = 0.0
    for t, (first, step) in enumerate(zip(horizon.first.tolist(), horizon.step.tolist(), strict=True)):
        if first or elapsed >= hold - 1e-9:
            last, current, elapsed = t if first else current, t, 0.0
        start[t], before[t], since[t] = current, last, elapsed
        elapsed += step
    if transition <= 0:
        return start, before, np.zeros(len(start))
    span = np.maximum(horizon.step / transition, 1e-12)
    memory = np.exp(-since / transition) * -np.expm1(-span) / span
    # Solvers drop coefficients this small, and would then leave the row short of 1.
    return start, before, np.where((memory < 1e-6) | (start == before), 0.0, memory)
