from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from solvers.examples import INF, island, merit_order, oracle, problem, random_problem

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.solvers.check import dual_bound, is_feasible
from pypsa_h2nh3.solvers.problem import SolverSettings
from pypsa_h2nh3.solvers.solve import Solver

every_solver = pytest.mark.parametrize("solver", ["auto", "highs", "piqp"])


def solve(model, solver="auto", **options):
    return Solver(model, SolverSettings(solver, options=options)).solve()


@every_solver
def test_plan_prices_and_bound_of_a_merit_order(solver):
    solution = solve(replace(merit_order(), offset=100.0), solver)
    assert solution.status == "optimal"
    assert (solution.objective, solution.bound) == pytest.approx((132, 132))
    assert solution.primal == pytest.approx([6, 4])
    assert solution.dual == pytest.approx([5, -3, 0, 0], abs=1e-6)


@every_solver
def test_one_solver_serves_one_cost_after_another(solver):
    warm = Solver(merit_order(), SolverSettings(solver))
    costs = [np.array([7.0, 5.0]), np.zeros(2), np.array([-1.0, 1.0]), None]
    assert [warm.solve(cost).objective for cost in costs] == pytest.approx([50, 0, -2, 32])


@every_solver
def test_quadratic_costs_meet_at_equal_marginal_cost(solver):
    solution = solve(problem([0, 0], [(9, [1, 1], 9)], quadratic=[[2, 0], [0, 4]]), solver)
    assert solution.status == "optimal"
    assert solution.primal == pytest.approx([6, 3], rel=1e-5)
    assert solution.dual == pytest.approx([12], rel=1e-5)


@every_solver
@pytest.mark.parametrize(
    ("model", "status", "objective"),
    [
        (problem([], offset=3.0), "optimal", 3),
        (problem([], [(-1, [], 1)]), "optimal", 0),
        (problem([], [(1, [], 2)]), "infeasible", INF),
        (problem([1, -1], upper=2), "optimal", -2),
        (problem([-1]), "unbounded", INF),
        (problem([1, 1], [(-INF, [1, 1], INF)], lower=1), "optimal", 2),
        (problem([1], [(INF, [1], INF)]), "infeasible", INF),
        (problem([1], lower=2, upper=1), "infeasible", INF),
        (problem([-1, 0, 0], [(1, [0, 1, -1], INF), (1, [0, -1, 1], INF)]), "infeasible", INF),
        (problem([0, -1], quadratic=[[1, 0], [0, 0]]), "unbounded", INF),
    ],
)
def test_odd_problems(solver, model, status, objective):
    solution = solve(model, solver)
    assert (solution.status, solution.objective) == (status, pytest.approx(objective))


def test_integers_are_priced_with_their_values_fixed():
    # A unit of 10 MW costs 15 to switch on and 2 to run, and the alternative costs 5.
    rows = [(8, [1, 1, 0], 8), (-INF, [1, 0, -10], 0)]
    solution = solve(problem([2, 5, 15], rows, integer=[False, False, True]))
    assert (solution.status, solution.objective, solution.bound) == ("optimal", 31, pytest.approx(31))
    assert solution.primal.tolist() == [8, 0, 1]
    assert solution.dual == pytest.approx([2, 0])


def test_integers_can_be_infeasible_or_unbounded():
    assert solve(problem([1], [(1, [2], 1)], integer=True)).status == "infeasible"
    assert solve(problem([-1, 0], [(0, [1, -2], 0)], integer=True)).status == "unbounded"


def test_auto_chooses_by_size_unless_a_highs_algorithm_is_named():
    large = island(1400)[0]
    assert solve(merit_order()).solver == "highs"
    assert solve(large).solver == "piqp"
    assert Solver(large, SolverSettings(options={"solver": "ipm"})).solve(time_limit=0).solver == "highs"


