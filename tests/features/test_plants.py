"""The plants' equations, each against an answer worked out by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from toy import FREE, YEARLY, flow, near, network, sizes, solve, supply

import pypsa_h2nh3 as h2

IDEAL_SYNTHESIS = {"hydrogen_use": 1, "electricity_use": 0, "marginal_cost": 0, "min_load": 0, **FREE}
NO_RAMPS = {"ramp_up": math.inf, "ramp_down": math.inf}


def hydrogen_plant(n, **parts):
    h2.add_hydrogen(n, "H2", "grid", **{"electrolyser": False, "tank": False, "fuel_cell": False, **parts})


def ammonia_seller(prices, hours=1.0, periods=None, **synthesis):
    """A 100 MW synthesis with free hydrogen, which sells at these prices."""
    n = network(steps=len(prices), hours=hours, periods=periods)
    supply(n)
    hydrogen_plant(n)
    h2.add_trade(n, "gas", "H2", buy_price=0, contract="hourly")
    options = {**IDEAL_SYNTHESIS, **NO_RAMPS, "capacity": 100, **synthesis}
    h2.add_ammonia(n, "NH3", "grid", "H2", synthesis=options, tank=False)
    h2.add_trade(n, "market", "NH3", sell_price=pd.Series(prices, dtype=float), contract="hourly")
    return n


def made(n):
    return flow(n, "Link", "p0", "NH3 synthesis")


def test_an_electrolyser_keeps_its_load_range():
    n = network(steps=2)
    supply(n, price=[1.0, 100.0])
    hydrogen_plant(
        n, electrolyser={"capacity": 10, "efficiency": 0.5, "min_load": 0.2, "max_load": 1.1, **FREE}
    )
    h2.add_trade(n, "market", "H2", sell_price=20, contract="hourly")
    assert solve(n) == near(11 * (1 - 10) + 2 * (100 - 10))
    assert flow(n, "Link", "p0", "H2 electrolyser") == near([11, 2])


def test_a_fuel_cell_keeps_its_load_range():
    n = network([20.0, 20.0])
    supply(n, price=[1.0, 100.0])
    cell = {"capacity": 10, "efficiency": 0.5, "min_load": 0.3, "max_load": 0.9, "marginal_cost": 2, **FREE}
    hydrogen_plant(n, fuel_cell=cell)
    h2.add_trade(n, "market", "H2", buy_price=5, contract="hourly")
    assert solve(n) == near(17 * 1 + 11 * 100 + (3 + 9) * (10 + 2))
    assert flow(n, "Link", "p1", "H2 fuel cell") == near([-3, -9])


def test_a_tank_uses_only_its_level_range():
    n = network(steps=2)
    hydrogen_plant(n, tank={"cost": 1, "min_level": 0.1, "max_level": 0.9, **YEARLY})
    h2.add_trade(n, "market", "H2", buy_price=pd.Series([0.0, 1000.0]), contract="hourly")
    n.add("Load", "use", bus="H2", p_set=[0.0, 80.0])
    assert solve(n) == near(100)
    assert flow(n, "Store", "e", "H2 tank") == near([90, 10])


def test_synthesis_is_rated_in_tonnes_a_year_and_takes_its_inputs():
    n = network(hours=8760)
    supply(n, price=1)
    hydrogen_plant(n)
    h2.add_trade(n, "gas", "H2", buy_price=0)
    options = {"cost": "2 EUR/t/a", "hydrogen_use": "2000 Nm3/t", "electricity_use": "0.5 MWh/t", **YEARLY}
    h2.add_ammonia(n, "NH3", "grid", "H2", synthesis={**options, "marginal_cost": "3 /t"}, tank=False)
    h2.add_offtake(n, "buyer", "NH3", "8760 t/a")
    assert solve(n) == near(2 * 8000 + 8760 * 0.5 + 8760 * 3)  # 1 t/h is rated 8000 t/a
    assert sizes(n, "NH3 synthesis") == near([8000])
    assert h2.convert(made(n)[0], "MW", "Nm3/h", of="hydrogen") == near(2000)


def test_synthesis_ramps_each_way_per_hour():
    n = ammonia_seller([-100, 1, 1, 1, -100], hours=2, ramp_up=0.1, ramp_down=0.15)
    solve(n)
    assert made(n) == near([0, 20, 40, 30, 0])


def test_ramps_do_not_reach_across_periods():
    n = ammonia_seller([-100, 1], periods=[2030, 2040], ramp_up=0.5, ramp_down=0.1)
    solve(n)
    assert made(n) == near([0, 50, 0, 50])


def test_a_set_point_is_held():
    n = ammonia_seller([3, -1, 1, -3], hold_hours=2, transition_hours=0, min_load=0.3)
    solve(n)
    assert made(n) == near([100, 100, 30, 30])


def test_a_hold_is_never_cut_short_by_long_steps():
    n = ammonia_seller([3, -1, 1, -3], hours=3, hold_hours=4, transition_hours=0)
    solve(n)
    assert made(n) == near([100, 100, 0, 0])


@pytest.mark.parametrize("hours", [1.0, 0.5])
def test_output_moves_exponentially_to_the_new_set_point(hours):
    steps = int(2 / hours)
    n = ammonia_seller([-100] * steps + [1] * steps, hours=hours, hold_hours=2, transition_hours=2)
    solve(n)
    # The mean of 100 (1 - exp(-τ/2)) from τ = 0 to 1 is 21.306, and from 1 to 2 it is 52.270.
    assert np.reshape(made(n), (4, -1)).mean(axis=1).tolist() == near([0, 0, 21.306, 52.270], 1e-3)


def test_a_cracker_is_rated_on_its_hydrogen():
    n = network()
    hydrogen_plant(n)
    n.add("Load", "use", bus="H2", p_set=10)
    cracker = {"ammonia_use": 1.25, "cost": 7, **YEARLY}
    h2.add_ammonia(n, "NH3", "grid", "H2", synthesis=False, tank=False, cracker=cracker)
    h2.add_trade(n, "market", "NH3", buy_price=4)
    assert solve(n) == near(10 * 7 + 12.5 * 4)
    assert sizes(n, "NH3 cracker") == near([10])


def battery(hours=1.0, **options):
    n = network([0.0, 9.0], hours=hours)
    supply(n, price=[1.0, 1000.0])
    h2.add_battery(
        n, "battery", "grid", **{"max_hours": 0.5, "round_trip_efficiency": 1, **YEARLY, **options}
    )
    return n


def test_a_battery_pays_for_losses_level_range_and_wear():
    n = battery(cost=2, round_trip_efficiency=0.81, min_level=0.2, max_level=0.7, degradation_cost=3)
    assert solve(n) == near(20 * 2 + 10 / 0.9 + 9 * 3)  # 10 MWh move through half of the capacity
    assert sizes(n, "battery") == near([20])
    assert h2.costs(n).sum()["degradation"] == near(27)


def test_a_battery_is_limited_by_its_power():
    n = battery(cost=2, max_hours=4)
    assert solve(n) == near(36 * 2 + 9)


def test_self_discharge_is_per_hour_and_takes_from_the_whole_content():
    n = battery(hours=2, capacity=100, min_level=0.1, self_discharge="10 %/h", **FREE)
    full = (10 + 18) / 0.81
    assert solve(n) == near(full - 10 * 0.81)


def test_a_flat_contract_has_one_rate_in_each_period():
    n = network(steps=2, periods=[2030, 2040], weights=[1, 1])
    hydrogen_plant(n)
    n.add("Load", "use", bus="H2", p_set=[4.0, 10.0, 7.0, 9.0])
    h2.add_trade(n, "contract", "H2", buy_price={2030: 1, 2040: 2})
    h2.add_trade(n, "spot", "H2", buy_price=10, contract="hourly")
    assert solve(n) == near(8 * 1 + 14 * 2 + (6 + 2) * 10)
    assert flow(n, "Generator", "p", "contract purchase") == near([4, 4, 7, 7])
    assert sizes(n, "contract purchase") == near([4, 7])


def test_a_flat_sale_is_limited_by_its_greatest_rate():
    n = network(steps=2)
    hydrogen_plant(n)
    h2.add_trade(n, "spot", "H2", buy_price=(pd.Series([1.0, 2.0]), "EUR/kg"), contract="hourly")
    h2.add_trade(n, "contract", "H2", sell_price="1.6 EUR/kg", max_sale="100 kg/h")
    assert solve(n) == near(100 * (3 - 3.2))
    assert h2.costs(n).sum()[["purchases", "sales"]].tolist() == near([300, -320])


def test_scenarios_share_a_flat_contract():
    n = network()
    n.set_scenarios({"low": 0.5, "high": 0.5})
    hydrogen_plant(n)
    n.add("Load", "use", bus="H2", p_set=4.0)
    n.c.loads.static.loc[("high", "use"), "p_set"] = 10.0
    h2.add_trade(n, "contract", "H2", buy_price=1)
    h2.add_trade(n, "spot", "H2", buy_price=10, contract="hourly")
    assert solve(n) == near(4 + 0.5 * 60)


@pytest.mark.parametrize(
    ("options", "taken"), [({}, [12, 0]), ({"max_rate": 9}, [9, 3]), ({"timing": "flat"}, [6, 6])]
)
def test_a_yearly_quantity(options, taken):
    n = network(steps=2, hours=10)
    hydrogen_plant(n)
    h2.add_trade(n, "spot", "H2", buy_price=pd.Series([1.0, 5.0]), contract="hourly")
    h2.add_offtake(n, "buyer", "H2", 120, **options)
    assert solve(n) == near(10 * taken[0] + 50 * taken[1])
    assert flow(n, "Generator", "p", "buyer") == near([-rate for rate in taken])


def test_buying_below_the_selling_price_is_unbounded():
    n = network()
    hydrogen_plant(n)
    h2.add_trade(n, "market", "H2", buy_price=1, sell_price=2)
    result = h2.optimize(n)
    assert (result.status, result.has_plan) == ("unbounded", False)


def test_a_batterys_reported_energy_follows_an_edit_of_its_hours():
    n = battery(cost=2, max_hours=4)
    n.c.storage_units.static["max_hours"] = 1.0
    solve(n)
    assert sizes(n, "battery") == near([9])


def test_hourly_prices_may_differ_between_periods():
    n = network(steps=2, periods=[2030, 2040], weights=[1, 1])
    hydrogen_plant(n)
    n.add("Load", "use", bus="H2", p_set=1.0)
    h2.add_trade(n, "spot", "H2", buy_price=pd.Series([1.0, 2.0, 4.0, 8.0], n.snapshots), contract="hourly")
    assert solve(n) == near(15)
