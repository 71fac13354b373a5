"""The heuristics on plain functions, and the search on a network with a known best point."""

import numpy as np
import pytest
import toy

import pypsa_h2nh3 as h2
from pypsa_h2nh3.analysis.search import ALGORITHMS


def least(algorithm, function, dimensions, rounds, seed):
    tried = []

    def evaluate(points):
        tried.extend(points.copy())
        return np.array([function(point) for point in points])

    ALGORITHMS[algorithm](evaluate, dimensions, rounds, np.random.default_rng(seed))
    assert np.min(tried) >= 0
    assert np.max(tried) <= 1
    return min(tried, key=function)


@pytest.mark.parametrize("seed", range(5))
def test_both_heuristics_close_in_on_a_minimum(seed):
    def bowl(x):
        return ((x - 0.31) ** 2).sum()

    assert least("fibonacci-tree", bowl, 1, 4, seed) == pytest.approx(0.31, abs=0.02)
    assert least("fibonacci-tree", bowl, 2, 8, seed) == pytest.approx(0.31, abs=0.03)
    assert least("particle-swarm", bowl, 1, 10, seed) == pytest.approx(0.31, abs=0.02)


def test_the_tree_finds_an_end_and_passes_over_points_without_a_plan():
    assert least("fibonacci-tree", lambda x: -x[0], 1, 1, 0) == 1
    assert least("fibonacci-tree", lambda x: x[0] if 0.6 < x[0] < 0.9 else np.inf, 1, 8, 0) < 0.7


def test_the_best_candidate_comes_back_solved():
    def build(parameters):
        n = toy.network(100.0)
        toy.supply(n, "own", 10, parameters["size"])
        toy.supply(n, "bought", 50, 20)
        return n

    def cost(n):  # of running, and of 30 for each MW: least at 100 MW, and there is no plan below 80
        return n.objective + 30 * n.generators.at["own", "p_nom"]

    found = h2.search(build, {"size": (0, 200)}, score=cost, rounds=0, workers=1, progress=False)
    assert (found.parameters, found.score) == ({"size": 100}, pytest.approx(4000))
    assert found.network.generators_t.p["own"].tolist() == pytest.approx([100])
    assert found.candidates["status"].tolist() == ["infeasible", "optimal", "optimal"]
    assert found.candidates["score"].iloc[2] == pytest.approx(7000)
    assert "proves no gap" in found.message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"build": "tieline"}, "build: must be a function"),
        ({"ranges": {}}, "ranges: must give"),
        ({"ranges": {"x": (1, 0)}}, "the least first"),
        ({"algorithm": "annealing"}, "not one of fibonacci-tree"),
        ({"rounds": 1.5}, "rounds: must be a whole number"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_input_is_refused_before_any_task(options, message):
    with pytest.raises(h2.InputError, match=message):
        h2.search(**{"build": dict, "ranges": {"x": (0, 1)}, **options})
