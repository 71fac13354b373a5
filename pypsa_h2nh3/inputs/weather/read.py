"""Read wind and solar output from files of weather, or of output itself."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.inputs.units import HOURS_A_YEAR
from pypsa_h2nh3.inputs.weather import panels as solar
from pypsa_h2nh3.inputs.weather import turbine as wind
from pypsa_h2nh3.inputs.weather.options import Options
from pypsa_h2nh3.series import years
from pypsa_h2nh3.series.notes import note, recording
from pypsa_h2nh3.series.options import Source
from pypsa_h2nh3.series.read import Cache, Files, choose, joined, matches, taken
from pypsa_h2nh3.series.table import listing
from pypsa_h2nh3.series.weather import LIGHT, WeatherFile

KINDS = {"wind": ("speed",), "solar": LIGHT}
_NEEDS = {
    "wind": "a wind speed, such as WS50M, wind_speed_100m or 'wind speed (m/s)'",
    "solar": "irradiance, such as ALLSKY_SFC_SW_DWN, shortwave_radiation or GHI",
}


def read_weather(
    path: Files,
    *,
    turbine: bool | Mapping[str, Any] = True,
    panels: bool | Mapping[str, Any] = True,
    **options: Any,
) -> pd.DataFrame:
    """The columns `wind` and `solar`, as shares of AC capacity, from hourly or finer weather.

    `path` is a download of NASA POWER, PVGIS, NSRDB or Open-Meteo, an EPW file or a plain table; or a list of
    those, with one for each year; or `{"wind": …, "solar": …}`. `options` are those of `read_profile`.
    `attrs["notes"]` lists every assumption. It needs the extra `weather`. See docs/weather.md.

    Parameters
    ----------
    turbine
        `False` to leave wind out, or any of `type` (of windpowerlib's library) or `power_curve`,
        `hub_height`, `shear` and `losses`; and `measured_at` and `elevation` where the file lacks them.
    panels
        `False` to leave solar out, or any of `tilt`, `azimuth` (180 is south), `tracking` (`fixed` or
        `single-axis`), `dc_ac_ratio` and `losses`; and `latitude` and `longitude` where the file lacks them.
    """
    plants = [plant for plant, own in (("wind", turbine), ("solar", panels)) if own is not False]
    if not plants:
        raise InputError("turbine and panels: are both False, so there is nothing to read.")
    sections = ({} if isinstance(own, bool) else own for own in (turbine, panels))
    source = Source.of(path, options)
    source.asked.update(plants)
    source.check_names()
    table = read_output(source, plants, *sections, ready_made=False)
    for name in table.attrs["unused"]:
        warnings.warn(
            f"{name}: has no effect with {source} and the other options.", ModelWarning, stacklevel=2
        )
    return table


def read_output(
    source: Source, plants: Sequence[str], turbine: Any, panels: Any, *, ready_made: bool = True
) -> pd.DataFrame:
    """Each plant's output: with `ready_made` from its column if a file has one, and otherwise from weather.

    `attrs` has the `notes`, the `timezone`, the plants that were `converted`, and the `unused` options.
    """
    turbine, panels = Options("turbine", turbine, wind.PARSERS), Options("panels", panels, solar.PARSERS)
    cache, found, faults, opened, used = Cache(), {}, [], set(), set()
    pieces: dict[str, list[years.Piece]] = {}
    with recording() as notes:
        for plant in plants:
            try:
                paths, reading = source.of_profile(plant)
                files = list(map(WeatherFile, cache.open(paths, reading)))
                opened |= {file.place for file in files if file.profiles.has_year(reading.year)}
                if ready_made and not _needs_weather(cache, source, plant, files):
                    choices = choose(cache, source, plant, share=True, needed=True)
                    found[plant] = taken(choices, plant, share=True)
                    used |= {own.place for own, _ in choices}
                else:
                    chosen = _weather_files(source, plant, files)
                    pieces[plant] = [_converted(file, plant, turbine, panels) for file in chosen]
                    found[plant] = years.stacked(pieces[plant], reading)
                    used |= {file.place for file in chosen}
            except InputError as error:
                faults.append(str(error))
        if faults:
            raise InputError("\n".join(dict.fromkeys(faults)))
        unnamed = [
            piece
            for plant in pieces
            if source.of_profile(plant)[0] == source.files
            for piece in pieces[plant]
        ]
        years.check_one_site(unnamed, "if that is meant, name them as wind=FILE and solar=FILE")
        for place in sorted(opened - used):
            note(
                place,
                f"is not used, since {' and '.join(plants)} are read from elsewhere",
                warn=len(source.paths) > 1,
            )
        table = joined(found)
    table.attrs |= {"notes": notes, "converted": tuple(pieces), "unused": turbine.unused + panels.unused}
    return table


def tell_of_output(source: Source) -> None:
    """Note what the default turbine and panels would make of any weather in the files, or why nothing."""
    files = list(map(WeatherFile, Cache().open(source.files, source.reading)))
    for plant, kinds in KINDS.items():
        if any(file.of_kind(*kinds) for file in files):
            try:
                read_output(source, [plant], {}, {})
            except InputError as error:
                note(str(source), f"cannot give {plant} as it is: {' '.join(str(error).splitlines())}")


def _needs_weather(cache: Cache, source: Source, plant: str, files: list[WeatherFile]) -> bool:
    """Whether the files hold weather, and no column of the plant's output."""
    paths, reading = source.of_profile(plant)
    if reading.divide_by is not None or not any(file.columns or file.publisher for file in files):
        return False
    try:
        choices = choose(cache, source, plant, share=True, needed=True)
    except InputError:  # the column is missing, or several match
        return not (reading.column or matches(cache.open(paths, reading), plant, share=True))
    weather = {(file.place, own.at) for file in files for own in file.columns if not file.is_share(own)}
    return all((own.place, at) in weather for own, at in choices)


def _weather_files(source: Source, plant: str, files: list[WeatherFile]) -> list[WeatherFile]:
    reading = source.of_profile(plant)[1]
    if not files:
        raise InputError(f"{plant}: no file is given for this profile")
    if reading.divide_by is not None:
        raise InputError("divide_by: does not apply to weather. State the unit in the column's heading.")
    for file in files if reading.column else ():
        file.keep(str(reading.column), KINDS[plant])
    chosen = [file for file in files if file.of_kind(*KINDS[plant])]
    for file in chosen or files:
        file.check_hourly()
    if not chosen:
        raise InputError(
            "; ".join(
                f"{file.layout.table.head}: column {plant!r} is missing, and so is {_NEEDS[plant]}; "
                f"the columns are {listing(file.layout.table.header)}"
                for file in files
            )
        )
    return [file for file in chosen if file.profiles.has_year(reading.year)] or chosen


def _converted(file: WeatherFile, plant: str, turbine: Options, panels: Options) -> years.Piece:
    if plant == "wind":
        piece = wind.wind_output(file, turbine, lambda: solar.site_of(file, panels))
    else:
        piece = solar.solar_output(file, panels)
    hours = f"{HOURS_A_YEAR * piece.values.mean():,.0f} full-load hours a year"
    note(file.place, f"{plant} has {hours}, from {piece.span}")
    return piece
