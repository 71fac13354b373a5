"""The reserves that each asset holds, and the headroom, ramp and energy that they take. All in MW."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features import ramps
from pypsa_h2nh3.features.battery import MAX_LEVEL, MIN_LEVEL
from pypsa_h2nh3.features.commitment import columns
from pypsa_h2nh3.features.commitment.counts import Clusters, Floats, Mask
from pypsa_h2nh3.features.reserves.stored import Reserve, converters, zone
from pypsa_h2nh3.model.rows import ABSENT, Labels, Rows, Term
from pypsa_h2nh3.model.sums import HOURLY
from pypsa_h2nh3.network import meta, tables


@dataclass(frozen=True)
class Offer:
    """The variables for one reserve, as held by the components of one type."""

    reserve: Reserve
    held: Labels
    move: Floats  # the change of dispatch for each MW of reserve that is called

    def towards(self, sign: int) -> Term:
        """Return the term by which calling the reserve raises (`sign` 1) or lowers (-1) the dispatch."""
        return np.maximum(sign * self.move, 0.0), self.held


def define_offer(c: Clusters, reserve: Reserve, providers: Sequence[str]) -> Offer:
    if c.component == "Link":
        feeds = tables.static(c.rows.n, "Link").loc[c.names, "bus1"].isin(zone(c.rows.n, reserve))
        gain = np.where(feeds.to_numpy(), np.nan_to_num(c.series("efficiency")), -1.0)
    else:
        gain = np.broadcast_to(c.column("sign"), c.p.shape)
    able = (c.p != ABSENT) & np.isin(c.names, providers) & (gain != 0)
    for i in np.flatnonzero((able & (c.column("maintainable") > 0)).any(axis=(0, 1))):
        raise InputError(
            f"{c.component} {c.names[i]!r} is maintainable, so its size in service is not known to "
            f"the reserve {reserve.name!r}. Leave it out of `providers`."
        )
    held = c.variables(reserve.row, able)
    c.rows.readers.append(lambda: c.report(reserve.series("reserve"), c.rows.solved(held), able))
    return Offer(reserve, held, np.divide(reserve.sign, gain, out=np.zeros(gain.shape), where=able))


def _moving(c: Clusters, offers: Sequence[Offer], sign: int) -> Mask:
    return np.any([np.zeros(c.p.shape, bool), *(sign * offer.move > 0 for offer in offers)], axis=0)


def define_range(c: Clusters, on: Labels, bounded: Mask, offers: Sequence[Offer]) -> None:
    """least · online ≤ p - Σ reserves that lower it, and p + Σ reserves that raise it ≤ most · online.

    `online` is the size of the running units, or all of the size where there is no commitment.
    """
    unit, on = _with_own_commitment(c, on)
    online: list[Term] = [(unit, on), (unit == 0, c.size)]
    least = np.where(c.unit > 0, c.column(columns.MIN_LOAD), c.series("p_min_pu"))
    for name, sign, limit, needed in (
        ("max_load", 1, c.series("p_max_pu"), c.committed & ~bounded),
        ("min_load", -1, least, c.committed & (least > 0)),
    ):
        terms: list[Term] = [(sign, c.p), *(offer.towards(sign) for offer in offers)]
        terms += [(-sign * np.nan_to_num(limit) * share, size) for share, size in online]
        c.add(name, terms, "<=", needed | _moving(c, offers, sign))
    floor = np.where(c.unit > 0, np.nan_to_num(c.series("p_min_pu")), 0.0)  # on a cluster's total
    terms = [(-1, c.p), *(offer.towards(-1) for offer in offers), (floor, c.size)]
    c.add("reserve_floor", terms, "<=", (floor > 0) & _moving(c, offers, -1))
    _define_speed(c, online, offers)


def _with_own_commitment(c: Clusters, on: Labels) -> tuple[Floats, Labels]:
    """Return the unit size and the count of running units, including PyPSA's committable components."""
    if not (theirs := c.column("committable") > 0).any():
        return c.unit, on
    own, module = np.flatnonzero(theirs.any(axis=(0, 1))), c.column("p_nom_mod")
    if (free := theirs & (module == 0) & (c.size.labels != ABSENT)).any():
        name = c.names[free.any(axis=(0, 1)).argmax()]
        raise InputError(
            f"{c.component} {name!r} is committable and extendable, so its running size is not known to a "
            "reserve. Commit it with add_commitment, or leave it out of `providers`."
        )
    on = on.copy()
    on[..., own] = c.rows.labels(c.component, "status", [c.names[i] for i in own])
    return np.where(theirs, np.where(module > 0, module, c.size.fixed), c.unit), on


