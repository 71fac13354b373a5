"""The same synthetic weather in each publisher's layout, and real downloads where they are present."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from nasa_power import inner_mongolia, write_power
from toy import SHARED, needs_shared

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import site
from pypsa_h2nh3.cli import main
from pypsa_h2nh3.errors import InputError, ModelWarning

pytestmark = [
    pytest.mark.filterwarnings("error::pypsa_h2nh3.errors.ModelWarning"),
    pytest.mark.filterwarnings("ignore:.*only a rough guess"),
    pytest.mark.filterwarnings("ignore::Warning:(pvlib|windpowerlib)"),
]

HOURS = pd.date_range("2023-04-14", periods=48, freq="h")  # on a clock of UTC+1, at 45° N, 12° E
HOUR = pd.Timedelta("1h")
PLACE = {"latitude": 45, "longitude": 12}
# Panels that face east show it plainly if the sun is half an hour off.
EAST = {"tilt": 60, "azimuth": 90, "dc_ac_ratio": 1}


def ghi(minutes, times=HOURS):
    """Clear-sky irradiance at so many minutes past each hour."""
    at = (times - HOUR + pd.Timedelta(minutes=minutes)).tz_localize("UTC")
    zenith = pvlib.solarposition.get_solarposition(at, 45, 12)["zenith"].to_numpy()
    return (950 * np.cos(np.radians(zenith)).clip(0)).round(2)


def text(path, head, row, values, times=HOURS):
    path.write_text("\n".join([head, *map(row, times, values)]), "utf-8")
    return path


def nasa(path, times=HOURS, scale=1, shift=0, **more):
    table = pd.DataFrame({"WS10M": 5, "ALLSKY_SFC_SW_DWN": ghi(30, times) * scale, "T2M": 20}, times)
    return write_power(path, table.shift(shift, "h"), **PLACE | {"elevation": 100} | more)


def spreadsheet(path):
    """As a German spreadsheet saves NASA's file again."""
    head, body = nasa(path).read_text().split("-END HEADER-\n")
    body = body.replace(",", ";").replace(".", ",")
    path.write_text(f"{head}-END HEADER-\n".replace("\n", ";;;;;;\n") + body, "utf-16", newline="\r\n")
    return path


def open_meteo(path, name="shortwave_radiation", minutes=-30, speed="wind_speed_10m (km/h)"):
    head = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    head += f"45.0,12.0,100.0,3600,Europe/Rome,GMT+1\n\ntime,{speed},{name} (W/m²),pressure_msl (hPa)"
    return text(path, head, lambda t, g: f"{t:%Y-%m-%dT%H:%M},18.0,{g},1013", ghi(minutes))


def nsrdb(path):
    head = "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units,Wind Speed Units\n"
    head += "NSRDB,45,12,1,100,1,w/m2,m/s\nYear,Month,Day,Hour,Minute,Clearsky GHI,GHI,Wind Speed"
    return text(path, head, lambda t, g: f"{t.year},{t.month},{t.day},{t.hour},30,999,{g},5", ghi(30))


def epw(path, source="IWEC", comment="", times=HOURS, minutes=30):
    head = (
        f"LOCATION,Town,-,ITA,{source},1,45.0,12.0,1.0,100\nDESIGN CONDITIONS,0\nTYPICAL/EXTREME PERIODS,0\n"
    )
    head += f"GROUND TEMPERATURES,0\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,\nCOMMENTS 2,{comment}\n"
    row = "{0.year},{0.month},{0.day},{1},60,?9?9,20,5,50,999999,0,0,300,{2},9999,9999,0,0,0,0,90,5,0,0"
    head += "DATA PERIODS,1,1,Data,Friday, 4/14, 4/15"
    return text(path, head, lambda t, g: row.format(t, t.hour + 1, g), ghi(minutes), times)


PVGIS = "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t12.000\nElevation (m):\t100\n"


