"""Operating reserves, and their prices."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features.reserves.stored import PROVIDERS, Reserve, providers, renewables, reserves
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.units import Rating
from pypsa_h2nh3.model.rows import PREFIX
from pypsa_h2nh3.network import meta, plan, tables, upstream
from pypsa_h2nh3.reports.report_data import ReportData
from pypsa_h2nh3.reports.section import Section, Table

_OPTIONS = (
    *("direction", "load_share", "renewable_share", "amount"),
    *("response_time", "duration", "shortfall_price"),
)
Names = str | Sequence[str] | None


def add_reserve(
    n: Network,
    name: str,
    *,
    direction: Literal["up", "down"] = "up",
    load_share: float | str | None = None,
    renewable_share: float | str | None = None,
    amount: Any = None,
    response_time: float | str = "15 min",
    duration: float | str = "1 h",
    shortfall_price: Any = None,
    buses: Names = None,
    providers: Names = None,
    renewables: Names = None,
) -> None:
    """Require a reserve in every snapshot. Call it once for each product and direction.

    Parameters
    ----------
    direction
        `"up"` is more output or less intake when it is called.
    load_share, renewable_share, amount
        The requirement is the sum of a share of the load, a share of renewable output, and an amount in MW
        that may change by year.
    response_time, duration
        How soon it must be fully there, which a provider's ramp rate limits, and for how long, which a
        store's level limits. In hours, or as in `"30 s"` and `"15 min"`.
    shortfall_price
        For each MW that is missing for an hour. Without it none may be missing.
    buses
        The zone whose load, renewables and providers count. By default all of the AC and DC grid.
    providers, renewables
        Names of assets or carriers. By default, renewables are the uncommitted generators that have a
        `p_max_pu` series and emit nothing. Providers are the other generators, all storage units,
        electrolysers, fuel cells, committed links, and links that feed the zone from a fuel bus.
    """
    given = fields.among(locals(), _OPTIONS)
    known = meta.read(n, "reserves")
    with fields.naming(f"add_reserve({name!r})"):
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w .-]*", name):
            raise InputError("name: names result series, so use letters, digits, spaces, '.', '-' and '_'.")
        if name in known:
            raise InputError("name: the network already has this reserve.")
        read, power = fields.Fields(n, given, _OPTIONS), Rating.of("electricity")
        if not read.given.keys() & {"load_share", "renewable_share", "amount"}:
            raise InputError("give `load_share`, `renewable_share` or `amount`.")
        price = None
        if shortfall_price is not None:
            price = read.horizon.pack(
                read.staged("shortfall_price", fields.price(n, power.amount), above=True)
            )
        entry: dict[str, Any] = {
            "direction": read.choice("direction", ("up", "down")),
            "load_share": read.one("load_share", units.share, 0.0, high=1.0),
            "renewable_share": read.one("renewable_share", units.share, 0.0, high=1.0),
            "amount": read.horizon.pack(read.staged("amount", fields.scaled(power.size), 0.0)),
            "response_time": read.one("response_time", fields.duration, above=True),
            "duration": read.one("duration", fields.duration),
            "shortfall_price": price,
            "buses": _listed("buses", buses),
            "providers": _listed("providers", providers),
            "renewables": _listed("renewables", renewables),
        }
        for bus in entry["buses"] or ():
            tables.require_bus(n, "buses", bus)
        _check_names(n, Reserve(name, **entry))
    meta.write(n, "reserves", {**known, name: entry})


def _listed(field: str, given: Any) -> list[str] | None:
    if given is None:
        return None
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError(f"{field}: must be one name or several, not {given!r}.")
    return list(dict.fromkeys(map(str, names)))


def _check_names(n: Network, reserve: Reserve) -> None:
    """Raise `InputError` for a provider or renewable that is unknown, or that cannot take part."""
    for field, components in (("providers", PROVIDERS), ("renewables", ("Generator",))):
        if (wanted := getattr(reserve, field)) is None:
            continue
        known: set[str] = set()
        usable: set[str] = set()
        for component in components:
            own = providers(n, reserve, component) if field == "providers" else renewables(n, reserve)
            for labels in (tables.asset_of(n, component), tables.static(n, component)["carrier"]):
                known, usable = known | {*labels}, usable | {*labels[own]}
        for name in wanted:
            if name not in known:
                hint = tables.suggest(name, sorted(known - {""}))
                raise InputError(
                    f"{field}: {name!r} is no {' or '.join(components)}, nor the carrier of one. {hint}"
                )
            if name not in usable:
                raise InputError(
                    f"{field}: {name!r} cannot take part. It must be an active plant at the reserve's buses, "
                    "without held set-points, and a link must have only one end there."
                )


def reserve_prices(n: Network) -> pd.DataFrame:
    """The price of holding a MW for an hour, in each period's own money, with commitment fixed.

    There is a row for each snapshot, and a column for each reserve (and scenario).
    It is NaN where the solve gave no prices.
    """
    plan.horizon_of(n)
    wanted = reserves(n)
    prices = np.zeros((len(tables.scenarios(n)), len(n.snapshots), len(wanted)))
    for i, reserve in enumerate(wanted):
        prices[..., i] = _price(n, reserve)
    return tables.frame(n, prices, [reserve.name for reserve in wanted])


def _price(n: Network, reserve: Reserve) -> NDArray[np.float64] | float:
    attr, m = reserve.series("price"), upstream.model(n)
    if meta.read(n, "result").get("objective") == n.objective and attr in n.c.buses.dynamic:
        return tables.series(n, "Bus", attr, tables.varying(n, "Bus", attr)[:1])[..., 0]
    # `n.optimize` writes none of our series, but keeps its model.
    if m is None or PREFIX + reserve.row not in m.constraints:
        return np.nan
    if (dual := upstream.dual(m, PREFIX + reserve.row)) is None or m.type != "LP":
        return np.nan
    horizon = plan.horizon_of(n)
    hours = n.snapshot_weightings["objective"].to_numpy(float) * horizon.weight[horizon.stage]
    weight = np.outer(tables.probabilities(n), hours)
    return dual / np.where(weight > 0, weight, np.nan)


def _prices_table(report: ReportData) -> pd.DataFrame:
    """Tabulate each reserve's mean and highest price, by period and scenario."""
    if not (names := list(meta.read(report.n, "reserves"))):
        return pd.DataFrame()
    prices = reserve_prices(report.n).to_numpy().reshape(len(report.n.snapshots), -1, len(names))
    rows = []
    for case in report.cases:
        for name, price in zip(names, prices[case.snapshots, case.scenario].T, strict=True):
            mean = np.average(price, weights=report.horizon.hours[case.snapshots])
            rows.append({"reserve": name, **case.labels, "mean": mean + 0.0, "highest": price.max() + 0.0})
    return pd.DataFrame(rows).dropna(subset="mean").assign(unit=f"{report.money}/MW an hour")


# Reserves share a unit's load range with commitment, so `commitment.operation` adds their constraints.
FEATURE = Feature(
    sections=(
        Section(
            "Reserves",
            "The price of holding power back, with the units’ commitment fixed.",
            tables=(Table("Reserve prices", _prices_table, "reserve_prices", "Reserve prices"),),
            before="Storage levels",
        ),
    )
)
