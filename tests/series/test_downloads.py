"""Synthetic files in the layouts of publishers, and the real ones where they are present."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from toy import SHARED, needs_shared

from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.series import read_profile, read_profiles, sheets
from pypsa_h2nh3.series.table import read_records

DAYS = pd.date_range("2021-01-12", periods=48, freq="h")


@pytest.fixture
def write(tmp_path):
    def write(*parts, name="site.csv"):
        lines = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
        (tmp_path / name).write_text("\n".join(lines), "utf-8")
        return tmp_path / name

    return write


def counts_hours(profile, start, steps):
    """Whether the values are 0, 1, 2, … at the hours from `start`."""
    hours = pd.date_range(start, periods=steps, freq="h")
    return profile.tolist() == list(range(steps)) and profile.index.equals(hours)


def sun(times, noon):
    return np.cos((times.hour - noon) * np.pi / 12).to_numpy().clip(0).round(3)


def ninja(write, kind, times, values, capacity=1):
    head = f'# Renewables.ninja {kind}\n# Units: time in UTC\n# {{"params": {{"capacity": "{capacity}"}}}}'
    rows = (f"{t:%Y-%m-%d %H:%M},{value},5" for t, value in zip(times, values, strict=True))
    return write(head, "time,electricity,other", rows, name=f"{kind}.csv")


LAYOUTS = {
    "day first": ("time,x", lambda i, t: f"{t:%d/%m/%Y %H:%M},{i}"),
    "month first": ("time,x", lambda i, t: f"{t:%m/%d/%y %I:%M %p},{i}"),
    "short year first": ("time,x", lambda i, t: f"{t:%y-%m-%d %H:%M},{i}"),
    "hours 1 to 24": ("Date,Hour,x", lambda i, t: f"{t:%Y%m%d},{t.hour + 1},{i}"),
    "24:00": ("Hour Ending,x", lambda i, t: f"{t:%m/%d/%Y} {t.hour + 1:02}:00,{i}"),
    "closing 0:00": ("date,time,x", lambda i, t: f"{t:%Y-%m-%d},{(t.hour + 1) % 24}:00,{i}"),
    "serial dates": ("date,time,x", lambda i, t: f"{44208 + i // 24},{t:%H:%M},{i}"),
    "from and to": (
        "Datum bis;Datum von;x",
        lambda i, t: f"{t + pd.Timedelta('1h'):%d.%m.%Y %H:%M};{t:%d.%m.%Y %H:%M};{i},0",
    ),
    "ENTSO-E prices": (
        '"MTU (UTC)","x","Currency","BZN|DE-LU"',
        lambda i, t: f'"{t:%d.%m.%Y %H:%M} - {t:%d.%m.%Y} {t.hour + 1}:00","{i}","EUR"',
    ),
    "NSRDB": (
        "Source,ID,City,Latitude,Longitude,Zone\nNSRDB,1,-,40.1,-105.2,-7\nYear,Month,Day,Hour,Minute,x",
        lambda i, t: f"{t.year},{t.month},{t.day},{t.hour},0,{i}",
    ),
    "PVGIS hours": (
        "Latitude (decimal degrees):\t45.0\nRadiation database:\tSARAH\n\ntime,x",
        lambda i, t: f"{t:%Y%m%d:%H}10,{i}",
    ),
    "two tables": (
        "latitude,longitude,timezone\n52.5,13.4,GMT\n\ntime,x",
        lambda i, t: f"{t:%Y-%m-%dT%H:%M},{i}",
    ),
}


@pytest.mark.filterwarnings("error::pypsa_h2nh3.errors.ModelWarning")
@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_hours(name, write):
    head, row = LAYOUTS[name]
    assert counts_hours(read_profile(write(head, (row(i, t) for i, t in enumerate(DAYS)))), DAYS[0], 48)


@pytest.mark.parametrize(
    "name", [str, lambda h: str(h + 1), "{:02}:00".format, lambda h: f"{(h + 1) % 24}:00"]
)
def test_one_day_to_a_row(name, write):
    rows = (f"2021-01-{12 + day},{','.join(str(24 * day + h) for h in range(24))},9" for day in (0, 1))
    assert counts_hours(read_profile(write(f"date,{','.join(map(name, range(24)))},sum", rows)), DAYS[0], 48)


def test_rows_without_times_need_a_step_unless_they_are_a_year(write):
    assert counts_hours(read_profile(write("x", map(str, range(5))), step="1h", start=2030), "2030", 5)
    with pytest.warns(ModelWarning, match="8760 rows have no times"):
        assert counts_hours(read_profile(write("n,x", (f"{i},{i}" for i in range(8760))), "x"), "2001", 8760)


def test_options_settle_what_is_ambiguous(write):
    path = write("time;x", "01/02/2020 01:00;1.500", "01/02/2020 02:00;2.500")
    with pytest.raises(InputError, match="date_order="):
        read_profile(path)
    with pytest.raises(InputError, match="decimal="):
        read_profile(path, date_order="dmy")
    profile = read_profile(path, date_order="dmy", decimal="comma", stamps="end", divide_by="peak")
    assert profile.to_dict() == {pd.Timestamp("2020-02-01 00:00"): 0.6, pd.Timestamp("2020-02-01 01:00"): 1}
    with pytest.raises(InputError, match="dateorder: is not an option.*'date_order'"):
        read_profile(path, dateorder="dmy")


@pytest.mark.parametrize(
    ("zone", "start", "head", "options"),
    [
        ("Europe/Berlin", "2020-03-28", "Time (CET)", {}),
        ("Europe/Berlin", "2020-10-24", "MTU (CET/CEST)", {}),
        ("America/New_York", "2020-10-31", "time", {"timezone": "America/New_York"}),
        ("America/New_York", "2020-03-07", "time", None),
        ("Europe/London", "2020-10-24", "time", None),
    ],
)
def test_summer_time_is_taken_out(zone, start, head, options, write):
    times = pd.date_range(start, periods=48, freq="h", tz=zone)
    path = write(f"{head},x", (f"{t:%Y-%m-%d %H:%M},{i}" for i, t in enumerate(times)))
    if options is None:
        with pytest.warns(ModelWarning, match="follows summer time"):
            profile = read_profile(path)
    else:
        profile = read_profile(path, **options)
    standard = times[0].tz_localize(None) - times[0].dst()
    assert counts_hours(profile, standard, 48)
    with_offsets = write("time,x", (f"{t.isoformat()},{i}" for i, t in enumerate(times)))
    assert counts_hours(read_profile(with_offsets), standard, 48)


def test_a_clock_without_summer_time_is_left_alone(write):
    times = pd.date_range("2020-03-28", periods=48, freq="h")
    path = write("time (CET),x", (f"{t},{i}" for i, t in enumerate(times)))
    assert counts_hours(read_profile(path, to_timezone="UTC"), "2020-03-27 23:00", 48)
    with pytest.raises(InputError, match=r"02:00:00 does not exist.*timezone='UTC\+01:00'"):
        read_profile(path, timezone="Europe/Berlin")


def test_short_gaps_are_filled_with_a_warning_and_long_ones_on_request(write):
    rows = [f"{t},{i}" for i, t in enumerate(pd.date_range("2021", periods=200, freq="h"))]
    with pytest.warns(ModelWarning, match="3 of 200 values are missing, in 2 gaps of up to 2 h"):
        profile = read_profile(write("time,x", rows[:5], rows[7:9], rows[9][:-1] + "-999", rows[10:]))
    assert counts_hours(profile, "2021", 200)
    path = write("time,x", rows[:5], rows[9:])
    with pytest.raises(InputError, match="line 6.*max_gap='4h'"):
        read_profile(path)
    with pytest.warns(ModelWarning, match="filled linearly"):
        assert counts_hours(read_profile(path, max_gap="4h"), "2021", 200)


def test_dates_that_a_spreadsheet_swapped_are_not_sorted_into_place(write):
    days = pd.date_range("2021", periods=365)
    with pytest.raises(InputError, match="day and month seem swapped"):
        read_profile(write("date,x", (f"{t:%Y-%d-%m},1" if t.day <= 12 else f"{t:%Y-%m-%d},1" for t in days)))
    with pytest.warns(ModelWarning, match="are sorted"):
        profile = read_profile(write("time,x", sorted(f"2021-1-1 {hour}:00,{hour}" for hour in range(24))))
    assert counts_hours(profile, "2021", 24)


def test_a_share_is_clipped_only_within_a_meters_error(write):
    with pytest.warns(ModelWarning, match="2 values of x are just outside"):
        assert read_profile(write("x", "-0,002", "1,004"), step=1, share=True).tolist() == [0, 1]
    with pytest.raises(InputError, match="x is -0.02 at"):
        read_profile(write("x", "-0,02", "1"), step=1, share=True)


def test_resampling_keeps_the_energy(write):
    path = write("time,x", (f"{t},{i}" for i, t in enumerate(pd.date_range("2021", periods=8, freq="15min"))))
    assert read_profile(path, resample="1h").tolist() == [1.5, 5.5]
    assert read_profile(path, resample="5min").tolist()[:4] == [0, 0, 0, 1]


def test_two_downloads_of_different_years_join_on_the_sites_clock(write):
    leap, plain = pd.date_range("2024", periods=8784, freq="h"), pd.date_range("2022", periods=8760, freq="h")
    wind, solar = (
        ninja(write, "Wind", leap, leap.month * 50, 1000),
        ninja(write, "Solar", plain, sun(plain, 4)),
    )
    with pytest.warns(ModelWarning, match="solar output peaks at night, at about 0[45]:00"):
        read_profile(solar)
    with pytest.warns(ModelWarning, match="'wind': is from 2024, and is aligned by calendar position"):
        table = read_profiles(
            [solar, wind], ["wind", "solar"], optional=["load"], to_timezone="Asia/Shanghai"
        )
    assert table.index.equals(plain)
    assert table["solar"].tolist() == sun(plain, 12).tolist()
    assert table.loc["2022-01-01 07:00":"2022-01-01 08:00", "wind"].tolist() == [0.6, 0.05]
    with pytest.raises(InputError, match="is a download of solar output, but is given for wind"):
        read_profiles({"wind": solar}, ["wind"])
    with pytest.raises(InputError, match="wnd: is not one of the profiles.*'wind'"):
        read_profiles({"wnd": wind}, ["wind"])


def test_a_workbook_is_read_from_the_sheet_that_has_the_series(tmp_path):
    book = openpyxl.Workbook()
    for row in (["rate", 0.07], ["life", 20]):
        book.active.append(row)
    for name in ("north", "south"):
        sheet = book.create_sheet(name)
        sheet.append([None, "日期", "时间", name, "both"])
        for hour in range(3):
            sheet.append([None, datetime.date(2021, 1, 12), datetime.time(hour), hour, 1.125])
    book.save(path := tmp_path / "book.xlsx")
    assert counts_hours(read_profile(path, "South"), DAYS[0], 3)
    assert read_profile(path, "both", sheet="north").tolist() == [1.125] * 3
    with pytest.raises(InputError, match="sheet="):
        read_profile(path, "both")


def test_a_table_without_times_is_read_by_the_same_rules(write):
    path = write(
        "Costs for 2030", "", "Name;VALUE;unit", "a;1.234,5;EUR", "b;text;", "c;2;EUR", "From a survey"
    )
    rows = read_records(path, ["name", "value"], numbers=["value"], keep=lambda row: row["name"] in "ac")
    assert [(place[-6:], row["value"]) for place, row in rows] == [("line 4", 1234.5), ("line 6", 2)]


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_ROWS", "MOST_CELLS"])
def test_a_file_past_a_limit_is_refused(limit, write, monkeypatch):
    monkeypatch.setattr(sheets, limit, 40)
    with pytest.raises(InputError, match="the limit of"):
        read_profile(write("time,x", (f"{t},1" for t in DAYS)))


@needs_shared
@pytest.mark.filterwarnings("ignore::pypsa_h2nh3.errors.ModelWarning")
@pytest.mark.parametrize(
    ("pattern", "options", "steps", "mean"),
    [
        ("2024PW.csv", {}, 8784, 0.429785),
        ("2022PV.csv", {}, 8760, 0.201345),
        ("Total*", {"column": "Actual Total Load [MW] - Bulgaria (BG)"}, 8784, 4155.785),
        ("tmy*", {"column": "G(h)"}, 8760, 163.911073),
        ("附件1.xlsx", {"column": "风电功率(p.u.)"}, 96, 0.281320),
        ("附件2.xlsx", {"column": "load"}, 1440, 813.913029),
        ("Area1*", {"year": 2014}, 35040, 7274.299190),
        ("附件1-*", {"max_gap": "22h"}, 23328, 211756.463),
    ],
)
def test_users_files_give_their_known_readings(pattern, options, steps, mean):
    profile = read_profile(next((SHARED / "user-files").glob(pattern)), **options)
    assert (len(profile), profile.mean()) == (steps, pytest.approx(mean, rel=3e-6))
