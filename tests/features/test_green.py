"""Green rules by year, limits on ammonia, and hourly grid data. Two hours are in January, and two after."""

import numpy as np
import pandas as pd
import pypsa
import pytest
import toy
from toy import FREE, YEARLY, near

import pypsa_h2nh3 as h2
from pypsa_h2nh3.features.green_emissions import intensities
from pypsa_h2nh3.reports.report_data import ReportData

pytestmark = pytest.mark.thorough

TIMES = pd.date_range("2030-01-31 22:00", periods=4, freq="h")
GRAMS = 1e6 / 3600  # g/MJ in a t/MWh
LOSSY = {**FREE, "round_trip_efficiency": 0.25}


def empty(periods=None):
    n = toy.network()
    n.set_snapshots(TIMES)
    if periods:
        h2.set_stages(n, periods, end=periods[-1] + 2)
    return n


def site(n, name, wind=(1.0,) * 4, emissions=0.4, tank=False, cracker=False, **rule):
    """A flat 10 MW of electrolysis for 5 of hydrogen, and 2 MW of synthesis for 4 of ammonia."""
    n.add("Bus", name, carrier="AC")
    n.add("Generator", f"{name} wind", bus=name, p_max_pu=np.resize(wind, len(n.snapshots)))
    h2.add_pathway(n, f"{name} wind", cost=100, **YEARLY)
    electrolyser = {**FREE, "efficiency": 0.5}
    h2.add_hydrogen(n, f"{name} H2", name, electrolyser=electrolyser, tank=False, fuel_cell=False)
    synthesis = {**FREE, "hydrogen_use": 1.25, "electricity_use": 0.5, "min_load": 0}
    h2.add_ammonia(n, f"{name} NH3", name, f"{name} H2", synthesis=synthesis, tank=tank, cracker=cracker)
    n.add("Load", name, bus=f"{name} NH3", p_set=4)
    h2.add_grid_connection(n, name, name, price=1, export_price=0, emissions=emissions)
    own = {"electrolysers": f"{name} H2 electrolyser", "renewables": f"{name} wind", "emitters": name}
    if rule.keys() & {"max_emissions", "max_ammonia_emissions"}:
        own["synthesis"] = f"{name} NH3 synthesis"
    h2.add_green_rule(n, name, **own | rule)


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    n, limit = empty(), {"max_ammonia_emissions": "0.2 t/MWh"}
    site(n, "ammonia", **limit)
    site(n, "hydrogen", max_emissions="0.2 t/MWh")
    for window in ("yearly", "monthly", "hourly"):
        dirty = pd.Series([0.1, 0.1, 0.2, 0.4], TIMES)
        site(n, window, emissions=dirty, averaging=window, max_emissions="1 t/MWh", **limit)
    site(n, "bought", **limit)
    h2.add_trade(n, "bought", "bought H2", buy_price=0, max_purchase=2.5)
    site(n, "sold", **limit)
    n.add("Load", "refinery", bus="sold H2", p_set=5)
    n.export_to_netcdf(path := tmp_path_factory.mktemp("green") / "n.nc", export_standard_types=True)
    with pytest.warns(h2.ModelWarning) as told:
        toy.solve(n := pypsa.Network(path), solver="highs")
    n.told, n.wind = " ".join(str(own.message) for own in told), n.generators["p_nom_opt"]
    n.achieved = intensities(ReportData(n)).set_index(["rule", "product"])[["limit", "achieved"]] / GRAMS
    return n


def test_each_product_bears_all_the_emissions(plan):
    # 4 MW of ammonia allow 0.8 t an hour, which are 2 MW of imports. 5 of hydrogen allow 2.5 MW.
    assert plan.wind[["ammonia wind", "hydrogen wind"]].tolist() == near([10, 9.5])
    assert plan.achieved.loc[["ammonia", "hydrogen"], "achieved"].tolist() == near([0.16, 0.2, 0.2, 0.25])
    assert plan.achieved.loc["ammonia", "limit"].fillna(-1).tolist() == near([-1, 0.2])


