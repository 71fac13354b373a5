"""Collect what a call will add, so that nothing is written until all of it is known to be valid."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import meta, tables

CARRIERS = {"hydrogen": "H2", "ammonia": "NH3"}
_COLOURS = {
    "H2": "#bf13a0",
    "NH3": "#46caf0",
    "electrolyser": "#ff29d9",
    "hydrogen tank": "#bf13a0",
    "fuel cell": "#c251ae",
    "ammonia synthesis": "#076987",
    "ammonia tank": "#46caf0",
    "ammonia cracker": "#87d0e6",
    "ammonia co-firing": "#2a9d8f",
    "battery": "#ace37f",
    "battery converter": "#7fb356",
}


class Draft:
    """Queues the changes of one `add_*` call, and applies them to the network on `commit`."""

    def __init__(self, n: Network, name: str) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"name: must be some text, not {name!r}.")
        meta.read(n, "assets")  # refuses an unknown format before anything is written
        self.n = n
        self._places: dict[str, str] = {}  # for each new bus, the network's bus that it stands beside
        self._steps: list[Callable[[], Any]] = []

    def claim(self, component: str, name: str) -> None:
        """Raise `InputError` if a row or an asset of this component type already has the name."""
        table = tables.static(self.n, component)
        if name in table.index or (tables.text(table, tables.ASSET) == name).any():
            raise InputError(f"name: the network already has a {component} named {name!r}.")

    def add(self, component: str, name: str, **attrs: Any) -> None:
        self.claim(component, name)
        self.then(self._add, component, name, attrs)

    def _add(self, component: str, name: str, attrs: dict[str, Any]) -> None:
        carrier = attrs.get("carrier")
        if carrier and carrier not in tables.static(self.n, "Carrier").index:
            self.n.add("Carrier", carrier, color=_COLOURS.get(carrier, "#8d99ae"))
        extra = {key: value for key, value in attrs.items() if key.startswith("h2nh3_")}
        by_scenario = {key: value for key, value in attrs.items() if isinstance(value, pd.DataFrame)}
        self.n.add(component, name, **{key: attrs[key] for key in attrs if key not in extra | by_scenario})
        tables.assign(self.n, component, [name], extra)
        for key, table in by_scenario.items():
            tables.put_series(self.n, component, key, table.to_numpy().T[..., None], [name])
        if component == "Link":  # a new port leaves NaN on the links that lack it
            table = self.n.c.links.static
            for port in tables.ports(self.n, component)[2:]:
                table.loc[table[f"bus{port}"].isna(), f"bus{port}"] = ""
                table.loc[table[f"bus{port}"] == "", f"efficiency{port}"] = 1.0

    def add_bus(self, name: str, substance: str, beside: str) -> None:
        beside = self._places.get(beside, beside)
        x, y = tables.static(self.n, "Bus").loc[beside, ["x", "y"]]
        self._places[name] = beside
        self.add("Bus", name, carrier=CARRIERS[substance], unit="MWh_LHV", x=x, y=y)

    def use_bus(self, field: str, bus: str, substance: str, electricity: str | None = None) -> None:
        """Check that a bus can hold a substance, and remember it where the bus's carrier does not say."""
        tables.require_bus(self.n, field, bus)
        lines = tables.static(self.n, "Line")
        on_grid = bus == electricity or bus in {*lines["bus0"], *lines["bus1"]}
        found = "electricity" if on_grid else substance_at(self.n, bus)
        if found not in ("", substance):
            raise InputError(f"{field}: {bus!r} is a bus for {found}, not for {substance}.")
        if not found and substance in CARRIERS:
            self.then(lambda: meta.write(self.n, "buses", {**meta.read(self.n, "buses"), bus: substance}))

    def then(self, step: Callable[..., Any], *args: Any) -> None:
        self._steps.append(partial(step, *args))

    def commit(self) -> None:
        for step in self._steps:
            step()


def substance_at(n: Network, bus: str) -> str:
    """Return `hydrogen` or `ammonia` if the bus is known to carry it, or else ""."""
    carrier = tables.static(n, "Bus").at[bus, "carrier"].lower()
    known = (substance for substance, symbol in CARRIERS.items() if carrier in (substance, symbol.lower()))
    return next(known, meta.read(n, "buses").get(bus, ""))
