"""Levelised costs of generation and of battery, hydrogen and ammonia storage, as break-even prices.

This is Appendix A of Yu et al., applied to each island of a network; see docs/results.md.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from pypsa import Network

from pypsa_h2nh3.network import plan, tables
from pypsa_h2nh3.reports import ledger
from pypsa_h2nh3.reports.ledger import PART_OF_ROLE, PRODUCTS
from pypsa_h2nh3.reports.tracing import Floats, Key, Tracing

STORES = ("battery", "hydrogen", "ammonia")
_PARTS = ("electricity", *STORES)  # the first is the generation
# The role given to a user's own Link or Process, by the commodities at its first two buses.
_ROLE_BETWEEN = {
    ("electricity", "hydrogen"): "electrolyser",
    ("hydrogen", "electricity"): "fuel cell",
    ("ammonia", "hydrogen"): "ammonia cracker",
    ("hydrogen", "ammonia"): "ammonia synthesis",
    ("electricity", "ammonia"): "ammonia synthesis",
    ("ammonia", "electricity"): "ammonia co-firing",
}
_GENERATORS = ("fuel cell", "ammonia co-firing")
_NEGLIGIBLE = 1e-6  # of all the energy delivered: below this, output is a solver's rounding
Priced = tuple[Floats, float]  # the share of each asset's cost, and the MWh that it pays for
Row = tuple[str, str, str, str, list[str]]  # as `ledger.members` gives it


@dataclass
class _Account:
    """The discounted energy flows, in MWh, of one part: generation, a store, or demand."""

    discharge: float = 0.0  # electricity that it gives
    fired: float = 0.0  # its own product, used for that electricity
    takes: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # from other parts


def prices(n: Network, tracing: Tracing) -> Iterator[tuple[str, Priced]]:
    """Yield each island's break-even prices: a part's product, and as `lcos_<part>` its electricity."""
    commodity = dict(zip(tracing.buses, tracing.commodity, strict=True))
    is_product = np.isin(tracing.commodity, PRODUCTS)
    islands, position = np.unique(tracing.island[is_product], return_inverse=True)
    if not len(islands):
        return
    island = dict(zip(tracing.buses[is_product], position.tolist(), strict=True))
    rows: list[list[Row]] = [[] for _ in islands]
    homes: dict[Key, int] = {}
    for component, name, asset, role, buses in ledger.members(n):
        at = next((island[bus] for bus in buses if bus in island), None)
        if at is None or (component, asset) not in tracing.assets:
            continue
        if not role and component in ("Link", "Process"):
            role = _ROLE_BETWEEN.get((commodity.get(buses[0], ""), commodity.get(buses[1], "")), "")
        rows[at].append((component, name, asset, role, buses))
        held = {commodity[bus] for bus in buses if bus}
        part = PART_OF_ROLE.get(role, next(iter(held)) if len(held) == 1 else None)
        if part is not None and (component, asset) not in tracing.demands:
            homes[component, asset] = len(_PARTS) * at + _PARTS.index(part)
    of_bus = np.full(len(is_product), -1)
    of_bus[is_product] = len(_PARTS) * position + [_PARTS.index(own) for own in tracing.commodity[is_product]]
    shares = tracing.first_reaching(of_bus, homes, len(_PARTS) * len(islands))
    energy = functools.cache(functools.partial(_energies, n))
    for own_rows, own in zip(rows, np.hsplit(shares, len(islands)), strict=True):
        book = {part: _Account() for part in (*_PARTS, "demand")}
        generators = {part: np.zeros(len(own)) for part in _PARTS}
        for row in own_rows:
            component, name, asset, role, buses = row
            ports = {
                f"p{port}": commodity[bus]
                for port, bus in zip(tables.ports(n, component), buses, strict=True)
                if bus
            }
            flows = [(held, energy(component, attr)[name]) for attr, held in ports.items()]
            if role == "battery":
                book["battery"].takes["electricity"] += energy(component, "p_store")[name]
                book["battery"].discharge += (out := energy(component, "p_dispatch")[name])
                book["battery"].fired += out
            elif (component, asset) in tracing.demands:
                book["demand"].takes[flows[0][0]] += flows[0][1]
            elif len(set(ports.values())) > 1:
                _enter(book, role, flows, own[at := tracing.assets.get_loc((component, asset))])
                if role in _GENERATORS:
                    generators[PART_OF_ROLE[role]][at] = 1.0
        yield from _break_even(book, own, generators)


def _energies(n: Network, component: str, attr: str) -> dict[str, float]:
    """Return each row's discounted MWh of `attr`. At a port, withdrawal from the bus is positive."""
    table = tables.static(n, component)
    found = plan.present_values(n, plan.horizon_of(n), component, attr, list(table.index)) * table["active"]
    return (found * -table["sign"] if attr == "p" else found).to_dict()


def _enter(book: dict[str, _Account], role: str, flows: list[tuple[str, float]], shares: Floats) -> None:
    """Book a converter's flows to the parts it serves. What serves none, like a heat pump, is demand."""
    if role in _GENERATORS:
        account = book[PART_OF_ROLE[role]]
        account.fired += flows[0][1]
        account.discharge -= sum(taken for held, taken in flows if held == "electricity")
        return
    for part, share in zip(book, (*shares, 1 - shares.sum()), strict=True):
        for held, taken in flows:
            if held in PRODUCTS and held != part and (taken > 0 or role in PART_OF_ROLE):
                book[part].takes[held] += share * taken


def _break_even(
    book: dict[str, _Account], shares: Floats, generators: dict[str, Floats]
) -> Iterator[tuple[str, Priced]]:
    """Solve cost + Σ price · bought = price · sold for each part that sells anything.

    A part that sells nothing has no price, so its cost and its purchases stay with the generation. Where
    hydrogen or ammonia has a demand, a part's `generators`, such as fuel cells, are paid by their electricity
    alone.
    """
    sold = {part: book[part].fired + sum(account.takes[part] for account in book.values()) for part in STORES}
    floor = _NEGLIGIBLE * sum(map(abs, book["demand"].takes.values()))
    selling = [part for part in STORES if sold[part] > floor]
    members = {"electricity": [part for part in _PARTS if part not in selling]}
    members |= {part: [part] for part in selling}
    sold["electricity"] = book["demand"].takes["electricity"]
    sold["electricity"] += sum(book[part].takes["electricity"] - book[part].discharge for part in selling)
    if sold["electricity"] <= floor:
        del members["electricity"]
    bought = [[sum(book[part].takes[other] for part in own) for other in members] for own in members.values()]
    matrix = np.where(np.eye(len(members), dtype=bool), [sold[part] for part in members], -np.array(bought))
    if not floor or not members or np.linalg.matrix_rank(matrix) < len(members):
        return
    costs = [shares[:, [_PARTS.index(part) for part in own]].sum(axis=1) for own in members.values()]
    demanded = any(book["demand"].takes[product] > floor for product in PRODUCTS[1:])
    apart = np.array([generators[part] * (demanded and book[part].discharge > floor) for part in members])
    for part, price, own in zip(members, np.linalg.solve(matrix, costs - apart), apart, strict=True):
        yield part, (price * sold[part], sold[part])
        if book[part].discharge > floor:
            yield f"lcos_{part}", (price * book[part].fired + own, book[part].discharge)
