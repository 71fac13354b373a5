"""Benders decomposition, with its blocks in this process unless a test says otherwise."""

import pickle
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from methods.block_problems import INF, Builder, Serial, carbon_budget, oracle, pathway, unstructured
from methods.test_linking import seasons
from scipy.optimize import Bounds, LinearConstraint, milp

from pypsa_h2nh3.executor import open_executor
from pypsa_h2nh3.methods import batches
from pypsa_h2nh3.methods.benders import PATIENCE, benders, unsuitable
from pypsa_h2nh3.methods.benders.integers import hold
from pypsa_h2nh3.methods.benders.search import Step
from pypsa_h2nh3.methods.deferred_bound import Deferred
from pypsa_h2nh3.methods.driver import drive
from pypsa_h2nh3.methods.incumbent import Finding
from pypsa_h2nh3.methods.linking import link
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.check import dual_bound, is_feasible
from pypsa_h2nh3.solvers.problem import SolverSettings

seeded = settings(derandomize=True, deadline=None, database=None)


@pytest.fixture(autouse=True, scope="module")
def _serial():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "open_executor", lambda builders, *_: nullcontext(Serial(builders)))
        yield


def solve(problem, tags, by=("period",), length=None, algorithm=benders, **solver_settings):
    options = Options("benders", settings=SolverSettings(**solver_settings), progress=False)
    method = partial(algorithm, link(problem, tags, by, length), options)
    return drive(problem, method, "benders", "", options, PATIENCE)


def integer_oracle(problem):
    rows = LinearConstraint(problem.matrix, problem.row_lower, problem.row_upper)
    arguments = {"constraints": rows, "bounds": Bounds(problem.lower, problem.upper)}
    exact = {"integrality": problem.integer, "options": {"mip_rel_gap": 0, "presolve": False}}
    if not milp(np.zeros_like(problem.cost), **arguments, **exact).success:
        return "infeasible", INF
    if oracle(problem)[0] == "unbounded":
        return "unbounded", -INF
    return "optimal", milp(problem.cost, **arguments, **exact).fun + problem.offset


def assert_agrees_with_highs(problem, tags, **arguments):
    status, optimum = (integer_oracle if problem.integer.any() else oracle)(problem)
    outcome = solve(problem, tags, **arguments)
    solution = outcome.solution
    assert solution.status == status, solution.message
    slack = 1e-5 * max(abs(optimum), 1) if status == "optimal" else 0
    for iteration in outcome.history:
        assert iteration.lower_bound - slack <= optimum <= iteration.upper_bound + slack
    if status == "optimal":
        assert is_feasible(problem, solution.primal)
        assert solution.objective == pytest.approx(optimum, rel=1.1e-4, abs=1.1e-4)
        held = replace(
            problem,
            lower=np.where(problem.integer, solution.primal, problem.lower),
            upper=np.where(problem.integer, solution.primal, problem.upper),
        )
        proved = dual_bound(held, solution.dual, solution.primal)
        assert proved == pytest.approx(solution.objective, rel=1.1e-4, abs=1.1e-4)
    return outcome


def test_seasonal_storage_and_a_fuel_limit_by_hand():
    """The dark hours need 30, of which fuel gives 6. A tank of 24 is filled by 8 MW more than the demand.

    One more unit of fuel saves 1 of tank and 1/3 MW of solar, and costs 0.5.
    """
    solution = solve(*seasons(), ("time",), 2, gap=1e-6).solution
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(4 * 18 + 24 + 0.5 * 6)
    assert solution.primal[:2] == pytest.approx([18, 24], rel=1e-4)
    assert solution.dual[2::3] == pytest.approx([4 / 3] * 3 + [7 / 3] * 3, rel=1e-4)
    assert solution.dual[-1] == pytest.approx(0.5 - 7 / 3, rel=1e-4)


def test_a_carbon_budget_by_hand():
    solution = solve(*carbon_budget(), gap=1e-6).solution
    assert (solution.objective, solution.bound) == pytest.approx((23_000, 23_000))
    assert solution.dual[1:] == pytest.approx([250, -20], rel=1e-4)


def test_modules_by_hand():
    """Solar comes in modules of 7 MW, so 21 MW. With those fixed, energy in the sunny hours is free."""
    model = Builder()
    size, modules = model.capacity(4, lower=-INF), model.capacity()
    for period, demand in enumerate((18, 10)):
        output, fuel = model.column(period=period), model.column(9, period=period)
        model.row({output: 1, fuel: 1}, demand, demand)
        model.row({output: 1, size: -1}, upper=0)
    model.row({size: 1, modules: -7}, 0, 0)
    problem, tags = model.build()
    solution = solve(replace(problem, integer=np.arange(6) == modules), tags).solution
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(84))
    assert solution.primal[:2] == pytest.approx([21, 3])
    assert solution.dual[[0, 2]] == pytest.approx([0, 0], abs=1e-6)


