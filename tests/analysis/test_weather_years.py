"""A fixed design on other weather: its shortfall, and its output, cost and IRR by year."""

import numpy as np
import pytest
import toy
from hypothesis import given, settings
from hypothesis import strategies as st
from toy import near

import pypsa_h2nh3 as h2
from pypsa_h2nh3.reports.report import Report

pytestmark = pytest.mark.thorough

T = 4380 * 0.5 * 0.03  # the tonnes of hydrogen from 1 MW over half a year


def site(*years, min_load=0, timing="free", periods=None):
    """10 MW of wind at 1,000 a year each, and a free electrolyser, make 10 T at a mean output of a half."""
    n = toy.network(steps=2, hours=4380, periods=periods)
    n.remove("Load", "demand")
    n.add("Generator", "wind", bus="grid", carrier="clean", p_max_pu=list(years[0]) * len(periods or [0]))
    if len(years) > 1:
        n.set_scenarios({str(2021 + i): 1 / len(years) for i in range(len(years))})
        for scenario, own in zip(n.scenarios, years, strict=True):
            n.c.generators.dynamic["p_max_pu"][scenario, "wind"] = own
    h2.add_pathway(n, "wind", cost=20_000 if periods else 2000, lifetime=20 if periods else 2)
    electrolyser = {"cost": 1e-9, "capacity": 10, "efficiency": 0.5, "min_load": min_load, "lifetime": 20}
    h2.add_hydrogen(n, "H2", "grid", electrolyser=electrolyser, tank=False, fuel_cell=False)
    h2.add_offtake(n, "buyer", "H2", f"{10 * T} t", timing=timing)
    return n


def planned(**options):
    toy.solve(n := site([0.5, 0.5], **options))
    return n


@pytest.mark.parametrize(("timing", "made"), [("free", 9), ("flat", 7)])
def test_a_poor_year_gives_the_tonnes_made_and_the_shortfall(timing, made):
    plan = planned(timing=timing)
    run = h2.evaluate(plan, site([0.7, 0.2], timing=timing), shortfall_price="5 EUR/kg")
    assert run.result.status == "optimal"
    assert run.output.loc["hydrogen"].iloc[0].tolist() == near([made * T, made * T, (10 - made) * T, 0])
    assert run.unserved_cost == near((10 - made) * T * 5000)
    assert run.total_cost - run.unserved_cost == near(10_000, 1e-2)
    assert h2.evaluate(plan, site([0.7, 0.2], timing=timing), value_of_lost_load=None).output is None


def test_a_plant_runs_below_its_minimum_load_only_where_it_must():
    plan = planned(min_load=0.3)
    run = h2.evaluate(plan, site([0.5, 0.1], [0.5, 0.3], min_load=0.3), shortfall_price=1000)
    assert run.output["made"].tolist() == near([6 * T, 8 * T])
    assert run.output["hours_below_min_load"].tolist() == near([4380, 0])
    assert run.total_cost - run.unserved_cost == near(10_000, 1.0)
    assert h2.verify(run.network).ok


def test_each_period_has_its_own_row():
    plan = planned(periods=[2030, 2040], min_load=0.3)
    output = h2.evaluate(plan, site([0.5, 0.1], periods=[2030, 2040], min_load=0.3)).output.loc["hydrogen"]
    assert output["shortfall"].to_dict() == near({2030: 4 * T, 2040: 4 * T}, 1e-2)


@settings(max_examples=6)
@given(st.lists(st.floats(0, 1), min_size=2, max_size=2))
def test_a_design_makes_what_the_wind_allows_up_to_the_offtake(wind):
    made, delivered, short, _ = h2.evaluate(planned(), site(wind, min_load=0.2)).output.iloc[0]
    if min(wind) > 0.2 or sum(wind) < 1:
        assert made == near(min(10 * sum(wind), 10) * T, 1e-2)
    assert (made, delivered + short) == near((delivered, 10 * T), 1e-2)


@pytest.fixture(scope="module")
def plan():
    n = planned()
    h2.set_finance(n, hydrogen_price=f"{1500 / T} EUR/t", life=2)
    return n


YEARS = [0.4, 0.4], [0.5, 0.5], [0.9, 0.3]