@pytest.mark.parametrize(("window", "factor"), [("yearly", 0.2), ("monthly", 0.3), ("hourly", 0.4)])
def test_a_limit_holds_in_the_worst_averaging_period(plan, window, factor):
    assert plan.wind[f"{window} wind"] == near(12 - 0.8 / factor)
    assert plan.achieved.loc[window, "achieved"].tolist() == near([0.16, 0.2])


def test_bought_hydrogen_does_not_dilute_the_ammonia(plan):
    # Half is bought. The other 2 MW of ammonia allow 1 MW of imports, of the 5 + 2 that the site takes.
    assert plan.wind["bought wind"] == near(6)
    assert plan.achieved.at[("bought", "ammonia"), "achieved"] == near(0.2)
    assert "no emissions are counted for 'bought purchase'" in plan.told


def test_the_ammonia_bears_the_emissions_of_hydrogen_that_is_sold(plan):
    assert plan.wind["sold wind"] == near(22 - 2)
    assert "hydrogen for 'refinery' too" in plan.told


@pytest.mark.parametrize("way", [{"tank": LOSSY}, {"cracker": {**FREE, "ammonia_use": 2}}])
def test_venting_ammonia_does_not_dilute_its_emissions(way):
    # With free wind in the first hour, a plan would make ammonia only to lose it.
    n = empty()
    way = way if "cracker" in way else {"tank": LOSSY | {"capacity": 0}}
    site(n, "site", [1, 0, 0, 0], max_ammonia_emissions="0.6 t/MWh", **way)
    toy.supply(n, "clean", 50, bus="site")
    toy.supply(n, "gusts", bus="site", p_max_pu=[1.0, 0, 0, 0])
    toy.solve(n, solver="highs")
    assert h2.emissions(n).iloc[0] == near(0.6 * 16)


@pytest.mark.parametrize("serves", ["tank", "electrolyser"])
def test_venting_hydrogen_beside_a_compressor_does_not_dilute_its_emissions(serves):
    n = empty()
    toy.supply(n, "clean", 50)
    toy.supply(n, "gusts", p_max_pu=[1.0, 0, 0, 0])
    parts = {"tank": LOSSY | {"capacity": 0}, "compressor": FREE | {"serves": serves}, "fuel_cell": False}
    h2.add_hydrogen(n, "H2", "grid", electrolyser=FREE, **parts)
    n.add("Load", "H2", bus="H2", p_set=5)
    h2.add_grid_connection(n, "grid", "grid", price=1, emissions=0.4)
    h2.add_green_rule(n, "green", max_emissions="0.1 t/MWh")
    toy.solve(n, solver="highs")
    assert h2.emissions(n).iloc[0] == near(0.1 * 20)


def test_bought_hydrogen_that_has_emissions_counts_in_full():
    n = empty()
    site(n, "site", max_ammonia_emissions="0.2 t/MWh", emitters=None)
    h2.add_trade(n, "grey", "site H2", buy_price=0, max_purchase=2.5)
    n.carriers.loc["hydrogen purchase", "co2_emissions"] = 0.08
    toy.solve(n)
    # Of the 0.8 t an hour, the purchase takes 0.2, which leaves 1.5 MW of imports.
    assert toy.sizes(n, "site wind") == near([7 - 1.5])


def test_a_period_is_held_to_the_strictest_rule_of_any_of_its_years():
    n = empty([2026, 2028, 2030, 2032])
    site(n, "match", [1, 0.5, 0.4, 0.1], matching={2029: "monthly", 2030: "hourly", 2032: "yearly"})
    dirty = pd.Series([0.1, 0.1, 0.2, 0.4], TIMES)
    site(n, "mean", emissions=dirty, max_ammonia_emissions="0.2 t/MWh", averaging={"2031": "hourly"})
    site(n, "late", matching={2034: "hourly"})
    # Wind lasts one year, so that each period has its own.
    with pytest.warns(h2.ModelWarning, match="'late': the matching of 2034 begins after the last period"):
        toy.solve(n)
    assert toy.sizes(n, "match wind") == near([0, 40, 100, 20])
    assert toy.sizes(n, "mean wind") == near([8, 8, 10, 10])
    assert intensities(ReportData(n))["averaging"].tolist()[:4] == ["yearly", "yearly", "hourly", "hourly"]


