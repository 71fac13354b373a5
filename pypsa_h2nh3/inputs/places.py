"""What a bus carries, and where it stands. A *place* is an electricity bus with the buses beside it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pypsa import Network
from pypsa.geo import haversine_pts

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.network.emissions import POWER

CARRIERS = {"hydrogen": "H2", "ammonia": "NH3"}
WATER = "water"  # the carrier of a desalination plant's bus, whose unit is m3
BESIDE = "beside"  # the section of `n.meta` that names, for each of our buses, the bus that it was added at
Region = str | Sequence[str] | None
_SUBSTANCES = {
    word.lower(): substance for substance, symbol in CARRIERS.items() for word in (substance, symbol)
}


def substances(n: Network) -> dict[str, str]:
    """Map each bus to `hydrogen` or `ammonia` if it is known to carry that, or else to ""."""
    marked, carriers = meta.read(n, "buses"), tables.static(n, "Bus")["carrier"].to_dict()
    return {bus: _SUBSTANCES.get(carrier.lower(), marked.get(bus, "")) for bus, carrier in carriers.items()}


def substance_at(n: Network, bus: str) -> str:
    """Return `hydrogen` or `ammonia` if the bus is known to carry it, or else ""."""
    carrier = tables.static(n, "Bus").at[bus, "carrier"]
    return _SUBSTANCES.get(carrier.lower()) or meta.read(n, "buses").get(bus, "")


def electric(n: Network) -> set[str]:
    """Return the buses that have a carrier for power, or a line."""
    held, lines = substances(n), tables.static(n, "Line")
    found = {bus for bus, carrier in tables.static(n, "Bus")["carrier"].items() if carrier in POWER}
    return {bus for bus in found if not held[bus]} | {*lines["bus0"], *lines["bus1"]}


def places(n: Network) -> dict[str, str]:
    """Map each bus to its place: where it was added, its `location`, or the one power bus linked to it.

    Any other bus, such as one gas bus for the whole network, is a place of its own.
    """
    buses, power = tables.static(n, "Bus"), electric(n)
    linked: dict[str, set[str]] = {}
    for ends in tables.static(n, "Link")[["bus0", "bus1"]].to_numpy().tolist():
        for own, other in (ends, ends[::-1]):
            if other in power and own not in power:
                linked.setdefault(own, set()).add(other)
    beside = {bus: min(others) for bus, others in linked.items() if len(others) == 1}
    for known in (tables.text(buses, "location").to_dict(), meta.read(n, BESIDE)):
        beside |= {bus: other for bus, other in known.items() if other in buses.index and other != bus}

    def place(bus: str) -> str:
        seen = {bus}
        while beside.get(bus, bus) not in seen:
            seen.add(bus := beside[bus])
        return bus

    return {bus: place(bus) for bus in buses.index}


def coordinates(n: Network) -> pd.DataFrame:
    """Return each bus's `x` and `y`, or else its place's. PyPSA's default, (0, 0), becomes NaN."""
    own = tables.static(n, "Bus")[["x", "y"]].astype(float)
    own = own.where(own.fillna(0.0).any(axis=1), axis=0)
    return own.fillna(own.loc[list(places(n).values())].set_axis(own.index))


def are_degrees(points: pd.DataFrame) -> bool:
    return bool((points.abs() <= [180, 90]).all(axis=None))


def kilometres(points: pd.DataFrame) -> float:
    """Return the great-circle distance between two rows of `coordinates`."""
    if points.isna().any(axis=None):
        raise InputError(f"is needed, since {points.isna().any(axis=1).idxmax()!r} has no coordinates.")
    if not are_degrees(points):
        raise InputError("is needed, since the buses' x and y are not longitude and latitude.")
    if not (distance := float(haversine_pts(*points.to_numpy()))):
        raise InputError(f"is needed, since {' and '.join(map(repr, points.index))} stand at one point.")
    return distance


def in_region(n: Network, region: Region) -> set[str] | None:
    """Return the buses of the places that are named by a bus, a `location` or a `country`. None is all."""
    if region is None:
        return None
    names = [region] if isinstance(region, str) or not np.iterable(region) else list(region)
    if not names:
        raise InputError("region: is empty. Leave it out to cover all.")
    buses, place = tables.static(n, "Bus"), pd.Series(places(n))
    labels = pd.concat(
        [buses.index.to_series(), *(tables.text(buses, key) for key in ("location", "country"))]
    )
    labels = labels[labels != ""]
    for name in names:
        if not isinstance(name, str) or name not in set(labels):
            hint = tables.suggest(name, labels.unique()[::-1])
            raise InputError(f"region: the network has no bus, location or country {name!r}. {hint}")
    return set(place.index[place.isin(place[labels.index[labels.isin(names)]])])


def standing_in(n: Network, buses: set[str]) -> set[tuple[str, str]]:
    """Return the component and name of the rows that stand at these buses. Each row stands at one.

    A link stands where it delivers, or if that is no place with electricity, where it takes from.
    """
    place, power, found = places(n), electric(n), set()
    for component in (*tables.PLANTS, "Load"):
        ports = sorted(tables.ports(n, component), key=lambda port: port != "1")
        for name, *ends in tables.static(n, component)[[f"bus{port}" for port in ports]].itertuples():
            if next((bus for bus in ends if place.get(bus) in power), ends[0]) in buses:
                found.add((component, name))
    return found


def touching(n: Network, component: str, buses: set[str] | None) -> pd.Series:
    """Flag the rows that have a port at one of these buses, or all rows for None."""
    table = tables.static(n, component)
    ends = table[[f"bus{port}" for port in tables.ports(n, component)]]
    return pd.Series(True, table.index) if buses is None else ends.isin(list(buses)).any(axis=1)
