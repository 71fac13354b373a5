"""Commitment against hand-worked cases and enumeration. Each network holds many cases, a bus each."""

import itertools

import numpy as np
import pandas as pd
import pypsa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from toy import FREE, YEARLY, flow, inputs, near, network, sizes, solve, supply

import pypsa_h2nh3 as h2
from pypsa_h2nh3.features.ammonia import setpoints
from pypsa_h2nh3.network.cycles import Cycles
from pypsa_h2nh3.network.horizon import Horizon

DEAR = 1000.0


def place(n, bus, load=0.0, backup=DEAR):
    n.add("Bus", bus)
    n.add("Load", bus, bus=bus, p_set=load)
    if backup:
        supply(n, f"{bus} backup", backup, bus=bus)


def unit(n, bus, load, size=100.0, price=10.0, **rules):
    place(n, bus, load)
    supply(n, bus, price, size, bus=bus)
    h2.add_commitment(n, bus, **rules)


def market(n, bus, prices):
    """Buys and sells any amount."""
    n.add("Bus", bus)
    supply(n, f"{bus} market", list(map(float, prices)), bus=bus, p_min_pu=-1)


def cost(n, bus):
    table = h2.costs(n).sum(axis=1).droplevel("component")
    return table[[name == bus or name.startswith(f"{bus} ") for name in table.index]].sum()


def status(n, name, what="status", component="Generator"):
    return flow(n, component, f"h2nh3_{what}", name)


def draw(seed, steps):
    """A 40 MW unit that sells at random prices. All its limits are multiples of 10 MW."""
    pick = np.random.default_rng(seed)
    least = int(pick.integers(1, 3))
    rules = {
        "min_load": least / 4,
        "min_up_time": int(pick.integers(1, 4)),
        "min_down_time": int(pick.integers(1, 4)),
        "start_cost": int(pick.integers(0, 150)),
        "stop_cost": int(pick.integers(0, 50)),
        "wear_cost": int(pick.integers(0, 20)),
        **{key: int(pick.integers(1, 4)) / 4 for key in ("ramp_up", "ramp_down")},
        **{key: int(pick.integers(least, 5)) / 4 for key in ("start_load", "stop_load")},
    }
    return rules, pick.integers(-40, 40, steps)


def enumerated(rules, prices, wrap):
    """The least cost of all schedules in steps of 10 MW, which include an optimal one."""
    levels = [0, *range(round(rules["min_load"] * 4), 5)]
    load = np.array(list(itertools.product(levels, repeat=len(prices)))) / 4
    was = np.roll(load, 1, axis=1)
    if not wrap:
        was[:, 0] = load[:, 0]
    on, starts, stops = load > 0, (load > 0) & (was == 0), (load == 0) & (was > 0)
    bad = on & ~starts & ((load - was > rules["ramp_up"]) | (was - load > rules["ramp_down"]))
    bad |= (starts & (load > rules["start_load"])) | (stops & (was > rules["stop_load"]))
    for switched, broken, key in ((starts, ~on, "min_up_time"), (stops, on, "min_down_time")):
        for later in range(1, rules[key]):
            counts = wrap | (np.arange(len(prices)) >= later)
            bad |= np.roll(switched, later, axis=1) & broken & counts
    paid = starts * rules["start_cost"] + stops * rules["stop_cost"] + on * rules["wear_cost"]
    return (paid - 40 * load * prices).sum(axis=1)[~bad.any(axis=1)].min()


def add_drawn(n, seeds):
    for seed in seeds:
        rules, prices = draw(seed, len(n.snapshots))
        market(n, f"r{seed}", prices)
        supply(n, f"r{seed}", 0, 40, bus=f"r{seed}")
        h2.add_commitment(n, f"r{seed}", **rules)


def electrolyser(n, bus, prices, **rules):
    """100 MW that make 50 MW of hydrogen, worth 100 a MWh."""
    market(n, bus, prices)
    part = {**FREE, "capacity": 100, "efficiency": 0.5, "min_load": 0.2}
    h2.add_hydrogen(n, f"{bus} H2", bus, electrolyser=part, tank=False, fuel_cell=False)
    h2.add_trade(n, f"{bus} H2", f"{bus} H2", sell_price=100, contract="hourly")
    h2.add_commitment(n, f"{bus} H2 electrolyser", **rules)