def _define_speed(c: Clusters, online: Sequence[Term], offers: Sequence[Offer]) -> None:
    """Each reserve ≤ ramp rate · response time · online size, in MW."""
    rates = []
    for ours, theirs in ((ramps.RAMP_UP, "ramp_limit_up"), (ramps.RAMP_DOWN, "ramp_limit_down")):
        rate = c.column(ours, np.inf)
        if c.component != "StorageUnit":
            rate = np.fmin(rate, c.series(theirs) / np.maximum(c.rows.horizon.step[:, None], 1e-9))
        rates.append(rate)
    span = c.series("p_max_pu") - np.where(c.unit > 0, c.column(columns.MIN_LOAD), c.series("p_min_pu"))
    if c.component == "StorageUnit":
        span = c.series("p_max_pu") - c.series("p_min_pu")
    for offer in offers:
        reach = np.where(offer.move > 0, *rates) * offer.reserve.response_time
        slow = (offer.held != ABSENT) & (reach < span)
        terms = [(-np.where(slow, reach, 0.0) * share, size) for share, size in online]
        c.add(f"{offer.reserve.row} ramp", [(np.abs(offer.move), offer.held), *terms], "<=", slow)


def define_storage_range(c: Clusters, offers: Sequence[Offer]) -> None:
    """Power: ±(discharge - charge) + Σ reserves ≤ the greatest discharge or charge.

    Energy: the level stays in its range if all reserves one way are called for their durations,
    whether the call opens the snapshot or closes it.
    """
    if not offers:
        return
    charge, level, step = c.labels("p_store"), c.labels("state_of_charge"), c.rows.horizon.step[:, None]
    into, out = c.series("efficiency_store"), c.series("efficiency_dispatch")
    drawn = np.divide(1.0, out, out=np.zeros(out.shape), where=out > 0)
    spill = c.rows.spill(c.names)
    for way, sign, power, energy, limit in (
        ("up", 1, c.series("p_max_pu"), drawn, c.column(MIN_LEVEL)),
        ("down", -1, -c.series("p_min_pu"), into, c.column(MAX_LEVEL, 1.0)),
    ):
        mask, calls = _moving(c, offers, sign), [offer.towards(sign) for offer in offers]
        c.add(f"reserve_power_{way}", [(sign, c.p), (-sign, charge), *calls, (-power, c.size)], "<=", mask)
        own = [offer for offer in offers if offer.reserve.sign == sign and offer.reserve.duration]
        edge: Term = (sign * limit * c.column("max_hours"), c.size)
        calls = [(offer.reserve.duration * energy, offer.held) for offer in own]
        c.add(f"reserve_energy_{way}", [*calls, edge, (-sign, level)], "<=", _moving(c, own, sign))
        for hours in sorted({offer.reserve.duration for offer in own}):
            # The level that many hours into the snapshot, worked back from its end.
            rest = np.maximum(step - hours, 0.0)
            back = sign / np.maximum((1 - c.series("standing_loss")) ** rest, 1e-6)
            terms: list[Term] = [(min(offer.reserve.duration, hours) * energy, offer.held) for offer in own]
            terms += [edge, (-back, level), (back * rest * into, charge)]
            terms += [(-back * rest * drawn, c.p), (-back * rest, spill)]
            mask, inflow = _moving(c, own, sign) & (rest > 0), back * rest * c.series("inflow")
            c.add(f"reserve_energy_{way} {hours:g} h", terms, "<=", mask, -inflow)
    _define_speed(c, [(1.0, c.size)], offers)
    _define_converters(c, charge, offers)


