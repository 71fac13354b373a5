"""Operating reserves."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from pypsa import Network

from pypsa_h2nh3.assets import fields, units
from pypsa_h2nh3.assets.commitment import hours
from pypsa_h2nh3.assets.units import Rating
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import record, reserves, tables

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
    known = record.read(n, "reserves")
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
            "response_time": read.one("response_time", hours, above=True),
            "duration": read.one("duration", hours),
            "shortfall_price": price,
            "buses": _listed("buses", buses),
            "providers": _listed("providers", providers),
            "renewables": _listed("renewables", renewables),
        }
        for bus in entry["buses"] or ():
            tables.require_bus(n, "buses", bus)
        _check_names(n, reserves.Reserve(name, **entry))
    record.write(n, "reserves", {**known, name: entry})


def _listed(field: str, given: Any) -> list[str] | None:
    if given is None:
        return None
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError(f"{field}: must be one name or several, not {given!r}.")
    return list(dict.fromkeys(map(str, names)))


def _check_names(n: Network, reserve: reserves.Reserve) -> None:
    """A name that matches nothing would quietly change the requirement."""
    for field, components in (("providers", reserves.PROVIDERS), ("renewables", ("Generator",))):
        if (wanted := getattr(reserve, field)) is None:
            continue
        known: set[str] = set()
        usable: set[str] = set()
        for component in components:
            own = (
                reserves.providers(n, reserve, component)
                if field == "providers"
                else reserves.renewables(n, reserve)
            )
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