def synthesis(n, bus, prices, plant, **rules):
    """100 MW that turn hydrogen at these prices into as much ammonia, worth 50 a MWh."""
    market(n, bus, [0] * len(prices))
    h2.add_hydrogen(n, f"{bus} H2", bus, electrolyser=False, tank=False, fuel_cell=False)
    h2.add_trade(n, f"{bus} H2", f"{bus} H2", buy_price=pd.Series(prices, n.snapshots), contract="hourly")
    part = {**FREE, "capacity": "100 MW", "hydrogen_use": 1, "min_load": 0.4, "marginal_cost": 0}
    part |= {"ramp_up": np.inf, "ramp_down": np.inf, **plant}
    h2.add_ammonia(n, f"{bus} NH3", bus, f"{bus} H2", synthesis=part, tank=False)
    h2.add_trade(n, f"{bus} NH3", f"{bus} NH3", sell_price=50, contract="hourly")
    h2.add_commitment(n, f"{bus} NH3 synthesis", **rules)


SINGLY = {
    "times": {"min_load": 0.6, "min_up_time": 3, "min_down_time": 2, "start_cost": 300, "stop_cost": 40},
    "ends": {"min_load": 0.4, "min_up_time": 2, "start_load": 0.5, "stop_load": 0.7, "wear_cost": 90},
    "brief": {"min_load": 0.4, "start_load": 0.5, "stop_load": 0.7},
}


@pytest.fixture(scope="module")
def hourly():
    n = network(steps=6)
    add_drawn(n, range(8))
    for name, rules in SINGLY.items():
        load = [70.0, 290, 130, 30, 210, 60]
        unit(n, name, load, 300, unit_size=100, **rules)
        place(n, f"single-{name}", load)
        for i in range(3):
            supply(n, f"single-{name} {i}", 10, 100, bus=f"single-{name}")
            h2.add_commitment(n, f"single-{name} {i}", **rules)
    unit(n, "trap24", 300.0, 400, unit_size=100, min_load=0.9, min_down_time=2)
    unit(n, "whole", 30.0, min_load=0.5)
    unit(n, "relaxed", 30.0, min_load=0.5, wear_cost=1, relaxed=True)
    unit(
        n,
        "swap",
        [20.0, 100, 100, 100, 100, 100],
        200,
        unit_size=100,
        min_load=0.2,
        ramp_up=0.1,
        start_load=1,
    )

    n.add("Bus", "trap23")
    supply(n, "trap23 wind", 0, 100, bus="trap23", p_max_pu=[1, 0, 1, 0.1, 0.3, 1])
    part = {**FREE, "capacity": 100, "min_load": 0.2}
    h2.add_hydrogen(n, "trap23 H2", "trap23", electrolyser=part, tank=False, fuel_cell=False)
    h2.add_trade(n, "trap23 H2", "trap23 H2", sell_price=100, contract="hourly")
    h2.add_commitment(n, "trap23 H2 electrolyser")
    rules = {"standby_power": "2 %", "start_cost": "10 EUR/MW", "wear_cost": 7}
    electrolyser(n, "standby", [0, 300, 0, 300, 300, 0], **rules)
    synthesis(n, "restart", [0, 900, 30, 30, 0, 0], {}, min_down_time=3)
    synthesis(n, "held", [0, 0, 900, 900, 0, 0], {"hold_hours": 2, "transition_hours": 1})

    place(n, "cofired", [100.0, 50, 30, 100, 100, 100])
    supply(n, "cofired", 80, 100, bus="cofired", efficiency=0.5)
    h2.add_ammonia(n, "cofired NH3", "cofired", synthesis=False, tank=False)
    h2.add_trade(n, "cofired NH3", "cofired NH3", buy_price=10, contract="hourly")
    h2.add_cofiring(n, "cofired", "cofired NH3", 0.5)
    h2.add_commitment(n, "cofired", min_load=0.5, start_load=0.6)
    solve(n)
    return n


@pytest.mark.parametrize("seed", range(8))
def test_a_unit_agrees_with_enumeration(hourly, seed):
    assert cost(hourly, f"r{seed}") == near(enumerated(*draw(seed, 6), wrap=False))


@pytest.mark.parametrize("name", SINGLY)
def test_a_cluster_agrees_with_its_units(hourly, name):
    assert cost(hourly, name) == near(cost(hourly, f"single-{name}"))
    assert cost(hourly, name) > 10 * 790  # the rules bind


def test_trap_24_a_minimum_down_time_holds_no_running_unit_back(hourly):
    assert flow(hourly, "Generator", "p", "trap24") == near([300] * 6)
    assert status(hourly, "trap24") == [3] * 6


def test_only_a_relaxed_unit_runs_below_its_minimum(hourly):
    assert flow(hourly, "Generator", "p", "whole") == near([0] * 6)
    assert status(hourly, "relaxed") == near([0.3] * 6)


def test_a_unit_may_take_over_from_one_that_ramps_too_slowly(hourly):
    assert flow(hourly, "Generator", "p", "swap") == near([20] + [100] * 5)
    assert status(hourly, "swap", "starts")[1] == 1


