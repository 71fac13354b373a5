"""A scenario tree for correlated geometric Brownian motions, by moment matching."""

from __future__ import annotations

import math
import string
from collections.abc import Mapping, Sequence
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import softmax

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network.tree import MOST_NODES

Floats = NDArray[np.float64]
_STARTS = 6
_EVEN = 1e-3  # the weight that picks, among equally good matches, the one with the most even probabilities
_LEAST = 0.01  # of the mean: no branch should fall below this


def brownian_tree(
    periods: Sequence[int],
    volatility: Mapping[str, float],
    *,
    correlation: float | Sequence[Sequence[float]] = 0.0,
    drift: Mapping[str, float] | None = None,
    branches: int = 3,
) -> pd.DataFrame:
    """The table of nodes for `build_tree`, with a column `"<key> factor"` for each process.

    Each factor is 1 at the root. A node's children have exactly the mean, variances and correlations that
    the processes would have by then, and as nearly as they can the skewness.

    Parameters
    ----------
    periods
        The network's investment periods.
    volatility
        For each thing that is uncertain, such as `"Load.p_set"`, the standard deviation of its logarithm
        after one year.
    correlation
        Between the Brownian motions: one number for every pair, or a matrix in the order of `volatility`.
    drift
        The yearly rate at which a factor's mean grows, compounded continuously. Without it the mean stays 1,
        so the network's own data are the expected values.
    branches
        The children of each node. There must be more than there are processes.
    """
    years = list(periods) if np.iterable(periods) else []
    if (
        not years
        or not all(isinstance(y, Integral) for y in years)
        or any(a >= b for a, b in pairwise(years))
    ):
        raise InputError(f"brownian_tree: periods: must be rising years, not {periods!r}.")
    if not isinstance(volatility, Mapping) or not volatility:
        raise InputError("brownian_tree: volatility: must be a dictionary, such as {'Load.p_set': 0.02}.")
    keys = list(volatility)
    if not isinstance(drift := {} if drift is None else drift, Mapping) or not drift.keys() <= set(keys):
        raise InputError(
            "brownian_tree: drift: must be a dictionary whose keys are among those of volatility."
        )
    sigma = np.array([_rate(f"volatility[{key!r}]", volatility[key], 0.0) for key in keys])
    growth = np.array([_rate(f"drift[{key!r}]", drift.get(key, 0.0), -1.0) for key in keys])
    if not isinstance(branches, Integral) or not len(keys) < branches <= len(string.ascii_lowercase):
        raise InputError(f"brownian_tree: branches: must be from {len(keys) + 1} to 26, not {branches!r}.")
    if (count := sum(int(branches) ** depth for depth in range(len(years)))) > MOST_NODES:
        raise InputError(
            f"brownian_tree: that is {count:,} nodes, and a tree may have at most {MOST_NODES:,}."
        )
    covariance = _correlation(correlation, len(keys)) * np.outer(sigma, sigma)
    steps = {span: _step(covariance * span, branches) for span in set(np.diff(years).tolist())}

    level: list[tuple[str, Floats]] = [("", np.ones(len(keys)))]
    rows: list[list[Any]] = [["root", None, 1.0, years[0], *level[0][1]]]
    for before, year in pairwise(years):
        (chances, ratios), parents, level = steps[year - before], level, []
        for parent, factors in parents:
            for letter, chance, ratio in zip(string.ascii_lowercase, chances, ratios, strict=False):
                level.append((parent + letter, factors * ratio * np.exp(growth * (year - before))))
                rows.append([parent + letter, parent or "root", chance, year, *level[-1][1]])
    return pd.DataFrame(
        rows, columns=["node", "parent", "probability", "period", *(f"{key} factor" for key in keys)]
    )


def _rate(field: str, value: Any, low: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) <= 1:
        raise InputError(
            f"brownian_tree: {field}: must be above {low:g} and at most 1 (0.05 is 5 %), not {value!r}."
        )
    return float(value)


def _correlation(given: Any, count: int) -> Floats:
    try:
        matrix = np.array(given, float)
    except (TypeError, ValueError):
        matrix = np.full(1, math.nan)
    if not matrix.ndim:
        matrix = np.where(np.eye(count, dtype=bool), 1.0, matrix)
    valid = (
        matrix.shape == (count, count) and np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
    )
    if not valid or np.linalg.eigvalsh(matrix)[0] < 1e-9:
        raise InputError(
            "brownian_tree: correlation: must be a number between -1 and 1, or a positive definite "
            f"{count} by {count} matrix with ones on its diagonal. For a perfect match, copy a column."
        )
    return matrix


def _step(log_covariance: Floats, branches: int) -> tuple[Floats, Floats]:
    """Discretise a lognormal step of mean 1 as probabilities and `[branch, process]` ratios.

    An affine map matches the mean and covariance exactly, so least squares only has to fit the skewness.
    """
    covariance = np.expm1(log_covariance)
    variance = covariance.diagonal()
    skewness, root = (variance + 3) * np.sqrt(variance), np.linalg.cholesky(covariance)

    def matched(guess: Floats) -> tuple[Floats, Floats]:
        chances, points = softmax(guess[:branches]), guess[branches:].reshape(branches, -1)
        points = points - chances @ points
        spread = points.T * chances @ points + 1e-14 * np.eye(len(root))
        return chances, 1 + np.linalg.solve(np.linalg.cholesky(spread), points.T).T @ root.T

    def misfit(guess: Floats) -> Floats:
        chances, ratios = matched(guess)
        skewed = chances @ (ratios - 1) ** 3 / variance**1.5 - skewness
        return np.concatenate([skewed, _EVEN * guess[:branches], 1e3 * (_LEAST - ratios).clip(0).ravel()])

    starts = np.random.default_rng(0).normal(size=(_STARTS, branches * (1 + len(root))))
    fits = [least_squares(misfit, start, bounds=(-8, 8), max_nfev=150) for start in starts]
    chances, ratios = matched(min(fits, key=lambda fit: round(fit.cost, 9)).x)
    if (ratios <= 0).any():
        raise InputError("brownian_tree: volatility: is too high for positive factors. Give more branches.")
    order = np.argsort(ratios[:, 0])
    return chances[order], ratios[order]
