"""Set-points that are held for a time, with an exponential move from each to the next."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features import turnarounds
from pypsa_h2nh3.features.commitment import columns
from pypsa_h2nh3.model.rows import ABSENT, Rows, Term
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.network.cycles import Cycles
from pypsa_h2nh3.network.horizon import Horizon

Schedule = tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]
HOLD = "h2nh3_hold_hours"
TRANSITION = "h2nh3_transition_hours"


def define_setpoints(rows: Rows) -> None:
    """p[t] = s[k] + (s[k-1] - s[k]) · mean of exp(-τ / T) over the snapshot, in MW.

    τ counts from the change to set-point k. Set-points lie in the load range. The right side is scaled by
    the share of the snapshot that a turnaround leaves, so the plant returns from one to a set-point.
    """
    committed = tables.having(rows.n, "Link", columns.UNIT_SIZE)  # commitment/holds.py handles these
    if not (names := list(tables.having(rows.n, "Link", HOLD).difference(committed, sort=False))):
        return
    start, before, memory = schedules(rows, names)
    p, size = rows.labels("Link", "p", names), rows.size("Link", names)
    changes = (p != ABSENT) & (start == np.arange(len(start))[:, None])
    setpoint = rows.add_variables("setpoint", names=names, mask=changes)
    new, old = (np.take_along_axis(setpoint, at[None], axis=1) for at in (start, before))
    running = turnarounds.running(rows, names)
    terms: list[Term] = [(1, p), (running * (memory - 1), new), (-running * memory, old)]
    rows.add("setpoint", terms, "=", names=names, mask=p != ABSENT)
    for attr, sense, extreme in (("p_min_pu", ">=", np.minimum), ("p_max_pu", "<=", np.maximum)):
        usual = np.where(running < 1, rows.column("Link", attr, names), rows.series("Link", attr, names))
        limit = widest(usual, start, extreme)
        rows.add(f"setpoint_{attr}", [(1, setpoint), (-limit, size)], sense, names=names, mask=changes)


def widest(limit: NDArray[np.float64], start: NDArray[np.intp], extreme: np.ufunc) -> NDArray[np.float64]:
    """Widen a load limit to its `extreme` over each hold, at the hold's first snapshot."""
    limit = limit.copy()
    for i in range(start.shape[1]):
        first = np.unique(start[:, i])
        limit[:, first, i] = extreme.reduceat(limit[:, :, i], first, axis=1)
    return limit


def may_change(rows: Rows, component: str, names: Sequence[str]) -> NDArray[np.bool_]:
    """Return where a set-point may change, as `[snapshot, name]`: false within a hold."""
    if component != "Link":
        return np.ones((1, 1), bool)
    return schedules(rows, names)[0] == np.arange(len(rows.snapshots))[:, None]


def schedules(rows: Rows, names: Sequence[str]) -> Schedule:
    """Return the arrays of `_schedule` for these links, each as `[snapshot, name]`."""
    hold, transition = (
        np.nan_to_num(rows.column("Link", column, names)[:, 0]) for column in (HOLD, TRANSITION)
    )
    if (hold != hold[0]).any() or (transition != transition[0]).any():
        raise InputError(f"Link: {HOLD} and {TRANSITION} must not differ between scenarios.")
    pairs, cycles = list(zip(hold[0], transition[0], strict=True)), Cycles.of(rows.n, rows.horizon)
    found = {pair: _schedule(rows.horizon, cycles, *pair) for pair in set(pairs)}
    start, before, memory = (np.stack([found[pair][i] for pair in pairs], axis=1) for i in range(3))
    return start.astype(np.intp), before.astype(np.intp), memory.astype(float)


def _schedule(horizon: Horizon, cycles: Cycles, hold: float, transition: float) -> Schedule:
    """Return by snapshot where its set-point began, where the previous one began, and the latter's weight.

    A set-point changes at the first snapshot that starts `hold` hours or more after the last change.
    Each period or representative day opens settled on its first set-point, or if it wraps around,
    moves to it from its last.
    """
    start, before = np.zeros((2, len(horizon.step)), np.intp)
    since = np.zeros(len(start))
    current = last = 0
    elapsed = 0.0
    for t, (first, step) in enumerate(zip(cycles.first.tolist(), horizon.step.tolist(), strict=True)):
        if first or elapsed >= hold - 1e-9:
            last, current, elapsed = t if first else current, t, 0.0
        start[t], before[t], since[t] = current, last, elapsed
        elapsed += step
    if cycles.wrap:
        before = start[cycles.before()[start]]
    if transition <= 0:
        return start, before, np.zeros(len(start))
    span = np.maximum(horizon.step / transition, 1e-12)
    memory = np.exp(-since / transition) * -np.expm1(-span) / span
    # Solvers drop coefficients this small, and would then leave the row short of 1.
    return start, before, np.where((memory < 1e-6) | (start == before), 0.0, memory)
