from contextlib import contextmanager, nullcontext
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from solvers.examples import INF, island, oracle, problem, random_problem

from pypsa_h2nh3.solvers import fast
from pypsa_h2nh3.solvers.barrier import ordering, path, symbolic, teams
from pypsa_h2nh3.solvers.barrier.factor import Factor
from pypsa_h2nh3.solvers.barrier.solver import Barrier
from pypsa_h2nh3.solvers.check import dual_bound
from pypsa_h2nh3.solvers.problem import SolverSettings
from pypsa_h2nh3.solvers.solve import Solver

SEEDS = st.integers(0, 2**32 - 1)


@pytest.fixture(autouse=True, scope="module")
def at_any_size():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fast, "OWN_FROM", 0)
        yield


def alone(model, deadline=INF):
    """The method's first answer, with no presolve, check or other solver."""
    return next(Barrier(model, fast.OWN.geometric).solve(model.cost, fast.OWN, 1e-9, deadline, model.offset))


def checked(model):
    return fast.FastPath(model, {}).solve(model.cost, 1e-7, 1e-4, INF)


@contextmanager
def in_teams():
    """Small problems are then shared out as large ones are."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(teams, "SHARED_FROM", 0)
        patch.setattr(teams, "_SLICE", 100)
        yield


@settings(max_examples=60)
@given(SEEDS, st.sampled_from([0.01, 0.05, 0.6]), st.sampled_from([nullcontext, in_teams]))
def test_the_factor_solves_as_a_dense_solver_does(seed, density, sharing):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, 120, 2)
    matrix = sparse.random_array((height, width), density=density, format="csr", rng=rng)
    entries, size = matrix.tocoo(), height + width
    graph = sparse.coo_array((entries.data, (width + entries.row, entries.col)), (size, size))
    analysis = symbolic.analyse(graph, ordering.order(matrix, rng.random(height) < 0.5))
    with sharing():
        shares = teams.share(analysis)
    factor, order = Factor(analysis, shares, map), analysis.order
    found, product, whole = shares.vector(), shares.vector(), (graph + graph.T).toarray()
    for _ in range(2):  # the second finds the workspace as the first left it
        diagonal = np.repeat([1, -1], [width, height]) * rng.uniform(0.1, 10, size)
        side = rng.normal(size=size)
        factor.update(diagonal[order])
        found[:size], product[:size] = side[order], 0.0
        factor.multiply(found, product)
        assert product[:size] == pytest.approx((whole @ side)[order], abs=1e-8)
        factor.solve(found)
        expected = np.linalg.solve(whole + np.diag(diagonal), side)
        assert found[:size] == pytest.approx(expected[order], abs=1e-8)


def test_any_number_of_threads_gives_the_same_answer_to_the_last_bit():
    model = island(700, emissions=5000)[0]
    with in_teams():
        solvers = [Barrier(model, True, threads) for threads in (1, 2, 5)]
        found = [next(each.solve(model.cost, fast.OWN, 1e-9, INF, 0.0)) for each in solvers]
    assert len(solvers[0]._path._teams.fronts) >= 2
    assert model.value(found[0].primal) == pytest.approx(oracle(model)[1], rel=1e-6)
    for other in found[1:]:
        assert np.array_equal(other.primal, found[0].primal)
        assert np.array_equal(other.dual, found[0].dual)


def test_a_capacity_and_a_yearly_sum_are_eliminated_last():
    model, _ = island(700, emissions=5000)
    height, width = model.matrix.shape
    order = ordering.order(model.matrix, model.row_lower != model.row_upper)
    assert sorted(order) == list(range(width + height))
    assert set(order[-4:]) == {0, 1, 2, width + height - 2}


def test_every_kind_of_bound_and_row_by_hand():
    """10 MW from 6 at 2, then a plant at 5 with a least output of 1, and 2 to 3 exported at a price of 4."""
    rows = [(10, [1, 1, 1], 10), (-3, [0, 0, 1], -2)]
    model = problem([2, 5, 4], rows, lower=[0, 1, -INF], upper=[6, INF, INF])
    found = alone(model)
    assert found.verdict == "solved"
    assert found.primal == pytest.approx([6, 6, -2], abs=1e-6)
    assert found.dual == pytest.approx([5, -1], abs=1e-6)


@settings(max_examples=150)
@given(SEEDS, st.booleans(), st.booleans())
def test_no_verdict_contradicts_the_oracle(seed, feasible, bounded):
    model = random_problem(seed, feasible, bounded)
    (status, optimum), found = oracle(model), checked(model)
    if status == "optimal":
        assert found.status == "optimal"
        assert found.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5)
    else:
        assert found.status in ("failed", "infeasible" if status == "infeasible" else "feasible")


@pytest.mark.parametrize(("power", "money"), [(1, 1), (1e4, 1e3), (1e-2, 1e-2), (1e4, 1e-6), (1e-2, 1e6)])
def test_units_do_not_matter(power, money):
    found = checked(island(200, emissions=1000, power=power, money=money)[0])
    assert (found.status, found.solver) == ("optimal", "barrier")
    optimum = power * money * oracle(island(200, emissions=1000)[0])[1]
    assert found.objective == pytest.approx(optimum, rel=1e-6)


def test_a_remote_limit_spoils_neither_the_solve_nor_the_bound():
    model = island(200, most_wind=1e12)[0]
    found = checked(replace(model, upper=np.full_like(model.upper, 1e10)))
    assert (found.status, found.solver) == ("optimal", "barrier")
    assert found.bound == pytest.approx(oracle(island(200)[0])[1], rel=1e-6)


def test_an_infeasibility_that_presolve_misses_is_proved():
    found = checked(island(300, emissions=100, most_wind=200)[0])
    assert (found.status, found.solver) == ("infeasible", "barrier")


def test_prices_that_are_ruined_near_the_end_give_way_to_earlier_ones(monkeypatch):
    model, measure, late = island(200, emissions=1000)[0], path._Point.measure, []

    def ruining(point):
        total, primal, dual, rows, columns = measure(point)
        if total <= 1e-9 * abs(primal) and columns <= 1e-8:
            late.append(True)
        if len(late) > 1:
            point.p[: len(point._kind)][point._kind < 0] *= 2
            return [total, primal, 2 * dual, 0.0, 1.0]
        return [total, primal, dual, max(rows, 1e-7), columns]  # the plan is not yet good enough

    monkeypatch.setattr(path._Point, "measure", ruining)
    found = alone(model)
    assert (found.verdict, len(late)) == ("solved", 2)
    assert dual_bound(model, found.dual, found.primal) == pytest.approx(oracle(model)[1], rel=1e-6)


def test_it_stops_at_the_deadline():
    found = alone(island(48)[0], deadline=-INF)
    assert (found.verdict, found.iterations) == ("time_limit", 0)


def test_piqp_takes_over_from_a_factor_that_is_too_large(monkeypatch):
    monkeypatch.setattr(symbolic, "MOST_ENTRIES", 10)
    found = checked(island(48)[0])
    assert (found.status, found.solver) == ("optimal", "piqp")


def test_piqp_takes_over_from_a_wrong_answer(monkeypatch):
    solve = Barrier.solve
    monkeypatch.setattr(
        Barrier, "solve", lambda *args: (replace(each, primal=each.primal / 2) for each in solve(*args))
    )
    model, _ = island(48)
    found = checked(model)
    assert (found.status, found.solver) == ("optimal", "piqp")
    assert found.objective == pytest.approx(oracle(model)[1], rel=1e-6)


@pytest.mark.parametrize(
    ("chosen", "solver"),
    [
        (SolverSettings(), "barrier"),
        (SolverSettings("piqp"), "piqp"),
        (SolverSettings(options={"kkt_solver": "sparse_ldlt"}), "piqp"),
    ],
)
def test_naming_piqp_or_one_of_its_options_gets_piqp(chosen, solver):
    found = Solver(island(1300, emissions=5000)[0], chosen).solve()
    assert (found.status, found.solver) == ("optimal", solver)


@pytest.mark.parametrize("only_piqp", [False, True])
def test_a_rough_solve_gives_a_valid_bound_within_its_gap(only_piqp):
    model = island(200, emissions=1000, most_wind=1e4)[0]
    model = replace(model, upper=np.where(np.arange(len(model.cost)) < 3, 1e5, INF))
    optimum, (_, _, bound) = oracle(model)[1], fast.FastPath(model, {}, only_piqp).estimate(1e-3, INF)
    assert optimum * (1 - 2e-3) <= bound <= optimum
