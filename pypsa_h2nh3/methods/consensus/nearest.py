"""The small quadratic problem on the linking columns."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.methods.consensus.subproblem import QP_LIMIT
from pypsa_h2nh3.solvers.problem import Floats, Problem, SolverSettings
from pypsa_h2nh3.solvers.solve import Solver


def nearest(
    problem: Problem, centre: Floats, weights: Floats, deadline: float | None, gap: float = 1e-7
) -> Floats | None:
    """The plan of `problem` with the least `cost + ½ weights · (x - centre)²`; None if none is found."""
    # As a step from the centre, so that the solver's relative tolerance is one of the step.
    activity = problem.matrix @ centre
    step = replace(
        problem,
        row_lower=problem.row_lower - activity,
        row_upper=problem.row_upper - activity,
        lower=problem.lower - centre,
        upper=problem.upper - centre,
        quadratic=sparse.diags_array(weights, format="csc"),
        offset=0.0,
    )
    limit = None if deadline is None else max(deadline - time.monotonic(), 0.0)
    solution = Solver(step, SolverSettings(gap=gap, options=QP_LIMIT)).solve(None, limit, gap)
    if solution.status == "time_limit":
        raise TimeoutError
    return (
        None if solution.primal is None else np.clip(centre + solution.primal, problem.lower, problem.upper)
    )
