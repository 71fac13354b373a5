"""Encodings, and the spellings of dates and times."""

import pytest

from pypsa_h2nh3.cases.studies import shipped
from pypsa_h2nh3.series.stamps import parse_stamp
from pypsa_h2nh3.series.text import decode

ROWS = "".join(f"2020-01-01 00:00,{i}\n" for i in range(10_000))
CHINESE = ["时间,风电,光伏", "time,负荷", "时间,功率(MW)"]
WESTERN = ["time,Wind Süd", "Zeit,Größe", "time,T (°C)", "time,Preis €/MWh", "fecha,Eólica"]


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        *((words, encoding) for words in CHINESE for encoding in ("gbk", "utf-8", "utf-16-le")),
        *((words, encoding) for words in WESTERN for encoding in ("cp1252", "utf-8-sig", "utf-16", "utf-32")),
    ],
)
def test_a_few_words_among_much_ascii_show_the_encoding(words, encoding):
    english = shipped("ammonia-plant").read_text("utf-8").encode("ascii", "ignore").decode()
    for text in (f"{words}\n{ROWS}", ROWS + words, english.replace("# assumed", f"# {words}")):
        assert decode(text.encode(encoding))[0] == text


@pytest.mark.parametrize(
    ("cell", "day", "hours", "offset"),
    [
        ("Thu, 31 Dec 2020 23:30:00 GMT", (2020, 12, 31), 23.5, 0),
        ("Jan 2nd, 2024 12:15 AM", (2024, 1, 2), 0.25, None),
        ("1. März 2020 5h30", (2020, 3, 1), 5.5, None),
        ("01JAN2020:13:00:00", (2020, 1, 1), 13, None),
        ("5 Mar 04", (2004, 3, 5), None, None),
        ("29 Feb 1 p.m.", (0, 2, 29), 13, None),
        ("2020年1月2日 下午1时30分", (2020, 1, 2), 13.5, None),
        ("2020/1/2 24:00 CEST", (2020, 1, 2), 24, None),
        ("2020-01-02 01:00 UTC+8", (2020, 1, 2), 1, 8 * 3600),
        ("2020-01-02T05-03:30", (2020, 1, 2), 5, -3.5 * 3600),
    ],
)
def test_a_spelling_gives_its_day_time_and_offset(cell, day, hours, offset):
    assert parse_stamp(cell) == (day, "ymd", hours and 3600 * hours, offset)


@pytest.mark.parametrize(
    "cell", ["2020", "1.5", "1.234.567", "1 2 3", "20200101.5", "May", "Jan 2020", "1/2", "10m", "24h mean"]
)
def test_nothing_is_added_to_make_a_stamp(cell):
    assert parse_stamp(cell) is None
