import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from methods.block_problems import pathway

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.executor import Executor
from pypsa_h2nh3.methods.run import solve
from pypsa_h2nh3.methods.types import Options

MODEL = pathway(budget=0.5)


@pytest.fixture
def rounds(monkeypatch):
    """The rounds that are really solved. Ctrl-C comes when there are `rounds.limit` of them."""

    class Rounds(list):
        limit = None

    solved, real = Rounds(), Executor._map

    def counting(self, function, arguments):
        if len(solved) == solved.limit:
            raise KeyboardInterrupt
        solved.append(function)
        return real(self, function, arguments)

    monkeypatch.setattr(Executor, "_map", counting)
    return solved


def stopped_run(folder, rounds, method="dantzig-wolfe", after=3):
    options = Options(method, by=("period",), progress=False, folder=folder)
    rounds.limit = after
    outcome = solve(*MODEL, options)
    assert outcome.solution.status == "interrupted"
    rounds.limit = None
    rounds.clear()
    return replace(options, resume=True), outcome.solution


@pytest.mark.parametrize("method", ["dantzig-wolfe", "benders", "admm"])
def test_a_resumed_run_solves_no_round_twice(tmp_path, rounds, method):
    options, _ = stopped_run(tmp_path, rounds, method)
    resumed = solve(*MODEL, options)
    assert resumed.solution.status == "optimal"
    assert len(list(tmp_path.glob("round-*.npz"))) == 3 + len(rounds)
    rounds.clear()
    again = solve(*MODEL, options)
    assert (again.solution.objective, len(again.history), rounds) == (
        resumed.solution.objective,
        len(resumed.history),
        [],
    )


def test_the_best_plan_outlives_rounds_that_no_longer_fit(tmp_path, rounds):
    options, best = stopped_run(tmp_path, rounds, after=4)
    assert best.primal is not None
    for path in tmp_path.glob("round-*.npz"):
        path.unlink()
    rounds.limit = 0
    found = solve(*MODEL, options).solution
    assert found.objective == best.objective
    assert found.bound == pytest.approx(best.bound, rel=1e-6)


def test_what_is_refused(tmp_path, rounds):
    options, _ = stopped_run(tmp_path, rounds)
    with pytest.raises(InputError, match="holds one already"):
        solve(*MODEL, replace(options, resume=False))
    with pytest.raises(InputError, match="is from another model"):
        solve(*pathway(budget=0.4), options)
    with pytest.raises(InputError, match="has method 'dantzig-wolfe', not 'benders'"):
        solve(*MODEL, replace(options, method="benders"))
    for path in tmp_path.glob("*.npz"):
        with np.load(path, allow_pickle=False) as stored:
            assert all(stored[key].dtype != object for key in stored)
    (tmp_path / "round-000002.npz").write_bytes(pickle.dumps([1, 2]))
    with pytest.raises(InputError, match="round-000002.npz is damaged"):
        solve(*MODEL, options)
    head = json.loads((tmp_path / "checkpoint.json").read_text())
    (tmp_path / "checkpoint.json").write_text(json.dumps(head | {"format": 2}))
    with pytest.raises(InputError, match="has format 2, not 1"):
        solve(*MODEL, options)
