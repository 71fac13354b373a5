"""Curves, curtailment and exclusive charging, on cases worked out by hand. Each has its own bus."""

import numpy as np
import pandas as pd
import pypsa
import pytest
import toy
from toy import near

import pypsa_h2nh3 as h2
from pypsa_h2nh3.methods.sos.binaries import ceilings, with_binaries
from pypsa_h2nh3.model import build
from pypsa_h2nh3.model.arrays import to_arrays
from pypsa_h2nh3.solvers.problem import SolverSettings
from pypsa_h2nh3.solvers.solve import Solver

FALLING = {100: 1, "0.2 GW": "60 %"}  # 100 MW cost as much as 100 units, and 200 MW as much as 120


def site(n, bus, load):
    n.add("Bus", bus)
    n.add("Load", f"{bus} load", bus=bus, p_set=load)


def surplus(n, bus):
    """40 MW too much, then 10 MW too little. A store that keeps half can use 20 MWh of the surplus."""
    site(n, bus, [60, 10])
    toy.supply(n, f"{bus} wind", size=100, bus=bus, p_max_pu=[1, 0])
    h2.add_curtailment_penalty(n, 10, generators=[f"{bus} wind"])


def battery(n, bus):
    surplus(n, bus)
    n.add("StorageUnit", bus, bus=bus, p_nom=40, efficiency_store=0.5, cyclic_state_of_charge=True)


def tank(n, bus):
    surplus(n, bus)
    n.add("Bus", f"{bus} inside")
    n.add("Store", bus, bus=f"{bus} inside", e_nom=40, e_cyclic=True)
    n.add("Link", f"{bus} in", bus0=bus, bus1=f"{bus} inside", p_nom=40, efficiency=0.5)
    n.add("Link", f"{bus} out", bus0=f"{bus} inside", bus1=bus, p_nom=40)


def wind_and_gas(n, bus, **limit):
    site(n, bus, 100)
    toy.supply(n, bus, size=0, bus=bus, p_max_pu=[1, 0.5], p_nom_extendable=True, capital_cost=1)
    toy.supply(n, f"{bus} gas", 10, bus=bus)
    h2.add_curtailment_limit(n, generators=bus, **limit)


def rivals(n, bus, load, rival, **attrs):
    site(n, bus, load)
    n.add("Generator", bus, bus=bus, p_nom_extendable=True, capital_cost=10, **attrs)
    n.add("Generator", f"{bus} rival", bus=bus, p_nom_extendable=True, capital_cost=rival)


def electrolyser(n, bus, price, efficiency):
    site(n, bus, 0)
    site(n, f"{bus} H2", [60, 20])
    toy.supply(n, f"{bus} power", price, bus=bus)
    size = {"p_nom_extendable": True, "p_nom_max": 500}
    n.add("Link", bus, bus0=bus, bus1=f"{bus} H2", efficiency=0.7, capital_cost=100, **size)
    h2.add_part_load_curve(n, bus, efficiency=efficiency)


def cases():
    n = toy.network(steps=2)
    toy.supply(n, price=1)
    for bus, add in (("unit", battery), ("tank", tank)):
        add(n, bus)
        add(n, f"free {bus}")
        h2.add_exclusive_charging(n, bus)
    battery(n, "copy")  # as siting makes one, with the rule's number; it works at the opposite times
    n.loads_t.p_set["copy load"], n.generators_t.p_max_pu["copy wind"] = [10.0, 60], [0.0, 1]
    n.storage_units.loc["copy", "h2nh3_exclusive"] = n.storage_units.at["unit", "h2nh3_exclusive"]
    wind_and_gas(n, "hourly", max_share="20 %", per="hour")
    wind_and_gas(n, "yearly", max_share=0.1)
    rivals(n, "dear", 150, 7, p_nom_max=1000)
    rivals(n, "cheap", 150, 9.5, fom_cost=2)
    rivals(n, "large", 300, 7)
    for name in ("dear", "large"):
        h2.add_cost_curve(n, name, cost=FALLING)
    h2.add_cost_curve(n, "cheap", cost=FALLING, fixed_om={50: 1, 250: 0.6})
    electrolyser(n, "paid", [1, -1], {0.5: 0.8, 1: 0.6})
    electrolyser(n, "convex", [1, 1], {"50 %": 0.4, 1: "60 %"})
    return n


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    """Solved from a file, in which every rule must travel (trap 28)."""
    path = tmp_path_factory.mktemp("rules") / "cases.nc"
    cases().export_to_netcdf(path, export_standard_types=True)
    n = pypsa.Network(path)
    with pytest.warns(h2.ModelWarning, match="'free unit'.*'free tank'.*add_exclusive_charging"):
        toy.solve(n)
    return n, h2.costs(n).droplevel("component")


