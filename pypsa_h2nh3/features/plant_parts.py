"""Links and tanks, as hydrogen plants, ammonia plants and storage share them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_h2nh3.features import pathway
from pypsa_h2nh3.inputs import economics, fields, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.fields import Fields, over_time
from pypsa_h2nh3.inputs.units import Rating
from pypsa_h2nh3.model.rows import ABSENT, Rows, Term
from pypsa_h2nh3.network import meta, tables

MAX_INFLOW = "h2nh3_max_inflow"  # share of a store's size per hour
MAX_OUTFLOW = "h2nh3_max_outflow"
_FLOW_LIMITS = {"max_inflow": MAX_INFLOW, "max_outflow": MAX_OUTFLOW}
CONVERTER = (*pathway.OPTIONS, "marginal_cost", "min_load", "max_load")
TANK = (
    *pathway.OPTIONS,
    "min_level",
    "max_level",
    *_FLOW_LIMITS,
    "self_discharge",
    "round_trip_efficiency",
)
OVERLOAD = 2.0  # a load above this is probably a percentage without "%"


def converter(
    read: Fields, rating: Rating, carrier: str, bus0: str, bus1: str, upkeep: Any = 0.0
) -> dict[str, Any]:
    """The attributes of a link with a load range. `upkeep` is a further running cost, by stage."""
    least, most = read.span("min_load", "max_load", OVERLOAD)
    running = read.staged("marginal_cost", fields.price(read.n, rating.amount), 0.0)
    return {
        "carrier": carrier,
        "bus0": bus0,
        "bus1": bus1,
        "efficiency": rating.efficiency,
        "p_min_pu": least,
        "p_max_pu": most,
        "marginal_cost": over_time(read, running + upkeep),
    }


def add_tank(draft: Draft, bus: str, substance: str, options: Any, technology: str) -> None:
    """Draft a tank at `bus`, unless `options` leaves it out. Its level is cyclic within each period."""
    if read := Fields.of_part(draft.n, options, TANK, "tank", technology):
        least, most = read.span("min_level", "max_level", 1.0)
        attrs = {"bus": bus, "carrier": f"{substance} tank", "e_min_pu": least, "e_max_pu": most}
        attrs["standing_loss"] = read.one("self_discharge", units.hourly_share, 0.0, high=1.0)
        for key, column in _FLOW_LIMITS.items():
            if key in read.given:
                attrs[column] = read.one(key, units.hourly_share, above=True)
        if (kept := read.one("round_trip_efficiency", units.share, 1.0, high=1.0, above=True)) < 1:
            attrs["bus"] = _add_lossy_pipes(draft, bus, substance, kept**0.5)
        rating = Rating.of(substance, stored=True)
        pathway.add_asset(draft, "Store", f"{bus} tank", read, rating, attrs | cycling(read, "e_cyclic"))


def _add_lossy_pipes(draft: Draft, bus: str, substance: str, efficiency: float) -> str:
    """Draft and return a tank's own bus, with lossy links in and out, since a store has no efficiency."""
    inside, role = f"{bus} tank", f"{substance} tank pipe"
    draft.add_bus(inside, substance, beside=bus)
    for name, bus0, bus1 in ((f"{inside} inlet", bus, inside), (f"{inside} outlet", inside, bus)):
        attrs = {"carrier": role, "efficiency": efficiency, "p_nom_extendable": True, tables.ASSET: name}
        draft.add("Link", name, bus0=bus0, bus1=bus1, **attrs)
        draft.then(meta.put_asset, draft.n, "Link", name, {"role": role, "unsized": True})
    return inside


def cycling(read: Fields, flag: str) -> dict[str, bool]:
    """Return the flags that make storage cyclic in each period. With periods, PyPSA warns if both are set."""
    return {flag: not read.horizon.staged, f"{flag}_per_period": True}


def companion_cost(read: Fields, technology: str, measure: Any) -> NDArray[np.float64] | float:
    """The default cost of equipment that comes with an asset, with its replacements over the asset's life."""
    if "cost" in read.given:
        return 0.0
    other = Fields(read.n, {}, (), read.label, technology)
    rate, lead = economics.discount_rate(read.n), read.one("lead_time", fields.years, 0.0)
    own, its = (f.staged("lifetime", fields.years, above=True, high=np.inf) for f in (read, other))
    replacements = economics.annuity(rate, pd.Series(its)) / economics.annuity(rate, pd.Series(own))
    return other.staged("cost", fields.price(read.n, measure), lead=lead) * np.asarray(replacements)


def define_flow_limits(rows: Rows) -> None:
    """-max_inflow · size ≤ p[t] ≤ max_outflow · size, in MW."""
    for column, sign in ((MAX_INFLOW, -1), (MAX_OUTFLOW, 1)):
        if names := list(tables.having(rows.n, "Store", column)):
            p = rows.labels("Store", "p", names)
            terms: list[Term] = [(sign, p), (-rows.column("Store", column, names), rows.size("Store", names))]
            rows.add(column.removeprefix("h2nh3_"), terms, "<=", names=names, mask=p != ABSENT)
