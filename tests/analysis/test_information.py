"""A chain against the ordinary network, and the values of information for a newsvendor."""

import math

import pytest
from toy import near, network, solve, supply

import pypsa_h2nh3 as h2
from pypsa_h2nh3.analysis.information import _cost, _excess
from pypsa_h2nh3.analysis.tree_plan import fixed_tree
from pypsa_h2nh3.features.reserves import stored
from pypsa_h2nh3.features.tree.paths import mean_path
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.network.fixed_costs import costs_by_stage
from pypsa_h2nh3.network.horizon import Horizon


@pytest.mark.thorough
def test_a_chain_costs_what_the_ordinary_network_does():
    n = network([60.0, 100.0, 80.0], hours=2920, rate=0.05)
    n.snapshot_weightings["stores"] = 4.0
    supply(n, "wind", size=0, p_max_pu=[0.9, 0.1, 0.4], p_nom_mod=25)
    supply(n, "coal", 30, 100, carrier="coal", efficiency=0.8, fom_cost=3e4)
    supply(n, "peaker", 300, 10, p_nom_extendable=True, capital_cost=2e4)
    h2.set_economics(n, accounting="salvage")
    h2.set_stages(n, [2030, 2040, 2050], end=2060)
    h2.add_pathway(n, "wind", cost={2030: 1.2e6, 2040: 0.8e6}, lifetime=15, lead_time=3)
    h2.add_pathway(n, "coal", retirement_cost=1e4)
    h2.add_battery(n, "battery", "grid", min_level=0.1, cost=4e5)
    h2.add_hydrogen(n, "H2", bus="grid")
    h2.add_carbon_cap(n, {2050: 5e4})
    h2.add_carbon_budget(n, 1.1e7)
    h2.add_carbon_price(n, {2030: 5, 2050: 20})
    chain = h2.build_tree(n, {"a": {}, "b": {"parent": "a"}, "c": {"parent": "b"}})
    expected = solve(n)
    assert solve(chain) == near(expected)
    assert chain.objective_constant == near(n.objective_constant)
    assert h2.retirements(n).iloc[0, :-1].sum() > 0
    for solved in (chain, h2.tree_path(chain, "c")):
        assert h2.costs(solved).sum().to_dict() == near(h2.costs(n).sum().to_dict(), 10)
        assert h2.levelised_costs(solved)["lcoe"] == near(h2.levelised_costs(n)["lcoe"])
    assert solve(fixed_tree(n, chain)) == near(expected)


def test_rounded_probabilities_do_not_discount_an_undiscounted_tree():
    n = network(periods=[2030, 2040], rate=0.05)
    supply(n, "old")
    h2.add_pathway(n, "old", retirement_cost=100)
    tree = h2.build_tree(n, {"root": {}, **{f"leaf {i}": {"parent": "root"} for i in range(6)}})
    horizon = Horizon.of(tree)
    assert horizon.calendar.weight[1] != 10
    paid = costs_by_stage(tree, horizon, "Generator", ["old"]).retire["retirement"]
    assert paid[:, 0] == near(100 * horizon.probability)


def test_a_plant_that_a_node_derates_still_holds_reserves():
    n = network(steps=2, periods=[2030, 2040])
    supply(n, "nuclear")
    supply(n, "wind")
    h2.add_reserve(n, "up", renewable_share=0.05)
    data = {"nuclear.p_max_pu": 0.9, "wind.p_max_pu": [0.2, 0.6]}
    tree = h2.build_tree(n, {"now": {}, "then": {"parent": "now", **data}})
    for own in (tree, h2.tree_path(tree, "then")):
        (reserve,) = stored.reserves(own)
        assert list(stored.renewables(own, reserve)) == ["wind"]
        assert list(stored.providers(own, reserve, "Generator")) == ["nuclear"]


def test_no_part_of_a_plan_drops_out_on_another_tree():
    def tree(lead_time):
        n = network(10.0, periods=[2030, 2040])
        supply(n, "backup", 100)
        supply(n, "plant", size=0)
        h2.add_pathway(n, "plant", cost=100, lifetime=10, lead_time=lead_time)
        return h2.build_tree(n, {"now": {}, "then": {"parent": "now"}})

    plan, slow = tree(0), tree(10)
    solve(plan)
    with pytest.raises(h2.InputError, match="'plant 2030': the plan builds it, but the tree cannot"):
        h2.evaluate(plan, slow)
    sooner = tree(0)
    tables.assign(sooner, "Generator", ["plant 2040"], {"h2nh3_lead_time": 10.0})
    with pytest.raises(h2.InputError, match="'plant 2040': the plan orders it later"):
        h2.evaluate(plan, sooner)


def newsvendor(lead_time=10):
    """A MW is ordered a period ahead for 30, and saves 100. The load is 10 (0.75) or 50 (0.25)."""
    n = network(periods=[2030, 2040], weights=[1, 1])
    supply(n, "backup", 100)
    supply(n, "plant", size=0)
    h2.add_pathway(n, "plant", cost=300, lifetime=10, lead_time=lead_time)
    h2.add_carbon_cap(n, {2040: 7})
    nodes = [
        {"node": "now"},
        {"node": "low", "parent": "now", "probability": 0.75, "demand.p_set": 10},
        {"node": "high", "parent": "now", "probability": 0.25, "demand.p_set": 50, "carbon cap.constant": 3},
    ]
    return h2.build_tree(n, nodes)


@pytest.mark.filterwarnings("ignore:.*covers nothing")
@pytest.mark.thorough
def test_the_values_of_information_for_a_newsvendor():
    tree = newsvendor()
    table = h2.value_of_information(tree, gap=1e-7)
    expected = {
        "stochastic": 30 * 10 + 0.25 * 100 * 40,
        "perfect information": 30 * 20,
        "expected-value plan": 30 * 20 + 0.25 * 100 * 30,
        "vss": 50,
        "evpi": 700,
    }
    for column in ("value", "lower", "upper"):
        assert table[column].to_dict() == near(expected, 1e-2)
    assert not tree.is_solved


@pytest.mark.filterwarnings("ignore:.*covers nothing")
@pytest.mark.thorough
def test_orders_after_fixed_until_adapt_to_the_path():
    table = h2.value_of_information(newsvendor(lead_time=0), fixed_until=2030, gap=1e-7)
    assert table.loc[["expected-value plan", "vss"], "value"].tolist() == near([30 * 20, 0], 1e-2)


def test_the_mean_path_has_the_expected_data():
    mean = mean_path(newsvendor())
    assert mean.loads_t.p_set["demand"].tolist() == [0, 20]
    assert mean.global_constraints["constant"].to_dict() == {"carbon cap 2040": 6}


def test_gaps_widen_a_difference_and_no_plan_gives_no_value():
    def result(cost, bound, status="time_limit"):
        """With a constant of 5, which the bound leaves out."""
        fields = {"total_cost": cost, "objective": cost and cost - 5, "lower_bound": bound}
        return _cost({"status": status, "has_plan": cost is not None, **fields})

    assert _excess(result(110, 99), result(100, 93)) == (10, 4, 12)
    assert _excess(result(99, 90), result(100, 93)) == (0, 0, 1)
    assert _excess(result(None, None, "infeasible"), result(100, 93)) == (math.inf,) * 3
    unknown = _excess(result(None, None), result(100, 93))
    assert math.isnan(unknown.value)
    assert unknown[1:] == (0, math.inf)
