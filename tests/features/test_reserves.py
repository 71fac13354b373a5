"""Reserves, the general storage model and load shedding, against cases worked out by hand."""

import pypsa
import pytest
from toy import FREE, flow, inputs, near, network, solve, supply

import pypsa_h2nh3 as h2

STORE = {"cost": 0, "lifetime": 20, "charge_efficiency": 1, "discharge_efficiency": 1, "max_hours": 2}


def zone(n, bus, load=0.0, **reserve):
    """A bus with its own reserve, of which a missing MW costs 100 an hour."""
    n.add("Bus", bus)
    n.add("Load", bus, bus=bus, p_set=load)
    if reserve:
        h2.add_reserve(n, bus, buses=bus, **{"shortfall_price": 100, **reserve})


def held(n, bus, name=None, component="Generator"):
    return flow(n, component, f"h2nh3_{bus}_reserve", name or bus)


def market(n, bus, prices):
    n.add("Bus", bus)
    supply(n, f"{bus} market", prices, bus=bus, p_min_pu=-1)


def full_store(n, bus, level, **attrs):
    """A storage unit of PyPSA's own, of 50 MW and 100 MWh, which has nothing to trade with."""
    attrs = {"p_dispatch_set": 0.0, "p_store_set": 0.0, **attrs}
    n.add("StorageUnit", bus, bus=bus, p_nom=50, max_hours=2, state_of_charge_initial=level, **attrs)


@pytest.fixture(scope="module")
def n():
    n = network(steps=2)
    zone(n, "headroom", [100.0, 50], load_share="20 %")
    supply(n, "headroom", 10, 100, bus="headroom")
    supply(n, "headroom dear", 30, 100, bus="headroom")
    h2.add_ramp_limit(n, "headroom dear", up="1 %/min")

    for bus, direction in (("spinning", "up"), ("floor", "down")):
        zone(n, bus, [100.0, 60], amount=30, direction=direction)
        supply(n, bus, 10, 200, bus=bus)
        h2.add_commitment(n, bus, unit_size=100, min_load=0.4, wear_cost=1)
    zone(n, "theirs", [80.0, 0], amount=30)
    supply(n, "theirs", 10, 100, bus="theirs", committable=True, p_min_pu=0.4)

    zone(n, "both", 80.0, amount=15)
    h2.add_reserve(n, "both too", buses="both", amount=15, shortfall_price=50)
    supply(n, "both", 10, 100, bus="both")

    zone(n, "windy", 100.0, renewable_share=0.5, shortfall_price=1000)
    supply(n, "windy wind", 0, 100, bus="windy", p_max_pu=[1, 0.2])
    supply(n, "windy", 10, 100, bus="windy")
    h2.add_ramp_limit(n, "windy", up=0.8)

    zone(n, "power", amount=80, duration="30 min")
    full_store(n, "power", 100)
    zone(n, "energy", amount=80, duration="2 h")
    full_store(n, "energy", 40, efficiency_dispatch=0.8)
    zone(n, "room", amount=80, direction="down")
    full_store(n, "room", 80, efficiency_store=0.8)
    zone(n, "behind", amount=80)
    h2.add_battery(n, "behind", "behind", **FREE, capacity=200, converter={**FREE, "capacity": 30})
    zone(n, "filling", [-40.0, 40], amount=200, duration="15 min")
    full_store(n, "filling", 0, p_store_set=[40.0, 0], p_dispatch_set=[0, 40.0])

    for bus, direction in (("H2 up", "up"), ("H2 down", "down")):
        zone(n, bus, -60.0, amount=200, direction=direction)
        part = {**FREE, "capacity": 100, "efficiency": 0.5, "min_load": 0.1}
        h2.add_hydrogen(n, f"{bus} H2", bus, electrolyser=part, tank=False, fuel_cell=False)
        h2.add_trade(n, f"{bus} H2", f"{bus} H2", sell_price=0, contract="hourly")
    cell = {**FREE, "capacity": 30, "efficiency": 0.5}
    for bus in ("cell", "unfed", "fed"):
        zone(n, bus, amount=200)
        h2.add_hydrogen(n, f"{bus} H2", bus, electrolyser=False, tank=False, fuel_cell=cell)
        n.add("Store", f"{bus} tank", bus=f"{bus} H2", e_nom=100, e_initial=100, e_min_pu=[0, 0.6])
    n.add("Load", "unfed H2", bus="unfed H2", p_set=0.0)
    h2.add_load_shedding(n, 1000, buses="unfed H2")
    n.add("Generator", "offtake", bus="unfed H2", p_nom=100, p_min_pu=-1, p_max_pu=0)
    n.add("Generator", "no size", bus="unfed H2")
    supply(n, "pipeline", 1000, bus="fed H2")

    market(n, "air", [0.0, 100])
    fuel = {"heat_rate": 1.25, "fuel_price": 20, "emission_factor": "200 kg/MWh"}
    h2.add_storage(n, "air", "air", capacity=100, **STORE | {"discharge_efficiency": 1.25}, **fuel)
    h2.add_carbon_cap(n, 10, buses="air")
    market(n, "slow", [0.0, 100])
    h2.add_storage(n, "slow", "slow", capacity=100, ramp_up=0.6, **STORE)
    market(n, "intake", [0.0, 100])
    h2.add_storage(n, "intake", "intake", capacity=100, max_charge=0.4, **STORE)
    for bus, relaxed in (("whole", False), ("shared", True)):
        market(n, bus, -10.0)
        lossy = STORE | {"charge_efficiency": 0.5, "max_hours": 0.1}
        h2.add_storage(n, bus, bus, capacity=90, unit_size=90, relaxed=relaxed, **lossy)
    zone(n, "least", [0.0, 20])
    supply(n, "least supply", [1.0, 100], bus="least")
    h2.add_storage(n, "least", "least", capacity=100, unit_size=100, min_discharge=0.3, **STORE)

    zone(n, "short", [100.0, 30])
    supply(n, "short", 1, 60, bus="short")
    supply(n, "short export", 900, bus="short", p_min_pu=[0, -1], p_max_pu=0)
    h2.add_load_shedding(n, "0.5 EUR/kWh", buses="short")
    solve(n)
    return n


