"""Column generation and its rivals, against the undecomposed model on a tiny tree with commitment."""

import importlib

import pytest
from toy import ROOT, network, supply

import pypsa_h2nh3 as h2
from pypsa_h2nh3.methods.branch_price import relaxation
from pypsa_h2nh3.methods.run import solve_integer_blocks
from pypsa_h2nh3.methods.types import Options
from pypsa_h2nh3.model import arrays, build
from pypsa_h2nh3.solvers.problem import SolverSettings
from pypsa_h2nh3.solvers.solve import Solver


@pytest.fixture(scope="module")
def model():
    n = network([40.0, 100.0, 70.0], periods=[2030, 2040, 2050], weights=[10, 5, 2])
    supply(n, "backup", 200)
    supply(n, "gas", 40, size=0, p_nom_mod=30)
    supply(n, "solar", size=0, p_nom_mod=25, p_max_pu=[0.1, 1.0, 0.3] * 3)
    h2.add_pathway(n, "gas", cost=1500, lifetime=20, lead_time=10, max_capacity=120)
    h2.add_pathway(n, "solar", cost=1300, lifetime=20, lead_time=10, max_capacity=100)
    h2.add_commitment(n, "gas", min_load=0.6, start_cost=300)
    nodes = h2.brownian_tree(n.periods, {"Load.p_set": 0.12}, branches=2)
    rows = build.build(h2.build_tree(n, nodes), None, None, {"include_objective_constant": True}).rows
    found = arrays.to_arrays(rows)
    optimum = Solver(found.problem, SolverSettings("highs", 1e-9)).solve().objective
    return (found.problem, found.tags, rows.parents, rows.horizon.probability), optimum


def encloses(outcome, optimum):
    steps = outcome.history
    return all(s.lower_bound <= optimum * (1 + 1e-7) and s.upper_bound >= optimum * (1 - 1e-7) for s in steps)


@pytest.mark.parametrize("method", ["nested_benders", "progressive_hedging"])
def test_the_rivals_bounds_enclose_the_optimum(model, method, monkeypatch):
    """With integers neither is sure to close its gap, but here each comes near."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    rivals, (parts, optimum) = importlib.import_module("rivals"), model
    outcome = getattr(rivals, method)(rivals.split(*parts), gap=0.03, workers=1)
    assert len(outcome.history) > 1
    assert encloses(outcome, optimum)
    assert outcome.solution.status == "optimal"
    assert outcome.solution.objective == pytest.approx(optimum, rel=0.03)


@pytest.mark.parametrize("variant", [None, "sharing alone", "dual smoothing"])
def test_column_generation_encloses_the_optimum(model, variant, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    monkeypatch.setattr(relaxation, "ROUGH_ENTRIES", 0)
    chosen = importlib.import_module("rivals.column_generation").VARIANTS.get(variant)
    (problem, tags, *_), optimum = model
    options = Options(settings=SolverSettings(gap=0.02), workers=1, progress=False)
    outcome = solve_integer_blocks(problem, tags, options, chosen)
    assert encloses(outcome, optimum)
    assert outcome.solution.status == "optimal"
    assert outcome.solution.objective == pytest.approx(optimum, rel=0.02)
