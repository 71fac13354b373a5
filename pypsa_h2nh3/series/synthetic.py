"""Synthetic wind and solar output from stored parameters, with the seasons and lulls of north-west China.

This is the process of `synthetic_years`, with stored bands and with formulas for the distributions. The
constants are chosen to match the real series in the table of docs/weather.md.
"""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import islice
from numbers import Real

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy.optimize import brentq
from scipy.special import expit

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.arguments import whole_number
from pypsa_h2nh3.series.generator import as_years
from pypsa_h2nh3.series.process import Array, Band, scores

HOURS = 8760
_HOUR = np.arange(HOURS) % 24 + 0.5  # the middle of each step, which stands for its mean
_DAY = (np.arange(HOURS) + 0.5) / 24
_NOON = 13 + 20 / 60  # China keeps UTC+8, so the sun peaks late at 100° E
_WIND_SPREAD = float(np.hypot(0.90, 0.27))
# Fronts, gusts and clouds: what each acts on, its memories in hours, and its standard deviation.
_BANDS = (
    ("wind", (27, 3), 0.90 / _WIND_SPREAD),
    ("wind", (4, 1), 0.27 / _WIND_SPREAD),
    ("solar", (14, 2), 1.0),
)
_OVERCAST = 0.15  # the share of clear-sky output under the thickest cloud

Output = Callable[[float, Array], Array]  # from a setting, which fixes the full-load hours, and the scores


def synthetic_weather(
    *,
    seed: int,
    wind_hours: float | Mapping[str, float],
    solar_hours: float | Mapping[str, float],
    latitude: float = 36.0,
    years: int | None = None,
    correlation: float = 0.6,
) -> pd.DataFrame:
    """Return 8,760 hours of synthetic `wind` and `solar` output, per unit of capacity.

    Row 0 starts at 00:00 local time on 1 January.

    Parameters
    ----------
    wind_hours, solar_hours
        The full-load hours, which the column sums to. `{name: hours}` gives a column for each site.
    latitude
        In degrees north. It sets the path of the sun and the tilt of the panels.
    years
        Gives that many years, indexed by year and step, whose full-load hours vary around those given.
    correlation
        Between the weather of any two wind sites, and of any two solar sites.
    """
    seed = whole_number("seed", seed, 0)
    count = 1 if years is None else whole_number("years", years, 1)
    sites = {"wind": _sites("wind", wind_hours), "solar": _sites("solar", solar_hours)}
    _check_range("latitude", latitude, -90, 90)
    _check_range("correlation", correlation, 0, 1)
    names = [*sites["wind"], *sites["solar"]]
    if not names or len(set(names)) < len(names):
        raise InputError("wind_hours and solar_hours must name at least one site, and no site twice")

    kinds = np.array([kind for kind, own in sites.items() for _ in own])
    drawn = scores(_bands(kinds, float(correlation)), seed=seed, steps_a_day=24, exact=years is None)
    nodes, chances = hermegauss(15)
    values = []
    for kind, name, own in zip(kinds, names, np.stack(list(islice(drawn, count)), axis=1), strict=True):
        # One year meets the full-load hours exactly, and several meet them in expectation.
        sample, weight = (own, np.ones(1)) if years is None else (nodes[:, None], chances / chances.sum())
        output, setting = _calibrated(kind, sites[kind][name], float(latitude), sample, weight)
        values.append(output(setting, own))
    table = as_years(values, names)
    return table.reset_index(drop=True) if years is None else table


def _sites(kind: str, hours: float | Mapping[str, float]) -> dict[str, float]:
    sites = dict(hours) if isinstance(hours, Mapping) else {kind: hours}
    for own in sites.values():
        _check_range(f"{kind}_hours", own, 0, HOURS)
    return {name: float(own) for name, own in sites.items()}


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low} to {high}, not {value!r}")


def _bands(kinds: Array, correlation: float) -> list[Band]:
    bands = []
    for kind, memories, spread in _BANDS:
        own = np.eye(len(kinds))[:, kinds == kind]
        between = np.where(np.eye(own.shape[1]), 1.0, min(correlation, 1 - 1e-12))
        bands.append(Band(memories, spread * own @ np.linalg.cholesky(between)))
    return bands


def _calibrated(
    kind: str, hours: float, latitude: float, sample: Array, weight: Array
) -> tuple[Output, float]:
    """Return a site's output function, and the setting at which `sample` averages `hours` a year."""
    if kind == "wind":
        if hours in (0, HOURS):
            return _wind, np.inf if hours else -np.inf
        output, low, high = _wind, -800.0, 800.0
    else:
        sky = _clear_sky(latitude)
        if hours > (daylight := np.count_nonzero(sky)):
            raise InputError(
                f"solar_hours is {hours:g}, but the sun shines for {daylight} hours at latitude {latitude:g}"
            )
        output, low, high = partial(_solar, sky), 0.0, 2 / (_OVERCAST * sky[sky > 0].min())

    def excess(setting: float) -> float:
        return float(weight @ output(setting, sample).sum(axis=1) - hours)

    return output, high if excess(high) <= 0 else brentq(excess, low, high, xtol=1e-14)


def _wind(level: float, score: Array) -> Array:
    """Return logistic(level + weather + season + time of day).

    Shifting the level, unlike scaling the output, needs no clipping and so leaves no plateau at 1.
    """
    return expit(level + _WIND_SPREAD * score + _WIND_SHAPE)


def _solar(sky: Array, scale: float, score: Array) -> Array:
    """Return min(1, scale × clear-sky output × clearness)."""
    clearness = _OVERCAST + (1 - _OVERCAST) * expit(1.25 + 1.25 * score - _RAINY_SEASON)
    return np.minimum(scale * sky * clearness, 1)


def _clear_sky(latitude: float) -> Array:
    """Return the relative irradiance on a panel that faces the equator, tilted by the latitude."""
    site = np.radians(latitude)
    declination = np.radians(23.44) * _wave(_DAY, 365, peak=171.5)
    facing = np.cos(declination) * _wave(_HOUR, 24, peak=_NOON)
    height = np.sin(site) * np.sin(declination) + np.cos(site) * facing  # sine of the sun's elevation
    air_mass = 1 / np.maximum(height, 1e-3)
    irradiance = 0.7 ** (air_mass**0.678) * np.maximum(facing, 0) + 0.1 * height
    # The traces at dawn and dusk carry no energy, and would be tiny coefficients in the model.
    return np.where((height > 0) & (irradiance > 0.01), irradiance, 0.0)


def _wave(time: Array, period: float, *, peak: float) -> Array:
    return np.cos(2 * np.pi * (time - peak) / period)


_WIND_SHAPE = (
    0.28 * _wave(_DAY, 365, peak=40)
    + 0.28 * _wave(_DAY, 365 / 2, peak=118)
    + 0.13 * _wave(_HOUR, 24, peak=0.5)
    + 0.10 * _wave(_HOUR, 12, peak=3)
)
_RAINY_SEASON = 0.65 * _wave(_DAY, 365, peak=220)
