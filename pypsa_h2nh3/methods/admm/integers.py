"""Progressive hedging where the linking columns hold integers, such as the choice of sites.

HiGHS takes no quadratic penalty beside integers, so the penalty is piecewise linear. A block chooses its
integers against the cuts that it has given so far, and is then solved at its choice, for a further cut.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_h2nh3.methods.benders.integers import choice_gap, close, hold, relax
from pypsa_h2nh3.methods.benders.search import Search
from pypsa_h2nh3.methods.deferred_bound import Deferred
from pypsa_h2nh3.methods.incumbent import Finding, Incumbent
from pypsa_h2nh3.solvers.problem import Floats, Problem

START_GAP = 2e-3  # to which the relaxation is solved, for the first consensus and the first cuts
ITERATIONS = 8  # hedging can cycle on integers, so after these the master closes what is left of the gap
# The penalty is exact at these distances from the consensus, as shares of a column's size.
BREAKS = np.array([0.0, 1 / 27, 1 / 9, 1 / 3, 1.0])


def hedge(search: Search, incumbent: Incumbent) -> Iterator[Finding]:
    """Run progressive hedging on the integers, and solve with each new integer consensus fixed."""
    master, gap = search.master, choice_gap(incumbent)
    yield from relax(search, START_GAP)
    if (relaxed := master.solve().primal) is None:
        return
    own, centre, count = search.parts.master, relaxed[: master.links], len(search.parts.blocks)
    span = own.upper - own.lower
    sizes = np.maximum(np.where(np.isfinite(span), span, np.abs(centre)), 1.0)
    penalties = 2 * np.abs(own.cost) / count / sizes  # a whole size away costs as much as that size
    prices, tried = np.zeros((count, master.links)), set()

    for _ in range(ITERATIONS):
        copies = np.tile(centre, (count, 1))  # a block without a solution keeps the consensus
        for block in range(count):
            alone = master.alone(block, own.cost / count + prices[block])
            if (choice := master.optimum(drawn(alone, centre, penalties, sizes), gap).primal) is not None:
                copies[block] = master.within_bounds(choice)
        search.probe(copies)
        centre = copies.mean(axis=0)
        prices += penalties * (copies - centre)

        if (lowest := master.solve_integer(gap)).primal is None:
            return
        yield Finding(Deferred.of(lowest.bound))
        nearest = drawn(replace(own, cost=0 * own.cost), centre, penalties, sizes)
        if (agreed := master.optimum(nearest, gap).primal) is not None:
            if (key := tuple(agreed[: master.links][own.integer].round())) in tried:
                break
            tried.add(key)
            yield from hold(search, incumbent, agreed[: master.links])
    yield from close(search, incumbent)


def drawn(problem: Problem, centre: Floats, penalties: Floats, sizes: Floats) -> Problem:
    """Return the problem plus `½ penalties · (x - centre)²` on its first columns, linear between `BREAKS`.

    Each penalised column has one new column for each step away from the centre, upwards and downwards.
    """
    columns = np.flatnonzero(penalties)
    slopes = np.outer(penalties[columns] * sizes[columns], (BREAKS[:-1] + BREAKS[1:]) / 2)
    lengths = np.outer(sizes[columns], np.append(np.diff(BREAKS)[:-1], np.inf))
    steps = sparse.kron(sparse.eye_array(len(columns)), np.ones((1, len(BREAKS) - 1)))
    picked = sparse.eye_array(len(problem.cost), format="csr")[columns]
    more = (0, 2 * slopes.size)
    return Problem(
        cost=np.r_[problem.cost, slopes.ravel(), slopes.ravel()],
        matrix=sparse.block_array([[problem.matrix, None, None], [picked, -steps, steps]], format="csr"),
        row_lower=np.r_[problem.row_lower, centre[columns]],
        row_upper=np.r_[problem.row_upper, centre[columns]],
        lower=np.pad(problem.lower, more),
        upper=np.r_[problem.upper, lengths.ravel(), lengths.ravel()],
        integer=np.pad(problem.integer, more),
    )
