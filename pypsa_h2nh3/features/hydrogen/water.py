"""An electrolyser's water, and the desalination plant that may supply it."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features import pathway
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.inputs.places import WATER
from pypsa_h2nh3.inputs.units import Rating
from pypsa_h2nh3.network import meta, plan, tables

USE = "water_use"  # in an electrolyser's entry in `n.meta`: m3 for each MWh of electricity
_CUBIC_METRES = {"": 1.0, "m3": 1.0, "m³": 1.0, "t": 1.0, "L": 1e-3, "l": 1e-3, "kg": 1e-3}
_HOURS = {"h": 1.0, "d": 24.0, "day": 24.0}
_DESALINATION = (*pathway.OPTIONS, "electricity_use", "marginal_cost")


def volume(unit: str) -> float:
    """Return the m3 in one `unit` of water, which may be spelt as technology-data's `m^3-H2O`."""
    if (symbol := re.sub(r"\^|[-_]H2O", "", unit).strip()) not in _CUBIC_METRES:
        raise InputError(f"water is measured in m3, t, L or kg, not {unit!r}.")
    return _CUBIC_METRES[symbol]


def _ratio(value: Any, example: str) -> tuple[float, str, str]:
    number, unit = units.split(value)
    above, slash, below = unit.partition("/")
    if not slash:
        raise InputError(f"{value!r} needs a unit, as in {example!r}.")
    return number, above, below


def use(value: Any, rating: Rating) -> float:
    """Convert water use per amount of hydrogen to cubic metres per MWh of electricity."""
    number, water, hydrogen = _ratio(value, "15 L/kg")
    return number * volume(water) * rating.efficiency / Rating.of("hydrogen").amount(hydrogen)


def _electricity_use(value: Any) -> float:
    number, energy, water = _ratio(value, "3.5 kWh/m3")
    return number * Rating.of("electricity").amount(energy) / volume(water)


class _WaterRating(Rating):
    """Measures a link by its water, of which `efficiency` is the m3 for a MWh. A plain size is in m3/h."""

    def size(self, text: str) -> float:
        water, _, period = (text or "m3/h").strip("()").partition("/")
        if period.strip() not in _HOURS:
            raise InputError(f"{text!r} cannot measure this size, which is in m3/d or m3/h.")
        return self.amount(water) / _HOURS[period.strip()]

    def amount(self, text: str) -> float:
        return volume(text) / self.efficiency

    def counts(self, text: str) -> bool:
        return True  # as with ships, its units are none of energy


def add_desalination(draft: Draft, plant: str, bus: str, given: Any, electrolyser: Fields | None) -> str:
    """Draft a link from electricity to a water bus in m3. Return that bus, or "" if `given` asks for none."""
    if not (read := Fields.of_part(draft.n, given, _DESALINATION, "desalination", "seawater desalination")):
        return ""
    if not electrolyser or "water_use" not in electrolyser.given:
        raise InputError("desalination: needs an electrolyser with a `water_use`, such as '15 L/kg'.")
    if "water_price" in electrolyser.given:
        raise InputError(
            "electrolyser.water_price: the desalination supplies the water, which would be paid twice. "
            "Leave it out, or give it as desalination.marginal_cost."
        )
    electricity = read.one("electricity_use", _electricity_use, above=True)
    rating = _WaterRating("electricity", WATER, "out", 1 / electricity)
    running = read.staged("marginal_cost", fields.price(draft.n, rating.amount), 0.0)
    draft.add_bus(water := f"{plant} water", WATER, beside=bus)
    draft.then(tables.assign, draft.n, "Bus", [water], {"unit": "m3"})
    attrs = {"carrier": "desalination", "bus0": bus, "bus1": water, "efficiency": rating.efficiency}
    attrs["marginal_cost"] = fields.over_time(read, running)
    pathway.add_asset(draft, "Link", f"{plant} desalination", read, rating, attrs, unit="m3/d")
    return water


def water_used(n: Network) -> pd.Series:
    """The expected m3 a year of each electrolyser with a `water_use`, by `name` and `period` (or 0)."""
    horizon, assets, found = plan.horizon_of(n), plan.assets(n, "Link"), {}
    for _, asset, entry in meta.assets(n, USE):
        power = tables.series(n, "Link", "p0", assets.index[assets == asset])
        energy = tables.probabilities(n) @ horizon.yearly(power).sum(axis=2) * horizon.probability
        for period, total in pd.Series(energy).groupby(horizon.dates).sum().items():
            found[asset, period] = entry[USE] * total
    index = pd.MultiIndex.from_tuples(found, names=["name", "period"])
    return pd.Series(list(found.values()), index, float, "water")
