"""The figures of `summary.json`."""

from __future__ import annotations

from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_h2nh3.network import record, tables
from pypsa_h2nh3.reports import extras
from pypsa_h2nh3.reports.capacity import by_period, retired_share
from pypsa_h2nh3.reports.carbon import carbon_prices, emissions
from pypsa_h2nh3.reports.cost import costs
from pypsa_h2nh3.reports.facts import Facts
from pypsa_h2nh3.reports.files import plain
from pypsa_h2nh3.reports.wording import LEVELISED

FORMAT = 1
_WHERE_THEY_APPLY = {
    "nodes": extras.nodes,
    "sites": extras.sites,
    "cost_breakdown": extras.cost_breakdown,
    "cash_flows": extras.cash_flows,
    "accounts": extras.owners,
    "trading_prices": extras.trading_prices,
    "reserve_prices": extras.reserve_prices,
    "simultaneous_charging": extras.simultaneous_charging,
}


def summarise(n: Network, result: dict[str, Any]) -> dict[str, Any]:
    """The result's fields, and the plan's figures where there is a plan."""
    summary = without_figures(n, result)
    if not result["has_plan"]:
        return summary
    try:
        return summary | plain(_figures(Facts(n)))
    except Exception as error:  # whatever went wrong, the plan is still worth writing
        return summary | {"message": f"{result['message']} The plan has no figures: {error}".strip()}


def without_figures(n: Network, result: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, **result, "case": record.read(n, "case") or None}


def _figures(facts: Facts) -> dict[str, Any]:
    n = facts.n
    levelised = {key: facts.levelised_per_mwh.get(key) for key in LEVELISED}
    carbon = pd.concat([emissions(n), carbon_prices(n).add_prefix("price: ")], axis=1)
    if facts.uncertain:
        carbon["probability"] = (tables.probabilities(n)[:, None] * facts.horizon.probability).ravel()
    further = {key: facts.attempt(key, table) for key, table in _WHERE_THEY_APPLY.items()}
    return {
        "currency": facts.currency,
        "lcoe": levelised["lcoe"],
        "levelised_costs": levelised,
        "levelised_per": "MWh",
        "costs": costs(n).sum().to_dict(),
        "capacities": _records(by_period(n, facts.capacities)),
        "retirements": _records(by_period(n, facts.retirements)),
        **({"capacities_by_node": _by_node(facts)} if facts.horizon.nodes else {}),
        "retired_share": retired_share(n),
        "curtailment": facts.curtailment,
        "carbon": _records(carbon),
        **{
            key: table.to_dict("records")
            for key, table in further.items()
            if table is not None and len(table)
        },
    }


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.reset_index().to_dict("records")


def _by_node(facts: Facts) -> list[dict[str, Any]]:
    nodes = facts.horizon.nodes
    return [
        {"component": component, "name": name, "unit": unit, "sizes": dict(zip(nodes, sizes, strict=True))}
        for (component, name), (*sizes, unit) in facts.capacities.iterrows()
    ]