def test_trap_23_an_electrolyser_stops_in_a_lull(hourly):
    assert flow(hourly, "Link", "p0", "trap23 H2 electrolyser") == near([100, 0, 100, 0, 30, 100])


def test_standby_bridges_a_short_pause_and_not_a_long_one(hourly):
    # An hour of standby costs 2 MW · 300 = 600, and a cold start 1,000.
    assert status(hourly, "standby H2 electrolyser", "standby", "Link") == [0, 1, 0, 0, 0, 0]
    assert status(hourly, "standby H2 electrolyser", "starts", "Link") == [0, 0, 0, 0, 0, 1]
    assert flow(hourly, "Generator", "p", "standby H2 electrolyser standby") == near([0, -2, 0, 0, 0, 0])
    assert cost(hourly, "standby") == near(600 + 1000 + 3 * 7 - 3 * 5000)
    paid = h2.costs(hourly).loc["Link", "standby H2 electrolyser"]
    assert [paid["starts"], paid["degradation"]] == near([1000, 21])


def test_synthesis_stays_down_for_its_restart(hourly):
    # Staying off from the first hour to the third earns less than running in the first.
    assert flow(hourly, "Link", "p0", "restart NH3 synthesis") == near([100, 0, 0, 0, 100, 100])


def test_held_synthesis_drops_out_at_once_and_comes_back_from_its_minimum(hourly):
    left = (1 - np.exp(-1)) * np.exp([0, -1])
    assert flow(hourly, "Link", "p0", "held NH3 synthesis") == near([100, 100, 0, 0, *(100 - 60 * left)])


def test_a_cofired_unit_commits_as_one(hourly):
    assert flow(hourly, "Generator", "p", "cofired") == near([50, 25, 0, 30, 50, 50])
    assert flow(hourly, "Link", "p1", "cofired co-firing") == near([-50, -25, 0, -30, -50, -50])


def two_hourly():
    """Two periods of four steps of 2 h, each of which stands for 20 h."""
    n = network(steps=4, hours=2, periods=[2030, 2040], years=1)
    n.snapshot_weightings = n.snapshot_weightings.assign(objective=20.0, generators=20.0)
    unit(n, "trap6", [0.0, 100, 100, 100] + [0] * 4, price=0, min_load=0.5, start_cost=1000)
    unit(n, "trap7", [0.0, 100, 100, 100] * 2, ramp_up="10 %/h")
    for bus, prices in (("trap8", [-9, 50, -1, -1] * 2), ("trap9", [-9, -9, -9, 50, -9, -9, -9, -9])):
        market(n, bus, prices)
        supply(n, bus, 0, 100, bus=bus)
        h2.add_commitment(n, bus, min_load=1, min_up_time="4 h")
    place(n, "built", [130.0] * 4 + [330, 330, 330, 70])
    supply(n, "built", 0, 0, bus="built")
    h2.add_pathway(n, "built", cost=20, lifetime=20, fixed_om=0)
    h2.add_commitment(n, "built", unit_size=100, min_load=0.6)
    return n


@pytest.fixture(scope="module", params=["direct", "dantzig-wolfe"])
def stepped(request):
    n = two_hourly()
    solve(n, request.param, workers=1)
    return n


def test_trap_6_a_start_is_weighted_as_its_day(stepped):
    assert cost(stepped, "trap6") == near(10_000)


def test_trap_7_ramps_count_hours(stepped):
    assert flow(stepped, "Generator", "p", "trap7") == near([0, 20, 40, 60] * 2)


def test_trap_8_minimum_times_count_hours(stepped):
    assert status(stepped, "trap8") == [0, 1, 1, 0] * 2


def test_trap_9_a_start_binds_nothing_in_the_next_period(stepped):
    assert status(stepped, "trap9") == [0, 0, 0, 1, 0, 0, 0, 0]


def test_capacity_is_built_in_whole_units_that_commit_together(stepped):
    assert sizes(stepped, "built") == near([200, 400])
    assert status(stepped, "built") == near([2] * 4 + [4, 4, 4, 1])


@pytest.mark.parametrize("stepped", ["direct"], indirect=True)
def test_the_rules_travel_in_the_file_and_hold_in_pypsas_own_solve(stepped, tmp_path):
    stepped.export_to_netcdf(tmp_path / "plan.nc", export_standard_types=True)
    again = pypsa.Network(tmp_path / "plan.nc")
    assert status(again, "trap8") == status(stepped, "trap8")
    assert solve(again, "pypsa", solver_options={"mip_rel_gap": 0}) == near(stepped.objective)