def pvgis(path, slope="0 deg. ", azimuth="0 deg. ", names="G(i)", row="{0}"):
    head = (
        f"{PVGIS}Radiation database:\tPVGIS-SARAH3\n\nSlope: {slope}\nAzimuth: {azimuth}\ntime,{names},WS10m"
    )
    return text(path, head, lambda t, g: f"{t:%Y%m%d:%H}10,{row.format(g)},5", ghi(10), HOURS - HOUR)


def typical(path):
    head = f"{PVGIS}Irradiance Time Offset (h): 0.1667\nmonth,year\n4,2023\ntime(UTC),G(h),WS10m"
    return text(path, head, lambda t, g: f"{t:%Y%m%d:%H%M},{g},5", ghi(10), HOURS - HOUR)


def plain(path, minutes=30, scale=1):
    return text(path, "time,wind_speed_ms,ghi_wm2", lambda t, g: f"{t},5,{g}", ghi(minutes) * scale)


def expected(minutes):
    """The output at so many minutes past each hour, straight from pvlib."""
    at = (HOURS - HOUR + pd.Timedelta(minutes=minutes)).tz_localize("UTC")
    sky, light = pvlib.solarposition.get_solarposition(at, 45, 12), pd.Series(ghi(minutes), at)
    parts, angles = pvlib.irradiance.erbs(light, sky["zenith"], at), (60, 90, sky["zenith"], sky["azimuth"])
    above = pvlib.irradiance.get_extra_radiation(at)
    plane = pvlib.irradiance.get_total_irradiance(
        *angles, parts["dni"], light, parts["dhi"], above, albedo=0.2, model="haydavies"
    )
    absorbed = plane["poa_direct"] * pvlib.iam.physical(pvlib.irradiance.aoi(*angles)) + plane["poa_diffuse"]
    direct = 0.86 * absorbed / 1000 * (1 - 0.0035 * (plane["poa_global"] * 0.81 / 29 - 5))
    return pvlib.inverter.pvwatts(direct, 1 / 0.96).to_numpy()


