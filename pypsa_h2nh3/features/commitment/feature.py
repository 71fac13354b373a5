"""Clustered unit commitment, in hours, for a generator, link or process that the network already has."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features import plant_parts, ramps
from pypsa_h2nh3.features.commitment import columns, operation
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.fields import Fields, Quantity, duration, switch
from pypsa_h2nh3.inputs.places import substance_at
from pypsa_h2nh3.inputs.units import Rating
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.network.horizon import Horizon

_OPTIONS = (
    *("unit_size", "min_load", "min_up_time", "min_down_time", "start_cost", "stop_cost", "wear_cost"),
    *("ramp_up", "ramp_down", "start_load", "stop_load", "standby_power"),
)


def add_commitment(
    n: Network,
    name: str,
    *,
    unit_size: Quantity = None,
    min_load: Quantity = None,
    min_up_time: Quantity = None,
    min_down_time: Quantity = None,
    start_cost: Quantity = None,
    stop_cost: Quantity = None,
    wear_cost: Quantity = None,
    ramp_up: Quantity = None,
    ramp_down: Quantity = None,
    start_load: Quantity = None,
    stop_load: Quantity = None,
    standby_power: Quantity = None,
    relaxed: bool = False,
    component: str | None = None,
) -> None:
    """Run the generator, link or process `name`, with all its vintages, as a cluster of equal units.

    Times, costs and start loads that are not given come from PyPSA's attributes of the same meaning.

    Parameters
    ----------
    unit_size
        The size of one unit, in which new capacity is also built. By default `p_nom_mod`, or else all of
        a fixed size. A plain number is measured as the asset's other sizes are.
    min_load
        Of a running unit, as a share of its size. By default the asset's `p_min_pu`, which becomes 0.
    min_up_time, min_down_time
        In hours. A long restart is a long `min_down_time`.
    start_cost, stop_cost
        For one unit, or for its size as in `"60 EUR/MW"`. With standby, only cold starts and stops pay.
    wear_cost
        For each hour that a unit runs, or for its size as in `"2 EUR/MW"`.
    ramp_up, ramp_down
        Of a running unit, as a share of its size per hour, or as in `"4 %/min"`. By default the asset's own.
    start_load, stop_load
        The most that a unit gives in its first and last snapshot, as a share of its size. By default
        what its ramp allows from zero, and at least its minimum load.
    standby_power
        Gives units a third state, in which they stay warm. One takes this share of its rated electricity,
        or an amount such as `"0.2 MW"`, through a generator `"<name> standby"`.
    relaxed
        Whether fractions of units may run and be built, which keeps the model linear.
    component
        The component type, where several types have this name.
    """
    given = fields.among(locals(), _OPTIONS)
    draft = Draft(n, name)
    with fields.naming(f"add_commitment({name!r})"):
        component = tables.locate(n, name, tables.CONVERTERS, component)
        table = tables.static(n, component)[tables.asset_of(n, component) == name]
        names, entry = list(table.index), meta.asset(n, component, name)
        if {"unsized", "cofires"} & entry.keys():
            raise InputError("name: it is no plant of its own. For co-firing, commit the unit that is fired.")
        if not np.isnan(tables.values(n, component, columns.UNIT_SIZE, names)).all():
            raise InputError("name: it is committed already.")
        for fault in columns.clashes(n, component, names):
            raise InputError(f"name: {fault}")
        rating = _rating(n, component, table.iloc[0], entry)
        unit = _unit_size(Fields(n, given, _OPTIONS), rating, table, entry)
        inherited, reset = _inherit(n, component, table, given, unit)
        read = Fields(n, given | inherited, _OPTIONS)
        if not switch("relaxed", relaxed):
            for fault in columns.broken_units(n, component, names, unit):
                raise InputError(f"unit_size: {fault}")
            for period, size in entry.get("min_capacity", {}).items():
                most = entry["max_capacity"].get(period, math.inf)
                if math.ceil(size / unit - 1e-6) > most / unit + 1e-6:
                    raise InputError("unit_size: no whole number of such units meets the asset's capacity.")
            if not np.allclose(modules := table["p_nom_mod"] / unit, modules.round()):
                raise InputError("unit_size: the asset's p_nom_mod is no whole number of such units.")
        attrs = {columns.UNIT_SIZE: unit, columns.RELAXED: float(relaxed)} | ramps.limits(read)
        attrs |= _loads(read, component, names) | _costs(read, rating, unit)
        for key, column in (("min_up_time", columns.MIN_UP), ("min_down_time", columns.MIN_DOWN)):
            attrs[column] = read.one(key, duration, 0.0, high=units.HOURS_A_YEAR)
        if standby_power is not None:
            attrs[columns.STANDBY_POWER] = _add_standby(draft, read, component, name, table.iloc[0], unit)
        draft.then(tables.assign, n, component, names, attrs | reset)
        if not relaxed:
            draft.then(columns.build_whole_units, n, component, name, unit)
    draft.commit()


def _inherit(
    n: Network, component: str, table: pd.DataFrame, given: Mapping[str, Any], unit: float
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the options implied by PyPSA's commitment attributes, and the defaults to reset those to.

    An attribute that differs by snapshot, scenario or vintage is left as it is, and each solve warns of it.
    """
    step = n.snapshot_weightings["stores"].to_numpy(float)
    # PyPSA's costs are those of one module, or else of the whole row.
    whole = table["p_nom_mod"].where(table["p_nom_mod"] > 0, table["p_nom"] * ~table["p_nom_extendable"])
    part = (unit / whole.where(whole > 0, unit)).to_numpy()
    scale = {"time": step[:, None], "cost": part, "load": 1.0}
    options, reset = {}, {}
    for attr in columns.unused(n, component, list(table.index)).keys() & columns.OPTION_OF.keys():
        key = columns.OPTION_OF[attr]
        values = np.unique(tables.series(n, component, attr, table.index) * scale[key[-4:]])
        if given[key] is None and len(values) == 1:
            options[key] = float(values[0])
        if given[key] is not None or key in options:
            reset[attr] = n.c[component].defaults.at[attr, "default"]
    return options, reset


