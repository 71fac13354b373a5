"""`optimize` as a user meets it."""

import logging
import subprocess
import sys

import linopy
import numpy as np
import pytest
from toy import case_a, flow, inputs, near, network, solve, supply

import pypsa_h2nh3 as h2


def test_the_lines_of_the_readme_work_with_defaults():
    n = network([80.0, 100.0, 60.0], periods=[2030, 2040], hours=2920, rate=0.07)
    n.snapshot_weightings["stores"] = 8.0
    n.add(
        "Generator", "wind", bus="grid", p_nom_extendable=True, capital_cost=1e5, p_max_pu=[0.8, 0, 0.4] * 2
    )
    supply(n, "coal 1", 30, 100, carrier="coal")
    h2.add_hydrogen(n, "site H2", bus="grid")
    h2.add_ammonia(n, "site NH3", bus="grid", hydrogen_bus="site H2")
    h2.add_cofiring(n, "coal 1", ammonia_bus="site NH3", max_share=0.2)
    h2.add_carbon_cap(n, {2030: 5e6, 2040: 0})
    h2.add_carbon_budget(n, 6e7)
    result = h2.optimize(n)
    assert (result.status, result.has_plan) == ("optimal", True)
    assert result.lower_bound <= result.objective == n.objective
    assert result.gap <= 1e-4
    assert h2.emissions(n)[2040] == near(0)
    assert -flow(n, "Link", "p1", "site H2 fuel cell")[4] == near(100)
    balance = n.statistics.energy_balance().groupby(level="bus_carrier").sum()
    assert np.abs(balance.to_numpy()).max() < 1e-2


@pytest.mark.parametrize("method", ["direct", "piqp", "dantzig-wolfe"])
def test_prices_land_in_the_network_and_the_history_brackets_the_optimum(method):
    n = case_a()
    h2.add_carbon_budget(n, 1500)
    options = {"solver": "piqp"} if method == "piqp" else {"method": method}
    result = h2.optimize(n, gap=1e-7, **options)
    assert n.c.buses.dynamic["marginal_price"]["grid"].iloc[1] == near(50)
    assert result.iterations == len(result.history) >= 1
    assert (result.history["lower_bound"] <= 23_000.01).all()
    assert (result.history["upper_bound"] >= 22_999.99).all()


def test_modelling_options_pass_through():
    n = network([30.0, 100.0])
    supply(n, "unit", 10, 100, committable=True, p_min_pu=0.5)
    supply(n, "backup", 50)
    assert solve(n) == near(1500 + 1000)
    assert solve(n, linearized_unit_commitment=True) == near(1300)
    assert solve(n, snapshots=[1]) == near(1000)


def test_the_objective_constant_can_be_left_out():
    n = network(100.0)
    n.add("Generator", "old", bus="grid", p_nom=60, p_nom_extendable=True, capital_cost=7)
    result = h2.optimize(n, include_objective_constant=False)
    assert (result.objective, result.total_cost, n.objective_constant) == near((700, 700, 0))


def test_a_users_function_may_call_ours_and_name_its_own_network():
    n = case_a()
    h2.add_carbon_cap(n, 50)

    def rows(network, snapshots):
        h2.extra_functionality(network, snapshots)
        n.model.add_constraints(n.model["Generator-p"].sel(name="coal").sum() <= 60, name="mine")

    assert solve(n, extra_functionality=rows) == near(8 * 3000 + 5 * 4600)
    assert n.model.constraints["mine"].dual.item() == near(-200)


def test_an_error_leaves_the_last_plan_as_it_was():
    n = case_a()
    solve(n)
    before, dispatch = inputs(n), n.c.generators.dynamic["p"].copy()
    with pytest.raises(ZeroDivisionError):
        h2.optimize(n, extra_functionality=lambda *_: 1 / 0)
    assert inputs(n) == before
    assert n.c.generators.dynamic["p"].equals(dispatch)
    assert n.objective == near(13_000)


def test_nan_in_a_profile_is_refused():
    n = network([1.0, 1.0])
    supply(n, "wind", 1, p_max_pu=[0.5, np.nan])
    n.c.loads.dynamic["p_set"].iloc[0, 0] = np.nan
    with pytest.raises(
        h2.InputError, match=r"(?s)'wind': p_max_pu is NaN in 1 snapshots, first at 1.*'demand': p_set"
    ):
        h2.optimize(n)


