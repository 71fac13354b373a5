"""Explain an infeasible or unbounded model: which limits conflict, where, when and by how much."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pypsa_h2nh3.methods.direct import direct
from pypsa_h2nh3.methods.elastic import Elastic, directions
from pypsa_h2nh3.methods.types import Options, Tags
from pypsa_h2nh3.model.arrays import Arrays
from pypsa_h2nh3.model.row_names import RowGroup, RowNames, sentence
from pypsa_h2nh3.model.rows import Rows
from pypsa_h2nh3.network import upstream
from pypsa_h2nh3.solvers.check import FEASIBILITY, row_violations
from pypsa_h2nh3.solvers.problem import Flags, Floats, Problem, Solution, SolverSettings, Status

MOST_BREACHES, MOST_PARTNERS = 3, 4
NOTABLE = 1e-3  # relative to the largest value; anything less is interior-point noise
_SETTINGS = SolverSettings(gap=1e-4)


def diagnose(rows: Rows, model: Arrays, status: Status, options: Options) -> str:
    """Return the cause of `infeasible` or `unbounded`, or "" if none is found before the deadline."""
    row_names, options = RowNames(rows, model), replace(options, settings=_SETTINGS)
    if status == "unbounded":
        return _unbounded(row_names, model, options)
    problem = replace(model.problem, quadratic=None)
    cause = _infeasible(row_names, problem.relaxed(), model.tags, options)
    if (
        cause == ""
        and problem.integer.any()
        and (cause := _infeasible(row_names, problem, model.tags, options))
    ):
        return f"Whole units are the obstacle. {cause}"
    return cause or ""


def _infeasible(row_names: RowNames, problem: Problem, tags: Tags, options: Options) -> str | None:
    """Describe the constraints that an elastic relaxation violates. Return "" if feasible, None if unsolved.

    It tries slack on the nodal balances with all policy limits dropped, then on the policy limits alone,
    and then on every constraint.
    """
    balance, policy = row_names.balances(), row_names.policies()
    largest = abs(problem.matrix).max(axis=1).toarray().ravel().clip(min=1e-9)
    lack = np.where(problem.row_lower != 0, 1.0, 1.01)  # in a tie, blame the bus that has the load
    attempts = [
        np.where(policy, 0.0, np.where(balance, lack, np.inf)),
        np.where(policy, 1.0, np.inf),
        1 / largest,
    ]
    while attempts:
        elastic = Elastic(problem, weights := attempts.pop(0))
        found = direct(elastic.problem, options, tags)
        if found.status == "infeasible" and attempts:
            del attempts[:-1]
            continue
        if found.status != "optimal" or found.primal is None:
            return None
        broken = (row_violations(problem, elastic.plan(found.primal)) > FEASIBILITY) & (weights > 0)
        breach = np.where(broken, elastic.breach(found.primal), 0.0)
        if breach.any():
            return " ".join(
                [*_breaches(row_names, problem, breach), *_partners(row_names, problem, found, breach != 0)]
            )
        if not policy.any():
            return ""
        del attempts[1:]
    return ""


def _breaches(row_names: RowNames, problem: Problem, breach: Floats) -> Iterator[str]:
    rows = np.flatnonzero(np.abs(breach) > NOTABLE**2 * np.abs(breach).max())
    ranked = sorted(row_names.of_rows(rows), key=lambda place: -np.abs(breach[rows[place.members]]).sum())
    for place in ranked[:MOST_BREACHES]:
        own = breach[rows[place.members]]
        worst = int(np.abs(own).argmax())
        amount, when = row_names.amount(place, abs(own[worst])), row_names.when(place, worst)
        most = "up to " if len(own) > 1 else ""
        if re.fullmatch(upstream.BALANCE, place.family):
            verb = f"lacks {most}{amount}" if own[worst] > 0 else f"has {most}{amount} that nothing can take"
            yield sentence(f"bus {place.name!r} {verb}", when)
        elif (shortfall := row_names.meaning(place.family).shortfall) and own[worst] > 0:
            share = own[worst] / problem.row_lower[rows[place.members[worst]]]
            yield sentence(
                row_names.words(place), shortfall.format(most=most, share=share, amount=amount), when
            )
        else:
            yield sentence(row_names.words(place), f"is {most}{amount} too tight", when)
    if len(ranked) > MOST_BREACHES:
        yield f"{len(ranked) - MOST_BREACHES} more limits give way too."


def _partners(row_names: RowNames, problem: Problem, found: Solution, broken: Flags) -> Iterator[str]:
    """Name the binding limits whose relaxation would reduce the violation most, ranked by |dual · limit|."""
    if found.dual is None or found.primal is None:
        return
    values = np.abs(np.where(found.dual > 0, problem.row_lower, problem.row_upper))
    single = np.diff(problem.matrix.indptr) == 1
    # A capacity limit of zero counts as 1. A flow's lower limit of zero is not worth naming.
    sides = np.where(single & (found.dual < 0), values.clip(min=1.0), values)
    limit = ~broken & (problem.row_lower < problem.row_upper) & np.isfinite(sides)
    stake = np.abs(found.dual) * np.where(limit, sides, 0.0)
    rows = np.flatnonzero(stake > NOTABLE**2 * found.objective)

    def entry(place: RowGroup, stakes: Floats, limits: Floats) -> tuple[float, str]:
        own = limits[place.members]
        level = (
            f" ({row_names.amount(place, own[0])})" if np.ptp(own) == 0 and "snapshot" not in place.at else ""
        )
        return stakes[place.members].sum(), row_names.words(place) + level

    ranked = [entry(place, stake[rows], values[rows]) for place in row_names.of_rows(rows)]

    x = found.primal[: len(problem.cost)]
    gain = (problem.matrix.T @ found.dual).clip(min=0.0) * np.where(
        x >= problem.upper * (1 - NOTABLE), np.abs(x), 0.0
    )
    columns = np.flatnonzero(gain > NOTABLE * found.objective)
    ranked += [
        (gain[columns[own.members]].sum(), row_names.words(own)) for own in row_names.of_columns(columns)
    ]
    ranked.sort(reverse=True)
    if names := list(dict.fromkeys(words for total, words in ranked if total > NOTABLE * found.objective)):
        more = f", and {len(names) - MOST_PARTNERS} more" if len(names) > MOST_PARTNERS else ""
        yield f"These are then at their limits: {'; '.join(names[:MOST_PARTNERS])}{more}."


def _unbounded(row_names: RowNames, model: Arrays, options: Options) -> str:
    """Find an unbounded ray, and name the assets that earn along it and those that supply them."""
    problem = replace(model.problem, quadratic=None, offset=0.0)
    cone = directions(problem)
    if model.problem.quadratic is not None:  # a variable with a quadratic cost cannot be on the ray
        free = model.problem.quadratic.diagonal() == 0
        cone = replace(cone, lower=cone.lower * free, upper=cone.upper * free)
    ray = direct(cone, options, model.tags).primal
    if ray is None or (money := problem.cost * ray).sum() >= 0:
        return ""

    def leading(flows: Floats) -> list[tuple[RowGroup, int]]:
        columns = np.flatnonzero(flows > NOTABLE * np.abs(money).max())
        ranked = sorted(row_names.of_columns(columns), key=lambda place: -flows[columns[place.members]].sum())
        return [(place, int(flows[columns[place.members]].argmax())) for place in ranked[:MOST_BREACHES]]

    def asset(place: RowGroup) -> str:
        component = place.family.split("-")[0]
        return f"{component} {place.name!r}" if component[0].isupper() else repr(place.name or place.family)

    earning = [
        sentence(asset(place), "earns without limit", row_names.when(place, at))
        for place, at in leading(-money)
    ]
    paid = list(dict.fromkeys(asset(place) for place, _ in leading(money)))
    share = money.clip(min=0).sum() / -money.clip(max=0).sum()
    supply = f"What that takes from {' and '.join(paid)} costs only {share:.0%} of it." if paid else ""
    return " ".join(filter(None, [*earning, supply, "Limit one of their sizes, or check their prices."]))
