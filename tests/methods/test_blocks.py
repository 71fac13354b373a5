import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from methods.block_problems import INF, Builder, pathway, unstructured

from pypsa_h2nh3.methods.blocks import cut, default_cut
from pypsa_h2nh3.methods.column_generation.master import Master
from pypsa_h2nh3.methods.column_generation.pricing import monotone_copies
from pypsa_h2nh3.methods.column_generation.start import starting_prices


def test_rows_go_to_a_block_the_master_or_the_coupling():
    model = Builder()
    size = model.capacity(5, lower=-INF)
    first, second = (model.column(1, period=period) for period in (0, 1))
    limit = model.row({size: -2}, -20, 0)
    inside = [model.row({output: 1, size: -1}, upper=0) for output in (first, second)]
    minimum_load = model.row({second: 1, size: -0.1}, lower=0)
    budget = model.row({first: 1, second: 2, size: 3}, upper=9)
    parts = cut(*model.build(), ("period",))

    assert [block.rows.tolist() for block in parts.blocks] == [[inside[0]], [inside[1], minimum_load]]
    assert (parts.master_rows.tolist(), parts.coupling_rows.tolist()) == ([limit], [budget])
    block = parts.blocks[1]
    assert block.name == "period 2"
    assert block.problem.cost.tolist() == [1, 0]
    assert (block.problem.lower.tolist(), block.problem.upper.tolist()) == ([0, 0], [INF, 10])
    assert (block.coupling.toarray().tolist(), parts.coupling.toarray().tolist()) == ([[2, 0]], [[3]])
    assert [monotone_copies(block).tolist() for block in parts.blocks] == [[True], [False]]


def test_a_stored_zero_couples_nothing():
    model = Builder()
    model.row({model.column(period=0): 1, model.column(period=1): 7}, upper=1)
    problem, tags = model.build()
    problem.matrix.data[1] = 0
    parts = cut(problem, tags, ("period",))
    assert [len(block.rows) for block in parts.blocks] == [1, 0]


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6))
def test_the_cut_loses_nothing(seed):
    problem, tags = unstructured(seed)
    parts = cut(problem, tags, ("period",))
    x = np.random.default_rng(seed).normal(size=len(problem.cost))
    linking = x[parts.master_columns]
    pieces = [np.append(x[block.columns], linking[block.links]) for block in parts.blocks]

    activity = np.full(len(problem.row_lower), np.nan)
    activity[parts.master_rows] = parts.master.matrix @ linking
    activity[parts.coupling_rows] = parts.coupling @ linking
    cost = parts.master.value(linking)
    for block, piece in zip(parts.blocks, pieces, strict=True):
        activity[block.rows] = block.problem.matrix @ piece
        activity[parts.coupling_rows] += block.coupling @ piece
        cost += block.problem.value(piece)
    assert activity == pytest.approx(problem.matrix @ x)
    assert cost == pytest.approx(problem.value(x))
    assert parts.join_primal(linking, pieces).tolist() == x.tolist()


@pytest.mark.parametrize(
    ("stages", "scenarios", "by"), [(3, 1, "period"), (1, 1, "period"), (1, 2, "scenario"), (2, 3, "period")]
)
def test_default_cut(stages, scenarios, by):
    assert default_cut(pathway(stages=stages, scenarios=scenarios)[1]) == (by,)


@pytest.mark.parametrize(("can_build", "expected"), [(True, [30, 50, 20]), (False, [-1, -2, -3])])
def test_capacity_starts_at_its_cost_now_less_its_cost_a_stage_later(can_build, expected):
    """Building costs 100, 70 and 20 by stage, and retiring 6, 5 and 3."""
    model, before = Builder(), None
    for stage, (building, retiring) in enumerate([(100, 6), (70, 5), (20, 3)]):
        size = model.capacity(upper=50, period=stage)
        change = {model.capacity(building, upper=INF if can_build else 0): -1, model.capacity(retiring): 1}
        existing = 50 if before is None and not can_build else 0
        model.row({size: 1} | change | ({} if before is None else {before: -1}), existing, existing)
        model.row({model.column(period=stage): 1, size: -1}, 0, 0)
        before = size
    master = Master(cut(*model.build(), ("period",)), None)
    assert starting_prices(master, None).joint == pytest.approx(expected)
