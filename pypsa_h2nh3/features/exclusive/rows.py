"""The SOS1 constraints that forbid charging and discharging at once, and valid inequalities for them.

Storage that does only one at a time shares its power between the two, and its level has room for each alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.battery import MAX_LEVEL, MIN_LEVEL
from pypsa_h2nh3.features.curves.stored import PART_LOAD
from pypsa_h2nh3.features.exclusive.stored import EXCLUSIVE, before_pipes
from pypsa_h2nh3.methods.sos.sets import SOS
from pypsa_h2nh3.model.rows import ABSENT, Labels, Rows, Size, Term
from pypsa_h2nh3.model.sums import HOURLY
from pypsa_h2nh3.network import meta, selection, tables
from pypsa_h2nh3.network.cycles import Cycles
from pypsa_h2nh3.solvers.problem import Floats


def define_storage_units(rows: Rows) -> None:
    """charge / -p_min_pu + discharge / p_max_pu ≤ size, in MW, and in MWh, for a step of Δ hours:

    level[t] + Δ · discharge / efficiency ≤ the greatest level,
    level[t] - Δ · efficiency · charge ≥ the least level · (1 - standing loss)^Δ.
    """
    if not (names := list(tables.having(rows.n, "StorageUnit", EXCLUSIVE))):
        return

    def series(attr: str) -> Floats:
        return rows.series("StorageUnit", attr, names)

    charge, discharge, level = (
        rows.labels("StorageUnit", attr, names) for attr in ("p_store", "p_dispatch", "state_of_charge")
    )
    size, inward, outward = rows.size("StorageUnit", names), -series("p_min_pu"), series("p_max_pu")
    both = (charge != ABSENT) & (inward > 0) & (outward > 0)
    terms: list[Term] = [(outward, charge), (inward, discharge), (-inward * outward, size)]
    rows.add("exclusive_power", terms, "<=", names=names, mask=both)

    step, hours = rows.horizon.step[:, None], rows.column("StorageUnit", "max_hours", names)
    least = np.nan_to_num(rows.column("StorageUnit", MIN_LEVEL, names)) * hours
    most = np.nan_to_num(rows.column("StorageUnit", MAX_LEVEL, names), nan=1.0) * hours
    plain = both & _follows(rows)[:, None] & (series("inflow") == 0) & np.isfinite(hours)
    terms = [(1, level), (step / np.where(plain, series("efficiency_dispatch"), 1), discharge), (-most, size)]
    rows.add("exclusive_full", terms, "<=", names=names, mask=plain)
    kept = (1 - series("standing_loss")) ** step
    terms = [(1, level), (-step * series("efficiency_store"), charge), (-least * kept, size)]
    rows.add("exclusive_empty", terms, ">=", names=names, mask=plain)
    _define_converters(rows, names)


def _define_converters(rows: Rows, names: list[str]) -> None:
    """charge + discharge ≤ the size of a battery's own converter, in MW."""
    for _, battery, entry in meta.assets(rows.n, "converter"):
        cells = list(tables.vintages(rows.n, "StorageUnit", battery).intersection(names))
        links = list(tables.vintages(rows.n, "Link", entry["converter"]))
        if not (cells and links and _alone(rows, "StorageUnit", cells, links)):
            continue
        reach = np.maximum(rows.series("Link", "p_max_pu", links), -rows.series("Link", "p_min_pu", links))
        terms: list[Term] = [
            (1, rows.labels("StorageUnit", f"p_{way}", cells)) for way in ("store", "dispatch")
        ]
        terms.append((-reach * (rows.labels("Link", "p", links) != ABSENT), rows.size("Link", links)))
        rows.add(f"exclusive_power of {battery!r}", terms, "<=", dims=HOURLY, summed=True)


def define_stores(rows: Rows) -> None:
    """Add the inequalities of `define_storage_units` for stores; that on power only for fixed links."""
    for stores, chargers, dischargers in _stores(rows):
        charge, discharge = rows.labels("Link", "p", chargers), rows.labels("Link", "p", dischargers)
        sizes = rows.size("Link", chargers), rows.size("Link", dischargers)
        if all((size.labels == ABSENT).all() and np.isfinite(size.fixed).all() for size in sizes):
            inward, outward = _reach(rows, chargers, sizes[0]), _reach(rows, dischargers, sizes[1])
            share = np.divide(inward, outward, out=np.zeros_like(inward), where=outward > 0)
            terms: list[Term] = [(1, charge), (share, discharge)]
            rows.add(f"exclusive_power of {stores[0]!r}", terms, "<=", inward[..., 0], HOURLY, summed=True)
        if not _alone(rows, "Store", stores, chargers + dischargers):
            continue
        level = rows.labels("Store", "e", stores)
        size = rows.size("Store", stores)
        step = rows.horizon.step[:, None]
        least, most = (
            rows.series("Store", f"e_{end}_pu", stores) * (level != ABSENT) for end in ("min", "max")
        )
        kept = (1 - rows.series("Store", "standing_loss", stores)) ** step
        stored = step * rows.series("Link", "efficiency", chargers)
        for name, flow, sense, limit in (
            ("full", (step, discharge), "<=", np.maximum(most, kept * np.roll(most, 1, axis=1))),
            ("empty", (-stored, charge), ">=", np.minimum(least, kept * np.roll(least, 1, axis=1))),
        ):
            terms = [(1, level), flow, (-limit, size)]
            rows.add(
                f"exclusive_{name} of {stores[0]!r}",
                terms,
                sense,
                dims=HOURLY,
                mask=_follows(rows),
                summed=True,
            )
        # In a run's first snapshot, only this bounds a tank's pipes, which have no size.
        if (rows.column("Store", "e_initial", stores) >= 0).all() and (least >= 0).all():
            terms = [(stored, charge), (-most.max(axis=1, keepdims=True), size)]
            name = f"exclusive_intake of {stores[0]!r}"
            rows.add(name, terms, "<=", dims=HOURLY, mask=~_follows(rows), summed=True)


