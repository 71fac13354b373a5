"""Build the whole model: PyPSA's rows, ours, the user's, and last the link between stages."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from linopy import LinopySemanticsWarning
from pypsa import Network
from pypsa.consistency import ConsistencyError

from pypsa_h2nh3 import logs
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation import (
    checks,
    commitment,
    nonconvex,
    pools,
    project,
    results,
    siting,
    tree,
    typical,
)
from pypsa_h2nh3.formulation.capacity_limits import define_capacity_limits
from pypsa_h2nh3.formulation.carbon import define_carbon, define_foreign_limits
from pypsa_h2nh3.formulation.cofiring import define_cofiring
from pypsa_h2nh3.formulation.in_service import Decisions, define_in_service
from pypsa_h2nh3.formulation.levels import define_levels
from pypsa_h2nh3.formulation.ramps import define_ramps
from pypsa_h2nh3.formulation.rows import Rows
from pypsa_h2nh3.formulation.setpoints import define_setpoints
from pypsa_h2nh3.formulation.trade import define_flat_contracts, define_yearly_quantities
from pypsa_h2nh3.network import burners, private, record, tables
from pypsa_h2nh3.network.horizon import Horizon

FAMILIES = tuple(package.FAMILY for package in (typical, commitment, nonconvex, project, tree, siting))
RULES = (
    define_ramps,
    define_setpoints,
    define_levels,
    define_flat_contracts,
    define_yearly_quantities,
    define_capacity_limits,
    *(rule for family in FAMILIES for rule in family.rules),
    define_cofiring,  # after ramps, since it adds ammonia to them
    define_carbon,
)
_APPLIED = "h2nh3_rules"


@dataclass(frozen=True)
class Built:
    """A model, on a working copy of the user's network."""

    rows: Rows
    pools: list[pools.Pool]
    decisions: list[Decisions]
    unsized: dict[str, list[str]]
    constant: float  # the pooled rows' share of `n.objective_constant`, which the model does not subtract


@contextmanager
def _without_notices() -> Iterator[None]:
    """linopy warns of the index that PyPSA gives the snapshots, which a user cannot act on."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LinopySemanticsWarning)
        warnings.filterwarnings("ignore", "Deleting a single level of a MultiIndex", FutureWarning)
        yield


def _define_rules(n: Network, snapshots: pd.Index) -> Rows:
    rows = Rows(n, snapshots)
    with _without_notices():
        for define in RULES:
            define(rows)
    n.model.parameters[_APPLIED] = 1
    return rows


def extra_functionality(n: Network, snapshots: pd.Index) -> None:
    """Add our rules to PyPSA's own model: `n.optimize(extra_functionality=h2.extra_functionality)`.

    Vintages are not pooled this way, and early retirement is refused: PyPSA has no place for its result.
    """
    if _APPLIED in n.model.parameters:
        return
    if n.has_periods and not private.built_with_periods(n):
        raise InputError(
            "The network has investment periods: pass multi_investment_periods=True to n.optimize."
        )
    for component in tables.PLANTS:
        for name in tables.having(n, component, tables.RETIREMENT_COST):
            raise InputError(
                f"{component} {name!r} may retire early, which n.optimize cannot express. "
                "Call h2.optimize, which takes any solver as `solver=`."
            )
    for names, _ in burners.outdated(n):
        raise InputError(
            f"Link {names[0]!r}: its efficiency no longer follows the unit that it fires. "
            "Edit it too, or call h2.optimize, which does that."
        )
    for family in FAMILIES:
        if cause := family.refusal(n):
            raise InputError(
                f"{cause}, which n.optimize cannot express. "
                "Call h2.optimize, which takes any solver as `solver=`."
            )
    checks.check(n, Horizon.of(n, snapshots))
    rows = _define_rules(n, snapshots)
    with _without_notices():
        define_foreign_limits(rows, last=False)
    checks.check_global_constraints(rows)
    _finish(rows)


def _finish(rows: Rows) -> None:
    with _without_notices():
        for family in FAMILIES:
            for define in family.last:
                define(rows)


def build(
    n: Network,
    snapshots: pd.Index | None,
    extra: Callable[[Network, pd.Index], Any] | None,
    options: Mapping[str, Any],
) -> Built:
    """Build the model that `optimize` solves. `options` go to PyPSA's `create_model`; `n` is not changed."""
    work, horizon = private.copy_without_model(n), Horizon.of(n, snapshots)
    whole = len(horizon.rows) == len(n.snapshots)
    results.clear(work, series=whole)  # a window of snapshots starts from the dispatch before it
    burners.refresh(work)
    checks.check(work, horizon)
    for family in FAMILIES:
        for prepare in family.prepare:
            prepare(work)
    work.calculate_dependent_values()
    unsized = _lift_free_sizes(work)
    # A user's own rows may name any vintage, so they get them all.
    found = pools.find_pools(work, horizon, merge=whole and extra is None)
    pools.collapse(work, horizon, found)
    try:
        work.consistency_check(strict=["unknown_buses", "maintenance", "phase_shift_bounds"])
    except ConsistencyError as error:
        raise InputError(str(error)) from None
    # linopy's messages are of how PyPSA broadcasts over scenarios.
    with logs.at_least(logging.ERROR, "linopy.expressions"), private.fixed_activity(work):
        m = work.optimize.create_model(
            n.snapshots[horizon.rows] if not whole else None,
            n.has_periods,
            consistency_check=False,
            **options,
        )
    modelled = next(
        variable.indexes["snapshot"] for _, variable in m.variables.items() if "snapshot" in variable.dims
    )
    rows = _define_rules(work, modelled)
    rows.pools = found
    if extra is not None:
        last = private.model(n)
        private.set_model(n, m)  # for a function that names the user's network instead of its argument
        try:
            extra(work, modelled)
        finally:
            private.set_model(n, last)
    constant = sum(pool.constant for pool in found) if options["include_objective_constant"] else 0.0
    with _without_notices():
        define_foreign_limits(rows, last=True)
        decisions = define_in_service(rows, found)
    checks.check_global_constraints(rows)
    _finish(rows)
    return Built(rows, found, decisions, unsized, constant)


def _lift_free_sizes(n: Network) -> dict[str, list[str]]:
    """A market or a burner whose size costs nothing needs no variable for it: fix it at its limit."""
    lifted: dict[str, list[str]] = {}
    for component, asset, _ in record.assets(n, "unsized"):
        table = n.c[component].static
        for name in tables.vintages(n, component, asset):
            index = tables.keys(n, [name])
            terms = table.loc[index, ["capital_cost", "overnight_cost", "fom_cost", "p_nom_min", "p_nom_set"]]
            limit = table.loc[index, "p_nom_max"]
            if table.loc[index, "p_nom_extendable"].all() and not np.nan_to_num(terms.to_numpy(float)).any():
                table.loc[index, "p_nom"], table.loc[index, "p_nom_extendable"] = limit, False
                lifted.setdefault(component, []).append(name)
    return lifted