@pytest.mark.parametrize("wrap", [True, False])
def test_representative_days_never_leak_into_each_other(wrap):
    n = network(steps=8)
    h2.set_representative_periods(n, length=4, wrap=wrap)
    add_drawn(n, range(8, 14))
    market(n, "long", [50, -1, -1, -1] * 2)
    supply(n, "long", 0, 100, bus="long")
    h2.add_commitment(n, "long", min_load=1, min_up_time=9, min_down_time=9)
    place(n, "ramped", [0.0, 100, 100, 100, 100, 100, 100, 100])
    supply(n, "ramped", 0, 100, bus="ramped")
    h2.add_ramp_limit(n, "ramped", up=0.3, down=0.2)
    synthesis(n, "held", [0, 0, 900, 900] + [0] * 4, {"hold_hours": 2, "transition_hours": 1})
    solve(n)
    for seed in range(8, 14):
        rules, prices = draw(seed, 8)
        assert cost(n, f"r{seed}") == near(sum(enumerated(rules, day, wrap) for day in prices.reshape(2, 4)))
    assert status(n, "long") == ([1, 1, 1, 1] if wrap else [1, 0, 0, 0]) * 2
    assert flow(n, "Generator", "p", "ramped") == near(
        ([0, 30, 40, 20] if wrap else [0, 30, 60, 90]) + [100] * 4
    )
    rising = 100 - 60 * wrap * (1 - np.exp(-1)) * np.exp([0, -1])
    assert flow(n, "Link", "p0", "held NH3 synthesis") == near([*rising, 0, 0] + [100] * 4)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0.5, 1.0, 3.0]), min_size=1, max_size=6), st.floats(0.1, 8), st.booleans())
def test_a_held_set_point_never_looks_into_another_day(day, hold, wrap):
    step, run = np.tile(day, 3), np.repeat(np.arange(3), len(day))
    horizon = Horizon(False, np.zeros(1), np.ones(1), np.ones(1), np.arange(len(run)), 0 * run, step, step)
    start, before, memory = setpoints._schedule(horizon, Cycles(run, wrap), hold, 2.0)
    assert (run[start] == run).all()
    assert (run[before] == run).all()
    assert (memory[0] > 0) == (wrap and start[len(day) - 1] > 0)


def test_starts_count_in_pypsas_own_risk_measure():
    n = network(steps=2)
    unit(n, "gas", [0.0, 100], price=0, min_load=0.5, start_cost=1000)
    n.set_scenarios({"calm": 0.75, "windy": 0.25})
    n.loads_t.p_set["calm", "gas"] = 0.0
    n.set_risk_preference(alpha=0.75, omega=0.5)
    assert solve(n) == near(0.5 * 250 + 0.5 * 1000)


@pytest.mark.parametrize(
    ("attrs", "rules", "message"),
    [
        ({}, {"unit_size": 30}, "unit_size: .* 3.33333 units"),
        ({"p_nom_extendable": True}, {}, "unit_size: is needed"),
        ({"committable": True}, {}, "`committable`"),
        ({"ramp_limit_up": 0.5}, {}, "ramp_limit_up"),
        ({"p_min_pu": -1}, {}, "negative p_min_pu"),
        ({"p_min_pu": [0.1, 0.2]}, {}, "min_load: is needed"),
        ({}, {"min_load": 40}, "min_load: must be at most"),
        ({}, {"min_load": 0.5, "start_load": 0.3}, "min_load: the minimum .* above start_load"),
        ({}, {"min_up_time": "3 MW"}, "min_up_time: must be in s, min, h or d"),
        ({}, {"start_cost": "5 USD"}, "start_cost: the price is in USD"),
        ({}, {"standby_power": 2}, "standby_power: is 200 MW"),
        ({}, {"relaxed": "no"}, "relaxed: must be True or False"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(attrs, rules, message):
    n = network(steps=2)
    supply(n, "coal", size=100, **attrs)
    before = inputs(n)
    with pytest.raises(h2.InputError, match=message):
        h2.add_commitment(n, "coal", **rules)
    assert inputs(n) == before


def test_units_are_measured_as_the_plant_is():
    n = network()
    cell = {**YEARLY, "cost": 1, "efficiency": 0.5}
    h2.add_hydrogen(n, "H2", "grid", fuel_cell=cell)
    rules = {"start_cost": "3 EUR/kW", "stop_cost": "40 EUR", "ramp_up": "2 %/min", "standby_power": 0.1}
    h2.add_commitment(n, "H2 fuel cell", unit_size=10, **rules)
    columns = ["unit_size", "start_cost", "stop_cost", "ramp_up", "standby_power"]
    row = n.links.loc["H2 fuel cell", ["p_nom_mod", *(f"h2nh3_{key}" for key in columns)]]
    assert row.tolist() == near([20, 20, 30_000, 40, 1.2, 1])
