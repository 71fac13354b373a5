"""Risk measures on the scenarios' operating costs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features.risk.distances import distances
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.model.rows import ABSENT, PREFIX, PREMIUM, Labels, RiskMeasure, Rows, Term
from pypsa_h2nh3.network import meta, tables, upstream
from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.report_data import ReportData
from pypsa_h2nh3.reports.section import Section

_OPTIONS = {
    "expected": (),
    "cvar": ("alpha", "omega"),
    "worst": ("omega",),
    "wasserstein": ("radius", "distances", "omega"),
}
EXCESS = "risk excess"  # the rows that hold each scenario's cost, and their variable
_EACH = ("scenario",)


def set_risk(
    n: Network,
    attitude: Literal["expected", "cvar", "worst", "wasserstein"],
    *,
    alpha: float | str | None = None,
    radius: float | None = None,
    distances: pd.DataFrame | None = None,
    omega: float | str | None = None,
) -> None:
    """Choose how the scenarios' operating costs count against investment. It replaces an earlier choice.

    Parameters
    ----------
    attitude
        `"expected"`: their mean, as without this call. `"cvar"`: the mean of the dearest `1 - alpha` of the
        probability. `"worst"`: the dearest scenario. `"wasserstein"`: their mean under the dearest
        probabilities within `radius` of the given ones.
    radius
        The most that may be moved between scenarios, as the sum of probability times distance.
    distances
        A table with a row and a column for each scenario. By default they follow how the scenarios' data
        differ, and the greatest is 1: a radius of 0 is then the expected cost, and 1 the worst scenario.
    omega
        The attitude's share of the operating cost, 1 by default. The rest is the expected cost.
    """
    given = {"alpha": alpha, "radius": radius, "distances": distances, "omega": omega}
    with fields.naming("set_risk"):
        fields.Fields(n, {"attitude": attitude}, ("attitude",)).choice("attitude", _OPTIONS)
        for key, value in given.items():
            if value is not None and key not in _OPTIONS[attitude]:
                raise InputError(f"{key}: does not apply to the attitude {attitude!r}.")
        entry: dict[str, Any] = {}
        if attitude != "expected":
            check_scenarios(n)
            read = fields.Fields(n, given, given)
            entry = {"attitude": attitude, "omega": read.one("omega", units.share, 1.0, high=1.0, above=True)}
        if attitude == "cvar":
            entry["alpha"] = read.one("alpha", units.share, high=1.0)
            if entry["alpha"] == 1:
                raise InputError(
                    "alpha: must be below 1. For the dearest scenario, take the attitude 'worst'."
                )
        if attitude == "wasserstein":
            entry["radius"] = read.one("radius", units.share)
        if distances is not None:
            entry["distances"] = _distances(n, distances)
    meta.write(n, "risk", entry)


def _distances(n: Network, table: Any) -> dict[str, dict[str, float]]:
    names = list(n.scenarios)
    if not isinstance(table, pd.DataFrame) or any(
        not axis.is_unique or set(axis) != set(names) for axis in table.axes
    ):
        raise InputError(f"distances: must be a DataFrame with a row and a column for each of {names}.")
    values = table.loc[names, names].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if not (np.isfinite(values) & (values >= 0)).all() or values.diagonal().any():
        raise InputError("distances: must be finite numbers, none negative, and zero on the diagonal.")
    keys = list(map(str, names))
    return {key: dict(zip(keys, row.tolist(), strict=True)) for key, row in zip(keys, values, strict=True)}


def refusal(n: Network) -> str:
    return "Prices under set_risk need a step after the solve" if meta.read(n, "risk") else ""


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
    if not (entry := meta.read(rows.n, "risk")):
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

    if entry["attitude"] == "wasserstein":
        level, terms = _wasserstein(rows, entry)
    else:
        level = rows.add_variables("risk level", ("name",), ["all"])
        terms = [(1.0, level)]
    excess = rows.add_variables(EXCESS, _EACH, lower=0.0, settled=True)
    above = [(1, excess[:, None]), (1, level[:, None]), (-costs / unit, labels)]
    rows.add(EXCESS, above, ">=", dims=_EACH, summed=True)
    terms.append((np.minimum(probability / (1 - entry["alpha"]), 1.0) if "alpha" in entry else 1.0, excess))

    pairs: list[Any] = [np.broadcast_arrays(unit * weight, variable) for weight, variable in terms]
    pairs.append((-expected, labels))
    weights, variables = (np.concatenate([pair[i].ravel() for pair in pairs])[:, None] for i in (0, 1))
    rows.book("System", ["risk"], PREMIUM, entry["omega"] * weights, variables)
    own = [
        each.labels.to_numpy().ravel()
        for name, each in rows.m.variables.items()
        if name.startswith(f"{PREFIX}risk ")
    ]
    rows.risk = RiskMeasure(entry["omega"], PREFIX + EXCESS, unit, np.concatenate(own))
    rows.readers.append(lambda: {"operating_costs": (costs * rows.solved(labels)).sum(axis=1).tolist()})


def _wasserstein(rows: Rows, entry: dict[str, Any]) -> tuple[Labels, list[Any]]:
    """Add the dual of the worst-case expectation in a Wasserstein ball. Return the levels and cost terms."""
    apart, names = distances(rows.n, entry.get("distances")), list(map(str, rows.n.scenarios))
    longest = apart.max() or 1.0
    level, reach = (rows.add_variables(f"risk {key}", ("name",), names) for key in ("level", "reach"))
    price = rows.add_variables("risk price", ("name",), ["all"], lower=0.0)
    terms: list[Term] = [(1, reach[:, None]), (-1, level), (apart / longest, price)]
    rows.add("risk reach", terms, ">=", dims=("scenario", "name"), names=names)
    return level, [(entry["radius"] / longest, price), (tables.probabilities(rows.n), reach)]


def _expected_costs(rows: Rows) -> tuple[NDArray[np.float64], Labels]:
    """Return the objective's coefficients and labels on each scenario's variables, as `[scenario, term]`."""
    scenario = rows.lookup(np.zeros(0, int), 0, -1)
    for name, variable in rows.m.variables.items():
        if "scenario" in variable.dims and name != upstream.CONSTANT:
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


def _cautions(report: ReportData) -> Iterator[str]:
    if PREMIUM in report.costs:
        premium = " ".join(wording.amount(report.costs[PREMIUM].sum(), report.money))
        yield f"The total cost includes a risk premium of {premium}, which nobody pays."


FEATURE = Feature(refusal=refusal, last=(define_risk,), sections=(Section("Risk", cautions=_cautions),))
