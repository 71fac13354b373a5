"""Problems for the solver tests, and an oracle that shares no code with the package."""

import numpy as np
from scipy import optimize, sparse

from pypsa_h2nh3.solvers.problem import Problem

INF = np.inf


def problem(cost, rows=(), lower=0.0, upper=INF, integer=False, quadratic=None, offset=0.0):
    """A problem from rows written as `(lower side, coefficients, upper side)`."""
    width = len(cost)
    return Problem(
        cost=np.array(cost, dtype=float),
        matrix=sparse.csr_array(np.array([row[1] for row in rows], dtype=float).reshape(len(rows), width)),
        row_lower=np.array([row[0] for row in rows], dtype=float),
        row_upper=np.array([row[2] for row in rows], dtype=float),
        lower=np.full(width, lower, dtype=float),
        upper=np.full(width, upper, dtype=float),
        integer=np.full(width, integer),
        quadratic=None if quadratic is None else sparse.csc_array(np.array(quadratic, dtype=float)),
        offset=offset,
    )


def merit_order():
    """10 MW from 6 MW at 2 and plenty at 5, written as PyPSA would: the cost is 32 and the price 5."""
    rows = [(10, [1, 1], 10), (-INF, [1, 0], 6), (0, [1, 0], INF), (0, [0, 1], INF)]
    return problem([2, 5], rows, lower=-INF)


def random_problem(seed, feasible=True, bounded=True):
    """A small problem rich in what presolve removes: short rows, equalities, fixed and free columns."""
    rng = np.random.default_rng(seed)
    width, height = rng.integers(1, 14), rng.integers(1, 16)
    matrix = np.zeros((height, width))
    for row in matrix:
        columns = rng.choice(width, min(width, rng.choice([1, 1, 2, 2, 3, 5])), replace=False)
        row[columns] = rng.choice([-3, -1, -1, -0.5, 0.9, 1, 1, 2], columns.size)
    x = rng.integers(-3, 6, width)
    activity = matrix @ x + (0 if feasible else rng.integers(-3, 4, height))

    def sides(centre):
        room = rng.choice([0, 0, 1, 4, INF, INF], (2, centre.size))
        prices = np.isfinite(room) * rng.integers(0, 4, room.shape)
        return centre - room[0], centre + room[1], prices[0] - prices[1]

    row_lower, row_upper, dual = sides(activity)
    lower, upper, reduced = sides(x)
    cost = matrix.T @ dual + reduced if bounded else rng.integers(-3, 4, width).astype(float)
    integer = np.zeros(width, dtype=bool)
    return Problem(cost, sparse.csr_array(matrix), row_lower, row_upper, lower, upper, integer, offset=7.0)


def island(hours, seed=0, emissions=INF, most_wind=INF, power=1.0, money=1.0):
    """Size wind, a store and a ruinously dear plant beside fixed gas; and each column's hour.

    The columns are the three capacities, then for each hour wind, gas, dear, charge, discharge and level.
    """
    rng = np.random.default_rng(seed)
    wind = np.clip(0.35 + 0.35 * np.sin(np.arange(hours) / 9) + rng.normal(0, 0.1, hours), 0, 1)
    load = power * rng.uniform(80, 120, hours)
    one, ones = sparse.eye_array(hours), np.ones((hours, 1))
    step = one - sparse.eye_array(hours, k=-1) - sparse.eye_array(hours, k=hours - 1)
    blocks = [
        ([None, None, None, one, one, one, -one, one, None], load, load),
        ([None, None, None, None, None, None, -0.9 * one, one / 0.9, step], 0, 0),
        ([-wind[:, None], None, None, one, None, None, None, None, None], -INF, 0),
        ([None, -ones, None, None, None, None, None, None, one], -INF, 0),
        ([None, None, -ones, None, None, one, None, None, None], -INF, 0),
        ([None, None, None, None, one, None, None, None, None], -INF, 130 * power),
        ([None, None, None, None, 0.4 * ones.T, 0.4 * ones.T, None, None, None], -INF, emissions * power),
        ([np.ones((1, 1)), *[None] * 8], -INF, most_wind * power),
    ]
    heights = [hours] * 6 + [1, 1]
    width = 3 + 6 * hours
    cost = np.concatenate([np.array([14, 0.5, 90]) * hours, np.repeat([0, 60, 200, 0, 0.5, 0], hours)])
    model = Problem(
        cost=money * cost,
        matrix=sparse.block_array([block[0] for block in blocks], format="csr"),
        row_lower=np.concatenate([np.full(n, b[1], float) for n, b in zip(heights, blocks, strict=True)]),
        row_upper=np.concatenate([np.full(n, b[2], float) for n, b in zip(heights, blocks, strict=True)]),
        lower=np.zeros(width),
        upper=np.full(width, INF),
        integer=np.zeros(width, dtype=bool),
    )
    return model, np.concatenate([[-1] * 3, np.tile(np.arange(hours), 6)])


def oracle(model):
    """The status and optimum of a linear problem by SciPy."""

    def run(cost):
        rows = optimize.LinearConstraint(model.matrix, model.row_lower, model.row_upper)
        bounds = optimize.Bounds(model.lower, model.upper)
        return optimize.milp(cost, constraints=rows, bounds=bounds, options={"presolve": False})

    result = run(model.cost)
    if result.status == 0:
        return "optimal", result.fun + model.offset
    return ("unbounded" if run(0 * model.cost).status == 0 else "infeasible"), None
