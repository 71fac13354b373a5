"""Move each input of a case down and up by itself, and rank the inputs by their effect.

A study may define `TORNADO`, its usual inputs with the part of the change that each gets; `implied(n)`, the
values in use of keys that its file leaves out; `ONLY_SIZES`, settings that skip further runs; and
`changes_no_size(key)` with `set_terms(n, content)`, for inputs that need no new solve.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_h2nh3.cases import site_series
from pypsa_h2nh3.cases.batch import Batch
from pypsa_h2nh3.cases.case_file import Case, build, load_case, study_module
from pypsa_h2nh3.cases.case_values import value_at, with_setting
from pypsa_h2nh3.cases.provenance import as_text
from pypsa_h2nh3.cases.sweep_table import figures_of
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.finance.feature import summary_of
from pypsa_h2nh3.features.finance.terms import ANALYSES
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.network import meta, tables, upstream
from pypsa_h2nh3.network.provenance import UNUSED
from pypsa_h2nh3.reports import files
from pypsa_h2nh3.reports.outputs import write_again
from pypsa_h2nh3.reports.saving import plain
from pypsa_h2nh3.reports.tornado import FIGURES, KEY, SIDES

_USUAL = ("cost", "price", "discount_rate")  # the last word of a key, where the study lists none


def tornado(
    case: str | os.PathLike[str],
    inputs: Iterable[str] | Mapping[str, Any] | None = None,
    *,
    change: float | str = "20 %",
    settings: Mapping[str, Any] | None = None,
    profiles: Any = None,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Solve a case, and again with each input lower and higher. Return a row for each, by falling effect.

    A row has the `input`, its `side` and `value`, the `status`, and the case's main figures. The first row is
    the case as given, and `attrs["units"]` has the units.

    Parameters
    ----------
    inputs
        Keys of the case, or for each key its low and high values, or `None`. By default, the main costs,
        prices and rates that are in use.
    change
        The share by which an input without such values moves. Among the default inputs, an efficiency
        moves by less, and losses by more.
    output
        A folder for the case's plan, and its reports with the tornado. It resumes as a sweep's does.
    case, settings, profiles, workers, client, options
        As for `sweep`.
    """
    with nullcontext(output) if output is not None else tempfile.TemporaryDirectory() as folder:
        batch = Batch(folder, options)
        with fields.naming(str(case)):
            base = load_case(case, settings, profiles)
            study, n = study_module(base.base["study"]), build(base)
            moves = _moves(base, study, n, inputs, change)
            cases = [_with(base, {key: value}) for key, _, value in moves]
            solved = [not getattr(study, "changes_no_size", lambda _: False)(key) for key, _, _ in moves]
            for own, needed in zip(cases, solved, strict=True):
                if not needed:  # a bad value fails now
                    study.set_terms(n, own.content)
            labels = [
                f"{key}={_label(value)}" for (key, _, value), own in zip(moves, solved, strict=True) if own
            ]
            quick = [
                _with(own, getattr(study, "ONLY_SIZES", {}))
                for own, needed in zip(cases, solved, strict=True)
                if needed
            ]
            batch.add([base, *quick], ["as given", *labels], checked=True)
        batch.solve("tornado", workers, client, progress)
        first, *others = (summary or {} for summary in batch.summaries)
        if not first["has_plan"] or batch.folder is None:
            raise InputError(f"{case}: as given, it ended as {first['status']}. {first['message']}")
        plan = files.read_network(batch.folder / batch.folders[0] / files.PLAN)
        summaries = [
            others.pop(0) if needed else first | _revalued(plan, study, own)
            for own, needed in zip(cases, solved, strict=True)
        ]
        table = _table([("as given", "", ""), *moves], [first, *summaries])
        if output is not None:
            stored = plain({"rows": table.to_dict("records"), **table.attrs})
            meta.write(plan, "result", meta.read(plan, "result") | {KEY: stored})
            write_again(batch.folder, plan, first)
    return table


def _with(case: Case, settings: Mapping[str, Any]) -> Case:
    content = case.content
    for key, value in settings.items():
        with fields.naming(key):
            content = with_setting(content, key.split("."), value)
    return replace(case, content=content)


