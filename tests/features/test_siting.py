"""Sites and voltage angles. The hand-worked cases share one network, on buses of their own."""

import numpy as np
import pypsa
import pytest
from toy import YEARLY, inputs, near, network, solve, supply

import pypsa_h2nh3 as h2


def towns(n, **loads):
    """A bus for each load, where power costs 50."""
    for bus, load in loads.items():
        n.add("Bus", bus)
        n.add("Load", bus, bus=bus, p_set=load)
        supply(n, f"dear {bus}", 50, bus=bus)
    return list(loads)


def sited_plant(n, name, loads, **limits):
    """Over the two hours, each MW that is used saves 100 and costs 20."""
    buses = towns(n, **loads)
    n.add("Generator", name, bus=buses[0], carrier="clean", p_nom_extendable=True, capital_cost=20)
    h2.add_siting(n, name, buses, **limits)


@pytest.fixture(scope="module")
def plan():
    n = network(steps=2)
    supply(n)
    sited_plant(n, "few", {"a": 100, "b": 60}, max_size="80 MW", max_sites=1)
    sited_plant(n, "large", {"c": 100, "d": 10, "e": 30}, min_size=60, max_size=500)
    sited_plant(n, "fixed", {"f": 20, "g": 10}, max_size=500, site_cost="1000 EUR/a")

    n.add("Bus", ["h", "i"])
    n.add("Load", "h", bus="h", p_set=[0, 10])
    supply(n, "market", [0, 100], bus="h")
    supply(n, "idle", bus="i")
    link = {"cost": 1, "efficiency": 0.5, "min_load": 0, "marginal_cost": 0, **YEARLY}
    tank = {"cost": 0.1, "min_level": 0, "max_level": 1, **YEARLY}
    h2.add_hydrogen(n, "H2", "i", electrolyser=link, fuel_cell=link, tank=tank)
    h2.add_siting(n, "H2", ["h", "i"], max_size=100, max_hours=3)

    # From the slack bus p, a line of 0.01 rad/MW leads to q, and a transformer of as much to r.
    towns(n, r=100)
    n.add("Bus", ["p", "q"])
    supply(n, "cheap", 10, bus="p", control="Slack")
    n.add("Line", "pq", bus0="p", bus1="q", x=0.01, r=1e-6, s_nom=1000)
    n.add("Transformer", "rq", bus0="r", bus1="q", x=10, r=1e-6, s_nom=1000, phase_shift=np.rad2deg(-0.1))
    h2.add_angle_limit(n, "0.7 rad")
    solve(n)
    return n


def chosen(n, technology, column="power"):
    return h2.sites(n).loc[technology, column].droplevel("period").to_dict()


def test_the_best_site_is_built_up_to_the_greatest_size(plan):
    assert chosen(plan, "few") == near({"a": 80})


def test_a_site_has_the_least_size_or_none(plan):
    assert chosen(plan, "large") == near({"c": 100, "e": 60})  # 60 MW at d cost 1200 and save 1000


def test_a_site_must_earn_its_fixed_cost(plan):
    assert chosen(plan, "fixed") == near({"f": 20})
    costs = h2.costs(plan)
    assert costs["sites"][costs["sites"] != 0].to_dict() == near({("Generator", "fixed at f"): 1000})
    assert not costs["other"].any()


def test_a_plant_keeps_its_ratio_of_energy_to_power(plan):
    assert chosen(plan, "H2") == near({"h": 40})  # 10 MWh back need 40 MWh in
    assert chosen(plan, "H2", "energy") == near({"h": 120})
    assert plan.links.p_nom_opt["H2 fuel cell at h"] == near(80)  # PyPSA rates it on its input
    assert "H2" not in plan.buses.index


def test_the_angle_limit_holds_back_cheap_power(plan):
    assert plan.generators_t.p["cheap"].tolist() == near([30, 30])  # 0.02 · 30 + 0.1 = 0.7
    assert plan.buses_t.marginal_price[["p", "q", "r"]].iloc[0].tolist() == near([10, 30, 50])


