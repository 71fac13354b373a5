"""Stack replacement and water, which an electrolyser's `fom_cost` and `marginal_cost` include."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd
from pypsa import Network

from pypsa_h2nh3.network import record, tables
from pypsa_h2nh3.network.horizon import ONLY, Horizon
from pypsa_h2nh3.reports import plan

STACKS = "stack replacement"


def items(n: Network, horizon: Horizon) -> Iterator[tuple[str, str, str, float]]:
    """Pairs of present values that move these costs out of fixed O&M and operation, as `costs` lists them."""
    weight = n.snapshot_weightings["objective"].to_numpy() * horizon.weight[horizon.stage]
    for component, asset, entry in record.assets(n):
        if "stack" not in entry and "running" not in entry:
            continue
        table = tables.static(n, component)[plan.assets(n, component) == asset]
        for part, stored in entry.get("running", {}).items():
            price = weight * horizon.unpack(stored, 0.0)[horizon.stage]
            paid = tables.probabilities(n) @ (price @ tables.series(n, component, "p", table.index))
            for name, value in zip(table.index, paid.tolist(), strict=True):
                yield from ((component, name, "operation", -value), (component, name, part, value))
        if "stack" in entry:
            yearly = entry["stack"]["yearly"]
            served = pd.Series(horizon.weight @ plan.sizes(n, component), tables.static(n, component).index)
            for name, built in table["build_year"].items():
                value = float(served[name] * yearly.get(str(built), yearly.get(str(ONLY), 0.0)))
                yield from ((component, name, "fixed O&M", -value), (component, name, STACKS, value))
