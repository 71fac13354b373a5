"""Costs that change with size, and efficiencies that change with load."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features import pathway, plant_parts
from pypsa_h2nh3.features.curves.cost import define_cost_curves
from pypsa_h2nh3.features.curves.part_load import define_part_load
from pypsa_h2nh3.features.curves.stored import COST_CURVE, PART_LOAD, put_curve
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.network.selection import first_having

_DEAREST = 10.0  # a cost share above this is probably a price, or a percentage without "%"


def add_cost_curve(
    n: Network,
    name: str,
    *,
    cost: Mapping[Any, Any] | None = None,
    fixed_om: Mapping[Any, Any] | None = None,
    component: str | None = None,
) -> None:
    """Let an asset's unit costs change with the size that is built. Each vintage is priced on its own size.

    The total cost is linear between the sizes given. Outside them the unit cost stays level.
    A second call replaces the first.

    Parameters
    ----------
    cost, fixed_om
        For each size, the unit cost as a share of the asset's own: `{"50 MW": 1, "200 MW": "90 %"}`.
    component
        The component type, where several types have this name.
    """
    with fields.naming(f"add_cost_curve({name!r})"):
        component = tables.locate(n, name, tables.PLANTS, component)
        table = tables.static(n, component)[tables.asset_of(n, component) == name]
        new = table[table[f"{tables.NOMINAL[component]}_extendable"]]
        if new.empty:
            raise InputError("name: its size is fixed, so it has no cost to scale. Make it extendable.")
        if cost is None and fixed_om is None:
            raise InputError("give `cost`, `fixed_om` or both.")
        if table.index.isin(tables.having(n, component, tables.RETIREMENT_COST)).any():
            raise InputError("name: an asset that may retire early cannot have a cost curve.")
        own = {"cost": n.c[component].capital_cost, "fixed_om": n.c[component].static["fom_cost"]}
        size, curve = fields.scaled(_rating(n, component, name, new.iloc[0]).size), {}
        for key, given in (("cost", cost), ("fixed_om", fixed_om)):
            if given is not None:
                with fields.naming(key):
                    if not own[key].loc[tables.keys(n, new.index)].any():
                        raise InputError("is a share of the asset's own, which is zero.")
                    curve[key] = _cost_points(given, size)
    put_curve(n, component, list(new.index), COST_CURVE, curve)


def add_part_load_curve(n: Network, name: str, *, efficiency: Mapping[Any, Any]) -> None:
    """Let a link's efficiency follow its load, which is a share of the size that is built.

    The output at `bus1` is linear between the loads given. Outside them the efficiency stays level.
    A second call replaces the first.

    Parameters
    ----------
    efficiency
        For each load: `{0.1: 0.6, "30 %": "68 %", 1: "55.5 kWh/kg"}`.
    """
    with fields.naming(f"add_part_load_curve({name!r})"):
        tables.locate(n, name, ("Link",))
        table = tables.static(n, "Link")[tables.asset_of(n, "Link") == name]
        rating = _rating(n, "Link", name, table.iloc[0])
        if (tables.series(n, "Link", "p_min_pu", table.index) < 0).any():
            raise InputError("name: this link may run backwards. Its p_min_pu must not be negative.")
        if "cofires" in meta.asset(n, "Link", name):
            raise InputError("name: co-firing takes its efficiency from the unit that it fires.")
        if not rating.efficiency > 0:
            raise InputError(f"name: the link's own efficiency must be above 0, not {rating.efficiency:g}.")
        with fields.naming("efficiency"):
            parse = partial(units.efficiency, source=rating.input, product=rating.output)
            points = _points(
                efficiency,
                partial(fields.checked, parse=units.share, high=plant_parts.OVERLOAD),
                # A heat pump, whose own efficiency is above 1, has no such ceiling.
                partial(fields.checked, parse=parse, high=1.0 if rating.efficiency <= 1 else None),
            )
    curve = {"points": [[load, value / rating.efficiency] for load, value in points]}
    put_curve(n, "Link", list(table.index), PART_LOAD, curve)


def _rating(n: Network, component: str, name: str, row: pd.Series) -> units.Rating:
    """Return the asset's rating, such that a plain size is in the MW or MWh that `capacities` reports."""
    entry = meta.asset(n, component, name)
    rating = replace(pathway.rating_of(n, component, row), ageing=entry.get("ageing", 1.0))
    rated_on = entry.get("rated_on")
    return replace(
        rating, side="out" if rated_on == "output" else "in", stored=rating.stored or rated_on == "energy"
    )


def _points(given: Any, key: fields.Parser, value: fields.Parser) -> list[list[float]]:
    if not isinstance(given, Mapping | pd.Series) or not len(given):
        raise InputError(f"must be a dictionary with an entry for each point, not {given!r}.")
    points: dict[float, float] = {}
    for at, entry in given.items():
        with fields.naming(f"at {at!r}"):
            if (where := key(at)) in points:
                raise InputError("this point is given twice.")
            points[where] = value(entry)
    return [list(point) for point in sorted(points.items())]


def _cost_points(given: Any, size: fields.Parser) -> list[list[float]]:
    def share(value: Any) -> float:
        number, unit = units.split(value)
        if "/" in unit or (not unit and number > _DEAREST):
            raise InputError(f"must be a share of the asset's own unit cost, such as '90 %', not {value!r}.")
        return fields.checked(value, units.share, high=_DEAREST, above=True)

    points = _points(given, partial(fields.checked, parse=size), share)
    if (np.diff(np.prod(points, axis=1)) < -1e-9 * points[-1][0]).any():
        raise InputError("the unit cost falls so fast that a larger plant would cost less in total.")
    return points


def _refusal(n: Network) -> str:
    cost = first_having(n, COST_CURVE, "has a cost curve")
    return cost or first_having(n, PART_LOAD, "has a part-load curve")


FEATURE = Feature(refusal=_refusal, rules=(define_part_load,), last=(define_cost_curves,))
