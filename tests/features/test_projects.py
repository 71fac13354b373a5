"""Grid connections, equipment limits, the reserve and green rules. Each case has buses of its own.

The network has four snapshots of one hour, two in January and two in February.
"""

import numpy as np
import pandas as pd
import pypsa
import pytest
import toy
from hypothesis import given, settings
from hypothesis import strategies as st
from toy import FREE, YEARLY, near

import pypsa_h2nh3 as h2

TIMES = pd.date_range("2030-01-31 22:00", periods=4, freq="h")
Z = 0.8413447460685429  # the confidence at one standard deviation
LOSSY = {"cost": 1000, "round_trip_efficiency": 0.25, **YEARLY}


def empty(times=TIMES, step=1.0):
    n = pypsa.Network()
    n.set_snapshots(times)
    n.snapshot_weightings["stores"] = step
    n.add("Carrier", ["AC", "clean"])
    h2.set_economics(n, discount_rate=0)
    return n


def site(n, name, load=0.0, wind=None, **plant):
    n.add("Bus", name, carrier="AC")
    n.add("Load", f"{name} load", bus=name, p_set=load)
    if wind is not None:
        n.add("Generator", f"{name} wind", bus=name, carrier="clean", p_max_pu=wind)
        h2.add_pathway(n, f"{name} wind", **{"cost": 100, **YEARLY, **plant})


def by_snapshot(*values):
    return pd.Series(values, TIMES, dtype=float)


def battery(n, name, **options):
    site(n, name, [0, 0, 0, 30])
    h2.add_grid_connection(n, f"{name} grid", name, price=by_snapshot(1, 1, 1, 100))
    h2.add_battery(n, name, name, **{"cost": 2, "round_trip_efficiency": 1, **YEARLY, **options})


def tank(n, name, prices, demand, **options):
    site(n, f"{name} power")
    h2.add_hydrogen(
        n,
        f"{name} H2",
        f"{name} power",
        electrolyser=False,
        fuel_cell=False,
        tank={"cost": 1, **YEARLY, **options},
    )
    h2.add_trade(n, name, f"{name} H2", buy_price=by_snapshot(*prices), contract="hourly")
    n.add("Load", name, bus=f"{name} H2", p_set=demand)


def green(n, name, wind, grid=None, tank=False, **rule):
    """A flat 10 MW of electrolysis, with grid power that is cheaper than wind."""
    site(n, name, wind=wind)
    h2.add_hydrogen(
        n, f"{name} H2", name, electrolyser={**FREE, "efficiency": 0.5}, tank=tank, fuel_cell=False
    )
    n.add("Load", f"{name} H2", bus=f"{name} H2", p_set=5)
    h2.add_grid_connection(n, name, name, **{"price": 1, "export_price": 0.5, **(grid or {})})
    own = {
        "electrolysers": f"{name} H2 electrolyser",
        "renewables": f"{name} wind",
        "batteries": [],
        "grids": name,
    }
    h2.add_green_rule(n, name, **{**own, **rule})


