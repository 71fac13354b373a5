"""An electrolyser's stack replacements and water, as parts of its fixed and running costs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network
from pypsa.costs import annuity

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.hydrogen import water
from pypsa_h2nh3.inputs import economics, fields, units
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.inputs.units import Rating
from pypsa_h2nh3.network import meta, plan, tables
from pypsa_h2nh3.network.horizon import ONLY, Horizon

OPTIONS = ("stack_cost", "stack_life", "degradation", "water_use", "water_price")
STACKS = "stack replacement"


@dataclass
class Upkeep:
    running: NDArray[np.float64]  # by stage, for each MWh of electricity
    fixed: NDArray[np.float64] | float = 0.0  # by stage of building, for each MW and year
    entry: dict[str, Any] = field(default_factory=dict)  # for the asset's entry in `n.meta`

    def add_running(self, read: Fields, part: str, cost: NDArray[np.float64]) -> None:
        self.running = self.running + cost
        self.entry.setdefault("running", {})[part] = read.horizon.pack(cost)


def read_upkeep(read: Fields, rating: Rating) -> Upkeep:
    """Read the water and stack costs. A life in years gives a fixed cost, one in hours a running cost."""
    upkeep = Upkeep(np.zeros(len(read.horizon.periods)))
    if {"water_use", "water_price"} & read.given.keys():
        upkeep.entry[water.USE] = use = read.one("water_use", lambda value: water.use(value, rating))
        if "water_price" in read.given:
            price = read.staged("water_price", fields.price(read.n, water.volume))
            upkeep.add_running(read, "water", use * price)
    if {"stack_cost", "stack_life"} & read.given.keys():
        cost = _stack_cost(read, rating)
        if life_in_hours(read):
            hours = read.one("stack_life", fields.hours, above=True)
            upkeep.add_running(read, "stack replacement", cost / hours)
        else:
            life = life_in_years(read)
            lifetimes = read.staged("lifetime", fields.years, above=True, high=math.inf)
            rate = fields.recalled(economics.discount_rate, read.n)
            upkeep.fixed = yearly = cost * [_levelled(rate, life, own) for own in lifetimes]
            pack = read.horizon.pack
            upkeep.entry["stack"] = {"life": life, "cost": pack(cost), "yearly": pack(yearly)}
    return upkeep


def _stack_cost(read: Fields, rating: Rating) -> NDArray[np.float64]:
    """Return the price for a MW by stage, which may be given as a percentage of the electrolyser's."""
    price = fields.price(read.n, rating.size)
    with fields.naming(read.name("stack_cost")):
        is_share = read.unit("stack_cost") == "%"
    if not is_share:
        return read.staged("stack_cost", price)
    whole = read.staged("cost", price, lead=read.one("lead_time", fields.years, 0.0))
    return read.staged("stack_cost", units.share, high=1.0) * whole


def life_in_hours(read: Fields) -> bool:
    with fields.naming(read.name("stack_life")):
        return read.unit("stack_life") in ("h", "hour", "hours")


def life_in_years(read: Fields) -> float:
    return read.one("stack_life", _stack_years, low=0.5)


def _levelled(rate: float, life: float, lifetime: float) -> float:
    """The annuity of paying 1 every `life` years, within the plant's lifetime but not at its start or end."""
    if math.isinf(lifetime):
        return float(annuity(rate, life)) * (1 + rate) ** -life
    times = life * np.arange(1, math.ceil(lifetime / life - 1e-9))
    return float(((1 + rate) ** -times).sum() * annuity(rate, lifetime))


def _stack_years(value: Any) -> float:
    if (years := fields.years(value)) > 100:
        raise InputError(f"{value!r} would be years. Write full-load hours as '{years:g} h'.")
    return years


def items(n: Network, horizon: Horizon) -> Iterator[tuple[str, str, str, float]]:
    """Yield pairs of cost items that move stack and water costs out of fixed O&M and operation."""
    weight = n.snapshot_weightings["objective"].to_numpy() * horizon.weight[horizon.stage]
    for component, asset, entry in meta.assets(n):
        if "stack" not in entry and "running" not in entry:
            continue
        table = tables.static(n, component)[plan.assets(n, component) == asset]
        for part, stored in entry.get("running", {}).items():
            price = weight * horizon.unpack(stored, 0.0)[horizon.stage]
            paid = tables.probabilities(n) @ (price @ tables.series(n, component, "p", table.index))
            for name, value in zip(table.index, paid.tolist(), strict=True):
                yield from ((component, name, "operation", -value), (component, name, part, value))
        if "stack" in entry:
            yearly = entry["stack"]["yearly"]
            served = pd.Series(horizon.weight @ plan.sizes(n, component), tables.static(n, component).index)
            for name, built in table["build_year"].items():
                value = float(served[name] * yearly.get(str(built), yearly.get(str(ONLY), 0.0)))
                yield from ((component, name, "fixed O&M", -value), (component, name, STACKS, value))
