from dataclasses import replace

import numpy as np
import pytest
from solvers.examples import INF, island, merit_order, oracle, problem

from pypsa_h2nh3.solvers import splitting
from pypsa_h2nh3.solvers.check import violation
from pypsa_h2nh3.solvers.cleaning import clean
from pypsa_h2nh3.solvers.fast import FastPath
from pypsa_h2nh3.solvers.infeasibility import proves_infeasible
from pypsa_h2nh3.solvers.interior import Interior, Iterate
from pypsa_h2nh3.solvers.problem import SolverSettings, relative_gap
from pypsa_h2nh3.solvers.solve import Solver

PIQP = SolverSettings("piqp")


@pytest.fixture
def runs(monkeypatch):
    """Every result of PIQP during the test."""
    results, solve = [], Interior.solve

    def recorded(*args):
        results.append(solve(*args))
        return results[-1]

    monkeypatch.setattr(Interior, "solve", recorded)
    return results


@pytest.mark.parametrize("hinted", [True, False])
def test_splitting_shortens_every_line_and_keeps_the_optimum(monkeypatch, hinted):
    monkeypatch.setattr(splitting, "DENSE", 40)
    monkeypatch.setattr(splitting, "PIECE", 12)
    model, hour = island(96, emissions=500)
    split = splitting.split_dense(model, hour if hinted else np.full_like(hour, -1))
    assert np.diff(split.matrix.indptr).max() <= 40
    assert np.bincount(split.matrix.indices).max() <= 40
    assert oracle(split)[1] == pytest.approx(oracle(model)[1], rel=1e-9)


@pytest.mark.parametrize(("power", "money"), [(1, 1), (1e4, 1e3), (1e-2, 1e-2), (1e4, 1e-6), (1e-2, 1e6)])
def test_units_do_not_matter(power, money):
    model, hour = island(200, emissions=1000, power=power, money=money)
    solution = Solver(model, PIQP, hour).solve()
    assert (solution.status, solution.solver) == ("optimal", "piqp")
    optimum = power * money * oracle(island(200, emissions=1000)[0])[1]
    assert solution.objective == pytest.approx(optimum, rel=1e-6)


def test_a_long_model_matches_highs_and_builds_exactly_none_of_what_is_too_dear():
    model, hour = island(1100, emissions=5000)
    solution = Solver(model, PIQP, hour).solve()
    assert (solution.status, solution.solver) == ("optimal", "piqp")
    assert solution.objective == pytest.approx(oracle(model)[1], rel=1e-6)
    assert solution.primal[2] == 0
    assert not solution.primal[3:].reshape(6, -1)[2].any()


def test_a_loose_tolerance_saves_iterations_and_still_brackets_the_optimum(runs):
    model, hour = island(400, emissions=2000)
    solver = Solver(model, PIQP, hour)
    tight, loose = solver.solve(), solver.solve(tolerance=1e-2)
    assert loose.status == "optimal"
    assert loose.bound <= tight.bound <= tight.objective <= loose.objective
    assert relative_gap(loose.objective, loose.bound) <= 1e-2
    assert runs[1].iterations < runs[0].iterations


def test_a_wrong_answer_is_tried_again_in_another_way(monkeypatch):
    solve, spoils = Interior.solve, iter([0.5, 1.0])

    def spoilt(*args):
        iterate = solve(*args)
        return replace(iterate, primal=next(spoils) * iterate.primal)

    monkeypatch.setattr(Interior, "solve", spoilt)
    model, hour = island(48)
    solution = Solver(model, PIQP, hour).solve()
    assert (solution.status, solution.solver) == ("optimal", "piqp")
    assert solution.objective == pytest.approx(oracle(model)[1], rel=1e-6)


@pytest.mark.parametrize("verdict", ["solved", "primal_infeasible", "dual_infeasible"])
@pytest.mark.parametrize("value", [1.0, np.nan])
def test_piqp_is_never_taken_at_its_word(monkeypatch, verdict, value):
    solve = Interior.solve

    def lying(*args):
        iterate = solve(*args)
        return Iterate(verdict, np.full_like(iterate.primal, value), np.full_like(iterate.dual, value), 1)

    monkeypatch.setattr(Interior, "solve", lying)
    model, hour = island(48)
    solution = Solver(model, PIQP, hour).solve()
    assert (solution.status, solution.solver) == ("optimal", "highs")
    assert solution.objective == pytest.approx(oracle(model)[1])


def test_an_infeasibility_that_presolve_misses_is_proved_after_one_run(runs):
    model, hour = island(300, emissions=100, most_wind=200)
    assert FastPath(model, hour, {}).solve(model.cost, 1e-7, 1e-4, INF).status == "infeasible"
    assert len(runs) == 1


def test_suspect_rows_that_can_be_met_prove_nothing():
    assert not proves_infeasible(merit_order(), np.array([1e9, -1e9, 0, 0]), INF)


def test_cleaning_keeps_a_small_flow_that_a_balance_needs():
    model = problem([1, 1, 1], [(1e-4, [1, 0, 0], 1e-4), (5e3, [0, 1, 1], 5e3)], upper=1e4)
    cleaned = clean(model, np.array([1e-4, 5e3 - 1e-7, 1e-7]))
    assert cleaned.tolist() == [1e-4, 5e3 - 1e-7, 0]


def test_cleaning_trims_costless_capacities_that_share_a_row():
    model = problem([0, 0, 1], [(-INF, [-1, -1, 1], 0), (4, [0, 0, 1], 4)])
    cleaned = clean(model, np.array([100.0, 100.0, 4.0]))
    assert cleaned.tolist() == [2, 2, 4]
    assert violation(model, cleaned) == 0
