"""Derivative-free heuristics that minimise a function over the unit cube, with no proof of optimality."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pypsa_h2nh3.solvers.problem import Floats

Evaluate = Callable[[Floats], Floats]  # maps `[point, dimension]` to `[point]`; infinite without a plan

GOLDEN = (5**0.5 - 1) / 2
MOST_KEPT = 5
_PARTICLES, _PULL, _INERTIA, _FASTEST = 3, 2.0, (0.9, 0.4), 0.25


def fibonacci_tree(evaluate: Evaluate, dimensions: int, rounds: int, rng: np.random.Generator) -> None:
    """Golden-section Fibonacci tree optimisation, Algorithm 1 of Shi et al.

    Each round tries a random point for each point kept, the golden section between the two, and the golden
    section from the best point to each of the others. Then the next Fibonacci number of points is kept, and
    the box for random points shrinks by the golden ratio around the best.
    """
    # Start with the centre and the ends of each range, which golden sections never reach.
    points = np.vstack([np.full(dimensions, 0.5), 0.5 + np.eye(dimensions) / 2, 0.5 - np.eye(dimensions) / 2])
    values, kept, following, width = evaluate(points), 1, 2, 1.0
    for _ in range(rounds):
        order = np.argsort(values, kind="stable")[: min(kept, MOST_KEPT)]
        leaves, best = points[order], points[order[0]]
        low = np.clip(best - width / 2, 0.0, 1.0 - width)
        drawn = low + width * rng.random(leaves.shape)
        new = np.vstack([drawn, leaves + GOLDEN * (drawn - leaves), best + GOLDEN * (leaves[1:] - best)])
        points, values = np.vstack([points, new]), np.concatenate([values, evaluate(new)])
        kept, following = following, kept + following
        if np.isfinite(values).any():
            width *= GOLDEN


def particle_swarm(evaluate: Evaluate, dimensions: int, rounds: int, rng: np.random.Generator) -> None:
    """Run particle swarm optimisation with three particles and linearly falling inertia."""
    points = rng.random((_PARTICLES, dimensions))
    speeds, own, own_values = np.zeros_like(points), points.copy(), evaluate(points)
    for inertia in np.linspace(*_INERTIA, rounds):
        pulls = _PULL * rng.random((2, *points.shape))
        speeds = inertia * speeds + pulls[0] * (own - points) + pulls[1] * (own[own_values.argmin()] - points)
        speeds = np.clip(speeds, -_FASTEST, _FASTEST)
        points = np.clip(points + speeds, 0.0, 1.0)
        values = evaluate(points)
        better = values < own_values
        own[better], own_values[better] = points[better], values[better]