def cases():
    n = empty()
    site(n, "peak", [10, 30, 20, 5])
    h2.add_grid_connection(n, "peak", "peak", price=1, demand_charge="0.002 EUR/kW")
    site(n, "export", 10, [1, 1, 0, 0], capacity=50)
    h2.add_grid_connection(n, "export", "export", price=9, export_price=3, max_export=25)
    site(n, "ratio", 10, [0.1, 0, 0, 0])
    h2.add_grid_connection(n, "ratio", "ratio", price=1, max_renewable_ratio=0.5, renewables="ratio wind")

    battery(n, "apart", converter={"cost": 3, **YEARLY}, max_hours=0.5, min_level=0.5)
    battery(n, "c-rate", converter={"cost": 3, "min_c_rate": 2, **YEARLY})
    battery(n, "cycles", max_hours=1, max_cycles=0.5, round_trip_efficiency=0.25, cost=1)
    tank(n, "outflow", [1, 1, 1, 99], [0, 0, 0, 30], max_outflow="50 %/h")
    tank(n, "inflow", [99, 1, 99, 99], [10, 0, 10, 10], max_inflow="25 %/h")
    tank(n, "losses", [99, 99, 1, 99], [0, 0, 0, 9], self_discharge="10 %/h", round_trip_efficiency=0.25)

    for name, load in (("reserve", 100), ("spill", 80)):
        site(n, name, load, [1.0] * 4, capacity=100)
        h2.add_grid_connection(n, f"{name} grid", name, price=1, max_import=10)
        options = {"round_trip_efficiency": 0.25, "min_level": 0.5, **YEARLY}
        h2.add_battery(n, name, name, cost=1, converter={"cost": 1, **YEARLY}, **options)
        errors = {f"{name} wind": "40 %"}
        h2.add_flexibility_reserve(
            n, name, forecast_error=errors, confidence=Z, providers=[name, f"{name} grid"], duration=2
        )
    site(n, "backup", 100, [1.0] * 4, capacity=100)
    n.add("Generator", "backup", bus="backup", p_nom_extendable=True, capital_cost=1, marginal_cost=1)
    h2.add_flexibility_reserve(
        n, "backup", forecast_error={"backup wind": 0.4}, confidence=Z, providers="backup"
    )

    for matching in ("hourly", "monthly", "yearly"):
        green(n, matching, [1, 0.5, 0.4, 0.1], matching=matching)
    green(n, "shifted", [1, 0, 0, 0], max_export_share=1)
    h2.add_battery(n, "shifted", "shifted", round_trip_efficiency=1, cost=1, max_hours=1, **YEARLY)
    h2.add_green_rule(
        n,
        "via battery",
        matching="hourly",
        electrolysers="shifted H2 electrolyser",
        renewables="shifted wind",
        batteries="shifted",
    )
    dirty = {"emissions": (by_snapshot(200, 400, 400, 600), "g/kWh"), "export_price": None}
    green(n, "carbon", [1.0] * 4, dirty, max_emissions="0.2 t/MWh", emitters="carbon")
    green(n, "vent", [1, 0, 0, 0], {"emissions": 0.4}, tank=LOSSY, max_emissions="0.4 t/MWh", emitters="vent")
    green(n, "imports", [1, 1, 0, 0], {"export_price": 0.9}, max_import_share=0.5)
    green(n, "more wind", [1.0] * 4, max_import_share="25 %")
    green(
        n, "exports", [1, 1, 0, 0], {"price": 90, "export_price": 60, "max_export": 500}, max_export_share=0.2
    )
    return n


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    """Solved after a trip through netCDF, so every rule must travel in the file."""
    cases().export_to_netcdf(path := tmp_path_factory.mktemp("rules") / "cases.nc")
    n = pypsa.Network(path)
    n.file, n.total = path, toy.solve(n, solver="highs")
    n.sizes, n.paid = h2.capacities(n)[0].droplevel("component"), h2.costs(n).droplevel("component")
    return n


def test_the_demand_charge_is_paid_on_each_months_peak(plan):
    # Two months stand for twelve: 6 · 2 · (30 + 20).
    assert plan.paid.loc["peak import", ["purchases", "demand charge"]].tolist() == near([65, 600])
    assert "unassigned" not in plan.paid.index


def test_exports_are_limited_and_paid(plan):
    assert toy.flow(plan, "Generator", "p", "export export") == near([-25, -25, 0, 0])
    assert plan.paid.at["export export", "sales"] == near(-150)


def test_imports_stay_below_a_share_of_renewable_capacity(plan):
    assert plan.sizes["ratio wind"] == near(20)


def test_a_converter_is_sized_apart_from_its_battery(plan):
    assert plan.sizes[["apart", "apart converter"]].tolist() == near([60, 30])


def test_a_converter_has_its_least_c_rate(plan):
    assert plan.sizes[["c-rate", "c-rate converter"]].tolist() == near([30, 60])


def test_a_cycle_limit_asks_for_a_larger_battery(plan):
    # 30 MWh out take 60 from the cells, which may be half of them.
    assert plan.sizes["cycles"] == near(120)


def test_a_tanks_flows_are_limited_by_its_size(plan):
    assert plan.sizes[["outflow H2 tank", "inflow H2 tank"]].tolist() == near([60, 120])


def test_a_tank_loses_on_the_way_in_and_out_and_while_it_stands(plan):
    assert toy.flow(plan, "Generator", "p", "losses purchase") == near([0, 0, 9 / 0.5 / 0.9 / 0.5, 0])


def test_the_reserve_needs_power_and_stored_energy(plan):
    # 40 MW may fail and the grid has 10. 30 MW for 2 h at 50 % are 120 MWh, in the upper half of the cells.
    assert plan.sizes[["reserve", "reserve converter"]].tolist() == near([240, 30])


def test_curtailed_power_counts_towards_the_reserve(plan):
    assert plan.sizes[["spill", "spill converter"]].tolist() == near([80, 10])


def test_a_generator_may_hold_the_reserve(plan):
    assert plan.sizes["backup"] == near(40)


