"""Reject networks that cannot be modelled on representative periods."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.model.rows import Rows
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.network.calendar import LEVEL, seasonal
from pypsa_h2nh3.network.horizon import Horizon

_ACROSS_STEPS = ("start_up_cost", "shut_down_cost", "min_up_time", "min_down_time")
_RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")
_MONTH = 744.0  # hours
_MARK = "h2nh3_seasonal"  # on the working copy only


def mark_seasonal(n: Network) -> None:
    """Mark seasonal storage in a column, so that it is not pooled with storage that cycles daily."""
    if names := meta.read(n, "cycles").get("seasonal"):
        for fault in _unknown(n, names):
            raise InputError(fault)
        for component in LEVEL:
            n.c[component].static[_MARK] = 0.0
            tables.assign(n, component, seasonal(n, component), {_MARK: 1.0})


def check(rows: Rows) -> None:
    if entry := meta.read(rows.n, "cycles"):
        faults = [
            *(list(_broken_runs(rows, entry["length"])) or _misplaced_weights(rows, entry)),
            *_unknown(rows.n, entry.get("seasonal", [])),
            *_leaks(rows.n),
        ]
        if faults:
            raise InputError("\n".join(faults[:10]))


def _broken_runs(rows: Rows, length: int) -> Iterator[str]:
    whole = Horizon.of(rows.n)
    counts = np.bincount(whole.stage)
    if (counts % length).any():
        yield (
            f"snapshots: a period's {counts[(counts % length).argmax()]} snapshots are no longer whole "
            f"representative periods of {length}. Call set_representative_periods again."
        )
    if len(rows.horizon.rows) != counts[np.unique(whole.stage[rows.horizon.rows])].sum():
        yield "snapshots: representative periods stand for a year together, so they cannot be solved apart."


def _misplaced_weights(rows: Rows, entry: dict[str, Any]) -> Iterator[str]:
    """Report `snapshot_weightings` that mix up the length of a step with the weight of its day."""
    step, hours = rows.horizon.step, rows.horizon.hours
    lasts = step.reshape(-1, entry["length"]).sum(axis=1)
    if not np.allclose(lasts, lasts[0]) or (lasts[0] > _MONTH and np.allclose(step, hours)):
        yield (
            f"snapshot_weightings: by the column 'stores', a representative period lasts {lasts.max():g} h. "
            "That column must be the length of a step, without the weight of its day."
        )
    paid = rows.n.snapshot_weightings["objective"].to_numpy(float)[rows.horizon.rows]
    from_weightings = "order" not in entry and entry.get("link") != "chain"
    if from_weightings and not np.allclose(paid, hours) and any(seasonal(rows.n, c) for c in LEVEL):
        yield (
            "snapshot_weightings: the columns 'objective' and 'generators' differ, so seasonal storage would "
            "see other days than are paid for. Give set_representative_periods the `weights`."
        )


def _unknown(n: Network, names: list[str]) -> Iterator[str]:
    if _MARK in n.c.stores.static:  # checked already, before pooling took rows away
        return
    known = {name for c in LEVEL for name in (*tables.asset_of(n, c), *tables.static(n, c).index)}
    for name in names:
        if name not in known:
            yield f"seasonal: the network no longer has {name!r}. Call set_representative_periods again."


def _leaks(n: Network) -> Iterator[str]:
    """Report PyPSA's constraints that would link one representative period to the next."""
    for component in tables.CONVERTERS:
        table = n.c[component].static
        table = table[table["active"]]
        committed = table[table["committable"]]
        found = {attr: committed[committed[attr] != 0] for attr in _ACROSS_STEPS}
        for attr in _RAMPS:
            series = n.c[component].dynamic.get(attr, committed.iloc[:0, :0])
            found[attr] = committed[committed[attr].notna() | committed.index.isin(series.columns)]
        for attr, units in found.items():
            for name in units.index.unique(level=-1):
                yield (
                    f"{component} {name!r}: PyPSA's `committable` with {attr} would reach from one "
                    "representative period into the next. Use add_commitment in its place."
                )
        for attr in table:
            if attr == "maintainable" or attr.startswith("delay"):
                for name in table.index[table[attr] > 0].unique(level=-1):
                    yield f"{component} {name!r}: `{attr}` cannot be modelled on representative periods."
