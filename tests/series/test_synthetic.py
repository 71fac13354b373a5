from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series import read_profiles, synthetic_weather

REAL = Path(__file__).resolve().parents[3] / "shared" / "data" / "longdong-2020.csv"
CASE = {"seed": 0, "wind_hours": 3000, "solar_hours": 1500}
CLOCK = pd.date_range("2021", periods=8760, freq="h")


def daily(series):
    return series.groupby(CLOCK.day_of_year).mean()


def worst(series, days):
    return series.rolling(24 * days).mean().min() / series.mean()


def longest_lull(wind):
    calm = wind < wind.mean() / 3
    return calm.groupby((~calm).cumsum()).sum().max()


def cloud_anomaly(solar):
    days = daily(solar)
    return days / days.rolling(31, center=True, min_periods=1).mean()


# The rows of the table in docs/weather.md, each with the distance allowed from the real year.
STATISTICS = {
    "Wind: standard deviation": (lambda x: x.wind.std(), 0.015),
    "Wind: 5th percentile": (lambda x: x.wind.quantile(0.05), 0.015),
    "Wind: median": (lambda x: x.wind.median(), 0.015),
    "Wind: 95th percentile": (lambda x: x.wind.quantile(0.95), 0.03),
    "Wind: autocorrelation, 1 h": (lambda x: x.wind.autocorr(1), 0.005),
    "Wind: autocorrelation, 24 h": (lambda x: x.wind.autocorr(24), 0.05),
    "Wind: autocorrelation, 72 h": (lambda x: x.wind.autocorr(72), 0.05),
    "Wind: longest lull, h": (lambda x: longest_lull(x.wind), 15),
    "Wind: worst 7 days ÷ mean": (lambda x: worst(x.wind, 7), 0.05),
    "Wind: worst 30 days ÷ mean": (lambda x: worst(x.wind, 30), 0.08),
    "Wind: March–May ÷ mean": (lambda x: x.wind[CLOCK.month.isin([3, 4, 5])].mean() / x.wind.mean(), 0.1),
    "Wind: June–August ÷ mean": (lambda x: x.wind[CLOCK.month.isin([6, 7, 8])].mean() / x.wind.mean(), 0.1),
    "Solar: peak": (lambda x: x.solar.max(), 0.05),
    "Solar: share of hours at 0": (lambda x: (x.solar == 0).mean(), 0.03),
    "Solar: autocorrelation, 24 h": (lambda x: x.solar.autocorr(24), 0.02),
    "Solar: daily anomaly, standard deviation": (lambda x: cloud_anomaly(x.solar).std(), 0.03),
    "Solar: daily anomaly, autocorrelation, 1 day": (lambda x: cloud_anomaly(x.solar).autocorr(1), 0.07),
    "Solar: worst 7 days ÷ mean": (lambda x: worst(x.solar, 7), 0.08),
    "Wind–solar correlation, hourly": (lambda x: x.wind.corr(x.solar), 0.05),
}


@pytest.fixture(scope="module")
def real():
    if not REAL.exists():
        pytest.skip("the real series ../shared/data/longdong-2020.csv is not part of the repository")
    return read_profiles(REAL, ["wind", "solar"]).reset_index(drop=True)


@pytest.fixture(scope="module")
def years(real):
    hours = {"wind_hours": real.wind.sum(), "solar_hours": real.solar.sum()}
    return [synthetic_weather(seed=seed, **hours) for seed in range(30)]


@pytest.mark.parametrize("name", STATISTICS)
def test_the_median_year_is_like_the_real_one(name, real, years):
    measure, tolerance = STATISTICS[name]
    assert np.median([measure(year) for year in years]) == pytest.approx(measure(real), abs=tolerance)


@pytest.mark.parametrize("column", ["wind", "solar"])
@pytest.mark.parametrize(("period", "least"), [("month", 0.65), ("hour", 0.85)])
def test_seasons_and_days_have_the_real_shape(column, period, least, real, years):
    groups = getattr(CLOCK, period)
    assert sum(years)[column].groupby(groups).mean().corr(real[column].groupby(groups).mean()) > least


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**70), st.floats(0, 8760), st.floats(0, 3000), st.floats(-90, 90))
def test_a_year_is_per_unit_and_has_the_full_load_hours(seed, wind, solar, latitude):
    year = synthetic_weather(seed=seed, wind_hours=wind, solar_hours=solar, latitude=latitude)
    pd.testing.assert_index_equal(year.index, pd.RangeIndex(8760), exact=True)
    assert year.sum().to_dict() == pytest.approx({"wind": wind, "solar": solar}, abs=1e-8)
    assert ((year >= 0) & (year <= 1)).all(axis=None)


def test_a_seed_gives_the_same_year_on_every_installation():
    year = synthetic_weather(**CASE)
    assert year.loc[[12, 4332]].to_numpy().ravel() == pytest.approx(
        [0.14101517, 0.500204217, 0.161409651, 0.730956891], abs=1e-8
    )
    assert not np.allclose(year, synthetic_weather(**CASE | {"seed": 1}), atol=0.1)


def test_sites_are_correlated_and_years_vary_around_the_full_load_hours():
    options = {
        "seed": 3,
        "wind_hours": {"north": 3000, "south": 2000},
        "solar_hours": 1500,
        "correlation": 0.8,
    }
    many = synthetic_weather(**options, years=20)
    hours = many.groupby("year").sum()
    assert hours.mean().to_dict() == pytest.approx({"north": 3000, "south": 2000, "solar": 1500}, rel=0.03)
    assert hours["north"].std() > 50
    assert many["north"].corr(many["south"]) == pytest.approx(0.8, abs=0.03)
    pd.testing.assert_frame_equal(synthetic_weather(**options, years=2), many.loc[:1])


def test_the_sun_shines_by_day_only():
    solar = synthetic_weather(**CASE).solar
    assert (solar[(CLOCK.hour < 6) | (CLOCK.hour > 20)] == 0).all()
    assert (solar[CLOCK.hour == 13] > 0).all()
    assert solar[solar > 0].min() > 1e-3


@pytest.mark.parametrize(("latitude", "dark", "light"), [(75, 12, 6), (-75, 6, 12)])
def test_the_polar_night_follows_the_latitude(latitude, dark, light):
    months = synthetic_weather(**CASE, latitude=latitude).solar.groupby(CLOCK.month).sum()
    assert months[dark] == 0 < months[light]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("seed", -1),
        ("seed", 1.5),
        ("seed", None),
        ("wind_hours", -1),
        ("wind_hours", 9000),
        ("wind_hours", float("nan")),
        ("solar_hours", "1500"),
        ("solar_hours", 5000),
        ("latitude", 107),
        ("years", 0),
        ("correlation", 1.5),
        ("wind_hours", {"north": -1}),
        ("wind_hours", {"solar": 3000}),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(InputError, match=name):
        synthetic_weather(**CASE | {name: value})