def test_a_storage_unit_does_not_hide_curtailment(plan):
    n, costs = plan
    assert toy.flow(n, "StorageUnit", "p_store", "unit") == near([20, 0])
    assert toy.flow(n, "StorageUnit", "p_dispatch", "unit") == near([0, 10])
    assert costs.at["unit wind", "curtailment"] == near(200)


def test_a_copy_at_another_bus_keeps_the_rule_by_itself(plan):
    assert toy.flow(plan[0], "StorageUnit", "p_store", "copy") == near([0, 20])


def test_a_store_with_links_does_not_hide_curtailment(plan):
    n, costs = plan
    assert toy.flow(n, "Link", "p0", "tank in") == near([20, 0])
    assert toy.flow(n, "Link", "p0", "tank out") == near([0, 10])
    assert costs.at["tank wind", "curtailment"] == near(200)


def test_hidden_curtailment_is_reported_where_it_is_allowed(plan):
    n, _ = plan
    assert toy.flow(n, "Generator", "p", "free unit wind") == near([100, 0])
    lost = n.meta["h2nh3"]["result"]["simultaneous_charging"]
    assert set(lost) == {"free unit", "free tank"}
    taken, given = (
        np.array(toy.flow(n, "StorageUnit", f"p_{way}", "free unit")) for way in ("store", "dispatch")
    )
    assert lost["free unit"] == near(np.minimum(taken / 2, given).sum())


def test_prices_are_those_with_the_modes_held(plan):
    # A MWh more in the second hour takes two from the surplus.
    assert plan[0].buses_t.marginal_price["unit"].tolist() == near([-10, -20])


def test_curtailment_limits(plan):
    sizes = plan[0].generators.p_nom_opt
    assert sizes["hourly"] == near(100 / 0.8)
    assert sizes["yearly"] == near(100 / (0.9 * 1.5 - 0.5))


def test_a_discount_is_not_had_without_the_size(plan):
    # 150 MW cost 1,100 on the curve, 900 on its convex hull, and 1,050 from the rival.
    assert plan[0].generators.p_nom_opt[["dear", "dear rival"]].tolist() == near([0, 150])


def test_costs_follow_both_curves_and_add_up(plan):
    _, costs = plan
    assert costs.loc["cheap", ["investment", "fixed O&M"]].tolist() == near([1100, 2 * 100])
    assert costs.at["large", "investment"] == near(0.6 * 10 * 300)
    assert not costs["other"].any()


@pytest.mark.parametrize(("name", "power"), [("paid", 25), ("convex", 50)])
def test_output_lies_on_the_part_load_curve(plan, name, power):
    # On the convex hull, both would take 33.3 MW for the second hour's 20 MW.
    n, _ = plan
    assert n.links.at[name, "p_nom_opt"] == near(100)
    assert toy.flow(n, "Link", "p0", name) == near([100, power])
    assert toy.flow(n, "Link", "p1", name) == near([-60, -20])


