import pytest
from toy import YEARLY, flow, near, network, sizes, solve, supply

import pypsa_h2nh3 as h2


def plant(load, component="Generator", ammonia=1.0, periods=None, backup=1000.0, **attrs):
    """A 100 MW unit at 50 %, whose coal costs 30 for each MWh of electricity."""
    n = network(load, periods=periods, weights=periods and [1] * len(periods))
    supply(n, "backup", backup)
    if component == "Generator":
        supply(n, "unit", 30, 100, carrier="coal", efficiency=0.5, **attrs)
    else:
        n.add("Bus", "fuel", carrier="coal")
        supply(n, "mine", 15, bus="fuel", carrier="coal")
        n.add("Link", "unit", bus0="fuel", bus1="grid", p_nom=200, efficiency=0.5, **attrs)
    h2.add_ammonia(n, "NH3", "grid", synthesis=False, tank=False)
    h2.add_trade(n, "market", "NH3", buy_price=ammonia, contract="hourly")
    return n


def fired(n):
    return [-value for value in flow(n, "Link", "p1", "unit co-firing")]


either = pytest.mark.parametrize("component", ["Generator", "Link"])


@either
def test_both_fuels_share_one_capacity(component):
    n = plant(150.0, component)
    h2.add_cofiring(n, "unit", "NH3", 0.3)
    assert solve(n) == near(70 * 30 + 60 * 1 + 50 * 1000)


@either
def test_ammonia_meets_the_minimum_load_and_coal_never_runs_backwards(component):
    n = plant(100.0, component, backup=0.0, p_min_pu=0.4)
    h2.add_cofiring(n, "unit", "NH3")
    assert solve(n) == near(80)
    assert fired(n) == near([40])


def test_the_share_changes_by_period():
    n = plant(100.0, periods=[2030, 2040, 2050])
    h2.add_cofiring(n, "unit", "NH3", {2030: 0, 2050: "60 %"})
    solve(n)
    assert fired(n) == near([0, 30, 60])


@either
def test_ammonia_loses_efficiency(component):
    n = plant(90.0, component)
    h2.add_cofiring(n, "unit", "NH3", 0.5, efficiency_loss=0.2, marginal_cost=3)
    assert solve(n) == near(50 * 30 + 100 * 1 + 40 * 3)  # 100 MW of heat from each: 50 + 40 MW


def test_a_retrofit_is_paid_on_ammonia_fired_output_from_when_it_is_needed():
    n = plant(100.0, periods=[2030, 2040])
    h2.add_cofiring(n, "unit", "NH3", {2030: 0, 2040: 0.2}, retrofit={"cost": 5, **YEARLY})
    assert solve(n) == near(3000 + 80 * 30 + 40 + 20 * 5)
    assert sizes(n, "unit co-firing") == near([0, 20])


@pytest.mark.parametrize("rule", ["pypsa", "hourly"])
def test_ramps_apply_to_the_sum(rule):
    n = plant([0.0, 100.0], **({"ramp_limit_up": 0.2} if rule == "pypsa" else {}))
    h2.add_cofiring(n, "unit", "NH3", 0.5)
    if rule == "hourly":
        h2.add_ramp_limit(n, "unit", up=0.2)
    assert solve(n) == near(10 * 30 + 20 + 80 * 1000)


def test_a_committed_unit_that_is_off_burns_nothing():
    n = plant([10.0, 60.0], committable=True, p_min_pu=0.5)
    h2.add_cofiring(n, "unit", "NH3")
    assert solve(n) == near(10 * 1000 + 120)
    assert fired(n) == near([0, 60])


@pytest.mark.parametrize("method", ["direct", "pypsa"])
@pytest.mark.parametrize("pathway_first", [True, False])
def test_every_vintage_may_burn_it(pathway_first, method):
    n = plant(150.0, periods=[2030, 2040], p_min_pu=0.2)
    steps = [
        lambda: h2.add_cofiring(n, "unit", "NH3", 0.2),
        lambda: h2.add_pathway(n, "unit", cost=4, **YEARLY),
    ]
    for step in reversed(steps) if pathway_first else steps:
        step()
    assert solve(n, method) == near(2 * (120 * 30 + 60 + 50 * 4 + 0))


def test_a_unit_past_its_life_burns_nothing():
    n = plant(100.0, periods=[2030, 2040], build_year=2010, lifetime=25)
    h2.add_cofiring(n, "unit", "NH3")
    solve(n)
    assert fired(n) == near([100, 0])


def test_a_twin_that_is_not_converted_stays_apart():
    n = plant(200.0, periods=[2030, 2040])
    supply(n, "twin", 30, 100, carrier="coal", efficiency=0.5, build_year=2040)
    h2.add_cofiring(n, "unit", "NH3")
    solve(n)
    assert fired(n) == near([100, 100])


def test_the_burner_follows_an_edit_of_the_unit():
    n = plant(100.0)
    h2.add_cofiring(n, "unit", "NH3")
    n.c.generators.static.loc["unit", "efficiency"] = 0.25
    with pytest.raises(h2.InputError, match="no longer follows"):
        solve(n, "pypsa")
    assert solve(n) == near(400)
    assert n.c.links.static.at["unit co-firing", "efficiency"] == 0.25