def _reach(rows: Rows, links: list[str], size: Size) -> Floats:
    most = rows.series("Link", "p_max_pu", links) * size.fixed * (rows.labels("Link", "p", links) != ABSENT)
    return most.sum(axis=2, keepdims=True)


def _follows(rows: Rows) -> Any:
    """Return a mask of the snapshots that do not open a period or a representative day."""
    return ~Cycles.of(rows.n, rows.horizon).first


def _alone(rows: Rows, component: str, names: list[str], links: list[str]) -> bool:
    """Return whether only these storage components and links, linear and undelayed, are at their bus."""
    n, own = rows.n, tables.static(rows.n, component).loc[names]
    attached = sum(
        int(tables.static(n, kind)[f"bus{port}"].isin(own["bus"]).sum())
        for kind in (*tables.NOMINAL, "Load")
        for port in tables.ports(n, kind)
    )
    table = tables.static(n, "Link").loc[links]
    backwards = (rows.series("Link", "p_min_pu", links) < 0) & (rows.series("Link", "efficiency", links) != 1)
    plain = (own["sign"] == 1).all() and not table["delay"].any() and not backwards.any()
    curved = table.index.isin(tables.having(n, "Link", PART_LOAD)).any()
    piecewise = any(len(curve.columns) for curve in n.c.links.piecewise.values())
    return bool(attached == len(names) + len(links) and plain and not curved and not piecewise)


def _plants(rows: Rows, component: str) -> Iterator[tuple[int, str, list[str]]]:
    """Yield the rule number, bus and vintages of each exclusive storage, separately for each bus."""
    buses = tables.static(rows.n, component)["bus"]
    for number, names in selection.marked(rows.n, component, EXCLUSIVE).items():
        for bus in buses[names].unique():
            yield number, bus, [name for name in names if buses[name] == bus]


def _stores(rows: Rows, *, beyond_pipes: bool = False) -> Iterator[tuple[list[str], list[str], list[str]]]:
    """Yield stores, chargers and dischargers; with `beyond_pipes`, also a lossy tank's outer links."""
    links, table = selection.marked(rows.n, "Link", EXCLUSIVE), tables.static(rows.n, "Link")
    for number, inside, stores in _plants(rows, "Store"):
        outer = before_pipes(rows.n).get(inside) if beyond_pipes else None
        for bus in filter(None, (inside, outer)):
            chargers = [name for name in links.get(number, ()) if table.at[name, "bus1"] == bus]
            dischargers = [name for name in links.get(-number, ()) if table.at[name, "bus0"] == bus]
            if chargers and dischargers:
                if (rows.series("Link", "p_min_pu", chargers + dischargers) < 0).any():
                    raise InputError(
                        f"Store {stores[0]!r}: with exclusive charging its links cannot run backwards."
                    )
                yield stores, chargers, dischargers


def define_sets(rows: Rows) -> None:
    for _, _, names in _plants(rows, "StorageUnit"):
        flows = (rows.labels("StorageUnit", f"p_{way}", names) for way in ("store", "dispatch"))
        rows.sos.append(_pairs(names[0], *flows))
    for stores, chargers, dischargers in _stores(rows, beyond_pipes=True):
        flows = (rows.labels("Link", "p", links) for links in (chargers, dischargers))
        rows.sos.append(_pairs(stores[0], *flows))


def _pairs(name: str, charge: Labels, discharge: Labels) -> SOS:
    labels = np.full((*charge.shape[:2], 2, max(charge.shape[2], discharge.shape[2])), ABSENT)
    labels[:, :, 0, : charge.shape[2]], labels[:, :, 1, : discharge.shape[2]] = charge, discharge
    both = (labels != ABSENT).any(axis=3).all(axis=2)
    return SOS(f"Exclusive charging of {name!r}", labels[both], 1, np.arange(2.0))
