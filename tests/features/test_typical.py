"""Storage and ramps on representative days. Each bus of one network is a case of its own."""

import numpy as np
import pandas as pd
import pypsa
import pytest
import toy
from toy import near

import pypsa_h2nh3 as h2
from pypsa_h2nh3.model.rows import ABSENT, Rows
from pypsa_h2nh3.reports.storage import storage_levels

ORDER = [0, 0, 0, 1, 0, 1]  # two days of two hours stand for six


def island(n, bus, load, price, size=1000.0, **attrs):
    n.add("Bus", bus)
    n.add("Load", bus, bus=bus, p_set=load)
    toy.supply(n, bus, price, size, bus, **attrs)


def tank(n, bus, **attrs):
    n.add("Store", bus, bus=bus, **{"e_nom_extendable": True, "capital_cost": 1, "e_cyclic": True, **attrs})


@pytest.fixture(scope="module", params=["direct", "pypsa"])
def cases(request):
    n = toy.network(steps=4)
    # A sunny day takes in 30 MWh and gives 20 back; a dark day takes 20.
    for bus in ("peak", "range"):
        island(n, bus, [0, 20, 10, 10], 0, 30, p_max_pu=[1, 0, 0, 0])
    tank(n, "peak")
    h2.add_battery(
        n, "range", "range", max_hours=3, round_trip_efficiency=1, min_level=0.25, max_level=0.75,
        self_discharge=0, degradation_cost=0, cost=1, **toy.YEARLY,
    )  # fmt: skip
    island(n, "short", [0, 10, 10, 10], [1, 5, 9, 9])
    n.add("StorageUnit", "short", bus="short", p_nom=100, max_hours=1)
    island(n, "ramp", [0, 50, 100, 100], 1, 100, ramp_limit_up=0.2, ramp_limit_down=0.2)
    toy.supply(n, "ramp backup", 10, bus="ramp")
    island(n, "stock", 10, [9, 9, 5, 5])
    n.add("Carrier", "oil", co2_emissions=1)
    n.add("Store", "stock", bus="stock", carrier="oil", e_nom=100, e_initial=100, marginal_cost=0.1)
    n.buses.loc["stock", "carrier"] = "oil"
    n.add("GlobalConstraint", "oil", carrier_attribute="co2_emissions", sense="<=", constant=60)
    h2.set_representative_periods(n, length=2, order=ORDER)
    toy.solve(n, request.param)
    return n, request.param


def yearly(n, name):
    return n.generators_t.p[name] @ n.snapshot_weightings["generators"]


def test_trap_13_the_tank_holds_the_highest_hour_of_the_rebuilt_year(cases):
    """The days end at 10, 20, 30, 10, 20 and 0 MWh, but the third passes through 50."""
    n, method = cases
    assert n.stores.e_nom_opt["peak"] == near(50)
    if method != "pypsa":
        assert storage_levels(n)["Store", "peak"].tolist() == near(
            [30, 10, 40, 20, 50, 30, 20, 10, 40, 20, 10, 0]
        )


def test_the_ordinary_level_is_the_mean_over_the_real_days(cases):
    assert cases[0].stores_t.e["peak"].tolist() == near([40, 20, 15, 5])


def test_a_level_range_holds_on_every_real_day(cases):
    """The swing of 50 MWh must fit into the middle half."""
    assert cases[0].storage_units.p_nom_opt["range"] * 3 == near(100)


def test_short_storage_cycles_within_each_day(cases):
    n, _ = cases
    assert n.generators_t.p["short"].iloc[:2].tolist() == near([10, 0])
    assert n.generators_t.p["short"].iloc[2:].sum() == near(20)


def test_pypsas_ramp_limit_holds_within_a_day_and_not_between_days(cases):
    assert cases[0].generators_t.p["ramp"].tolist() == near([0, 20, 100, 100])


def test_a_global_constraint_counts_the_whole_years_draw_on_a_stock(cases):
    assert yearly(cases[0], "stock") == near(120 - 60)


