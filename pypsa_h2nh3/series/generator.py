"""Synthetic years of wind and solar output, fitted to a measured one. See docs/weather.md."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.arguments import whole_number
from pypsa_h2nh3.series.fitting import Distributions, at_score, fit_bands
from pypsa_h2nh3.series.process import DAYS, Array, scores
from pypsa_h2nh3.series.steps import step_hours

_LEAST_DAYS = 360


def synthetic_years(measured: pd.DataFrame | pd.Series, *, years: int = 1, seed: int = 0) -> pd.DataFrame:
    """Generate new weather years that have the statistics of measured wind and solar series.

    They keep each series' distribution, daily and seasonal shape, persistence and length of lulls, and the
    correlation between the series. The result has the same columns and units. Its rows are the year, from 0,
    and the step within that year's 365 days, from midnight on 1 January.

    Parameters
    ----------
    measured
        A column for each series, over a year or more in even steps. Without a time index, the rows are the
        hours from 1 January.
    years, seed
        A seed gives the same years each time, and asking for more years leaves the first as they are.
    """
    years, seed = whole_number("years", years, 1), whole_number("seed", seed, 0)
    table = measured.to_frame() if isinstance(measured, pd.Series) else measured
    distributions = _by_day(table)
    drawn = scores(fit_bands(distributions), seed=seed, steps_a_day=distributions.measured.shape[2])
    by_series = np.stack(list(islice(drawn, years)), axis=1)
    values = [at_score(distributions.quantiles(i), own) for i, own in enumerate(by_series)]
    return as_years(values, table.columns)


def as_years(values: Sequence[Array], columns: Any) -> pd.DataFrame:
    """Build a table indexed by (year, step) from one `[year, step]` array for each column."""
    index = pd.MultiIndex.from_product(map(range, values[0].shape), names=["year", "step"])
    return pd.DataFrame(np.column_stack([own.ravel() for own in values]), index=index, columns=columns)


def _by_day(table: pd.DataFrame) -> Distributions:
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError("measured: must be a pandas DataFrame with a column for each series.")
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            raise InputError(f"measured: column {name!r} does not hold numbers.")
        if (bad := ~np.isfinite(column.to_numpy(float, na_value=np.nan))).any():
            raise InputError(
                f"measured: column {name!r} is missing or infinite at {table.index[bad.argmax()]}."
            )
    time = table.index
    if not isinstance(time, pd.DatetimeIndex):
        if len(time) % (24 * DAYS):
            raise InputError(
                f"measured: has {len(time)} rows, so it needs a time index, or 8,760 rows a year."
            )
        days = len(time) // 24
        return Distributions(table.to_numpy(float).T.reshape(-1, days, 24), np.arange(days) % DAYS)
    try:
        step = step_hours(time)
    except InputError as error:
        raise InputError(f"measured: {error}") from None
    if not np.isclose(24 / step, steps := max(round(24 / step), 1)):
        raise InputError(f"measured: its steps of {step:g} h do not divide a day.")
    skipped = -int((time[0] - time[0].normalize()) / pd.Timedelta(hours=step)) % steps  # a part of a day
    days = (len(time) - skipped) // steps
    if days < _LEAST_DAYS:
        raise InputError(f"measured: covers {max(days, 0)} whole days, but the seasons need a year.")
    middle = time[skipped + steps // 2 :: steps][:days]
    date = middle.day_of_year.to_numpy() - 1 - (middle.is_leap_year & (middle.month > 2))
    values = table.to_numpy(float)[skipped : skipped + days * steps]
    return Distributions(values.T.reshape(-1, days, steps), date)
