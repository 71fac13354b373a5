"""A hydrogen plant: electrolyser, tank and fuel cell around a hydrogen bus."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from pypsa import Network

from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features import pathway, plant_parts
from pypsa_h2nh3.features.hydrogen import stacks
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.inputs.units import Rating

_OPTIONS = (*plant_parts.CONVERTER, "efficiency")


def add_hydrogen(
    n: Network,
    name: str,
    bus: str,
    *,
    electrolyser: bool | Mapping[str, Any] = True,
    tank: bool | Mapping[str, Any] = True,
    fuel_cell: bool | Mapping[str, Any] = True,
) -> None:
    """Add a hydrogen bus `name`, and a plant that joins it to the electricity bus `bus`.

    Each part is `True` for its defaults, `False` to leave it out, or a dictionary of options: the
    investment options of `add_pathway`, and those below. Sizes are optimised, stage by stage.

    Parameters
    ----------
    electrolyser
        `efficiency`, `min_load`, `max_load`, `marginal_cost`. Rated on the electricity that it takes.
        `stack_cost` for a unit of size, due after each `stack_life` in years, or in full-load hours as
        `"80000 h"`. `water_use`, such as `"15 L/kg"`, and `water_price`, such as `"2 EUR/m3"`.
    tank
        `min_level`, `max_level`, `round_trip_efficiency`; `self_discharge`, `max_inflow` and `max_outflow`
        as shares an hour, the first of its content and the others of its size. Rated on what it holds.
    fuel_cell
        As the electrolyser, without stacks and water. Rated on the electricity that it gives.
    """
    draft = Draft(n, name)
    with fields.naming(f"add_hydrogen({name!r})"):
        draft.use_bus("bus", bus, "electricity")
        draft.add_bus(name, "hydrogen", beside=bus)
        if read := Fields.of_part(
            n, electrolyser, (*_OPTIONS, *stacks.OPTIONS), "electrolyser", "electrolysis"
        ):
            _add_converter(draft, name, "electrolyser", read, (bus, "electricity"), (name, "hydrogen"))
        plant_parts.add_tank(
            draft, name, "hydrogen", tank, "hydrogen storage tank type 1 including compressor"
        )
        if read := Fields.of_part(n, fuel_cell, _OPTIONS, "fuel_cell", "fuel cell"):
            _add_converter(draft, name, "fuel cell", read, (name, "hydrogen"), (bus, "electricity"))
    draft.commit()


def _add_converter(
    draft: Draft, plant: str, role: str, read: Fields, source: tuple[str, str], product: tuple[str, str]
) -> None:
    (bus0, taken), (bus1, given) = source, product
    efficiency = read.one(
        "efficiency", partial(units.efficiency, source=taken, product=given), high=1.0, above=True
    )
    rating = Rating(taken, given, "in" if taken == "electricity" else "out", efficiency)
    name, upkeep = f"{plant} {role}", stacks.read_upkeep(read, rating)
    attrs = plant_parts.converter(read, rating, role, bus0, bus1, upkeep.running)
    pathway.add_asset(draft, "Link", name, read, rating, attrs, entry=upkeep.entry)
    draft.then(stacks.charge_stacks, draft.n, name)


FEATURE = Feature(rules=(plant_parts.define_flow_limits,), costs=stacks.items)
