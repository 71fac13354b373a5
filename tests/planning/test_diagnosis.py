"""When there is no plan, the message names the limits, the place, the time and the amount."""

import pandas as pd
import pypsa
from toy import case_a, network, supply

import pypsa_h2nh3 as h2
from pypsa_h2nh3.planning import optimize


def test_a_cap_is_too_tight_while_wind_is_at_its_limit():
    """Of 200 MW all year, wind gives at most 50. Coal emits 150 · 8,760 t against a cap of 114,000 t."""
    n = network(200.0, hours=8760, periods=[2030, 2040])
    supply(n, "coal", 10, carrier="coal")
    n.add("Generator", "wind", bus="grid", p_nom_extendable=True, p_nom_max=100, p_max_pu=0.5, capital_cost=1)
    h2.add_carbon_cap(n, {2030: 2e6, 2040: 114_000})
    message = h2.optimize(n).message
    assert "The carbon cap 'carbon cap 2040' is 1.2 Mt too tight." in message
    assert "the largest size of Generator 'wind' (100 MW)" in message
    assert "2030" not in message


def test_a_shortage_and_a_surplus_come_before_any_policy():
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=3, freq="h"))
    n.add("Carrier", ["AC", "clean"], co2_emissions=[0, 1])
    n.add("Bus", ["north", "south"])
    n.add("Load", "town", bus="north", p_set=[90.0, 130.0, 110.0])
    supply(n, "gas", 10, 100, bus="north")
    supply(n, "nuclear", 1, 50, bus="south", p_min_pu=[0.0, 0.0, 0.4])
    h2.add_carbon_cap(n, 0)
    message = h2.optimize(n, method="benders").message
    assert "Bus 'north' lacks up to 30 MW at 2030-01-01 01:00, and 1 more time." in message
    assert "Bus 'south' has 20 MW that nothing can take at 2030-01-01 02:00." in message
    assert "the available power of Generator 'gas'; the minimum load of Generator 'nuclear'" in message


def test_whole_units_and_a_conflict_within_one_plant():
    n = network(30.0)
    supply(n, "unit", 10, 100, committable=True, p_min_pu=0.4)
    assert "Whole units are the obstacle. Bus 'grid' has 10 MW that nothing" in h2.optimize(n).message
    n = network([0.0, 100.0])
    supply(n, "unit", 10, 100, p_min_pu=[0.0, 1.0], p_max_pu=[0.0, 1.0], ramp_limit_up=0.6)
    assert "'unit' is 40 MW too tight" in h2.optimize(n).message


def test_buying_below_the_selling_price():
    n = network([0.0, 0.0])
    n.add("Generator", "import", bus="grid", p_nom_extendable=True, marginal_cost=[30.0, 90.0])
    n.add("Generator", "export", bus="grid", p_nom_extendable=True, p_min_pu=-1, p_max_pu=0, marginal_cost=60)
    result = h2.optimize(n)
    assert result.status == "unbounded"
    assert "Generator 'export' earns without limit at snapshot 0." in result.message
    assert "from Generator 'import' costs only 50% of it" in result.message


def test_a_large_model_is_explained_only_when_asked(monkeypatch):
    monkeypatch.setattr(optimize, "_QUICK_TO_EXPLAIN", 0)
    n = case_a()
    n.c.loads.static["p_set"] = 250.0
    assert h2.optimize(n).message.endswith("solve again with explain=True.")


def test_an_offtake_falls_short():
    """10 MW at 50 % make 5 MWh of the 20 that are wanted."""
    n = network(0.0)
    supply(n, "wind", 1, 10)
    h2.add_hydrogen(n, "H2", "grid", electrolyser={"efficiency": 0.5, "min_load": 0}, fuel_cell=False)
    h2.add_offtake(n, "buyer", "H2", "20 MWh")
    assert "The offtake 'buyer' falls 75% short, by 15 MWh a year." in h2.optimize(n).message


def test_a_shortage_that_a_battery_could_pass_on_is_blamed_on_the_bus_with_the_load():
    n = h2.build_case("industrial", {"hours": 24, "load.peak": "4900 MW", "hydrogen_load.peak": "22 t/h"})
    message = h2.optimize(n).message
    assert "Bus 'site' lacks" in message
    assert "Bus 'battery cells'" not in message
