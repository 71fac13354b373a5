"""A wind farm's output as a share of its capacity, from wind speed and a power curve."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.inputs import units
from pypsa_h2nh3.inputs.weather.options import Options, Parser, between, library, losses, metres
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.numbers import is_number
from pypsa_h2nh3.series.options import Source, hint, is_path
from pypsa_h2nh3.series.table import listing, read_table
from pypsa_h2nh3.series.weather import Column, WeatherFile
from pypsa_h2nh3.series.years import Coordinates, Piece

Floats = NDArray[np.float64]
Locate = Callable[[], Coordinates | None]  # called only if the site's elevation is needed

TYPE, HUB_HEIGHT, SHEAR, LOSSES = "V126/3450", 120.0, 1 / 7, 0.15  # all assumed
_CUSTOMARY_HEIGHTS = {"NSRDB": 2.0, "EPW": 10.0}
_LOWEST = 10.0  # m; below it, the ground nearby sets the wind
_STANDARD_DENSITY = 1.225  # kg/m³, for which power curves are stated


@dataclass(frozen=True)
class Curve:
    """Shares of capacity by speed in m/s. The turbine stops above the last speed."""

    speeds: Floats
    shares: Floats

    @classmethod
    def of(cls, speeds: Floats, power: Floats, capacity: float) -> Curve:
        end = np.flatnonzero(power)[-1] + 1
        return cls(speeds[:end], (power[:end] / capacity).clip(0, 1))


def _own_curve(given: Any) -> Curve:
    """Parse pairs of speed and power, or a file of two columns. The highest power is the capacity."""
    if is_path(given) or (isinstance(given, Mapping) and "file" in given):
        table = read_table(given)
        if len(table.header) != 2 or any(map(is_number, table.header)):
            raise InputError(f"{table.head}: must name two columns, the speed in m/s and the power")
        given = zip(*(table.numbers(i, Source.of(given).reading.decimal)[0] for i in (0, 1)), strict=True)
    try:
        pairs = given.items() if isinstance(given, Mapping | pd.Series) else given
        speeds, power = np.array(sorted((float(speed), float(own)) for speed, own in pairs)).T
    except (TypeError, ValueError):
        raise InputError(
            "must be pairs of numbers, the speed in m/s and the power, or a file of them."
        ) from None
    if not (np.isfinite([speeds, power]).all() and power.min() >= 0 and power.max() > 0):
        raise InputError("must have a number of 0 or more for each power, and one above 0.")
    if len(speeds) < 2 or not np.diff(speeds).all() or speeds[0] < 0 or speeds[-1] > 50:
        raise InputError("must have two or more different speeds, from 0 to 50 m/s, each before its power.")
    return Curve.of(speeds, power, power.max())


PARSERS: dict[str, Parser] = {
    "type": str,
    "power_curve": _own_curve,
    "hub_height": between(metres, 10, 300, " m"),
    "shear": between(units.plain, 0, 0.6),
    "losses": losses,
    "measured_at": between(metres, 1, 300, " m"),
    "elevation": between(metres, -500, 6000, " m"),
}


def wind_output(file: WeatherFile, options: Options, locate: Locate) -> Piece:
    """output = curve(speed at the hub, air density) · (1 - losses)."""
    hub = options.use("hub_height", HUB_HEIGHT)
    curve, name = _curve(options, hub)
    speeds = _speed_columns(file, options, hub)
    air = {kind: column for kind in ("temperature", "pressure") if (column := file.only(kind))}
    weather, piece = file.read({str(height): column for height, column in speeds.items()} | air)
    speed = _at_hub({height: weather[str(height)] for height in speeds}, hub, options, file.place)
    density = _density(weather, file, options, locate, hub)
    # The correction for density moves the curve's speeds, but the turbine stops at the same wind.
    shares = library("windpowerlib.power_output").power_curve_density_correction(
        speed, np.r_[curve.speeds, 200], np.r_[curve.shares, curve.shares[-1]], density
    )
    lost = options.use("losses", LOSSES)
    output = (shares * (speed <= curve.speeds[-1]) * (1 - lost)).rename("wind")
    note(
        file.place,
        f"wind is the output of {name} at a hub height of {hub:g} m{options.mark('hub_height')}, "
        f"less losses of {100 * lost:g} %{options.mark('losses')}; "
        f"the mean speed there is {speed.mean():.2f} m/s",
    )
    if curve.speeds[-1] < 20 and (stopped := (speed > curve.speeds[-1]).mean()):
        cause = f"the power curve ends at {curve.speeds[-1]:g} m/s"
        note(file.place, f"{cause}, so the turbine stands still for {stopped:.1%} of the time", warn=True)
    return replace(piece, values=output)


def _curve(options: Options, hub: float) -> tuple[Curve, str]:
    if (own := options.use("power_curve")) is not None:
        return own, "the given power curve"
    windpowerlib, name = library("windpowerlib"), options.use("type", TYPE)
    listed = windpowerlib.get_turbine_types("local", print_out=False)  # the other library is online
    known = sorted(listed.loc[listed["has_power_curve"], "turbine_type"])
    if name not in known:
        raise InputError(
            f"turbine.type: {name!r} is not in windpowerlib's library. {hint(name, known)} "
            "For another turbine, give turbine.power_curve."
        )
    try:
        turbine = windpowerlib.WindTurbine(hub, turbine_type=name)
    except ValueError:
        raise InputError(f"turbine.hub_height: {hub:g} m is less than the blades of a {name} need.") from None
    speeds, power = turbine.power_curve[["wind_speed", "value"]].to_numpy(float).T
    return Curve.of(speeds, power, turbine.nominal_power), f"a {name} turbine{options.mark('type')}"


def _speed_columns(file: WeatherFile, options: Options, hub: float) -> dict[float, Column]:
    """The speeds by height: the nearest to the hub, then the next if the shear is to be found from both."""
    columns, head = file.of_kind("speed"), file.layout.table.head
    headings, given = listing(map(file.heading, columns)), options.given.get("measured_at")
    by_height = {column.height: column for column in columns if column.height}
    if len(by_height) < len(columns) > 1:
        raise InputError(
            f"{head}: {headings} are not at different stated heights; choose one with the option wind.column="
        )
    if not by_height:
        if (height := options.use("measured_at", _CUSTOMARY_HEIGHTS.get(file.publisher))) is None:
            raise InputError(
                f"turbine.measured_at: is needed, as in '50 m', since {head} gives {headings} no height."
            )
        by_height = {height: columns[0]}
    elif given is not None and given not in by_height:
        raise InputError(f"turbine.measured_at: is {given:g} m, but {head} has the speeds {headings}.")
    nearest, *others = sorted(by_height, key=lambda height: abs(math.log(height / hub)))
    if nearest < _LOWEST and "shear" not in options.given:
        raise InputError(
            f"{head}: {headings} is the wind at {nearest:g} m, which says too little of that at {hub:g} m; "
            "give wind a file with speeds at 10 m or higher, or set turbine.shear"
        )
    others = [] if nearest == hub or "shear" in options.given else [own for own in others if own >= _LOWEST]
    return {height: by_height[height] for height in (nearest, *others[:1])}


def _at_hub(speeds: Mapping[float, pd.Series], hub: float, options: Options, place: str) -> pd.Series:
    """v(hub) = v(h) · (hub / h)^α, where two heights give α = ln(mean v(h) / mean v(h')) / ln(h / h')."""
    (height, speed), *other = speeds.items()
    if not 0.5 <= speed.mean() <= 20 and len(speed) > 30 * 24:
        raise InputError(f"{place}: the mean wind speed is {speed.mean():.3g} m/s; check the heading's unit")
    if height == hub:
        return speed
    if other:
        with np.errstate(all="ignore"):
            shear = np.log(speed.mean() / other[0][1].mean()) / math.log(height / other[0][0])
        source = f", from the mean speeds at {height:g} m and {other[0][0]:g} m"
        if not -0.1 <= shear <= 0.6:
            raise InputError(
                f"{place}: a shear exponent of {shear:.2f}{source}, is not credible; set turbine.shear"
            )
    else:
        shear, source = options.use("shear", SHEAR), options.mark("shear")
    how = f"wind speed is taken from {height:g} m to {hub:g} m with a shear exponent of {shear:.3g}{source}"
    is_rough = hub > 4 * height
    note(
        place, how + "; from so far below the hub, the yield is only a rough guess" * is_rough, warn=is_rough
    )
    return library("windpowerlib.wind_speed").hellman(speed, height, hub, hellman_exponent=shear)


def _density(
    weather: pd.DataFrame, file: WeatherFile, options: Options, locate: Locate, hub: float
) -> Floats:
    """ρ = p / (R · T) at the hub, in kg/m³. The standard atmosphere stands in for what the file lacks."""
    atmosphere, source = library("pvlib.atmosphere"), "the file's pressure"
    if "pressure" in weather:
        pressure = weather["pressure"].to_numpy()
        elevation, ground = atmosphere.pres2alt(pressure.mean()), file.elevation
        if ground is None and (site := locate()):
            ground = library("pvlib.location").lookup_altitude(*site)
        if ground is not None and ground - elevation > 600:
            cause = f"its pressure suits an elevation of {elevation:.0f} m, but the site is at {ground:.0f} m"
            note(file.place, f"{cause}; if that is sea-level pressure, remove the column", warn=True)
    else:
        elevation, whose = options.use("elevation", file.elevation), ""
        if elevation is None and (site := locate()):
            elevation, whose = library("pvlib.location").lookup_altitude(*site), ", by pvlib's map,"
        if elevation is None:
            cause = f"states no pressure or elevation, so air of {_STANDARD_DENSITY} kg/m³ is assumed"
            note(file.place, f"{cause}; for a site above sea level, set turbine.elevation", warn=True)
            return np.full(len(weather), _STANDARD_DENSITY)
        pressure = np.full(len(weather), atmosphere.alt2pres(elevation))
        source = f"standard pressure (assumed) at an elevation of {elevation:.0f} m{whose}"
    if "temperature" in weather:
        celsius, source = weather["temperature"].to_numpy(), f"{source} and the file's temperature"
    else:
        celsius, source = 15 - 0.0065 * elevation, f"{source} and standard temperature (assumed)"
    kelvin = library("windpowerlib.temperature").linear_gradient(celsius + 273.15, 2, hub)
    density = library("windpowerlib.density").ideal_gas(pressure, 0, hub, kelvin)
    note(file.place, f"the power curve is corrected for air of {density.mean():.3f} kg/m³, from {source}")
    return density