@pytest.mark.parametrize("method", ["direct", "pypsa"])
def test_sites_count_in_each_period_and_travel_in_the_file(method, tmp_path):
    n = network(periods=[2030, 2040], weights=[8, 5])
    supply(n)
    towns(n, a=[10, 100], b=[20, 30])
    n.add("Generator", "plant", bus="a", carrier="clean")
    h2.add_pathway(n, "plant", cost=200, lifetime=20)
    h2.add_siting(n, "plant", ["a", "b"], max_size=60, max_sites=1, site_cost=7)
    n.export_to_netcdf(tmp_path / "n.nc", export_standard_types=True)
    n = pypsa.Network(tmp_path / "n.nc")
    # A plant lasts through both periods, so b, the better site at first, would shut a out later.
    assert solve(n, method) == near(8 * (10 * 10 + 20 * 50 + 7) + 5 * (60 * 10 + 70 * 50 + 7))
    if method == "direct":
        assert h2.costs(n).loc[("Generator", "plant at a"), "sites"] == near(13 * 7)
    assert h2.sites(n)["power"].to_dict() == near({("plant", "a", 2030): 10, ("plant", "a", 2040): 60})


@pytest.fixture(scope="module")
def patterns():
    n = network(10.0)
    n.add("Bus", ["a", "b"])
    supply(n, "old")
    h2.add_battery(n, "battery", "grid")
    h2.add_battery(n, "wanted", "grid", min_capacity=5)
    h2.add_hydrogen(n, "H2", "grid")
    h2.add_hydrogen(n, "varied", "grid")
    n.links_t.efficiency["varied fuel cell"] = 0.123
    return n


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("batery", {}, "Did you mean 'battery'"),
        ("old", {}, "must be extendable"),
        ("wanted", {}, "would open every site"),
        ("grid", {}, "a plant has only links and stores"),
        ("varied", {}, "needs one efficiency"),
        ("battery", {"buses": []}, "buses: is empty"),
        ("battery", {"buses": ["c"]}, "buses: the network has no bus 'c'"),
        ("battery", {"buses": ["H2"]}, "does not carry"),
        ("battery", {"min_size": 20}, "min_size: the minimum"),
        ("battery", {"max_size": np.inf}, "max_size: must be finite"),
        ("battery", {"max_sites": 1.5}, "max_sites: must be a whole number"),
        ("battery", {"max_hours": 2}, "A storage unit has its own"),
        ("battery", {"site_cost": "5 EUR/kW"}, "site_cost: is paid for each year"),
    ],
)
def test_bad_siting_is_refused_and_changes_nothing(patterns, name, options, message):
    before = inputs(patterns)
    with pytest.raises(h2.InputError, match=message):
        h2.add_siting(patterns, name, **{"buses": ["a", "b"], "max_size": 10, **options})
    assert inputs(patterns) == before


def test_each_site_has_its_own_rule_against_charging_and_discharging(patterns):
    n = patterns.copy()
    n.set_scenarios({"low": 0.5, "high": 0.5})
    h2.add_exclusive_charging(n, "H2 tank")
    h2.add_siting(n, "H2", ["a", "b"], max_size=10)
    links, stores = (table.loc["high", "h2nh3_exclusive"] for table in (n.links, n.stores))
    assert stores.nunique() == 2
    for bus in "ab":
        assert (
            links[f"H2 electrolyser at {bus}"]
            == -links[f"H2 fuel cell at {bus}"]
            == stores[f"H2 tank at {bus}"]
        )


def test_an_angle_needs_a_line(patterns):
    with pytest.raises(h2.InputError, match="'a' has no AC line"):
        h2.add_angle_limit(patterns, 30, buses="a")
    with pytest.raises(h2.InputError, match="max_angle: must be in 'deg' or 'rad'"):
        h2.add_angle_limit(patterns, "30 MW")


def test_a_plant_of_one_size_shares_its_time_between_charging_and_discharging():
    """Four hours at 10 MW come back as one, and so hide 30 of 400 MWh. Both at once would hide 37.5."""
    n = network(steps=5)
    towns(n, h=20)
    n.add("Generator", "wind", bus="h", carrier="clean", p_nom=100)
    h2.add_curtailment_penalty(n, 1, generators="wind")
    link = {"cost": 0, "efficiency": 0.5, "min_load": 0, "marginal_cost": 0, **YEARLY}
    tank = {"cost": 0, "min_level": 0, "max_level": 1, **YEARLY}
    h2.add_hydrogen(n, "H2", "h", electrolyser=link, fuel_cell=link, tank=tank)
    h2.add_exclusive_charging(n, "H2 tank")
    h2.add_siting(n, "H2", ["h"], max_size=10, max_hours=100)
    result = h2.optimize(n, progress=False)
    assert [result.history["lower_bound"].iloc[0], result.objective] == near([370, 370])
    assert sorted(n.links_t.p0["H2 electrolyser at h"]) == near([0, 10, 10, 10, 10])
