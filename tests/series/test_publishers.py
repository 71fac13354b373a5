"""What a publisher's file states about its clock, its units and its columns is used, or the user is told."""

import numpy as np
import pandas as pd
import pytest

from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.series import read_profile, read_profiles

pytestmark = pytest.mark.filterwarnings("error::pypsa_h2nh3.errors.ModelWarning")

HOURS = pd.date_range("2024-01-13", periods=48, freq="h")
QUARTERS = pd.date_range("2024-01-13", periods=8, freq="15min")


@pytest.fixture
def write(tmp_path):
    def write(head, rows, encoding="utf-8"):
        (tmp_path / "site.csv").write_text("\n".join([head, *rows]), encoding)
        return tmp_path / "site.csv"

    return write


def test_aemos_times_close_their_steps(write):
    ends = pd.date_range("2024-01-01 00:05", "2024-02-01", freq="5min")
    rows = (f"NSW1,{t:%Y/%m/%d %H:%M:%S},{i // 12},50.5,TRADE" for i, t in enumerate(ends))
    path = write("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", rows)
    load = read_profile(path, "TOTALDEMAND", resample="1h")
    assert load.index.equals(pd.date_range("2024", periods=744, freq="h"))
    assert load.tolist() == list(range(744))


@pytest.mark.parametrize("name", ["Interval Ending", "period_end", "HourEnding", "Datum bis", "结束时间"])
def test_a_heading_says_that_times_close_their_steps(name, write):
    path = write(f"{name},x", (f"{t},1" for t in HOURS[5:9]))
    assert read_profile(path).index.equals(HOURS[4:8])
    assert read_profile(path, stamps="start").index.equals(HOURS[5:9])


@pytest.mark.parametrize(("step", "first"), [("30min", "00:00"), ("1h", "01:00")])
def test_times_from_one_step_past_midnight_to_midnight_are_told(step, first, write):
    path = write("time,x", (f"{t},1" for t in pd.date_range("2024-01-13", "2024-01-15", freq=step)[1:]))
    with pytest.warns(ModelWarning, match="mark the end of each step.*stamps="):
        assert read_profile(path).index[0] == pd.Timestamp(f"2024-01-13 {first}")
    assert read_profile(path, stamps="end").index[0] == pd.Timestamp("2024-01-13")


def test_nord_pools_year_has_8760_prices(write):
    times = pd.date_range("2019", periods=8760, freq="h", tz="Europe/Oslo")
    rows = [f"{t:%d-%m-%Y};{t:%H}\xa0-\xa0{(t.hour + 1) % 24:02};{i},25;1,5" for i, t in enumerate(times)]
    rows.insert(89 * 24 + 2, "31-03-2019;02\xa0-\xa003;;")
    path = write(
        "Elspot Prices in EUR/MWh\nData was last updated 31-12-2019\n;Hours;SYS;Tromsø", rows, "cp1252"
    )
    with pytest.warns(ModelWarning, match="follows summer time"):
        price = read_profile(path, "SYS")
    assert price.index.equals(pd.date_range("2019", periods=8760, freq="h"))
    assert price.tolist() == (np.arange(8760) + 0.25).tolist()


@pytest.mark.parametrize(
    "hours", [",{}-{}", ",{:02}–{:02}", ",{:02}:00\xa0-\xa0{:02}:00", " {:02}:00-{:02}:00"]
)
def test_an_hour_may_be_written_as_its_range(hours, write):
    rows = (f"{t:%Y-%m-%d}{hours.format(t.hour, t.hour + 1)},1" for t in HOURS)
    assert read_profile(write("date,hour,x" if "," in hours else "time,x", rows)).index.equals(HOURS)


def test_rows_of_several_sites_are_not_blamed_on_summer_time(write):
    with pytest.raises(InputError, match="duplicate time.*one site"):
        read_profile(write("time,site,x", (f"{t},{site},1" for t in HOURS for site in "ab")))


def smard(write, name):
    rows = (f"{t:%d.%m.%Y %H:%M};{t + pd.Timedelta('15min'):%d.%m.%Y %H:%M};100,00" for t in QUARTERS)
    return write(f"Datum von;Datum bis;{name}", rows)


