"""A hydrogen plant: electrolyser, tank and fuel cell around a hydrogen bus."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features import pathway, plant_parts
from pypsa_h2nh3.features.hydrogen import ageing, stacks, water
from pypsa_h2nh3.inputs import defaults, fields, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.inputs.sites import Sites, add_at_each
from pypsa_h2nh3.inputs.units import Rating

_OPTIONS = (*plant_parts.CONVERTER, "efficiency")
_COMPRESSOR = (*pathway.OPTIONS, "electricity_use", "serves")
_PARTS = ("hydrogen_bus", "electrolyser", "tank", "fuel_cell", "compressor", "desalination")


def add_hydrogen(
    n: Network,
    name: str,
    bus: Sites,
    *,
    hydrogen_bus: Any = None,
    electrolyser: bool | Mapping[str, Any] = True,
    tank: bool | Mapping[str, Any] = True,
    fuel_cell: bool | Mapping[str, Any] = True,
    compressor: bool | Mapping[str, Any] = False,
    desalination: bool | Mapping[str, Any] = False,
) -> None:
    """Add a hydrogen bus `name`, and a plant that joins it to the electricity bus `bus`.

    Each part is `True` for its defaults, `False` to leave it out, or a dictionary of options: the
    investment options of `add_pathway`, and those below. Sizes are optimised, stage by stage.

    Parameters
    ----------
    bus
        Also a list of buses, for a plant `"<bus> <name>"` at each, or a table with a row for each bus and
        columns such as `electrolyser.cost`, whose values replace those given here.
    hydrogen_bus
        A bus of the network to use instead of a new one, as is a hydrogen bus with the plant's name. For
        several sites, a list, or the text that follows each bus's name.
    electrolyser
        `efficiency`, `min_load`, `max_load`, `marginal_cost`. Rated on the electricity that it takes.
        `stack_cost` for a unit of size, or as in `"15 %"` of `cost`, due after each `stack_life` in years, or
        in full-load hours as `"80000 h"`. `degradation`, the rise in the electricity for a kg, as `"1 %/a"`
        or `"0.12 %/1000h"`; `efficiency` is then a new stack's, and the plant runs on its life's mean.
        `water_use`, such as `"15 L/kg"`, and `water_price`, such as `"2 EUR/m3"`.
    tank
        `min_level`, `max_level`, `round_trip_efficiency`; `self_discharge`, `max_inflow` and `max_outflow`
        as shares an hour, the first of its content and the others of its size. Rated on what it holds.
    fuel_cell
        As the electrolyser, without stacks and water. Rated on the electricity that it gives.
    compressor
        `electricity_use` for a unit of hydrogen, on which it is rated. It `serves` the `"tank"`, or all that
        the `"electrolyser"` makes. The tank's default cost then leaves it out.
    desalination
        Supplies the electrolyser's `water_use`, in place of a `water_price`. `electricity_use`, such as
        `"3.5 kWh/m3"`, and `marginal_cost` for a m3. Rated on its water, in `m3/d` or `m3/h`.
    """
    add_at_each(n, "add_hydrogen", name, bus, fields.among(locals(), _PARTS), _draft_plant)


def _draft_plant(draft: Draft, name: str, bus: str, given: dict[str, Any]) -> None:
    n = draft.n
    draft.use_bus("bus", bus, "electricity")
    made = own = plant_parts.plant_bus(draft, name, "hydrogen", bus, "hydrogen_bus", given["hydrogen_bus"])
    pump = Fields.of_part(n, given["compressor"], _COMPRESSOR, "compressor", "hydrogen storage compressor")
    serves, compress = "", None
    if pump:
        pump.given.setdefault("serves", "tank")
        serves = pump.choice("serves", ("tank", "electrolyser"))
        if given[serves] is False or given[serves] is None:
            raise InputError(f"compressor.serves: the plant has no {serves}.")
        compress = partial(_add_compressor, draft, f"{name} compressor", pump, bus)
    if compress and serves == "electrolyser":
        draft.add_bus(made := f"{name} low pressure", "hydrogen", beside=own)
        compress(made, own, 1.0)
    read = Fields.of_part(
        n, given["electrolyser"], (*_OPTIONS, *stacks.OPTIONS), "electrolyser", "electrolysis"
    )
    water_bus = water.add_desalination(draft, name, bus, given["desalination"], read)
    if read:
        _add_converter(draft, name, "electrolyser", read, (bus, "electricity"), (made, "hydrogen"), water_bus)
    technology = "hydrogen storage tank type 1" + " including compressor" * (not pump)
    if read := Fields.of_part(n, given["tank"], plant_parts.TANK, "tank", technology):
        plant_parts.add_tank(
            draft, f"{name} tank", own, "hydrogen", read, compress if serves == "tank" else None
        )
    if read := Fields.of_part(n, given["fuel_cell"], _OPTIONS, "fuel_cell", "fuel cell"):
        _add_converter(draft, name, "fuel cell", read, (own, "hydrogen"), (bus, "electricity"))


def _add_compressor(
    draft: Draft, name: str, read: Fields, power: str, bus0: str, bus1: str, kept: float
) -> None:
    usual = defaults.constant(draft.n, read.technology, "compression-electricity-input")
    use = read.one("electricity_use", partial(units.ratio, top="electricity", bottom="hydrogen"), usual)
    attrs = {"carrier": "hydrogen compressor", "bus0": bus0, "bus1": bus1, "efficiency": kept}
    rating = Rating("hydrogen", "hydrogen", efficiency=kept)
    pathway.add_asset(draft, "Link", name, read, rating, attrs | {"bus2": power, "efficiency2": -use})


def _add_converter(
    draft: Draft,
    plant: str,
    role: str,
    read: Fields,
    source: tuple[str, str],
    product: tuple[str, str],
    water_bus: str = "",
) -> None:
    (bus0, taken), (bus1, given) = source, product
    efficiency = read.one(
        "efficiency", partial(units.efficiency, source=taken, product=given), high=1.0, above=True
    )
    rise = ageing.mean_rise(read)
    rating = Rating(taken, given, "in" if taken == "electricity" else "out", efficiency / rise, ageing=rise)
    name, upkeep = f"{plant} {role}", stacks.read_upkeep(read, rating)
    attrs = plant_parts.converter(read, rating, role, bus0, bus1, upkeep.running)
    if water_bus:
        attrs |= {"bus2": water_bus, "efficiency2": -upkeep.entry[water.USE]}
    entry = upkeep.entry | ({"ageing": rise} if "degradation" in read.given else {})
    pathway.add_asset(draft, "Link", name, read, rating, attrs, entry=entry, upkeep=upkeep.fixed)


FEATURE = Feature(rules=(plant_parts.define_flow_limits,), costs=stacks.items, sections=(ageing.SECTION,))