def _rating(n: Network, component: str, row: pd.Series, entry: Mapping[str, Any]) -> Rating:
    if component != "Link":
        return Rating.of((substance_at(n, row["bus"]) if component == "Generator" else "") or "electricity")
    taken, given = (substance_at(n, row[port]) or "electricity" for port in ("bus0", "bus1"))
    side = "out" if entry.get("role") in ("fuel cell", "ammonia synthesis", "ammonia cracker") else "in"
    return Rating(taken, given, side, float(row["efficiency"]), ageing=entry.get("ageing", 1.0))


def _unit_size(read: Fields, rating: Rating, table: pd.DataFrame, entry: Mapping[str, Any]) -> float:
    def measure(unit: str) -> float:
        """Return the size of one `unit`. The asset's own unit is stored, since `t/a` depends on its hours."""
        if unit != entry.get("unit"):
            return rating.size(unit)
        return entry["unit_size"] / (rating.efficiency if entry["rated_on"] == "output" else 1.0)

    if "unit_size" in read.given:
        return read.one("unit_size", fields.scaled(measure), above=True)
    modules = {*table["p_nom_mod"]} - {0.0}
    if len(modules) == 1:
        return float(modules.pop())
    sizes = {*table["p_nom"]}
    if table["p_nom_extendable"].any():
        least, most = (entry.get(key, {}) for key in ("min_capacity", "max_capacity"))
        sizes = {*least.values()} if least == most else set()
    if len(sizes) != 1 or not 0 < (size := float(sizes.pop())) < math.inf:
        raise InputError("unit_size: is needed, since the asset has no one fixed size.")
    return size