def _define_converters(c: Clusters, charge: Labels, offers: Sequence[Offer]) -> None:
    """±(discharge - charge) + Σ reserves ≤ the size of a battery's converter, over all its vintages."""
    rows, assets = c.rows, tables.asset_of(c.rows.n, "StorageUnit")[c.names].to_numpy()
    for battery, link in converters(rows.n).items():
        own, links = assets == battery, list(tables.vintages(rows.n, "Link", link))
        for way, sign in (("up", 1), ("down", -1)):
            if links and (own & _moving(c, offers, sign)).any():
                serving = rows.labels("Link", "p", links) != ABSENT
                terms: list[Term] = [(own * offer.towards(sign)[0], offer.held) for offer in offers]
                terms += [
                    (sign * own, c.p),
                    (-sign * own, charge),
                    (-1.0 * serving, rows.size("Link", links)),
                ]
                rows.add(f"reserve_{way} of {link}", terms, "<=", dims=HOURLY, summed=True)


def define_tanks(c: Clusters, offers: Sequence[Offer]) -> None:
    """Σ duration · reserve ≤ the fuel in store, or the room for the product, in MWh, where a link ramps up.

    This holds at a bus that has stores and no generator to stand in for them, such as a hydrogen plant's,
    whether the call opens the snapshot or closes it.
    """
    rows, links = c.rows, tables.static(c.rows.n, "Link").loc[c.names]
    stores = tables.static(rows.n, "Store")
    stores, step = stores[stores["active"]], rows.horizon.step
    for direction, sign, port, limit in (("up", 1, "bus0", "e_min_pu"), ("down", -1, "bus1", "e_max_pu")):
        own = [offer for offer in offers if offer.reserve.direction == direction and offer.reserve.duration]
        raising = _moving(c, own, 1).any(axis=(0, 1))
        for bus in sorted({*links.loc[raising, port]} & {*stores["bus"]}):
            if _has_generator(rows, bus, sign):
                continue
            names = list(stores.index[stores["bus"] == bus])
            level = rows.labels("Store", "e", names)
            flow = (links[port] == bus).to_numpy() * (1.0 if sign > 0 else c.series("efficiency"))
            share = np.where(level != ABSENT, rows.series("Store", limit, names), 0.0)
            edge: Term = (sign * share, rows.size("Store", names))
            terms: list[Term] = [(o.reserve.duration * flow * o.towards(1)[0], o.held) for o in own]
            name = f"reserve_{direction} at {bus}"
            rows.add(name, [*terms, (-sign, level), edge], "<=", dims=HOURLY, summed=True)
            for hours in sorted({o.reserve.duration for o in own if o.reserve.duration < step.max()}):
                # The level that many hours into the snapshot, worked back from its end.
                rest = np.maximum(step - hours, 0.0)[:, None]
                back = sign / np.maximum((1 - rows.series("Store", "standing_loss", names)) ** rest, 1e-6)
                terms = [(min(o.reserve.duration, hours) * flow * o.towards(1)[0], o.held) for o in own]
                terms += [(-back, level), (-back * rest, rows.labels("Store", "p", names)), edge]
                rows.add(f"{name}, {hours:g} h", terms, "<=", dims=HOURLY, mask=step > hours, summed=True)


def _has_generator(rows: Rows, bus: str, sign: int) -> bool:
    """Return whether a generator, load shedding aside, can supply (1) or absorb (-1) power at the bus."""
    table = tables.static(rows.n, "Generator")
    names = [
        name
        for name in table.index[table["active"] & (table["bus"] == bus)]
        if meta.asset(rows.n, "Generator", name).get("role") != "shedding"
    ]
    if not names:
        return False
    size = rows.size("Generator", names)
    way = sign * rows.column("Generator", "sign", names) * ((size.labels != ABSENT) | (size.fixed > 0))
    return any((way * rows.series("Generator", key, names) > 0).any() for key in ("p_min_pu", "p_max_pu"))
