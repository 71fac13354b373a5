"""Load that may go unserved, at a price."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features import shortfall
from pypsa_h2nh3.inputs import fields
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.places import substance_at
from pypsa_h2nh3.inputs.units import Rating
from pypsa_h2nh3.model.rows import ABSENT, Rows
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.network.selection import with_role
from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.report_data import ReportData
from pypsa_h2nh3.reports.section import Section

CARRIER = "load shedding"


def add_load_shedding(n: Network, price: Any, *, buses: str | Sequence[str] | None = None) -> None:
    """Let load go unserved, through a generator `"<bus> shedding"` at each bus.

    It never gives more than the bus's load in that snapshot, whatever the load is changed to later.

    Parameters
    ----------
    price
        For each MWh that is not served, or with a unit, as in `"10 EUR/kWh"`. It may change by year.
    buses
        By default, every bus that has a load.
    """
    draft = Draft(n, CARRIER)
    with fields.naming("add_load_shedding"):
        read = fields.Fields(n, {"price": price}, ("price",))
        loaded = list(tables.static(n, "Load")["bus"].unique())
        given = [buses] if isinstance(buses, str) or not isinstance(buses, Iterable) else list(buses)
        for bus in () if buses is None else given:
            tables.require_bus(n, "buses", bus)
        chosen = loaded if buses is None else list(dict.fromkeys(given))
        if not chosen:
            raise InputError("buses: the network has no load to shed.")
        if idle := [bus for bus in chosen if bus not in loaded]:
            raise InputError(f"buses: {idle[0]!r} has no load.")
        by_substance: dict[str, list[str]] = {}
        for bus in map(str, chosen):
            draft.claim("Generator", f"{bus} shedding")
            by_substance.setdefault(substance_at(n, bus) or "electricity", []).append(bus)
        for substance, group in by_substance.items():
            prices = read.staged("price", fields.price(n, Rating.of(substance).amount))
            draft.then(_add, n, group, fields.over_time(read, prices))
    draft.commit()


def _add(n: Network, buses: list[str], price: Any) -> None:
    """Add the shedding generators in one call, since a grid may have thousands of buses."""
    names = [f"{bus} shedding" for bus in buses]
    if CARRIER not in tables.static(n, "Carrier").index:
        n.add("Carrier", CARRIER, color="#dd2e23")
    if not isinstance(price, float):
        price = price.to_frame().iloc[:, [0] * len(names)].set_axis(names, axis=1)
    n.add("Generator", names, bus=buses, carrier=CARRIER, p_nom_extendable=True, marginal_cost=price)
    known = meta.read(n, "assets")
    added = {name: {"role": "shedding", "unsized": True} for name in names}
    meta.write(n, "assets", {**known, "Generator": {**known.get("Generator", {}), **added}})


def is_of_load(n: Network, name: str) -> bool:
    """Whether a generator stands for unserved load, rather than for an offtake's shortfall."""
    entry = meta.asset(n, "Generator", name)
    return entry.get("role") == "shedding" and shortfall.OFFTAKE not in entry


def define_shedding(rows: Rows) -> None:
    """shed[t] ≤ the load at its bus, in MW."""
    generators, loads = tables.static(rows.n, "Generator"), tables.static(rows.n, "Load")
    shedders = [name for name in with_role(rows.n, "shedding") if is_of_load(rows.n, name)]
    if not (names := list(generators.index[generators.index.isin(shedders) & generators["active"]])):
        return
    loads = loads[loads["active"]]
    at = loads["bus"].to_numpy()[:, None] == generators.loc[names, "bus"].to_numpy()
    taken = rows.series("Load", "p_set", list(loads.index)) * -loads["sign"].to_numpy()
    shed = rows.labels("Generator", "p", names)
    rows.add("shedding", [(1, shed)], "<=", np.maximum(taken @ at, 0.0), names=names, mask=shed != ABSENT)


def _cautions(report: ReportData) -> Iterator[str]:
    names = set(with_role(report.n, "shedding"))
    shed = [group.label for group in report.groups if names.intersection(group.assets)]
    unserved = sum(report.expected(report.yearly(f.gives)) for f in report.flows if f.group.label in shed)
    if np.any(unserved):
        most = " ".join(wording.amount(np.max(unserved), "MWh"))
        yield f"Not all demand is served: {'up to ' * (len(report.years) > 1)}{most} {report.a_year} is shed."


FEATURE = Feature(
    rules=(define_shedding, shortfall.define_shortfall, shortfall.define_underload),
    sections=(Section("Load shedding", cautions=_cautions),),
)