def test_each_year_has_its_output_cost_and_irr_with_p50_and_p90(plan):
    table = h2.weather_years(plan, site(*YEARS))
    assert table["output"].to_dict() == near(
        {"2021": 8 * T, "2022": 10 * T, "2023": 12 * T, "P50": 10 * T, "P90": (10 - 2 * 1.2815516) * T}
    )
    assert table["years"].tolist() == [1, 1, 1, 3, 3]
    assert table.loc["2021", ["delivered", "shortfall", "surplus", "cost"]].tolist() == near(
        [8 * T, 2 * T, 0, 10_000], 1e-2
    )
    assert table.loc["2023", ["delivered", "shortfall", "surplus"]].tolist() == near([10 * T, 0, 2 * T])
    assert table["levelised_cost"][:3].tolist() == near([10 / (made * T) for made in (8, 10, 12)])
    assert table.at["P90", "levelised_cost"] > table.at["P50", "levelised_cost"]
    for made, rate in zip((8, 10, 12), table["project_irr"], strict=False):
        assert 1500 * made * (1 / (1 + rate) + 1 / (1 + rate) ** 2) == near(20_000, 1e-2)
    page = Report(plan).overview
    assert [own.remark for own in page["figures"] if own.title == "P90 output"] == [
        "a year, from 3 weather years"
    ]
    assert "The offtake falls short in 1 of 3 years, by up to 131.4 t." in page["findings"]
    assert any("only 3 weather years" in sentence for sentence in page["cautions"])


@pytest.mark.parametrize(("surplus", "made", "revenue"), [(0, 10, 15_000), ("50 %", 12, 16_500)])
def test_the_surplus_earns_its_share_of_the_price(plan, surplus, made, revenue):
    table = h2.weather_years(plan, site([0.9, 0.3]), surplus=surplus)
    assert table.index.tolist() == ["the year"]  # one year has no P50
    rate = table["project_irr"].iloc[0]
    assert (table["output"].iloc[0], revenue * np.sum((1 + rate) ** -np.array([1.0, 2.0]))) == near(
        (made * T, 20_000), 1e-2
    )


def test_the_debt_stays_as_sized_on_the_plan():
    n = planned()
    loan = {"debt_share": "90 %", "interest_rate": 0, "min_cover_ratio": 2}
    h2.set_finance(n, hydrogen_price=f"{1500 / T} EUR/t", life=2, **loan)
    table = h2.weather_years(n, site(*YEARS[:2]))
    assert table["min_cover_ratio"][:2].tolist() == near([1.6, 2])


def test_what_has_no_weather_years_is_refused():
    with pytest.raises(h2.InputError, match="plan: has investment periods"):
        h2.weather_years(planned(periods=[2030, 2040]))
    with pytest.raises(h2.InputError, match="surplus: must be at most 1"):
        h2.weather_years(planned(), surplus=80)


@pytest.mark.parametrize(("limit", "made"), [(100, 10), (4, 8)])
def test_power_at_any_price_is_bought_before_the_offtake_falls_short(limit, made):
    def on_grid(most):
        n = site([0.0, 0.0])
        h2.add_grid_connection(n, "grid", "grid", price=70_000, max_import=most)
        n.add("Load", "works", bus="H2", p_set=0.0)
        return n

    toy.solve(plan := on_grid(100))
    run = h2.evaluate(plan, on_grid(limit))
    assert run.output["made"].tolist() == near([made * T], 1e-2)
    assert run.unserved_by_bus.columns.tolist() == ["H2"]


def test_a_load_is_served_before_a_minimum_load_and_what_it_lacks_is_told():
    def with_load(*years):
        (n := site(*years, min_load=0.3)).add("Load", "town", bus="grid", p_set=5.0)
        return n

    toy.solve(n := with_load([0.5, 0.5]))  # 20 MW of wind
    table = h2.weather_years(n, with_load([0.5, 0.3], [0.5, 0.1]))
    assert table["output"][:2].tolist() == near([6 * T, 5 * T], 1e-2)
    assert table["unserved_load"][:2].tolist() == near([0, 3 * 4380], 1e-2)
    assert any("13.14 GWh of load is not served" in own for own in Report(n).overview["cautions"])


@pytest.mark.parametrize("offer", [2.0, 0.5])
def test_only_a_cheaper_offer_stops_the_sale_of_surplus(plan, offer, recwarn):
    h2.add_trade(n := site([0.9, 0.3]), "market", "H2", buy_price=f"{offer * 1500 / T} EUR/t")
    table = h2.weather_years(plan, n)
    assert table["surplus"].iloc[0] == near(2 * T * (offer > 1), 1e-2)
    assert any("surplus: has no effect" in str(own.message) for own in recwarn) == (offer < 1)


def test_other_terms_remove_the_stored_years_and_another_currency_is_refused():
    h2.weather_years(n := planned())
    with pytest.warns(h2.ModelWarning, match="weather_years had other terms, so they are removed"):
        h2.set_finance(n, hydrogen_price="3 EUR/kg")
    assert "Weather years" not in Report(n).tables
    other = site([0.5, 0.5])
    other.meta["h2nh3"]["economics"]["currency"] = "USD"
    with pytest.raises(h2.InputError, match="currency: is USD, but the plan is in EUR"):
        h2.weather_years(n, other)
