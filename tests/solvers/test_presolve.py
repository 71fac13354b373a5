from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from solvers.examples import INF, merit_order, oracle, problem, random_problem

from pypsa_h2nh3.solvers.check import certify
from pypsa_h2nh3.solvers.highs import Highs
from pypsa_h2nh3.solvers.presolve import Presolved


def through(presolved, model):
    """Solve the reduced problem with HiGHS, and check what comes back in the original."""
    reduced = presolved.reduced
    x = y = np.zeros(0)
    if reduced.cost.size:
        found = Highs(reduced, {}).solve(presolved.cost(model.cost), 1e-6)
        x, y = found.primal, found.dual
    primal = presolved.primal(x)
    return certify(model, primal, presolved.dual(y, model.cost, primal), 1e-6)


def test_limits_become_bounds_and_get_their_prices_back():
    presolved = Presolved(merit_order())
    assert presolved.reduced.matrix.shape == (0, 1)
    solution = through(presolved, merit_order())
    assert solution.primal == pytest.approx([6, 4])
    assert solution.dual == pytest.approx([5, -3, 0, 0])


def test_a_cap_of_zero_is_priced_at_what_its_first_unit_saves():
    model = problem([2, 3, 9], [(10, [1, 1, 1], 10), (-INF, [1, 0.5, 0], 0)])
    presolved = Presolved(model)
    assert presolved.reduced.cost.size == 0
    assert through(presolved, model).dual == pytest.approx([9, -12])


def test_a_load_range_stated_twice_leaves_one_row():
    # Output within 20 % and 80 % of a capacity of at least 20: the minimum load sets it at 4.
    shares = [(0, [1, -0.2], INF), (0, [1, -0.1], INF), (-INF, [1, -0.8], 0), (-INF, [1, -1], 0)]
    model = problem([3, 1], [*shares, (20, [0, 1], INF), (-INF, [0, 1], 50), (0, [1, 0], INF)], lower=-INF)
    presolved = Presolved(model)
    assert presolved.reduced.matrix.shape == (1, 2)
    solution = through(presolved, model)
    assert solution.primal == pytest.approx([4, 20])
    assert solution.dual == pytest.approx([3, 0, 0, 0, 1.6, 0, 0])


def test_a_fixed_column_still_bends_the_cost_of_its_partner():
    model = problem([0, 0], [(3, [1, 0], 3)], lower=-INF, quadratic=[[2, 1], [1, 2]])
    solution = through(Presolved(model), model)
    assert solution.status == "optimal"
    assert solution.primal == pytest.approx([3, -1.5], abs=1e-6)


@pytest.mark.parametrize(
    "rows", [[(2, [1, 0], INF), (-INF, [1, 0], 1)], [(-INF, [1, 1], -1)], [(1, [0, 0], 2)]]
)
def test_contradictions_are_noticed(rows):
    assert Presolved(problem([1, 1], rows)).conflict > 1e-4


def test_the_given_problem_is_left_alone():
    model, twin = random_problem(3), random_problem(3)
    Presolved(model)
    assert (model.matrix != twin.matrix).nnz == 0
    for name in ("cost", "row_lower", "row_upper", "lower", "upper"):
        assert np.array_equal(getattr(model, name), getattr(twin, name))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, 10**6))
def test_one_presolve_gives_optimal_plans_and_duals_for_every_cost(seed):
    first = random_problem(seed)
    presolved = Presolved(first)
    assert presolved.conflict < 1e-9
    boxed = np.isfinite(first.lower) & np.isfinite(first.upper)
    for model in (first, replace(first, cost=2 * first.cost - 5 * boxed)):
        solution = through(presolved, model)
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(oracle(model)[1], abs=1e-6)
