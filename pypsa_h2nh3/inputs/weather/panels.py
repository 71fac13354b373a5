"""A solar plant's output as a share of its AC capacity, from irradiance, by pvlib's PVWatts models."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.inputs import units
from pypsa_h2nh3.inputs.weather import sun
from pypsa_h2nh3.inputs.weather.options import Options, Parser, between, degrees, library, losses
from pypsa_h2nh3.series.gaps import HOUR
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.table import listing
from pypsa_h2nh3.series.weather import LIGHT, Column, WeatherFile
from pypsa_h2nh3.series.years import Coordinates, Piece, same_site, site_name

# All of these are assumed.
DC_AC_RATIO, LOSSES, STEEPEST = 1.25, 0.14, 35.0
_ALBEDO, _AIR, _PER_KELVIN, _INVERTER = 0.2, 20.0, -0.0035, 0.96
_MOST_TURNED, _GROUND_COVER = 60.0, 0.35  # of trackers
_REFLECTED = 0.015  # of the light on a plane, where its beam is not known

_PLANE_PARTS = ("plane_beam", "plane_sky", "plane_ground")
# The sets of columns that give the light, best first. Where global, beam and diffuse disagree, global holds.
_LIGHT = (
    ("ghi", "dhi"),
    ("ghi", "bhi"),
    ("ghi", "dni"),
    ("ghi",),
    ("dhi", "bhi"),
    ("dhi", "dni"),
    _PLANE_PARTS,
    ("plane",),
)


def _tracking(value: Any) -> str:
    if value not in ("fixed", "single-axis"):
        raise InputError(f"must be 'fixed' or 'single-axis', not {value!r}.")
    return str(value)


PARSERS: dict[str, Parser] = {
    "tilt": between(degrees, 0, 90, "°"),
    "azimuth": between(degrees, 0, 360, "°, clockwise from north"),
    "tracking": _tracking,
    "dc_ac_ratio": between(units.plain, 0.5, 3),
    "losses": losses,
    "latitude": between(degrees, -90, 90, "° north"),
    "longitude": between(degrees, -180, 180, "° east"),
}


def site_of(file: WeatherFile, options: Options) -> Coordinates | None:
    """The file's coordinates, or else the given ones."""
    if file.coordinates is None:
        if not {"latitude", "longitude"} <= options.given.keys():
            return None
        return options.use("latitude"), options.use("longitude")
    if abs(file.coordinates[0]) > 90 or abs(file.coordinates[1]) > 360:
        raise InputError(f"{file.place}: its coordinates, {site_name(file.coordinates)}, are not on Earth")
    return file.coordinates


