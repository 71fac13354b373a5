"""Attitudes to risk, on one bus where gas costs 10, 50 or 200 with the probabilities 0.5, 0.3 and 0.2."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from toy import near, network, solve, supply

import pypsa_h2nh3 as h2
from pypsa_h2nh3.features.risk.distances import distances
from pypsa_h2nh3.methods.types import Outcome
from pypsa_h2nh3.planning import redispatch
from pypsa_h2nh3.planning import solve as planning_solve
from pypsa_h2nh3.solvers.problem import Problem, Solution

PRICES = {"low": 10, "middle": 50, "high": 200}


def uncertain_gas():
    """A load of 100 MW. Three clean plants of up to 30 MW cost 55, 100 and 150 for each MW."""
    n = network(100.0)
    supply(n, "oil", 300)
    supply(n, "gas")
    n.add("Generator", [1, 2, 3], bus="grid", carrier="clean", p_nom_extendable=True, p_nom_max=30)
    n.generators.loc[["1", "2", "3"], "capital_cost"] = [55, 100, 150]
    n.set_scenarios({"low": 0.5, "middle": 0.3, "high": 0.2})
    for scenario, price in PRICES.items():
        n.generators.loc[(scenario, "gas"), "marginal_cost"] = price
    return n


@pytest.mark.parametrize(
    ("attitude", "options", "method", "gas_price", "built"),
    [
        ("cvar", {"alpha": 0.5}, "direct", (0.2 * 200 + 0.3 * 50) / 0.5, 60),
        ("worst", {}, "benders", 200, 90),
        ("worst", {"omega": 0.5}, "direct", (200 + 60) / 2, 60),
        # Moving probability gains 190 for each unit of distance, whichever way it goes up.
        ("wasserstein", {"radius": 0.25}, "progressive-hedging", 60 + 0.25 * 190, 60),
    ],
)
def test_an_attitude_prices_gas_and_leaves_each_scenario_its_own_dispatch(
    attitude, options, method, gas_price, built
):
    n = uncertain_gas()
    h2.set_risk(n, attitude, **options)
    investment, gas = {60: 4650, 90: 9150}[built], 100 - built
    assert solve(n, method, progress=False) == near(investment + gas * gas_price, 0.05)
    assert n.generators_t.p.xs("gas", axis=1, level="name").iloc[0].tolist() == near([gas] * 3, 0.01)
    assert n.buses_t.marginal_price.iloc[0].droplevel("name").to_dict() == near(PRICES, 0.01)
    costs = h2.costs(n).sum()
    expected = {"investment": investment, "operation": gas * 60, "risk premium": gas * (gas_price - 60)}
    assert costs[costs.abs() > 0.1].to_dict() == near(expected, 1.0)


def test_copies_of_a_plant_and_investment_costs_add_no_distance():
    n = uncertain_gas()
    n.generators.loc[("middle", "1"), "p_max_pu"] = 0.5
    once = distances(n, None)
    assert once[0].tolist() == near([0, 0.7 / 1.25, 0.95 / 1.25])
    n.generators.loc[[("middle", "2"), ("middle", "3")], "p_max_pu"] = 0.5
    n.generators.loc[("high", "1"), "capital_cost"] = 500
    assert distances(n, None).ravel() == near(once.ravel())


def test_distances_follow_the_data_unless_they_are_given():
    n = uncertain_gas()
    assert distances(n, None)[0].tolist() == near([0, 40 / 190, 1])
    table = pd.DataFrame([[0, 5, 6], [5, 0, 7], [6, 7, 0]], [*PRICES][::-1], [*PRICES][::-1])
    h2.set_risk(n, "wasserstein", radius=1, distances=table)
    assert distances(n, n.meta["h2nh3"]["risk"]["distances"])[0].tolist() == [0, 7, 6]
    h2.set_risk(n, "expected")
    assert "risk" not in n.meta["h2nh3"]


def test_bad_attitudes_are_refused():
    n = uncertain_gas()
    for attitude, options, message in [
        ("bold", {}, "attitude: 'bold' is not one of"),
        ("cvar", {}, "alpha: is needed"),
        ("cvar", {"alpha": 1}, "alpha: must be below 1"),
        ("worst", {"radius": 1}, "radius: does not apply"),
        ("wasserstein", {"radius": -1}, "radius: must not be negative"),
        ("wasserstein", {"radius": 1, "distances": pd.DataFrame()}, "distances: must be a DataFrame"),
    ]:
        with pytest.raises(h2.InputError, match=message):
            h2.set_risk(n, attitude, **options)
    with pytest.raises(h2.InputError, match="has no scenarios"):
        h2.set_risk(network(), "worst")
    n.set_risk_preference(alpha=0.5, omega=0.5)
    with pytest.raises(h2.InputError, match="PyPSA's own risk preference"):
        h2.set_risk(n, "worst")


def test_pypsas_own_solve_refuses_an_attitude():
    n = uncertain_gas()
    h2.set_risk(n, "worst")
    with pytest.raises(h2.InputError, match="set_risk"):
        solve(n, "pypsa")


def test_no_owner_pays_the_risk_premium():
    n = uncertain_gas()
    h2.set_risk(n, "worst")
    solve(n)
    h2.set_owners(n, {"fossil": ["oil", "gas"], "clean": ["1", "2", "3", "demand"]}, electricity_price=50)
    # All three clean plants are built, and gas gives the last 10 MW at its mean price.
    mean = 0.5 * PRICES["low"] + 0.3 * PRICES["middle"] + 0.2 * PRICES["high"]
    assert h2.accounts(n).costs["total"].sum() == near(30 * (55 + 100 + 150) + 10 * mean)


@pytest.mark.parametrize(("second", "status"), [("time_limit", "time_limit"), ("failed", "feasible")])
def test_a_plan_whose_second_solve_is_cut_short_is_not_optimal(second, status, monkeypatch):
    n, solves = (
        uncertain_gas(),
        [lambda *_: (None, Outcome(Solution(second), "direct")), planning_solve.solve],
    )
    h2.set_risk(n, "worst")
    monkeypatch.setattr(planning_solve, "solve", lambda *args: solves.pop()(*args))
    with pytest.warns(h2.ModelWarning, match="before every scenario"):
        result = h2.optimize(n)
    assert (result.status, result.total_cost) == (status, near(9150 + 10 * 200))
    assert "before every scenario" in n.meta["h2nh3"]["result"]["message"]


@pytest.mark.parametrize(("most", "expected"), [(9, [1, 2, 3]), (4, [1, 2, 5])])
def test_a_scenario_keeps_its_first_dispatch_where_that_is_cheaper_and_fits(most, expected):
    """The columns are a size and two scenarios. A row across both asks for a sum of at least 10 - `most`."""
    row = sparse.csr_array([[0.0, 1.0, 1.0]])
    sides = np.array([10.0 - most]), np.array([np.inf])
    problem = Problem(np.ones(3), row, *sides, np.zeros(3), np.full(3, 9.0), np.zeros(3, bool))
    first, second = np.array([1.0, 4, 3]), np.array([1.0, 2, 5])
    assert redispatch._cheaper(problem, np.array([-1, 0, 1]), first, second).tolist() == expected
