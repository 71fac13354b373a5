"""The fitted generator: against real series where they are present, and against a known process."""

import numpy as np
import pandas as pd
import pytest
from toy import SHARED, needs_shared

import pypsa_h2nh3 as h2
from pypsa_h2nh3.series import synthetic_weather

YEARS = 20
CLOCK = pd.date_range("2021", periods=8760, freq="h")
FILES = {
    "ERA5": ("longdong-2020.csv", ["wind", "solar"]),
    "NASA": ("weather/nasa_power_2023_inner_mongolia.csv", ["wind_cf", "pv_cf"]),
}


def lulls(wind):
    """The length of each run of hours below a third of the mean."""
    calm = (wind < wind.mean() / 3).to_numpy()
    edges = np.flatnonzero(np.diff(calm, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def daily(table):
    return table.groupby(np.arange(len(table)) // 24).mean()


@pytest.fixture(scope="module", params=["known", *(pytest.param(key, marks=needs_shared) for key in FILES)])
def pair(request):
    """A measured year, and the synthetic ones fitted to it."""
    if request.param == "known":
        real = synthetic_weather(seed=0, wind_hours=3000, solar_hours=1500)
    else:
        file, columns = FILES[request.param]
        real = pd.read_csv(SHARED / "data" / file)[columns].set_axis(["wind", "solar"], axis=1)
    return real, h2.synthetic_years(real, years=YEARS)


def median(synthetic, measure):
    return np.median([measure(synthetic.loc[year]) for year in range(YEARS)])


def test_the_distribution_is_kept(pair):
    real, synthetic = pair
    levels = np.linspace(0.005, 0.995, 100)
    assert (synthetic.quantile(levels) - real.quantile(levels)).abs().mean().max() < 0.01
    assert synthetic.mean().tolist() == pytest.approx(real.mean().tolist(), rel=0.03)
    assert (synthetic.min() >= real.min() - 1e-12).all() and (synthetic.max() <= real.max() + 1e-12).all()
    assert (synthetic["solar"] == 0).mean() == pytest.approx((real["solar"] == 0).mean(), abs=0.005)


@pytest.mark.parametrize(("period", "tolerance"), [("hour", 0.015), ("quarter", 0.04)])
def test_the_daily_and_seasonal_shapes_are_kept(pair, period, tolerance):
    real, synthetic = pair
    groups = getattr(CLOCK, period)
    miss = synthetic.groupby("step").mean().groupby(groups).mean() - real.groupby(groups).mean()
    assert miss.abs().max(axis=None) < tolerance


@pytest.mark.parametrize(("lag", "tolerance"), [(1, 0.007), (6, 0.04), (24, 0.06), (72, 0.06)])
def test_the_persistence_is_kept(pair, lag, tolerance):
    real, synthetic = pair
    for name in real:
        assert synthetic[name].autocorr(lag) == pytest.approx(real[name].autocorr(lag), abs=tolerance)


def test_the_length_of_lulls_is_kept(pair):
    real, synthetic = pair
    own = lulls(real["wind"])
    assert lulls(synthetic["wind"]).mean() == pytest.approx(own.mean(), rel=0.3)
    assert median(synthetic, lambda year: lulls(year["wind"]).max()) == pytest.approx(own.max(), rel=0.3)
    worst = median(synthetic, lambda year: year["wind"].rolling(168).mean().min())
    assert worst == pytest.approx(real["wind"].rolling(168).mean().min(), abs=0.025)


def test_the_weather_is_new(pair):
    real, synthetic = pair
    changes = [table["wind"].diff(24) for table in (real, synthetic.loc[0], synthetic.loc[1])]
    assert np.abs(pd.concat(changes, axis=1).corr().to_numpy() - np.eye(3)).max() < 0.15


@pytest.mark.thorough
@pytest.mark.parametrize(
    "file",
    [
        "",
        *(
            pytest.param(f, marks=needs_shared)
            for f in ("china-provinces-2020.csv.gz", "nrel118/wind-da.csv.gz")
        ),
    ],
)
def test_the_correlation_between_series_is_kept(file):
    if file:
        real = pd.read_csv(SHARED / "data" / file, index_col=0).reset_index(drop=True)
        real = real.drop(columns=real.filter(like="load").columns)
    else:
        real = synthetic_weather(
            seed=0, wind_hours={"a": 3000, "b": 2000}, solar_hours={"c": 1500, "d": 1200}
        )
    synthetic = h2.synthetic_years(real, years=10)
    assert (synthetic.corr() - real.corr()).abs().max(axis=None) < 0.08
    assert (daily(synthetic).corr() - daily(real).corr()).abs().max(axis=None) < 0.12
    assert synthetic.sum(axis=1).std() == pytest.approx(real.sum(axis=1).std(), rel=0.03)


def test_any_start_and_step_give_years_from_1_january():
    """Two years in 3 h steps from a morning in July, across a leap day, with a constant and a copy."""
    time = pd.date_range("2019-07-01 09:00", periods=2 * 2920, freq="3h")
    wind = np.random.default_rng(0).uniform(size=len(time)) * np.where(time.month <= 6, 1.0, 0.1)
    real = pd.DataFrame({"wind": wind, "copy": wind, "noon": (time.hour == 12) * 1.0, "off": 0.0}, time)
    synthetic = h2.synthetic_years(real, years=2, seed=5)
    year = synthetic.loc[1]
    assert year["noon"].tolist() == [0, 0, 0, 0, 1, 0, 0, 0] * 365
    assert (year["off"] == 0).all()
    assert year["wind"][8 * 40 : 8 * 140].mean() > 0.4 and year["wind"][8 * 220 : 8 * 320].max() <= 0.1
    assert year["wind"].corr(year["copy"]) > 0.99
    pd.testing.assert_frame_equal(h2.synthetic_years(real, seed=5), synthetic.loc[:0])
    assert not np.allclose(h2.synthetic_years(real, seed=6), synthetic.loc[:0])


@pytest.mark.parametrize(
    ("measured", "options", "message"),
    [
        ([1.0], {}, "must be a pandas DataFrame"),
        (pd.DataFrame({"wind": ["a"]}), {}, "'wind' does not hold numbers"),
        (pd.DataFrame({"wind": [1, np.nan]}), {}, "'wind' is missing or infinite at 1"),
        (pd.Series(np.ones(100)), {}, "needs a time index"),
        (pd.Series(1.0, CLOCK[:2400]), {}, "covers 100 whole days"),
        (pd.Series(1.0, CLOCK[::5]), {}, "steps of 5 h do not divide a day"),
        (pd.Series(1.0, CLOCK.delete(7)), {}, "measured: .*uneven steps"),
        (pd.Series(1.0, CLOCK), {"years": 0}, "years: must be a whole number"),
        (pd.Series(1.0, CLOCK), {"seed": -1}, "seed: must be a whole number"),
    ],
)
def test_bad_input_is_named(measured, options, message):
    with pytest.raises(h2.InputError, match=message):
        h2.synthetic_years(measured, **options)