def solar_output(file: WeatherFile, options: Options) -> Piece:
    """dc = ratio · light / 1000 · (1 - 0.0035 · (cell - 25)) · (1 - losses), which the inverter caps at 1."""
    pvlib, site = library("pvlib"), _checked_site(file, options)
    light = _light_columns(file)
    air = file.only("temperature")
    weather, piece = file.read(light | ({"temperature": air} if air else {}))
    weather[list(light)] = weather[list(light)].clip(lower=0)
    sky = _sky(file, light, weather.index, piece, site)
    plane = _stated_plane(file) if light.keys() & {"plane", "plane_beam"} else None
    if plane is not None and plane[0] > 0:
        incident, absorbed, mount = _on_stated_plane(weather, sky, plane, options, file.place)
    else:
        if plane is not None:  # a level plane
            weather = weather.assign(ghi=weather[list(light)].sum(axis=1)).rename(
                columns={"plane_sky": "dhi"}
            )
        incident, absorbed, mount = _on_panels(
            sun.split(weather, sky, file.place), sky, options, site, file.place
        )
    ratio, lost = options.use("dc_ac_ratio", DC_AC_RATIO), options.use("losses", LOSSES)
    cell = pvlib.temperature.pvsyst_cell(incident, weather.get("temperature", _AIR))
    direct = pvlib.pvsystem.pvwatts_dc(absorbed, cell, ratio, _PER_KELVIN) * (1 - lost)
    output = pvlib.inverter.pvwatts(direct, 1 / _INVERTER, _INVERTER).clip(0, 1).rename("solar")
    if file.is_mean_before(next(iter(light.values()))):
        note(
            file.place,
            "irradiance is the mean of the step before its time; the last step repeats a day earlier",
        )
        output = output.shift(-1, fill_value=output.iloc[-min(24 * HOUR // piece.step, len(output))])
    note(
        file.place,
        f"solar is a share of AC capacity, from panels {mount}, with a DC/AC ratio of {ratio:g}"
        f"{options.mark('dc_ac_ratio')} and losses of {100 * lost:g} %{options.mark('losses')}; assumed are "
        f"{'' if air else f'air at {_AIR:g} °C, '}{100 * _PER_KELVIN:g} % of power for each kelvin, "
        f"and inverters of {100 * _INVERTER:g} %",
    )
    return replace(piece, values=output)


def _checked_site(file: WeatherFile, options: Options) -> Coordinates:
    if (site := site_of(file, options)) is None:
        lacking = [key for key in ("latitude", "longitude") if key not in options.given]
        cause = f"is needed, since {file.place} states no coordinates."
        raise InputError("\n".join(f"panels.{key}: {cause}" for key in lacking))
    given = options.given.get("latitude", site[0]), options.given.get("longitude", site[1])
    if not same_site(given, site):
        key = "longitude" if same_site((given[0], site[1]), site) else "latitude"
        raise InputError(
            f"panels.{key}: is {options.given[key]:g}, but {file.place} is of {site_name(site)}."
        )
    return site


def _light_columns(file: WeatherFile) -> dict[str, Column]:
    for kinds in _LIGHT:
        found = {kind: column for kind in kinds if (column := file.only(kind))}
        if len(found) == len(kinds) and len(set(map(file.is_mean_before, found.values()))) == 1:
            if others := [file.heading(own) for own in file.of_kind(*LIGHT) if own not in found.values()]:
                used = listing(map(file.heading, found.values()))
                note(file.place, f"the light is found from {used}, without {listing(others)}")
            return found
    raise InputError(
        f"{file.layout.table.head}: solar needs global horizontal irradiance (GHI), or both its direct and "
        f"its diffuse part; the columns are {listing(file.layout.table.header)}"
    )


def _sky(
    file: WeatherFile, light: dict[str, Column], index: pd.DatetimeIndex, piece: Piece, site: Coordinates
) -> pd.DataFrame:
    """The sun for each row, by the publisher's convention of time."""
    if piece.offset is None:
        raise InputError(
            f"{file.place}: states no time zone, which the sun's position needs; "
            "set the option timezone='UTC+8', or whichever its clock is"
        )
    column, step = next(iter(light.values())), piece.step
    instant = file.instant(column, step)
    seen = (
        "a mean over its step"
        if instant is None
        else f"the value {instant / HOUR * 60:.0f} min into its step"
    )
    note(
        file.place, f"the sun is that of {site_name(site)} on a clock of {piece.zone}, and irradiance {seen}"
    )
    starts = (index - piece.offset - step * int(file.is_mean_before(column))).tz_localize("UTC")
    sky = (
        sun.positions(starts, step, site)
        if instant is None
        else sun.positions(starts + instant, 0 * step, site)
    )
    return sky.set_axis(index)


def _on_panels(
    light: pd.DataFrame, sky: pd.DataFrame, options: Options, site: Coordinates, place: str
) -> tuple[pd.Series, pd.Series, str]:
    """The W/m² on the panels by Hay and Davies, the part that the glass lets in, and how they are mounted."""
    pvlib = library("pvlib")
    if options.use("tracking") == "single-axis":
        turned = pvlib.tracking.singleaxis(
            sky["zenith"], sky["azimuth"], axis_azimuth=180, max_angle=_MOST_TURNED, gcr=_GROUND_COVER
        ).fillna(0)
        tilt, azimuth = turned["surface_tilt"], turned["surface_azimuth"]
        mount = (
            f"that turn about a north–south axis (assumed: by up to {_MOST_TURNED:g}°, backtracking at a "
            f"ground cover of {_GROUND_COVER:g})"
        )
    else:
        equator = 180.0 if site[0] >= 0 else 0.0
        tilt, azimuth = options.use("tilt", min(abs(site[0]), STEEPEST)), options.use("azimuth", equator)
        mount = f"fixed at a tilt of {tilt:g}°{options.mark('tilt')}"
        mount += f" and an azimuth of {azimuth:g}°{options.mark('azimuth')}"
        if tilt and np.cos(np.radians(azimuth - equator)) < -0.1 and abs(site[0]) > 10:
            note(place, f"at an azimuth of {azimuth:g}° the panels face the pole; south is 180°", warn=True)
    angles = tilt, azimuth, sky["zenith"], sky["azimuth"]
    plane = pvlib.irradiance.get_total_irradiance(
        *angles, light["dni"], light["ghi"], light["dhi"], sky["normal"], albedo=_ALBEDO, model="haydavies"
    )
    absorbed = plane["poa_direct"] * pvlib.iam.physical(pvlib.irradiance.aoi(*angles)) + plane["poa_diffuse"]
    return plane["poa_global"], absorbed, f"{mount}, over ground of albedo {_ALBEDO:g} (assumed)"


def _stated_plane(file: WeatherFile) -> tuple[float, float]:
    """The tilt and azimuth for which PVGIS gave its irradiance. Its own azimuth counts from south."""
    slope, azimuth = file.layout.stated("slope"), file.layout.stated("azimuth")
    if slope is None or azimuth is None:
        raise InputError(
            f"{file.place}: has irradiance on a plane, but states no fixed slope and azimuth; "
            "download it for a fixed slope of 0, and set panels.tilt or panels.tracking"
        )
    return slope, (azimuth + 180) % 360


def _on_stated_plane(
    weather: pd.DataFrame, sky: pd.DataFrame, plane: tuple[float, float], options: Options, place: str
) -> tuple[pd.Series, pd.Series, str]:
    """As `_on_panels`, for irradiance that is on the panels already, and so cannot be turned."""
    pvlib, mount = library("pvlib"), f"fixed at a tilt of {plane[0]:g}° and an azimuth of {plane[1]:g}°"
    for key, stated in (("tracking", "fixed"), ("tilt", plane[0]), ("azimuth", plane[1])):
        if options.use(key, stated) != stated:
            raise InputError(
                f"panels.{key}: cannot be {options.given[key]!r}, since {place} has the irradiance on panels "
                f"{mount}. Download it for a slope of 0, which suits any panels."
            )
    if "plane" in weather:
        reflects = f"{mount} as in the file, which reflect {100 * _REFLECTED:g} % (assumed)"
        return weather["plane"], weather["plane"] * (1 - _REFLECTED), reflects
    incident = weather[list(_PLANE_PARTS)].sum(axis=1)
    passed = pvlib.iam.physical(pvlib.irradiance.aoi(*plane, sky["zenith"], sky["azimuth"]))
    return incident, incident - weather["plane_beam"] * (1 - passed), f"{mount} as in the file"
