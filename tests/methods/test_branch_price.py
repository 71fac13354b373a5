"""Column generation with integers, against the whole problem in HiGHS."""

from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from methods.block_problems import Builder, Serial, oracle, unstructured

from pypsa_h2nh3.executor import open_executor
from pypsa_h2nh3.methods import run
from pypsa_h2nh3.methods.branch_price import search
from pypsa_h2nh3.methods.branch_price.node import Effort, Node
from pypsa_h2nh3.methods.branch_price.pool import Pool
from pypsa_h2nh3.methods.strategy import CLASSIC, choose
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.check import is_feasible
from pypsa_h2nh3.solvers.problem import SolverSettings


@pytest.fixture(autouse=True, scope="module")
def _without_dask():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "open_executor", lambda builders, *_: nullcontext(Serial(builders)))
        yield


def tree(seed, budget=None, shedding=True):
    """A root and three children. Whole units with a minimum load are ordered at the root."""
    random, model, whole, kin, burnt = np.random.default_rng(seed), Builder(), [], {}, {}
    sizes, running = random.integers(20, 70, 2), random.uniform(5, 30, 2)
    built = [model.capacity(size * random.uniform(10, 30), upper=8) for size in sizes]
    for node in range(3):
        counts = [model.capacity(upper=8, period=node) for _ in sizes]
        for plant, count in enumerate(counts):
            model.row({count: 1, built[plant]: -1}, 0, 0)
            kin[count] = built[plant]
        for _ in range(2):
            balance = {model.column(300 / 3, period=node): 1} if shedding else {}
            for size, price, count in zip(sizes, running, counts, strict=True):
                output, on = model.column(price / 3, period=node), model.column(size / 3, period=node)
                model.row({on: 1, count: -1}, upper=0)
                model.row({output: 1, on: -size}, upper=0)
                model.row({output: 1, on: -0.7 * size}, lower=0)
                balance[output] = 1
                whole += [on, count]
            burnt[output] = 1
            model.row(balance, *[random.uniform(60, 200)] * 2)
    if budget is not None:
        model.row(burnt, upper=budget)
    problem, tags = model.build(offset=50.0)
    columns = np.arange(len(problem.cost))
    families = np.array([kin.get(column, column) + len(columns) * (column in kin) for column in columns])
    return replace(problem, integer=np.isin(columns, whole + built)), replace(tags, kin=families)


def solve(problem, tags, variant=None, gap=1e-4):
    options = Options("dantzig-wolfe", ("period",), SolverSettings(gap=gap), progress=False)
    return run.solve_integer_blocks(problem, tags, options, variant)


def assert_encloses(problem, outcome, proved=True):
    (status, optimum), solution = oracle(problem), outcome.solution
    assert solution.status == status or (not proved and solution.status in ("feasible", "failed"))
    if status == "optimal":
        slack = 1e-5 * max(abs(optimum), 1)
        for step in outcome.history:
            assert step.lower_bound - slack <= optimum <= step.upper_bound + slack
    if solution.status == "optimal":
        assert is_feasible(problem, solution.primal)
        assert solution.objective == pytest.approx(optimum, rel=1e-4, abs=1e-4)


def test_a_size_in_service_is_rounded_to_whole_units_at_once():
    """Units of 250 MW cost 100 each. A demand of 175 needs one, far from the relaxation's size."""
    model = Builder()
    count, size = model.capacity(100, upper=4), model.capacity(upper=1000)
    model.row({size: 1, count: -250}, 0, 0)
    for period in range(2):
        output, bought = model.column(0, period=period), model.column(10, period=period)
        model.row({output: 1, bought: 1}, 175, 175)
        model.row({output: 1, size: -1}, upper=0)
    problem, tags = model.build()
    outcome = solve(replace(problem, integer=np.arange(len(problem.cost)) == count), tags)
    assert outcome.history[0].upper_bound == pytest.approx(100)