def test_without_periods_the_strictest_rule_holds():
    site(n := empty(), "site", [1, 0.5, 0.4, 0.1], matching={2028: "monthly", 2030: "hourly"})
    with pytest.warns(h2.ModelWarning, match="so it is hourly throughout"):
        toy.solve(n)
    assert toy.sizes(n, "site wind") == near([100])


@pytest.mark.parametrize(
    ("seed", "window"),
    [(1, "monthly"), *(pytest.param(2, own, marks=pytest.mark.thorough) for own in ("yearly", "hourly"))],
)
def test_the_worst_scenario_meets_the_limit_exactly(seed, window):
    n, rates = empty(), np.random.default_rng(seed).uniform(100, 900, (4, 2))
    n.set_scenarios({"a": 0.5, "b": 0.5})
    emissions = (pd.DataFrame(rates, TIMES, ["a", "b"]), "g/kWh")
    site(n, "site", emissions=emissions, max_ammonia_emissions="28.2 g/MJ", averaging=window)
    toy.solve(n, solver="highs")
    worst = rates.reshape({"yearly": 1, "monthly": 2, "hourly": 4}[window], -1, 2).mean(axis=1).max()
    assert toy.sizes(n, "site wind") == near([12 - 4 * 28.2 * 3.6 / worst])
    assert intensities(ReportData(n))["achieved"].tolist() == near([28.2 * 0.8, 28.2])


def test_a_grid_takes_each_scenarios_prices_and_emissions(tmp_path):
    def by_year(first, second):
        return pd.DataFrame({2024: second, 2023: first}, TIMES, dtype=float)

    n = empty()
    n.loads["p_set"] = 10.0
    toy.supply(n, "clean", 50)
    n.set_scenarios({"2023": 0.5, "2024": 0.5})
    h2.add_grid_connection(
        n,
        "grid",
        "grid",
        price=(by_year([-0.02, 0.01, 0.01, 0.01], [0.03] * 4), "EUR/kWh"),
        export_price=(pd.Series([-0.02, 0, 0, 0], TIMES), "EUR/kWh"),
        emissions=(by_year([0, 100, 200, 400], [400] * 4), "g/kWh"),
        max_export=0,
    )
    h2.add_carbon_cap(n, 4)
    h2.add_carbon_price(n, 1)
    n.export_to_netcdf(tmp_path / "n.nc", export_standard_types=True)
    total = toy.solve(n := pypsa.Network(tmp_path / "n.nc"), solver="highs")
    # 4 t allow 10 + 10 + 10 + 2.5 MWh in 2023, and 10 in 2024.
    assert total == near((-200 + 22.5 * 10 + 7.5 * 50 + 10 * 30 + 30 * 50) / 2 + 4)
    assert h2.emissions(n).tolist() == near([4, 4])


@pytest.fixture(scope="module")
def unsolved():
    n = empty()
    n.set_scenarios({"a": 0.5, "b": 0.5})
    site(n, "site", matching="yearly")
    return n


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"matching": {2030: "daily"}}, "matching.2030: 'daily' is not one of"),
        ({"matching": {"soon": "hourly"}}, "matching: the key 'soon' is not a year"),
        ({"matching": "hourly", "averaging": "hourly"}, "averaging: needs a `max_emissions`"),
        ({"max_ammonia_emissions": 0.5}, "max_ammonia_emissions: 0.5 needs a unit"),
        ({"max_ammonia_emissions": "1 kg/kg_H2"}, "measures hydrogen, but this is ammonia"),
        ({"max_ammonia_emissions": "1 kg/kg", "synthesis": []}, "synthesis: there are none"),
    ],
)
def test_a_bad_rule_is_named(unsolved, options, message):
    with pytest.raises(h2.InputError, match=message):
        h2.add_green_rule(unsolved, "new", **options)


def test_a_table_that_lacks_a_scenario_is_named(unsolved):
    with pytest.raises(h2.InputError, match="price: .* a column for each scenario: 'a', 'b'"):
        h2.add_grid_connection(unsolved, "new", "site", price=pd.DataFrame({"a": 1.0}, TIMES))