def test_a_reserve_takes_headroom_and_is_limited_by_the_ramp(n):
    # The dear unit reaches 15 MW in 15 min, so the cheap one gives up 5 MW, at 20 each.
    assert flow(n, "Generator", "p", "headroom") == near([95, 50])
    assert held(n, "headroom", "headroom dear")[0] == near(15)
    assert h2.reserve_prices(n)["headroom"].tolist() == near([20, 0])


def test_only_running_units_hold_reserves(n):
    assert flow(n, "Generator", "h2nh3_status", "spinning") == [2, 1]
    assert held(n, "theirs") == near([20, 0])


def test_a_downward_reserve_stops_at_the_minimum_load(n):
    assert held(n, "floor")[1] == near(20)
    assert flow(n, "Bus", "h2nh3_floor_shortfall", "floor") == near([0, 10])
    assert h2.reserve_prices(n)["floor"].tolist() == near([0, 100])
    assert h2.costs(n).at[("Reserve", "floor"), "reserve shortfall"] == near(1000)


def test_two_reserves_never_count_one_mw_twice(n):
    assert held(n, "both") == near([15, 15])
    assert held(n, "both too", "both") == near([5, 5])


def test_renewable_output_raises_the_requirement(n):
    assert flow(n, "Generator", "p", "windy wind") == near([40, 20])


def test_storage_is_limited_by_power_and_by_energy(n):
    assert held(n, "power", component="StorageUnit") == near([50, 50])
    assert held(n, "energy", component="StorageUnit") == near([16, 16])
    assert held(n, "room", component="StorageUnit") == near([25, 25])


def test_a_battery_is_limited_by_its_converter(n):
    assert held(n, "behind", component="StorageUnit") == near([30, 30])


def test_the_energy_must_be_there_early_and_late_in_the_snapshot(n):
    # An empty store that is filling can only stop doing so, and one that ends empty has nothing to add.
    assert held(n, "filling", component="StorageUnit") == near([40, 0])


def test_an_electrolyser_offers_its_intake(n):
    assert held(n, "H2 up", "H2 up H2 electrolyser", "Link") == near([50, 50])
    assert held(n, "H2 down", "H2 down H2 electrolyser", "Link") == near([40, 40])


def test_a_fuel_cell_is_limited_by_its_output_and_its_tank(n):
    assert held(n, "cell", "cell H2 fuel cell", "Link") == near([30, 20])


def test_only_a_source_of_fuel_stands_in_for_the_tank(n):
    assert held(n, "unfed", "unfed H2 fuel cell", "Link") == near([30, 20])
    assert held(n, "fed", "fed H2 fuel cell", "Link") == near([30, 30])


def test_compressed_air_burns_fuel_and_counts_against_a_cap(n):
    assert flow(n, "StorageUnit", "p", "air") == near([-40, 50])
    assert h2.emissions(n).tolist() == near([10])
    assert h2.costs(n).at[("StorageUnit", "air"), "operation"] == near(50 * 1.25 * 20)
    assert h2.carbon_prices(n).iloc[0, 0] == near((100 - 25) / 0.2)


def test_storage_keeps_its_ramp_and_its_intake(n):
    assert flow(n, "StorageUnit", "p", "slow") == near([-30, 30])
    assert flow(n, "StorageUnit", "p", "intake") == near([-40, 40])


def test_a_whole_unit_charges_or_discharges(n):
    assert sorted(flow(n, "StorageUnit", "p", "whole")) == near([-18, 9])
    assert sum(flow(n, "StorageUnit", "h2nh3_charging", "whole")) == 1
    assert sum(flow(n, "StorageUnit", "p_store", "shared")) == near(120)
    assert flow(n, "StorageUnit", "p", "least") == near([0, 0])


def test_shedding_relieves_the_load_and_no_more(n):
    assert flow(n, "Generator", "p", "short shedding") == near([40, 30])


