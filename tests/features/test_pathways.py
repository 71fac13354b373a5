"""Investment by stage, ageing and retirement."""

import numpy as np
import pytest
from toy import YEARLY, flow, inputs, near, network, sizes, solve, supply

import pypsa_h2nh3 as h2

STAGES = [2030, 2040, 2050]


def growing(loads, backup=1000.0, **options):
    n = network(periods=STAGES[: len(loads)], **options)
    n.c.loads.dynamic["p_set"]["demand"] = np.array(loads, float)
    supply(n, "backup", backup)
    return n


def test_each_vintage_pays_the_cost_of_its_year():
    n = growing([10, 30, 30])
    supply(n, size=0)
    h2.add_pathway(n, "power", cost={2030: 600, 2050: 300}, lifetime=30, fixed_om="1 %")
    assert solve(n) == near(10 * (20 + 6) * 30 + 20 * (15 + 4.5) * 20)
    assert n.c.generators.static["p_nom_opt"].filter(like="power").tolist() == near([10, 20, 0])
    assert n.c.generators.dynamic["p"]["power 2040"].tolist() == near([0, 20, 20])


def test_an_asset_is_replaced_at_the_end_of_its_life():
    n = growing([10, 10, 10])
    supply(n, size=0)
    h2.add_pathway(n, "power", cost={2030: 200, 2040: 400, 2050: 400}, lifetime=20)
    assert solve(n) == near(10 * 200 + 10 * 400 / 2)


@pytest.mark.parametrize("method", ["direct", "pypsa"])
def test_limits_cover_all_vintages_and_existing_capacity(method):
    n = growing([50, 50, 5])
    supply(n, size=5)
    limits = {"max_capacity": {2030: 20, 2040: "0.04 GW"}, "min_capacity": {2040: 0, 2050: 25}}
    h2.add_pathway(n, "power", cost=10, lifetime=10, **limits)
    solve(n, method)
    assert sizes(n, "power") == near([20, 40, 25])


def test_an_extendable_pattern_keeps_its_own_limit():
    n = growing([50, 50])
    n.add("Generator", "power", bus="grid", p_nom_extendable=True, p_nom_max=30, lifetime=25)
    h2.add_pathway(n, "power", cost=10)
    solve(n)
    assert sizes(n, "power") == near([30, 30])


def test_a_lead_time_delays_service_and_costs_interest():
    n = growing([1, 1], weights=[1, 1], rate=0.1)
    supply(n, size=0)
    h2.add_pathway(n, "power", cost={2030: 200, 2040: 100}, lifetime=np.inf, lead_time=2)
    assert solve(n) == near(1000 + 120 * 1.1**2 * 0.1)  # ordered in 2038, and paid as a perpetuity


def test_salvage_and_discounting_follow_the_paper():
    n = network(1.0)
    h2.set_economics(n, discount_rate=0.08, accounting="salvage")
    h2.set_stages(n, [2025, 2028], end=2031, base_year=2024)
    supply(n, size=0, price=2)
    h2.add_pathway(n, "power", cost=1000, lifetime=21, fixed_om=0.03)
    solve(n)
    years = sum(1.08**-year for year in range(1, 7))
    expected = {"investment": 1000 / 1.08, "fixed O&M": 30 * years, "operation": 2 * years}
    expected["salvage"] = -1000 * (1 - 5 / 20) * 1.08**-6
    found = h2.costs(n).sum()
    assert found[found != 0].to_dict() == near(expected)


@pytest.mark.parametrize("method", ["direct", "piqp", "dantzig-wolfe"])
@pytest.mark.parametrize(("fee", "retired"), [(30, 60), (250, 0)])
def test_existing_capacity_retires_where_that_saves_more_than_it_costs(fee, retired, method):
    n = growing([100, 40, 40])
    supply(n, "coal", size=100, fom_cost=10)
    h2.add_pathway(n, "coal", retirement_cost=fee)
    assert solve(n, method) == near(100 * 10 * 30 + retired * (fee - 200))
    assert h2.retirements(n).loc[("Generator", "coal"), STAGES].tolist() == near([0, retired, 0])
    assert sizes(n, "coal") == near([100, 100 - retired, 100 - retired])


def test_a_minimum_load_forces_retirement_and_salvage_is_lost():
    n = growing([100, 10], backup=1e6)
    h2.set_economics(n, accounting="salvage")
    supply(n, "coal", size=0, p_min_pu=0.5)
    h2.add_pathway(n, "coal", cost=1000, lifetime=39, fixed_om=0.01, retirement_cost=7)
    solve(n)
    found = h2.costs(n).sum()
    # Keeping the 20 MW that may run earns 500 of salvage each, for 100 of O&M.
    expected = {
        "investment": 100_000,
        "fixed O&M": 100 * 100 + 20 * 100,
        "retirement": 80 * 7,
        "salvage": -20 * 500,
    }
    assert found[found != 0].to_dict() == near(expected)


def test_a_retired_asset_pays_its_annuity_only_to_the_end_of_its_life():
    n = growing([1, 0])
    supply(n, size=0, p_min_pu=1)
    h2.add_pathway(n, "power", cost=1500, lifetime=15, retirement_cost=0)
    assert solve(n) == near(1500)


