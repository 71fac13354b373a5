"""A battery with a level range, self-discharge and a degradation cost."""

from __future__ import annotations

import math
from typing import Any

from pypsa import Network

from pypsa_h2nh3.assets import defaults, fields, investment, parts, units
from pypsa_h2nh3.assets.draft import Draft
from pypsa_h2nh3.assets.fields import Fields
from pypsa_h2nh3.assets.units import Rating
from pypsa_h2nh3.network import tables

_OWN = ("max_hours", "round_trip_efficiency", "min_level", "max_level", "self_discharge", "degradation_cost")


def add_battery(
    n: Network,
    name: str,
    bus: str,
    *,
    max_hours: float | None = None,
    round_trip_efficiency: float | str | None = None,
    min_level: float | str | None = None,
    max_level: float | str | None = None,
    self_discharge: float | str | None = None,
    degradation_cost: Any = None,
    **investment_options: Any,
) -> None:
    """Add a battery at `bus`, as storage units whose size is optimised stage by stage.

    It takes the investment options of `add_pathway`. A plain size is in MWh and a plain cost is per MWh,
    with the converter included; `"50 MW"` and `"900 EUR/kW"` refer to its power.

    Parameters
    ----------
    max_hours
        Its energy capacity divided by its power.
    round_trip_efficiency
        Shared equally between charging and discharging.
    min_level, max_level
        As shares of its energy capacity.
    self_discharge
        The share of its content lost in an hour.
    degradation_cost
        For each MWh discharged.
    """
    given = {key: value for key, value in locals().items() if key in _OWN} | investment_options
    draft = Draft(n, name)
    with fields.naming(f"add_battery({name!r})"):
        draft.use_bus("bus", bus, "electricity")
        read = Fields(n, given, (*_OWN, *investment.OPTIONS), technology="battery storage")
        hours = read.one("max_hours", fields.hours, above=True)
        usual = defaults.constant(n, "battery inverter", "efficiency")
        one_way = math.sqrt(read.one("round_trip_efficiency", units.share, usual, high=1.0, above=True))
        least, most = read.span("min_level", "max_level", 1.0)
        rating = Rating.of("electricity", stored=True, max_hours=hours)
        wear = read.staged("degradation_cost", fields.price(n, rating.amount), 0.0)
        attrs = {
            "bus": bus,
            "carrier": "battery",
            "max_hours": hours,
            "efficiency_store": one_way,
            "efficiency_dispatch": one_way,
            "standing_loss": read.one("self_discharge", units.hourly_share, high=1.0),
            "marginal_cost": parts.over_time(read, wear),
            tables.MIN_LEVEL: least,
            tables.MAX_LEVEL: most,
            **parts.cycling(read, "cyclic_state_of_charge"),
        }
        converter = parts.companion_cost(read, "battery inverter", rating.size)
        investment.add_asset(draft, "StorageUnit", name, read, rating, attrs, companion=converter)
    draft.commit()
