"""Progressive hedging and consensus ADMM, with the blocks in this process unless a test says otherwise."""

import pickle
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from methods.block_problems import INF, Builder, Serial, carbon_budget, oracle, pathway, unstructured

from pypsa_h2nh3.executor import Vector, open_executor
from pypsa_h2nh3.methods import batches
from pypsa_h2nh3.methods.admm import consensus, penalty, unsuitable
from pypsa_h2nh3.methods.admm.cuts import CAUTION, Cuts
from pypsa_h2nh3.methods.admm.growth import growth_prices
from pypsa_h2nh3.methods.admm.subproblem import Cut, Reply, Subproblem
from pypsa_h2nh3.methods.driver import drive
from pypsa_h2nh3.methods.linking import link
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.check import dual_bound, is_feasible
from pypsa_h2nh3.solvers.problem import SolverSettings

OPTIONS = Options(progress=False)
EXACT = replace(OPTIONS, settings=SolverSettings(gap=1e-6))
seeded = settings(derandomize=True, deadline=None, database=None)


@contextmanager
def executor(make):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "open_executor", make)
        yield


@pytest.fixture(autouse=True, scope="module")
def _serial():
    with executor(lambda builders, *_: nullcontext(Serial(builders))):
        yield


def solve(problem, tags, by=("period",), length=None, options=OPTIONS):
    method = partial(consensus, link(problem, tags, by, length), options)
    return drive(problem, method, "admm", "a test", options)


def assert_agrees_with_highs(problem, tags, **arguments):
    status, optimum = oracle(problem)
    outcome = solve(problem, tags, **arguments)
    solution = outcome.solution
    assert solution.status == status, solution.message
    slack = 1e-5 * max(abs(optimum), 1) if status == "optimal" else 0
    for iteration in outcome.history:
        assert iteration.lower_bound - slack <= optimum <= iteration.upper_bound + slack
    if status == "optimal":
        assert is_feasible(problem, solution.primal)
        assert solution.objective == pytest.approx(optimum, rel=1.01e-4, abs=1.01e-4)
        assert dual_bound(problem, solution.dual, solution.primal) >= solution.bound - slack
    else:
        assert solution.primal is None
    return outcome


def newsvendor(min_load=0.0):
    """A plant at 3 a MW runs for free. Demand is 10 or 20 with equal chances, and a shortfall costs 4."""
    model = Builder()
    size = model.capacity(3)
    for scenario, demand in enumerate((10, 20)):
        output, bought = (model.column(cost, scenario=scenario) for cost in (0, 0.5 * 4))
        model.row({output: 1, bought: 1}, demand, demand)
        model.row({output: 1, size: -1}, upper=0)
        if min_load:
            model.row({output: 1, size: -min_load}, lower=0)
    return model.build()


def seasons(hours=12):
    """Free power in the first half of the year reaches a demand of 1 in the second through a cyclic store."""
    model = Builder()
    tank = model.capacity(2)
    levels = [model.column(period=hour) for hour in range(hours)]
    for hour, level in enumerate(levels):
        summer = hour < hours // 2
        supply, demand = model.column(0 if summer else 5, period=hour), 0 if summer else 1
        model.row({supply: 1, levels[hour - 1]: 1, level: -1}, demand, demand)
        model.row({level: 1, tank: -1}, upper=0)
    problem, tags = model.build()
    return problem, replace(tags, snapshot=tags.period, period=np.full_like(tags.period, -1))


def test_hedging_by_hand():
    """The first 10 MW save 4 each and the next only 2, so 10 are built: 30, and 20 for the shortfall."""
    solution = solve(*newsvendor(), by=("scenario",), options=EXACT).solution
    assert solution.status == "optimal"
    assert (solution.objective, solution.bound) == pytest.approx((50, 50), rel=2e-6)
    assert solution.primal == pytest.approx([10, 10, 0, 10, 10], abs=1e-3)
    assert solution.dual[[0, 2]] == pytest.approx([1, 2], abs=1e-3)


def test_a_carbon_budget_by_hand():
    """Coal saves 32 per tonne of the budget in the first decade and 20 in the second, which gets the rest."""
    solution = solve(*carbon_budget(), options=EXACT).solution
    assert solution.status == "optimal"
    assert solution.primal == pytest.approx([100, 0, 50, 50], abs=1e-2)
    assert solution.dual[1:] == pytest.approx([250, -20], rel=1e-4)


@pytest.mark.parametrize("length", [2, 5, 12])
def test_a_seasonal_store_is_exact_across_time_blocks(length):
    """A tank of 6 at 2 each replaces winter's supply at 5."""
    solution = assert_agrees_with_highs(*seasons(), by=("time",), length=length).solution
    assert (solution.objective, solution.primal[0]) == pytest.approx((12, 6), rel=2e-4)


@pytest.mark.thorough
@settings(seeded, max_examples=60)
@given(st.integers(0, 10**6))
def test_bounds_enclose_the_optimum_of_any_block_problem(seed):
    assert_agrees_with_highs(*unstructured(seed))


@settings(seeded, max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    shared=st.booleans(),
    limited=st.booleans(),
    budget=st.sampled_from([None, 0.02, -0.1]),
    export=st.sampled_from([None, 12, 30]),
)
def test_bounds_enclose_the_optimum_of_a_pathway(**arguments):
    assert_agrees_with_highs(*pathway(**arguments))


def test_periods_and_scenarios_at_once():
    problem, tags = pathway(stages=2, scenarios=2, budget=0.02)
    assert assert_agrees_with_highs(problem, tags, by=("period", "scenario")).solution.status == "optimal"


