import gzip
import re
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series import read_profile, read_profiles, step_hours

TEXT = """time,wind,solar
2020-01-01 00:00,0.25,0
2020-01-01 01:00,0.5,0.125
2020-01-01 02:00,0.75,1
2020-01-01 03:00,1,0
"""
COLUMNS = ["wind", "solar"]
EXPECTED = pd.DataFrame(
    {"wind": [0.25, 0.5, 0.75, 1], "solar": [0, 0.125, 1, 0]},
    index=pd.date_range("2020", periods=4, freq="h", name="time"),
)
QUICK = settings(max_examples=60, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("profiles") / "site.csv"

    def write(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


SPELLINGS = {
    "plain": TEXT,
    "byte-order mark": "\ufeff" + TEXT,
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "semicolons": TEXT.replace(",", ";"),
    "tabs": TEXT.replace(",", "\t"),
    "headers": TEXT.replace("time,wind,solar", " Time , WIND,Solar "),
    "blank lines": "\n" + TEXT.replace("\n", "\n \n,,\n"),
    "extra columns": TEXT.replace("\n", ",note,note\n"),
    "commas in a name": TEXT.replace(",", ";").replace("\n", ";a,b,c,d,e\n"),
    "trailing separator": TEXT.replace("\n", ",\n"),
    "row numbers": "," + TEXT.replace("\n2", "\n7,2"),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', TEXT),
    "exponent": TEXT.replace("0.25", "+2.5E-1"),
    "T and Z": TEXT.replace(" ", "T").replace(":00", ":00:00.000Z"),
    "offset": TEXT.replace(":00", ":00:00+08:00"),
    "slashes": TEXT.replace("2020-01-01 0", "2020/1/1 "),
    "bars": TEXT.replace(",", "|"),
    "spaces": TEXT.replace(",", "  "),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(\d)\.(\d+)", r'"\1,\2"', TEXT),
    "percent signs": re.sub(r",([\d.]+)", lambda cell: f",{100 * float(cell[1])} %", TEXT),
    "percent headers": re.sub(r",([\d.]+)", lambda cell: f",{100 * float(cell[1])}", TEXT).replace(
        "wind,solar", "Wind (%),PV [%]"
    ),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "GBK": TEXT.replace("time,wind,solar", "时间,风电出力（标幺值）,光伏出力").encode("gbk"),
    "Windows": TEXT.replace("wind,solar", "Wind Süd,Solar Köln").encode("cp1252"),
    "DOS end of file": TEXT + "\x1a",
    "gzip": gzip.compress(TEXT.encode()),
    "titles": 'sep=,\n"Site A, 12" pipe\nExported,2024-05-01\nHeight,80\n\n' + TEXT,
    "comments": '# {"a": "b", "c": "d}\n# ' + TEXT.replace("\n2020-01-01 02", "\n# checked\n2020-01-01 02"),
    "units": TEXT.replace("solar\n", "solar\n,p.u.,p.u.\n"),
    "groups": ",Output,\n" + TEXT,
    "notes and a total": TEXT + "Total,2.5,1.125\n\nSource: a survey, 2019, page 3\n",
    "newest first": "\n".join([TEXT.split("\n")[0], *TEXT.split("\n")[:0:-1]]),
    "dots": TEXT.replace("2020-01-01", "01.01.2020"),
    "month names": TEXT.replace("2020-01-01", "1-Jan-20"),
    "AM": re.sub(r"2020-01-01 0(\d):00", lambda time: f"1/1/2020 {int(time[1]) or 12}:00:00 AM", TEXT),
    "Chinese dates": TEXT.replace("2020-01-01 0", "2020年1月1日").replace(":00", "时"),
    "compact": TEXT.replace("2020-01-01 ", "20200101").replace(":00", ""),
    "serial days": re.sub(r"2020-01-01 0(\d):00", lambda time: f"{43831 + int(time[1]) / 24:.5f}", TEXT),
    "Unix time": re.sub(r"2020-01-01 0(\d):00", lambda time: str(1577836800 + 3600 * int(time[1])), TEXT),
    "date and time": "date," + TEXT.replace(" ", ","),
    "date only once": "date," + TEXT.replace(" ", ",", 1).replace("2020-01-01 ", ","),
    "date and hour": TEXT.replace("time", "date,hour").replace(" 0", ",").replace(":00", ""),
    "parts": TEXT.replace("time", "YEAR,MO,DY,HR").replace("-", ",").replace(" ", ",").replace(":00", ""),
    "intervals": re.sub(r"(\S+ 0)(\d):00", lambda t: f"{t[0]} - {t[1]}{int(t[2]) + 1}:00", TEXT),
    "short intervals": re.sub(r" 0(\d):00", lambda t: f"{t[0]}-0{int(t[1]) + 1}:00", TEXT),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_table(name, write):
    pd.testing.assert_frame_equal(read_profiles(write(SPELLINGS[name]), COLUMNS), EXPECTED, check_freq=False)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wind", "wnd", "line 1: column 'wind' is missing; the columns are 'time', 'wnd', 'solar'"),
        ("solar", "Wind", "line 1: column 'wind' is duplicated; the columns are 'time', 'wind', 'Wind'"),
        ("0.5", "", "line 3, column 'wind': the cell is empty"),
        ("0.5", "NaN", "line 3, column 'wind': the value is NaN"),
        ("0.5", "-inf", "line 3, column 'wind': '-inf' is infinite"),
        ("0.5", "1e999", "line 3, column 'wind': '1e999' is infinite"),
        ("0.5", "50%", "line 3, column 'wind': '50%' is not in the unit"),
        ("0.5", "1_0", "line 3, column 'wind': '1_0' is not a number"),
        ("0.5", '"0,5"', "line 3, column 'wind': '0,5' is not a number with a decimal point"),
        ("0.5", "0,5", "line 3: wrong number of fields: 4, but the header has 3"),
        ("0.5,", "", "line 3: wrong number of fields: 2, but the header has 3"),
        ("0.5", '"0.5', "line 3, column 'wind': '\"0.5' is not a number"),
        ("2020-01-01 01:00", "\n\n", "line 5, column 'time': the cell is empty"),
        ("2020-01-01", "01/02/2020", "line 2, column 'time': '01/02/2020 00:00' has an ambiguous order"),
        ("2020-01-01 00:00", "43831", "line 2, column 'time': '43831' is not a time stamp"),
        ("03:00", "03:00Z", "line 5, column 'time': the UTC offset"),
        ("02:00", "01:00", "line 4, column 'time': duplicate time"),
        ("03:00", "03:30", "line 5, column 'time': uneven steps: 2020-01-01 03:30:00 is 1.5 h after"),
        ("03:00", "05:00", "line 4, column 'time': the next time, 2020-01-01 03:00:00, is absent"),
        ("01-01 03", "13-01 03", "line 5, column 'time': '2020-13-01 03:00' is not a date"),
    ],
)
def test_an_error_names_the_place_and_the_cause(old, new, message, write):
    with pytest.raises(InputError, match=re.escape(f"site.csv, {message}")):
        read_profiles(write(TEXT.replace(old, new)), COLUMNS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,wind\n", "at least two rows"),
        (bytes(range(256)) * 4, "is not text"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        (b"PK\x03\x04 and no more", "is damaged"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "is damaged"),
        (TEXT.replace("0.5", "50"), "wind is 50 at .* divide_by=100 if it is in percent"),
        (TEXT.replace("wind", "wind %"), "is headed percent, but never passes 1"),
        (TEXT.replace("wind,solar", "wind A,wind B"), "choose one of 'wind A', 'wind B'.*wind.column="),
        (TEXT.replace("wind", "wind speed"), "column 'wind' is missing"),
        ("wind\n0.1\n0.2\n0.3\n", "no column holds times.*step="),
        ("time,wind,\n2020-01-01,0,5\n2020-01-02,1,\n", "line 2: wrong number of fields"),
        ("time;wind\n2020-01-01;950\n2020-01-02;1.050\n", "line 3, column 'wind': '1.050' is ambiguous"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(content, message, write):
    with pytest.raises(InputError, match=f"site.csv.*{message}"):
        read_profiles(write(content), ["wind"])


def test_another_decimal_shows_that_a_point_does_not_mark_thousands(write):
    assert read_profile(write("time;wind\n2020-01-01;0.950\n2020-01-02;1.000\n")).tolist() == [0.95, 1]


@pytest.mark.parametrize(
    ("name", "message"), [("absent.csv", "no such file"), (".", "is a directory"), ("a\0", "cannot be read")]
)
def test_a_path_that_is_no_file_is_refused(name, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_profile(tmp_path / name)


@pytest.mark.parametrize("kind", [str, Path])
def test_a_url_is_refused_even_if_it_leads_to_a_file(kind, write):
    with pytest.raises(InputError, match="looks like a URL"):
        read_profile(kind(write(TEXT).as_uri()), "wind")


def test_one_profile_needs_a_name_only_among_several(write):
    pd.testing.assert_series_equal(read_profile(write(TEXT), "solar"), EXPECTED.solar, check_freq=False)
    with pytest.raises(InputError, match="choose one of 'wind', 'solar'"):
        read_profile(write(TEXT))
    only = read_profile(write("Load,time\n3,2020-01-01\n4,2020-01-02\n"))
    assert (only.name, only.tolist()) == ("Load", [3, 4])


@pytest.mark.parametrize(("dropped", "rows"), [(None, 8784), ("02-29", 8760)])
def test_a_leap_year_may_lack_its_leap_day(dropped, rows, write):
    index = pd.date_range("2020", periods=8784, freq="h", name="time")
    wind = read_profile(write(pd.Series(0.5, index[index.strftime("%m-%d") != dropped], name="w").to_csv()))
    assert (len(wind), step_hours(wind.index)) == (rows, 1)


@QUICK
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2), st.integers(1, 20_000))
def test_what_pandas_writes_is_read_back_exactly(write, values, minutes):
    index = pd.date_range("2020-02-28", periods=len(values), freq=f"{minutes}min", name="time")
    wind = read_profile(write(pd.Series(values, index, name="wind").to_csv()))
    assert wind.tolist() == values
    assert wind.index.equals(index)


@pytest.mark.filterwarnings("ignore::pypsa_h2nh3.errors.ModelWarning")
@QUICK
@given(st.integers(0, len(TEXT)), st.integers(0, 20), st.text(',;\t"\r\n\0 \x1c\xa0-:.09eTé', max_size=4))
def test_a_damaged_file_gives_finite_numbers_or_an_input_error(write, start, length, insert):
    try:
        table = read_profiles(write(TEXT[:start] + insert + TEXT[start + length :]), COLUMNS)
    except InputError as error:
        assert "site.csv" in str(error)
    else:
        assert (table.abs() < float("inf")).all(axis=None)
        assert step_hours(table.index) > 0