def test_retirement_without_periods():
    n = network(40.0)
    supply(n, "coal", size=100, fom_cost=10, lifetime=20)
    h2.add_pathway(n, "coal", retirement_cost=60)  # 3 a year
    assert solve(n) == near(400 + 180)
    assert sizes(n, "coal") == near([40])
    assert h2.costs(n).sum()[["fixed O&M", "retirement", "other"]].tolist() == near([400, 180, 0])


def retiring():
    n = growing([100, 40, 70])
    supply(n, "coal", 2, size=0, p_min_pu=0.8, carrier="coal")
    h2.add_pathway(n, "coal", cost=300, lifetime=30, fixed_om=0.1, retirement_cost=20)
    return n


def test_pypsas_statistics_are_right_in_each_period():
    n = retiring()
    total = solve(n)
    statistics = n.statistics
    assert statistics.optimal_capacity(carrier="coal").sum().tolist() == near([100, 40, 70])
    assert statistics.supply(carrier="coal").sum().tolist() == near([100, 40, 70])
    upkeep = statistics.fom().sum() @ n.investment_period_weightings["objective"]
    assert statistics.capex().sum().sum() + statistics.opex().sum().sum() + upkeep == near(total)


def test_no_curtailment_is_shown_before_a_vintage_is_built():
    n = growing([10, 30])
    supply(n, "wind", size=0, p_max_pu=[0.5, 0.5], carrier="AC")
    h2.add_pathway(n, "wind", cost=10, lifetime=30)
    solve(n)
    assert n.statistics.curtailment(carrier="AC", drop_zero=False).sum().tolist() == near([0, 0])
    assert h2.curtailment(n) == near(0)


def test_solve_edit_and_solve_again():
    n = retiring()
    before = inputs(n)
    first = solve(n)
    assert "coal 2030 retired 2040" in n.c.generators.static.index
    assert inputs(n) == before
    assert solve(n) == near(first)
    n.c.loads.dynamic["p_set"]["demand"] = 100.0
    assert solve(n) == near(100 * (300 + 30 * 30 + 30 * 2))
    assert not n.c.generators.static.index.str.contains("retired").any()


def test_a_users_rows_see_every_vintage_and_the_capacity_in_service():
    def rows(network, snapshots):
        m = network.model
        m.add_constraints(m["Generator-p_nom"].sel(name="coal 2030") <= 90, name="site")
        own = m["Generator-p"].sel(name="coal 2030") - 0.8 * m["Generator-p_nom"].sel(name="coal 2030")
        m.add_constraints(own <= 0, name="derated")

    n = retiring()
    solve(n, extra_functionality=rows)
    assert sizes(n, "coal")[:2] == near([90, 50])
    assert flow(n, "Generator", "p", "coal")[:2] == near([72, 40])


def test_pypsas_own_optimize_refuses_retirement():
    with pytest.raises(h2.InputError, match="may retire early"):
        solve(retiring(), "pypsa")


def test_a_plant_added_before_the_periods_still_serves():
    n = network(1.0)
    supply(n, size=0)
    h2.add_pathway(n, "power", cost=7, max_capacity=5, **YEARLY)
    n.set_investment_periods([2030, 2031])
    with pytest.warns(h2.ModelWarning, match="one size in all"):
        assert solve(n) == near(14)


def test_a_minimum_that_states_existing_capacity_does_not_rebuild_it():
    n = growing([100, 100], backup=1.0)
    existing = {
        "p_nom_extendable": True,
        "p_nom_min": 100,
        "build_year": 2000,
        "lifetime": 35,
        "fom_cost": 50,
    }
    supply(n, "coal", 30, 100, **existing)
    h2.add_pathway(n, "coal", cost=3500, retirement_cost=1)
    assert solve(n) == near(2000 + 100)


def test_an_extendable_unit_pays_to_retire_what_exists():
    n = growing(
        [100, 100], backup=1.0, rate=0.07
    )  # the weightings are not discounted, so neither is the cost
    supply(n, "coal", 30, 100, p_nom_extendable=True, fom_cost=50)
    h2.add_pathway(n, "coal", retirement_cost=500)
    assert solve(n) == near(2000 + 100 * 500)


def test_vintages_keep_their_patterns_upkeep_and_first_year():
    n = growing([1, 1])
    supply(n, size=0, fom_cost=30, build_year=2040)
    h2.add_pathway(n, "power", cost=1000, lifetime=10)
    assert solve(n) == near(10 * 1000 + 1000 + 300)


def test_years_past_the_end_of_life_cost_what_a_replacement_would_for_them():
    n = network(1.0)
    h2.set_economics(n, discount_rate=0.08, accounting="salvage")
    h2.set_stages(n, [2030], end=2040)
    supply(n, size=0)
    h2.add_pathway(n, "power", cost=1000, lifetime=5)
    assert solve(n) == near(1000 + 1000 / 1.08**5)


def test_figures_of_a_partial_solve_are_refused():
    n = retiring()
    solve(n, snapshots=n.snapshots[:1])
    with pytest.raises(h2.InputError, match="only some snapshots"):
        h2.costs(n)