def test_only_branching_closes_this_gap():
    """A unit costs 10. One node needs 0 or 2 units and the other 1, or each pays 30.

    Mixing 0 and 2 gives a bound of 10. Building none and paying once, 30, is the optimum.
    """
    model = Builder()
    units = model.capacity(10, upper=2)
    pairs, odd, missed = (model.column(cost, upper=1, period=0) for cost in (0, 30, 0))
    model.row({units: 1, pairs: -2, odd: -1}, 0, 0)
    above, below, missed = (model.column(cost, upper=1, period=1) for cost in (0, 0, 30))
    model.row({units: 1, above: -1, below: 1}, 1, 1)
    model.row({above: 1, below: 1, missed: -1}, upper=0)
    problem, tags = model.build()
    outcome = solve(replace(problem, integer=np.ones(len(problem.cost), bool)), tags)
    assert outcome.history[0].lower_bound == pytest.approx(10)
    assert (outcome.solution.status, outcome.solution.objective) == ("optimal", pytest.approx(30))


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.sampled_from([None, 250.0]), st.booleans())
def test_bounds_enclose_the_optimum_of_a_tree(seed, budget, shedding):
    problem, tags = tree(seed, budget, shedding)
    assert_encloses(problem, solve(problem, tags), proved=budget is None)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_bounds_enclose_the_optimum_of_any_block_problem(seed):
    problem, tags = unstructured(seed)
    bounded = np.isfinite(problem.lower) & np.isfinite(problem.upper)
    problem = replace(problem, integer=bounded & (np.random.default_rng(seed).random(len(bounded)) < 0.7))
    assert_encloses(problem, solve(problem, tags), proved=False)


@pytest.mark.parametrize(("method", "sharing"), [("column-sharing", True), ("column-generation", False)])
def test_without_the_relaxed_start_and_rounding(method, sharing, monkeypatch):
    shared, plain = [], Node.run
    monkeypatch.setattr(Node, "run", lambda *arguments: shared.append(1) or plain(*arguments))
    problem, tags = tree(1)
    outcome = run.solve(problem, tags, Options(method, progress=False))
    assert_encloses(problem, outcome)
    assert (outcome.method, bool(shared)) == (method, sharing)


@pytest.mark.parametrize(("method", "taken"), CLASSIC.items())
def test_a_classic_method_says_what_takes_a_model_without_integers(method, taken):
    problem, tags = tree(1)
    chosen = choose(problem.relaxed(), tags, Options(method, ("period",)))
    assert (chosen.method, chosen.reason) == (taken, f"the model has no integers for {method}")


def test_polishing_starts_with_the_one_block_that_is_far_off():
    pool, links, asked = Pool.__new__(Pool), [np.zeros(1)] * 3, []
    key = links[0].tobytes()
    pool.columns = [{key: SimpleNamespace(cost=slack)} for slack in (2.0, 100.0, 3.0)]
    pool._runs, pool.run = [{key: (Effort(0.1), 0.0)}] * 3, lambda chosen, _: asked.extend(chosen)
    pool.polish(links, Effort(0.1, 1), wanted=80)
    assert [own is not None for own in asked] == [False, True, False]


@pytest.mark.parametrize(
    ("stop", "status"), [(TimeoutError, "time_limit"), (KeyboardInterrupt, "interrupted")]
)
def test_a_stop_while_polishing_keeps_the_plan_and_the_bound(stop, status, monkeypatch):
    def stopped(*_):
        raise stop

    monkeypatch.setattr(Pool, "polish", stopped)
    problem, tags = tree(1)
    solution = solve(problem, tags).solution
    assert solution.status == status
    assert -np.inf < solution.bound <= oracle(problem)[1] <= solution.objective + 1e-6 < np.inf
    assert is_feasible(problem, solution.primal)


def test_on_dask_with_prices_from_the_integers_held(monkeypatch):
    """Each balance's price is a running cost or the price of shedding, weighted by a third."""
    monkeypatch.setattr(search, "open_executor", open_executor)
    problem, tags = tree(2)
    outcome = solve(problem, tags)
    assert_encloses(problem, outcome)
    balances = (problem.row_lower == problem.row_upper) & (problem.row_lower > 0)
    for price in outcome.solution.dual[balances]:
        assert np.isclose(price, problem.cost, rtol=1e-5).any() and price > 0
