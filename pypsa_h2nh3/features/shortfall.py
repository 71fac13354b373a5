"""What lets a fixed design run on any weather: an offtake's shortfall, and loads below the minimum."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.features.curves.stored import PART_LOAD
from pypsa_h2nh3.inputs import fields
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.places import substance_at
from pypsa_h2nh3.inputs.units import Rating
from pypsa_h2nh3.model.rows import ABSENT, Rows, Term
from pypsa_h2nh3.network import meta, plan, tables
from pypsa_h2nh3.network.selection import with_role
from pypsa_h2nh3.reports.levelised import levelised_costs

OFFTAKE, SURPLUS = "offtake", "surplus"  # keys of an asset's entry: the one it makes up; a share of the price
MAKERS = {"ammonia": "ammonia synthesis", "hydrogen": "electrolyser"}
UNDERLOAD = "below minimum load"  # the column of `h2.costs`
_MIN_LOAD, _PRICE = "h2nh3_soft_min_load", "h2nh3_underload_price"  # a series, and a column
_PROHIBITIVE = 50.0  # times the levelised cost
DEARER = 10.0  # than a shortfall, so that a plant keeps its minimum load wherever it can
_NOTICED = 1e-3  # of a plant's size


def offtakes(n: Network) -> dict[str, str]:
    """Return the product of each offtake."""
    table = tables.static(n, "Generator")
    names = table.index[table.index.isin(with_role(n, "offtake")) & table["active"]]
    return {name: substance_at(n, table.at[name, "bus"]) for name in names}


def makers(n: Network, product: str) -> list[str]:
    return list((assets := plan.assets(n, "Link")).index[assets.isin(with_role(n, MAKERS[product]))])


def usual_price(solved: Network) -> float:
    """Return a price per MWh at which an offtake falls short only where it must, in any currency."""
    return _PROHIBITIVE * float(np.nanmax([1.0, *levelised_costs(solved)[["lcoh", "lcoa"]].abs()]))


def allow_shortfall(n: Network, price: Any) -> None:
    """Let each offtake fall short at `price`, and what makes its product run below the minimum load."""
    covered, dearest = {entry[OFFTAKE] for _, _, entry in meta.assets(n, OFFTAKE)}, 0.0
    draft, buses = Draft(n, "shortfall"), tables.static(n, "Generator")["bus"]
    for name, product in offtakes(n).items():
        if name not in covered:
            cost = fields.checked(price, fields.price(n, Rating.of(product).amount), above=True)
            attrs = {"bus": buses[name], "carrier": "shortfall", "marginal_cost": cost}
            draft.add("Generator", own := f"{name} shortfall", p_nom_extendable=True, **attrs)
            draft.describe("Generator", own, {"role": "shedding", "unsized": True, OFFTAKE: name})
            dearest = max(dearest, cost)
    if not dearest:
        return
    draft.commit()
    names = [name for product in MAKERS for name in makers(n, product)]
    least, curved = tables.series(n, "Link", "p_min_pu", names), tables.having(n, "Link", PART_LOAD)
    plain = ~tables.static(n, "Link").loc[names, "committable"].to_numpy(bool) & ~np.isin(names, curved)
    if (soft := plain & (least > 0).any(axis=(0, 1))).any():
        names = np.array(names)[soft].tolist()
        tables.put_series(n, "Link", _MIN_LOAD, least[..., soft], names)
        tables.put_series(n, "Link", "p_min_pu", 0 * least[..., soft], names)
        tables.assign(n, "Link", names, {_PRICE: DEARER * dearest})


def define_shortfall(rows: Rows) -> None:
    """shortfall[t] ≤ what the offtake takes, in MW."""
    if pairs := {name: entry[OFFTAKE] for _, name, entry in meta.assets(rows.n, OFFTAKE)}:
        short, taken = (rows.labels("Generator", "p", list(names)) for names in (pairs, pairs.values()))
        rows.add("shortfall", [(1, short), (1, taken)], "<=", names=list(pairs), mask=short != ABSENT)


def define_underload(rows: Rows) -> None:
    """underload[t] ≥ min_load[t] · size - p[t], in MW."""
    if names := list(tables.having(rows.n, "Link", _PRICE)):
        p, least = rows.labels("Link", "p", names), rows.series("Link", _MIN_LOAD, names)
        bound = (p != ABSENT) & (least > 0)
        under = rows.add_variables("underload", names=names, lower=0, mask=bound)
        terms: list[Term] = [(1, under), (1, p), (-least, rows.size("Link", names))]
        rows.add("underload_floor", terms, ">=", names=names, mask=bound)
        rows.pay("Link", names, UNDERLOAD, rows.column("Link", _PRICE, names), under)


def below_min_load(n: Network) -> NDArray[np.bool_]:
    """Return whether any plant runs below its minimum load, as `[scenario, snapshot]`."""
    names = tables.having(n, "Link", _PRICE)
    size = plan.sizes(n, "Link")[:, tables.static(n, "Link").index.get_indexer(names)]
    floor = (tables.series(n, "Link", _MIN_LOAD, names) - _NOTICED) * size[plan.horizon_of(n).stage]
    return np.count_nonzero(tables.series(n, "Link", "p0", names) < floor - 1e-6, axis=2) > 0


def is_notional(n: Network, component: str, asset: str, kind: str) -> bool:
    """Whether a cost only steers the dispatch, and is paid to no one."""
    entry = meta.asset(n, component, asset)
    return kind == UNDERLOAD or entry.get("role") == "shedding" or SURPLUS in entry
