"""The cut into blocks that share only columns."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from methods.block_problems import Builder, carbon_budget, oracle, pathway, unstructured

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.methods.linking import default_length, link
from pypsa_h2nh3.solvers.check import dual_bound, is_feasible
from pypsa_h2nh3.solvers.problem import SolverSettings
from pypsa_h2nh3.solvers.solve import Solver

seeded = settings(derandomize=True, deadline=None, database=None)


def seasons(sun=(1, 1, 1, 0, 0, 0), fuel_limit=6.0, periods=1):
    """A demand of 10 is met by solar at 4 per MW, a cyclic tank at 1 per MWh, and limited fuel at 0.5.

    The columns are the solar and tank sizes, then each hour's solar output, fuel and level. The rows are each
    hour's two limits and balance, then the fuel limit.
    """
    model, hours = Builder(), len(sun)
    solar, tank = model.capacity(4), model.capacity(1)
    columns = [
        [model.column(cost, period=hour * periods // hours) for cost in (0, 0.5, 0)] for hour in range(hours)
    ]
    for hour, (output, fuel, level) in enumerate(columns):
        model.row({output: 1, solar: -sun[hour]}, upper=0)
        model.row({level: 1, tank: -1}, upper=0)
        model.row({output: 1, fuel: 1, level: -1, columns[hour - 1][2]: 1}, 10, 10)
    model.row({fuel: 1 for _, fuel, _ in columns}, upper=fuel_limit)
    problem, tags = model.build()
    return problem, replace(tags, snapshot=np.r_[-1, -1, np.repeat(np.arange(hours), 3)])


def assert_equivalent(problem, linked):
    parts = linked.parts
    assert not parts.coupling_rows.size
    status, optimum = oracle(problem)
    solution = Solver(parts.whole, SolverSettings("highs")).solve()
    assert solution.status == status
    if status == "optimal":
        x, y = solution.primal, solution.dual
        primal = linked.primal(x[parts.master_columns], [x[block.columns] for block in parts.blocks])
        dual = linked.dual(y[parts.master_rows], [y[block.rows] for block in parts.blocks])
        assert is_feasible(problem, primal)
        assert problem.value(primal) == pytest.approx(optimum, abs=1e-5)
        assert dual_bound(problem, dual, primal) == pytest.approx(optimum, abs=1e-5)


def test_levels_are_promoted_and_a_yearly_limit_becomes_budgets():
    problem, tags = seasons()
    linked = link(problem, tags, ("time",), 2)
    parts = linked.parts
    assert [block.name for block in parts.blocks] == [f"snapshots {hour} to {hour + 1}" for hour in (1, 3, 5)]
    # The two sizes, the level at the end of each block, and three new budgets.
    assert parts.master_columns.tolist() == [0, 1, 7, 13, 19, 20, 21, 22]
    assert parts.master_rows.tolist() == [4, 10, 16, 18]  # those levels fit the tank; the budgets, the limit
    assert (parts.master.lower[-3:].tolist(), parts.master.upper[-3:].tolist()) == ([0] * 3, [6] * 3)
    assert_equivalent(problem, linked)


def test_blocks_of_time_never_span_periods():
    parts = link(*seasons(periods=2), ("time",), 2).parts
    spans = [(1, 2), (3, 3), (4, 5), (6, 6)]
    assert [block.name for block in parts.blocks] == [f"snapshots {first} to {last}" for first, last in spans]


def test_time_and_scenario_together():
    problem, tags = pathway(stages=2, hours=4, scenarios=2, budget=0.3)
    hour = np.full(len(tags.period), -1)
    hour[tags.operational] = np.arange(tags.operational.sum()) // 4 % 4 + 4 * tags.period[tags.operational]
    linked = link(problem, replace(tags, snapshot=hour), ("scenario", "time"))
    assert len(linked.parts.blocks) == 8
    assert linked.parts.blocks[-1].name == "snapshots 7 to 8, scenario 2"
    assert_equivalent(problem, linked)


def test_an_operational_column_without_a_snapshot_links_blocks_of_time():
    problem, tags = seasons()
    operational = tags.operational.copy()
    operational[0] = True
    assert 0 in link(problem, replace(tags, operational=operational), ("time",)).parts.master_columns


@pytest.mark.parametrize(("snapshots", "entries", "blocks"), [(10, 500, 2), (8760, 3e5, 31), (8760, 1e6, 50)])
def test_the_default_length_follows_the_size(snapshots, entries, blocks):
    assert -(-snapshots // default_length(snapshots, entries)) == blocks


@settings(seeded, max_examples=60)
@given(st.integers(0, 10**6))
def test_plans_and_prices_map_back_to_any_problem(seed):
    problem, tags = unstructured(seed)
    assert_equivalent(problem, link(problem, tags, ("period",)))


def test_refusals():
    with pytest.raises(InputError, match="no snapshots"):
        link(*carbon_budget(), ("time",))
    with pytest.raises(InputError, match="length"):
        link(*seasons(), ("time",), 0)
