"""The value of the stochastic solution (VSS) and the expected value of perfect information (EVPI)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.analysis.tree_plan import fixed_tree
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.tree.paths import mean_path, tree_path
from pypsa_h2nh3.network import meta, results, upstream
from pypsa_h2nh3.network.tree import horizon_of
from pypsa_h2nh3.planning.optimize import optimize


class _Figure(NamedTuple):
    value: float
    lower: float
    upper: float


def value_of_information(tree: Network, *, fixed_until: int | None = None, **options: Any) -> pd.DataFrame:
    """Expected total costs and their differences, each as a `value` between a proved `lower` and `upper`.

    - `stochastic`: the tree's own plan.
    - `perfect information`: each path planned on its own.
    - `expected-value plan`: a plan for the mean data, run at every node. Infinite if some node cannot run it.
    - `vss`: the value of the stochastic solution, by which the last exceeds the first.
    - `evpi`: the expected value of perfect information, by which the first exceeds the second.

    A value is NaN where a solve found no plan. A solved tree is not solved again, and `tree` is not changed.

    Parameters
    ----------
    fixed_until
        The last period whose orders and retirements follow the expected-value plan; later ones adapt to
        the path. By default all follow it.
    options
        For each call of `optimize`: one for each path, and up to three more.
    """
    horizon = horizon_of(tree)
    if fixed_until is not None and fixed_until not in (periods := horizon.calendar.periods.tolist()):
        raise InputError(f"fixed_until: must be one of the periods {periods}, not {fixed_until!r}.")
    if key := next((key for key in ("checkpoint", "resume", "snapshots") if key in options), None):
        raise InputError(f"{key}: serves one solve, and value_of_information runs many.")
    if "fixed" in horizon.tree:
        raise InputError("tree: is held to a fixed plan. Give the tree that h2.build_tree made.")
    blank = upstream.copy_without_model(tree)
    results.clear(blank)

    def solve(n: Network) -> _Figure:
        return _cost(optimize(n, **options).to_dict())

    stochastic = (
        _cost(meta.read(tree, "result")) if tree.is_solved else solve(upstream.copy_without_model(blank))
    )
    if not math.isfinite(stochastic.value):
        raise InputError("tree: no plan was found for it. Call h2.optimize to see why.")
    paths = [solve(tree_path(blank, horizon.nodes[leaf])) for leaf in horizon.leaves]
    foreseen = _Figure(*horizon.probability[horizon.leaves] @ np.array(paths))
    mean, naive = mean_path(blank), _Figure(math.nan, -math.inf, math.inf)
    if math.isfinite(solve(mean).value):
        naive = solve(fixed_tree(mean, blank, until=fixed_until))
    figures = {
        "stochastic": stochastic,
        "perfect information": foreseen,
        "expected-value plan": naive,
        "vss": _excess(naive, stochastic),
        "evpi": _excess(stochastic, foreseen),
    }
    return pd.DataFrame(list(figures.values()), index=list(figures))


def _cost(result: Mapping[str, Any]) -> _Figure:
    if result["status"] == "infeasible":
        return _Figure(math.inf, math.inf, math.inf)
    if not result["has_plan"]:
        return _Figure(math.nan, -math.inf, math.inf)
    cost, bound = result["total_cost"], result["lower_bound"]
    return _Figure(cost, -math.inf if bound is None else min(bound + cost - result["objective"], cost), cost)


def _excess(dear: _Figure, cheap: _Figure) -> _Figure:
    """Return `dear - cheap` with its bounds, clipped at 0 since the exact difference is never negative."""
    return _Figure(
        *np.maximum([dear.value - cheap.value, dear.lower - cheap.upper, dear.upper - cheap.lower], 0.0)
    )
