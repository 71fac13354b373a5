"""Solve a case at each point of a grid of its values, as Dask tasks."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from pypsa_h2nh3.cases import sweep_table
from pypsa_h2nh3.cases.batch import Batch
from pypsa_h2nh3.cases.case_file import load_case
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.inputs.fields import naming

MOST_POINTS = 10_000


def sweep(
    case: str | os.PathLike[str],
    grid: Mapping[str, Iterable[Any]],
    *,
    settings: Mapping[str, Any] | None = None,
    profiles: Any = None,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Solve a case for each combination of the values in `grid`, and return a row of results for each.

    A point without a plan has its status and message, and the others go on. `attrs["units"]` has the units.

    Parameters
    ----------
    case, settings, profiles
        As for `build_case`. The keys of `grid` are like those of `settings`.
    output
        A folder for `sweep.csv`, `sweep.html` and each point's plan. A point that is already there, from the
        same values, files and options, is not solved again, so the same call resumes after an interruption.
    workers, client
        How many points are solved at once, and your own `distributed.Client` in place of a local cluster.
    options
        For `optimize`, at each point.
    """
    points = _points(grid)
    batch = Batch(output, options)
    labels = [", ".join(f"{key}={value}" for key, value in point.items()) for point in points]
    with naming(str(case)):
        batch.add([load_case(case, {**(settings or {}), **point}, profiles) for point in points], labels)
    try:
        batch.solve("sweep", workers, client, progress)
    finally:
        table = sweep_table.tabulate(points, batch.summaries, batch.folders)
        if batch.folder is not None and any(batch.summaries):
            sweep_table.write(table, list(grid), batch.folder)
    return table


def _points(grid: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError("grid: must give a list of values for at least one key.")
    axes = []
    for key, values in grid.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        axis = list(itertools.islice(values, MOST_POINTS + 1)) if is_list else []
        if not axis or not isinstance(key, str):
            raise InputError(f"grid: {key!r} must be a key with a list of values, not {values!r}.")
        axes.append([value.item() if hasattr(value, "item") else value for value in axis])  # NumPy's scalars
    if math.prod(map(len, axes)) > MOST_POINTS:
        raise InputError(f"grid: has more than the limit of {MOST_POINTS:,} points.")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*axes)]