def test_the_chain_sees_each_day_once_and_wrapped_ramps_close_the_day():
    n = toy.network(steps=6)
    island(n, "tank", [0, 0, 0, 10, 10, 10], [1, 1, 1, 90, 90, 90])
    tank(n, "tank")
    island(n, "ramp", [0, 100, 100, 50, 50, 50], 1, 100, ramp_limit_down=0.2)
    toy.supply(n, "backup", 10, bus="ramp")
    h2.set_representative_periods(n, length=3, weights=[1, 5], link="chain", wrap=True)
    toy.solve(n)
    assert n.stores.e_nom_opt["tank"] == near(30)
    assert n.generators_t.p["ramp"].tolist() == near([0, 40, 20, 50, 50, 50])


def rich(days):
    """Periods, scenarios, vintages, losses, inflow and every kind of opening level, on these days."""
    rng = np.random.default_rng(1)
    n = toy.network(steps=3 * len(days), hours=2.0, periods=[2030, 2040], weights=[8, 5])

    def series(low, high):
        return rng.uniform(low, high, (2, 3, 3))[:, days].ravel()

    n.loads_t.p_set["demand"] = series(20, 60)
    toy.supply(n, "power", series(5, 15) * np.tile(np.repeat(np.array([1, 9, 4])[days], 3), 2))
    n.add("Store", "pooled", bus="grid", standing_loss=0.01, e_cyclic_per_period=True, e_min_pu=0.1)
    h2.add_pathway(n, "pooled", cost={2030: 900, 2040: 300}, lifetime=20, fixed_om=0)
    n.add("Store", "carried", bus="grid", e_nom=90, e_initial=40, standing_loss=0.02, e_max_pu=series(0.7, 1))
    n.add("Store", "round", bus="grid", e_nom=50, e_cyclic=True, marginal_cost_storage=0.3)
    n.add(
        "StorageUnit", "dam", bus="grid", p_nom=10, max_hours=12, inflow=series(0, 9),
        efficiency_dispatch=0.9, efficiency_store=0.8, state_of_charge_initial=30,
        state_of_charge_initial_per_period=True,
    )  # fmt: skip
    for kind in ("LineType", "TransformerType"):  # PyPSA cannot export scenarios without them
        n.c[kind].static = n.c[kind].ctype.standard_types.copy()
    n.set_scenarios({"low": 0.3, "high": 0.7})
    n.loads_t.p_set["high", "demand"] *= 1.5
    return n


@pytest.mark.thorough
def test_the_model_equals_the_real_year_with_each_day_run_like_its_representative(tmp_path):
    days = [1, 0, 0, 0, 2, 1, 1, 0, 2, 2]
    twin = np.array([days.index(day) * 3 + hour for day in days for hour in range(3)])
    twin = np.r_[twin, twin + 30]

    def alike(n, snapshots):
        rows = Rows(n, snapshots)
        for name in ("Store-p", "StorageUnit-p_store", "StorageUnit-p_dispatch", "StorageUnit-spill"):
            names = list(n.model[name].indexes["name"])
            p = rows.labels(*name.split("-"), names)
            mask = (p != ABSENT) & (twin != np.arange(60))[:, None]
            rows.add(f"alike {name}", [(1, p), (-1, p[:, twin])], "=", names=names, mask=mask)

    real, few = rich(days), rich([0, 1, 2])
    expected = toy.solve(real, extra_functionality=alike)
    h2.set_representative_periods(few, length=3, order=days)
    few.export_to_netcdf(tmp_path / "few.nc")
    few = pypsa.Network(tmp_path / "few.nc")
    assert toy.solve(few) == near(expected)
    assert min(toy.sizes(few, "pooled")) > 1

    few.export_to_netcdf(tmp_path / "few.nc")
    levels = storage_levels(pypsa.Network(tmp_path / "few.nc"))
    pd.testing.assert_frame_equal(levels, storage_levels(real), atol=1e-4)