def test_an_infeasible_block_is_named():
    model = Builder()
    for period, demand in enumerate((1, 3)):
        model.row({model.column(upper=2, period=period): 1}, lower=demand)
    solution = solve(*model.build()).solution
    assert solution.status == "infeasible"
    assert "period 2" in solution.message


@pytest.mark.parametrize("ray", [False, True])
def test_blocks_that_cannot_agree_are_infeasible_even_beside_a_ray(ray):
    """One block needs a difference of at least 1 between two free columns, and the other at most 0."""
    model = Builder()
    first, second = (model.capacity(-float(ray), lower=-INF) for _ in range(2))
    model.row({first: 1, second: -1, model.column(period=0): -1}, 1, 1)
    model.row({first: 1, second: -1, model.column(period=1): 1}, 0, 0)
    assert solve(*model.build()).solution.status == "infeasible"


def test_a_capacity_that_pays_only_over_all_blocks_is_unbounded():
    model = Builder()
    size = model.capacity(3)
    for period in range(2):
        model.row({model.column(-2, period=period): 1, size: -1}, upper=0)
    assert solve(*model.build()).solution.status == "unbounded"


def test_a_block_drawn_to_the_consensus_gives_a_cut_at_its_effective_price():
    """In the high scenario a MW saves 2, so `0.5 + 1·(size - 12) = 2`; and `cost + 2·size >= 40`."""
    block = link(*newsvendor(), ("scenario",)).parts.blocks[1]
    reply = Subproblem(block, np.array([INF]), SolverSettings()).drawn(*np.array([[12.0], [0.5], [1.0]]))
    assert [*reply.copies, *reply.cut.prices, reply.cut.bound] == pytest.approx([13.5, 2, 40], rel=1e-5)


def test_a_held_block_rules_out_a_capacity_whose_minimum_load_it_cannot_take():
    block = link(*newsvendor(min_load=0.8), ("scenario",)).parts.blocks[0]
    block = replace(block, problem=replace(block.problem, upper=np.full(3, INF)))  # no implied bound to help
    reply = Subproblem(block, np.array([INF]), SolverSettings()).held(np.array([20.0]), np.ones(1))
    assert (reply.plan, reply.cut.weight) == (None, 0)
    assert reply.cut.prices[0] < 0
    assert reply.cut.bound / reply.cut.prices[0] == pytest.approx(12.5)


@pytest.mark.parametrize(("least", "expected"), [(0.0, 12 - 0.1 * CAUTION / (CAUTION + 1)), (12.0, 12.0)])
def test_a_trial_point_keeps_a_margin_from_infeasibility_where_there_is_room(least, expected):
    """The cuts say `least <= size <= 12`, and the consensus is 12."""
    cuts = Cuts(link(*newsvendor(), ("scenario",)).parts, None)
    cuts.add(
        [
            Reply(cut=Cut(0.0, np.array([sign]), side, Vector(np.zeros(2))))
            for sign, side in ((1, least), (-1, -12))
        ]
    )
    assert cuts.repair(np.array([12.0]), np.ones(1), INF, margin=0.1) == pytest.approx([expected], abs=1e-5)


@pytest.mark.parametrize(("min_load", "price"), [(0.0, 3.0), (0.8, INF)])
def test_only_a_capacity_without_a_minimum_load_may_grow(min_load, price):
    assert growth_prices(link(*newsvendor(min_load), ("scenario",)).parts).tolist() == [price]


@pytest.mark.parametrize(
    ("copies", "previous", "factor"),
    [([8, 12], 10, penalty.STEP), ([10, 10], 5, 1 / penalty.STEP), ([10, 10], 10, 1)],
)
def test_a_penalty_rises_with_disagreement_and_falls_while_the_consensus_moves(copies, previous, factor):
    penalties = penalty.Penalties(link(*newsvendor(), ("scenario",)).parts, np.array([0, 0]))
    first = penalties.values
    for _ in range(penalty.WINDOW):
        penalties.balance(np.array(copies, float), np.array([10.0]), np.array([previous]), np.full(2, 1.5))
    assert penalties.values == pytest.approx(factor * first)


def test_recorded_replies_replay_to_the_same_run():
    """Checkpoints rely on this."""
    tape = []

    class Recording(Serial):
        def map(self, function, arguments):
            replies = super().map(function, arguments)
            tape.append((pickle.dumps(arguments), pickle.dumps(replies)))
            return replies

    class Replaying:
        def map(self, _, arguments):
            recorded, replies = tape.pop(0)
            assert pickle.dumps(arguments) == recorded
            return pickle.loads(replies)

    with executor(lambda builders, *_: nullcontext(Recording(builders))):
        first = solve(*pathway(budget=0.02)).solution
    with executor(lambda *_: nullcontext(Replaying())):
        second = solve(*pathway(budget=0.02)).solution
    assert (second.status, second.objective, second.bound, tape) == (
        "optimal",
        first.objective,
        first.bound,
        [],
    )


def test_batches_on_dask(monkeypatch):
    monkeypatch.setattr(batches, "TASK_ENTRIES", 30)
    with executor(open_executor):
        options = replace(OPTIONS, workers=1)
        outcome = assert_agrees_with_highs(*seasons(), by=("time",), length=3, options=options)
    assert outcome.solution.status == "optimal"


def test_integers_in_operation_are_unsuitable():
    problem, tags = newsvendor()
    assert unsuitable(link(replace(problem, integer=~tags.operational), tags, ("scenario",))) is None
    whole = replace(problem, integer=tags.operational)
    assert "method='direct'" in unsuitable(link(whole, tags, ("scenario",)))
