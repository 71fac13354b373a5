"""The figures of `summary.json`."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import record
from pypsa_h2nh3.reports.capacity import capacities, curtailment, retired_share, retirements
from pypsa_h2nh3.reports.carbon import carbon_prices, emissions
from pypsa_h2nh3.reports.cost import costs
from pypsa_h2nh3.reports.levelised import levelised_costs

FORMAT = 1


def summarise(n: Network, result: dict[str, Any]) -> dict[str, Any]:
    """The result's fields, and the plan's figures where there is a plan. Money is per MWh throughout."""
    summary = {"format": FORMAT, **result, "case": record.read(n, "case") or None}
    if not result["has_plan"]:
        return summary
    try:
        return summary | _figures(n)
    except InputError as error:  # the plan is still worth writing
        return summary | {"message": f"{result['message']} The plan has no figures: {error}".strip()}


def _figures(n: Network) -> dict[str, Any]:
    levelised = {key: None if math.isnan(value) else value for key, value in levelised_costs(n).items()}
    carbon = pd.concat([emissions(n), carbon_prices(n).add_prefix("price: ")], axis=1)
    return {
        "currency": record.read(n, "economics").get("currency", "EUR" if record.read(n, "assets") else None),
        "lcoe": levelised["lcoe"],
        "levelised_costs": levelised,
        "levelised_per": "MWh",
        "costs": costs(n).sum().to_dict(),
        "capacities": _records(capacities(n)),
        "retirements": _records(retirements(n)),
        "retired_share": retired_share(n),
        "curtailment": curtailment(n),
        "carbon": _records(carbon),
    }


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return [
        {str(key): plain(value) for key, value in row.items()}
        for row in table.reset_index().to_dict("records")
    ]