def test_each_vintage_is_priced_on_its_own_size_and_pools_keep_the_rules():
    n = toy.network(steps=2, periods=[2030, 2040], weights=[1, 1], years=10)
    n.loads_t.p_set["demand"] = [200.0, 200, 250, 250]
    n.add("Generator", "plant", bus="grid")
    h2.add_pathway(n, "plant", cost=200, lifetime=20, fixed_om=0)  # 10 a year
    h2.add_cost_curve(n, "plant", cost=FALLING)
    site(n, "site", [60, 10] * 2)
    toy.supply(n, "wind", size=100, bus="site", p_max_pu=[1, 0] * 2)
    h2.add_curtailment_penalty(n, 10)
    options = {"round_trip_efficiency": 0.25, "min_level": 0, "max_level": 1, "self_discharge": 0}
    h2.add_battery(n, "battery", "site", max_hours=1, capacity=100, cost=0, lifetime=20, **options)
    h2.add_exclusive_charging(n, "battery")
    n.loads_t.p_set["site load"] = [60.0, 5] * 2
    # 250 MW at once cost 2 · 1,500, and 200 then 50 cost 2 · 1,200 + 500.
    assert toy.solve(n) == near(2900 + 2 * 200)
    assert n.generators.p_nom_opt[["plant 2030", "plant 2040"]].tolist() == near([200, 50])
    assert h2.costs(n).loc["Generator", "plant"].sum() == near(2900)
    assert toy.flow(n, "StorageUnit", "p_store", "battery") == near([20, 0, 20, 0])


def two_scenarios():
    n = toy.network(steps=2)
    toy.supply(n, price=1)
    battery(n, "unit")
    h2.add_exclusive_charging(n, "unit")
    electrolyser(n, "paid", [1, -1], {0.5: 0.8, 1: 0.6})
    n.set_scenarios({"a": 0.5, "b": 0.5})
    n.loads_t.p_set["b", "unit load"] = [60.0, 5]
    return n


TWO_SCENARIOS = (200 + 300) / 2 + 100 * 100 + 75


def test_a_decomposition_keeps_the_rules_in_each_scenario():
    n, method = two_scenarios(), "progressive-hedging"
    result = h2.optimize(n, method=method, gap=1e-4, workers=1, progress=False)
    assert (result.status, result.method) == ("optimal", method)
    assert result.total_cost == pytest.approx(TWO_SCENARIOS, rel=1e-4)
    assert result.lower_bound <= TWO_SCENARIOS + 1e-6
    assert not np.minimum(n.storage_units_t.p_store, n.storage_units_t.p_dispatch).to_numpy().any()


def test_the_textbook_model_has_the_same_optimum():
    built = build.build(two_scenarios(), None, None, {"include_objective_constant": False})
    model = to_arrays(built.rows)
    rules = model.sos(built.rows)
    everywhere = [np.ones(len(rule.columns), bool) for rule in rules]
    problem, _ = with_binaries(model.problem, rules, everywhere, ceilings(model.problem))
    assert Solver(problem, SolverSettings("highs", 1e-7)).solve().objective == near(TWO_SCENARIOS)


def test_the_example_in_the_manual_runs():
    example = (toy.ROOT / "docs" / "curves.md").read_text("utf-8").split("```python")[1].split("```")[0]
    names = {}
    exec(example, names)
    assert names["result"].status == "optimal"


def test_a_solver_behind_linopy_keeps_the_rules():
    def special(n, _):
        pair = n.model.add_variables(0, 1, coords=[pd.RangeIndex(2, name="side")], name="pair")
        n.model.add_sos_constraints(pair, sos_type=1, sos_dim="side")

    n = toy.network(steps=2)
    toy.supply(n, price=1)
    battery(n, "unit")
    h2.add_exclusive_charging(n, "unit")
    assert toy.solve(n, extra_functionality=special) == near(200)


def test_pypsa_applies_curtailment_rules_and_refuses_the_others():
    n = toy.network(steps=2)
    toy.supply(n, price=1)
    surplus(n, "site")
    toy.supply(n, "backup", bus="site")
    n.set_scenarios({"a": 0.5, "b": 0.5})
    n.loads_t.p_set["b", "site load"] = [100.0, 10]
    n.set_risk_preference(alpha=0.5, omega=1)  # the worse scenario alone, which curtails 40 MWh
    assert toy.solve(n, "pypsa") == near(400)
    n.add("StorageUnit", "unit", bus="site")
    h2.add_exclusive_charging(n, "unit")
    with pytest.raises(h2.InputError, match="'unit' is kept from charging.*h2.optimize"):
        toy.solve(n, "pypsa")


