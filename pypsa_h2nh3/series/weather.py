"""Find wind speed, irradiance, temperature and pressure in a file, with their units, site and clock."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timezone
from functools import cached_property

import numpy as np
import pandas as pd

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.gaps import HOUR
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.numbers import is_missing, quote
from pypsa_h2nh3.series.profile import Profiles
from pypsa_h2nh3.series.table import key, listing
from pypsa_h2nh3.series.years import Piece

_UNITS = r"m[/ ]?s(?: ?-1)?|mps|km[/ ]?h|kph|mp/?h|kn|knots|kts?"
_UNITS += r"|[km]?(?:wh?|j)[/ ]?m\^?2|(?:°|deg ?)?[cfk]|[hk]?pa|mbar"
_HEIGHT = r"(\d+(?:\.\d+)?) ?(?:m|meters|metres|米)(?![a-z/]| s\b)"
# Headings without their unit and height, and with spaces for underscores.
_NAMES = {
    "speed": r"(mean |avg )?(wind ?speed|ws|windgeschwindigkeit|(高度)?风速)( mean| avg)?",
    "ghi": r"(solar )?(ghi|irradiance)|allsky sfc sw dwn|g\(h\)|shortwave radiation|globalstrahlung"
    r"|(global( horizontal)?|solar) (irradiance|radiation)|(水平面?)?总辐(射|照度)",
    "dni": r"dni|allsky sfc sw dni|gb\(n\)|direct normal (irradiance|radiation)",
    "dhi": r"dhi|allsky sfc sw diff|gd\(h\)|diffuse( horizontal)? (irradiance|radiation)",
    "bhi": r"bhi|gb\(h\)|direct radiation",  # the beam on the horizontal
    "plane": r"g\(i\)",
    "plane_beam": r"gb\(i\)",
    "plane_sky": r"gd\(i\)",
    "plane_ground": r"gr\(i\)",
    "temperature": r"t2m|(air |ambient |dry bulb )?temp(erature?)?( air)?|气温|环境温度",
    "pressure": r"ps|sp|(surface |air |station )?pressure|气压",
}
LIGHT = ("ghi", "dni", "dhi", "bhi", "plane", "plane_beam", "plane_sky", "plane_ground")
_SPEEDS = {"ms": 1.0, "ms-1": 1.0, "mps": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704}
_SPEEDS |= dict.fromkeys(("kn", "kt", "kts", "knots"), 1852 / 3600)
_POWERS = {"wm2": 1.0, "wm-2": 1.0, "kwm2": 1e3, "mjhr": 1e6 / 3600, "mjm2hr": 1e6 / 3600}
_ENERGIES = {"whm2": 1.0, "kwhm2": 1e3, "kw-hrm2": 1e3, "mjm2": 1e6 / 3600, "jm2": 1 / 3600}  # in each step
_RANGES = {"speed": (0, 90, "m/s"), "temperature": (-90, 60, "°C"), "pressure": (45e3, 110e3, "Pa")}
_OPEN_METEO = r"(shortwave|direct|diffuse)_radiation|direct_normal_irradiance|temperature_2m"


@dataclass(frozen=True)
class Column:
    at: int
    kind: str  # a key of `_NAMES`
    unit: str  # empty if the file states none
    height: float | None


class WeatherFile:
    """One table of weather. NASA POWER's local solar time becomes the zone that it stands for."""

    def __init__(self, profiles: Profiles) -> None:
        self.layout, self.place = profiles.layout, profiles.place
        self.coordinates = self.layout.coordinates
        self.elevation = self.layout.stated(r"elevation(?: \(m\))?|elevation from merra.*=")
        if re.search(r"(?m)^Dates.* in LST", self.layout.preamble) and self.coordinates:
            zone = timezone(math.floor(self.coordinates[1] / 15 + 0.5) * HOUR)
            profiles = Profiles(
                self.layout, replace(profiles.reading, timezone=profiles.reading.timezone or zone)
            )
        self.profiles = profiles

    @cached_property
    def columns(self) -> list[Column]:
        """The columns of weather that have any value."""
        found = filter(None, map(self._column, self.profiles.names))
        return [own for own in found if not all(map(is_missing, self.layout.table.cells(own.at)))]

    def _column(self, at: int) -> Column | None:
        heading = key(self.profiles.names[at]).replace("²", "2").replace("_", " ").removesuffix(" instant")
        height = re.search(_HEIGHT, heading) or re.search(r"^(?:ws|wind ?speed) ?(\d+)(?![\d.])", heading)
        name = heading if heading.startswith("t2m") else re.sub(rf"(at |@ ?)?{_HEIGHT}", "", heading)
        name = re.sub(r"^(ws|wind ?speed) ?\d+", r"\1", name).replace(" instant", "")
        unit = re.search(
            rf"[(\[](?![hin]\))([^()\[\]]+)[)\]]$| ({_UNITS})$", name := re.sub(r"\(\)", "", name).strip()
        )
        name = " ".join(name[: unit.start() if unit else None].split())
        stated = (unit[1] or unit[2] if unit else self._listed_unit(at)).casefold().replace("²", "2")
        stated = re.sub(r"[\s/^°,()\[\]]|deg(rees?)?", "", stated)
        kind = next((kind for kind, pattern in _NAMES.items() if re.fullmatch(pattern, name)), None)
        if name == "wind" and stated in _SPEEDS:
            kind = "speed"
        return Column(at, kind, stated, float(height[1]) if height else None) if kind else None

    def _listed_unit(self, at: int) -> str:
        """A unit below the heading, in a legend such as NASA's, or under NSRDB's "GHI Units"."""
        heading, above = self.profiles.names[at], self.layout.above
        legend = re.search(rf"(?m)^{re.escape(heading)}\s.*\((.+)\)\s*$", self.layout.preamble)
        listed = dict(zip(above[0], above[1], strict=False)) if len(above) > 2 else {}
        legend = legend if "HEADER-" in self.layout.preamble else None
        return "".join(self.layout.units[at : at + 1]) or (
            legend[1] if legend else listed.get(f"{heading} Units", "")
        )

    @property
    def publisher(self) -> str:
        """NSRDB, EPW, PVGIS or Open-Meteo, whose conventions differ from a plain table's, or empty."""
        header, preamble = " ".join(self.layout.table.header), self.layout.preamble
        if source := re.search(r"(?m)^Source .*\n(NSRDB|EPW) ", preamble):
            return source[1]
        if re.search(r"G[bd]?\([hin]\)", header):
            return "PVGIS"
        return "Open-Meteo" if re.search(_OPEN_METEO, header) or "utc_offset_seconds" in preamble else ""

    def heading(self, column: Column) -> str:
        return self.profiles.names[column.at]

    def is_share(self, column: Column) -> bool:
        """Whether a column without a unit stays within 0 to 1, and so is output despite its name."""
        values, _ = self.layout.table.numbers(column.at, self.profiles.reading.decimal)
        return not column.unit and bool(np.nanmax(values) <= 1.01)

    def of_kind(self, *kinds: str) -> list[Column]:
        return [column for column in self.columns if column.kind in kinds]

    def keep(self, heading: str, kinds: tuple[str, ...]) -> None:
        """Let the column of this heading be the only one of its kind, which must be one of `kinds`."""
        at, what = self.layout.table.find(heading), "irradiance" if kinds == LIGHT else "a wind speed"
        if (kept := next((own for own in self.of_kind(*kinds) if own.at == at), None)) is None:
            raise InputError(f"{self.profiles.place_of(at)}: is no known name of {what}; rename it")
        self.columns = [own for own in self.columns if own is kept or own.kind != kept.kind]

    def only(self, kind: str) -> Column | None:
        """The column of this kind: the lowest of several heights, and a mean before an instant's value."""
        ranks = {own: ("instant" in self.heading(own), own.height or 0) for own in self.of_kind(kind)}
        best = [own for own, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) > 1:
            raise InputError(
                f"{self.layout.table.head}: {listing(map(self.heading, best))} are all {kind}; keep one"
            )
        return best[0] if best else None

    def check_hourly(self) -> None:
        times = self.profiles.times
        steps = np.diff(np.unique(times.days.astype(int) * 24 + times.seconds / 3600))
        if len(steps) and (hours := np.median(steps)) > 1.01:
            raise InputError(
                f"{self.place}: has steps of {hours:g} h, but output cannot be found from mean weather of "
                "more than an hour; download hourly values"
            )

    def read(self, columns: Mapping[str, Column]) -> tuple[pd.DataFrame, Piece]:
        """The columns in m/s, W/m², °C and Pa, at the times that all have; and the first, for its clock."""
        pieces = {name: self._converted(column) for name, column in columns.items()}
        table = pd.concat({name: piece.values for name, piece in pieces.items()}, axis=1, join="inner")
        if len(table) < 2:
            raise InputError(f"{self.place}: {listing(map(self.heading, columns.values()))} share no times")
        first = next(iter(pieces.values()))
        return table.set_axis(table.index - self._within_step(first.step)), first

    def _converted(self, column: Column) -> Piece:
        piece, place = self.profiles.piece(column.at, column.kind, False), self.profiles.place_of(column.at)
        values, unit = piece.values, column.unit
        low, high, wanted = _RANGES.get(column.kind, (-50, 1600, "W/m²"))
        if column.kind == "pressure":  # its size tells kPa and hPa from Pa
            values = values * (1e3 if values.median() < 200 else 1e2 if values.median() < 2000 else 1)
        elif column.kind == "temperature":
            values = {"f": (values - 32) / 1.8, "k": values - 273.15}.get(unit, values)
        elif unit:
            per_step = {name: factor * (HOUR / piece.step) for name, factor in _ENERGIES.items()}
            factors = _SPEEDS if column.kind == "speed" else _POWERS | per_step
            if unit not in factors:
                raise InputError(f"{place}: the unit {quote(unit)} is not known; give it in {wanted}")
            values = values * factors[unit]
        elif column.kind == "speed" and not re.fullmatch(r"WS\d+[Mm]", self.heading(column)):
            fix = "add (m/s) or (km/h) to its heading"
            if self.publisher == "Open-Meteo":
                raise InputError(f"{place}: states no unit, and Open-Meteo's may be km/h; {fix}")
            note(place, f"states no unit, and is assumed to be in m/s; {fix}", warn=True)
        if (outside := (values < low) | (values > high)).any():
            raise InputError(
                f"{place}: is {values[outside].iloc[0]:g} {wanted} at {outside.idxmax()}, but must be from "
                f"{low:g} to {high:g}; correct the value, or the unit in the heading"
            )
        note(
            place,
            f"read as {wanted}: mean {values.mean():.4g}, from {values.min() + 0:.4g} to {values.max():.4g}",
        )
        return replace(piece, values=values)

    def _within_step(self, step: pd.Timedelta) -> pd.Timedelta:
        """How far into its step NSRDB stamps a value, as at half past each hour."""
        is_instant = self.publisher == "NSRDB" and self.profiles.reading.stamps is None
        return pd.Timedelta(seconds=self.profiles.times.seconds[0] * is_instant) % step

    def instant(self, column: Column, step: pd.Timedelta) -> pd.Timedelta | None:
        """The time after a step's start at which irradiance was seen, or `None` if it is a mean."""
        offset = self.layout.stated(r"irradiance time offset \(h\)")
        if self.profiles.reading.stamps is not None:
            return None
        if offset is not None:  # PVGIS counts it from the stamp, which in an EPW file ends the hour
            return offset * HOUR + step * int(self.publisher == "EPW")
        if self.publisher == "PVGIS" and "Radiation database" in self.layout.preamble:
            return pd.Timedelta(seconds=self.profiles.times.seconds[0]) % step
        if self.publisher in ("NSRDB", "PVGIS") or "instant" in self.heading(column):
            return self._within_step(step)
        return None

    def is_mean_before(self, column: Column) -> bool:
        """Whether a value is the mean of the step before its time, as Open-Meteo's irradiance is."""
        is_theirs = re.match(_OPEN_METEO, heading := self.heading(column)) and "instant" not in heading
        return bool(is_theirs) and self.profiles.reading.stamps is None
