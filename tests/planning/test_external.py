"""Another solver's status and bound are its own.

SCIP, CBC and GLPK run here. So do Gurobi, CPLEX, COPT and Xpress where they are installed. They need
licences, so they and MOSEK are also simulated below, from their own status codes, attributes and logs.
"""

import sys
import time
from types import SimpleNamespace

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from linopy.constants import Solution, Status
from toy import near, network, solve, supply

import pypsa_h2nh3 as h2


def installed(*names):
    def absent(name):
        return pytest.mark.skipif(name not in linopy.available_solvers, reason=f"{name} is not installed")

    return pytest.mark.parametrize("solver", [pytest.param(name, marks=absent(name)) for name in names])


each_solver = installed("scip", "cbc", "glpk", "gurobi", "cplex", "copt", "xpress")
LOOSE = {
    "scip": {"limits/absgap": 1e5},
    "cbc": {"allowableGap": 1e5},
    "glpk": {"mipgap": 0.5},
    "gurobi": {"MIPGapAbs": 1e5},
    "cplex": {"mip.tolerances.absmipgap": 1e5},
    "copt": {"AbsGap": 1e5},
    "xpress": {"MIPABSSTOP": 1e5},
}


def whole_units():
    random = np.random.default_rng(3)
    n = network(random.uniform(400, 1000, 6).tolist())
    n.add(
        "Generator",
        [f"unit {i}" for i in range(12)],
        bus="grid",
        p_nom_extendable=True,
        p_nom_mod=random.uniform(90, 330, 12).round(),
        capital_cost=random.uniform(200, 260, 12),
        marginal_cost=random.uniform(10, 14, 12),
        p_max_pu=pd.DataFrame(random.uniform(0.5, 1, (6, 12)), n.snapshots, [f"unit {i}" for i in range(12)]),
    )
    return n


@pytest.fixture(scope="module")
def optimum():
    return solve(whole_units(), solver="highs")


def town():
    """1,234.56789 MW at 10 and at 30: more digits than GLPK prints."""
    n = network([1234.56789])
    supply(n, "cheap", 10, 1000.00049)
    supply(n, "dear", 30)
    return n


TOWN = 10 * 1000.00049 + 30 * 234.5674


