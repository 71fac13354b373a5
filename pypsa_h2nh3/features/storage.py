"""A general store of electricity, whose units each charge or discharge: pumped hydro or compressed air."""

from __future__ import annotations

from typing import Any

import numpy as np
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features import battery, pathway, plant_parts, ramps
from pypsa_h2nh3.features.commitment import columns
from pypsa_h2nh3.features.commitment.counts import Clusters
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.fields import Fields, Quantity, switch
from pypsa_h2nh3.inputs.units import Rating
from pypsa_h2nh3.model.rows import ABSENT
from pypsa_h2nh3.network import emissions

_OWN = (
    *("max_hours", "charge_efficiency", "discharge_efficiency", "self_discharge", "min_level", "max_level"),
    *("max_charge", "unit_size", "min_charge", "min_discharge", "ramp_up", "ramp_down"),
    *("marginal_cost", "heat_rate", "fuel_price", "emission_factor"),
)


def add_storage(
    n: Network,
    name: str,
    bus: str,
    *,
    max_hours: float | str,
    charge_efficiency: float | str,
    discharge_efficiency: float | str,
    self_discharge: Quantity = None,
    min_level: Quantity = None,
    max_level: Quantity = None,
    max_charge: Quantity = None,
    unit_size: Quantity = None,
    min_charge: Quantity = None,
    min_discharge: Quantity = None,
    ramp_up: Quantity = None,
    ramp_down: Quantity = None,
    marginal_cost: Any = None,
    heat_rate: Quantity = None,
    fuel_price: Any = None,
    emission_factor: Quantity = None,
    relaxed: bool = False,
    carrier: str = "storage",
    **investment_options: Any,
) -> None:
    """Add a store at `bus`, as storage units whose size is optimised stage by stage.

    It takes the investment options of `add_pathway`, and needs `cost` and `lifetime`. A plain size is its
    greatest discharge in MW, and a plain cost is per MW.

    Parameters
    ----------
    max_hours
        Its energy capacity divided by its size.
    charge_efficiency, discharge_efficiency
        The second may be above 1 where fuel is burnt, as in compressed air.
    self_discharge
        The share of its content lost in an hour.
    min_level, max_level
        As shares of its energy capacity.
    max_charge
        Its greatest intake, as a share of its size; 1 by default.
    unit_size
        It is built in such units, each of which either charges or discharges. Without it, or if `relaxed`,
        charging and discharging share the size in any proportion.
    min_charge, min_discharge
        Of a working unit, as shares of its greatest intake and output.
    ramp_up, ramp_down
        Of discharge less charge, as a share of the size per hour, or as in `"20 %/min"`.
    marginal_cost, heat_rate, fuel_price, emission_factor
        For each MWh discharged: a cost, the MWh of fuel burnt, whose price is per MWh, and the tonnes of
        carbon dioxide. Both prices may change by year.
    """
    given = fields.among(locals(), _OWN) | investment_options
    draft = Draft(n, name)
    with fields.naming(f"add_storage({name!r})"):
        draft.use_bus("bus", bus, "electricity")
        if not isinstance(carrier, str) or not carrier.strip():
            raise InputError(f"carrier: must be some text, not {carrier!r}.")
        read = Fields(n, given, (*_OWN, *pathway.OPTIONS))
        hours = read.one("max_hours", fields.hours, above=True)
        rating = Rating.of("electricity", max_hours=hours)
        least = read.one("min_level", units.share, 0.0, high=1.0)
        most = read.one("max_level", units.share, 1.0, high=1.0, above=True)
        read.ordered("min_level", least, "max_level", most)
        attrs = {
            "bus": bus,
            "carrier": carrier,
            "max_hours": hours,
            "p_min_pu": -read.one("max_charge", units.share, 1.0, above=True),
            "efficiency_store": read.one("charge_efficiency", units.share, high=1.0, above=True),
            "standing_loss": read.one("self_discharge", units.hourly_share, 0.0, high=1.0),
            battery.MIN_LEVEL: least,
            battery.MAX_LEVEL: most,
            **_discharge(read, rating),
            **_modes(read, rating, switch("relaxed", relaxed)),
            **ramps.limits(read),
            **plant_parts.cycling(read, "cyclic_state_of_charge"),
        }
        pathway.add_asset(draft, "StorageUnit", name, read, rating, attrs, entry={"role": "storage"})
        if not attrs[columns.RELAXED]:
            draft.then(columns.build_whole_units, n, "StorageUnit", name, attrs[columns.UNIT_SIZE])
    draft.commit()


def _discharge(read: Fields, rating: Rating) -> dict[str, Any]:
    heat = read.one("heat_rate", lambda value: units.ratio(value, "electricity", "electricity"), 0.0)
    efficiency = read.one("discharge_efficiency", units.share, above=True)
    if efficiency * (1 - heat) > 1 or efficiency > 10:
        raise InputError(
            f"discharge_efficiency: at {efficiency:g} it gives more than it takes from its store and, "
            "through `heat_rate`, from its fuel."
        )
    if "fuel_price" in read.given and not heat:
        raise InputError("fuel_price: needs a `heat_rate`.")
    price = fields.price(read.n, rating.amount)
    running = read.staged("marginal_cost", price, 0.0)
    cost = running + heat * read.staged("fuel_price", price, None if heat else 0.0)

    def per_mwh(unit: str) -> float:
        mass, _, energy = unit.partition("/")
        return units.tonnes(mass) / rating.amount(energy)

    factor = read.one("emission_factor", fields.scaled(per_mwh), None if heat else 0.0)
    attrs = {"efficiency_dispatch": efficiency, "marginal_cost": fields.over_time(read, cost)}
    return attrs | ({emissions.EMISSION_FACTOR: factor} if factor else {})


def _modes(read: Fields, rating: Rating, relaxed: bool) -> dict[str, float]:
    minima = {"min_discharge": columns.MIN_LOAD, "min_charge": columns.MIN_CHARGE}
    attrs = {column: read.one(key, units.share, 0.0, high=1.0) for key, column in minima.items()}
    if "unit_size" in read.given:
        unit = read.one("unit_size", fields.scaled(rating.size), above=True)
        if not relaxed and "capacity" in read.given:
            count = read.staged("capacity", fields.scaled(rating.size)) / unit
            if not np.allclose(count, count.round()):
                raise InputError(f"capacity: must be a whole number of units of {unit:g} MW.")
        return attrs | {columns.UNIT_SIZE: unit, columns.RELAXED: float(relaxed)}
    if key := next((key for key, column in minima.items() if attrs[column]), None):
        raise InputError(f"{key}: needs a `unit_size`.")
    return {columns.RELAXED: 1.0}


def define_modes(c: Clusters) -> None:
    """least · unit · count ≤ power ≤ most · unit · count each way, and Σ unit · count ≤ size, in MW.

    With fractions of units this comes down to discharge / most + charge / most ≤ size.
    """
    ways = (
        (columns.STATUS, c.p, np.nan_to_num(c.series("p_max_pu")), columns.MIN_LOAD),
        (
            columns.CHARGING,
            c.labels("p_store"),
            -np.nan_to_num(c.series("p_min_pu")),
            columns.MIN_CHARGE,
        ),
    )
    shared = (c.p != ABSENT) & (c.column(columns.RELAXED) > 0)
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
