"""Name the constraint, asset and time of a matrix row or column, for messages to the user."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pypsa_h2nh3.model.arrays import Arrays
from pypsa_h2nh3.model.rows import PREFIX, Labels, Meaning, Rows
from pypsa_h2nh3.network import tables, upstream
from pypsa_h2nh3.solvers.problem import Flags, Integers


@dataclass(frozen=True)
class RowGroup:
    """Rows or columns of one family and asset. `members` index the rows or columns that were looked up."""

    family: str
    name: str
    members: Integers
    item: Any  # linopy's constraint or variable
    at: dict[str, Integers]  # by dimension, each member's position


class RowNames:
    def __init__(self, rows: Rows, model: Arrays) -> None:
        self._rows, self._model = rows, model

    def balances(self) -> Flags:
        return self._rows_of(upstream.constraints_named(self._rows.m, upstream.BALANCE))

    def policies(self) -> Flags:
        """Return a mask of the rows that are policy limits, such as a carbon cap."""
        return self._rows_of(name for name in self._rows.m.constraints if self.meaning(name).policy)

    def _rows_of(self, families: Iterable[str]) -> Flags:
        found, labels = np.zeros(len(self._model.rows), bool), self._model.rows
        for start, end in (self._rows.m.constraints[family].range for family in families):
            found |= (start <= labels) & (labels < end)
        return found

    def meaning(self, family: str) -> Meaning:
        """Return the `Meaning` registered for a family, or else derive one from PyPSA's name for it."""
        if family in self._rows.meanings:
            return self._rows.meanings[family]
        limit, table = family.removeprefix(upstream.GLOBAL), tables.static(self._rows.n, "GlobalConstraint")
        if limit != family:
            tonnes = limit in table.index and table.at[limit, "carrier_attribute"] == "co2_emissions"
            return Meaning("t" * tonnes, "the global constraint {name}", policy=True)
        known = (entry for pattern, entry in upstream.WORDS.items() if re.fullmatch(pattern, family))
        words, unit = next(known, ("", ""))
        return Meaning(unit, words, policy=bool(re.match(upstream.POLICY, family)))

    def of_rows(self, rows: Integers) -> Iterator[RowGroup]:
        return _grouped(self._rows.m.constraints, self._model.rows[rows])

    def of_columns(self, columns: Integers) -> Iterator[RowGroup]:
        return _grouped(self._rows.m.variables, self._model.columns[columns])

    def words(self, place: RowGroup) -> str:
        """Describe a group, as in "the largest size of Generator 'wind'"."""
        family = place.family.removeprefix(PREFIX)
        component, name = family.split("-")[0], place.name
        if family.startswith(upstream.GLOBAL):
            name = family.removeprefix(upstream.GLOBAL)
        if words := self.meaning(place.family).words:
            return words.replace("{component}", component).replace("{name}", repr(name))
        rule = family.removeprefix(f"{component}-" if component in tables.NOMINAL else "")
        return f"the {rule}" if " of " in rule else f"the rule {rule!r}" + (f" of {name!r}" if name else "")

    def amount(self, place: RowGroup, value: float) -> str:
        """Format a value with the unit of the group's family, if that is known."""
        unit = self.meaning(place.family).unit
        return f"{value / 1e6:.3g} Mt" if unit == "t" and value >= 1e5 else f"{_number(value)} {unit}".strip()

    def when(self, place: RowGroup, worst: int) -> str:
        """Describe the time and scenario of member `worst`, and count the other members."""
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


def _grouped(container: Any, labels: Labels) -> Iterator[RowGroup]:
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
            yield RowGroup(family, name, members[own], item, {dim: each[own] for dim, each in at.items()})


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def sentence(*parts: str) -> str:
    text = " ".join(filter(None, parts))
    return f"{text[0].upper()}{text[1:]}."
