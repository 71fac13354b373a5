import numpy as np
import pandas as pd
import pypsa
import pytest
import toy
from hypothesis import given, settings
from hypothesis import strategies as st
from toy import near

import pypsa_h2nh3 as h2
from pypsa_h2nh3.network.calendar import Calendar
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.series import synthetic_weather
from pypsa_h2nh3.series.clustering import METHODS, Clustering

WEATHER = synthetic_weather(seed=0, wind_hours=3000, solar_hours=1500, years=2)


def site(weather):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2021", periods=len(weather), freq="h"))
    n.add("Bus", "grid")
    load = 100 + 20 * np.sin(np.arange(len(weather)) * np.pi / 12)
    load[1000] = 200
    n.add("Load", "demand", bus="grid", p_set=load)
    for name in weather:
        n.add("Generator", name, bus="grid", carrier=name, p_max_pu=weather[name].to_numpy())
    return n


@pytest.fixture(scope="module")
def year():
    return site(WEATHER.loc[0])


def yearly(n, table):
    return (n.snapshot_weightings["generators"] @ table).tolist()


@pytest.mark.parametrize("method", METHODS)
def test_two_kinds_of_day_are_found_with_their_order_and_weights(method):
    n = toy.network([1.0, 2, 9, 8, 1, 2, 2, 4, 9, 8], hours=12.0)
    found = h2.typical_periods(n, 2, method=method, extremes=False)
    assert found.order.tolist() == [0, 1, 0, 0, 1]
    assert found.weights.tolist() == [3, 2]
    assert found.network.snapshot_weightings.to_dict("list") == {
        "objective": [36, 36, 24, 24],
        "stores": [12] * 4,
        "generators": [36, 36, 24, 24],
    }
    load = found.network.loads_t.p_set["demand"]
    assert yearly(found.network, load) == near(46 * 12)
    if method == "k-means":
        assert load.tolist() == near([4 / 3, 8 / 3, 9, 8])
        assert found.error.iloc[0].tolist()[:2] == near([0, np.sqrt((2 / 3 + 8 / 3) / 10) / 9])


@pytest.mark.parametrize("options", [{}, {"method": "k-means"}, {"by_season": True}, {"hours": 168}])
def test_the_yearly_sums_and_the_extreme_days_are_kept(year, options):
    few = h2.typical_periods(year, 3, **options).network
    assert few.snapshot_weightings["objective"].sum() == near(8760)
    available, full = few.generators_t.p_max_pu, year.generators_t.p_max_pu
    assert yearly(few, available) == pytest.approx(full.sum().tolist(), rel=1e-6)
    assert few.loads_t.p_set["demand"].max() == 200
    span = options.get("hours", 24)
    for name in full:
        least = [
            own[name].to_numpy()[: len(own) // span * span].reshape(-1, span).sum(1).min()
            for own in (available, full)
        ]
        assert least[0] == near(least[1])


def test_more_days_have_less_error_and_the_network_is_unchanged(year):
    before = toy.inputs(year)
    few, many, again = (h2.typical_periods(year, count) for count in (2, 20, 20))
    assert (many.error["hourly"] <= few.error["hourly"] + 1e-3).all()
    assert many.error["hourly"].sum() < 0.8 * few.error["hourly"].sum()
    assert many.order.equals(again.order)
    assert toy.inputs(year) == before


def test_one_day_for_each_season_of_two_years():
    found = h2.typical_periods(site(WEATHER), 1, by_season=True, extremes=False, link="chain")
    seasons = pd.date_range("2021", periods=730).month % 12 // 3
    assert sorted(found.weights) == [180, 182, 184, 184]
    assert (np.diff(found.order.groupby(seasons).agg(lambda own: own.unique().item())) % 4 == 1).all()


def test_each_scenario_and_period_has_its_own_days_under_shared_weights():
    n = site(WEATHER.loc[0])
    n.set_investment_periods([2030, 2040])
    n.set_scenarios(["a", "b"])
    n.generators_t.p_max_pu["b", "wind"] = WEATHER["wind"].to_numpy()[::-1]
    found = h2.typical_periods(n, 2, by_season=True)
    few = found.network
    for period in (2030, 2040):
        assert not found.order["a", period].equals(found.order["b", period])
        assert np.bincount(found.order["b", period]).tolist() == found.weights[period].tolist()
        weighted = few.snapshot_weightings["generators"][period] @ few.generators_t.p_max_pu.loc[period]
        assert weighted.to_dict() == pytest.approx(
            n.generators_t.p_max_pu.loc[period].sum().to_dict(), rel=1e-6
        )
    assert (Calendar.of(few, Horizon.of(few)).days.sum(axis=2) == 365).all()


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 3), min_size=6, max_size=12), st.integers(1, 4), st.sampled_from(METHODS))
def test_no_group_is_empty_even_among_equal_days(values, count, method):
    days, clustering = (
        np.array(values, float)[:, None],
        Clustering(method, count, np.zeros(len(values), int), 0),
    )
    sizes = np.bincount(clustering.groups(days, np.array([0])))
    assert len(sizes) == count + 1 and sizes.all()
    assert (
        np.bincount(clustering.groups_of_sizes(days[::-1] ** 2, np.array([2]), sizes)).tolist()
        == sizes.tolist()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 0}, "count: must be a whole number"),
        ({"count": 5}, "count: 5 typical and 1 extreme periods are more than the 4"),
        ({"hours": 1e6 * 12}, "more than the 0"),
        ({"hours": 18}, "hours: 18 is not a whole number of the network's steps"),
        ({"method": "ward"}, "method: 'ward' is not one of"),
        ({"seasonal": ["tank"]}, "seasonal: the network has no"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(h2.InputError, match=message):
        h2.typical_periods(toy.network([1.0, 2] * 4, hours=12.0), **{"count": 1, **options})


def test_a_series_with_gaps_is_refused():
    with pytest.raises(h2.InputError, match="'demand': p_set is NaN"):
        h2.typical_periods(toy.network([1.0, np.nan] * 4, hours=12.0), 1)
