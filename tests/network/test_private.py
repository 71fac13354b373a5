"""These fail if PyPSA changes a private attribute that we use."""

from toy import case_a

from pypsa_h2nh3.network import private


def test_the_objective_can_be_set_and_cleared():
    n = case_a()
    private.set_objective(n, 5.0, 2.0)
    assert (n.is_solved, n.objective, n.objective_constant) == (True, 5.0, 2.0)
    private.set_objective(n, None, None)
    assert not n.is_solved


def test_a_model_is_left_out_of_a_copy_and_can_be_handed_over():
    n = case_a()
    assert private.model(n) is None
    m = n.optimize.create_model(multi_investment_periods=True, include_objective_constant=True)
    assert private.model(n) is m
    assert private.built_with_periods(n)
    copy = private.copy_without_model(n)
    assert private.model(copy) is None
    assert n.model is m
    other = case_a()
    assert not private.built_with_periods(other)
    private.adopt_model(other, n)
    other.optimize.solve_model(log_to_console=False)
    assert other.objective == 13_000


def test_each_periods_active_assets_are_found_once_for_a_model(monkeypatch):
    n, asked = case_a(), []
    kind, find = type(n.c.generators), type(n.c.generators).get_active_assets
    monkeypatch.setattr(
        kind, "get_active_assets", lambda c, period=None: asked.append(period) or find(c, period)
    )
    with private.fixed_activity(n):
        n.optimize.create_model(multi_investment_periods=True, include_objective_constant=True)
    assert [asked.count(period) for period in n.periods] == [1] * len(n.periods)
    n.optimize.solve_model(log_to_console=False)
    assert n.objective == 13_000
    n.c.generators.static["active"] = False
    assert not n.c.generators.get_active_assets(n.periods[0]).any()
