"""Technologies that are sited, as `add_siting` records them. Shared by the model and the reports."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

from pypsa import Network

from pypsa_h2nh3.network import meta, tables


def at(name: str, bus: str) -> str:
    """The name of a pattern's copy at a candidate bus."""
    return f"{name} at {bus}"


@dataclass(frozen=True)
class Part:
    """One asset of the pattern that `add_siting` copies to each candidate bus."""

    component: str
    asset: str
    output: bool  # a link that feeds the candidate bus, so that its power there is less than its `p_nom`

    def vintages(self, n: Network, buses: list[str]) -> list[list[str]]:
        """The active rows at each of these buses."""
        table = tables.static(n, self.component)
        rows = table.index[table["active"]].groupby(tables.asset_of(n, self.component)[table["active"]])
        return [list(rows.get(at(self.asset, bus), [])) for bus in buses]


@dataclass(frozen=True)
class Technology:
    """One call of `add_siting`. Sizes are in MW at the candidate bus, or in MWh for a store alone."""

    name: str
    buses: list[str]
    parts: list[Part]
    min_size: float
    max_size: float
    max_sites: int | None
    site_cost: float  # a year
    max_hours: float | None

    @property
    def sized(self) -> list[Part]:
        """The parts that `min_size` and `max_size` apply to: all but stores, unless there are only stores."""
        return [part for part in self.parts if part.component != "Store"] or self.parts


def technologies(n: Network) -> Iterator[Technology]:
    for name, entry in meta.read(n, "siting").items():
        yield Technology(name, **entry | {"parts": [Part(**part) for part in entry["parts"]]})


def links_of_one_size(n: Network) -> set[tuple[frozenset[str], frozenset[str]]]:
    """The vintages of each pair of links, from and to a site's bus, that have the same power there."""
    return {
        (frozenset(inward), frozenset(outward))
        for technology in technologies(n)
        for one, other in permutations(technology.sized, 2)
        if technology.max_hours is not None and one.component == "Link" and other.output and not one.output
        for inward, outward in zip(
            *(part.vintages(n, technology.buses) for part in (one, other)), strict=True
        )
    }