@pytest.fixture(scope="module")
def unsolved():
    n = toy.network(steps=2)
    toy.supply(n, price=1)
    tank(n, "tank")
    n.add("Link", "second way in", bus0="grid", bus1="tank inside")
    n.add("Link", "both ways", bus0="grid", bus1="tank", p_min_pu=-1)
    n.add("Store", "bare", bus="grid")
    rivals(n, "new", 1, 1)
    return n


@pytest.mark.parametrize(
    ("call", "argument", "options", "message"),
    [
        ("add_exclusive_charging", "tnak", {}, "Did you mean 'tank'"),
        ("add_exclusive_charging", "tank", {}, "charger: is needed"),
        ("add_exclusive_charging", "tank", {"charger": "tank out"}, "no link 'tank out' runs to"),
        ("add_exclusive_charging", "bare", {}, "no link runs to"),
        ("add_curtailment_limit", 5, {}, "max_share: must be at most 1"),
        ("add_curtailment_limit", 0.1, {"per": "day"}, "per: 'day' is not one of"),
        ("add_curtailment_limit", 0.1, {"generators": ["sun"]}, "no generator 'sun'"),
        ("add_curtailment_penalty", "5 USD/MWh", {}, "price: the price is in USD"),
        ("add_cost_curve", "power", {"cost": FALLING}, "its size is fixed"),
        ("add_cost_curve", "new", {}, "give `cost`"),
        ("add_cost_curve", "new", {"fixed_om": FALLING}, "fixed_om: is a share.*zero"),
        ("add_cost_curve", "new", {"cost": {1: "900 EUR/kW"}}, "must be a share"),
        ("add_cost_curve", "new", {"cost": {1: 1, "1 MW": 0.9}}, "given twice"),
        ("add_cost_curve", "new", {"cost": {100: 1, 110: 0.5}}, "cost less in total"),
        ("add_part_load_curve", "both ways", {"efficiency": {1: 0.5}}, "may run backwards"),
        ("add_part_load_curve", "tank in", {"efficiency": {50: 0.5}}, "at 50: must be at most 2"),
        ("add_part_load_curve", "tank in", {"efficiency": {1: 60}}, "must be at most 1"),
        ("add_part_load_curve", "tank in", {"efficiency": 0.6}, "must be a dictionary"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(unsolved, call, argument, options, message):
    def state():
        return unsolved.meta, [list(unsolved.c[name].static) for name in ("Generator", "Link", "Store")]

    before = state()
    with pytest.raises(h2.InputError, match=message):
        getattr(h2, call)(unsolved, argument, **options)
    assert state() == before


def test_a_lossy_tanks_plant_does_not_hide_curtailment():
    n = toy.network(steps=2)
    toy.supply(n, "backup", 100)
    for bus in ("free", "ruled"):
        surplus(n, bus)
        part = {**toy.FREE, "capacity": 100}
        converters = {"electrolyser": part | {"efficiency": 0.5}, "fuel_cell": part | {"efficiency": 1}}
        tank = {**toy.FREE, "capacity": "100 MWh", "round_trip_efficiency": 0.8}
        h2.add_hydrogen(n, f"{bus} H2", bus, tank=tank, **converters)
    h2.add_exclusive_charging(n, "ruled H2 tank")
    with pytest.warns(h2.ModelWarning, match=r": 'free H2 tank' \([^)]*\)\. Forbid"):
        toy.solve(n)
    # The 10 MWh that are missing later take 10 / 0.8 / 0.5.
    assert toy.flow(n, "Link", "p0", "ruled H2 electrolyser") == near([25, 0])
    assert toy.flow(n, "Link", "p0", "ruled H2 fuel cell") == near([0, 10])


def test_an_electrolyser_held_at_its_minimum_load_is_named_and_not_its_lossless_tank():
    n = toy.network([0.0, 1.0])
    toy.supply(n, "wind", 1, p_max_pu=[1, 0])
    electrolyser = {"cost": 1, "efficiency": 0.5, "min_load": 0.1, "capacity": 10}
    h2.add_hydrogen(n, "H2", "grid", electrolyser=electrolyser, tank=toy.FREE, fuel_cell={"cost": 0})
    toy.solve(n)
    lost = n.meta["h2nh3"]["result"]["simultaneous_charging"]
    assert lost == near({"H2 electrolyser at its minimum load, beside H2 fuel cell": 0.75})
