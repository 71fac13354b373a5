"""Detect unboundedness, as opposed to a lower bound that is only slow to appear."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pypsa_h2nh3.methods.elastic import directions
from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.methods.master_solves import solve_small


def has_ray(linked: Linked, deadline: float | None) -> bool:
    """Return whether the recession cone has a direction along which the cost falls.

    This solves the whole problem with all its limits at zero, unless the columns' bounds rule a ray out.
    """
    whole, implied = linked.parts.whole, linked.implied
    cone = directions(replace(whole, lower=implied.lower, upper=implied.upper, offset=0.0))
    if not (np.minimum(whole.cost * cone.lower, whole.cost * cone.upper) < 0).any():
        return False
    ray = solve_small(replace(cone, cost=whole.cost / np.abs(whole.cost).max()), deadline).primal
    # A true ray reaches the unit box; anything shorter is the solver's noise around the origin.
    if ray is None or np.abs(ray).max() < 0.5:
        return False
    return bool(whole.cost @ ray < -1e-9 * (np.abs(whole.cost) @ np.abs(ray)))
