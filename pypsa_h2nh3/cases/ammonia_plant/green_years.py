"""Green rules that change during the life of a plant that is modelled as one year.

The plant is sized for the strictest of each rule. Its sizes are then run under each set of looser rules, and
what that saves is added to the cash flows of those years.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from pypsa import Network

from pypsa_h2nh3.analysis.evaluate import evaluate
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.finance.appraisal import SAVINGS
from pypsa_h2nh3.features.finance.terms import Terms, project_life
from pypsa_h2nh3.features.green import GREEN, add_green_rule
from pypsa_h2nh3.features.green_windows import WINDOWS
from pypsa_h2nh3.features.shortfall import is_notional
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.network import meta, results, upstream
from pypsa_h2nh3.reports import ledger
from pypsa_h2nh3.series.notes import note

NAME = "green"
_LOOSER = "looser_rules"  # in the section "study": `from`, `until` and `rules`
_WINDOWED = ("matching", "averaging")
_INTENSITIES = {"max_emissions": "hydrogen", "max_ammonia_emissions": "ammonia"}


def strictest(n: Network, rules: Mapping[str, Any]) -> dict[str, Any]:
    """Return the rules that the plant is sized for, and note on the network the years with looser ones."""
    dated = {
        key: value
        for key, value in rules.items()
        if isinstance(value, Mapping) and (len(value) > 1 or key in _WINDOWED)
    }
    if not dated:
        return dict(rules)
    if (first := Terms.of(n).first_year) is None:
        raise InputError(f"finance.first_year: is needed, since green.{next(iter(dated))} changes by year.")
    life, yearly = range(first, first + project_life(n)), {}
    for key, value in dated.items():
        with fields.naming(f"green.{key}"):
            steps = fields.year_items(value)
            for _, own in steps:
                _looseness(key, own)  # refuses a bad value, also outside the life
            before = None if key in _WINDOWED else steps[0][1]
            yearly[key] = [
                next((own for since, own in steps[::-1] if since <= year), before) for year in life
            ]
            if steps[-1][0] > life[-1]:
                note(f"green.{key}", f"the rule of {steps[-1][0]} begins after the plant's life", warn=True)
    sized = {key: min(own, key=lambda value: _looseness(key, value)) for key, own in yearly.items()}
    looser = []
    for own, run in groupby(life, lambda year: {key: yearly[key][year - first] for key in yearly}):
        if any(_looseness(key, own[key]) > _looseness(key, sized[key]) for key in own):
            years = list(run)
            looser.append({"from": years[0], "until": years[-1] + 1, "rules": {**rules, **own}})
    meta.write(n, "study", meta.read(n, "study") | {_LOOSER: looser})
    note("green", "the plant is sized for " + ", ".join(f"{key}: {value}" for key, value in sized.items()))
    return {**rules, **sized}


def _looseness(key: str, value: Any) -> float:
    if value is None:
        return math.inf
    if key in _INTENSITIES:
        return units.emission_rate(value, _INTENSITIES[key])
    if key not in _WINDOWED:
        return units.share(value)
    if value not in WINDOWS:
        raise InputError(f"{value!r} is not one of {', '.join(map(repr, WINDOWS))}.")
    return WINDOWS.index(value)


def applies(rules: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that have an effect: `averaging` has none without a limit on emissions."""
    given = {key: value for key, value in rules.items() if value is not None}
    return (
        given if given.keys() & _INTENSITIES.keys() else {k: v for k, v in given.items() if k != "averaging"}
    )


def add_savings(n: Network, **options: Any) -> None:
    """Run a plan under each set of looser rules, and store the yearly savings by kind for `appraise`."""
    savings = []
    for span in meta.read(n, "study").get(_LOOSER, ()):
        other = upstream.copy_without_model(n)
        results.clear(other)
        meta.write(other, GREEN, {})
        if rules := applies(span["rules"]):
            add_green_rule(other, NAME, **rules)
        run = evaluate(n, other, **options)
        if run.result.status != "optimal":
            raise InputError(f"the run under the green rules of {span['from']} ended as {run.result.status}.")
        saved = ledger.payments(n).stack().sub(ledger.payments(run.network).stack(), fill_value=0.0)
        saved = saved[[not is_notional(run.network, *key) for key in saved.index]].groupby(level=2).sum()
        saved = saved[saved.abs() > 1e-6 * abs(run.planned_cost)]
        savings.append({"from": span["from"], "until": span["until"], "costs": saved.to_dict()})
    if savings:
        meta.write(n, "result", meta.read(n, "result") | {SAVINGS: savings})
