"""How much of each reserve is needed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.reserves.stored import Reserve, renewables, zone
from pypsa_h2nh3.model.rows import ABSENT, PREFIX, Labels, Meaning, Rows, Term
from pypsa_h2nh3.model.sums import HOURLY
from pypsa_h2nh3.network import tables, upstream

_NOISE = 1e-3  # MW


def define_requirement(rows: Rows, reserve: Reserve, held: Sequence[Labels]) -> None:
    """Σ held + shortfall ≥ amount + load_share · load + renewable_share · renewable output, in MW."""
    n, horizon, buses = rows.n, rows.horizon, zone(rows.n, reserve)
    if not any((labels != ABSENT).any() for labels in held):
        raise InputError(f"reserve {reserve.name!r}: nothing at its buses can hold it.")
    loads = tables.static(n, "Load")
    loads = loads[loads["active"] & loads["bus"].isin(buses)]
    load = rows.series("Load", "p_set", list(loads.index)) @ -loads["sign"].to_numpy(float)
    needed = horizon.unpack(reserve.amount, 0.0)[horizon.stage] + reserve.load_share * np.maximum(load, 0.0)
    terms: list[Term] = [(1, labels) for labels in held]
    output = np.full((*load.shape, 0), ABSENT)
    if reserve.renewable_share and (names := list(renewables(n, reserve))):
        terms.append((-reserve.renewable_share, output := rows.labels("Generator", "p", names)))
    short = np.full((*load.shape, 1), ABSENT)
    if reserve.shortfall_price is not None:
        short = rows.add_variables(f"{reserve.row} shortfall", HOURLY, lower=0.0)[..., None]
        price = horizon.unpack(reserve.shortfall_price, np.nan)[horizon.stage][:, None]
        rows.pay("Reserve", [reserve.name], "reserve shortfall", price, short)
    rows.add(
        reserve.row,
        [*terms, (1, short)],
        ">=",
        needed,
        HOURLY,
        summed=True,
        meaning=Meaning("MW", policy=True),
    )

    def read() -> None:
        found, dual = upstream.dual(rows.m, PREFIX + reserve.row), np.full(load.shape, np.nan)
        if found is not None:
            dual = np.nan_to_num(found).reshape(load.shape)
            # The dual of a row that asks for nothing may be anything up to the price of a shortfall.
            dual = np.where((needed <= 0) & _idle(rows, output), 0.0, dual)
        price = dual[..., None] / np.where(rows.weight > 0, rows.weight, np.nan) + 0.0
        # A zone has one price and one shortfall, which its first bus carries.
        rows.put_result("Bus", reserve.series("price"), price, buses[:1])
        if reserve.shortfall_price is not None:
            rows.put_result("Bus", reserve.series("shortfall"), rows.solved(short), buses[:1])

    rows.readers.append(read)


def _idle(rows: Rows, output: Labels) -> NDArray[np.bool_]:
    """Return where `output` is absent, or is zero while there is no load, as `[scenario, snapshot]`."""
    unloaded = ~rows.series("Load", "p_set", list(tables.static(rows.n, "Load").index)).any(axis=-1)
    return (output == ABSENT).all(axis=-1) | (unloaded & (rows.solved(output).sum(axis=-1) < _NOISE))
