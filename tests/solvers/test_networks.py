"""The solvers on the matrices of networks that other people wrote."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from pypsa_h2nh3.solvers.problem import Problem, SolverSettings
from pypsa_h2nh3.solvers.solve import Solver

NETWORKS = Path(__file__).parents[3] / "shared" / "networks"

pytestmark = pytest.mark.skipif(not NETWORKS.is_dir(), reason="../shared/networks is absent")


def read(name):
    import pypsa

    with pypsa.option_context("general.allow_network_requests", False):
        model = pypsa.Network(NETWORKS / name).optimize.create_model(include_objective_constant=True)
    arrays = model.matrices
    row_lower = np.where(arrays.sense == "<", -np.inf, arrays.b)
    row_upper = np.where(arrays.sense == ">", np.inf, arrays.b)
    matrix = sparse.csr_array(arrays.A)
    return Problem(arrays.c, matrix, row_lower, row_upper, arrays.lb, arrays.ub, arrays.vtypes != "C")


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["storage-hvdc.nc", "scigrid-de.nc", "islanded-methanol-production.nc"])
def test_the_fast_path_proves_the_expected_objective_by_itself(name):
    with (NETWORKS / "expected.csv").open() as file:
        expected = next(row for row in csv.DictReader(file) if row["file"] == name)
    solution = Solver(read(name), SolverSettings("piqp", gap=1e-6)).solve()
    assert (solution.status, solution.solver) == ("optimal", "piqp")
    assert solution.objective == pytest.approx(float(expected["objective"]), rel=1e-6)