@pytest.mark.parametrize(
    ("matching", "wind"), [("hourly", 10 / 0.1), ("monthly", 20 / 0.5), ("yearly", 40 / 2)]
)
def test_matching_sizes_wind_for_the_worst_window(plan, matching, wind):
    assert plan.sizes[f"{matching} wind"] == near(wind)


def test_hourly_matching_counts_renewable_power_that_a_battery_shifts(plan):
    assert plan.sizes[["shifted wind", "shifted"]].tolist() == near([40, 30])


def test_emissions_are_limited_for_the_hydrogen_made(plan):
    # 20 MWh of hydrogen allow 4 t, and 1 MW of imports throughout emits 1.6 t.
    assert plan.sizes["carbon wind"] == near(10 - 4 / 1.6)
    assert h2.emissions(plan).iloc[0] == near(4 + 8)  # with those of the site "vent"


def test_venting_through_a_tanks_pipes_does_not_dilute_the_emissions(plan):
    # The load's 20 MWh allow 8 t, which are 20 MWh of imports.
    assert sum(toy.flow(plan, "Generator", "p", "vent import")) == near(20)


def test_imports_are_a_share_of_what_the_site_uses(plan):
    assert plan.sizes[["imports wind", "more wind wind"]].tolist() == near([10, 7.5])


def test_exports_are_a_share_of_renewable_output(plan):
    assert plan.sizes["exports wind"] == near(12.5)


def test_the_emission_limit_counts_the_hydrogen_of_a_part_load_curve():
    n = empty()
    green(n, "site", [1.0] * 4, {"emissions": 0.4, "export_price": None}, max_emissions="0.2 t/MWh")
    h2.add_part_load_curve(n, "site H2 electrolyser", efficiency={0.5: 1.0, 1: 0.8})
    toy.solve(n)
    # At light load 5 MW make the hydrogen, and its 1 t an hour allows 2.5 MW of imports.
    assert toy.sizes(n, "site wind") == near([2.5])


def test_pypsas_own_optimize_applies_the_same_rules(plan):
    assert toy.solve(pypsa.Network(plan.file), "pypsa") == near(plan.total)


def test_the_rules_follow_the_capacity_in_service_in_each_period_and_scenario():
    n = empty()
    n.add("Bus", "site", carrier="AC")
    n.add("Load", "works", bus="site", p_set=10)
    n.add("Generator", "wind", bus="site", carrier="clean", p_max_pu=[0.0, 0.0, 0.0, 1e-9])
    h2.set_stages(n, [2030, 2031], end=2032)
    n.set_scenarios({"low": 0.5, "high": 0.5})
    n.c.loads.static.loc[("high", "works"), "p_set"] = 20
    h2.add_pathway(n, "wind", cost=100, **YEARLY, max_capacity=1000)
    charge = {2030: 1, 2031: 2}
    h2.add_grid_connection(n, "grid", "site", price=0, demand_charge=charge, max_renewable_ratio=0.5)
    h2.add_battery(
        n,
        "battery",
        "site",
        cost=1000,
        max_cycles=1,
        capacity={2030: 1, 2031: 2},
        max_level=1e-9,
        converter={"cost": 10, "min_c_rate": 1, **YEARLY},
        **YEARLY,
    )
    assert toy.solve(n, "dantzig-wolfe", gap=1e-6) == near(2 * 40 * 100 + 12 * 15 * (1 + 2) + 3 * 1010, 0.05)
    assert h2.costs(n)["demand charge"].sum() == near(540, 0.05)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.sampled_from([1, 2, 3, 6]), st.integers(0, 99), st.booleans())
