"""Limits and penalties on curtailment."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.formulation.commitment.counts import pay
from pypsa_h2nh3.formulation.rows import ABSENT, Labels, Rows, Size, Term
from pypsa_h2nh3.network import nonconvex, tables
from pypsa_h2nh3.solvers.problem import Floats


def _output(rows: Rows, names: list[str]) -> tuple[Labels, Floats, Size]:
    """The dispatch, the share of the size that is available, and the size."""
    p = rows.labels("Generator-p", names)
    available = np.where(p != ABSENT, rows.series("Generator", "p_max_pu", names), 0.0)
    return p, available, rows.size("Generator", names)


def define_hourly_limits(rows: Rows) -> None:
    """p[t] ≥ (1 - max_share) · p_max_pu[t] · size, in MW."""
    if not (names := list(tables.having(rows.n, "Generator", nonconvex.HOURLY_CURTAILMENT))):
        return
    p, available, size = _output(rows, names)
    least = available * (1 - rows.column("Generator", nonconvex.HOURLY_CURTAILMENT, names))
    rows.add("hourly_curtailment", [(1, p), (-least, size)], ">=", names=names, mask=least > 0)


def define_totals(rows: Rows) -> None:
    """curtailed[t] = p_max_pu[t] · size - p[t], in MW. Each MWh pays the price, and in each period:

    Σ hours[t] · curtailed[t] ≤ max_share · Σ hours[t] · p_max_pu[t] · size, in MWh a year.
    """
    limits = nonconvex.yearly_limits(rows.n)
    having = (tables.having(rows.n, "Generator", key) for key in (nonconvex.CURTAILMENT_PRICE, *limits))
    if not (names := list(dict.fromkeys(name for own in having for name in own))):
        return
    p, available, size = _output(rows, names)
    some = available > 0
    curtailed = rows.add_variables("curtailed", names=names, lower=0.0, mask=some)
    rows.add("curtailed", [(1, curtailed), (1, p), (-available, size)], "=", names=names, mask=some)
    if (price := np.nan_to_num(rows.column("Generator", nonconvex.CURTAILMENT_PRICE, names))).any():
        pay(rows, "Generator", names, "curtailment", price, curtailed)
    for column in limits:
        share = rows.column("Generator", column, names)
        allowed = rows.horizon.yearly(available) * np.nan_to_num(share)
        hours, flat = rows.horizon.hours[:, None] * ~np.isnan(share), (*allowed.shape[:2], -1)
        lost: Term = (rows.by_stage(hours, 0.0).reshape(flat), rows.by_stage(curtailed, ABSENT).reshape(flat))
        rows.add(
            column.removeprefix("h2nh3_"),
            [lost, (-allowed, size)],
            "<=",
            dims=("scenario", "stage"),
            summed=True,
        )