def _loads(read: Fields, component: str, names: list[str]) -> dict[str, Any]:
    n, attrs = read.n, dict[str, Any]()
    if "min_load" in read.given:
        least = np.full(len(names), read.one("min_load", units.share, high=plant_parts.OVERLOAD))
    elif tables.varying(n, component, "p_min_pu").isin(names).any():
        raise InputError("min_load: is needed, since p_min_pu is a series. That stays a floor on the total.")
    else:
        least = tables.values(n, component, "p_min_pu", names).ravel()
    if least.max() > (most := np.nanmax(tables.series(n, component, "p_max_pu", names))):
        raise InputError(f"min_load: {least.max():g} is above the greatest p_max_pu, {most:g}.")
    for key, column in (("start_load", columns.START_LOAD), ("stop_load", columns.STOP_LOAD)):
        if key in read.given:
            attrs[column] = read.one(key, units.share, high=plant_parts.OVERLOAD)
            read.ordered("min_load", least, key, attrs[column])
    return attrs | {columns.MIN_LOAD: least, "p_min_pu": 0.0}


def _costs(read: Fields, rating: Rating, unit: float) -> dict[str, float]:
    price = fields.price(read.n, lambda text: rating.size(text) / unit if text not in ("", "unit") else 1.0)

    def for_one_unit(value: Any) -> float:
        number, text = units.split(value)
        return price(f"{number!r} {text}/unit" if text and "/" not in text else value)

    costs = {"start_cost": columns.START_COST, "stop_cost": columns.STOP_COST, "wear_cost": columns.WEAR_COST}
    return {column: read.one(key, for_one_unit, 0.0) for key, column in costs.items()}


def _add_standby(draft: Draft, read: Fields, component: str, name: str, row: pd.Series, unit: float) -> float:
    """Add the standby generator at the asset's electricity bus, inputs first. Return the MW of one unit."""
    n, flows = read.n, {"bus": 1.0}
    if component == "Link":
        flows = {"bus0": -1.0, "bus1": row["efficiency"]}
        flows |= {f"bus{port}": row[f"efficiency{port}"] for port in tables.ports(n, component)[2:]}
    elif component == "Process":
        flows = {f"bus{port}": row[f"rate{port}"] for port in tables.ports(n, component)}
    ports = [port for port in flows if row[port] and not substance_at(n, row[port])]
    if not ports:
        raise InputError("standby_power: the asset has no electricity bus to take it from.")
    port = min(ports, key=lambda port: flows[port] > 0)
    rated = abs(flows[port]) * unit

    def power(value: Any) -> float:
        number, text = units.split(value)
        return (
            units.share(value) * rated if text in ("", "%") else number * Rating.of("electricity").size(text)
        )

    taken, sink = read.one("standby_power", power), f"{name} standby"
    if taken > rated:
        raise InputError(f"standby_power: is {taken:g} MW, above the {rated:g} MW of a unit at full load.")
    attrs = {"p_nom_extendable": True, "p_min_pu": -1.0, "p_max_pu": 0.0, tables.ASSET: sink}
    draft.add("Generator", sink, bus=row[port], carrier="standby", **attrs)
    entry = {"role": "standby", "unsized": True, "standby": {"component": component, "unit": name}}
    draft.describe("Generator", sink, entry)
    return taken


def _unused_attributes(n: Network, horizon: Horizon) -> Iterator[str]:
    for component in tables.CONVERTERS:
        committed = list(tables.having(n, component, columns.UNIT_SIZE))
        for attr, names in columns.unused(n, component, committed).items() if committed else ():
            option = columns.OPTION_OF.get(attr)
            cure = f"Give it as one `{option}`." if option else "A period's first snapshot has no past."
            yield f"{component} {tables.some(names)}: add_commitment's units do not use {attr}. {cure}"


FEATURE = Feature(
    check=_unused_attributes,
    prepare=operation.drop_results,
    named_assets=operation.named_assets,
    rules=(operation.define_operation,),
)
