"""The search for a plan that keeps ordered sets, against binaries everywhere in HiGHS."""

import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from pypsa_h2nh3.methods import run, strategy
from pypsa_h2nh3.methods.sos import enforce
from pypsa_h2nh3.methods.sos.binaries import ceilings, with_binaries
from pypsa_h2nh3.methods.sos.sets import SOS
from pypsa_h2nh3.methods.types import Options, Outcome, Tags
from pypsa_h2nh3.solvers.problem import Problem, Solution, SolverSettings
from pypsa_h2nh3.solvers.solve import Solver

GAP = 1e-5
OPTIONS = Options("direct", settings=SolverSettings(gap=GAP), progress=False)


def in_process(problem, tags, options):
    return Outcome(Solver(problem, options.settings).solve(), "direct")


def site(seed, hours=16, *, purchases=np.inf, unit=0.0, must_use=0.9):
    """Wind on a cost curve, little of which may be curtailed, a lossy battery, and purchases."""
    rng = np.random.default_rng(seed)
    wind, load = rng.uniform(0.05, 1, hours) ** 2, rng.uniform(5, 10, hours)
    used, bought, charge, discharge, level = np.arange(5 * hours).reshape(5, hours)
    size, battery, count, *weights = 5 * hours + np.arange(7)
    points, totals = np.array([0.0, 10, 25, 80]), np.array([0.0, 10, 20, 45]) * hours * rng.uniform(0.5, 1.5)
    rows = [
        (dict.fromkeys(weights, 1), 1, 1),
        ({**dict(zip(weights, points, strict=True)), size: -1}, 0, 0),
        ({battery: 1, count: -(unit or 1)}, 0, 0),
    ]
    for t in range(hours):
        rows += [
            ({used[t]: 1, bought[t]: 1, discharge[t]: 1, charge[t]: -1}, load[t], load[t]),
            ({used[t]: 1, size: -wind[t]}, -np.inf, 0),
            ({used[t]: 1, size: -must_use * wind[t]}, 0, np.inf),
            ({level[t]: 1, level[t - 1]: -1, charge[t]: -0.7, discharge[t]: 1}, 0, 0),
            *(({column[t]: 1, battery: -1}, -np.inf, 0) for column in (charge, discharge, level)),
        ]
    width = weights[-1] + 1
    matrix, cost, upper = np.zeros((len(rows), width)), np.zeros(width), np.full(width, np.inf)
    for row, (terms, _, _) in zip(matrix, rows, strict=True):
        row[list(terms)] = list(terms.values())
    cost[bought], cost[battery], cost[weights], upper[bought], upper[battery] = (
        6,
        hours / 3,
        totals,
        purchases,
        200,
    )
    lower_sides, upper_sides = np.array([row[1:] for row in rows], dtype=float).T
    integer = (np.arange(width) == count) & bool(unit)
    problem = Problem(
        cost, sparse.csr_array(matrix), lower_sides, upper_sides, np.zeros(width), upper, integer
    )
    snapshot = np.append(np.tile(np.arange(hours), 5), np.full(7, -1))
    nowhere = np.full(width, -1)
    rules = [
        SOS("battery", np.stack([charge, discharge], axis=1)[..., None], 1, np.arange(2.0)),
        SOS("curve", np.array(weights)[None, :, None], 2, points),
    ]
    return problem, Tags(nowhere, nowhere, snapshot, snapshot >= 0), rules


def enforced(problem, tags, rules, options, solve):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "solve", lambda problem, tags, options, *_: solve(problem, tags, options))
        return enforce.enforce(problem, tags, rules, options)


def textbook(problem, rules):
    everywhere = [np.ones(len(rule.columns), bool) for rule in rules]
    whole, _ = with_binaries(problem, rules, everywhere, ceilings(problem))
    return Solver(whole, SolverSettings("highs", 1e-7)).solve()


@settings(max_examples=10, deadline=None, derandomize=True)
@given(
    st.integers(0, 999), st.sampled_from([0, 500]), st.sampled_from([np.inf, 4.0]), st.sampled_from([0, 7])
)
def test_the_search_agrees_with_binaries_everywhere(seed, long, purchases, unit):
    problem, tags, rules = site(seed, purchases=purchases, unit=unit)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strategy, "LONG", long)
        outcome = enforced(problem, tags, rules, OPTIONS, in_process)
    found, right = outcome.solution, textbook(problem, rules)
    assert found.status == right.status
    if right.status == "optimal":
        assert found.objective == pytest.approx(right.objective, rel=2 * GAP)
        assert not any(rule.broken(found.primal).any() for rule in rules)
        for step in outcome.history:
            assert step.lower_bound <= right.objective * (1 + 1e-6) <= step.upper_bound * (1 + 2e-6)


def test_a_long_problem_never_goes_whole_to_the_integer_solver(monkeypatch):
    monkeypatch.setattr(strategy, "LONG", 0)
    problem, tags, rules = site(1, hours=200, unit=7)
    whole = []

    def watched(given, *arguments):
        whole.append(given.integer.any() and len(given.cost) >= len(problem.cost))
        return in_process(given, *arguments)

    options = replace(OPTIONS, settings=SolverSettings(gap=0.01))
    assert enforced(problem, tags, rules[1:], options, watched).solution.status == "optimal"
    assert len(whole) > 2
    assert not any(whole)


def test_a_relaxed_plan_that_keeps_the_rules_costs_one_solve():
    problem, tags, rules = site(0, must_use=0.0)
    calls = []
    outcome = enforced(problem, tags, rules[:1], OPTIONS, lambda *a: calls.append(1) or in_process(*a))
    assert (outcome.solution.status, len(calls)) == ("optimal", 1)


@pytest.mark.parametrize("ending", ["time_limit", "interrupted"])
def test_a_plan_that_breaks_a_rule_is_never_returned(ending):
    problem, tags, rules = site(0)
    relaxed = in_process(problem, tags, OPTIONS)
    assert rules[0].broken(relaxed.solution.primal).any()
    answers = iter([relaxed])
    options = replace(OPTIONS, deadline=time.monotonic() - 1 if ending == "time_limit" else None)
    stopped = Outcome(Solution(ending), "direct")
    found = enforced(problem, tags, rules, options, lambda *_: next(answers, stopped)).solution
    assert (found.status, found.primal, found.bound) == (ending, None, relaxed.solution.bound)


def test_a_problem_that_only_its_relaxation_can_meet_is_infeasible():
    problem, tags, rules = site(0, must_use=1.0)
    lower = problem.lower.copy()
    lower[np.argmax(tags.snapshot < 0)] = 60  # more wind than taking turns can burn
    problem = replace(problem, lower=lower, upper=np.where(tags.snapshot < 0, 1e3, problem.upper))
    assert in_process(problem, tags, OPTIONS).solution.status == "optimal"
    assert enforced(problem, tags, rules[:1], OPTIONS, in_process).solution.status == "infeasible"


def test_broken_sets_take_turns_in_their_shares():
    pairs = SOS("pairs", np.arange(16).reshape(8, 2, 1), 1, np.arange(2.0))
    x = np.tile([3.0, 1.0], 8)
    assert pairs.nearest(x, np.zeros(16)).sum() == 0
    assert pairs.alternating(x, np.zeros(16)).sum() == 2
