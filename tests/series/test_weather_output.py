"""The equations from weather to output, worked by hand on synthetic values."""

import socket
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nasa_power import write_power

import pypsa_h2nh3 as h2
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.inputs.weather import panels, sun
from pypsa_h2nh3.inputs.weather.options import Options

pytestmark = [
    pytest.mark.filterwarnings("error::pypsa_h2nh3.errors.ModelWarning"),
    pytest.mark.filterwarnings("ignore:.*states no pressure or elevation"),
    pytest.mark.filterwarnings("ignore::Warning:(pvlib|windpowerlib)"),
]

RAMP = {"power_curve": [[3, 0], [13, 5000], [25, 5000]], "losses": 0}
EQUATOR = {"latitude": 0, "longitude": 0, "tilt": 0}


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a network request was made"))


@pytest.fixture
def write(tmp_path):
    def write(header, *rows, head=""):
        """The rows are the hours from 11:00 UTC at the March equinox. A single row is written twice."""
        lines = (f"2023-03-21 {11 + i}:00,{row}" for i, row in enumerate(rows * (2 if len(rows) < 2 else 1)))
        (tmp_path / "site.csv").write_text("\n".join([f"{head}time (UTC),{header}", *lines]), "utf-8")
        return tmp_path / "site.csv"

    return write


def wind(path, **turbine):
    return h2.read_weather(path, turbine=turbine, panels=False)["wind"].tolist()


def solar(path, **options):
    return h2.read_weather(path, turbine=False, panels=options)["solar"].tolist()


def test_shear_curve_cut_out_and_losses(write):
    # (120 / 30)^0.5 doubles the speeds, to 2, 10, 20 and 26 m/s.
    path, turbine = write("wind speed (m/s)", 1, 5, 10, 13), RAMP | {"losses": "10 %"}
    found = wind(path, **turbine, measured_at="30 m", hub_height="120 m", shear=0.5)
    assert found == pytest.approx([0, 0.7 * 0.9, 0.9, 0])


def test_two_heights_give_the_shear(write):
    # The mean doubles from 25 m to 100 m, so α = 0.5, and 225 m has 1.5 times the speed at 100 m.
    path = write("ws10m (m/s),ws25m (m/s),ws100m (m/s)", "1,4,6", "1,3,8")
    assert wind(path, **RAMP, hub_height=225) == pytest.approx([0.6, 0.9])
    assert wind(path, **RAMP, hub_height=225, shear=0) == pytest.approx([0.3, 0.5])


def test_the_default_turbine(write):
    # (120 / 50)^(1/7) = 1.13322, so the hub has 8 m/s, at which a V126 gives 1760 of 3450 kW.
    assert wind(write("WS50M", 8 / 1.13322)) == pytest.approx([0.85 * 1760 / 3450] * 2, rel=1e-4)


@pytest.mark.parametrize("air", ["T2M (°C),PS (kPa);0.507,80", "temperature (°F),pressure;32.9126,800"])
def test_thin_air_moves_the_curve_but_not_the_cut_out(air, write):
    # At 80 m: 790 hPa and 0 °C, so 1.00753 kg/m³, and the curve's speeds rise by (1.225 / ρ)^(1/3) = 1.06731.
    names, values = air.split(";")
    path = write(f"WS80M,{names}", f"5,{values}", f"25.5,{values}")
    found = wind(path, power_curve={3: 0, 7: 1, 25: 1}, hub_height=80, losses=0)
    assert found == pytest.approx([(5 / 1.06731 - 3) / 4, 0], abs=1e-5)


def test_the_elevation_gives_standard_air(write):
    # 2000 m has 795 hPa and 275.15 K. At 80 m more, 78,500 / (287.058 · 274.64) = 0.996 kg/m³.
    for head, given_ in (("Elevation (m): 2000\n", {}), ("", {"elevation": "2000 m"})):
        table = h2.read_weather(
            write("WS80M", 5, head=head), turbine={"hub_height": 80} | given_, panels=False
        )
        assert any("air of 0.996 kg/m³" in line for line in table.attrs["notes"])


def test_sea_level_pressure_on_a_plateau_is_told(write):
    with pytest.warns(ModelWarning, match="but the site is at 2000 m"):
        wind(write("WS80M,pressure", "5,1013", head="Elevation (m): 2000\n"))