def test_a_tariff_gives_each_snapshot_the_mean_of_its_hours(step, seed, transposed):
    table = np.random.default_rng(seed).uniform(-1, 1, (12, 24))
    n = empty(pd.date_range("2030-01-31", periods=48 // step, freq=f"{step}h"), step)
    n.add("Bus", "site")
    h2.add_grid_connection(n, "grid", "site", price=(table.T if transposed else table, "EUR/kWh"))
    expected = 1000 * table[:2].reshape(-1, step).mean(axis=1)
    assert n.generators_t.marginal_cost["grid import"].tolist() == near(expected.tolist())


def test_a_day_that_is_weighted_to_a_year_keeps_its_tariff():
    n = empty(pd.date_range("2030-01-01", periods=24, freq="h"), 365)
    n.add("Bus", "site")
    h2.add_grid_connection(n, "grid", "site", price=list(range(24)))
    assert n.generators_t.marginal_cost["grid import"].tolist() == near(list(range(24)))


def test_the_months_of_several_years_are_not_pooled():
    n = empty(pd.date_range("2030-07-15", "2031-07-15"))
    n.add("Bus", "site")
    h2.add_grid_connection(n, "one year", "site", price=1, demand_charge=1)
    n.set_snapshots(pd.date_range("2030-01-01", "2031-12-31"))
    with pytest.raises(h2.InputError, match="demand_charge: .* several years"):
        h2.add_grid_connection(n, "two years", "site", price=1, demand_charge=1)


@pytest.fixture(scope="module")
def unsolved():
    n = empty()
    green(n, "site", [1, 0, 0, 0], matching="hourly")
    h2.add_hydrogen(n, "other", "site")
    return n


GRID = {"name": "new", "bus": "site", "price": 5}
RESERVE = {"name": "new", "forecast_error": {"site wind": 0.1}}


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        ("add_grid_connection", GRID | {"price": [1, 2, 3]}, "price: a tariff has 24 hours"),
        ("add_grid_connection", GRID | {"price": [np.nan] * 24}, "price: the tariff has a gap"),
        ("add_grid_connection", GRID | {"export_price": 6}, "import only to export"),
        ("add_grid_connection", GRID | {"max_export": 6}, "max_export: needs an `export_price`"),
        ("add_grid_connection", GRID | {"bus": "other"}, "is a bus for hydrogen"),
        (
            "add_grid_connection",
            GRID | {"emissions": "3 t", "demand_charge": 1},
            "emissions: '3 t' must be a mass for",
        ),
        (
            "add_grid_connection",
            GRID | {"max_renewable_ratio": 1, "renewables": "site wnd"},
            "mean 'site wind'",
        ),
        ("add_flexibility_reserve", RESERVE | {"confidence": 99}, "confidence: must be at most"),
        ("add_flexibility_reserve", RESERVE | {"providers": ["site wind"]}, "counts already"),
        ("add_green_rule", {"name": "new"}, "give at least one"),
        ("add_green_rule", {"name": "new", "matching": "daily"}, "matching: 'daily' is not one of"),
        ("add_green_rule", {"name": "new", "matching": "yearly"}, "would count twice"),
        ("add_green_rule", {"name": "new", "max_emissions": 3.38}, "needs a unit"),
        ("add_green_rule", {"name": "new", "max_emissions": "3 kg/kg"}, "nothing emits"),
        ("add_battery", {"name": "new", "bus": "site", "converter": {"c_rate": 1}}, "mean 'min_c_rate'"),
        (
            "add_hydrogen",
            {"name": "new", "bus": "site", "electrolyser": {"stack_cost": 1}},
            "stack_life: is needed",
        ),
        (
            "add_hydrogen",
            {"name": "new", "bus": "site", "electrolyser": {"stack_cost": 1, "stack_life": 8e4}},
            "'80000 h'",
        ),
        ("add_hydrogen", {"name": "new", "bus": "site", "electrolyser": {"water_use": 9}}, "needs a unit"),
        ("set_owners", {"owners": {"a": ["site wind"]}}, "has no owner"),
        ("set_owners", {"owners": {"a": "other", "b": "other"}, "rest": "b"}, "belongs to both"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(unsolved, function, options, message):
    before = (str(unsolved.meta), [len(c.static) for c in unsolved.components])
    with pytest.raises(h2.InputError, match=message):
        getattr(h2, function)(unsolved, **options)
    assert (str(unsolved.meta), [len(c.static) for c in unsolved.components]) == before


def test_a_battery_under_the_rule_charges_from_renewables_alone():
    n = empty()
    for name, converter in (("plain", False), ("apart", FREE), ("free", False)):
        site(n, name, [0, 0, 0, 30], [0.5, 0.25, 0, 0], capacity=16)
        rule = {} if name == "free" else {"renewable_charging": True, "renewables": f"{name} wind"}
        h2.add_grid_connection(n, f"{name} grid", name, price=by_snapshot(1, 1, 1, 100), **rule)
        cells = {"cost": 2, "round_trip_efficiency": 1, "max_hours": 1, **YEARLY}
        h2.add_battery(n, name, name, converter=converter, **cells)
    site(n, "none", 1, [1.0] * 4)
    h2.add_grid_connection(n, "none", "none", price=1, renewable_charging=True)
    with pytest.warns(h2.ModelWarning, match="'none': renewable_charging has no effect"):
        toy.solve(n)
    # Wind gives 8 + 4 MWh. Without the rule, the other 18 are bought cheaply and stored.
    bought = [toy.flow(n, "Generator", "p", f"{name} grid import")[-1] for name in ("plain", "apart", "free")]
    assert bought == near([18, 18, 0])
