"""Ageing stacks, their cost, water and desalination. One snapshot stands for the year."""

import pypsa
import pytest
import toy
from toy import FREE, YEARLY, near, needs_shared

import pypsa_h2nh3 as h2
from pypsa_h2nh3.features.hydrogen.ageing import electricity_uses
from pypsa_h2nh3.features.hydrogen.water import water_used
from pypsa_h2nh3.reports.report_data import ReportData

# From 50 kWh/kg when new to 60 when worn.
AGEING = {"efficiency": "50 kWh/kg", "degradation": "2 %/a", "lifetime": 10, "fixed_om": 0}
THIRSTY = {**FREE, "efficiency": "50 kWh/kg", "water_use": "20 L/kg"}
DESALINATION = {
    "cost": "365 EUR/(m3/d)",
    "electricity_use": "5 kWh/m3",
    "marginal_cost": "2 EUR/m3",
    **YEARLY,
}


def plant(n, name, electrolyser, quantity="1 t/h", **parts):
    h2.add_hydrogen(n, name, "grid", electrolyser=electrolyser, tank=False, fuel_cell=False, **parts)
    h2.add_offtake(n, name, name, quantity)


def powered(**options):
    toy.supply(n := toy.network(hours=8760, **options), price=10)
    return n


@pytest.fixture(scope="module")
def aged(tmp_path_factory):
    n = powered()
    running = {"water_use": "10 L/kg", "water_price": 1, "marginal_cost": "1 EUR/t"}
    plant(n, "years", AGEING | running | {"cost": "10 EUR/kg/h", "unit": "kg/h"})
    plant(n, "named", AGEING | {"capacity": "2000 kg/h"}, "24 t/d")
    hours = {"degradation": "0.25 %/1000h", "stack_life": "80000 h", "stack_cost": 0}
    plant(n, "hours", AGEING | hours | {"lifetime": 30})
    plant(n, "stacks", AGEING | {"lifetime": 20, "stack_life": 10, "stack_cost": "15 %", "cost": "1 EUR/kW"})
    plant(n, "curve", AGEING | {"capacity": 88})
    h2.add_part_load_curve(n, "curve electrolyser", efficiency={0.5: "40 kWh/kg", 1: "50 kWh/kg"})
    n.export_to_netcdf(path := tmp_path_factory.mktemp("aged") / "n.nc", export_standard_types=True)
    toy.solve(n := pypsa.Network(path), solver="highs")
    return n


def test_the_plan_runs_on_the_mean_of_a_stacks_life(aged):
    assert aged.links_t.p0.iloc[0].tolist() == near([55, 55, 55, 55, 44])  # the curve's 40 ages to 44
    table = electricity_uses(ReportData(aged))
    assert table[["new", "mean", "worn"]].to_numpy().ravel().tolist() == near([50, 55, 60] * 5)


def test_sizes_and_costs_by_output_are_a_new_stacks(aged):
    assert toy.sizes(aged, "years electrolyser") + toy.sizes(aged, "named electrolyser") == near([1100, 2000])
    assert aged.links.at["named electrolyser", "p_nom_opt"] == near(100)
    paid = h2.costs(aged).loc[("Link", "years electrolyser"), ["investment", "operation", "water"]]
    assert paid.tolist() == near([1100, 8760, 87600])
    assert water_used(aged).to_dict() == near({("years electrolyser", 0): 87600})


def test_a_stack_may_cost_a_share_of_the_electrolyser(aged):
    # One replacement in 20 years, at 150 for each of 55 MW.
    assert h2.costs(aged).at[("Link", "stacks electrolyser"), "stack replacement"] == near(55 * 150 / 20)