def test_an_unknown_bus_is_refused():
    n = case_a()
    n.c.generators.static.loc["coal", "bus"] = "nowhere"
    with pytest.raises(h2.InputError, match="(?s)not defined.*coal"):
        h2.optimize(n)


def test_rules_that_lost_their_record_are_refused():
    n = case_a()
    h2.add_hydrogen(n, "H2", "grid")
    n.meta, n.c.global_constraints.static = {}, n.global_constraints.drop(columns="h2nh3_meta")  # as released
    with pytest.raises(h2.InputError, match="n.meta is gone. Carry it over"):
        h2.optimize(n)


def test_a_later_format_is_refused():
    n = case_a()
    n.meta["h2nh3"]["format"] = 2
    with pytest.raises(h2.InputError, match="format 2 is not known"):
        h2.optimize(n)


def test_pypsas_own_optimize_must_be_told_of_the_periods():
    n = case_a()
    with pytest.raises(h2.InputError, match="multi_investment_periods=True"):
        n.optimize(extra_functionality=h2.extra_functionality, include_objective_constant=True)


@pytest.mark.skipif("scip" not in linopy.available_solvers, reason="SCIP is not installed")
def test_another_of_linopys_solvers_takes_the_whole_model():
    n = case_a()
    h2.add_pathway(n, "coal", retirement_cost=0)
    h2.add_carbon_budget(n, 1500)
    result = h2.optimize(n, solver="scip")
    assert (result.status, result.solver, result.total_cost) == ("optimal", "scip", near(23_000))
    n.c.loads.static.loc["demand", "p_set"] = 500.0
    assert h2.optimize(n, solver="scip").status == "infeasible"


def test_a_piecewise_curve_has_pypsas_optimum():
    def curved():
        n = network([30.0, 80.0])
        supply(n, "unit", {0.0: 0.0, 0.5: 30.0, 1.0: 10.0}, 100)
        supply(n, "backup", 25)
        return n

    assert solve(curved()) == near(solve(curved(), "pypsa"))


@pytest.mark.thorough
def test_linopys_coming_semantics_give_the_same_plan():
    with linopy.options as options:
        options(semantics="v1")
        n = h2.build_case("longdong", {"stages": 2, "hours": 24})
        flat = solve(n)
    assert solve(n) == near(flat)


@pytest.mark.thorough
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import pypsa_h2nh3 as h2\n"
        "print('started')\n"
        "n = h2.build_case('longdong', {'stages': 2, 'hours': 24, 'case': 1})\n"
        "print(h2.optimize(n, method='dantzig-wolfe').status)\n"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert run.stdout.split() == ["started", "optimal"], run.stderr
    assert "distributed" not in run.stderr


def test_crossed_limits_are_named_as_the_cause_of_infeasibility():
    n = case_a()
    n.add("Generator", "odd", bus="grid", p_nom_extendable=True, p_nom_min=9, p_nom_max=5)
    result = h2.optimize(n)
    assert (result.status, "'odd' has p_nom_min above p_nom_max" in result.message) == ("infeasible", True)


def test_importing_the_package_does_not_import_pypsa():
    script = "import sys, pypsa_h2nh3.cli; assert 'pypsa' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(h2, name).__doc__ for name in h2.__all__)


def test_a_gap_may_be_a_percentage_and_a_bare_one_that_looks_like_it_gets_a_warning():
    n = case_a()
    h2.optimize(n, gap="50 %")
    assert n.meta["h2nh3"]["result"]["options"]["gap"] == 0.5
    with pytest.warns(h2.ModelWarning, match='gap: 0.5 is 50%.*write "0.5 %" or 0.005'):
        h2.optimize(n, gap=0.5)
    with pytest.raises(h2.InputError, match="gap: must not be negative"):
        h2.optimize(n, gap="-1 %")


@pytest.mark.thorough
def test_a_local_cluster_logs_no_error_as_it_closes(monkeypatch):
    from distributed import Worker

    from pypsa_h2nh3.executor.cluster import local_client

    logger, heard, close = logging.getLogger("distributed.worker"), [], Worker.close

    def closing(self, *arguments, **options):
        heard.append(logger.isEnabledFor(logging.ERROR))
        return close(self, *arguments, **options)

    monkeypatch.setattr(Worker, "close", closing)
    with local_client(1):
        assert logger.isEnabledFor(logging.ERROR)
    assert heard and not any(heard)
