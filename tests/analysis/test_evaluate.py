"""A plan on other networks than its own."""

import pytest
import toy
from toy import near

import pypsa_h2nh3 as h2
from pypsa_h2nh3.analysis.pinning import pinned


def year():
    """Three days of two steps, with a plant at 100 per MW and 1 per MWh, on a fuel supply of free size."""
    n = toy.network([10.0, 20, 10, 20, 10, 50], hours=12.0)
    n.add("Bus", "fuel")
    n.add("Generator", "fuel", bus="fuel", p_nom_extendable=True, marginal_cost=1)
    n.add("Link", "plant", bus0="fuel", bus1="grid", p_nom_extendable=True, capital_cost=100)
    return n


@pytest.fixture(scope="module")
def plan():
    n = h2.typical_periods(year(), 1, method="k-means", extremes=False).network
    toy.solve(n)
    return n


def test_the_full_year_shows_the_load_that_the_mean_day_hid(plan):
    """The mean day peaks at 30 MW, so 20 MW go unserved for 12 h."""
    n = year()
    before = toy.inputs(plan), toy.inputs(n)
    found = h2.evaluate(plan, n, value_of_lost_load=50)
    assert found.planned_cost == near(3000 + 1440)
    assert (found.unserved, found.unserved_cost) == near((240, 12_000))
    assert found.unserved_by_bus.to_dict("list") == {"grid": near([240])}
    assert found.total_cost == near(3000 + 1200 + 12_000)
    assert h2.costs(found.network)["investment"].sum() == near(3000)
    assert (toy.inputs(plan), toy.inputs(n)) == before and not n.is_solved


def test_without_shedding_a_short_plan_is_infeasible(plan):
    found = h2.evaluate(plan, year(), value_of_lost_load=None)
    assert (found.result.status, found.total_cost, found.unserved) == ("infeasible", None, None)


def test_a_size_that_costs_nothing_stays_free(plan):
    fixed = pinned(plan, year())
    assert fixed.links.loc["plant", ["p_nom_min", "p_nom_max"]].tolist() == near([30, 30])
    assert fixed.generators.at["fuel", "p_nom_max"] == float("inf")


def pathway(first, second):
    """Coal at 10 pays 3 per MW and year to stay. Clean power, at no cost, has two candidate sites."""
    n = toy.network(periods=[2030, 2040], weights=[1, 1])
    n.loads_t.p_set["demand"] = [first, second]
    n.add("Bus", "hill")
    n.add("Link", "cable", bus0="hill", bus1="grid", p_nom=1000, marginal_cost=0.1)
    toy.supply(n, "coal", 10, 100, fom_cost=3)
    h2.add_pathway(n, "coal", retirement_cost=0)
    n.add("Generator", "wind", bus="grid")
    h2.add_pathway(n, "wind", cost={2030: 1000, 2040: 20}, lifetime=10, fixed_om=0)
    h2.add_siting(n, "wind", ["grid", "hill"], max_size=60, max_sites=1, site_cost=7)
    return n


def test_vintages_retirements_and_sites_hold_in_other_scenarios():
    plan = pathway(100.0, 100.0)
    planned = 1300 + 60 * 2 + 7 + 40 * 13  # 2040: 60 MW of wind on one site, and 60 MW of coal retired
    assert toy.solve(plan) == near(planned)
    n = pathway(50.0, 0.0)
    n.set_scenarios({"none": 0.75, "much": 0.25})
    n.loads_t.p_set["much", "demand"] = [50.0, 140.0]
    found = h2.evaluate(plan, n, value_of_lost_load=100, gap=1e-7)
    assert found.total_cost == near(300 + 500 + 120 + 7 + 120 + 0.25 * (400 + 40 * 100))
    assert found.unserved == near(0.25 * 40 / 2)
    assert found.unserved_by_bus["grid"].to_dict() == near(
        {("none", 2030): 0, ("none", 2040): 0, ("much", 2030): 0, ("much", 2040): 40}
    )


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda n: n.remove("Link", "plant"), "n: lacks Link 'plant'"),
        (
            lambda n: n.add("Store", "new", bus="grid", e_nom_extendable=True, capital_cost=1),
            "no size for it",
        ),
        (lambda n: n.set_investment_periods([2030]), "n: has the investment periods"),
    ],
)
def test_a_network_that_does_not_match_is_refused(plan, edit, message):
    edit(n := year())
    with pytest.raises(h2.InputError, match=message):
        h2.evaluate(plan, n)


def test_the_plan_must_be_solved():
    with pytest.raises(h2.InputError, match="holds no plan"):
        h2.evaluate(year(), year())