@pytest.mark.parametrize("carrier", ["AC", pytest.param("mains", marks=pytest.mark.thorough)])
def test_desalination_is_paid_by_the_hydrogen(carrier):
    n = powered()
    n.add("Carrier", "mains")
    n.buses["carrier"] = carrier
    plant(n, "H2", THIRSTY, desalination=DESALINATION)
    toy.solve(n, "pypsa")
    # Each hour 20 m3 take 0.1 MWh and cost 40, and their 480 m3/d cost 20.
    assert h2.levelised_costs(n, hydrogen="t")["lcoh"] == near(10 * 50.1 + 40 + 20)
    report = ReportData(n)
    assert report.capacities.loc[("Link", "H2 desalination")].tolist() == [near(480), "m3/d"]
    assert report.commodities == {"electricity": "MWh", "hydrogen": "MWh", "water": "m3"}


def test_water_is_recorded_without_a_price_by_period():
    n = powered(periods=[2030, 2040])
    n.set_scenarios({"a": 0.5, "b": 0.5})
    plant(n, "free", THIRSTY, {2030: "1 kt", 2040: "2 kt"})
    plant(n, "sea", THIRSTY, "1 kt", desalination={"capacity": "240 m3/d"})
    toy.solve(n)
    assert water_used(n).tolist() == near([2e4, 4e4, 2e4, 2e4], 0.1)
    assert toy.sizes(n, "sea desalination") == near([240, 240])


@needs_shared
def test_the_defaults_of_desalination_are_technology_datas():
    ours, theirs = powered(), powered()
    h2.set_economics(theirs, cost_file=toy.SHARED / "data" / "costs" / "technology-data-2030.csv")
    found = []
    for n in (ours, theirs):
        plant(n, "H2", THIRSTY, desalination=True)
        found.append(n.links.loc["H2 desalination", ["capital_cost", "fom_cost", "efficiency"]].tolist())
    assert found[0] == pytest.approx(found[1], rel=1e-5)
    assert found[0][0] == near(43924 / 30 / 3.0348e-3)


@pytest.mark.parametrize(
    ("electrolyser", "desalination", "message"),
    [
        ({"degradation": "1 %"}, False, "degradation: must be in %/a or %/1000h"),
        ({"degradation": "0.1 %/1000h"}, False, "Give stack_life in full-load hours"),
        ({"degradation": "1 %/a", "stack_life": "8e4 h"}, False, "Give stack_life in years"),
        ({"degradation": "1 %/a", "lifetime": float("inf")}, False, "needs one finite life"),
        ({"degradation": "12 %/a"}, False, "would take 4 times"),
        ({"stack_cost": "150 %", "stack_life": 5}, False, "stack_cost: must be at most 1"),
        ({"water_price": 2}, False, "water_use: is needed"),
        (True, True, "desalination: needs an electrolyser with a `water_use`"),
        (THIRSTY | {"water_price": 2}, True, "would be paid twice"),
        (THIRSTY, {"cost": "5 EUR/kW"}, "desalination.cost: 'kW' cannot measure .* m3/d or m3/h"),
        (THIRSTY, {"electricity_use": 3.5}, "desalination.electricity_use: 3.5 needs a unit"),
    ],
)
def test_bad_input_is_named(electrolyser, desalination, message):
    with pytest.raises(h2.InputError, match=message):
        plant(toy.network(), "H2", electrolyser, desalination=desalination)


def test_units_and_cost_curves_by_output_are_a_new_stacks():
    plant(n := powered(), "H2", AGEING)
    h2.add_commitment(n, "H2 electrolyser", unit_size="100 kg/h")
    h2.add_cost_curve(n, "H2 electrolyser", cost={"100 kg/h": 1, "200 kg/h": 0.9})
    assert n.links.at["H2 electrolyser", "p_nom_mod"] == near(5)
    (curve,) = n.meta["h2nh3"]["cost_curves"].values()
    assert [size for size, _ in curve["cost"]] == near([5, 10])


def test_a_plants_owner_has_its_desalination():
    plant(n := powered(), "H2", THIRSTY, desalination=True)
    h2.set_owners(n, {"works": "H2", "town": ["power", "demand"]})
    assert ["Link", "H2 desalination", "works"] in n.meta["h2nh3"]["owners"]["assets"]
