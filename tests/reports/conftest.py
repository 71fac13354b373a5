"""Three small plans, each solved once."""

import pandas as pd
import pytest
from toy import YEARLY, network, solve, supply

import pypsa_h2nh3 as h2


@pytest.fixture(scope="session")
def named():
    """Two weeks in steps of 12 h, in 2030 and 2040, under names that a program might take for code.

    By day, 150 MW of wind serve the load of 100 and charge 40. By night the store gives back 20, and the
    other 80 MW are 13,440 MWh in a period. In 2030 coal makes them all, at 10. In 2040 the cap lets it make
    half, and the rest costs 50. With the weights 8 and 5 that is 8 × 134,400 + 5 × 403,200 = 3,091,200.
    """
    n = network(0.0, steps=28, hours=12.0)
    n.name = "=SUM(A1) </title><script>alert(1)</script>"
    n.remove("Load", "demand")
    n.set_snapshots(pd.date_range("2021-01-01", periods=28, freq="12h"), default_snapshot_weightings=12.0)
    n.add("Load", "<script>", bus="grid", p_set=100.0)
    supply(n, "风电", 0, 150, p_max_pu=[1.0, 0.0] * 14)
    supply(n, "=1+1", 10, 100, carrier="coal")
    supply(n, "<b>$a$ %{x} &lt;|", 50, 100)
    store = {"max_hours": 12, "efficiency_dispatch": 0.5, "cyclic_state_of_charge_per_period": True}
    n.add("StorageUnit", "tank", bus="grid", p_nom=40, **store)
    n.set_investment_periods([2030, 2040])
    n.investment_period_weightings["years"] = 10.0
    n.investment_period_weightings["objective"] = [8.0, 5.0]
    h2.add_carbon_cap(n, {2030: 20_000, 2040: 6_720}, name="+cap")
    solve(n)
    return n


@pytest.fixture(scope="session")
def branching():
    """A load of 100 MW that doubles with probability 0.25, served by a plant at 1,000 a MW and year."""
    n = network(100.0, hours=8760.0, periods=[2030, 2040])
    supply(n, "<script>", 0, 0, carrier="coal")
    h2.add_pathway(n, "<script>", cost=20_000, lifetime=20, fixed_om=0)
    h2.add_carbon_budget(n, 1e8, name="budget")
    nodes = [
        {"node": "now"},
        {"node": "风电", "parent": "now", "probability": 0.25, "Load.p_set factor": 2},
        {"node": "<i>low", "parent": "now", "probability": 0.75},
    ]
    tree = h2.build_tree(n, nodes)
    solve(tree)
    return tree


@pytest.fixture(scope="session")
def sited():
    """Three buses in a row, two scenarios of two representative days, a reserve, and an ammonia plant.

    The line to the far bus carries 50 MW, and its load is 40 or 60, so it needs a store of 10 MW.
    """
    n = network(0.0, steps=4, hours=12.0)
    n.add("Bus", ["<script>", "far"], x=[1, 2], y=[1, 0])
    n.add("Line", ["a", "b"], bus0=["grid", "<script>"], bus1=["<script>", "far"], x=0.1, s_nom=50)
    n.add("Load", "town", bus="far", p_set=pd.Series([40.0, 60.0] * 2, n.snapshots))
    supply(n, "power", 10, 1000)
    h2.add_battery(n, "battery", "grid", cost=1, max_hours=12, round_trip_efficiency=1, **YEARLY)
    h2.add_siting(n, "battery", ["<script>", "far"], max_size="100 MW", max_sites=1)
    h2.add_hydrogen(n, "H2", "grid", fuel_cell=False)
    h2.add_ammonia(n, "NH3", "grid", "H2")
    h2.add_offtake(n, "offtake", "NH3", "10 kt")
    h2.add_reserve(n, "spinning", amount=5, providers=["power"])
    h2.set_owners(n, {"utility": ["power"]}, rest="=buyer", electricity_price=30)
    h2.set_representative_periods(n, length=2, weights=[300, 65], seasonal=["NH3 tank"])
    n.set_scenarios({"wet": 0.5, "dry": 0.5})
    solve(n)
    return n
