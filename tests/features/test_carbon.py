import pytest
from toy import case_a, flow, near, network, solve, supply

import pypsa_h2nh3 as h2


def test_a_path_falls_linearly_from_its_base():
    n = network(100.0, periods=[2030, 2040, 2050])
    supply(n, "clean", 50)
    supply(n, "coal", 10, carrier="coal")
    h2.add_carbon_path(n, "0.08 kt", {2030: 0, 2050: "100 %"})
    solve(n)
    assert h2.emissions(n).tolist() == near([80, 40, 0])


def test_a_period_without_a_cap_is_free_and_a_cap_can_be_edited():
    n = case_a()
    h2.add_carbon_cap(n, {2040: 50})
    solve(n)
    assert h2.carbon_prices(n)["carbon cap"].tolist() == near([0, 40])
    n.c.global_constraints.static.loc["carbon cap 2040", "constant"] = 20.0
    solve(n)
    assert h2.emissions(n).tolist() == near([100, 20])


@pytest.mark.parametrize("method", ["direct", "pypsa", "dantzig-wolfe"])
def test_a_price_is_paid_and_lowers_a_caps_price(method):
    n = case_a()
    h2.add_carbon_price(n, {2030: 15, 2040: "0.06 EUR/kg"}, name="tax")
    h2.add_carbon_cap(n, 50)
    assert solve(n, method) == near(8 * (50 * 25 + 50 * 50) + 5 * 5000)
    assert h2.carbon_prices(n).to_dict("list") == {"tax": near([15, 60]), "carbon cap": near([25, 0])}
    assert h2.costs(n).sum()[["carbon price", "other"]].tolist() == near([8 * 50 * 15, 0])


def two_towns():
    """Each has 10 MW of load, a gas link at 50 % from one fuel bus, coal, and dear clean power."""
    n = network(10.0)
    n.add("Carrier", ["gas", "turbine"], co2_emissions=[0.2, 0])
    n.add("Bus", ["south", "gas"], carrier=["AC", "gas"])
    n.add("Load", "south", bus="south", p_set=10)
    supply(n, "well", 10, bus="gas", carrier="gas")
    for bus in ("grid", "south"):
        n.add("Link", f"{bus} turbine", bus0="gas", bus1=bus, p_nom=100, efficiency=0.5, carrier="turbine")
        supply(n, f"{bus} coal", 5, 4, bus=bus, carrier="coal")
        supply(n, f"{bus} clean", 100, bus=bus)
    return n


@pytest.mark.parametrize(
    ("scope", "north", "south"),
    [
        ({"buses": "south"}, 6.4, 0),
        ({"carriers": "coal"}, 4, 4),
        ({"carriers": ["gas"]}, 4, 4),
        ({"carriers": "turbine", "buses": ["grid"]}, 4, 6.4),
    ],
)
def test_a_rule_covers_only_its_buses_and_carriers(scope, north, south):
    n = two_towns()
    h2.add_carbon_cap(n, 0, **scope)
    solve(n)
    assert [h2.emissions(n, buses=bus).item() for bus in ("grid", "south")] == near([north, south])
    assert h2.emissions(n, **scope).item() == near(0)


def test_pipelines_cycling_stores_and_clean_fuel_add_nothing_but_a_fuel_load_does():
    n = two_towns()
    n.add("Bus", "depot", carrier="gas")
    n.add("Link", "pipe", bus0="gas", bus1="depot", p_nom=100)
    n.add("Store", "cavern", bus="depot", e_nom=100, e_cyclic=True)
    n.add("Load", "stoves", bus="depot", p_set=5)
    supply(n, "biogas", 0, 2, bus="depot")
    h2.add_carbon_price(n, 1)
    tonnes = 8 + 0.2 * (24 + 5 - 2)
    assert solve(n) == near(8 * 5 + 27 * 10 + tonnes)
    assert h2.emissions(n).item() == near(tonnes)


def test_a_plants_own_factor_beats_its_fuels():
    n = two_towns()
    n.add("Carrier", "capture", co2_emissions=0.02)
    n.c.links.static.loc["south turbine", "carrier"] = "capture"
    solve(n)
    assert h2.emissions(n, buses="south").item() == near(4 + 12 * 0.02)
    assert h2.emissions(n).item() == near(8 + 12 * 0.22)


@pytest.mark.parametrize("fuel_factor", [0.0, 0.2])
def test_a_port_to_an_atmosphere_bus_counts_once(fuel_factor):
    n = two_towns()
    n.c.carriers.static.loc["gas", "co2_emissions"] = fuel_factor
    n.add("Carrier", "co2", co2_emissions=-1)
    n.add("Bus", "air", carrier="co2")
    n.add("Store", "air", bus="air", carrier="co2", e_nom=1e6)
    n.remove("Link", "south turbine")
    n.add("Link", "vented", bus0="gas", bus1="south", bus2="air", p_nom=100, efficiency=0.5, efficiency2=0.2)
    solve(n)
    assert h2.emissions(n).item() == near(8 + 12 * 0.2 + 12 * fuel_factor)


def test_a_storage_unit_that_is_drawn_down_emits():
    n = network(10.0)
    supply(n, price=100)
    unit = {"p_nom": 10, "max_hours": 10, "state_of_charge_initial": 100, "efficiency_dispatch": 0.5}
    n.add("StorageUnit", "oil", bus="grid", carrier="coal", **unit)
    h2.add_carbon_cap(n, 8)
    assert solve(n) == near(600)


def uncertain():
    n = network(100.0)
    supply(n, "clean", 50)
    supply(n, "coal", 10, carrier="coal")
    n.set_scenarios({"low": 0.25, "high": 0.75})
    n.c.loads.static.loc[("low", "demand"), "p_set"] = 60.0
    return n


@pytest.mark.parametrize("method", ["direct", "pypsa"])
def test_a_cap_holds_and_is_priced_in_each_scenario(method):
    n = uncertain()
    h2.add_carbon_cap(n, 80)
    assert solve(n, method) == near(0.25 * 600 + 0.75 * 1800)
    assert h2.carbon_prices(n)["carbon cap"].to_dict() == near({("low", 0): 0, ("high", 0): 40})


def test_a_carbon_price_is_part_of_the_risk():
    n = uncertain()
    n.set_risk_preference(alpha=0.5, omega=0.4)
    h2.add_carbon_price(n, 20)
    assert solve(n) == near(0.6 * (0.25 * 1800 + 0.75 * 3000) + 0.4 * 3000)


def test_a_rule_on_nothing_is_named():
    n = case_a(coal=False)
    h2.add_carbon_cap(n, 0)
    with pytest.warns(h2.ModelWarning, match="covers nothing that emits"):
        solve(n)
    assert flow(n, "Generator", "p", "clean") == near([100, 100])


def test_another_fuels_supply_does_not_make_this_one_clean():
    n = network(100.0)
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("Bus", "fuel")
    supply(n, "well", 5, bus="fuel", carrier="")
    n.add("Link", "turbine", bus0="fuel", bus1="grid", p_nom=500, efficiency=0.5, carrier="gas")
    supply(n, "idle", 900, carrier="coal")
    supply(n, "clean", 50)
    h2.add_carbon_cap(n, 10)
    assert solve(n) == near(50 * 5 + 75 * 50)
