"""Solve a case for each of several sites, and rank them in one table."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pypsa_h2nh3.cases import sweep_table
from pypsa_h2nh3.cases.batch import Batch
from pypsa_h2nh3.cases.case_file import load_case
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.inputs.fields import naming

TABLE = "ranking.csv"
_COSTS = ("break_even_price", "lcoa_per_t", "lcoh_per_kg", "lcoe")  # the first that all sites have ranks them
SHOWN = (*_COSTS, "project_irr", "equity_irr", "p50_output", "p90_output", "weather_years")


def rank_sites(
    sites: Mapping[str, Any],
    case: str | os.PathLike[str] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Size a plant at each site, and return a row for each, the cheapest first.

    Sites are ranked by their break-even price, or else their levelised cost: `attrs["by"]` names the column.
    A site without a plan comes last, without a `rank`. The other columns are those of `sweep`.

    Parameters
    ----------
    sites
        By name, each site's own case file; or with a `case` that all share, its `profiles`.
    output
        A folder for `ranking.csv` and each site's plan. It resumes as a sweep's does.
    settings, workers, client, options
        As for `sweep`.
    """
    if not isinstance(sites, Mapping) or not sites:
        raise InputError("sites: must give a case file, or profiles, for each site's name.")
    batch, cases = Batch(output, options), []
    for name, own in sites.items():
        with naming(f"{name}: {own if case is None else case}"):
            if case is None and not isinstance(own, str | os.PathLike):
                raise InputError(
                    "is no case file. To rank sites by their profiles, give the case that they share."
                )
            cases.append(load_case(own, settings, None) if case is None else load_case(case, settings, own))
    economics = (own.content.get("economics") or own.content.get("set_economics") for own in cases)
    if len(money := {str(own.get("currency") or "EUR") for own in economics if isinstance(own, dict)}) > 1:
        raise InputError(f"sites: are in {' and '.join(sorted(money))}. Give them one currency.")
    batch.add(cases, list(map(str, sites)))
    batch.solve("rank", workers, client, progress)
    table = sweep_table.tabulate([{"site": name} for name in sites], batch.summaries, batch.folders)
    units, planned = table.attrs["units"], [bool(own and own["has_plan"]) for own in batch.summaries]
    by = next((key for key in _COSTS if key in table and table.loc[planned, key].notna().all()), None)
    if by is None and any(planned):
        warnings.warn("The sites have no cost in common, so they are not ranked.", ModelWarning, stacklevel=2)
    first = ["site", "status", *(key for key in SHOWN if key in units)]
    table = table[[*first, *table.columns.drop(first)]]
    table.insert(
        0,
        "rank",
        (table[by].rank(method="min") if by else pd.Series(None, table.index, float)).astype("Int64"),
    )
    table = table.sort_values("rank", kind="stable", ignore_index=True)
    table.attrs = {"units": units, "by": by}
    if batch.folder is not None:
        sweep_table.write_csv(table, batch.folder / TABLE)
    return table