def test_prices_are_in_each_periods_and_scenarios_own_money(tmp_path):
    n = network(100.0, hours=3, periods=[2030, 2040], weights=[8, 5])
    supply(n, "cheap", 10, 100)
    supply(n, "dear", 30, 100)
    # Two rows that would be pooled, of which only one is named.
    supply(n, "idle", 99, 100, build_year=2030, lifetime=10)
    supply(n, "named", 99, 100, build_year=2040, lifetime=10)
    n.set_scenarios({"low": 0.75, "high": 0.25})
    n.c.generators.static.loc[("high", "dear"), "marginal_cost"] = 50.0
    h2.add_reserve(n, "spare", amount={2030: 10, 2040: 110}, providers=["cheap", "named"])
    total = solve(n)
    assert total == near(3 * 13 * (900 + 10 * 35))
    n.export_to_netcdf(tmp_path / "plan.nc", export_standard_types=True)
    again = pypsa.Network(tmp_path / "plan.nc")
    for _ in range(2):
        prices = h2.reserve_prices(again)
        assert [*prices["low", "spare"], *prices["high", "spare"]] == near([20, 20, 40, 40])
        if again.meta["h2nh3"].pop("result", None):
            assert solve(again, "pypsa") == near(total)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda n: h2.add_reserve(n, "r"), "give `load_share`"),
        (lambda n: h2.add_reserve(n, "a/b", amount=1), "name: names result series"),
        (lambda n: h2.add_reserve(n, "r", load_share=4), "load_share: must be at most 1"),
        (lambda n: h2.add_reserve(n, "r", amount=1, direction="both"), "direction: 'both' is not one of"),
        (lambda n: h2.add_reserve(n, "r", amount=1, providers="cole"), "Did you mean 'coal'"),
        (lambda n: h2.add_reserve(n, "r", amount=1, providers="coal", buses="far"), "cannot take part"),
        (lambda n: h2.add_reserve(n, "r", amount=1, buses=[]), "buses: must be one name or several"),
        (
            lambda n: h2.add_storage(n, "s", "grid", **STORE, min_charge=0.5),
            "min_charge: needs a `unit_size`",
        ),
        (lambda n: h2.add_storage(n, "s", "grid", **STORE, heat_rate=1), "fuel_price: is needed"),
        (
            lambda n: h2.add_storage(n, "s", "grid", **STORE, heat_rate=1, fuel_price=1),
            "emission_factor: is needed",
        ),
        (
            lambda n: h2.add_storage(n, "s", "grid", **STORE | {"discharge_efficiency": 1.2}),
            "gives more than it takes",
        ),
        (lambda n: h2.add_storage(n, "s", "grid", **STORE, capacity=90, unit_size=50), "capacity: .* whole"),
        (lambda n: h2.add_load_shedding(n, -1), "price: must not be negative"),
        (lambda n: h2.add_load_shedding(n, 1, buses="far"), "'far' has no load"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(call, message):
    n = network()
    n.add("Bus", "far")
    supply(n, "coal")
    before = inputs(n)
    with pytest.raises(h2.InputError, match=message):
        call(n)
    assert inputs(n) == before


def test_a_clusters_floor_and_a_filling_tank_limit_a_call():
    n = network(steps=2, hours=4)
    zone(n, "floor", [90.0, 80], amount=30, direction="down")
    supply(n, "floor", 10, 100, bus="floor")
    h2.add_commitment(n, "floor", min_load=0.2)
    n.generators.loc["floor", "p_min_pu"] = 0.8
    zone(n, "cell", amount=200)
    cell = {**FREE, "capacity": 100, "efficiency": 0.5}
    h2.add_hydrogen(n, "H2", "cell", electrolyser=False, tank=False, fuel_cell=cell)
    n.add("Store", "tank", bus="H2", e_nom=100)
    n.add("Load", "supply", bus="H2", p_set=[-25.0, 0])
    solve(n)
    assert held(n, "floor") == near([10, 0])
    # In the first hour the tank gains 25 MWh, of which the cell makes half. Later it is full.
    assert held(n, "cell", "H2 fuel cell", "Link") == near([12.5, 50])


def test_an_hour_that_asks_for_no_reserve_has_no_price():
    # Nothing runs without a load, so the dual of that hour is anything from 0 to 100.
    n = network(steps=2)
    zone(n, "idle", [0.0, 50], load_share="20 %", renewable_share="5 %", direction="down")
    supply(n, "idle", 10, 100, bus="idle")
    n.add("Generator", "wind", bus="idle", p_nom=20, p_max_pu=[1.0, 0.5], marginal_cost=20)
    for bus, other in (("a", "idle"), ("b", "a")):  # a ring, so that no presolve sees that all is idle
        zone(n, bus)
        supply(n, bus, 30, 10, bus=bus)
        n.add("Link", bus, bus0=bus, bus1=other, p_nom=10, p_min_pu=-1)
    n.add("Link", "ring", bus0="idle", bus1="b", p_nom=10, p_min_pu=-1)
    h2.optimize(n, solver="piqp")
    assert h2.reserve_prices(n)["idle"].tolist() == near([0, 0])
