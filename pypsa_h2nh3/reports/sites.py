"""The sites that a plan uses."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.network import tables
from pypsa_h2nh3.network.sites import Part, at, technologies
from pypsa_h2nh3.reports import plan

_NOISE = 1e-5  # of the greatest size: what a solver's tolerance on a binary lets through


def sites(n: Network) -> pd.DataFrame:
    """A row for each technology of `add_siting`, bus and period with capacity in service.

    `power` is in MW at the bus, for a plant that of its largest link. `energy` is the MWh that the site can
    hold, and `x` and `y` are the bus's. A network without periods has the one period 0.
    """
    periods, places, found = plan.horizon_of(n).periods, tables.static(n, "Bus"), {}
    for technology in technologies(n):
        sizes = np.array([_sizes(n, part, technology.buses) for part in technology.parts])
        power, energy = sizes[:, 0].max(axis=0), sizes[:, 1].sum(axis=0)
        size = energy if technology.sized[0].component == "Store" else power
        for site, stage in zip(*np.nonzero(size > _NOISE * technology.max_size), strict=True):
            bus = technology.buses[site]
            row = [power[site, stage], energy[site, stage], *places.loc[bus, ["x", "y"]]]
            found[technology.name, bus, int(periods[stage])] = row
    index = pd.MultiIndex.from_tuples(found, names=["technology", "bus", "period"])
    table = pd.DataFrame(
        list(found.values()), index=index, columns=["power", "energy", "x", "y"], dtype=float
    )
    return table.sort_index()


def _sizes(n: Network, part: Part, buses: list[str]) -> NDArray[np.float64]:
    """`[power or energy, candidate, stage]`."""
    table = tables.static(n, part.component)
    power = table["efficiency"] if part.output else float(part.component != "Store")
    energy = table["max_hours"] if part.component == "StorageUnit" else float(part.component == "Store")
    owns = np.equal.outer(
        [at(part.asset, bus) for bus in buses], plan.assets(n, part.component).to_numpy(str)
    )
    serving = plan.sizes(n, part.component)
    return np.array([owns @ (serving * np.asarray(factor)).T for factor in (power, energy)])