def test_seasonal_storage_is_not_pooled_with_short_storage():
    """A tank in each period, alike but for `seasonal`: only the first can serve the dear day."""
    n = toy.network(10.0, steps=2, periods=[2030, 2040], weights=[1, 1])
    toy.supply(n, price=[1, 5, 1, 5])
    n.add(
        "Store",
        ["old", "new"],
        bus="grid",
        e_nom=10,
        e_cyclic_per_period=True,
        build_year=[2030, 2040],
        lifetime=10,
    )
    h2.set_representative_periods(n, length=1, seasonal=["old"])
    assert toy.solve(n) == near(20 + 60)


def test_four_seasons_need_not_be_whole_days():
    """1 MWh on each day of the first half of the year is stored for the second."""
    n = toy.network(steps=4)
    island(n, "tank", [0, 0, 1, 1], 0, 1, p_max_pu=[1, 1, 0, 0])
    tank(n, "tank")
    h2.set_representative_periods(n, length=1, weights=[91.25] * 4)
    toy.solve(n)
    levels = storage_levels(n)["Store", "tank"]
    assert n.stores.e_nom_opt["tank"] == near(182.5)
    assert len(levels) == 365
    assert (levels.min(), levels.max()) == near((0, 182), 0.51)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"length": 3}, "length: a period's 4 snapshots"),
        ({"length": 0}, "length: must be a whole number"),
        ({"weights": [1, 2, 3]}, "weights: has 3 entries"),
        ({"weights": [1, 0]}, "weights: must be above 0"),
        ({"weights": "ab"}, "weights: must be a list of numbers"),
        ({"weights": {2030: [1, 1]}}, "weights: must be a list, or have one for each"),
        ({"order": [0, 2]}, "order: has 2"),
        ({"order": [0, 0]}, "order: never has 1"),
        ({"order": [0, 0, 1], "weights": [1, 1]}, "weights: must be in proportion"),
        ({"seasonal": ["tnak"]}, "Did you mean 'tank'"),
        ({"link": "year"}, "link: 'year' is not one of"),
    ],
)
def test_bad_declarations_change_nothing(options, message):
    n = toy.network(steps=4)
    n.add("Store", "tank", bus="grid")
    with pytest.raises(h2.InputError, match=message):
        h2.set_representative_periods(n, **{"length": 2, **options})
    assert "cycles" not in n.meta["h2nh3"]
    assert (n.snapshot_weightings == 1).all(axis=None)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda n: toy.supply(n, "unit", committable=True, min_up_time=2), "Use add_commitment"),
        (
            lambda n: n.add("Store", "set", bus="grid", e_nom=5, e_set=[1, 1, 1, 1]),
            "'set': .* fixes its level",
        ),
        (lambda n: setattr(n, "snapshot_weightings", n.snapshot_weightings * 0 + 1), "no longer fits"),
    ],
)
def test_what_would_be_wrong_is_refused(edit, message):
    n = toy.network(1.0, steps=4)
    toy.supply(n, price=1)
    n.add("Store", "tank", bus="grid", e_nom=1)
    h2.set_representative_periods(n, length=2, order=ORDER)
    edit(n)
    with pytest.raises(h2.InputError, match=message):
        h2.optimize(n)


@pytest.mark.parametrize(
    ("columns", "weights", "message"),
    [
        (["objective", "generators", "stores"], [90, 90, 92, 92], "lasts 184 h"),
        (["objective", "generators", "stores"], [2190] * 4, "lasts 4380 h"),
        (["objective"], [90, 90, 92, 92], "'objective' and 'generators' differ"),
    ],
)
def test_weights_in_the_wrong_columns_are_refused(columns, weights, message):
    n = toy.network(1.0, steps=4)
    toy.supply(n, price=1)
    n.add("Store", "tank", bus="grid", e_nom=1)
    n.snapshot_weightings = n.snapshot_weightings.assign(**dict.fromkeys(columns, np.array(weights, float)))
    h2.set_representative_periods(n, length=2)
    with pytest.raises(h2.InputError, match=message):
        h2.optimize(n)
