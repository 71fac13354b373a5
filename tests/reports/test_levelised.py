import math

import pytest
from toy import YEARLY, near, network, solve, supply

import pypsa_h2nh3 as h2


def part(cost, **options):
    return {"cost": cost, **YEARLY, **options}


def night(load=10.0):
    """Power costs 4 in the first hour, and there is none in the second."""
    n = network([0.0, load])
    supply(n, price=4, p_max_pu=[1.0, 0.0])
    return n


def known(n, **units):
    return h2.levelised_costs(n, **units).dropna().to_dict()


def test_a_battery_buys_at_the_cost_of_generation():
    n = night(8.0)
    h2.add_battery(
        n, "battery", "grid", max_hours=0.1, round_trip_efficiency=0.64, degradation_cost=1, **part(3)
    )
    solve(n)
    each = (10 * 3 + 12.5 * 4 + 8 * 1) / 8
    assert known(n) == near({"lcoe": each, "lcoe_generation": 4, "lcos_battery": each})


def test_hydrogen_is_sold_on_to_ammonia_at_its_own_cost():
    n = night(30.0)
    supply(n, "coal", 1e4, 20, carrier="coal", efficiency=0.5)
    cell = part(2, efficiency=0.5, max_capacity=10)
    h2.add_hydrogen(n, "H2", "grid", electrolyser=part(1, efficiency=0.5), tank=part(1), fuel_cell=cell)
    synthesis = part(3, hydrogen_use=1.25, electricity_use=0.5, min_load=0, ramp_down=1, marginal_cost=0)
    h2.add_ammonia(n, "NH3", "grid", "H2", synthesis=synthesis, tank=part(1))
    h2.add_cofiring(n, "coal", "NH3")
    solve(n)
    # 40 MWh of ammonia take 50 of hydrogen and 20 of power; the fuel cell takes 20 of hydrogen.
    lcoh = (140 * 1 + 20 * 1 + 10 * 2 + 140 * 4) / 70
    lcoa = (40 * 3 + 40 * 1 + 20 * 4 + 50 * lcoh) / 40
    expected = {
        "lcoe_generation": 4,
        "lcoh": lcoh,
        "lcos_hydrogen": 2 * lcoh,
        "lcoa": lcoa,
        "lcos_ammonia": 2 * lcoa,
    }
    assert known(n) == near(expected | {"lcoe": (10 * 2 * lcoh + 20 * 2 * lcoa) / 30})
    assert known(n, hydrogen="kg", electricity="kWh")["lcoh"] == near(lcoh / 30, 1e-6)


def test_a_part_that_never_discharges_has_no_cost_of_its_own():
    n = network(10.0)
    supply(n, price=4)
    h2.add_battery(n, "battery", "grid", capacity=5, **part(2))
    h2.add_hydrogen(n, "H2", "grid")
    solve(n, "piqp")
    assert known(n) == near({"lcoe": 5, "lcoe_generation": 5})


def test_hydrogen_demand_pays_its_own_way():
    n = network(10.0)
    supply(n, price=4)
    h2.add_hydrogen(n, "H2", "grid", electrolyser=part(1, efficiency=0.5), tank=False, fuel_cell=False)
    h2.add_offtake(n, "buyer", "H2", 3)
    n.add("Load", "works", bus="H2", p_set=2)
    solve(n)
    assert known(n) == near({"lcoe": 4, "lcoe_generation": 4, "lcoh": 10})


def test_cracked_imports_without_any_electricity():
    n = network()
    h2.add_hydrogen(n, "H2", "grid", electrolyser=False, tank=False, fuel_cell=False)
    h2.add_ammonia(n, "NH3", "grid", "H2", synthesis=False, tank=False, cracker=part(2, ammonia_use=1.5))
    h2.add_trade(n, "port", "NH3", buy_price=10)
    h2.add_offtake(n, "buyer", "H2", 6)
    solve(n)
    assert known(n) == near({"lcoa": 10, "lcoh": 17})


def test_curtailment_is_discounted():
    n = network(periods=[2030, 2040], weights=[3, 1])
    n.c.loads.dynamic["p_set"]["demand"] = [50.0, 10.0]
    supply(n, "wind", 1, 100, p_max_pu=[0.5, 0.5])
    solve(n)
    assert h2.curtailment(n) == near(40 / 200)


def test_costs_that_no_column_explains_are_shown_as_such():
    n = network([0.0, 10.0])
    supply(n, price=2, size=10, committable=True, p_min_pu=0.5, start_up_cost=7)
    solve(n)
    assert h2.costs(n).sum()[["operation", "other"]].tolist() == near([20, 7])
    assert not math.isnan(h2.levelised_costs(n)["lcoe"])


@pytest.mark.parametrize(
    "report", [h2.costs, h2.capacities, h2.levelised_costs, h2.emissions, h2.curtailment]
)
def test_an_unsolved_network_has_no_report(report):
    with pytest.raises(h2.InputError, match="no plan"):
        report(network())


def test_a_users_own_electrolyser_and_turbine_count_as_hydrogen():
    n = night()
    n.add("Bus", "gas", carrier="hydrogen")
    n.add("Link", "splitter", bus0="grid", bus1="gas", p_nom=100, efficiency=0.5)
    n.add("Link", "turbine", bus0="gas", bus1="grid", p_nom=100, efficiency=0.5)
    n.add("Store", "cavern", bus="gas", e_nom=100)
    n.add("Load", "works", bus="gas", p_set=5)
    solve(n)
    assert known(n) == near({"lcoe": 16, "lcoe_generation": 4, "lcoh": 8, "lcos_hydrogen": 16})
