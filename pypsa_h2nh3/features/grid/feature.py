"""A connection to a grid outside the network: its tariff, limits and emissions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features import trade
from pypsa_h2nh3.features.grid.rows import (
    GRIDS,
    define_demand_charges,
    define_import_limits,
    define_renewable_charging,
    local_storage,
)
from pypsa_h2nh3.inputs import fields, tariffs, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.inputs.units import Rating
from pypsa_h2nh3.network import meta
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.network.selection import choose_renewables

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
    renewable_charging: bool = False,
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
    renewable_charging
        Whether the batteries and other storage units at `bus` may charge only with what `renewables` give
        in the same snapshot, and so never from the grid.
    """
    given = fields.among(locals(), _OPTIONS)
    draft = Draft(n, name)
    with fields.naming(f"add_grid_connection({name!r})"):
        draft.use_bus("bus", bus, "electricity")
        read = Fields(n, given, _OPTIONS)
        uses_renewables = (
            fields.switch("renewable_charging", renewable_charging) or max_renewable_ratio is not None
        )
        if max_export is not None and export_price is None:
            raise InputError("max_export: needs an `export_price`.")
        if renewables is not None and not uses_renewables:
            raise InputError("renewables: needs a `max_renewable_ratio`, or `renewable_charging`.")
        if price is None:
            raise InputError("price: is needed.")
        entry: dict[str, Any] = {"import": f"{name} import"}
        buying = tariffs.by_snapshot(read, "price", fields.price(n, _POWER.amount))
        attrs = _emitting(draft, read, entry["import"])
        trade.add_flow(draft, entry["import"], bus, "purchase", read, _POWER, "max_import", buying, **attrs)
        if export_price is not None:
            entry["export"] = f"{name} export"
            selling = tariffs.by_snapshot(read, "export_price", fields.price(n, _POWER.amount))
            _refuse_arbitrage(n, buying, selling)
            trade.add_flow(draft, entry["export"], bus, "sale", read, _POWER, "max_export", selling)
        if demand_charge is not None:
            tariffs.months(n, "demand_charge")
            charge = read.staged("demand_charge", fields.price(n, _monthly_power))
            entry["demand_charge"] = read.horizon.pack(charge)
        if max_renewable_ratio is not None:
            entry["max_renewable_ratio"] = read.one("max_renewable_ratio", units.share)
        if renewable_charging:
            entry["renewable_charging"] = True
        if uses_renewables:
            entry["renewables"] = choose_renewables(n, renewables)
        draft.then(meta.write, n, GRIDS, {**meta.read(n, GRIDS), name: entry})
    draft.commit()


def _monthly_power(unit: str) -> float:
    return _POWER.size(unit.removesuffix("/month"))


def _refuse_arbitrage(n: Network, buying: tariffs.Price, selling: tariffs.Price) -> None:
    if (above := (tariffs.as_array(selling) > tariffs.as_array(buying)).any(axis=0)).any():
        raise InputError(
            f"export_price: is above the price at {n.snapshots[[above.argmax()]].tolist()[0]}, "
            "so a plan would import only to export."
        )


def _emitting(draft: Draft, read: Fields, generator: str) -> dict[str, Any]:
    """Draft a carrier with the highest emission factor. Return the attributes that scale it over time."""
    if "emissions" not in read.given:
        return {}
    rate = tariffs.by_snapshot(read, "emissions", lambda value: units.emission_rate(value, "electricity"))
    if tariffs.as_array(rate).min() < 0:
        raise InputError("emissions: must not be negative.")
    if not (most := float(tariffs.as_array(rate).max())):
        return {}
    draft.add("Carrier", generator, co2_emissions=most, color="#8d99ae")
    efficiency = most / np.clip(rate, 1e-9 * most, math.inf)
    if np.ndim(efficiency) == 2:  # PyPSA's files lose a scenario's series where it is exactly 1 throughout
        efficiency = np.nextafter(efficiency, 0.0)
    return {"carrier": generator, "efficiency": efficiency}


def _doubts(n: Network, horizon: Horizon) -> Iterator[str]:
    for name, grid in meta.read(n, GRIDS).items():
        if "renewable_charging" in grid and not local_storage(n, grid):
            yield f"Grid connection {name!r}: renewable_charging has no effect without storage at its bus."
        if "demand_charge" in grid and (longest := horizon.step.max()) > 1.0 + 1e-6:
            yield (
                f"Grid connection {name!r}: the demand_charge is paid on means over up to {longest:g} h, "
                "which are below the peaks that a meter sees."
            )


FEATURE = Feature(
    check=_doubts, rules=(define_demand_charges, define_import_limits, define_renewable_charging)
)
