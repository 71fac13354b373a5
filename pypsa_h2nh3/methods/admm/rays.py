"""Tell a problem whose cost can fall for ever from one whose lower bound is merely slow to come."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.methods.master_solves import solve_small
from pypsa_h2nh3.solvers.problem import Problem


def has_ray(linked: Linked, deadline: float | None) -> bool:
    """Whether some direction lowers the cost and never leaves the feasible set, if there is such a set.

    This solves the whole problem with all its limits at zero, unless the columns' bounds rule a ray out.
    """
    whole, implied = linked.parts.whole, linked.implied
    lower, upper = np.where(implied.lower > -np.inf, 0.0, -1.0), np.where(implied.upper < np.inf, 0.0, 1.0)
    if not (np.minimum(whole.cost * lower, whole.cost * upper) < 0).any():
        return False
    directions = Problem(
        cost=whole.cost / np.abs(whole.cost).max(),
        matrix=whole.matrix,
        row_lower=np.where(np.isfinite(whole.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(whole.row_upper), 0.0, np.inf),
        lower=lower,
        upper=upper,
        integer=whole.integer,
    )
    ray = solve_small(directions, deadline).primal
    # A true ray reaches the unit box; anything shorter is the solver's noise around the origin.
    if ray is None or np.abs(ray).max() < 0.5:
        return False
    return bool(whole.cost @ ray < -1e-9 * (np.abs(whole.cost) @ np.abs(ray)))
