"""Extract evenly spaced profiles from the columns of one table in a file."""

from __future__ import annotations

import re
from datetime import UTC
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series import gaps, zones
from pypsa_h2nh3.series.clock import check_daylight, check_order, on_the_clock
from pypsa_h2nh3.series.columns import energy_unit, is_solar, published
from pypsa_h2nh3.series.gaps import HOUR
from pypsa_h2nh3.series.layout import Layout
from pypsa_h2nh3.series.notes import note
from pypsa_h2nh3.series.numbers import BLANKS, is_missing, is_number, quote
from pypsa_h2nh3.series.options import Reading
from pypsa_h2nh3.series.table import key
from pypsa_h2nh3.series.times import Times, read_times
from pypsa_h2nh3.series.years import Piece

_NO_VALUE = (-999, -9999)  # as weather services write it
_METERING = 0.01  # how far a metered share may lie outside 0 to 1


class Profiles:
    def __init__(self, layout: Layout, reading: Reading) -> None:
        self.layout, self.table, self.reading = layout, layout.table, reading
        self.place = layout.table.sheet.place

    @cached_property
    def times(self) -> Times:
        return read_times(self.layout, self.reading)

    @cached_property
    def names(self) -> dict[int, str]:
        """The name of each column that could be a profile. A table with a day per row has one, unnamed."""
        if self.times.across:
            return {self.times.across[0]: ""}
        times = {*self.times.columns, *self.layout.stamped}
        return {column: name for column, name in enumerate(self.table.header) if name and column not in times}

    @cached_property
    def numeric(self) -> list[int]:
        sample = self.table.rows[:: len(self.table.rows) // 500 + 1]
        return [column for column in self.names if any(is_number(row[column]) for row in sample)]

    def take(self, column: int, name: str, share: bool) -> pd.Series:
        """Read a column as an evenly spaced series. With `share`, its values must be from 0 to 1."""
        piece, place = self.piece(column, name, share).retimed(self.reading), self.place_of(column)
        piece.describe(place)
        known = published(self.names, self.layout.preamble)
        if (
            is_solar(name)
            or is_solar(self.table.header[column])
            or (known and known[:2] == (column, "solar"))
        ):
            check_daylight(piece.values, piece.step, place)
        piece.values.attrs["timezone"] = piece.zone
        return piece.values

    def place_of(self, column: int) -> str:
        return self.place if self.times.across else f"{self.place}, column {quote(self.table.header[column])}"

    def has_year(self, year: int | None) -> bool:
        return year is None or year in self._clock[0].year

    def piece(self, column: int, name: str, share: bool) -> Piece:
        """Read a column on the file's own clock and in its own steps."""
        table, reading, place = self.table, self.reading, self.place_of(column)
        note(self.place, f"{table.sheet.how}; {len(table.rows)} rows from line {table.lines[0]}")
        parsed = [table.numbers(own, reading.decimal) for own in self.times.across or [column]]
        values = np.column_stack([numbers for numbers, _ in parsed]).ravel()
        if (marked := np.isin(values, _NO_VALUE)).any() and not (values[~marked] < -500).any():
            values[marked] = np.nan
        index, offset = self._clock
        order = np.argsort(index, kind="stable")[: index.notna().sum()]
        if reading.year is not None:
            order = order[index[order].year == reading.year]
            if not len(order):
                raise InputError(f"{self.place}: year: it has {index.min().year} to {index.max().year} only")
        order = self._trimmed(order, values, column, place)
        even, step = gaps.even_times(
            index[order], lambda row: self._cell(order[row], None)[0], reading.max_gap is not None
        )
        at = pd.Series(order, index[order]).reindex(even, fill_value=-1).to_numpy()
        profile = pd.Series(np.where(at < 0, np.nan, values[at]), even, name=name)
        profile = self._filled(profile, at, step, column, place)
        profile = self._as_power(profile, f"{self._heading(column)} [{parsed[0][1]}]", step, place)
        profile = self._scaled(profile, column, parsed[0][1], share, place)
        return Piece(profile, step, offset, self.place, self.layout.coordinates)

    @cached_property
    def _blank(self) -> NDArray[np.bool_]:
        """A mask of the times at which no column has a value."""
        if self.times.across:
            return np.array([is_missing(row[i]) for row in self.table.rows for i in self.times.across])
        return np.array([all(is_missing(row[i]) for i in self.numeric) for row in self.table.rows])

    @cached_property
    def _clock(self) -> tuple[pd.DatetimeIndex, pd.Timedelta | None]:
        """Each value's time without daylight saving, and the UTC offset if it is known."""
        times, reading = self.times, self.reading
        headings = [self.table.header[column] for column in times.columns]
        index = on_the_clock(times, key("".join(headings[-1:])), self.place, reading)
        is_pvgis = "Radiation database" in self.layout.preamble
        if is_pvgis and index.minute.nunique() == 1 and index[0].minute:
            note(self.place, f"times at {index[0].minute} minutes past the hour stand for that hour")
            index = index.floor("h")
        if times.offsets is not None:
            if np.ptp(times.offsets):
                note(self.place, "the offset from UTC changes, so all times are put on the least")
            least = times.offsets.min()
            return index - pd.to_timedelta(times.offsets - least, "s").as_unit("us"), pd.Timedelta(
                seconds=least
            )
        turn = -1 if np.median(np.diff(index.to_numpy())) < np.timedelta64(0) else 1
        name = " ".join(headings)
        first = self._cell(0, None)[1]
        zone = reading.timezone or (zones.stated_zone(name, first, self.layout.preamble) if name else None)
        zone = zone or zones.listed_zone(self.layout.above) or (UTC if is_pvgis else None)
        index, offset = zones.without_summer_time(
            index[::turn], self._blank[::turn], zone, reading.timezone is not None, self.place
        )
        if turn < 0:
            note(self.place, "the newest rows come first, and are put last")
        check_order(index.dropna(), self.place)
        return index[::turn], offset

    def _cell(self, position: int, column: int | None) -> tuple[str, str]:
        """Return the location and text of a value's cell, or of its time's cell if `column` is `None`."""
        row, within = divmod(int(position), len(self.times.across) or 1)
        if column is None:
            column = self.times.columns[-1] if self.times.columns else 0
        elif self.times.across:
            column = self.times.across[within]
        return self.table.place(column, row), self.table.rows[row][column]

    def _trimmed(
        self, order: NDArray[np.intp], values: NDArray[np.float64], column: int, place: str
    ) -> NDArray[np.intp]:
        """Drop long runs of times without values at the start and the end, as downloads often have."""
        present = np.flatnonzero(~np.isnan(values[order]))
        if not len(present):
            raise InputError(f"{place}: has no numbers")
        index, keep = self._clock[0], np.ones(len(order), bool)
        for edge, word in ((slice(present[0]), "first"), (slice(present[-1] + 1, None), "last")):
            own = order[edge]
            is_long = len(own) and index[own[-1]] - index[own[0]] >= gaps.SHORT_GAP
            if is_long and all(self._blank[i] or key(self._cell(i, column)[1]) not in BLANKS for i in own):
                note(place, f"the {word} {len(own)} times have no values, and are left out", warn=True)
                keep[edge] = False
        if keep.sum() < 2:
            raise InputError(f"{place}: needs at least two rows with values")
        return order[keep]

    def _filled(
        self, profile: pd.Series, at: NDArray[np.intp], step: pd.Timedelta, column: int, place: str
    ) -> pd.Series:
        def what(position: int) -> str:
            if at[position] < 0:
                where = self._cell(at[position - 1], None)[0]
                return f"{where}: the next time, {profile.index[position]}, is absent"
            where, cell = self._cell(at[position], column)
            shown = "NaN" if key(cell) == "nan" else quote(cell)
            return f"{where}: the value is {shown}" if cell else f"{where}: the cell is empty"

        # Absent rows and marks like n/a are a publisher's gaps, and are filled. NaN or an empty cell is
        # more often a mistake, and raises, except in a table of intervals such as ENTSO-E's.
        is_download = self.times.intervals and self.layout.stamped and not self.times.across
        if self.reading.max_gap is None and not is_download:
            missing = np.flatnonzero(profile.isna() & (at >= 0))
            slip = next((int(i) for i in missing if key(self._cell(at[i], column)[1]) in BLANKS), None)
            if slip is not None:
                return gaps.filled(profile, step, 0 * HOUR, place, lambda _: what(slip))
        return gaps.filled(profile, step, self.reading.max_gap, place, what)

    def _heading(self, column: int) -> str:
        return f"{self.table.header[column]} [{''.join(self.layout.units[column : column + 1])}]"

    def _as_power(self, profile: pd.Series, heading: str, step: pd.Timedelta, place: str) -> pd.Series:
        """Warn if the values are energy per step, or convert them to power if they are to be resampled."""
        unit, hours, divisor = energy_unit(heading), step / HOUR, self.reading.divide_by
        if unit is None or hours == 1 or divisor == "peak" or np.isclose(divisor or 0, hours):
            return profile
        held = f"the values are {unit} in steps of {hours:g} h"
        is_stated = re.search(rf"[(\[]{unit}[)\]]", key(heading), re.I)  # spot_mwh may yet be a price
        if divisor is None and is_stated and self.reading.resample is not None:
            fix = "to keep them as they are, set the option divide_by=1"
            note(place, f"{held}, and are divided by {hours:g} to give {unit[:-1]}; {fix}", warn=True)
            return profile / hours
        if divisor is None:
            note(place, f"{held}, not {unit[:-1]}; for power, set the option divide_by={hours:g}", warn=True)
        elif divisor != 1:
            note(place, f"{held}, so divide_by= must be a power times {hours:g} h", warn=True)
        return profile

    def _scaled(self, profile: pd.Series, column: int, unit: str, share: bool, place: str) -> pd.Series:
        divisor, cause = self.reading.divide_by, "as asked"
        heading = self._heading(column)
        known = published(self.names, self.layout.preamble)
        if divisor == "peak":
            divisor, cause = max(profile.max(), 0) or 1.0, "their peak"
        elif divisor is None and (unit == "%" or (share and "%" in heading and profile.max() > 1)):
            divisor, cause = 100.0, "since they are in percent"
        elif divisor is None and share and known and known[0] == column and known[2]:
            divisor, cause = known[2], "the capacity that the file states"
        elif divisor is None and share and "%" in heading:
            raise InputError(
                f"{place}: is headed percent, but never passes 1; "
                "set the option divide_by=100 for percent, or divide_by=1 for fractions"
            )
        if divisor not in (None, 1):
            note(place, f"the values are divided by {divisor:g}, {cause}")
            profile = profile / divisor
        return _as_share(profile, self.place) if share else profile


def _as_share(profile: pd.Series, place: str) -> pd.Series:
    """Clip values just outside 0 to 1, such as a plant's own use at night. Raise for larger excesses."""
    excess = (profile - profile.clip(0, 1)).abs()
    if excess.max() > _METERING:
        at = excess.idxmax()
        fix = "; set the option divide_by=100 if it is in percent, or divide_by= the capacity, or 'peak'"
        raise InputError(
            f"{place}: {profile.name} is {profile[at]:g} at {at}, but must be a fraction from 0 to 1"
            + (fix if profile[at] > 1 else "")
        )
    if excess.any():
        count = (excess > 0).sum()
        note(place, f"{count} values of {profile.name} are just outside 0 to 1, and are clipped", warn=True)
    return profile.clip(0, 1)
