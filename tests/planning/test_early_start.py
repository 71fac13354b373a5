"""The solver process of a large model starts while the model is built."""

import psutil
import pytest
from toy import case_a

import pypsa_h2nh3 as h2
from pypsa_h2nh3.methods import direct, strategy


@pytest.fixture
def new_children(monkeypatch):
    monkeypatch.setattr(strategy, "LEAST_VALUES_TO_WARM_UP", 0)
    monkeypatch.setattr(direct, "TINY", 0)
    before = set(psutil.Process().children())
    return lambda: set(psutil.Process().children()) - before


def test_it_is_there_during_the_build_and_gone_after_the_solve(new_children):
    seen = []
    result = h2.optimize(case_a(), extra_functionality=lambda *_: seen.extend(new_children()))
    assert (result.status, result.objective) == ("optimal", pytest.approx(13_000))
    assert len(seen) == 1
    assert not new_children()


def test_it_is_gone_after_a_build_that_fails(new_children):
    with pytest.raises(ZeroDivisionError):
        h2.optimize(case_a(), extra_functionality=lambda *_: len(new_children()) / 0)
    assert not new_children()


def test_there_is_none_under_a_time_limit(new_children):
    seen = []
    h2.optimize(case_a(), time_limit=100, extra_functionality=lambda *_: seen.extend(new_children()))
    assert not seen