@every_solver
def test_no_time_gives_no_plan_and_spoils_no_later_solve(solver):
    warm = Solver(island(200)[0], SolverSettings(solver))
    hurried = warm.solve(time_limit=0)
    assert (hurried.status, hurried.primal) == ("time_limit", None)
    assert warm.solve(time_limit=600).status == "optimal"


def test_each_option_reaches_the_solver_that_knows_it():
    model = island(48)[0]
    assert solve(model, "piqp", max_iter=1).solver == "highs"
    assert solve(model, "highs", simplex_iteration_limit=1).status == "failed"
    assert solve(model, "auto", simplex_iteration_limit=1, kkt_solver="sparse_ldlt_cond").solver == "piqp"


@pytest.mark.parametrize(
    ("solver", "name", "value"),
    [
        ("auto", "no_such", 1),
        ("highs", "max_iter", 5),
        ("highs", "presolve", "perhaps"),
        ("highs", "time_limit", [1]),
        ("piqp", "tau", 7.0),
        ("piqp", "kkt_solver", "magic"),
        ("auto", "max_iter", "many"),
    ],
)
def test_a_bad_option_is_named(solver, name, value):
    with pytest.raises(InputError, match=name):
        Solver(merit_order(), SolverSettings(solver, options={name: value}))


@pytest.mark.parametrize(
    ("model", "solver", "words"),
    [
        (problem([1]), "cplex", "cplex"),
        (problem([1], integer=True), "piqp", "integers"),
        (problem([1], integer=True, quadratic=[[1]]), "auto", "quadratic costs together with integers"),
        (problem([1], quadratic=[[-1]]), "auto", "not convex"),
        (problem([1, 1], quadratic=[[1, 2], [2, 1]]), "auto", "not convex"),
        (problem([np.nan]), "auto", "cost is NaN"),
        (problem([1], [(0, [np.nan], 1)]), "auto", "coefficient"),
        (problem([1], upper=np.nan), "auto", "limit"),
    ],
)
def test_what_cannot_be_solved_is_refused(model, solver, words):
    with pytest.raises(InputError, match=words):
        solve(model, solver)


@pytest.mark.parametrize("solver", ["highs", "piqp"])
@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_random_problems_agree_with_the_oracle(solver, seed, feasible, bounded):
    model = random_problem(seed, feasible, bounded)
    status, optimum = oracle(model)
    solution = solve(model, solver)
    assert solution.status == status
    if status == "optimal":
        assert solution.solver == solver
        assert is_feasible(model, solution.primal)
        proved = dual_bound(model, solution.dual, solution.primal)
        assert (solution.objective, proved) == pytest.approx((optimum, optimum), rel=2e-6, abs=2e-6)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 10**6))
def test_no_plan_improves_on_the_tangent_at_a_quadratic_optimum(seed):
    model = random_problem(seed)
    model = replace(model, lower=np.maximum(model.lower, -20), upper=np.minimum(model.upper, 20))
    rng = np.random.default_rng(seed)
    root = rng.integers(-2, 3, (3, model.cost.size)) * (rng.random(model.cost.size) < 0.5)
    solution = solve(replace(model, quadratic=sparse.csc_array((root.T @ root).astype(float))))
    assert solution.status == "optimal"
    tangent = replace(model, cost=model.cost + root.T @ root @ solution.primal)
    assert tangent.value(solution.primal) == pytest.approx(oracle(tangent)[1], rel=1e-4, abs=1e-4)


def test_an_entry_that_highs_drops_by_default_still_counts():
    """As in a master problem, whose plans each use a sliver of a capacity that is not built."""
    rows = [(1, [0, 1, 0, 0], 1), (1, [0, 0, 1, 0], 1), (1, [0, 0, 0, 1], 1), (0, [1, *[-1e-9] * 3], INF)]
    found = Solver(problem([1, 1, 1, 1], rows), SolverSettings("highs")).solve()
    assert found.status == "optimal"
    assert found.primal[0] == pytest.approx(3e-9, rel=0.4)
