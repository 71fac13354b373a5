"""The hydrogen or ammonia that converters make, net of tank losses, for rules and payments on output."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.features.curves.part_load import extra_output
from pypsa_h2nh3.model import sums
from pypsa_h2nh3.model.rows import Rows
from pypsa_h2nh3.model.sums import Flow
from pypsa_h2nh3.network import selection, tables

_TANK_LINKS = ("hydrogen tank pipe", "ammonia tank pipe", "hydrogen compressor")


def made(rows: Rows, links: Sequence[str], rate: Any = 1.0) -> list[Flow]:
    """Return the terms of rate[t] · (Σ output[t] - Σ (1 - efficiency) · flow into and out of tanks[t]).

    Output is in MW at `bus1` of the rows `links`, with any part-load curve. `rate` broadcasts to
    `[scenario, snapshot, 1]`. Without the tanks' losses a plan could vent through them to make more.
    """
    return [*output(rows, links, rate), *tank_losses(rows, links, -rate)] if links else []


def output(rows: Rows, links: Sequence[str], rate: Any) -> list[Flow]:
    flows = sums.flow(rows, "Link", "p", links, rate * rows.series("Link", "efficiency", links))
    extra, weights = extra_output(rows, links)
    if weights.size:
        shape = (*weights.shape[:2], -1)
        flows.append((rate * extra.reshape(shape), weights.reshape(shape)))
    return flows


def tank_losses(rows: Rows, links: Sequence[str], rate: Any) -> list[Flow]:
    if not (pipes := _tank_links(rows.n, links)):
        return []
    return sums.flow(rows, "Link", "p", pipes, rate * (1 - rows.series("Link", "efficiency", pipes)))


def made_in_plan(n: Network, links: Sequence[str]) -> NDArray[np.float64]:
    """Return the value of `made` in a solved network, in MW, as `[scenario, snapshot]`."""
    pipes = _tank_links(n, links)
    net = -tables.series(n, "Link", "p1", [*links, *pipes]), -tables.series(n, "Link", "p0", pipes)
    return sum(np.nansum(part, axis=2) for part in net)  # type: ignore[return-value]


def _tank_links(n: Network, links: Sequence[str]) -> list[str]:
    """Return the tank pipes and compressors at the links' output, or behind a compressor there."""
    table = tables.static(n, "Link")
    assets = [name for role in _TANK_LINKS for name in selection.with_role(n, role)]
    ends = table.loc[tables.asset_of(n, "Link").isin(assets) & table["active"], ["bus0", "bus1"]]
    buses = list(table.loc[list(links), "bus1"])
    buses += list(ends.loc[ends["bus0"].isin(buses), "bus1"])
    return list(ends.index[ends.isin(buses).any(axis=1)])
