"""Run a plan on another network: the full year, other scenarios, or fuller operating detail."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.analysis.pinning import pinned
from pypsa_h2nh3.analysis.tree_plan import fixed_tree
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features import shortfall
from pypsa_h2nh3.features.made import made_in_plan
from pypsa_h2nh3.features.shedding import add_load_shedding, is_of_load
from pypsa_h2nh3.inputs import fields
from pypsa_h2nh3.inputs.units import MWH_PER_TONNE
from pypsa_h2nh3.network import meta, plan, tables
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.network.plan import horizon_of
from pypsa_h2nh3.planning.optimize import optimize
from pypsa_h2nh3.planning.result import Result
from pypsa_h2nh3.reports.cost import costs

_ROUNDING = 1e-6  # the share by which a solver's sizes may miss the rules that they were solved under


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """A plan's costs on another network. They are `None` if no dispatch was found: see `result`."""

    planned_cost: float
    """The plan's total cost on its own network."""
    total_cost: float | None = None
    """The cost of investment and operation, including `unserved_cost`."""
    unserved_cost: float | None = None
    unserved: float | None = None
    """Unserved energy in MWh a year, averaged over the scenarios and the years."""
    unserved_by_bus: pd.DataFrame | None = field(default=None, repr=False)
    """Unserved energy in MWh a year, with a row for each period (and scenario)."""
    result: Result = field(repr=False)
    network: Network = field(repr=False)
    """The solved copy of `n`, which can be passed to any report function."""
    output: pd.DataFrame | None = field(default=None, repr=False)
    """The tonnes a year that are `made` and `delivered`, and the `shortfall`, of each product that has an
    offtake, by period (and scenario). `hours_below_min_load` counts those in which a plant would stop."""


def evaluate(
    plan: Network,
    n: Network,
    *,
    value_of_lost_load: Any = 10_000,
    shortfall_price: Any = None,
    **options: Any,
) -> Evaluation:
    """Fix a plan's sizes, sites and retirements on a copy of `n`, and optimise its operation.

    Rows are matched by name, and costed as `n` says. Neither network is changed.

    Parameters
    ----------
    plan
        A solved network.
    n
        A network with the same assets and investment periods.
    value_of_lost_load
        For each MWh that is not served, at each bus that has a load and no load shedding yet. With `None`,
        a plan that cannot serve the load, or the offtake, is infeasible.
    shortfall_price
        For each MWh by which an offtake falls short, or as in `"5000 EUR/t"`. An electrolyser or synthesis
        may then run below its minimum load, at ten times this. By default both are allowed only if the plan
        cannot otherwise run, and the price is 50 times its levelised cost.
    options
        As for `optimize`.
    """
    for name, network in (("plan", plan), ("n", n)):
        if not isinstance(network, Network):
            raise InputError(f"{name}: must be a pypsa.Network, not {type(network).__name__}.")
    horizon_of(plan)
    if meta.read(plan, "tree") and not meta.read(n, "tree"):
        raise InputError("plan: is a scenario tree, but n is not. Evaluate h2.tree_path(plan, leaf).")
    if "snapshots" in options:
        raise InputError("snapshots: a plan is evaluated on all the snapshots of n.")

    fixed = _prepared(plan, n, value_of_lost_load, shortfall_price, 0.0)
    result = optimize(fixed, **options)
    may_lack = shortfall_price is None and value_of_lost_load is not None and bool(shortfall.offtakes(n))
    if result.status == "infeasible" and (may_lack or not meta.read(n, "tree")):
        if options.get("time_limit") is not None:
            options["time_limit"] = max(options["time_limit"] - result.seconds, 0.0)
        price = shortfall.usual_price(plan) if may_lack else shortfall_price
        fixed = _prepared(plan, n, value_of_lost_load, price, _ROUNDING)
        options.update(checkpoint=None, resume=False)  # a checkpoint belongs to one model
        result = optimize(fixed, **options)
    planned = float(plan.objective + (plan.objective_constant or 0.0))
    figures = _unserved(fixed) if result.has_plan else {}
    return Evaluation(
        planned_cost=planned, total_cost=result.total_cost, result=result, network=fixed, **figures
    )


def _prepared(
    plan: Network, n: Network, value_of_lost_load: Any, shortfall_price: Any, slack: float
) -> Network:
    fixed = fixed_tree(plan, n) if meta.read(n, "tree") else pinned(plan, n, slack=slack)
    covered = {bus for name, bus in _shedding(fixed).items() if is_of_load(fixed, name)}
    buses = [bus for bus in tables.static(fixed, "Load")["bus"].unique() if bus not in covered]
    if buses and value_of_lost_load is not None:
        with fields.naming("value_of_lost_load"):
            add_load_shedding(fixed, value_of_lost_load, buses=buses)
    if shortfall_price is not None:
        with fields.naming("shortfall_price"):
            shortfall.allow_shortfall(fixed, shortfall_price)
    return fixed


def _shedding(n: Network) -> pd.Series:
    """The bus of each generator that stands for unserved load or offtake."""
    buses = tables.static(n, "Generator")["bus"]
    return buses[[plan.role(n, "Generator", name) == "shedding" for name in buses.index]]


def _output(n: Network, horizon: Horizon) -> pd.DataFrame | None:
    products, found = shortfall.offtakes(n), {}
    for product in dict.fromkeys(products.values()):
        takers = [name for name in products if products[name] == product]
        lacking = [name for _, name, own in meta.assets(n) if own.get(shortfall.OFFTAKE) in takers]
        taken, short = (
            np.nansum(tables.series(n, "Generator", "p", own), axis=2) for own in (takers, lacking)
        )
        power = np.stack([made_in_plan(n, shortfall.makers(n, product)), -taken - short, short], axis=2)
        hourly = np.dstack([power / MWH_PER_TONNE[product], shortfall.below_min_load(n)])
        columns = ["made", "delivered", "shortfall", "hours_below_min_load"]
        found[product] = plan.by_period(n, horizon, horizon.yearly(hourly), columns)
    return pd.concat(found, names=["product"]) if found else None


def _unserved(n: Network) -> dict[str, Any]:
    horizon, buses = Horizon.of(n), _shedding(n)
    lost, price = (
        np.nan_to_num(tables.series(n, "Generator", attr, buses.index)) for attr in ("p", "marginal_cost")
    )
    yearly, chance = horizon.yearly(lost), tables.probabilities(n)
    years = horizon.years * horizon.probability
    weight = n.snapshot_weightings["objective"].to_numpy() * horizon.weight[horizon.stage]
    by_bus = plan.by_period(n, horizon, yearly, list(buses))
    underload = costs(n)[shortfall.UNDERLOAD].sum() if shortfall.below_min_load(n).any() else 0.0
    return {
        "output": _output(n, horizon),
        "unserved": float(chance @ yearly.sum(axis=2) @ years / years.sum()),
        "unserved_cost": float(chance @ (lost * price).sum(axis=2) @ weight + underload),
        "unserved_by_bus": by_bus if buses.is_unique else by_bus.T.groupby(level=0, sort=False).sum().T,
    }
