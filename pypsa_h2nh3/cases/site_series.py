"""Hourly prices and emissions of a site's case, read from files and matched to its weather years."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.inputs import fields, tariffs, units
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.series import read_profile, read_profiles, step_hours
from pypsa_h2nh3.series.align import align_profile
from pypsa_h2nh3.series.notes import note

_NEARLY = 0.98  # of a weather year: what a series must cover of it


def is_series(value: Any) -> bool:
    return isinstance(value, Mapping) and ("file" in value or "profile" in value)


def read_series(given: Mapping[str, Any], profiles: Any, clock: str | None = None) -> pd.Series:
    """Read `{file: prices.csv}` or `{profile: price}`, with reading options, on the weather's clock."""
    options = {key: value for key, value in given.items() if key not in ("unit", "times", "profile")}
    options = ({"to_timezone": clock} if clock else {}) | options
    if not isinstance(given.get("unit"), str):
        raise InputError("unit: is needed beside a series, as in {file: prices.csv, unit: EUR/MWh}.")
    with fields.naming("times"):
        factor = fields.checked(given.get("times", 1), units.share)
    if (name := given.get("profile")) is None:
        return read_profile(options) * factor
    if profiles is None or "file" in options:
        raise InputError(f"profile: {name!r} must be a column of the files in the key profiles.")
    return read_profiles(profiles, [str(name)], shares=(), **options)[str(name)] * factor


def below_import(n: Network, grid: Mapping[str, Any]) -> dict[str, Any]:
    """Cap a grid's export price at its import price, which an hourly market may take below any other."""
    read, per_mwh = (
        fields.Fields(n, grid, grid, "grid"),
        fields.price(n, units.Rating.of("electricity").amount),
    )
    shape = len(tables.scenarios(n)), len(n.snapshots)
    buying, selling = (
        np.broadcast_to(tariffs.as_array(tariffs.by_snapshot(read, key, per_mwh)), shape)
        for key in ("price", "export_price")
    )
    if not (above := selling > buying).any():
        return dict(grid)
    note("grid.export_price", f"is cut to the import price in {above.mean():.1%} of the time", warn=True)
    capped = pd.DataFrame(np.minimum(buying, selling).T, n.snapshots, tables.scenarios(n))
    return {**grid, "export_price": (capped if n.has_scenarios else capped.iloc[:, 0], "/MWh")}


def by_weather_year(
    n: Network, years: Mapping[str, pd.DataFrame], given: Mapping[str, Any], profiles: Any, label: str
) -> tuple[pd.Series | pd.DataFrame, str]:
    """Return a series at the snapshots, with a column for each scenario, and its unit.

    A weather year takes the same year of the series, and synthetic years take its years in turn. A series of
    a single year serves them all.
    """
    first = next(iter(years.values()))
    with fields.naming(label):
        series = read_series(given, profiles, first.attrs.get("timezone"))
        step, needed = step_hours(series.index[:2]), len(first) * step_hours(first.index[:2])

        opening = (first.index[0] + pd.Timedelta(days=1)).year  # another clock may start it on 31 December

        def part(year: int) -> pd.Series:
            start, end = (first.index[0] + pd.DateOffset(years=year - opening + more) for more in (0, 1))
            return series[(start <= series.index) & (series.index < end)]

        def aligned(year: int) -> pd.Series:
            times = n.snapshots + pd.DateOffset(years=year - opening)
            return align_profile(part(year), times).set_axis(n.snapshots)

        spanned = range(series.index[0].year - 1, series.index[-1].year + 2)
        covered = [year for year in spanned if len(part(year)) * step >= _NEARLY * needed]
        if len(covered) <= 1:
            columns = dict.fromkeys(years, align_profile(series, n))
            if len(years) > 1:
                note(label, f"one series serves all {len(years)} weather years", warn=True)
        elif not next(iter(years)).isdecimal() and len(covered) == len(years):
            columns = dict(zip(years, map(aligned, covered), strict=True))
        elif years.keys() <= set(map(str, covered)):
            columns = {year: aligned(int(year)) for year in years}
        else:
            raise InputError(
                f"covers {', '.join(map(str, covered))}, but the weather has {', '.join(years)}. "
                "Give a series for each of those, or choose one for all with the option year."
            )
    return pd.DataFrame(columns) if n.has_scenarios else next(iter(columns.values())), given["unit"]
