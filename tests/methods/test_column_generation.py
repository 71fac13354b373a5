"""The algorithm, with its blocks in this process. `test_executor.py` runs it on Dask."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from methods.block_problems import Builder, Serial, carbon_budget, oracle, pathway, unstructured
from scipy import sparse

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.methods.column_generation import dantzig_wolfe, master
from pypsa_h2nh3.methods.run import solve
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.check import dual_bound, is_feasible
from pypsa_h2nh3.solvers.problem import SolverSettings

OPTIONS = Options("dantzig-wolfe", progress=False)
seeded = settings(derandomize=True, deadline=None, database=None)


@pytest.fixture(autouse=True, scope="module")
def _serial():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dantzig_wolfe, "open_executor", lambda builders, *_: nullcontext(Serial(builders)))
        yield


def assert_agrees_with_highs(problem, tags, options=OPTIONS):
    status, optimum = oracle(problem)
    outcome = solve(problem, tags, options)
    solution = outcome.solution
    assert solution.status == status, solution.message
    slack = 1e-6 * max(abs(optimum), 1) if status == "optimal" else 0
    for iteration in outcome.history:
        assert iteration.lower_bound - slack <= optimum <= iteration.upper_bound + slack
    if status == "optimal":
        assert is_feasible(problem, solution.primal)
        assert solution.objective == problem.value(solution.primal)
        assert solution.objective == pytest.approx(optimum, rel=1.01e-4, abs=1.01e-4)
        assert dual_bound(problem, solution.dual, solution.primal) >= solution.bound - 10 * slack
    else:
        assert solution.primal is None
    return outcome


def test_a_carbon_budget_by_hand():
    """Coal saves 32 per tonne of the budget in the first decade and 20 in the second, which gets the rest."""
    outcome = solve(*carbon_budget(), replace(OPTIONS, settings=SolverSettings(gap=1e-6)))
    solution = outcome.solution
    assert (outcome.method, solution.status) == ("dantzig-wolfe", "optimal")
    assert (solution.objective, solution.bound) == pytest.approx((23_000, 23_000))
    assert solution.primal == pytest.approx([100, 0, 50, 50])
    assert solution.dual[1:] == pytest.approx([250, -20], rel=1e-4)


@settings(seeded, max_examples=80)
@given(st.integers(0, 10**6))
def test_bounds_enclose_the_optimum_of_any_block_problem(seed):
    assert_agrees_with_highs(*unstructured(seed))


@settings(seeded, max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    shared=st.booleans(),
    limited=st.booleans(),
    budget=st.sampled_from([None, 0.02, -0.1]),
    export=st.sampled_from([None, 12, 30]),
)
def test_bounds_enclose_the_optimum_of_a_pathway(**arguments):
    assert_agrees_with_highs(*pathway(**arguments))


@pytest.mark.parametrize(
    ("stages", "scenarios", "by"),
    [(1, 1, None), (1, 3, None), (2, 2, None), (2, 2, ("scenario",)), (2, 2, ("period", "scenario"))],
)
def test_cuts(stages, scenarios, by):
    problem, tags = pathway(stages=stages, scenarios=scenarios, budget=0.02)
    assert assert_agrees_with_highs(problem, tags, replace(OPTIONS, by=by)).solution.status == "optimal"


def test_an_infeasible_block_is_named():
    model = Builder()
    for period, demand in enumerate((1, 3)):
        model.row({model.column(upper=2, period=period): 1}, lower=demand)
    solution = solve(*model.build(), OPTIONS).solution
    assert solution.status == "infeasible"
    assert "period 2" in solution.message


def test_blocks_that_need_different_capacities_are_infeasible_together():
    """One stage needs 10 MW; the other cannot take the minimum load of more than 8."""
    model = Builder()
    size = model.capacity(1)
    for period, demand in enumerate((10, 4)):
        output = model.column(lower=demand, upper=demand, period=period)
        model.row({output: 1, size: -1}, upper=0)
        model.row({output: 1, size: -0.5}, lower=0)
    assert solve(*model.build(), OPTIONS).solution.status == "infeasible"


@pytest.mark.parametrize(("capital", "status"), [(9, "unbounded"), (11, "optimal")])
def test_sales_without_limit_are_unbounded_only_if_they_pay_for_the_capacity(capital, status):
    model = Builder()
    size = model.capacity(capital)
    for period, price in enumerate((8, 2)):
        model.row({model.column(-price, lower=1, period=period): 1, size: -1}, upper=0)
    assert assert_agrees_with_highs(*model.build()).solution.status == status


def test_a_capacity_far_beyond_the_scale_of_the_data():
    model = Builder()
    size = model.capacity(1)
    for period in range(2):
        output = model.column(period=period)
        model.row({output: 1}, lower=1 + period)
        model.row({output: 1, size: -1e-6}, upper=0)
    assert assert_agrees_with_highs(*model.build()).solution.objective == pytest.approx(2e6)


def test_dropping_idle_columns_keeps_the_answer(monkeypatch):
    monkeypatch.setattr(master, "LARGE_VECTOR", 0)
    monkeypatch.setattr(master, "IDLE_ITERATIONS", 2)
    assert len(assert_agrees_with_highs(*pathway(budget=0.02)).history) > 3


def test_what_does_not_suit_is_refused_with_a_method_that_does():
    problem, tags = carbon_budget()
    unsuited = {
        "quadratic": (replace(problem, quadratic=sparse.eye_array(4, format="csc")), tags, OPTIONS),
        "one block": (*pathway(stages=1, hours=3000), OPTIONS),
        "no periods": (problem, replace(tags, period=np.full(4, -1)), OPTIONS),
        "no scenarios": (problem, tags, replace(OPTIONS, by=("scenario",))),
    }
    for reason, arguments in unsuited.items():
        with pytest.raises(InputError, match=f"{reason}.*method='direct'"):
            solve(*arguments)
