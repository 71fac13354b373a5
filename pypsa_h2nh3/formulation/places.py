"""Which rule, asset and time a row or a column of the model belongs to, in a planner's words."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pypsa_h2nh3.formulation.arrays import Arrays
from pypsa_h2nh3.formulation.rows import PREFIX, Labels, Rows
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.solvers.problem import Flags, Integers

BALANCE = r"Bus-.*nodal_balance"
# Limits that a planner sets by choice, as opposed to what the plant can do.
POLICY = (
    r"GlobalConstraint-|.*-e_sum_|h2nh3-(limits of|reserve |flexibility '|import limit|offtake"
    r"|(hourly|yearly)_curtailment|(matching|imports|exports|emissions) of ')"
)
_WORDS = {
    BALANCE: "the balance of bus {name}",
    r"(Line|Transformer)-(fix|ext)-s-.*": "the rating of {component} {name}",
    r".*-ext-\w_nom-upper": "the largest size of {component} {name}",
    r".*-ext-\w_nom-lower": "the least size of {component} {name}",
    r".*-(e|state_of_charge)-upper": "the energy capacity of {component} {name}",
    r".*-(e|state_of_charge)-lower": "the lowest level of {component} {name}",
    r".*-(p|p_dispatch)-upper": "the available power of {component} {name}",
    r".*-p_store-upper": "the charging power of {component} {name}",
    r".*-(p|p_dispatch|p_store)-lower": "the minimum load of {component} {name}",
    r".*-energy_balance": "the energy balance of {component} {name}",
    r".*ramp.*": "the ramp limit of {name}",
    r".*-e_sum_(max|min)": "the yearly energy limit of {component} {name}",
    r"h2nh3-(units_)?(built|in_service)": "the limit on the size of {name}",
}


@dataclass(frozen=True)
class Place:
    """Rows or columns of one family and asset. `members` are positions among those that were asked about."""

    family: str
    name: str
    members: Integers
    item: Any  # linopy's constraint or variable
    at: dict[str, Integers]  # by dimension, each member's position


class Places:
    def __init__(self, rows: Rows, model: Arrays) -> None:
        self._rows, self._model = rows, model

    def matching(self, pattern: str) -> Flags:
        """The rows whose family's name starts so."""
        found, labels = np.zeros(len(self._model.rows), bool), self._model.rows
        for family, constraint in self._rows.m.constraints.items():
            if re.match(pattern, family):
                found |= (constraint.range[0] <= labels) & (labels < constraint.range[1])
        return found

    def of_rows(self, rows: Integers) -> Iterator[Place]:
        return _grouped(self._rows.m.constraints, self._model.rows[rows])

    def of_columns(self, columns: Integers) -> Iterator[Place]:
        return _grouped(self._rows.m.variables, self._model.columns[columns])

    def words(self, place: Place) -> str:
        """Such as "the largest size of Generator 'wind'"."""
        if limit := self._limit(place):
            kind = tables.static(self._rows.n, "GlobalConstraint").at[limit, "type"]
            kind = kind.replace("_", " ") if kind.startswith("carbon") else "global constraint"
            return f"the {kind} {limit!r}"
        family, name = place.family, repr(place.name)
        component = family.removeprefix(PREFIX).split("-")[0]
        for pattern, words in _WORDS.items():
            if re.fullmatch(pattern, family):
                return words.format(component=component, name=name)
        rule = family.removeprefix(PREFIX).removeprefix(
            f"{component}-" if component in tables.NOMINAL else ""
        )
        rule = rule.replace("max_capacity", "largest size").replace("min_capacity", "least size")
        return (
            f"the {rule}" if " of " in rule else f"the rule {rule!r}" + (f" of {name}" if place.name else "")
        )

    def amount(self, place: Place, value: float) -> str:
        """With its unit, where the family has a known one."""
        if limit := self._limit(place):
            rule = tables.static(self._rows.n, "GlobalConstraint").loc[limit]
            if rule["type"].startswith("carbon") or rule["carrier_attribute"] == "co2_emissions":
                return f"{value / 1e6:.3g} Mt" if value >= 1e5 else f"{_number(value)} t"
        if re.search(r"-e-|-e_nom|-e_sum|state_of_charge|energy_balance|offtake|of Store", place.family):
            return f"{_number(value)} MWh"
        power = re.search(
            r"nodal_balance|-[ps]\b|-p_|-s_nom|ramp|capacity of|reserve |flexibility", place.family
        )
        return f"{_number(value)} MW" if power else _number(value)

    def when(self, place: Place, worst: int) -> str:
        """The time and scenario of the member at that position, and how many others there are."""
        horizon, where = self._rows.horizon, []
        for dim, positions in place.at.items():
            value = (
                place.item.indexes[dim][positions[worst]] if dim in place.item.indexes else positions[worst]
            )
            if dim == "snapshot":
                at = self._rows.snapshots.get_loc(value)
                moment = self._rows.n.snapshots[horizon.rows[at]]
                moment = moment[-1] if isinstance(moment, tuple) else moment
                where.append(
                    f"at {moment:%Y-%m-%d %H:%M}"
                    if isinstance(moment, pd.Timestamp)
                    else f"at snapshot {moment}"
                )
                where.append(self._stage(horizon.stage[at]))
            elif dim in ("stage", "period"):
                where.append(self._stage(horizon.index.get_loc(value)))
            elif dim == "scenario":
                where.append(f"in the scenario {value!r}")
        text = " ".join(filter(None, where))
        others = len(place.members) - 1
        return f"{text}, and {others:,} more time{'s' * (others > 1)}" if others and text else text

    def _stage(self, stage: int) -> str:
        horizon = self._rows.horizon
        if horizon.nodes:
            return f"of the node {horizon.nodes[stage]!r}"
        return f"in {horizon.periods[stage]}" if horizon.staged else ""

    @staticmethod
    def _limit(place: Place) -> str:
        if place.family.startswith(f"{PREFIX}limits of"):
            return place.name
        return (
            place.family.removeprefix("GlobalConstraint-")
            if place.family.startswith("GlobalConstraint-")
            else ""
        )


def _grouped(container: Any, labels: Labels) -> Iterator[Place]:
    for family, item in container.items():
        start, end = item.range
        if not (members := np.flatnonzero((start <= labels) & (labels < end))).size:
            continue
        shape, dims = item.labels.shape, item.labels.dims
        at = dict(zip(dims, np.unravel_index(labels[members] - start, shape), strict=True)) if dims else {}
        names = at.pop("name", np.full(len(members), -1))
        for position in np.unique(names):
            own = names == position
            name = "" if position < 0 else str(item.indexes["name"][position])
            yield Place(family, name, members[own], item, {dim: each[own] for dim, each in at.items()})


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def sentence(*parts: str) -> str:
    text = " ".join(filter(None, parts))
    return f"{text[0].upper()}{text[1:]}."
