"""Each unit of a store either charges or discharges."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.formulation.commitment.counts import Clusters
from pypsa_h2nh3.formulation.rows import ABSENT
from pypsa_h2nh3.network import commitment


def define_modes(c: Clusters) -> None:
    """least · unit · count ≤ power ≤ most · unit · count for each way, and the two counts fit the size.

    With fractions of units this comes down to discharge / most + charge / most ≤ size.
    """
    ways = (
        (commitment.STATUS, c.p, np.nan_to_num(c.series("p_max_pu")), commitment.MIN_LOAD),
        (
            commitment.CHARGING,
            c.labels("p_store"),
            -np.nan_to_num(c.series("p_min_pu")),
            commitment.MIN_CHARGE,
        ),
    )
    shared = (c.p != ABSENT) & (c.column(commitment.RELAXED) > 0)
    used = [(np.divide(1.0, most, out=np.zeros_like(most), where=most > 0), p) for _, p, most, _ in ways]
    c.add("shared_power", [*used, (-1, c.size)], "<=", shared)
    if not (whole := c.committed & c.whole).any():
        return
    counts = {}
    for attr, p, most, least in ways:
        name = attr.removeprefix("h2nh3_")
        counts[attr] = count = c.count(name, whole)
        floor = c.column(least) * most.max(axis=1, keepdims=True)
        c.add(f"{name}_max", [(1, p), (-most * c.unit, count)], "<=", whole)
        c.add(f"{name}_min", [(1, p), (-floor * c.unit, count)], ">=", whole & (floor > 0))
    c.add("modes", [*((1, count) for count in counts.values()), (-c.per_unit, c.size)], "<=", whole)

    def read() -> None:
        for attr, p, _, _ in ways:  # without a minimum, an idle unit may be counted either way
            c.report(attr, c.counted(counts[attr]) * (c.rows.solved(p) > 1e-6), whole)

    c.rows.readers.append(read)
