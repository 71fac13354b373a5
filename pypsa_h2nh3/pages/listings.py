"""The tables of the page and the workbook. Each has its units, and is empty where it does not apply."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pypsa_h2nh3.pages import energy_plots
from pypsa_h2nh3.reports import limits, wording
from pypsa_h2nh3.reports.facts import Facts
from pypsa_h2nh3.reports.flows import DURATIONS


def capacities(facts: Facts) -> pd.DataFrame:
    return _by_asset(facts, facts.capacities)


def retirements(facts: Facts) -> pd.DataFrame:
    return _by_asset(facts, facts.retirements)


def _by_asset(facts: Facts, table: pd.DataFrame) -> pd.DataFrame:
    horizon = facts.horizon
    stages = [f"{node} ({year})" for node, year in zip(horizon.nodes, horizon.dates, strict=False)]
    table = table.set_axis([*(stages or (facts.columns if horizon.staged else ["size"])), "unit"], axis=1)
    return table[table.iloc[:, :-1].max(axis=1) > 1e-7].reset_index()


def costs(facts: Facts) -> pd.DataFrame:
    return facts.costs.assign(
        total=facts.costs.sum(axis=1), unit=f"{facts.money} {facts.of_costs}"
    ).reset_index()


def levelised_costs(facts: Facts) -> pd.DataFrame:
    rows = [
        (wording.LEVELISED[key][1], wording.LEVELISED[key][0], value, unit)
        for key, (value, unit) in facts.levelised.items()
    ]
    return pd.DataFrame(rows, columns=["product", "also called", "cost", "unit"])


def _by_case(facts: Facts, names: list[str], lines: Iterable[tuple[Any, ...]]) -> pd.DataFrame:
    """Each line is some labels, values as `[scenario, stage]`, and a unit. Periods become columns."""
    lines, rows = list(lines), []
    for case in facts.cases:
        for *labels, values, unit in lines:
            value = values[case.scenario, case.stage]
            if facts.horizon.nodes:
                rows.append(
                    case.labels | dict(zip(names, labels, strict=True)) | {"value": value, "unit": unit}
                )
            elif case.stage == 0:
                which = {key: label for key, label in case.labels.items() if key != "period"}
                cells = zip([*names, *facts.columns], [*labels, *values[case.scenario]], strict=True)
                rows.append(which | dict(cells) | {"unit": unit})
    return pd.DataFrame(rows)


def emissions(facts: Facts) -> pd.DataFrame:
    parts = list(limits.emitted(facts).items())
    parts += [("total", limits.total(facts))] if len(parts) > 1 else []
    return _by_case(facts, ["source"], ((name, tonnes, f"t {facts.a_year}") for name, tonnes in parts))


def carbon_prices(facts: Facts) -> pd.DataFrame:
    return _by_case(facts, ["rule"], ((*item, f"{facts.money}/t") for item in limits.prices(facts).items()))


def energy(facts: Facts) -> pd.DataFrame:
    lines = (
        (commodity, side, flow.group.label, facts.yearly(power), f"{unit} {facts.a_year}")
        for commodity, unit in facts.commodities.items()
        for side, attr in (("supply", "gives"), ("use", "takes"))
        for flow in facts.flows_of(commodity)
        if (power := getattr(flow, attr)).any()
    )
    return _by_case(facts, ["carrier", "side", "name"], lines)


def discharge(facts: Facts) -> pd.DataFrame:
    rows = [
        case.labels
        | {"name": name}
        | dict(zip(DURATIONS, own, strict=True))
        | {"unit": f"MWh {facts.a_year}"}
        for name, table in energy_plots.durations(facts).items()
        for case in facts.cases
        if (own := table[case.scenario, case.stage]).any()
    ]
    return pd.DataFrame(rows)


def convergence(facts: Facts) -> pd.DataFrame:
    history = pd.DataFrame(facts.result.get("history", {}), dtype=float)
    if history.empty:
        return history
    constant = facts.total_cost - facts.n.objective
    columns = {
        "iteration": np.arange(1, len(history) + 1),
        f"lower bound, {facts.money}": history["lower_bound"] + constant,
        f"best plan, {facts.money}": history["upper_bound"] + constant,
        "gap, %": 100 * history["gap"],
        "time, s": history["seconds"],
    }
    if "primal_objective" in history:
        for side in ("dual", "primal"):
            columns[f"{side} estimate, {facts.money}"] = history[f"{side}_objective"] + constant
    return pd.DataFrame(columns)
