"""A seeded synthetic year of wind and solar output, with the seasons and lulls of north-west China.

The constants are chosen to match the real series in the table of docs/series.md.
"""

from numbers import Integral, Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import expit, ndtri

from pypsa_h2nh3.errors import InputError

Array = NDArray[np.floating]

HOURS = 8760
_HOUR = np.arange(HOURS) % 24 + 0.5  # the middle of each step, which stands for its mean
_DAY = (np.arange(HOURS) + 0.5) / 24
_NOON = 13 + 20 / 60  # China keeps UTC+8, so the sun peaks late at 100° E


def synthetic_weather(
    *, seed: int, wind_hours: float, solar_hours: float, latitude: float = 36.0
) -> pd.DataFrame:
    """Return 8,760 hours of synthetic `wind` and `solar` output, per unit of capacity.

    Row 0 starts at 00:00 local time on 1 January. The columns sum to `wind_hours` and `solar_hours`, the
    full-load hours. `latitude`, in degrees north, sets the path of the sun and the tilt of the panels.
    """
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    _check_range("wind_hours", wind_hours, 0, HOURS)
    _check_range("solar_hours", solar_hours, 0, HOURS)
    _check_range("latitude", latitude, -90, 90)

    # NumPy keeps a bit generator's raw stream from version to version, but not Generator.normal's.
    bits = np.random.PCG64(int(seed)).random_raw((3, HOURS))
    fronts, gusts, clouds = ndtri(((bits >> 12) + 0.5) / 2**52)
    wind = _wind(fronts, gusts, float(wind_hours))
    solar = _solar(clouds, float(solar_hours), float(latitude))
    return pd.DataFrame({"wind": wind, "solar": solar})


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low} to {high}, not {value!r}")


def _wind(fronts: Array, gusts: Array, hours: float) -> Array:
    """Return logistic(level + weather + season + time of day), with the level that gives `hours`."""
    if hours in (0, HOURS):
        return np.full(HOURS, hours / HOURS)
    weather = 0.90 * _persistent(fronts, 27, 3) + 0.27 * _persistent(gusts, 4, 1)
    season = 0.28 * _wave(_DAY, 365, peak=40) + 0.28 * _wave(_DAY, 365 / 2, peak=118)
    daily = 0.13 * _wave(_HOUR, 24, peak=0.5) + 0.10 * _wave(_HOUR, 12, peak=3)
    anomaly = weather + season + daily
    # Shifting the level, unlike scaling the output, needs no clipping and so leaves no plateau at 1.
    level = brentq(lambda x: expit(x + anomaly).sum() - hours, -800, 800, xtol=1e-14)
    return expit(level + anomaly)


def _solar(clouds: Array, hours: float, latitude: float) -> Array:
    """Return min(1, scale × clear-sky output × clearness), with the scale that gives `hours`."""
    rainy_season = 0.65 * _wave(_DAY, 365, peak=220)
    clearness = 0.15 + 0.85 * expit(1.25 + 1.25 * _persistent(clouds, 14, 2) - rainy_season)
    shape = _clear_sky(latitude) * clearness
    daylight = np.count_nonzero(shape)
    if hours > daylight:
        raise InputError(
            f"solar_hours is {hours:g}, but the sun shines for {daylight} hours at latitude {latitude:g}"
        )
    saturated = 2 / shape[shape > 0].min()
    scale = brentq(lambda x: np.minimum(x * shape, 1).sum() - hours, 0, saturated, xtol=1e-14)
    return np.minimum(scale * shape, 1)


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


def _persistent(noise: Array, *memories: float) -> Array:
    """Pass white noise through one first-order lag for each memory (hours), and standardise it.

    The filter is circular, so 31 December runs into 1 January, as a cyclic storage level assumes.
    """
    spectrum = np.fft.rfft(noise)
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(HOURS))
    for memory in memories:
        spectrum /= 1 - np.exp(-1 / memory) * delay
    series = np.fft.irfft(spectrum, HOURS)
    return (series - series.mean()) / series.std()


def _wave(time: Array, period: float, *, peak: float) -> Array:
    return np.cos(2 * np.pi * (time - peak) / period)