@settings(seeded, max_examples=80)
@given(st.integers(0, 10**6))
def test_bounds_enclose_the_optimum_of_any_block_problem(seed):
    assert_agrees_with_highs(*unstructured(seed))


def with_integer_links(seed):
    problem, tags = unstructured(seed)
    integer = ~tags.operational & np.isfinite(problem.lower) & np.isfinite(problem.upper)
    # Doubled entries make the relaxation's optimum fractional.
    return replace(
        problem, matrix=(problem.matrix * np.where(integer, 2.0, 1.0)).tocsr(), integer=integer
    ), tags


@settings(seeded, max_examples=50)
@given(st.integers(0, 10**6))
def test_bounds_enclose_the_optimum_with_integer_links(seed):
    assert_agrees_with_highs(*with_integer_links(seed))


@pytest.mark.parametrize(
    "kind",
    [
        {"budget": 0.02},
        {"shared": True, "limited": False, "export": 5},
        {"shared": True, "limited": False, "export": 200},
        {"budget": -0.1},
    ],
    ids=["budget", "unlimited", "unbounded", "infeasible"],
)
def test_pathways(kind):
    assert_agrees_with_highs(*pathway(1, **kind))


@pytest.mark.parametrize(
    ("stop", "status"), [(TimeoutError, "time_limit"), (KeyboardInterrupt, "interrupted")]
)
def test_a_plan_that_waits_for_its_prices_outlives_the_run(stop, status):
    problem, tags = carbon_budget()
    best = solve(problem, tags).solution

    def steps(gap):
        yield Step(Deferred.of(-INF), Deferred.of(best.objective, best.primal))
        raise stop

    def method(record):
        yield Finding(Deferred.of(best.objective))
        yield from hold(SimpleNamespace(master=SimpleNamespace(), steps=steps), record, np.zeros(0))

    found = drive(problem, method, "benders", "", Options(progress=False)).solution
    assert (found.status, found.objective) == (status, pytest.approx(best.objective))


def test_the_interior_point_solver_serves_for_the_blocks():
    assert_agrees_with_highs(*seasons(), by=("time",), solver="piqp")


def test_an_infeasible_block_is_named():
    model = Builder()
    for period, demand in enumerate((1, 5)):
        first, second = (model.column(1, upper=2, period=period) for _ in range(2))
        model.row({first: 1, second: 1}, demand, demand)
    solution = solve(*model.build()).solution
    assert solution.status == "infeasible"
    assert "period 2" in solution.message


def test_integers_in_operation_are_unsuitable():
    problem, tags = seasons()
    assert unsuitable(link(replace(problem, integer=~tags.operational), tags, ("time",))) is None
    assert "method='direct'" in unsuitable(link(replace(problem, integer=tags.operational), tags, ("time",)))


def test_the_same_replies_give_the_same_requests(monkeypatch):
    """What a checkpoint relies on."""
    log = []

    class Recording(Serial):
        def map(self, function, arguments):
            log.append((pickle.dumps(arguments), super().map(function, arguments)))
            return log[-1][1]

    class Replaying:
        def map(self, function, arguments):
            request, replies = log.pop(0)
            assert pickle.dumps(arguments) == request
            return replies

    monkeypatch.setattr(batches, "open_executor", lambda builders, *_: nullcontext(Recording(builders)))
    first = solve(*seasons(), ("time",), 2).solution
    monkeypatch.setattr(batches, "open_executor", lambda *_: nullcontext(Replaying()))
    assert solve(*seasons(), ("time",), 2).solution.primal.tolist() == first.primal.tolist()
    assert not log


def test_blocks_that_lose_their_state_give_the_same_answer(monkeypatch):
    class Forgetful:
        def __init__(self, builders):
            self.builders = builders

        def map(self, function, arguments):
            return Serial(self.builders).map(function, arguments)

    monkeypatch.setattr(batches, "open_executor", lambda builders, *_: nullcontext(Forgetful(builders)))
    assert_agrees_with_highs(*seasons(), by=("time",), length=2)


def test_on_dask_in_several_tasks(monkeypatch):
    monkeypatch.setattr(batches, "open_executor", open_executor)
    monkeypatch.setattr(batches, "TASK_ENTRIES", 30)
    assert_agrees_with_highs(*seasons(), by=("time",), length=2)


def test_a_capacity_that_costs_nothing_stays_at_what_is_used():
    problem, tags = seasons()
    problem.cost[1] = 0.0
    solution = assert_agrees_with_highs(problem, tags, by=("time",), length=2).solution
    assert solution.primal[1] == pytest.approx(solution.primal[4::3].max())
    assert solution.primal[1] < 1e3
