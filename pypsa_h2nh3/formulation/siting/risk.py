"""Attitudes to risk: what stands in the objective in place of the expected operating cost."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation.rows import ABSENT, Labels, Rows, Term
from pypsa_h2nh3.formulation.siting.distances import distances
from pypsa_h2nh3.network import record, tables

PREMIUM = "risk premium"  # the column of `h2.costs`
EXCESS = "risk excess"  # the rows that hold each scenario's cost, and their variable
UNIT = "h2nh3_risk_unit"  # among the model's parameters
_EACH = ("scenario",)


def refusal(n: Network) -> str:
    return "Prices under set_risk need a step after the solve" if record.read(n, "risk") else ""


def check_scenarios(n: Network) -> None:
    if not n.has_scenarios:
        raise InputError("the network has no scenarios. Call n.set_scenarios first.")
    if n.has_risk_preference:
        raise InputError("the network has PyPSA's own risk preference. Use one or the other.")
    if not (tables.probabilities(n) > 0).all():
        raise InputError("every scenario needs a probability above zero.")


def define_risk(rows: Rows) -> None:
    """cost += omega · (risk - Σ p · Q), where Q is a scenario's operating cost and excess ≥ Q - level, ≥ 0.

    cvar:         risk = level + Σ p / (1 - alpha) · excess
    worst:        risk = level + Σ excess
    wasserstein:  risk = radius · price + Σ p · reach + Σ excess, with a level for each scenario, and
                  reach[i] ≥ level[j] - distance[i, j] · price

    No scenario can weigh more than 1, so an excess at the price of 1 is as good as none. It lets a scenario
    run at any level, which spares the decompositions their feasibility cuts.
    """
    if not (entry := record.read(rows.n, "risk")):
        return
    try:
        check_scenarios(rows.n)
    except InputError as error:
        raise InputError(f"set_risk: {error}") from None
    if rows.m.objective.is_quadratic:
        raise InputError("set_risk: quadratic costs would need quadratic constraints. Make them linear.")
    probability = tables.probabilities(rows.n)
    expected, labels = _expected_costs(rows)
    costs = expected / probability[:, None]
    # The new variables count money in a unit that makes them about as large as the flows.
    paid = np.abs(costs[costs != 0])
    unit = float(np.median(paid) * np.sqrt(costs.shape[1])) if paid.size else 1.0
    rows.m.parameters[UNIT] = unit

    level, terms = (_wasserstein if entry["attitude"] == "wasserstein" else _threshold)(rows, entry)
    excess = rows.add_variables(EXCESS, _EACH, lower=0.0, settled=True)
    above = [(1, excess[:, None]), (1, level[:, None]), (-costs / unit, labels)]
    rows.add(EXCESS, above, ">=", dims=_EACH, summed=True)
    terms.append((np.minimum(probability / (1 - entry["alpha"]), 1.0) if "alpha" in entry else 1.0, excess))

    pairs = [np.broadcast_arrays(unit * weight, variable) for weight, variable in terms] + [
        (-expected, labels)
    ]
    weights, variables = (np.concatenate([pair[i].ravel() for pair in pairs])[:, None] for i in (0, 1))
    rows.book("System", ["risk"], PREMIUM, entry["omega"] * weights, variables)
    rows.readers.append(lambda: {"operating_costs": (costs * rows.solved(labels)).sum(axis=1).tolist()})


def _threshold(rows: Rows, entry: dict[str, Any]) -> tuple[Labels, list[Any]]:
    level = rows.add_variables("risk level", ("name",), ["all"])
    return level, [(1.0, level)]


def _wasserstein(rows: Rows, entry: dict[str, Any]) -> tuple[Labels, list[Any]]:
    """The dual of moving probability between scenarios, at most `radius` in probability times distance."""
    apart, names = distances(rows.n, entry.get("distances")), list(map(str, rows.n.scenarios))
    longest = apart.max() or 1.0
    level, reach = (rows.add_variables(f"risk {key}", ("name",), names) for key in ("level", "reach"))
    price = rows.add_variables("risk price", ("name",), ["all"], lower=0.0)
    terms: list[Term] = [(1, reach[:, None]), (-1, level), (apart / longest, price)]
    rows.add("risk reach", terms, ">=", dims=("scenario", "name"), names=names)
    return level, [(entry["radius"] / longest, price), (tables.probabilities(rows.n), reach)]


def _expected_costs(rows: Rows) -> tuple[NDArray[np.float64], Labels]:
    """`[scenario, term]`: the objective's terms on each scenario's own variables, padded."""
    scenario = rows.lookup(np.zeros(0, int), 0, -1)
    for name, variable in rows.m.variables.items():
        if "scenario" in variable.dims and name != "objective_constant":
            own = variable.labels.sel(scenario=rows.n.scenarios).transpose("scenario", ...).to_numpy()
            scenario[own.reshape(len(own), -1)] = np.arange(len(own))[:, None]
    scenario[ABSENT] = -1
    objective = rows.m.objective.expression
    labels, weights = objective.vars.to_numpy().ravel(), objective.coeffs.to_numpy().ravel()
    owner = np.where(weights == 0, -1, scenario[labels])
    counts = np.bincount(owner[owner >= 0], minlength=len(rows.n.scenarios))
    order = np.argsort(owner, kind="stable")[len(owner) - counts.sum() :]
    filled = np.arange(max(counts.max(), 1)) < counts[:, None]
    costs, variables = np.zeros(filled.shape), np.full(filled.shape, ABSENT)
    costs[filled], variables[filled] = weights[order], labels[order]
    return costs, variables
