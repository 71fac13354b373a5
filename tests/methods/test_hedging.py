"""Integer links under hedging and Benders, and a block with its links as numbers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from methods.block_problems import Builder, oracle
from methods.test_benders import _serial, assert_agrees_with_highs, seeded, with_integer_links  # noqa: F401

from pypsa_h2nh3.methods.admm import consensus
from pypsa_h2nh3.methods.admm.integers import drawn
from pypsa_h2nh3.methods.benders import benders
from pypsa_h2nh3.methods.benders.held import Held
from pypsa_h2nh3.methods.benders.subproblem import Subproblem
from pypsa_h2nh3.methods.linking import link
from pypsa_h2nh3.solvers.problem import SolverSettings


def one_site_for_two_towns():
    """In one scenario the first town needs 10, in the other the second needs 8. A shortfall costs 4.

    One site of up to 20 may be built, at 1 a MW. The relaxation opens both in part, and costs 18.
    """
    model = Builder()
    sizes, used = [model.capacity(1) for _ in range(2)], [model.capacity(0) for _ in range(2)]
    model.row(dict.fromkeys(used, 1), upper=1)
    for scenario, demand in enumerate((10, 8)):
        output, bought = (model.column(cost, scenario=scenario) for cost in (0, 0.5 * 4))
        model.row({output: 1, bought: 1}, demand, demand)
        model.row({output: 1, sizes[scenario]: -1}, upper=0)
        model.row({sizes[scenario]: 1, used[scenario]: -20}, upper=0)
    problem, tags = model.build()
    return replace(problem, integer=np.isin(np.arange(len(problem.cost)), used)), tags


@pytest.mark.parametrize("algorithm", [consensus, benders])
def test_the_integer_gap_is_closed(algorithm):
    outcome = assert_agrees_with_highs(*one_site_for_two_towns(), by=("scenario",), algorithm=algorithm)
    assert outcome.solution.bound == pytest.approx(10 + 2 * 8, rel=1e-4)
    assert outcome.solution.primal[:4] == pytest.approx([10, 0, 1, 0], abs=0.01)


@settings(seeded, max_examples=25)
@given(st.integers(0, 10**6))
def test_hedgings_bounds_enclose_the_optimum_with_integer_links(seed):
    assert_agrees_with_highs(*with_integer_links(seed), algorithm=consensus)


@pytest.mark.parametrize(("value", "penalty"), [(5, 0), (8, 9), (-4, 81), (11, (9 + 81) / 2)])
def test_the_linear_penalty_meets_the_square_at_its_breaks(value, penalty):
    model = Builder()
    model.capacity(0)
    problem = replace(model.build()[0], lower=np.array([value], float), upper=np.array([value], float))
    assert oracle(drawn(problem, np.array([5.0]), np.array([2.0]), np.array([27.0])))[1] == pytest.approx(
        penalty
    )


def test_a_held_block_gives_the_rent_of_a_capacity_to_its_row():
    model = Builder()
    cheap, dear = model.column(1), model.column(4)
    size = model.capacity(0)
    model.row({cheap: 1, dear: 1}, 10, 10)
    model.row({cheap: 2, size: -1}, upper=0)
    block = Held(model.build()[0], 2, {})
    for links, primal, dual in ((12, [6, 4, 12], [4, -1.5]), (30, [10, 0, 30], [1, 0])):
        (found,) = block.solve(np.array([links], float))
        assert (found.primal.tolist(), found.dual.tolist()) == (primal, dual)
    assert block.solve(np.array([-1.0])) == []


@pytest.mark.parametrize(("level", "cost"), [(10, 0.5 * 22 + 2 * 12), (30, 0.5 * 22)])
def test_a_counted_cost_gives_a_cut_on_either_side_of_its_level(level, cost):
    """A size of 6 leaves a count of 6 + 4 · 4, and one more saves 3. Half is paid, and twice the excess."""
    model = Builder()
    cheap, dear, excess = (model.column(price, scenario=0) for price in (0.5, 2, 2))
    size, allowed = model.capacity(0), model.capacity(0)
    model.row({cheap: 1, dear: 1}, 10, 10)
    model.row({cheap: 1, size: -1}, upper=0)
    model.row({excess: 1, allowed: 1, cheap: -1, dear: -4}, lower=0)
    (block,) = link(*model.build(), ("scenario",)).parts.blocks
    answer = Subproblem(block, SolverSettings()).evaluate(np.array([6.0, level]), np.full(2, 100.0))
    assert answer.cost == pytest.approx(cost)
    assert sorted((cut.constant, *cut.slope) for cut in answer.cuts) == [(20, -1.5, 0), (100, -7.5, -2)]
