"""A plan passes only while it keeps every rule and costs what it states."""

import pypsa
import pytest
from toy import YEARLY, near, network, solve, supply

import pypsa_h2nh3 as h2
from pypsa_h2nh3.network import upstream


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Vintages, early retirement, a cap, commitment and exclusive charging, through a file."""
    n = network([100.0, 40.0], hours=4380, periods=[2030, 2040])
    n.add("Generator", "coal", bus="grid", carrier="coal", marginal_cost=10, p_nom=100)
    h2.add_pathway(n, "coal", cost=1000, lifetime=40, fixed_om=0.1, retirement_cost=0, max_capacity=100)
    n.add("Generator", "wind", bus="grid", carrier="clean", p_max_pu=[0.5, 1.0] * 2)
    h2.add_pathway(n, "wind", cost=1e6, lifetime=20, fixed_om=0)
    supply(n, "peaker", 300, 50)
    h2.add_commitment(n, "peaker", unit_size=25, min_load=0.5, start_cost=100)
    h2.add_battery(n, "battery", "grid", cost=1e9, **YEARLY)
    h2.add_exclusive_charging(n, "battery")
    h2.add_carbon_cap(n, {2030: 400_000, 2040: 0})
    cost, path = solve(n), tmp_path_factory.mktemp("verify") / "plan.nc"
    n.export_to_netcdf(path, export_standard_types=True)
    assert h2.retirements(n).drop(columns="unit").to_numpy().sum() > 0
    return path, cost


def test_a_plan_holds(stored):
    verdict = h2.verify(pypsa.Network(stored[0]))
    assert (verdict.ok, verdict.faults, verdict.total_cost) == (True, (), near(stored[1]))
    assert verdict
    assert "as stated" in str(verdict)


def test_a_false_cost_is_found(stored):
    n = pypsa.Network(stored[0])
    upstream.set_objective(n, 0.99 * n.objective, n.objective_constant)
    verdict = h2.verify(n)
    assert (verdict.ok, verdict.total_cost) == (False, near(stored[1]))
    assert not verdict
    assert "but states" in verdict.faults[0]


def test_each_broken_rule_is_named(stored):
    n = pypsa.Network(stored[0])
    emitted = h2.emissions(n).iloc[0]
    n.c.global_constraints.static.loc["carbon cap 2030", "constant"] = emitted - 1000
    n.c.generators.dynamic["p"].loc[(2040, 1), "peaker"] = 5.0
    n.c.generators.dynamic["p"].loc[(2030, 0), "wind 2040"] = 1.0
    text = str(h2.verify(n))
    assert "The carbon cap 'carbon cap 2030' is broken by 1,000 t." in text
    assert "The balance of bus 'grid' is broken by 5 MW at snapshot 1 in 2040, and 1 more time." in text
    assert "'peaker'" in text
    assert "Generator 'wind 2040' runs above its own size, or outside its life." in text


def test_a_plan_from_plain_pypsa_that_dropped_our_rules():
    n = network(100.0)
    supply(n, "coal", 10, carrier="coal")
    supply(n, "clean", 50)
    with pytest.raises(h2.InputError, match="holds no plan"):
        h2.verify(n)
    h2.add_carbon_cap(n, 40)
    n.optimize(include_objective_constant=True, log_to_console=False)
    assert h2.verify(n).faults == ("The carbon cap 'carbon cap' is broken by 60 t.",)


def test_losses_and_a_status_that_the_file_leaves_out(tmp_path):
    n = pypsa.Network(snapshots=range(2))
    n.add("Carrier", ["AC", "clean"])
    n.add("Bus", ["a", "b", "c"], v_nom=110)
    n.add("Line", "line", bus0="a", bus1="b", x=1, r=5, s_nom=200)
    n.add("Link", "unit", bus0="b", bus1="c", p_nom=100, p_min_pu=0.2, committable=True)
    n.add("Load", "town", bus="c", p_set=[50.0, 80.0])
    supply(n, "power", 10, bus="a")
    solve(n, transmission_losses={"mode": "tangents", "segments": 3})
    n.export_to_netcdf(tmp_path / "plan.nc")
    assert n.c.generators.dynamic["p"]["power"].sum() > 131
    assert h2.verify(pypsa.Network(tmp_path / "plan.nc")).faults == ()
