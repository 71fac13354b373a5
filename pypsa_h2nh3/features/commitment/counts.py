"""Variables and constraints for counts of units: starts, stops, and minimum up and down times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.commitment import columns
from pypsa_h2nh3.features.ramps import RAMP
from pypsa_h2nh3.model.rows import ABSENT, Labels, Rows, Size, Term
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.network.cycles import Cycles

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Clusters:
    """Components of one type, as clusters of equal units. Arrays are `[scenario, snapshot, name]`."""

    def __init__(self, rows: Rows, component: str, names: Sequence[str]) -> None:
        self.rows, self.component, self.names = rows, component, list(names)
        self.cycles = Cycles.of(rows.n, rows.horizon)
        self.p = self.labels("p_dispatch" if component == "StorageUnit" else "p")
        self.unit = self.column(columns.UNIT_SIZE)  # 0 where the row is not committed
        self.committed = (self.p != ABSENT) & (self.unit > 0)
        self.whole = (self.unit > 0) & (self.column(columns.RELAXED) == 0)
        self.size = rows.size(component, names)
        self.per_unit = np.divide(1.0, self.unit, out=np.zeros_like(self.unit), where=self.unit > 0)
        if counted := [name for name, whole in zip(names, self.whole.any(axis=(0, 1)), strict=True) if whole]:
            unit = tables.values(rows.n, component, columns.UNIT_SIZE, counted)
            for fault in columns.broken_units(rows.n, component, counted, unit):
                raise InputError(f"{fault} Give it a whole number of units.")
            # A size taken from an earlier plan may fall short of its last unit by a solver's tolerance.
            exact = (np.where(self.whole, self.size.fixed, 0.0) * self.per_unit).round() * self.unit
            self.size = Size(self.size.labels, np.where(self.whole, exact, self.size.fixed))

    def labels(self, attr: str) -> Labels:
        return self.rows.labels(self.component, attr, self.names)

    def column(self, attr: str, empty: float = 0.0) -> Floats:
        found = self.rows.column(self.component, attr, self.names)
        return np.where(np.isnan(found), empty, found)

    def series(self, attr: str) -> Floats:
        return self.rows.series(self.component, attr, self.names)

    def add(self, name: str, terms: Sequence[Term], sense: str, mask: Any, rhs: Any = 0.0) -> None:
        """Add a constraint for these components, where `mask` holds."""
        if np.any(mask):
            label, meaning = f"{self.component}-{name}", RAMP if "ramp" in name else None
            self.rows.add(
                label, terms, sense, rhs, names=self.names, mask=mask, meaning=meaning, limits=self.component
            )

    def variables(self, name: str, mask: Any, *, integer: Any = False, upper: Any = np.inf) -> Labels:
        """Add non-negative variables where `mask` holds, integer where `integer` does."""
        labels = np.full(self.p.shape, ABSENT)
        for whole, suffix in ((True, ""), (False, " real")):
            if (own := np.broadcast_to(mask & (np.asarray(integer) == whole), labels.shape)).any():
                label = f"{self.component}-{name}{suffix}"
                made = self.rows.add_variables(
                    label,
                    names=self.names,
                    lower=0.0,
                    upper=upper,
                    mask=own,
                    integer=whole,
                    stored=(self.component, columns.STATUS) if whole and name == "status" else None,
                )
                labels[own] = made[own]
        return labels

    def count(self, name: str, mask: Any) -> Labels:
        most = np.where(self.size.labels == ABSENT, self.size.fixed, self.column("p_nom_max"))
        upper = np.where(self.unit > 0, most, 0.0) * self.per_unit
        upper = np.where(self.whole, np.floor(upper + 1e-6), upper)
        return self.variables(name, mask, integer=self.whole, upper=upper)

    def earlier(self, labels: Labels) -> Labels:
        at = self.cycles.before()
        return np.where(at[:, None] >= 0, labels[:, at], ABSENT)

    def later(self, labels: Labels) -> Labels:
        at, found = self.cycles.before(), np.full_like(labels, ABSENT)
        found[:, at[at >= 0]] = labels[:, at >= 0]
        return found

    def switches(
        self, name: str, count: Labels, mask: Any, *, integer: Any = False, free: Any = True
    ) -> tuple[Labels, Labels]:
        """count[t] - count[t-1] = starts[t] - stops[t], where both are 0 unless the count is `free`."""
        mask = mask & (count != ABSENT) & self.cycles.follows
        starts = self.variables(f"{name} starts", mask & free, integer=integer)
        stops = self.variables(f"{name} stops", mask & free)
        self.add(
            f"{name} change", [(1, count), (-1, self.earlier(count)), (-1, starts), (1, stops)], "=", mask
        )
        return starts, stops

    def stay(self, name: str, switched: Labels, hours: Floats, room: Sequence[Term], mask: Any) -> None:
        """Σ switched[τ] ≤ room[t], in units, over t and the τ that began less than `hours` before it."""
        step, hours = self.rows.horizon.step, np.broadcast_to(hours, self.unit.shape)
        longest = np.where(self.unit > 0, hours, 0.0).max(axis=(0, 1))
        # One family for each power of two, so that a long window does not pad the rows of all the others.
        group = np.ceil(np.log2(np.maximum(longest / step[step > 0].min(initial=np.inf), 1.0)))
        for power in np.unique(group):
            own = np.flatnonzero(group == power)
            terms: list[Term] = [(1, switched[..., own])]
            elapsed = np.zeros(len(step))
            for back in range(1, int(2**power) + 1):
                at = self.cycles.before(back)
                elapsed += np.where(at >= 0, step[at], np.inf)
                if not (within := elapsed[:, None] < hours[..., own] - 1e-9).any():
                    break
                terms.append((within, switched[:, at][..., own]))
            terms += [(-np.broadcast_to(a, switched.shape)[..., own], _part(v, own)) for a, v in room]
            label, names = f"{self.component}-{name} {2**power:g}", [self.names[i] for i in own]
            self.rows.add(label, terms, "<=", names=names, mask=mask[..., own])

    def pay(self, part: str, price: Floats, labels: Labels) -> None:
        """Charge `price` per unit and hour on these variables, as `part` of `h2.costs`."""
        if ((price != 0) & (labels != ABSENT)).any():
            self.rows.pay(self.component, self.names, part, price, labels)

    def report(self, attr: str, values: Floats, mask: Any) -> None:
        """Store a result series for the components where `mask` is ever true."""
        own = np.flatnonzero(np.broadcast_to(mask, values.shape).any(axis=(0, 1)))
        self.rows.put_result(self.component, attr, values[..., own], [self.names[i] for i in own])

    def counted(self, labels: Labels) -> Floats:
        found = self.rows.solved(labels)
        return np.where(self.whole, found.round(), found) + 0.0


def _part(variable: Labels | Size, own: NDArray[np.intp]) -> Labels | Size:
    if isinstance(variable, Size):
        return Size(variable.labels[own], variable.fixed[..., own])
    return variable[..., own]