@pytest.mark.parametrize("name", ["Netzlast [MWh] Originalauflösungen", "用电量（kWh）"])
def test_energy_in_quarter_hours_is_resampled_to_power_or_told(name, write):
    path = smard(write, name)
    with pytest.warns(ModelWarning, match="divided by 0.25 to give [kM]W;"):
        assert read_profile(path, resample="1h").tolist() == [400, 400]
    with pytest.warns(ModelWarning, match="not [kM]W; for power, set the option divide_by=0.25"):
        assert read_profile(path).tolist() == [100] * 8
    with pytest.warns(ModelWarning, match="must be a power times 0.25 h"):
        assert read_profile(path, divide_by=1000).tolist() == [0.1] * 8
    assert read_profile(path, resample="1h", divide_by=0.25).tolist() == [400, 400]
    assert read_profile(path, resample="1h", divide_by=1).tolist() == [100, 100]


def test_a_name_that_only_hints_at_energy_is_told_and_not_converted(write):
    with pytest.warns(ModelWarning, match="divide_by=0.25"):
        assert read_profile(smard(write, "spot_mwh"), resample="1h").tolist() == [100, 100]


@pytest.mark.parametrize(
    "name",
    ["DE [€/MWh]", "EUR per MWh", "price_mwh", "CO2 (g / kWh)", "Load [MWh/h]", "SOC (MWh)", "Load [MW]"],
)
def test_what_is_not_energy_in_a_step_is_averaged(name, write):
    assert read_profile(smard(write, name), resample="1h").tolist() == [100, 100]


@pytest.mark.parametrize(
    ("above", "zone"),
    [
        ("Source,Latitude,Time Zone,Elevation,Local Time Zone\nNSRDB,40.1,-7,1645,-7", "UTC-07:00"),
        ("Source,Local Time Zone,Time Zone\nNSRDB,-7,0", "UTC"),
        ("latitude,utc_offset_seconds,timezone\n52.5,7200,Europe/Berlin", "UTC+02:00"),
        ("Site,A\nTime zone,5.5", "UTC+05:30"),
        ("# Timezone: Asia/Shanghai", "UTC+08:00"),
        ("Time Zone,Elevation\nunknown,5", None),
    ],
)
def test_the_zone_among_the_metadata_is_the_files_clock(above, zone, write):
    rows = (f"{t.year},{t.month},{t.day},{t.hour},0,{i}" for i, t in enumerate(HOURS))
    profile = read_profile(write(f"{above}\nYear,Month,Day,Hour,Minute,x", rows))
    assert (profile.attrs["timezone"], profile.index.equals(HOURS)) == (zone, True)


@pytest.mark.parametrize("sunrise", ["%Y-%m-%dT07:%d", "07:%d"])
def test_a_sunrise_is_not_the_time_of_its_row(sunrise, write):
    days = pd.date_range("2024-01-13", periods=5)
    rows = (f"{t:%Y-%m-%d},{t:{sunrise}},3-4,{t.day}" for t in days)
    path = write("time,sunrise (iso8601),force,wind_gusts_10m_max (mp/h)", rows)
    assert read_profile(path).index.equals(days)
    with pytest.raises(InputError, match="column 'wind' is missing"):
        read_profiles(path, ["wind"])


def test_a_forecasts_issue_is_not_the_time_of_its_row(write):
    assert read_profile(write("issued,valid,x", (f"2024-01-12 18:00,{t},1" for t in HOURS))).index.equals(
        HOURS
    )


@pytest.mark.parametrize(
    "name", ["wind_gusts_10m", "Wind (km/h)", "wind [kn]", "Wind (°)", "wind chill", "u_component_of_wind"]
)
def test_weather_is_not_taken_for_output(name, write):
    path = write(f"time,{name}", (f"{t},0.5" for t in HOURS))
    with pytest.raises(InputError, match="column 'wind' is missing"):
        read_profile(path, "wind")
    assert read_profile(path, name).mean() == 0.5
