"""A small mixed-integer relaxation of a long problem: its planning decisions and its critical hours.

All other columns become one variable, their cost. The duals of any solve of the whole linear problem bound
that cost from below, as in outer approximation. So the core proves a lower bound, and proposes windows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from pypsa_h2nh3.methods.ordered.binaries import with_binaries
from pypsa_h2nh3.methods.ordered.sets import OrderedSets, widened, with_rows
from pypsa_h2nh3.methods.types import Tags
from pypsa_h2nh3.solvers.check import dual_bound, signed_duals
from pypsa_h2nh3.solvers.problem import Flags, Floats, Integers, Problem, Solution

_AROUND = 6  # snapshots on either side of an enforced set, in which a store can fill or empty


@dataclass(frozen=True)
class Core:
    """`problem` starts with the whole problem's `columns`, then has the cost of the rest, then binaries."""

    problem: Problem
    columns: Integers

    def spread(self, x: Floats, size: int) -> Floats:
        whole = np.zeros(size)
        whole[self.columns] = x[: len(self.columns)]
        return whole


def core(
    problem: Problem,
    tags: Tags,
    rules: Sequence[OrderedSets],
    enforced: Sequence[Flags],
    solved: Sequence[Solution],
    most: Floats,
    floor: float,
) -> Core:
    """`solved` gives the duals, `most` the columns' ceilings, and `floor` a cost that no plan goes below."""
    inside = _inside(tags, rules, enforced)
    columns, outer = np.flatnonzero(inside), abs(problem.matrix) @ ~inside > 0
    small = Problem(
        cost=problem.cost[columns],
        matrix=problem.matrix[~outer][:, columns],
        row_lower=problem.row_lower[~outer],
        row_upper=problem.row_upper[~outer],
        lower=problem.lower[columns],
        upper=np.where(tags.snapshot < 0, most, problem.upper)[columns],
        integer=problem.integer[columns],
        offset=problem.offset,
    )
    # In this unit the rest costs about a thousand, which suits the tolerances of HiGHS.
    unit = max(abs(floor), 1.0) / 1e3
    small = widened(small, np.array([unit]), np.array([-np.inf]), np.array([np.inf]))
    cuts = [(small.cost, floor - problem.offset)]
    rest = replace(
        problem,
        cost=np.where(inside, 0.0, problem.cost),
        lower=np.where(inside, 0.0, problem.lower),
        upper=np.where(inside, 0.0, most),
        offset=0.0,
    )
    for solution in solved:
        assert solution.dual is not None and solution.primal is not None
        prices = np.where(outer, signed_duals(problem, solution.dual), 0.0)
        if np.isfinite(least := dual_bound(rest, prices, np.where(inside, 0.0, solution.primal))):
            cuts.append((np.append((problem.matrix.T @ prices)[columns], unit), least))
    slopes, levels = (np.array(part) / unit for part in zip(*cuts, strict=True))
    small = with_rows(small, slopes, levels, np.full(len(cuts), np.inf))

    place = np.append(np.cumsum(inside) - 1, -1)
    renumbered = [replace(rule, columns=place[rule.columns]) for rule in rules]
    return Core(with_binaries(small, renumbered, enforced, most[columns])[0], columns)


def _inside(tags: Tags, rules: Sequence[OrderedSets], enforced: Sequence[Flags]) -> Flags:
    critical = np.zeros((tags.scenario.max() + 2, tags.snapshot.max() + 2), dtype=bool)
    for rule, chosen in zip(rules, enforced, strict=True):
        lead = rule.lead[chosen]
        critical[tags.scenario[lead], tags.snapshot[lead]] = True
    if critical.shape[1] > 1:
        hours = critical[:, :-1]  # the last place stands for no snapshot
        hours[:] = ndimage.maximum_filter1d(hours, 2 * _AROUND + 1, axis=1, mode="wrap")
    critical[:, -1] = True
    return critical[tags.scenario, tags.snapshot]
