"""EnergyPlus weather files, whose columns have positions but no names."""

from __future__ import annotations

import re

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.sheets import Sheet
from pypsa_h2nh3.series.table import Table

# By position: a name, and the mark of a missing value. Hours run from 1 to 24, and end their step.
_FIELDS = {
    0: ("Year", ""),
    1: ("Month", ""),
    2: ("Day", ""),
    3: ("Hour ending", ""),
    6: ("Temperature (°C)", r"99[.,]90*"),
    9: ("Pressure (Pa)", r"999999([.,]0*)?"),
    13: ("GHI (W/m2)", r"9999([.,]0*)?"),
    14: ("DNI (W/m2)", r"9999([.,]0*)?"),
    15: ("DHI (W/m2)", r"9999([.,]0*)?"),
    21: ("Wind speed (m/s)", r"999([.,]0*)?"),
}


def is_epw(sheet: Sheet) -> bool:
    names = [row[0].upper() for _, row in sheet.records[:8]]
    return names[0] == "LOCATION" and names[-1] == "DATA PERIODS"


def metadata(sheet: Sheet) -> list[list[str]]:
    """The site as a row of names and one of values, and the comments."""
    line, location = sheet.records[0]
    if len(location) < 10:
        raise InputError(
            f"{sheet.place}, line {line}: LOCATION lacks the coordinates, time zone or elevation"
        )
    comments = [row for _, row in sheet.records[:8] if row[0].upper().startswith("COMMENTS")]
    north, east, zone, elevation = location[6:10]
    if location[4] == "ECMWF/ERA":  # PVGIS names the site's zone, but writes the rows in UTC
        zone = "0"
    names = ["Source", "Latitude", "Longitude", "Time Zone", "Elevation"]
    return [names, ["EPW", north, east, zone, elevation], *comments]


def table(sheet: Sheet) -> Table:
    body = []
    for line, row in sheet.records[8:]:
        if len(row) <= max(_FIELDS):
            raise InputError(f"{sheet.place}, line {line}: has {len(row)} fields, too few for an EPW file")
        body.append(
            (line, ["n/a" if re.fullmatch(mark, row[i]) else row[i] for i, (_, mark) in _FIELDS.items()])
        )
    if len(body) < 2:
        raise InputError(f"{sheet.place}: needs at least two rows below the header, and has {len(body)}")
    return Table.of(sheet, [name for name, _ in _FIELDS.values()], sheet.records[7][0], body)
