"""Solve the relaxation, check it, repair it, and only then add binaries. See docs/curves.md."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.methods.ordered.binaries import ceilings, no_dearer, with_binaries
from pypsa_h2nh3.methods.ordered.bounds import Bounds, Ended, Solve
from pypsa_h2nh3.methods.ordered.outer import approximate
from pypsa_h2nh3.methods.ordered.repair import Repairer
from pypsa_h2nh3.methods.ordered.sets import OrderedSets, held
from pypsa_h2nh3.methods.types import Options, Outcome, Tags
from pypsa_h2nh3.solvers.lasting import lasting_process
from pypsa_h2nh3.solvers.problem import Flags, Floats, Problem, Solution, relative_gap

LONG = 500  # snapshots, from which HiGHS is too slow for the whole problem with integers
FEW = 60  # planning integers that outer approximation takes
_LARGE = 200_000  # entries, from which later solves stay with a decomposition by scenario or stage
_LAZY_ROUNDS = 3  # after these, a rule that is still broken is enforced everywhere
_FOR_RELAXATION = 0.8  # the share of a time limit, where a relaxed plan may be left to repair
_WHOLE = ("auto", "direct")


def enforce(
    problem: Problem, tags: Tags, rules: Sequence[OrderedSets], options: Options, solve: Solve
) -> Outcome:
    """Solve with `solve`, keeping the rules. A plan that breaks one is never returned."""
    long = (
        options.settings.solver != "highs"
        and problem.quadratic is None
        and tags.snapshot.max(initial=0) >= LONG
    )
    own_integers = long and _takes_integers(problem, tags, options)
    if not rules and not own_integers:
        return solve(problem, tags, options)
    bounds = Bounds(problem, tags, rules, options, solve)
    relaxation = replace(problem, integer=problem.integer & (not own_integers))
    with lasting_process():
        first = solve(relaxation, tags, _for_relaxation(relaxation, options))
        relaxed = first.solution
        if relaxed.primal is None and relaxed.status != "unbounded":
            return first
        if bounds.conforms(relaxed):
            if relative_gap(relaxed.objective, relaxed.bound) <= bounds.target:
                relaxed = replace(relaxed, status="optimal", message="")  # half the gap was not needed
            return replace(first, solution=relaxed)
        steps = first.history[-1:] if first.method == "direct" else first.history
        bounds.history += [replace(step, upper_bound=np.inf, step=None) for step in steps]
        bounds.lower = relaxed.bound
        try:
            _search(bounds, relaxed, first.method, outer=long and not relaxation.integer.any())
        except Ended as end:
            solution = bounds.solution(end.status, str(end))
        except KeyboardInterrupt:
            solution = bounds.solution("interrupted", "The run was stopped by Ctrl-C.")
    return replace(first, solution=solution, history=tuple(bounds.history))


def _takes_integers(problem: Problem, tags: Tags, options: Options) -> bool:
    by_stage = (tags.snapshot.max() + 1) / max(tags.period.max() + 1, 1)
    planning = by_stage >= LONG and (tags.snapshot[problem.integer] < 0).all()
    ours = options.settings.solver == "auto" and options.method in _WHOLE
    return bool(ours and planning and 0 < problem.integer.sum() <= FEW)


def _for_relaxation(relaxation: Problem, options: Options) -> Options:
    """A solve that stops at its gap or its deadline must leave some of each for the repair."""
    if options.method in _WHOLE and not relaxation.integer.any():
        return options
    now = time.monotonic()
    deadline = None if options.deadline is None else now + _FOR_RELAXATION * (options.deadline - now)
    return replace(
        options, settings=replace(options.settings, gap=options.settings.gap / 2), deadline=deadline
    )


def _search(bounds: Bounds, relaxed: Solution, method: str, *, outer: bool) -> None:
    """Always ends by raising `Ended`."""
    if relaxed.status == "interrupted":
        raise Ended("interrupted", relaxed.message)
    if relaxed.primal is None:
        raise _unbounded(bounds)
    seconds = 60 + 10 * bounds.seconds
    apart = max(bounds.tags.scenario.max(), bounds.tags.period.max()) > 0
    method = method if apart and bounds.problem.matrix.nnz >= _LARGE else "direct"
    repairer = Repairer(bounds, method, seconds)
    repaired = repairer.repair(relaxed, moves=1)
    if bounds.problem.quadratic is not None:
        raise Ended("failed", "Closing the gap needs integers beside quadratic costs: choose another solver.")
    if outer and relaxed.dual is not None:
        approximate(bounds, relaxed, repairer, repaired, seconds)
    _with_binaries(bounds, relaxed.primal, method, repairer)


def _unbounded(bounds: Bounds) -> Ended:
    """Breaking a rule may be all that lets the cost fall, so the verdict needs a ray that keeps them."""
    problem = bounds.problem
    last = [np.full(len(rule.columns), len(rule.covers) - 1) for rule in bounds.rules]
    kept = held(replace(problem, integer=np.zeros_like(problem.integer)), bounds.rules, last, problem.lower)
    found = bounds.solve(replace(kept, integer=problem.integer), method="direct", share=1.0)
    if found.status == "unbounded":
        return Ended("unbounded", found.message)
    return Ended(
        "failed", "With the rules relaxed the cost falls without limit. Give storage a greatest size."
    )


def _with_binaries(bounds: Bounds, x: Floats, method: str, repairer: Repairer) -> None:
    """The last resort: the whole problem, with binaries wherever a plan has broken a rule."""
    problem, rules = bounds.problem, bounds.rules
    enforced = [np.zeros(len(rule.columns), dtype=bool) for rule in rules]
    for done in range(_LAZY_ROUNDS + len(rules) + 1):
        new = [rule.broken(x) & ~chosen for rule, chosen in zip(rules, enforced, strict=True)]
        if done and not any(own.any() for own in new):
            break
        for chosen, own in zip(enforced, new, strict=True):
            chosen |= own if done < _LAZY_ROUNDS else own.any()
        whole, beside = with_binaries(problem, rules, enforced, _ceilings(bounds, enforced))
        known = {key: tag for key, tag in vars(bounds.tags).items() if tag is not None}
        tags = Tags(**{key: np.append(tag, tag[beside]) for key, tag in known.items()})
        found = _solve_with_integers(bounds, whole, tags, method)
        if found.status == "infeasible" and bounds.best.primal is None:
            raise Ended("infeasible", "No plan meets all the constraints and keeps every rule.")
        if found.primal is None:
            raise Ended("time_limit" if found.status == "time_limit" else "failed", found.message)
        height, width = problem.matrix.shape
        x = found.primal[:width]
        found = replace(found, primal=x, dual=None if found.dual is None else found.dual[:height])
        bounds.offer(found, bound=found.bound)
        repairer.repair(found, moves=0)
    late = found.status == "time_limit"
    raise Ended(
        "time_limit" if late else "failed", found.message or "Smaller greatest sizes may close the gap."
    )


def _solve_with_integers(bounds: Bounds, problem: Problem, tags: Tags, method: str) -> Solution:
    if method != "direct":
        with suppress(InputError):  # the decomposition takes no such integers
            found = bounds.solve(problem, method=method, share=0.5, tags=tags)
            if found.status not in ("feasible", "failed"):
                return found
            bounds.offer(bound=found.bound)
    return bounds.solve(problem, method="direct", share=0.5, tags=tags)


def _ceilings(bounds: Bounds, enforced: Sequence[Flags]) -> Floats:
    """From the rows alone where that is enough, and else from the most that the sizes can add up to."""

    def endless(most: Floats) -> list[str]:
        pairs = zip(bounds.rules, enforced, strict=True)
        return [rule.rule for rule, chosen in pairs if not np.isfinite(rule.amounts(most)[chosen]).all()]

    problem = bounds.problem
    if not endless(most := ceilings(problem, bounds.upper)):
        return most
    sizes = np.isinf(most) & ~bounds.tags.operational & (problem.cost > 0)
    linear = replace(no_dearer(problem, bounds.upper), integer=np.zeros_like(problem.integer))
    linear = replace(linear, cost=-1.0 * sizes, lower=np.where(sizes, 0.0, linear.lower), offset=0.0)
    total = -bounds.solve(linear, method="direct", share=1.0).bound
    most = ceilings(replace(problem, upper=np.where(sizes, 1.01 * total, problem.upper)), bounds.upper)
    if names := endless(most):
        raise Ended("failed", f"{names[0]} needs binaries, and so a limit on the asset's size. Give it one.")
    return most
