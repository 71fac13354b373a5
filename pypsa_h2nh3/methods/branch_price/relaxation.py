"""The initial bound and duals of branch and price, from the LP relaxation."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pypsa_h2nh3.executor import Vector
from pypsa_h2nh3.methods.benders.subproblem import Answer, Cut
from pypsa_h2nh3.methods.column_generation.master import Master, Prices
from pypsa_h2nh3.methods.column_generation.start import starting_prices
from pypsa_h2nh3.methods.direct import direct, on_all_cores
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.linking import Linked
from pypsa_h2nh3.methods.progress import Log
from pypsa_h2nh3.methods.strategy import fits_in_memory
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.solvers.forecast import TooLarge
from pypsa_h2nh3.solvers.interior_point import InteriorPoint
from pypsa_h2nh3.solvers.problem import Floats, Problem, SolverSettings
from pypsa_h2nh3.solvers.process import SolverCrash, SolverProcess
from pypsa_h2nh3.solvers.solve import share_options

ROUGH_ENTRIES = 200_000  # of the matrix, from which the relaxation is not solved to the last digit
SHARE_OF_GAP = 0.04  # that a rough bound may give away


@dataclass(frozen=True)
class Start:
    bound: float
    prices: Prices
    tangents: tuple[Answer, ...] = ()  # to each block's cost. They are not proved, and only guide a rounding.


def relax(linked: Linked, master: Master, options: Options, whole: bool) -> Start:
    """Return a start from the LP relaxation if `whole` is set and it fits in memory, else from costs."""
    parts = linked.parts
    relaxed = parts.whole.relaxed()
    found = (
        (_rough(relaxed, options) or _exact(relaxed, linked, options))
        if whole and fits_in_memory(relaxed)
        else None
    )
    if found is None:
        return Start(-np.inf, starting_prices(master, options.deadline))
    primal, dual, bound = found
    linking = primal[parts.master_columns]
    values = [(block.problem.matrix.T @ dual[block.rows])[block.copies] for block in parts.blocks]
    joint = np.concatenate(values)
    prices = master.signed(Prices(joint, dual[parts.master_rows], linking, 0 * joint))
    tangents = []
    for block, value in zip(parts.blocks, values, strict=True):
        cost = float(block.problem.cost @ np.r_[primal[block.columns], linking[block.links]])
        cut = Cut(1.0, cost + float(value @ linking[block.links]), -value, Vector(np.zeros((2, 0))))
        tangents.append(Answer("optimal", cost, 0 * value, (cut,)))
    return Start(bound, prices, tuple(tangents))


def _rough(relaxed: Problem, options: Options) -> tuple[Floats, Floats, float] | None:
    gap = SHARE_OF_GAP * options.settings.gap
    if relaxed.matrix.nnz < ROUGH_ENTRIES or options.settings.solver == "highs" or gap < 1e-5:
        return None
    arguments, log = (relaxed, gap, on_all_cores(relaxed, options)), Log("relaxation", options.progress)
    with suppress(SolverCrash, TooLarge), SolverProcess() as process:
        return process.call(_estimate, *arguments, deadline=options.deadline, listen=log.take)
    return None


def _estimate(relaxed: Problem, gap: float, settings: SolverSettings) -> tuple[Floats, Floats, float] | None:
    path = InteriorPoint(relaxed, share_options(settings)[1], settings.solver == "piqp", settings.threads)
    return path.estimate(gap, np.inf)


def _exact(relaxed: Problem, linked: Linked, options: Options) -> tuple[Floats, Floats, float] | None:
    found = direct(relaxed, options)
    if found.status == "unbounded":  # then so is the problem, provided that it has a plan
        found = direct(linked.original, options)
    if found.status in ("infeasible", "unbounded", "time_limit", "interrupted"):
        raise Verdict(found.status, found.message.removesuffix(" There is no plan."))
    if found.status != "optimal" or found.primal is None or found.dual is None:
        return None
    return found.primal, found.dual, found.bound
