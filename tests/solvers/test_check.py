from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from solvers.examples import INF, merit_order, oracle, problem, random_problem

from pypsa_h2nh3.solvers.check import certify, dual_bound, is_feasible, violation
from pypsa_h2nh3.solvers.implied import with_implied_bounds

PLAN, PRICES = np.array([6.0, 4.0]), np.array([5.0, -3.0, 0.0, 0.0])


def test_the_optimum_and_its_prices_are_certified():
    solution = certify(merit_order(), PLAN, PRICES)
    assert (solution.status, solution.objective, solution.bound) == ("optimal", 32, 32)


def test_a_dearer_plan_is_only_feasible():
    solution = certify(merit_order(), np.array([5.0, 5.0]), PRICES)
    assert (solution.status, solution.objective, solution.bound) == ("feasible", 35, 32)
    assert certify(merit_order(), np.array([5.0, 5.0]), PRICES, gap=0.1).status == "optimal"


@pytest.mark.parametrize("plan", [[7, 3], [6, 3.999], [np.nan, 4], [6]])
def test_a_broken_plan_is_withheld(plan):
    solution = certify(merit_order(), np.array(plan, dtype=float), PRICES)
    assert solution.status == "failed"
    assert solution.primal is None


def test_a_plan_without_duals_needs_another_bound():
    assert certify(merit_order(), PLAN, None).status == "feasible"
    assert certify(merit_order(), PLAN, None, bound=31.9999).status == "optimal"


def test_a_plan_far_below_its_bound_is_not_optimal():
    model = problem([1e9], [(1, [1], INF)], offset=-1e9)
    assert certify(model, np.array([1 - 1e-7]), np.array([1e9])).status == "feasible"


def test_a_breach_is_relative_to_the_size_of_the_row():
    balance = problem([0, 0], [(0, [1, -1], 0)])
    assert is_feasible(balance, np.array([1e7, 1e7 + 1]))
    assert violation(balance, np.array([1.0, 3.0])) == 0.5


def test_bounds_and_integrality_count():
    assert violation(problem([1], upper=1), np.array([2.0])) == 0.5
    assert violation(problem([1], integer=True), np.array([2.25])) == 0.25


def test_a_reduced_cost_towards_an_absent_bound_proves_nothing():
    assert dual_bound(merit_order(), np.array([5.1, -3.1, 0, 0]), PLAN) == -INF


@pytest.mark.parametrize("strip", [1, 1000])
def test_implied_bounds_rescue_such_a_bound(strip, monkeypatch):
    monkeypatch.setattr("pypsa_h2nh3.solvers.implied._STRIP", strip)
    boxed = with_implied_bounds(merit_order())
    assert (boxed.lower.tolist(), boxed.upper.tolist()) == ([0, 4], [6, 10])
    assert dual_bound(boxed, np.array([5.1, -3.1, 0, 0]), PLAN) == pytest.approx(31.4)


@pytest.mark.parametrize("seed", range(30))
def test_implied_bounds_keep_the_optimum(seed, monkeypatch):
    monkeypatch.setattr("pypsa_h2nh3.solvers.implied._STRIP", [1, 3, 1000][seed % 3])
    model = random_problem(seed)
    boxed = with_implied_bounds(model)
    boxed = replace(boxed, lower=boxed.lower - 1e-9, upper=boxed.upper + 1e-9)
    assert oracle(boxed)[1] == pytest.approx(oracle(model)[1], abs=1e-5)


def test_a_rounding_error_towards_an_absent_bound_is_charged():
    error = 1e-7
    bound = dual_bound(merit_order(), PRICES + np.array([error, -error, 0, 0]), PLAN)
    assert bound == pytest.approx(32 - 4 * error, abs=1e-12)


def test_a_dual_on_an_absent_side_is_ignored():
    assert dual_bound(merit_order(), np.array([5.0, -3.0, -1.0, 0.0]), PLAN) == 32


def test_a_quadratic_cost_is_bounded_by_its_tangent():
    parabola = problem([-4], upper=10, quadratic=[[2]])  # least at 2, where it is -4
    assert dual_bound(parabola, np.zeros(0), np.array([2.0])) == -4
    assert dual_bound(parabola, np.zeros(0), np.array([3.0])) == -9


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(0, 10**6))
def test_any_duals_give_a_bound_below_the_optimum(seed):
    model = random_problem(seed)
    model = replace(model, lower=np.maximum(model.lower, -20), upper=np.minimum(model.upper, 20))
    rng = np.random.default_rng(seed)
    bound = dual_bound(model, rng.normal(size=model.row_lower.size), rng.normal(size=model.cost.size))
    assert -INF < bound <= oracle(model)[1] + 1e-9


@pytest.mark.parametrize("unit", [1e-6, 1e-3, 1, 1e3, 1e6])
@pytest.mark.parametrize("site", [6e-3, 6e-6])
def test_a_small_site_is_judged_on_its_own_scale_in_any_units(unit, site):
    """Two buses of 20 GW, and a site of 6 kW or 6 W that gets nine tenths of its load."""
    loads = unit * np.array([2e4, 2e4, site])
    model = problem([1, 1, 1], [(load, row, load) for load, row in zip(loads, np.eye(3), strict=True)])
    assert not is_feasible(model, loads * [1, 1, 0.9])
    assert violation(model, loads * [1, 1, 0.9]) == pytest.approx(0.1 * site / max(1e3 * site, 0.02))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_rounding_errors_of_an_unbuilt_plant_pass_in_any_units(unit):
    model = problem([1, 1, 1], [(100 * unit, [1, 1, 0], 100 * unit), (-INF, [0, 1, -1], 0)])
    assert is_feasible(model, unit * np.array([100, 1e-9, -1e-9]))
    assert not is_feasible(model, unit * np.array([100, 1e-6, 0]))
    assert not is_feasible(model, unit * np.array([100, -1e-6, 0]))
