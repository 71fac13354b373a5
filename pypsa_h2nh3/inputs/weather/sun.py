"""The sun's position in each step, and the split of global irradiance into beam and diffuse light."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.inputs.weather.options import library
from pypsa_h2nh3.series.gaps import HOUR
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.years import Coordinates, usual_step

_SAMPLED = pd.Timedelta(minutes=10)
_GRAZING = 87.0  # degrees from the zenith, beyond which all light counts as diffuse
_MONTH = 28 * 24 * HOUR  # over less, clouds alone can shift or dim the light


def positions(starts: pd.DatetimeIndex, step: pd.Timedelta, site: Coordinates) -> pd.DataFrame:
    """The sun's `zenith` and `azimuth` in the middle of each step's daylight.

    `normal` is the W/m² above the atmosphere, and `level` the step's mean of that on the horizontal.
    """
    pvlib, count = library("pvlib"), max(step // _SAMPLED, 1)
    parts = (np.arange(count) + 0.5) / count
    zeniths = [pvlib.solarposition.ephemeris(starts + part * step, *site)["zenith"] for part in parts]
    height = np.cos(np.radians(np.column_stack(zeniths))).clip(0)
    middle = np.average(np.broadcast_to(parts, height.shape), axis=1, weights=(height > 0) + 1e-9)
    times = starts + pd.to_timedelta(np.round(middle * step.total_seconds()), "s")
    sky = pvlib.solarposition.ephemeris(times, *site)[["zenith", "azimuth"]]
    normal = pvlib.irradiance.get_extra_radiation(times.day_of_year.to_numpy())
    return sky.assign(normal=normal, level=normal * height.mean(axis=1))


def split(weather: pd.DataFrame, sky: pd.DataFrame, place: str) -> pd.DataFrame:
    """`ghi`, `dni` and `dhi`, with ghi = dni · cos(zenith) + dhi, from any two, or by Erbs from `ghi`."""
    height = np.cos(np.radians(sky["zenith"])).clip(lower=0)
    beam = weather["dni"] * height if "dni" in weather else weather.get("bhi")
    ghi = weather["ghi"] if "ghi" in weather else weather["dhi"] + beam
    _check_against_the_sun(ghi, sky["level"], place)
    if beam is None and "dhi" in weather:
        beam = ghi - weather["dhi"]
    elif beam is None:
        note(place, "has global irradiance alone, so its diffuse part is assumed to follow the Erbs model")
        beam = ghi - library("pvlib").irradiance.erbs(ghi, sky["zenith"], ghi.index)["dhi"]
    dni = (beam.clip(0, ghi) / height).where(sky["zenith"] < _GRAZING, 0).clip(upper=sky["normal"])
    return pd.DataFrame({"ghi": ghi, "dni": dni, "dhi": ghi - dni * height})


def _check_against_the_sun(ghi: pd.Series, level: pd.Series, place: str) -> None:
    """Refuse irradiance that the sun cannot have given, as with a wrong clock, site or unit."""
    if not level.any() and ghi.max() < 20:  # a night
        return
    is_long = len(ghi) * usual_step(ghi.index) >= _MONTH
    if ghi.sum() <= (0.1 if is_long else 0.01) * level.sum():
        raise InputError(
            f"{place}: irradiance averages {ghi.mean():.3g} W/m², against {level.mean():.3g} above the "
            "atmosphere; state its unit in the heading, as in (kW/m2) or (MJ/m2)"
        )
    turn = np.exp(2j * np.pi * ((ghi.index - ghi.index.normalize()) / (24 * HOUR)).to_numpy())
    late = np.angle((ghi * turn).sum() * np.conj((level * turn).sum())) * 12 / np.pi
    excess = (ghi - level - 10).clip(lower=0).sum() / ghi.sum()  # twilight gives a few W/m²
    cause = f"irradiance comes {abs(late):.1f} h {'after' if late > 0 else 'before'} the sun"
    fix = "check the longitude, the option timezone=, and stamps='end' if times end their step"
    if abs(late) > 0.75 and excess > 0.001:
        raise InputError(f"{place}: {cause}; {fix}")
    if excess > 0.02:
        raise InputError(
            f"{place}: {excess:.0%} of the irradiance is more than the sun gives above the atmosphere; "
            "check the latitude, the unit, and that it was measured on the horizontal"
        )
    if abs(late) > 0.35 and is_long:
        note(place, f"{cause}; unless clouds or hills explain that, {fix}", warn=True)
