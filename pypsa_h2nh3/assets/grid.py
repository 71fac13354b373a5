"""A connection to a grid outside the network: its tariff, limits and emissions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pypsa import Network

from pypsa_h2nh3.assets import fields, prices, trade, units
from pypsa_h2nh3.assets.draft import Draft
from pypsa_h2nh3.assets.fields import Fields
from pypsa_h2nh3.assets.units import Rating
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import project, record, tables

_OPTIONS = (
    "price",
    "export_price",
    "demand_charge",
    "max_import",
    "max_export",
    "max_renewable_ratio",
    "emissions",
)
_POWER = Rating.of("electricity")


def add_grid_connection(
    n: Network,
    name: str,
    bus: str,
    *,
    price: Any,
    export_price: Any = None,
    demand_charge: Any = None,
    max_import: float | str | None = None,
    max_export: float | str | None = None,
    max_renewable_ratio: float | str | None = None,
    renewables: str | Sequence[str] | None = None,
    emissions: Any = None,
) -> None:
    """Buy and sell electricity at `bus`, through the generators `"<name> import"` and `"<name> export"`.

    Parameters
    ----------
    price, export_price
        A price such as `"80 EUR/MWh"`, prices by year, a series by snapshot, or a tariff: 24 hours from
        midnight, 12 months, or a table of both. Give the last two a unit as `(tariff, "EUR/kWh")`.
        With scenarios, a table may have a series for each, in a column of its name.
        Without an `export_price` nothing is exported.
    demand_charge
        Paid each month on that month's highest import, such as `"5 EUR/kW"`.
    max_import, max_export
        The greatest power.
    max_renewable_ratio, renewables
        Imports stay below this share of the capacity of these generators. By default they are all that
        have a `p_max_pu` series and emit nothing.
    emissions
        Of imports, in tonnes per MWh or as in `"400 g/kWh"`. It may change as a price does.
    """
    given = fields.among(locals(), _OPTIONS)
    draft = Draft(n, name)
    with fields.naming(f"add_grid_connection({name!r})"):
        draft.use_bus("bus", bus, "electricity")
        read = Fields(n, given, _OPTIONS)
        for key, needed in (("max_export", export_price), ("renewables", max_renewable_ratio)):
            if (given | {"renewables": renewables})[key] is not None and needed is None:
                other = "an `export_price`" if key == "max_export" else "a `max_renewable_ratio`"
                raise InputError(f"{key}: needs {other}.")
        if price is None:
            raise InputError("price: is needed.")
        entry: dict[str, Any] = {"import": f"{name} import"}
        buying = prices.by_snapshot(read, "price", fields.price(n, _POWER.amount))
        attrs = _emitting(draft, read, entry["import"])
        trade.add_flow(draft, entry["import"], bus, "purchase", read, _POWER, "max_import", buying, **attrs)
        if export_price is not None:
            entry["export"] = f"{name} export"
            selling = prices.by_snapshot(read, "export_price", fields.price(n, _POWER.amount))
            _refuse_arbitrage(n, buying, selling)
            trade.add_flow(draft, entry["export"], bus, "sale", read, _POWER, "max_export", selling)
        if demand_charge is not None:
            project.months(n, "demand_charge")
            charge = read.staged("demand_charge", fields.price(n, _monthly_power))
            entry["demand_charge"] = read.horizon.pack(charge)
        if max_renewable_ratio is not None:
            entry["max_renewable_ratio"] = read.one("max_renewable_ratio", units.share)
            entry["renewables"] = choose_renewables(n, renewables)
        draft.then(record.write, n, project.GRIDS, {**record.read(n, project.GRIDS), name: entry})
    draft.commit()


def choose_renewables(n: Network, given: Any) -> list[str]:
    names = project.chosen("renewables", given, tables.asset_of(n, "Generator"), project.renewables(n))
    if not names:
        raise InputError("renewables: there are none. Add wind and solar first, or name the generators.")
    return names


def _monthly_power(unit: str) -> float:
    return _POWER.size(unit.removesuffix("/month"))


def _refuse_arbitrage(n: Network, buying: prices.Price, selling: prices.Price) -> None:
    if (above := (prices.as_array(selling) > prices.as_array(buying)).any(axis=0)).any():
        raise InputError(
            f"export_price: is above the price at {n.snapshots[[above.argmax()]].tolist()[0]}, "
            "so a plan would import only to export."
        )


def _emitting(draft: Draft, read: Fields, generator: str) -> dict[str, Any]:
    """A carrier of its own holds the factor, and the generator's efficiency any change over time."""
    if "emissions" not in read.given:
        return {}
    rate = prices.by_snapshot(read, "emissions", lambda value: units.emission_rate(value, "electricity"))
    if prices.as_array(rate).min() < 0:
        raise InputError("emissions: must not be negative.")
    if not (most := float(prices.as_array(rate).max())):
        return {}
    draft.claim("Carrier", generator)
    draft.then(lambda: read.n.add("Carrier", generator, co2_emissions=most, color="#8d99ae"))
    return {"carrier": generator, "efficiency": most / np.clip(rate, 1e-9 * most, math.inf)}
