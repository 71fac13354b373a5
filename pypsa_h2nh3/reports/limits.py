"""Emissions by group, set against the limits on them, and the prices of those limits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_h2nh3.network import carbon_rules, tables
from pypsa_h2nh3.reports import carbon
from pypsa_h2nh3.reports.facts import Facts, once


def emitted(facts: Facts, scope: carbon_rules.Scope = (None, None)) -> dict[str, NDArray[np.float64]]:
    """Each group's tonnes a year, as `[scenario, stage]`."""
    found: dict[str, Any] = defaultdict(float)
    for component, name, tonnes in facts.emitters(scope):
        found[facts.labels[component, name]] += tonnes
    return dict(found)


def total(facts: Facts, scope: carbon_rules.Scope = (None, None)) -> NDArray[np.float64]:
    none = np.zeros((len(tables.scenarios(facts.n)), len(facts.horizon.periods)))
    return sum(emitted(facts, scope).values(), none)


@once
def limits(facts: Facts) -> pd.DataFrame:
    """A row for each limit and case that it binds: the tonnes allowed, and those emitted within its scope."""
    horizon, rows = facts.horizon, []
    for rule in carbon_rules.rules(facts.n, horizon):
        tonnes = total(facts, rule.scope) * rule.years(horizon)
        if rule.kind == "carbon_cap":
            rows += [
                (rule.name, "cap", case, rule.constant[case.scenario], tonnes[case.scenario, case.stage])
                for case in facts.cases
                if rule.stages[case.stage]
            ]
        elif rule.kind == "carbon_budget":
            rows += [
                (rule.name, "budget", case, rule.constant[case.scenario], tonnes[case.scenario].sum())
                for case in facts.cases
                if case.stage == np.flatnonzero(rule.stages)[-1]  # on a tree, the leaf of its path
            ]
    for name, constant, _ in _own_limits(facts):
        rows += [(name, "cap", c, constant[c.scenario], total(facts)[c.scenario, 0]) for c in facts.cases]
    return pd.DataFrame(
        [
            {"rule": name, "kind": kind, **case.labels, "limit": limit, "emissions": used}
            | ({"unit": f"t {facts.a_year}"} if kind == "cap" else {"unit": "t in all", "period": "all"})
            for name, kind, case, limit, used in rows
        ]
    )


def _own_limits(facts: Facts) -> Iterator[tuple[str, NDArray[np.float64], NDArray[np.float64]]]:
    """PyPSA's own limits on carbon, with their tonnes and prices by scenario, where there are no periods."""
    table = tables.static(facts.n, "GlobalConstraint")
    own = (table["type"] == "primary_energy") & (table["carrier_attribute"] == "co2_emissions")
    for name in [] if facts.horizon.staged else table.index[own & (table["sense"] == "<=")]:
        constant, dual = (
            tables.values(facts.n, "GlobalConstraint", a, [name])[:, 0] for a in ("constant", "mu")
        )
        yield name, constant, -dual if not facts.n.has_scenarios else np.full(len(dual), np.nan)


@once
def prices(facts: Facts) -> dict[str, NDArray[np.float64]]:
    """Each rule's price of a tonne, as `[scenario, stage]`."""
    table, shape = carbon.carbon_prices(facts.n), (-1, len(facts.horizon.periods))
    found = {name: table[name].to_numpy().reshape(shape) for name in table}
    found |= {name: price[:, None] for name, _, price in _own_limits(facts)}
    return {name: price + 0.0 for name, price in found.items() if np.isfinite(price).any()}
