"""Declare that a network's snapshots are representative days or weeks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features.typical import balance, checks
from pypsa_h2nh3.features.typical.seasonal import define_seasonal
from pypsa_h2nh3.network import calendar, meta, tables
from pypsa_h2nh3.network.horizon import ONLY, Horizon
from pypsa_h2nh3.series.arguments import whole_number


def set_representative_periods(
    n: Network,
    *,
    length: int,
    weights: Sequence[float] | Mapping[int, Sequence[float]] | None = None,
    order: Sequence[int] | Mapping[int, Sequence[int]] | None = None,
    seasonal: Sequence[str] | None = None,
    link: str = "calendar",
    wrap: bool = False,
) -> None:
    """Declare that the snapshots are representative days (or weeks) that do not follow each other in time.

    The `stores` weighting stays the length of a step. `weights` and `order` may be given by period.

    Parameters
    ----------
    length
        The snapshots in one day.
    weights
        The real days that each stands for. This sets the `objective` and `generators` weightings. By default
        they are counted from `order`, or else left as they are.
    order
        For each real day, the number of its representative, from 0. By default each stands for one unbroken
        stretch, as four days do for four seasons.
    seasonal
        The storage that is carried through the year; all other cycles within each day. By default, every
        store, and every storage unit whose `max_hours` is longer than a day.
    link
        `"calendar"` follows the real days. `"chain"` passes through each representative once, unweighted.
    wrap
        Whether ramps and commitment lead from a day's last snapshot to its first, which is otherwise free.
    """
    horizon = Horizon.of(n)
    entry = {"length": whole_number("length", length, 1), **storage_options(n, seasonal, link, wrap)}
    hours = np.full(len(horizon.rows), np.nan)
    for stage, period in enumerate(horizon.dates.tolist()):
        own = horizon.stage == stage
        count, rest = divmod(int(own.sum()), length)
        if rest:
            raise InputError(f"length: a period's {own.sum()} snapshots cannot be cut into runs of {length}.")
        days = None if weights is None else _weights(_in_period("weights", weights, horizon, period), count)
        if order is not None:
            sequence = _order(_in_period("order", order, horizon, period), count)
            key = period if isinstance(order, Mapping) else ONLY
            entry.setdefault("order", {})[str(key)] = {calendar.EVERY_SCENARIO: sequence.tolist()}
            counted = np.bincount(sequence).astype(float)
            if days is not None and not np.allclose(days / days.sum(), counted / counted.sum(), atol=0):
                raise InputError(
                    f"weights: must be in proportion to the days in `order`, {counted.tolist()}."
                )
            days = counted if days is None else days
        if days is not None:
            hours[own] = np.repeat(days, length) * horizon.step[own]
    if weights is not None or order is not None:
        n.snapshot_weightings = n.snapshot_weightings.assign(objective=hours, generators=hours)
    meta.write(n, "cycles", entry)


def storage_options(n: Network, seasonal: Sequence[str] | None, link: str, wrap: bool) -> dict[str, Any]:
    """Check `seasonal`, `link` and `wrap`, and return them in their stored form."""
    if link not in calendar.LINKS:
        raise InputError(f"link: {link!r} is not one of {', '.join(map(repr, calendar.LINKS))}.")
    if not isinstance(wrap, bool | np.bool_):
        raise InputError(f"wrap: must be True or False, not {wrap!r}.")
    entry: dict[str, Any] = {"wrap": bool(wrap), "link": link}
    if seasonal is not None:
        if not np.iterable(seasonal):
            raise InputError(f"seasonal: must be a list of names, not {seasonal!r}.")
        entry["seasonal"] = [seasonal] if isinstance(seasonal, str) else list(seasonal)
        known = sorted({name for component in calendar.LEVEL for name in tables.asset_of(n, component)})
        for name in entry["seasonal"]:
            if name not in known:
                hint = tables.suggest(name, known)
                raise InputError(f"seasonal: the network has no Store or StorageUnit {name!r}. {hint}")
    return entry


def _in_period(field: str, given: Any, horizon: Horizon, period: int) -> NDArray[np.float64]:
    if isinstance(given, Mapping):
        by_period = {str(key): value for key, value in given.items()}
        if not horizon.staged or set(by_period) != set(map(str, horizon.dates)):
            raise InputError(f"{field}: must be a list, or have one for each of the network's periods.")
        given = by_period[str(period)]
    try:
        numbers = np.array(given, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.ndim != 1 or not np.isfinite(numbers).all():
        raise InputError(f"{field}: must be a list of numbers.")
    return numbers


def _weights(days: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    if len(days) != count:
        raise InputError(f"weights: has {len(days)} entries, but there are {count} representative periods.")
    if (days <= 0).any():
        raise InputError(f"weights: must be above 0, but one is {days.min():g}.")
    return days


def _order(sequence: NDArray[np.float64], count: int) -> NDArray[np.intp]:
    if strange := sorted(set(sequence.tolist()) - set(range(count))):
        raise InputError(f"order: has {strange[0]:g}, but the representative periods are 0 to {count - 1}.")
    if unused := sorted(set(range(count)) - set(sequence.tolist())):
        raise InputError(f"order: never has {unused[0]}, so that representative period stands for nothing.")
    return sequence.astype(np.intp)


FEATURE = Feature(
    prepare=checks.mark_seasonal,
    rules=(checks.check, balance.define_balances, balance.define_pypsa_ramps),
    last=(define_seasonal,),
)
