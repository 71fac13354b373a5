"""The column that marks exclusive charging, and the links around a store."""

from __future__ import annotations

from pypsa import Network

from pypsa_h2nh3.network import tables

# This column holds a rule's number, so that components under different rules are not pooled.
# It is set on a storage unit; or on a store and its charger, and negated on its discharger.
EXCLUSIVE = "h2nh3_exclusive"


def links_of_store(n: Network, bus: str) -> tuple[list[str], list[str]]:
    """Return the link assets that feed a bus, and those that draw on it."""
    links, asset = tables.static(n, "Link"), tables.asset_of(n, "Link")
    feeding, drawing = (
        list(asset[links["active"] & (links[port] == bus)].unique()) for port in ("bus1", "bus0")
    )
    return feeding, drawing


def before_pipes(n: Network) -> dict[str, str]:
    """Map the internal bus of each tank with charging losses to the bus that the tank serves."""
    links = tables.static(n, "Link")[["carrier", "bus0", "bus1"]].itertuples()
    stored = set(tables.static(n, "Store")["bus"])
    return {
        inside: outer
        for name, carrier, outer, inside in links
        if str(carrier).endswith(" tank pipe") and " tank inlet" in str(name) and inside in stored
    }


def loop_through(n: Network, bus: str, but: str) -> tuple[list[str], list[str]]:
    """Return the links into and out of `bus` that form a loop with another bus, other than `but`."""
    links = tables.static(n, "Link")
    links = links[links["active"] & (links["bus0"] != but) & (links["bus1"] != but)]
    into, out = links[links["bus1"] == bus], links[links["bus0"] == bus]
    return list(into.index[into["bus0"].isin(out["bus1"])]), list(out.index[out["bus1"].isin(into["bus0"])])
