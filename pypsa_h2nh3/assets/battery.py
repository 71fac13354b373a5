"""A battery with a level range, self-discharge and a degradation cost."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from pypsa import Network

from pypsa_h2nh3.assets import defaults, fields, investment, parts, units
from pypsa_h2nh3.assets.draft import Draft
from pypsa_h2nh3.assets.fields import Fields
from pypsa_h2nh3.assets.units import Rating
from pypsa_h2nh3.network import project, tables

_OWN = (
    "max_hours",
    "round_trip_efficiency",
    "min_level",
    "max_level",
    "self_discharge",
    "degradation_cost",
    "max_cycles",
)
_CONVERTER = (*investment.OPTIONS, "min_c_rate")
_CELL_HOURS = 1.0  # the default `max_hours` behind a converter of its own size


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
    max_cycles: float | None = None,
    converter: bool | Mapping[str, Any] = False,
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
    max_cycles
        The most full cycles of its level range in a year.
    converter
        `True` or a dictionary of investment options, to size and price the converter apart, in MW, as the
        link `"<name> converter"`. `min_c_rate` is its least power for each MWh of the battery. The
        battery's own cost then leaves it out, and `max_hours`, 1 by default, only limits the cells' power.
    """
    given = fields.among(locals(), _OWN) | investment_options
    draft = Draft(n, name)
    with fields.naming(f"add_battery({name!r})"):
        draft.use_bus("bus", bus, "electricity")
        read = Fields(n, given, (*_OWN, *investment.OPTIONS), technology="battery storage")
        apart = Fields.of_part(n, converter, _CONVERTER, "converter", "battery inverter")
        if apart:
            read.given.setdefault("max_hours", _CELL_HOURS)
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
        if max_cycles is not None:
            attrs[project.MAX_CYCLES] = read.one("max_cycles", units.plain)
        if apart:
            attrs["bus"], entry = _add_converter(draft, name, bus, apart)
            investment.add_asset(draft, "StorageUnit", name, read, rating, attrs, entry=entry)
        else:
            included = parts.companion_cost(read, "battery inverter", rating.size)
            investment.add_asset(draft, "StorageUnit", name, read, rating, attrs, companion=included)
    draft.commit()


def _add_converter(draft: Draft, name: str, bus: str, read: Fields) -> tuple[str, dict[str, Any]]:
    """A link in both directions; the losses stay with the cells. Returns their bus and their entry."""
    cells, link = f"{name} cells", f"{name} converter"
    draft.add("Bus", cells, **tables.static(draft.n, "Bus").loc[bus, ["carrier", "x", "y"]])
    attrs = {"carrier": "battery converter", "bus0": cells, "bus1": bus, "p_min_pu": -1.0}
    investment.add_asset(draft, "Link", link, read, Rating.of("electricity"), attrs)
    entry: dict[str, Any] = {"converter": link}
    if rate := read.one("min_c_rate", units.plain, 0.0):
        entry["min_c_rate"] = rate
    return cells, entry
