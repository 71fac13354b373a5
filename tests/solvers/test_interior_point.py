from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from solvers.examples import INF, island, oracle, problem

from pypsa_h2nh3.solvers import interior_point
from pypsa_h2nh3.solvers.check import violation
from pypsa_h2nh3.solvers.cleaning import clean, mend
from pypsa_h2nh3.solvers.dense import mark_dense
from pypsa_h2nh3.solvers.infeasibility import is_contradiction, is_ray, suspects_conflict
from pypsa_h2nh3.solvers.interior_point import InteriorPoint
from pypsa_h2nh3.solvers.piqp_solver import Iterate, Piqp
from pypsa_h2nh3.solvers.problem import SolverSettings, relative_gap
from pypsa_h2nh3.solvers.solve import Solver

PIQP = SolverSettings("piqp")


@pytest.fixture
def runs(monkeypatch):
    """Every result of PIQP during the test."""
    results, solve = [], Piqp.solve

    def recorded(*args):
        results.append(solve(*args))
        return results[-1]

    monkeypatch.setattr(Piqp, "solve", recorded)
    return results


def test_long_lines_are_filled_with_zeros_up_to_what_the_ordering_calls_dense():
    matrix = island(1200, emissions=5000)[0].matrix
    matrix = sparse.vstack([matrix, sparse.eye_array(50_000, matrix.shape[1])], format="csr")
    dense = 10 * np.sqrt(sum(matrix.shape))
    marked, hessian = mark_dense(matrix, sparse.csc_array((matrix.shape[1],) * 2))
    assert (marked != matrix).nnz == hessian.count_nonzero() == 0
    in_rows = np.diff(marked.indptr)
    in_columns = np.bincount(np.concatenate([marked.indices, *hessian.tocoo().coords]))
    assert np.diff(matrix.indptr).max() < dense
    assert in_rows[in_rows > 20].min() > dense
    assert in_columns[:3].min() > dense
    assert in_columns[3:].max() < 20


def test_a_remote_limit_spoils_neither_the_solve_nor_the_bound():
    model = island(200, most_wind=1e12)[0]
    solution = Solver(replace(model, upper=np.full_like(model.upper, 1e10)), PIQP).solve()
    assert (solution.status, solution.solver) == ("optimal", "piqp")
    assert solution.bound == pytest.approx(oracle(island(200)[0])[1], rel=1e-6)


@pytest.mark.parametrize(("power", "money"), [(1, 1), (1e4, 1e3), (1e-2, 1e-2), (1e4, 1e-6), (1e-2, 1e6)])
def test_units_do_not_matter(power, money):
    model, _ = island(200, emissions=1000, power=power, money=money)
    solution = Solver(model, PIQP).solve()
    assert (solution.status, solution.solver) == ("optimal", "piqp")
    optimum = power * money * oracle(island(200, emissions=1000)[0])[1]
    assert solution.objective == pytest.approx(optimum, rel=1e-6)


def test_a_long_model_matches_highs_and_builds_exactly_none_of_what_is_too_dear():
    model, _ = island(1100, emissions=5000)
    solution = Solver(model, PIQP).solve()
    assert (solution.status, solution.solver) == ("optimal", "piqp")
    assert solution.objective == pytest.approx(oracle(model)[1], rel=1e-6)
    assert solution.primal[2] == 0
    assert not solution.primal[3:].reshape(6, -1)[2].any()


def test_a_loose_tolerance_saves_iterations_and_still_brackets_the_optimum(runs):
    model, _ = island(400, emissions=2000)
    solver = Solver(model, PIQP)
    tight, loose = solver.solve(tolerance=1e-10), solver.solve(tolerance=1e-2)
    assert loose.status == "optimal"
    assert loose.bound <= tight.bound <= tight.objective <= loose.objective
    assert relative_gap(loose.objective, loose.bound) <= 1e-2
    assert runs[1].iterations < runs[0].iterations


def test_a_wrong_answer_is_tried_again_in_another_way(monkeypatch):
    solve, spoils = Piqp.solve, iter([0.5, 1.0, 1.0])

    def spoilt(*args):
        iterate = solve(*args)
        return replace(iterate, primal=next(spoils) * iterate.primal)

    monkeypatch.setattr(Piqp, "solve", spoilt)
    model, _ = island(48)
    solution = Solver(model, PIQP).solve()
    assert (solution.status, solution.solver) == ("optimal", "piqp")
    assert solution.objective == pytest.approx(oracle(model)[1], rel=1e-6)


