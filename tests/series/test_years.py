"""One file for each year, of synthetic values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pypsa_h2nh3.cases import site
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.series import read_profile, read_profiles

pytestmark = pytest.mark.filterwarnings("error::pypsa_h2nh3.errors.ModelWarning")


def times(year, step="12h", start="01-01", end="12-31 23:59"):
    return pd.date_range(f"{year}-{start}", f"{year}-{end}", freq=step, name="time")


def tag(index):
    """A share that tells its year, month and day."""
    return ((index.year - 2000) * 10_000 + index.month * 100 + index.day).to_numpy() / 1e6


def write_to(path, index, columns=("wind", "solar"), head=""):
    path.write_text(head + pd.DataFrame(dict.fromkeys(columns, tag(index)), index).to_csv())
    return path


@pytest.fixture
def write(tmp_path):
    return lambda *args, **more: write_to(tmp_path / f"{len(list(tmp_path.iterdir()))}.csv", *args, **more)


def read_years(profiles, plants=("wind", "solar")):
    return site.read_years(profiles, plants, turbine={}, panels={})


@settings(max_examples=12)
@given(
    st.lists(st.integers(2018, 2025), min_size=2, max_size=4, unique=True), st.booleans(), st.integers(0, 2)
)
def test_each_year_keeps_its_own_values_on_the_same_dates(tmp_path_factory, years, apart, lacking):
    folder, files = tmp_path_factory.mktemp("years"), []
    for year in years:
        index = times(year, end=f"12-{31 - lacking * (year == years[0])} 23:59")
        for columns in [["wind"], ["solar"]] if apart else [["wind", "solar"]]:
            files.append(write_to(folder / f"{year}{columns[0]}.csv", index, columns))
    found = read_years(files)
    assert list(found) == sorted(map(str, years))
    for year, table in found.items():
        assert table.index.equals(found[str(min(years))].index)
        assert len(table) == 2 * (365 - lacking)
        expected = tag(table.index) + (int(year) - min(years)) / 100
        assert table.to_numpy() == pytest.approx(np.column_stack([expected, expected]))
        assert table.attrs == {"converted": (), "unused": [], "timezone": None}


def test_files_give_what_one_file_of_those_years_gives(write):
    parts = [times(2023), times(2024), times(2025, end="12-30 23:59")]
    options = {"timezone": "UTC", "to_timezone": "UTC-8"}
    one = read_years({"file": write(parts[0].append(parts[1:]))} | options)
    several = read_years({"file": [write(part) for part in parts[::-1]]} | options)
    assert list(one) == list(several) == ["2023", "2024", "2025"]
    assert all(one[year].equals(several[year]) for year in one)


def test_a_profile_may_list_its_own_files(write):
    wind, solar = ([write(times(year), [name]) for year in (2021, 2019)] for name in ("farm", "roof"))
    table = read_profiles({"wind": {"file": wind}, "solar": solar}, ["wind", "solar"])
    assert table.index.equals(times(2019).append(times(2021)))
    assert table["solar"].tolist() == tag(table.index).tolist()


def test_prices_of_several_years_are_one_series(tmp_path):
    for year, prices in ((2021, (-5.5, 20)), (2019, (30, -600))):
        rows = (f"{year}-01-01 0{hour}:00,{price},400" for hour, price in enumerate(prices))
        (tmp_path / f"{year}.csv").write_text("\n".join(["time (UTC),Price (EUR/MWh),CO2", *rows]))
    files = [tmp_path / "2021.csv", tmp_path / "2019.csv"]
    price = read_profile(files, "price")
    assert (price.tolist(), price.attrs["timezone"]) == ([30, -600, -5.5, 20], "UTC")
    assert read_profile(files, "price", year=2021).tolist() == [-5.5, 20]


def test_a_later_start_cuts_the_others_and_shifts_none(write):
    found = read_years([write(times(2021)), write(times(2023, start="01-02"))])
    assert [table["wind"].iloc[0] for table in found.values()] == [0.210102, 0.230102]


def test_profiles_in_other_steps_and_zones_are_put_on_one_clock(write):
    wind = [write(times(year), ["wind"], "Time zone,0\n") for year in (2021, 2023)]
    solar = [write(times(year, "6h"), ["solar"], "Time zone,-12\n") for year in (2021, 2023)]
    table = read_profiles(wind + solar, ["wind", "solar"])
    assert table.loc["2023-06-02", "solar"].tolist() == [0.230601, 0.230602]
    assert table.attrs["timezone"] == "UTC"


def test_what_a_profile_lacks_is_cut_from_the_others(write):
    files = [write(times(year), ["wind"]) for year in (2021, 2022)]
    files += [write(times(2021, end="12-30 23:59"), ["solar"]), write(times(2022), ["solar"])]
    with pytest.warns(ModelWarning, match="24 h that only 'wind' has are left out"):
        assert [len(table) for table in read_years(files).values()] == [728, 728]


SITE = "Latitude: {}\nLongitude: 8\n"
REFUSED = {
    "their times overlap": [(times(2021),), (times(2021, start="12-31").append(times(2022)),)],
    "different coordinates, 45° N, 8° E and 45° S": [
        (times(2021), ["wind", "solar"], SITE.format(45)),
        (times(2022), ["wind", "solar"], SITE.format("45 S")),
    ],
    "'wind' has 8760 h of 2022 that 'solar' lacks": [(times(2021),), (times(2022), ["wind"])],
    "steps of 12 h and 24 h": [(times(2021),), (times(2022, "24h"),)],
    "time zones are not stated and UTC": [(times(2021),), (times(2022), ["wind", "solar"], "Time zone,0\n")],
    "start on the same date": [(times(2021),), (times(2023, start="07-01"),)],
    "has 4344 h of 2023 but 8760 h of 2021": [(times(2021),), (times(2023, end="06-30 23:59"),)],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_files_that_are_not_years_of_one_site_are_refused(cause, write):
    with pytest.raises(InputError, match=cause):
        read_years([write(*own) for own in REFUSED[cause]])


def test_what_would_differ_from_file_to_file_is_refused(write):
    files = [write(times(2021), ["price"]), write(times(2022), ["CO2"])]
    with pytest.raises(InputError, match="the columns differ"):
        read_profile(files)
    with pytest.raises(InputError, match="1.csv, line 1: column 'price' is missing"):
        read_profile(files, "price")
    with pytest.raises(InputError, match="another peak"):
        read_profile([files[0], write(times(2023), ["price"])], divide_by="peak")
    with pytest.raises(InputError, match="is given twice"):
        read_profiles([files[0]] * 2, ["price"])


def test_a_file_that_gives_nothing_is_told(write):
    with pytest.warns(ModelWarning, match="1.csv: is not used"):
        assert list(read_years([write(times(2021)), write(times(2022), ["a", "b"])])) == ["2021"]


@pytest.mark.parametrize("plants", [(), ("solar",)])
def test_the_network_has_only_the_plants_that_were_read(plants, write):
    years = read_years([write(times(year), ["wind", "solar", "load"]) for year in (2021, 2023)], plants)
    n = site.network("site", {key: table.assign(load=1.0) for key, table in years.items()}, 8760)
    assert (list(n.scenarios), len(n.snapshots)) == (["2021", "2023"], 730)
    assert tuple(n.generators.index.get_level_values(-1).unique()) == plants
    for plant in plants:
        assert n.generators_t.p_max_pu["2023", plant].iloc[0] == 0.230101
