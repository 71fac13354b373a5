from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse
from solvers.examples import INF, problem

from pypsa_h2nh3.solvers.check import violation
from pypsa_h2nh3.solvers.dive import search


def fleet(seed, hours=6, kinds=4):
    """Counts of units that are on, their outputs, and lost load. Counts may only rise by one an hour."""
    rng = np.random.default_rng(seed)
    size, one = np.repeat(rng.uniform(20, 100, kinds), hours), sparse.eye_array(kinds * hours)
    step = sparse.kron(sparse.eye_array(kinds), sparse.eye_array(hours) - sparse.eye_array(hours, k=-1))
    total, load = sparse.hstack([sparse.eye_array(hours)] * kinds), rng.uniform(50, 400, hours)
    matrix = sparse.block_array(
        [
            [-sparse.diags_array(size), one, None],
            [sparse.diags_array(0.6 * size), -one, None],
            [step, None, None],
            [None, total, sparse.eye_array(hours)],
        ]
    ).toarray()
    upper = np.r_[np.zeros(2 * len(size)), np.ones(len(size)), load]
    lower = np.r_[np.full(3 * len(size), -INF), load]
    cost = np.r_[np.repeat(rng.uniform([[100], [10]], [[900], [60]], (2, kinds)), hours), [500] * hours]
    integer = np.arange(len(cost)) < len(size)
    return problem(cost, list(zip(lower, matrix, upper, strict=True)), 0, np.where(integer, 3, INF), integer)


def optimum(model):
    rows = optimize.LinearConstraint(model.matrix, model.row_lower, model.row_upper)
    bounds, options = optimize.Bounds(model.lower, model.upper), {"mip_rel_gap": 1e-9}
    return optimize.milp(
        model.cost, constraints=rows, bounds=bounds, integrality=model.integer, options=options
    ).fun


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1))
def test_a_dive_brackets_the_optimum_and_a_search_from_it_closes_the_gap(seed):
    model = fleet(seed)
    best, dived, searched = optimum(model), search(model, 1e-6, 0, {}), search(model, 1e-6, 10**6, {})
    assert violation(model, dived.primal) <= 1e-6
    assert dived.bound <= best * (1 + 1e-7) <= dived.objective * (1 + 2e-7)
    assert searched.status == "optimal"
    assert searched.objective == pytest.approx(best, rel=1e-5)


def test_whole_units_that_cannot_meet_the_load_are_infeasible():
    model = fleet(0)
    never = np.r_[model.upper[:-6], np.zeros(6)]  # no lost load, and more load than the first hour's units
    sides = np.r_[model.row_upper[:-6], np.full(6, 1000.0)]
    lower = np.r_[model.row_lower[:-6], sides[-6:]]
    assert (
        search(replace(model, upper=never, row_lower=lower, row_upper=sides), 1e-6, 0, {}).status
        == "infeasible"
    )