def market_split(slack):
    """Rows that no solver settles in a second. With `slack`, a plan is easy to find but not to prove."""

    def rows(n, _):
        m, axes = n.model, [pd.RangeIndex(7, name="i"), pd.RangeIndex(60, name="j")]
        weights = xr.DataArray(np.random.default_rng(0).integers(0, 100, (7, 60)), axes)
        taken = (weights * m.add_variables(binary=True, coords=axes[1:], name="taken")).sum("j")
        short = m.add_variables(0, np.inf if slack else 0, coords=axes[:1], name="short")
        m.add_constraints(taken + short == weights.sum("j") // 2, name="split")
        m.objective = m.objective.expression + 1000 * short.sum()

    return rows


@each_solver
def test_a_loose_gap_of_the_users_is_not_taken_for_ours(solver, optimum):
    result = h2.optimize(whole_units(), solver=solver, solver_options=LOOSE[solver])
    assert 0.7 * optimum < result.lower_bound <= optimum * (1 + 1e-9) <= result.objective * (1 + 2e-9)
    assert result.status == ("optimal" if result.gap <= 1e-4 else "feasible")


@each_solver
def test_whole_units_are_proved_by_the_solvers_bound(solver, optimum):
    assert solve(whole_units(), solver=solver, gap=1e-5) == near(optimum)


@each_solver
def test_a_linear_plan_has_all_its_digits(solver):
    n = town()
    assert solve(n, solver=solver) == pytest.approx(TOWN, rel=1e-7)
    if solver != "scip":  # whose presolve loses the duals
        assert n.c.buses.dynamic["marginal_price"]["grid"].tolist() == near([30])


@each_solver
@pytest.mark.parametrize("slack", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_the_time_limit_is_named_and_keeps_any_plan(solver, slack):
    result = h2.optimize(town(), solver=solver, time_limit=1, extra_functionality=market_split(slack))
    assert (result.status, result.has_plan, result.solver) == ("time_limit", slack, solver)
    assert result.lower_bound == near(TOWN)


@each_solver
@pytest.mark.parametrize("unit", [0, 10])
@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
@pytest.mark.thorough
def test_a_ray_is_unbounded_only_where_there_is_a_plan(solver, status, unit):
    n, free = town(), {"bus": "port", "p_nom_extendable": True, "p_nom_mod": unit}
    n.add("Bus", "port")
    n.add("Generator", "buy", marginal_cost=1, **free)
    n.add("Generator", "sell", marginal_cost=5, p_min_pu=-1, p_max_pu=0, **free)
    if status == "infeasible":
        n.add("Load", "works", bus="grid", p_set=5000)
    result = h2.optimize(n, solver=solver)
    assert (result.status, "'sell'" in result.message) == (status, status == "unbounded")


@installed("scip", "cbc", "glpk")
@pytest.mark.thorough
def test_the_users_log_is_written_and_an_earlier_one_is_not_read(solver, tmp_path, optimum):
    log = tmp_path / "solver.log"
    log.write_text("[time limit reached]\nTIME LIMIT EXCEEDED\nLower bound: 1e9\n")
    assert solve(whole_units(), solver=solver, solver_options={"log_fn": log}) == near(optimum)
    assert "optimal" in log.read_text().lower()


@installed("scip")
def test_a_limit_on_nodes_fails_without_a_plan_and_a_wrong_option_raises(solver):
    limited = {"solver": solver, "extra_functionality": market_split(False)}
    result = h2.optimize(town(), solver_options={"limits/nodes": 1}, **limited)
    assert (result.status, result.message) == (
        "failed",
        "scip ended with terminated_by_limit. There is no plan.",
    )
    with pytest.raises(KeyError):
        h2.optimize(town(), solver=solver, solver_options={"limits/nonsense": 1})


@pytest.fixture
def simulate(monkeypatch):
    """Stand in for linopy's interface to a solver. Each ending is one call; HiGHS supplies the plans."""
    real = linopy.Model.solve

    def simulate(name, *endings):
        waiting = list(endings)

        def run(m, solver_name, log_fn=None, **_):
            ending = SimpleNamespace(**{"native": None, "log": "", "error": 0.0, "wait": 0} | waiting.pop(0))
            real(m, "highs", log_to_console=False)
            found = Solution(m.solver.solution.primal * (1 + ending.error))
            time.sleep(ending.wait)
            if log_fn:
                log_fn.write_text(ending.log)
            status = ending.linopy and Status.from_termination_condition(ending.linopy)
            left = {"status": status, "solution": found, "report": None, "solver_model": ending.native}
            m.solver = SimpleNamespace(**left, close=lambda: None)
            if status is None:
                raise AttributeError("Unable to retrieve attribute 'X'")

        monkeypatch.setattr(linopy, "available_solvers", ["highs", name])
        monkeypatch.setattr(linopy.Model, "solve", run)
        items = SimpleNamespace(mio_obj_bound=0, mio_obj_bound_defined=0)
        monkeypatch.setitem(sys.modules, "mosek", SimpleNamespace(iinfitem=items, dinfitem=items))

    return simulate


def gurobi(status, **attributes):
    return SimpleNamespace(Status=status, **attributes)


def cplex(status, bound=None):
    mip = SimpleNamespace(get_best_objective=lambda: bound)
    return SimpleNamespace(solution=SimpleNamespace(get_status=lambda: status, MIP=mip))


def xpress(stop, bound):
    return SimpleNamespace(attributes=SimpleNamespace(stopstatus=stop, bestbound=bound))


def mosek(bound):
    return SimpleNamespace(getintinf=lambda _: bound is not None, getdouinf=lambda _: bound)


COPT_BOUND = "Best bound      : 900.000000000\n"
COPT_LATE = COPT_BOUND + "MIP status      : stopped (time limit reached)\n"
# The solver; what linopy says, or None where it raises; what the solver leaves; our status and bound.
ENDINGS = [
    ("gurobi", "optimal", {"native": gurobi(2, ObjBound=1000.0)}, "optimal", 1000),
    ("gurobi", "optimal", {"native": gurobi(10, ObjBound=900.0)}, "feasible", 900),
    ("gurobi", None, {"native": gurobi(9, ObjBound=-1e100)}, "time_limit", None),
    ("gurobi", "user_interrupt", {"native": gurobi(11)}, "interrupted", None),
    ("cplex", "optimal", {"native": cplex(102, 900.0)}, "feasible", 900),
    ("cplex", "infeasible", {"native": cplex(108, 900.0)}, "time_limit", 900),
    ("cplex", "infeasible", {"native": cplex(103)}, "infeasible", None),
    ("cplex", None, {"wait": 0.02}, "time_limit", None),
    ("copt", "optimal", {"log": COPT_BOUND}, "feasible", 900),
    ("copt", "optimal", {}, "feasible", None),
    ("copt", None, {"log": COPT_LATE}, "time_limit", 900),
    ("xpress", "terminated_by_limit", {"native": xpress(1, 900.0)}, "time_limit", 900),
    ("mosek", "optimal", {"native": mosek(900.0)}, "feasible", 900),
    ("mosek", "optimal", {"native": mosek(None)}, "feasible", None),
    ("knitro", "optimal", {}, "feasible", None),
]


def one_unit():
    n = network([100.0])
    n.add("Generator", "unit", bus="grid", p_nom_extendable=True, p_nom_mod=100, capital_cost=10)
    return n


@pytest.mark.parametrize(("solver", "said", "left", "status", "bound"), ENDINGS)
def test_a_simulated_solvers_ending_is_read_from_it(simulate, solver, said, left, status, bound):
    simulate(solver, {"linopy": said, **left})
    options = {"timelimit": 0.01} if "wait" in left else None
    result = h2.optimize(one_unit(), solver=solver, solver_options=options, explain=False)
    assert (result.status, result.lower_bound) == (status, bound and near(bound))
    assert result.has_plan == (said in ("optimal", "terminated_by_limit"))


@pytest.mark.parametrize(("second", "status"), [("infeasible", "infeasible"), ("optimal", "unbounded")])
def test_simulated_gurobi_decides_between_infeasible_and_unbounded(simulate, second, status):
    simulate("gurobi", {"linopy": "infeasible_or_unbounded", "native": gurobi(4)}, {"linopy": second})
    assert h2.optimize(town(), solver="gurobi", explain=False).status == status


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [(1e-4, "failed", "fails our own feasibility check"), (0.0, "feasible", "No lower bound was proved")],
)
def test_simulated_cplex_without_crossover_is_told_what_it_lacks(simulate, error, status, message):
    simulate("cplex", {"linopy": "optimal", "native": cplex(1), "error": error})
    result = h2.optimize(town(), solver="cplex")
    assert (result.status, result.lower_bound) == (status, None)
    assert message in result.message
