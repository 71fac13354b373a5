"""Levelised costs by internal trade: each part of the system sells at the price that makes it break even.

The method is Appendix A of Yu et al., widened to any network; see docs/results.md.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.assets.units import convert
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.reports import ledger, plan
from pypsa_h2nh3.reports.ledger import PART_OF_ROLE
from pypsa_h2nh3.reports.memory import remembered

STORES = ("battery", "hydrogen", "ammonia")
# A converter of the user's own has the role of ours between the same buses.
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
Markups = dict[str, dict[str, float]]  # for each product, what 1 of each part's cost adds to its price


@dataclass
class Account:
    """A part's present values, in money and MWh."""

    paid: dict[tuple[str, str], pd.Series] = field(default_factory=dict)  # by asset, then by kind
    discharge: float = 0.0  # electricity that it gives
    fired: float = 0.0  # its own product, used for that electricity
    takes: dict[str, float] = field(
        default_factory=lambda: defaultdict(float)
    )  # by commodity, from other parts

    @property
    def cost(self) -> float:
        return float(sum(kinds.sum() for kinds in self.paid.values()))


@remembered
def accounts(n: Network) -> dict[str, Account]:
    """The accounts of `generation`, of the three stores, and of `demand`."""
    horizon, book = plan.horizon_of(n), {part: Account() for part in ("generation", *STORES, "demand")}
    rows, commodity = ledger.members(n), ledger.commodities(n)

    @functools.cache
    def energies(component: str, attr: str) -> dict[str, float]:
        names = list(tables.static(n, component).index)
        return dict(zip(names, plan.present_values(n, horizon, component, attr, names).tolist(), strict=True))

    def energy(component: str, attr: str, name: str) -> float:
        return energies(component, attr)[name]

    part_of = {}
    for component, name, asset, role, buses in rows:
        held = {commodity[bus] for bus in buses if bus}
        inside = next(iter(held)) if len(held) == 1 and held <= set(STORES) else "generation"
        if not role and component in ("Link", "Process"):
            role = _ROLE_BETWEEN.get((commodity[buses[0]], commodity[buses[1]]), "")
        part = "demand" if component == "Load" or role == "offtake" else PART_OF_ROLE.get(role, inside)
        part_of[component, asset], account = part, book[part]
        if part == "demand":
            active = tables.static(n, component).at[name, "active"]
            sign = -tables.static(n, component).at[name, "sign"] * active
            account.takes[commodity[buses[0]]] += sign * energy(component, "p", name)
        elif role == "battery":
            account.takes["electricity"] += energy(component, "p_store", name)
            account.discharge += (out := energy(component, "p_dispatch", name))
            account.fired += out
        elif role in _GENERATORS:
            account.fired += energy(component, "p0", name)
            ports = zip(tables.ports(n, component), buses, strict=True)
            outlets = [port for port, bus in ports if commodity.get(bus) == "electricity"]
            account.discharge -= sum(energy(component, f"p{port}", name) for port in outlets)
        elif len(held) > 1:
            own = "electricity" if part == "generation" else part
            for port, bus in zip(tables.ports(n, component), buses, strict=True):
                if bus and commodity[bus] not in (own, ""):
                    account.takes[commodity[bus]] += energy(component, f"p{port}", name)
    for key, kinds in ledger.payments(n).iterrows():
        part = part_of.get(key, "generation")
        book["generation" if part == "demand" else part].paid[key] = kinds
    return book


def _markups(book: dict[str, Account], *, firm: bool = False) -> Markups:
    """Solve cost + Σ price · bought = price · sold for each part that sells anything.

    A part that sells nothing has no price, so its cost and its purchases stay with the generation. So does
    the battery's if power is `firm`: the generation then buys what the stores burn, and sells their output.
    """
    sold = {part: book[part].fired + sum(account.takes[part] for account in book.values()) for part in STORES}
    floor = _floor(book)
    selling = [part for part in STORES if sold[part] > floor and not (firm and part == "battery")]
    members = {"electricity": [part for part in ("generation", *STORES) if part not in selling]}
    members |= {part: [part] for part in selling}
    sold["electricity"] = book["demand"].takes["electricity"]
    for part in selling:
        sold["electricity"] += book[part].takes["electricity"] - (0.0 if firm else book[part].discharge)
    if sold["electricity"] <= floor:
        del members["electricity"]

    def bought(buyer: str, product: str) -> float:
        burnt = book[product].fired if firm and buyer == "electricity" else 0.0
        return burnt + sum(book[part].takes[product] for part in members[buyer])

    matrix = np.array(
        [[sold[own] if own == other else -bought(own, other) for other in members] for own in members]
    )
    if not members or np.linalg.matrix_rank(matrix) < len(members):
        return {}
    return {
        product: {part: share for parts, share in zip(members.values(), row, strict=True) for part in parts}
        for product, row in zip(members, np.linalg.inv(matrix).tolist(), strict=True)
    }


def product_markups(book: dict[str, Account]) -> Markups:
    """Without a load on electricity to pay for storing it, hydrogen and ammonia do."""
    demand, floor = book["demand"].takes, _floor(book)
    return _markups(book, firm=demand["electricity"] <= floor < demand["hydrogen"] + demand["ammonia"])


def _floor(book: dict[str, Account]) -> float:
    return _NEGLIGIBLE * sum(abs(value) for value in book["demand"].takes.values())


def _prices(book: dict[str, Account], markups: Markups) -> dict[str, float]:
    return {
        product: sum(share * book[part].cost for part, share in shares.items())
        for product, shares in markups.items()
    }


def levelised_costs(
    n: Network, *, electricity: str = "MWh", hydrogen: str = "MWh", ammonia: str = "MWh"
) -> pd.Series:
    """Present costs divided by present energy, for one of the given units of each product.

    - `lcoe`: the electricity that loads take. It leaves out what hydrogen and ammonia demand pays.
    - `lcoe_generation`: the electricity that everything but the three stores supplies.
    - `lcos_battery`, `lcos_hydrogen`, `lcos_ammonia`: the electricity that each store gives back.
    - `lcoh`, `lcoa`: the hydrogen and the ammonia used or delivered, net of sales.

    A figure is NaN where there is no such energy, as for a part that never discharges.
    """
    book = accounts(n)
    price, product_price = _prices(book, _markups(book)), _prices(book, product_markups(book))
    demand, floor = book["demand"].takes, _floor(book)

    def ratio(cost: float, energy: float) -> float:
        return convert(cost / energy, "/MWh", f"/{electricity}") if energy > floor else np.nan

    total = sum(account.cost for account in book.values())
    total -= sum(price.get(product, 0.0) * demand[product] for product in ("hydrogen", "ammonia"))
    found = {
        "lcoe": ratio(total, demand["electricity"]),
        "lcoe_generation": convert(price.get("electricity", np.nan), "/MWh", f"/{electricity}"),
        **{
            f"lcos_{part}": ratio(price.get(part, np.nan) * book[part].fired, book[part].discharge)
            for part in STORES
        },
        "lcoh": convert(product_price.get("hydrogen", np.nan), "/MWh", f"/{hydrogen}", of="hydrogen"),
        "lcoa": convert(product_price.get("ammonia", np.nan), "/MWh", f"/{ammonia}", of="ammonia"),
    }
    return pd.Series(found, name="levelised cost")
