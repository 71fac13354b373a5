"""What a grid connection charges for a given flow."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.features.carbon.stored import carbon_rules
from pypsa_h2nh3.features.grid.rows import GRIDS, monthly_bills
from pypsa_h2nh3.inputs import tariffs
from pypsa_h2nh3.network import emissions, meta, tables
from pypsa_h2nh3.network.horizon import Horizon

Floats = NDArray[np.float64]


def net_import(n: Network, grid: str) -> Floats:
    """Return a grid connection's solved import less export, in MW, as `[scenario, snapshot]`."""
    entry = meta.read(n, GRIDS)[grid]
    ways = [entry[way] for way in ("import", "export") if way in entry]
    return tables.series(n, "Generator", "p", ways).sum(axis=2)


def bill(n: Network, horizon: Horizon, grid: str, power: Floats) -> Floats:
    """The expected cost of a net import, by stage in money a year. The connection's limits do not apply."""
    entry, paid = meta.read(n, GRIDS)[grid], np.zeros(power.shape)
    for way, part in (("import", np.maximum), ("export", np.minimum)):
        if way in entry:
            paid += tables.series(n, "Generator", "marginal_cost", [entry[way]])[..., 0] * part(power, 0.0)
    hours = n.snapshot_weightings["objective"].to_numpy(float)
    energy = np.bincount(horizon.stage, hours * (tables.probabilities(n) @ paid))
    return energy + demand_charge(n, horizon, grid, power) + _carbon(n, horizon, entry["import"], power)


def _carbon(n: Network, horizon: Horizon, importer: str, power: Floats) -> Floats:
    """Return the carbon price paid on imports, by stage in money a year."""
    rules = [rule for rule in carbon_rules(n, horizon) if rule.kind == "carbon_price"]
    price = np.zeros(power.shape)
    for s, scenario in enumerate(tables.scenarios(n) if rules else ()):
        for e in emissions.emitters(n, scenario):
            if (e.component, e.name) == ("Generator", importer):
                for rule in (rule for rule in rules if e.within(*rule.scope)):
                    price[s] += rule.constant[s] * rule.stages[horizon.stage] * e.rate
    return tables.probabilities(n) @ horizon.yearly((price * np.maximum(power, 0.0))[..., None])[..., 0]


def demand_charge(n: Network, horizon: Horizon, grid: str, power: Floats) -> Floats:
    """Return the expected demand charge on the monthly peaks, by stage in money a year."""
    if "demand_charge" not in (entry := meta.read(n, GRIDS)[grid]):
        return np.zeros(len(horizon.periods))
    month, peaks = tariffs.months(n, "demand_charge"), np.zeros((len(horizon.periods), 12))
    for probability, own in zip(tables.probabilities(n), power, strict=True):
        highest = np.zeros_like(peaks)
        np.maximum.at(highest, (horizon.stage, month), own)
        peaks += probability * highest
    charged = (peaks * monthly_bills(horizon.stage, month)).sum(axis=1)
    return horizon.unpack(entry["demand_charge"], 0.0) * charged