@pytest.mark.parametrize(("unit", "value"), [("km/h", 28.8), ("kn", 15.5508), ("mph", 17.8955)])
def test_units_of_speed(unit, value, write):
    assert wind(write(f"wind_speed_120m ({unit})", value), **RAMP) == pytest.approx([0.5, 0.5], abs=1e-4)


def test_a_power_curve_from_a_file(write, tmp_path):
    (tmp_path / "curve.csv").write_text("m/s;kW\n3;0\n5,5;500\n13;2000\n25;2000\n26;0\n")
    found = wind(write("WS120M", 5.5, 25.5), power_curve={"file": tmp_path / "curve.csv"}, losses=0)
    assert found == pytest.approx([0.25, 0])


@pytest.mark.parametrize(("unit", "light"), [("W/m²", 800), ("kWh/m2", 0.8), ("MJ/hr", 2.88)])
def test_cell_temperature_losses_and_the_inverter(unit, light, write):
    # The cells are 0.81 · 800 / 29 = 22.345 K above the air: at 25 °C, then at 45 °C, which costs 7 %.
    # DC is then 0.8 and 0.744, and η = 0.96 / 0.9637 · (0.9858 - 0.0162 ζ - 0.0059 / ζ), with ζ = 0.96 DC.
    path = write(f"GHI ({unit}),DHI ({unit}),T2M", f"{light},{light},2.655", f"{light},{light},22.655")
    found = solar(path, **EQUATOR, dc_ac_ratio=1.25, losses="20 %")
    assert found == pytest.approx([0.8 * 0.96197, 0.744 * 0.96226], abs=1e-4)
    assert solar(path, **EQUATOR, dc_ac_ratio=2) == [1, 1]


def on_panels(zenith, azimuth, **options):
    """With 800 W/m² of beam, which is half of that above the atmosphere, and 100 of diffuse light."""
    sky = pd.DataFrame({"zenith": [zenith], "azimuth": azimuth, "normal": 1600.0})
    light = pd.DataFrame({"dni": [800.0], "dhi": 100.0, "ghi": 800 * np.cos(np.radians(zenith)) + 100})
    found = panels._on_panels(light, sky, Options("panels", options, panels.PARSERS), (-60, 0), "")
    return found[0][0], found[1][0]


def test_the_light_on_tilted_and_tracking_panels():
    # Facing the sun: the beam, 50 · 2 from around the sun, 50 · 0.75 of sky, 500 · 0.2 · 0.25 of ground.
    assert on_panels(60.0, 0.0, tilt=60) == pytest.approx((962.5, 962.5))
    assert on_panels(60.0, 90.0, tracking="single-axis") == pytest.approx((962.5, 962.5))
    # At 60° from its normal, glass of index 1.526 passes 94.6 % as much of the beam.
    assert on_panels(60.0, 90.0, tilt=0) == pytest.approx((500, 100 + 400 * 0.946), abs=0.1)


@pytest.mark.parametrize(
    ("known", "diffuse"),
    [
        ({"ghi": 350, "dhi": 100}, 100),
        ({"ghi": 350, "dni": 500}, 100),
        ({"ghi": 350, "bhi": 250}, 100),
        ({"dhi": 100, "dni": 500}, 100),
        ({"ghi": 350}, 350 * 0.6459),  # Erbs's polynomial at a clearness of 350 / (0.5 · 1382.5)
    ],
)
def test_beam_and_diffuse_add_up_to_global(known, diffuse):
    index = pd.DatetimeIndex(["2023-03-21 12:00"])
    sky = pd.DataFrame({"zenith": 60.0, "normal": 1377.0, "level": 688.0}, index)
    light = sun.split(pd.DataFrame(known, index, dtype=float), sky, "").iloc[0]
    assert light["dhi"] == pytest.approx(diffuse, rel=0.01)
    assert (light["ghi"], light["dni"] / 2 + light["dhi"]) == pytest.approx((350, 350))