def _moves(case: Case, study: Any, n: Network, inputs: Any, change: Any) -> list[tuple[str, str, Any]]:
    """Return the key, side and value of each point."""
    with fields.naming("change"):
        share = fields.checked(change, units.share, high=1.0, above=True)
    listed = {key: source for key, _, source in meta.read(n, "inputs")["values"]}
    unused = {key: source for key, source in listed.items() if source.startswith(UNUSED)}
    implied = study.implied(n) if hasattr(study, "implied") else {}

    def now(key: str) -> Any:
        return implied.get(key) if (value := value_at(case.content, key)) is None else value

    parts: dict[str, float] = {}
    if inputs is None:
        parts = getattr(study, "TORNADO", None) or {key: 1.0 for key in listed if key.endswith(_USUAL)}
        inputs = [
            key for key in parts if key not in unused and _scaled(now(key), 2.0) != _scaled(now(key), 1.0)
        ]
    inputs = (
        dict(inputs)
        if isinstance(inputs, Mapping)
        else dict.fromkeys([inputs] if isinstance(inputs, str) else inputs)
    )
    if not inputs:
        raise InputError("inputs: there is none to move. Name some keys of the case.")
    moves = []
    for key, values in inputs.items():
        with fields.naming(str(key)):
            if key in unused:
                raise InputError(f"is {unused[key]}.")
            if values is None:
                if now(key) is None:
                    raise InputError(f"has no value in the case to move. {tables.suggest(key, listed)}")
                values = [
                    _scaled(now(key), max(1 + sign * share * parts.get(key, 1.0), 0.0)) for sign in (-1, 1)
                ]
                if values[0] == values[1]:
                    raise InputError(
                        f"{now(key)!r} cannot be moved by a share. Give its low and high values."
                    )
            if not isinstance(values, list | tuple) or len(values) != 2:
                raise InputError(f"needs a low and a high value, not {values!r}.")
        moves += [(key, side, value) for side, value in zip(SIDES, values, strict=True)]
    return moves


def _scaled(value: Any, factor: float) -> Any:
    """Multiply each number in a value: a quantity, a series from a file, values by year, or a tariff."""
    if site_series.is_series(value):
        return value | {"times": round(factor * units.share(value.get("times", 1)), 6)}
    if isinstance(value, Mapping):
        return {
            key: _scaled(own, factor) if str(key).isdecimal() or key in ("first", "last") else own
            for key, own in value.items()
        }
    if isinstance(value, list | tuple):
        return [_scaled(own, factor) for own in value]
    try:
        number, unit = units.split(value)
    except InputError:
        return value
    return f"{number * factor:.6g} {unit}" if unit else float(f"{number * factor:.6g}")


def _label(value: Any) -> str:
    return f"{value.get('times', 1)} times the series" if site_series.is_series(value) else as_text(value)


def _revalued(plan: Network, study: Any, case: Case) -> dict[str, Any]:
    """Return the parts of a summary that other terms of finance change."""
    n = upstream.copy_without_model(plan)
    meta.write(n, "result", {key: own for key, own in meta.read(n, "result").items() if key not in ANALYSES})
    study.set_terms(n, case.content)
    return plain({"finance": summary_of(n), "study": study.figures(n)})


def _table(moves: list[tuple[str, str, Any]], summaries: list[dict[str, Any]]) -> pd.DataFrame:
    found = [figures_of(summary) for summary in summaries]
    for figures, summary in zip(found, summaries, strict=True):
        if (plain_irr := summary.get("study", {}).get("IRR, %")) is not None and not summary.get("finance"):
            figures["project_irr"] = plain_irr / 100, "share"
    shown = {name: found[0][name][1] for name in FIGURES if found[0].get(name, (None,))[0] is not None}
    if not any((summary.get("finance") or {}).get("debt_share") for summary in summaries):
        shown.pop("equity_irr", None)
    rows = [
        {"input": key, "side": side, "value": _label(value), "status": summary["status"]}
        | {name: figures.get(name, (None,))[0] for name in shown}
        | {"message": summary["message"]}
        for (key, side, value), summary, figures in zip(moves, summaries, found, strict=True)
    ]
    table = pd.DataFrame(rows).astype(dict.fromkeys(shown, float))
    lead = table[next(iter(shown))]
    effect = (
        (lead - lead[0]).abs().groupby(table["input"]).transform("sum").where(table.index > 0, float("inf"))
    )
    table = table.loc[effect.sort_values(ascending=False, kind="stable").index].reset_index(drop=True)
    table.attrs["units"] = shown
    return table
