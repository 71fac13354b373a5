"""Solve the arrays that `export.py` wrote with one solver. Only `ours` needs this package.

python benchmarks/peers/whole.py SOLVER FOLDER GAP -o DIR
"""

from __future__ import annotations

import json
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

Answer = tuple[str, float, int | None]  # the solver's own status, the cost and the iterations


def loaded(model: Any) -> highspy.Highs:
    highs, matrix = highspy.Highs(), model.matrix
    highs.addVars(len(model.cost), model.lower, model.upper)
    highs.changeColsCost(len(model.cost), np.arange(len(model.cost), dtype=np.int32), model.cost)
    highs.changeObjectiveOffset(float(model.offset))
    sides = len(model.row_lower), model.row_lower, model.row_upper
    highs.addRows(*sides, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return highs


def scaled(model: Any) -> Any:
    """Quantities in thousands, and costs near 1. In the model's own units HiPO stalls."""
    size = np.abs(model.cost).mean()
    sides = {name: getattr(model, name) / 1e3 for name in ("lower", "upper", "row_lower", "row_upper")}
    unit = 1e3 * size
    return SimpleNamespace(
        matrix=model.matrix, cost=model.cost / size, offset=float(model.offset) / unit, unit=unit, **sides
    )


def by_highs(solver: str, model: Any, gap: float) -> Answer:
    """Without crossover, since a vertex is not asked for. HiPO keeps to one core here even if given two."""
    highs = loaded(lp := scaled(model))
    options = {"solver": solver, "run_crossover": "off"}
    options |= {"ipm_optimality_tolerance": gap, "pdlp_optimality_tolerance": gap}
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SystemExit(f"HiGHS refuses {name}={value}.")
    highs.run()
    info = highs.getInfo()
    counts = info.simplex_iteration_count, info.ipm_iteration_count, info.pdlp_iteration_count
    status = highs.modelStatusToString(highs.getModelStatus())
    return status, lp.unit * info.objective_function_value, max(counts)


def presolved(model: Any) -> Any:
    """By HiGHS, for the solvers that have no presolve."""
    highs = loaded(model)
    highs.presolve()
    lp = highs.getPresolvedLp()
    entries, shape = lp.a_matrix_, (lp.num_row_, lp.num_col_)
    vectors = {"cost": lp.col_cost_, "lower": lp.col_lower_, "upper": lp.col_upper_}
    vectors |= {"row_lower": lp.row_lower_, "row_upper": lp.row_upper_}
    return SimpleNamespace(
        matrix=sparse.csc_matrix((entries.value_, entries.index_, entries.start_), shape),
        offset=lp.offset_,
        **{name: np.array(vector) for name, vector in vectors.items()},
    )


def by_piqp(model: Any, gap: float) -> Answer:
    import piqp

    lp, solver = scaled(presolved(model)), piqp.SparseSolver()
    solver.settings.eps_duality_gap_rel, solver.settings.eps_abs, solver.settings.eps_rel = gap, 1e-6, 1e-6
    equal, rows, width = lp.row_lower == lp.row_upper, lp.matrix.tocsr(), len(lp.cost)
    inequalities = rows[~equal].tocsc(), lp.row_lower[~equal], lp.row_upper[~equal]
    equalities = rows[equal].tocsc(), lp.row_lower[equal]
    solver.setup(sparse.csc_matrix((width, width)), lp.cost, *equalities, *inequalities, lp.lower, lp.upper)
    status = solver.solve().name.removeprefix("PIQP_")
    return status, lp.unit * (lp.cost @ solver.result.x + lp.offset), solver.result.info.iter


def by_clarabel(model: Any, gap: float) -> Answer:
    import clarabel

    lp, settings = scaled(presolved(model)), clarabel.DefaultSettings()
    settings.tol_gap_rel, settings.tol_feas = gap, 1e-6
    rows = sparse.vstack([lp.matrix, sparse.eye(width := len(lp.cost))], format="csr")
    lower, upper = np.r_[lp.row_lower, lp.lower], np.r_[lp.row_upper, lp.upper]
    equal = lower == upper
    ceiling, floor = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    found = clarabel.DefaultSolver(
        sparse.csc_matrix((width, width)),
        lp.cost,
        sparse.vstack([rows[equal], rows[ceiling], -rows[floor]], format="csc"),
        np.r_[upper[equal], upper[ceiling], -lower[floor]],
        [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(ceiling.sum() + floor.sum()))],
        settings,
    ).solve()
    return str(found.status), lp.unit * (lp.cost @ found.x + lp.offset), found.iterations


def by_ours(model: Any, gap: float) -> Answer:
    from pypsa_h2nh3.solvers.problem import Problem, SolverSettings
    from pypsa_h2nh3.solvers.solve import Solver

    problem = Problem(
        **vars(model) | {"offset": float(model.offset)}, integer=np.zeros(len(model.cost), bool)
    )
    found = Solver(problem, SolverSettings(gap=gap)).solve()
    return found.status, found.objective, None


SOLVERS = {name: partial(by_highs, name) for name in ("simplex", "ipx", "hipo", "pdlp")}
SOLVERS |= {"piqp": by_piqp, "clarabel": by_clarabel, "ours": by_ours}

if __name__ == "__main__":
    name, folder, gap, _, out = sys.argv[1:]
    model = SimpleNamespace(
        **np.load(f"{folder}/vectors.npz"), matrix=sparse.load_npz(f"{folder}/matrix.npz")
    )
    status, cost, iterations = SOLVERS[name](model, float(gap))
    status = "optimal" if status.lower() in ("optimal", "solved") else status.lower()
    summary = {"status": status, "total_cost": cost, "iterations": iterations, "gap": None}
    (Path(out) / "summary.json").write_text(json.dumps(summary))