@pytest.mark.parametrize("verdict", ["solved", "primal_infeasible", "dual_infeasible"])
@pytest.mark.parametrize("value", [1.0, np.nan])
def test_piqp_is_never_taken_at_its_word(monkeypatch, verdict, value):
    solve = Piqp.solve

    def lying(*args):
        iterate = solve(*args)
        return Iterate(verdict, np.full_like(iterate.primal, value), np.full_like(iterate.dual, value), 1)

    monkeypatch.setattr(Piqp, "solve", lying)
    model, _ = island(48)
    solution = Solver(model, PIQP).solve()
    assert (solution.status, solution.solver) == ("optimal", "highs")
    assert solution.objective == pytest.approx(oracle(model)[1])


def test_an_infeasibility_that_presolve_misses_is_proved_without_a_retry(runs):
    model = island(300, emissions=100, most_wind=200)[0]
    assert InteriorPoint(model, {}).solve(model.cost, 1e-7, 1e-4, INF).status == "infeasible"
    assert len(runs) <= 2


@pytest.mark.parametrize(
    ("rows", "prices", "infeasible"),
    [
        ([(3, [1, -1], INF), (-INF, [1, -1], 2)], [1, -1], True),
        ([(2, [1, -1], INF), (-INF, [1, -1], 2)], [1, -1], False),
        ([(3, [1, -1], INF), (-INF, [1, -1.001], 2)], [1, -1], False),
        ([(1, [1e-8, -1], INF)], [1], False),
    ],
)
def test_only_a_true_contradiction_proves_infeasibility(rows, prices, infeasible):
    model, prices = problem([0, 0], rows), 1e9 * np.array(prices)
    assert is_contradiction(model, prices) == infeasible
    assert suspects_conflict(model, prices, INF) == infeasible


def test_cleaning_keeps_a_small_flow_that_a_balance_needs():
    model = problem([1, 1, 1], [(1e-4, [1, 0, 0], 1e-4), (5e3, [0, 1, 1], 5e3)], upper=1e4)
    cleaned = clean(model, np.array([1e-4, 5e3 - 1e-7, 1e-7]))
    assert cleaned.tolist() == [1e-4, 5e3 - 1e-7, 0]


def test_cleaning_trims_costless_capacities_that_share_a_row():
    model = problem([0, 0, 1], [(-INF, [-1, -1, 1], 0), (4, [0, 0, 1], 4)])
    cleaned = clean(model, np.array([100.0, 100.0, 4.0]))
    assert cleaned.tolist() == [2, 2, 4]
    assert violation(model, cleaned) == 0


def test_a_rounding_error_moves_from_a_small_balance_to_the_row_of_a_large_stock():
    model = problem([0, 0], [(1e9, [1, 1], 1e9), *[(0.01, [0, 1], 0.01)] * 2])
    level = 1e9 - 0.01 + 2e-7
    assert violation(model, plan := np.array([level, 1e9 - level])) > 1e-6
    assert mend(model, plan).tolist() == [level, pytest.approx(0.01, rel=1e-12)]
    assert mend(model, np.array([1e9, 0.0])).tolist() == [1e9, 0]  # a real shortage stays where it is


@pytest.mark.parametrize(
    ("rows", "direction", "endless"),
    [
        ([(-INF, [1, -1], 5)], [1e9, 1e9 - 5], True),
        ([(-INF, [1, -1], 5), (-INF, [0, 1], 1e12)], [1e9, 1e9], False),
        ([(-INF, [1, 0], 5)], [5, 1e15], False),
        ([(-INF, [1, -1e6], 0), (-INF, [0, 1], 1)], [1e6, 1], False),
    ],
)
def test_only_a_true_ray_proves_unboundedness(rows, direction, endless):
    assert is_ray(problem([-1, 0], rows), np.array(direction)) == endless


def test_a_free_capacity_far_above_its_use_does_not_void_the_bound():
    model = problem([5, 0], [(10, [1, 0], 10), (-INF, [1, -1], 0)])
    found = interior_point._checked(model, np.array([10, 1e8]), np.array([5, -1e-4]), 1e-7, 1e-4)
    assert (found.status, found.bound, found.dual.tolist()) == ("optimal", 50, [5, 0])
