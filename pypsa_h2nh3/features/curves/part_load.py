"""Part-load efficiency curves for links whose size is optimised."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.curves.stored import PART_LOAD, stored_curve
from pypsa_h2nh3.methods.sos.sets import SOS
from pypsa_h2nh3.model.rows import ABSENT, OPERATION, PREFIX, Labels, Rows
from pypsa_h2nh3.network import meta, selection, tables, upstream
from pypsa_h2nh3.solvers.problem import Floats


@dataclass(frozen=True)
class _Curve:
    """The breakpoints within the links' load range. `output` is in MW per MW of size and of efficiency."""

    variable: str
    names: list[str]
    load: Floats
    output: Floats

    def weights(self, rows: Rows) -> Labels:
        """Return the labels of the breakpoint weights, as `[scenario, snapshot, name, point]`."""
        return rows.labels_of(rows.m.variables[PREFIX + self.variable], self.names)

    def extra(self, rows: Rows) -> Floats:
        """Return, per unit of each weight, the output beyond what the link's constant efficiency gives."""
        return rows.series("Link", "efficiency", self.names)[..., None] * (self.output - self.load)


def _curves(rows: Rows) -> Iterator[_Curve]:
    for number, names in selection.marked(rows.n, "Link", PART_LOAD).items():
        loads, shares = np.array(stored_curve(rows.n, PART_LOAD, number)["points"]).T
        table = tables.static(rows.n, "Link").loc[names]
        # The points are those of a new stack, and age as the link's own efficiency does.
        shares /= meta.asset(rows.n, "Link", tables.asset_of(rows.n, "Link")[names[0]]).get("ageing", 1.0)
        least = rows.series("Link", "p_min_pu", names).min()
        most = rows.series("Link", "p_max_pu", names).max()
        if least < 0 or table["delay"].any():
            raise InputError(f"Link {names[0]!r}: a part-load curve needs p_min_pu ≥ 0 and no delay.")
        # A unit that may be off, or down for maintenance, runs below its minimum.
        least = 0.0 if table.filter(["committable", "maintainable"]).any(axis=None) else least
        load = np.unique([least, *loads[(least < loads) & (loads < most)], most])
        output = np.where(load < loads[0], load * shares[0], np.interp(load, loads, loads * shares))
        output = np.where(load > loads[-1], load * shares[-1], output)
        yield _Curve(f"part_load {number}", names, load, output)


def define_part_load(rows: Rows) -> None:
    """size = Σ weight[k], p = Σ load[k] · weight[k], output = efficiency · Σ output[k] · weight[k], in MW.

    These constraints give the curve's convex hull. An SOS2 on the weights keeps the solution on the curve.
    """
    for curve in _curves(rows):
        names, point = curve.names, f"{curve.variable} point".replace(" ", "_")
        p, rows.axes[point] = rows.labels("Link", "p", names), len(curve.load)
        serving = p != ABSENT
        weights = rows.add_variables(
            curve.variable, (*OPERATION, point), names, lower=0.0, mask=serving[..., None]
        )
        size, each = rows.size("Link", names), [weights[..., k] for k in range(len(curve.load))]
        if np.isinf(size.fixed).any():
            raise InputError(f"Link {names[0]!r}: a part-load curve needs a finite p_nom.")
        rows.add(
            f"{curve.variable} size", [*((1, w) for w in each), (-1, size)], "=", names=names, mask=serving
        )
        terms = [*zip(curve.load, each, strict=True), (-1, p)]
        rows.add(f"{curve.variable} load", terms, "=", names=names, mask=serving)
        _add_to_balance(rows, names, curve.extra(rows), weights)
        rows.readers.insert(0, partial(_read, rows, curve))
        rows.sos += _sets(curve, weights) if len(curve.load) > 2 else []


def extra_output(rows: Rows, names: Sequence[str]) -> tuple[Floats, Labels]:
    """Return the links' output beyond `efficiency · p`, as terms by `[scenario, snapshot, name, point]`."""
    curves = list(_curves(rows))
    shape = (len(tables.scenarios(rows.n)), len(rows.snapshots), len(names))
    labels = np.full((*shape, max((len(curve.load) for curve in curves), default=0)), ABSENT)
    coefficients = np.zeros(labels.shape)
    for curve in curves:
        weights, extra = curve.weights(rows), curve.extra(rows)
        for i, name in enumerate(names):
            if name in curve.names:
                own, points = curve.names.index(name), slice(len(curve.load))
                labels[:, :, i, points], coefficients[:, :, i, points] = weights[:, :, own], extra[:, :, own]
    return coefficients, labels


def _add_to_balance(rows: Rows, names: list[str], extra: Floats, weights: Labels) -> None:
    buses = tables.static(rows.n, "Link").loc[names, "bus1"].to_numpy()
    for name in upstream.constraints_named(rows.m, upstream.BALANCE):
        constraint = rows.m.constraints[name]
        feeds = constraint.indexes["name"].to_numpy()[:, None] == buses
        if not feeds.any():
            continue
        shape = (*weights.shape[:2], len(feeds), -1)
        labels = np.where(feeds[:, :, None], weights[:, :, None], ABSENT).reshape(shape)
        coefficients = np.where(feeds[:, :, None], extra[:, :, None], 0.0).reshape(shape)
        order = [OPERATION.index(dim) for dim in constraint.vars.dims[:-1]]
        old = constraint.coeffs.to_numpy(), constraint.vars.to_numpy()
        new = (
            np.moveaxis(array, order, range(len(order))).reshape(*old[0].shape[:-1], -1)
            for array in (coefficients, labels)
        )
        rows.replace_terms(name, *(np.concatenate(pair, axis=-1) for pair in zip(old, new, strict=True)))


def _read(rows: Rows, curve: _Curve) -> None:
    """Correct the result `p1` for the curve, since PyPSA computed it from the constant efficiency."""
    n = rows.n
    output = tables.series(n, "Link", "p1", curve.names)
    output[:, rows.horizon.rows] -= (curve.extra(rows) * rows.solved(curve.weights(rows))).sum(axis=-1)
    tables.put_series(n, "Link", "p1", output, curve.names)


def _sets(curve: _Curve, weights: Labels) -> Iterator[SOS]:
    # Rounding onto the curve keeps the output, which frees some input rather than oversupplying bus1.
    position = curve.output if (np.diff(curve.output) > 0).all() else curve.load
    for name, own in zip(curve.names, np.moveaxis(weights, 2, 0), strict=True):
        yield SOS(f"The part-load curve of {name!r}", own[own[..., 0] != ABSENT][..., None], 2, position)
