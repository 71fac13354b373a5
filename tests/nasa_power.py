"""Write weather in the layout of an hourly NASA POWER download."""

from pathlib import Path

import pandas as pd
import pytest

WEATHER = Path(__file__).parents[2] / "shared/data/weather"
PARAMETERS = {
    "WS10M": "MERRA-2 Wind Speed at 10 Meters (m/s)",
    "WS50M": "MERRA-2 Wind Speed at 50 Meters (m/s)",
    "T2M": "MERRA-2 Temperature at 2 Meters (C)",
    "PS": "MERRA-2 Surface Pressure (kPa)",
    "ALLSKY_SFC_SW_DWN": "CERES SYN1deg All Sky Surface Shortwave Downward Irradiance ({light})",
    "ALLSKY_SFC_SW_DNI": "All Sky Surface Shortwave Downward Direct Normal Irradiance ({light})",
    "ALLSKY_SFC_SW_DIFF": "CERES SYN1deg All Sky Surface Shortwave Diffuse Irradiance ({light})",
}


def write_power(path, table, *, latitude=41.0, longitude=111.5, elevation=None, clock="LST", light="Wh/m^2"):
    """Write a table whose index is the start of each hour, and whose columns are NASA's parameters."""
    region = "Average for 0.5 x 0.625 degree lat/lon region"
    head = [
        "-BEGIN HEADER-",
        "NASA/POWER Source Native Resolution Hourly Data ",
        f"Dates (month/day/year): {table.index[0]:%m/%d/%Y} through {table.index[-1]:%m/%d/%Y} in {clock}",
        f"Location: Latitude  {latitude}   Longitude {longitude} ",
        *([] if elevation is None else [f"Elevation from MERRA-2: {region} = {elevation} meters"]),
        "The value for missing source data that cannot be computed or is outside of the sources "
        "availability range: -999 ",
        "Parameter(s): ",
        *(f"{name:22}{PARAMETERS[name].format(light=light)} " for name in table),
        "-END HEADER-",
    ]
    times = table.index
    parts = pd.DataFrame({"YEAR": times.year, "MO": times.month, "DY": times.day, "HR": times.hour}, times)
    body = pd.concat([parts, table], axis=1).to_csv(index=False, na_rep="-999.0", lineterminator="\n")
    Path(path).write_text("\n".join([*head, body]), "utf-8")
    return Path(path)


def inner_mongolia(folder):
    """Write 2023 to 2025 at 41.0 N, 111.5 E as `power_2023.csv` and so on, or skip the test without them."""
    if not WEATHER.is_dir():
        pytest.skip("needs the real weather in ../shared/data/weather")
    names, paths = {"wind_speed_ms": "WS50M", "ghi_wm2": "ALLSKY_SFC_SW_DWN"}, []
    for year in (2023, 2024, 2025):
        table = pd.read_csv(WEATHER / f"nasa_power_{year}_inner_mongolia.csv", index_col=0, parse_dates=True)
        paths.append(
            write_power(Path(folder) / f"power_{year}.csv", table[list(names)].rename(columns=names))
        )
    return paths