def test_the_sun_is_placed_in_the_middle_of_an_hours_daylight():
    # On 15 April the sun keeps clock time. At 7.5° W it rises at 6:30 UTC, and is 3.7° high at 6:45.
    starts = pd.DatetimeIndex(["2023-04-15 06:00", "2023-04-15 12:00"], tz="UTC")
    sky = sun.positions(starts, pd.Timedelta("1h"), (0, -7.5))
    assert sky["zenith"].tolist() == pytest.approx([90 - 3.7, 9.8], abs=0.1)  # at noon, its declination


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.floats(-75, 75), st.floats(-179, 179), st.booleans())
def test_output_is_a_share_that_losses_only_lower(tmp_path_factory, seed, north, east, tracks):
    random = np.random.default_rng(seed)
    hours = pd.date_range(pd.Timestamp(2023, random.integers(1, 13), 5), periods=48, freq="h")
    starts = (hours - pd.Timedelta(hours=np.floor(east / 15 + 0.5))).tz_localize("UTC")
    above = sun.positions(starts, pd.Timedelta("1h"), (north, east))["level"].to_numpy()
    weather = {"WS50M": 9 * random.weibull(2, 48), "ALLSKY_SFC_SW_DWN": above * random.uniform(0.1, 0.8, 48)}
    path = tmp_path_factory.mktemp("random") / "power.csv"
    write_power(
        path, pd.DataFrame(weather, hours).round(2), latitude=round(north, 4), longitude=round(east, 4)
    )
    mount = {"tracking": "single-axis" if tracks else "fixed"}
    whole, less = (
        h2.read_weather(path, turbine={"losses": x}, panels=mount | {"losses": x}) for x in (0, 0.2)
    )
    assert ((less >= 0) & (less <= whole) & (whole <= 1)).all(axis=None)
    assert less["wind"].to_numpy() == pytest.approx(0.8 * whole["wind"].to_numpy())
    assert not whole["solar"][above == 0].any()


@pytest.mark.parametrize(
    ("turbine", "options", "cause"),
    [
        ({"hub_height": "120 km"}, {}, "turbine.hub_height: must be in m or ft"),
        ({"hub_height": 40}, {}, "turbine.hub_height: 40 m is less than the blades"),
        ({"hubheight": 120}, {}, "turbine.hubheight: is not a key. Did you mean 'hub_height'"),
        ({"type": "V126-3450"}, {}, "turbine.type: .* Did you mean 'V126/3450'"),
        ({"losses": 15}, {}, "turbine.losses: .*'15 %'"),
        ({"measured_at": 80}, {}, "turbine.measured_at: is 80 m, but .* 'WS50M'"),
        ({"power_curve": [[0, 3], [2000, 12]]}, {}, "turbine.power_curve: .* each before its power"),
        ({"power_curve": [1, 2]}, {}, "turbine.power_curve: must be pairs"),
        ("V126/3450", {}, "turbine: must hold keys"),
        ({}, {"azimuth": -90}, "panels.azimuth: .* clockwise from north"),
        ({}, {"tracking": True}, "panels.tracking: must be 'fixed' or"),
        ({}, {"longitude": 30}, "panels.longitude: is 30, but .* 45° N, 0° E"),
    ],
)
def test_a_faulty_option_is_named(turbine, options, cause, write):
    path = write("WS50M,GHI", "5,500", head="Latitude: 45\nLongitude: 0\n")
    with pytest.raises(InputError, match=f"^{cause}"):
        h2.read_weather(path, turbine=turbine, panels=options)


@pytest.mark.parametrize(
    ("turbine", "options", "told"),
    [
        ({"hub_height": 100, "shear": 0.2}, {}, "turbine.shear: has no effect"),
        (RAMP | {"type": "V126/3450"}, {}, "turbine.type: has no effect"),
        ({}, {"tracking": "single-axis", "tilt": 20}, "panels.tilt: has no effect"),
        ({}, {"azimuth": 0}, "the panels face the pole"),
        ({"type": "V90/2000"}, {}, "the power curve ends at 16.5 m/s"),
    ],
)
def test_an_option_that_is_idle_or_doubtful_is_told(turbine, options, told, write):
    path = write("WS100M,GHI", "18,500", head="Latitude: 45\nLongitude: 0\n")
    with pytest.warns(ModelWarning, match=told):
        h2.read_weather(path, turbine=turbine, panels=options)


@pytest.mark.parametrize("library", ["pvlib", "windpowerlib"])
def test_a_missing_library_names_the_extra(library, write, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=f"needs {library}, of the extra `weather`"):
        h2.read_weather(write("WS50M,GHI", "5,500"), panels=EQUATOR)