LAYOUTS = {  # and the minute that the irradiance is of
    "NASA POWER": (nasa, 30),
    "NASA POWER in UTC": (lambda path: nasa(path, shift=-1, clock="UTC"), 30),
    "NASA POWER in MJ": (lambda path: nasa(path, scale=0.0036, light="MJ/hr"), 30),
    "NASA POWER saved again": (spreadsheet, 30),
    "Open-Meteo": (open_meteo, 30),
    "Open-Meteo's instants": (lambda path: open_meteo(path, "shortwave_radiation_instant", 0), 0),
    "NSRDB": (nsrdb, 30),
    "EPW": (epw, 30),
    "PVGIS's EPW": (
        lambda path: epw(path, "ECMWF/ERA", "Irradiance Time Offset (h):-0.8333", HOURS - HOUR, 10),
        10,
    ),
    "PVGIS on the level": (pvgis, 10),
    "PVGIS's typical year": (typical, 10),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_output(name, tmp_path):
    write, minutes = LAYOUTS[name]
    turbine = {"power_curve": [[0, 0], [7, 1], [25, 1]], "losses": 0, "hub_height": 20, "shear": 0}
    table = h2.read_weather(write(tmp_path / "a.csv"), turbine=turbine, panels=EAST, to_timezone="UTC+1")
    assert table.index.equals(HOURS)
    assert table["solar"].to_numpy() == pytest.approx(expected(minutes), abs=0.015)
    assert table["wind"].to_numpy() == pytest.approx(5 / 7, rel=0.012)  # the air is a little thin


def test_a_plain_table_asks_for_what_it_lacks(tmp_path):
    path = plain(tmp_path / "a.csv")
    with pytest.raises(InputError, match=r"turbine.measured_at: .*\npanels.latitude: .*\npanels.longitude: "):
        h2.read_weather(path)
    given = {"turbine": {"measured_at": "50 m"}, "panels": PLACE | EAST}
    with pytest.raises(InputError, match="a.csv: states no time zone"):
        h2.read_weather(path, **given)
    table = h2.read_weather(path, **given, timezone="UTC+1")
    assert table["solar"].to_numpy() == pytest.approx(expected(30), abs=0.015)
    notes = "\n".join(table.attrs["notes"])
    for said in ("0.143 (assumed)", "V126/3450 turbine (assumed)", "tilt of 60° and", "air at 20 °C", "Erbs"):
        assert said in notes
    assert f"solar has {8760 * table['solar'].mean():,.0f} full-load hours" in notes


def test_quarter_hours_are_converted_before_they_are_averaged(tmp_path):
    times = pd.date_range("2023", periods=8, freq="15min")
    path = text(tmp_path / "a.csv", "time,WS120M", "{},{}".format, [0, 20] * 4, times)
    with pytest.warns(ModelWarning, match="states no pressure"):
        assert h2.read_weather(path, panels=False, resample="1h")["wind"].tolist() == [0.425] * 2


def test_irradiance_on_a_plane_is_not_tilted_again(tmp_path):
    path = pvgis(tmp_path / "a.csv", "35 deg. (optimum)", "-10 deg. ")
    found = h2.read_weather(path, turbine=False, panels={"azimuth": 170, "dc_ac_ratio": 1})["solar"]
    direct = 0.86 * 0.985 * ghi(10) / 1000 * (1 - 0.0035 * (ghi(10) * 0.81 / 29 - 5))
    assert found.to_numpy() == pytest.approx(pvlib.inverter.pvwatts(direct, 1 / 0.96))
    for key, value in (("tilt", 20), ("tracking", "single-axis")):
        with pytest.raises(
            InputError, match=f"panels.{key}: cannot be .* tilt of 35° and an azimuth of 170°"
        ):
            h2.read_weather(path, panels={key: value})
    path = pvgis(path, "35 deg. ", names="Gb(i),Gd(i),Gr(i)", row="0,{0},0")  # glass passes diffuse light
    parts = h2.read_weather(path, turbine=False, panels={"dc_ac_ratio": 1})["solar"]
    assert parts.to_numpy() == pytest.approx(pvlib.inverter.pvwatts(direct / 0.985, 1 / 0.96))


MONTHS = "PARAMETER,YEAR,JAN,FEB,ANN\nWS50M,2022,5.1,5.2,5.3\nWS50M,2023,5.1,5.2,5.3"
DAYS = "YEAR,MO,DY,WS50M\n2023,1,1,5\n2023,1,2,5\n2023,1,3,5"
REFUSED = {
    "has months but no days": lambda path: text(path, MONTHS, str, []),
    "steps of 24 h.* download hourly": lambda path: text(path, DAYS, str, []),
    "is the wind at 2 m": nsrdb,
    "states no fixed slope and azimuth": lambda path: pvgis(path, "0 deg. ", "-"),
    "column 'solar' is missing, and so is irradiance": lambda path: open_meteo(
        path, "global_tilted_irradiance"
    ),
    "needs global horizontal irradiance": lambda path: open_meteo(path, "direct_radiation"),
    "Open-Meteo's may be km/h": lambda path: open_meteo(path, speed="wind_speed_10m"),
    "the unit 'bft' is not known": lambda path: open_meteo(path, speed="wind_speed_10m (Bft)"),
    "comes 1.0 h after the sun": lambda path: nasa(path, clock="UTC"),
    "more than the sun gives": lambda path: nasa(path, latitude=-45),
    "state its unit in the heading": lambda path: nasa(path, scale=0.0036),
    "column 'ALLSKY_SFC_SW_DWN': is .* must be from -50 to 1600": lambda path: nasa(path, light="MJ/hr"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_cannot_give_output_is_refused(cause, tmp_path):
    with pytest.raises(InputError, match=f"a.csv.*{cause}"):
        h2.read_weather(REFUSED[cause](tmp_path / "a.csv"))


def test_half_an_hour_between_light_and_sun_is_told(tmp_path):
    times = pd.date_range("2023-04-01", periods=30 * 24, freq="h")
    path = text(tmp_path / "a.csv", "time,GHI", "{},{}".format, ghi(0, times), times)
    with pytest.warns(ModelWarning, match="comes 0.5 h after the sun"):
        h2.read_weather(path, turbine=False, panels=PLACE, timezone="UTC+1")


def test_nasas_missing_values_are_gaps(tmp_path):
    path = nasa(tmp_path / "a.csv")
    path.write_text(path.read_text().replace("2023,4,14,3,5,", "2023,4,14,3,-999.0,"))
    with pytest.raises(InputError, match="column 'WS10M': the value is '-999.0'"):
        h2.read_weather(path)
    with pytest.warns(ModelWarning, match="filled linearly"):
        assert h2.read_weather(path, max_gap="1h")["wind"].nunique() == 1


def test_files_of_two_sites_must_be_named(tmp_path):
    light = text(tmp_path / "a.csv", f"{PVGIS}time (UTC),GHI", "{},{}".format, ghi(30), HOURS - HOUR)
    speed = write_power(tmp_path / "b.csv", pd.DataFrame({"WS50M": 7}, HOURS - HOUR), clock="UTC")
    with pytest.raises(InputError, match="different coordinates.* wind=FILE"):
        h2.read_weather([light, speed])
    assert h2.read_weather({"wind": speed, "solar": light}).shape == (48, 2)


def test_a_column_of_output_comes_before_weather(tmp_path):
    path = pvgis(
        tmp_path / "a.csv", "35 deg.", "0 deg.\nNominal power (c-Si) (kWp):\t1.0", "P,G(i)", "{0},{0}"
    )
    options = {"turbine": {"shear": 0.2, "type": None}, "panels": {"losses": "10 %", "tilt": None}}
    with pytest.warns(ModelWarning):
        (year,) = site.read_years(path, ("wind", "solar"), **options).values()
    assert year["solar"].to_numpy() == pytest.approx(ghi(10) / 1000)
    assert year.attrs == {"converted": ("wind",), "unused": ["panels.losses"], "timezone": "UTC"}
    shares = text(tmp_path / "b.csv", "time,ghi", "{},{}".format, ghi(30) / 1000)
    with pytest.warns(ModelWarning, match="not a year"):
        (year,) = site.read_years({"solar": shares}, ["solar"], turbine={}, panels={}).values()
    assert year.attrs["converted"] == ()


def test_check_shows_the_output_of_a_weather_file_or_what_it_lacks(tmp_path, capsys):
    assert main(["check", str(epw(tmp_path / "a.epw"))]) == 0
    assert "solar has" in capsys.readouterr().out
    assert main(["check", str(plain(tmp_path / "a.csv"))]) == 0
    assert "cannot give wind as it is: turbine.measured_at: is needed" in capsys.readouterr().out


def test_three_real_years_of_inner_mongolia(tmp_path):
    years = site.read_years(inner_mongolia(tmp_path)[::-1], ("wind", "solar"), turbine={}, panels={})
    hours = {year: (8760 * table.mean()).tolist() for year, table in years.items()}
    stated = {"2023": [2965, 1975], "2024": [2446, 1891], "2025": [2978, 1912]}  # in docs/weather.md
    assert hours == {year: pytest.approx(own, rel=0.005) for year, own in stated.items()}
    assert {(len(table), table.attrs["timezone"]) for table in years.values()} == {(8736, "UTC+07:00")}


@needs_shared
def test_a_real_typical_year_of_pvgis():
    path = SHARED / "user-files/tmy_45.000_8.000_2005_2023.csv"
    solar = h2.read_weather(path, turbine=False, to_timezone="UTC+1")["solar"]
    assert (len(solar), solar.sum()) == (8760, pytest.approx(1674, rel=0.005))
