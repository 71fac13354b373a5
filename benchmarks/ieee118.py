"""The IEEE 118-bus study on trees of 4 to 121 nodes: our method beside its rivals, as the paper's Table 3.

python benchmarks/ieee118.py [--stages 2 3 4 5] [--grids regions transport] [--rivals NAME ...] [--limit S]

Each contender is a process of its own with two workers. It builds the same arrays; its solve is timed.
"""

from __future__ import annotations

import argparse
import json
import math
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

from measure import Run, machine, measure, table

GAP, WORKERS = 0.005, 2
STOP_AT = 5.0  # a rival is stopped at this multiple of our time
GRACE = 600.0  # seconds for building the model, before a contender that ignores its limit is killed
OURS, WHOLE = "column generation and sharing", "undecomposed"


def contenders() -> dict[str, Any]:
    """Each takes the model's rows, its arrays and the options."""
    from dataclasses import replace

    import rivals
    from rivals.column_generation import VARIANTS

    from pypsa_h2nh3.methods import run

    def product(method: str, rows: Any, model: Any, options: Any) -> Any:
        return run.solve(model.problem, model.tags, replace(options, method=method))

    def variant(chosen: Any, rows: Any, model: Any, options: Any) -> Any:
        return run.solve_integer_blocks(model.problem, model.tags, options, chosen)

    def by_node(method: Any, rows: Any, model: Any, options: Any) -> Any:
        tree = rivals.split(model.problem, model.tags, rows.parents, rows.horizon.probability)
        return method(tree, gap=GAP, workers=WORKERS, deadline=options.deadline)

    return {
        OURS: partial(product, "dantzig-wolfe"),
        WHOLE: partial(product, "direct"),
        **{name: partial(variant, chosen) for name, chosen in VARIANTS.items()},
        "progressive hedging": partial(by_node, rivals.progressive_hedging),
        "nested Benders": partial(by_node, rivals.nested_benders),
    }


def contend(name: str, stages: int, grid: str, limit: float, folder: Path) -> None:
    import pypsa_h2nh3 as h2
    from pypsa_h2nh3.methods.types import Options
    from pypsa_h2nh3.model import arrays, build
    from pypsa_h2nh3.solvers.problem import SolverSettings

    solve, start = contenders()[name], time.monotonic()
    tree = h2.build_case("ieee118", {"stages": stages, "grid": grid, "operation": "day"})
    rows = build.build(tree, None, None, {"include_objective_constant": True}).rows
    model = arrays.to_arrays(rows)
    built = time.monotonic()
    options = Options(
        settings=SolverSettings(gap=GAP), deadline=built + limit, workers=WORKERS, progress=False
    )
    outcome = solve(rows, model, options)
    found = {
        "status": outcome.solution.status,
        "seconds": time.monotonic() - built,
        "build_seconds": built - start,
        "iterations": len(outcome.history),
        "cost": math.inf if outcome.solution.primal is None else outcome.solution.objective,
        "bound": outcome.solution.bound,
        "nodes": len(rows.parents),
        "shape": model.problem.matrix.shape,
    }
    (folder / "summary.json").write_text(json.dumps(found))


def timed(name: str, stages: int, grid: str, limit: float) -> Run:
    options = ["--only", name, "--stages", str(stages), "--grids", grid, "--limit", str(limit)]
    return measure(name, [sys.executable, __file__, *options], limit + GRACE)


def report(grid: str, runs: list[Run]) -> None:
    ours, lines = runs[0].summary, []
    for run in runs:
        if run.stopped:
            lines.append([run.name, "killed", *[""] * 6, f"{run.gigabytes:.2f}"])
            continue
        found = run.summary
        cost, bound, more = found["cost"], found["bound"], "" if found["status"] == "optimal" else "> "
        figures = [
            f"{more}{found['seconds']:.1f}",
            f"{more}{found['seconds'] / ours['seconds']:.1f}",
            "" if run.name == WHOLE else f"{more}{found['iterations']}",
            f"{cost / 1e9:.3f}" if math.isfinite(cost) else "no plan",
            f"{bound / 1e9:.3f}" if math.isfinite(bound) else "none",
            f"{100 * (cost - bound) / cost:.2f}" if math.isfinite(cost - bound) else "",
        ]
        lines.append([run.name, found["status"], *figures, f"{run.gigabytes:.2f}"])
    header = [
        "Method",
        "Status",
        "Solve, s",
        "Ratio",
        "Iterations",
        "Cost, billion EUR",
        "Bound",
        "Gap, %",
        "Peak, GB",
    ]
    size = "{:,} rows and {:,} columns".format(*ours["shape"])
    print(f"### {ours['nodes']} nodes, {grid}\n\n{size}, built in {ours['build_seconds']:.0f} s.\n")
    print(table(header, lines), flush=True)
    ended = [run.summary for run in runs if not run.stopped]
    if max(found["bound"] for found in ended) > min(found["cost"] for found in ended) * (1 + 1e-6):
        raise SystemExit("One method's bound is above another's plan.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", nargs="+", type=int, default=[2, 3, 4, 5])
    parser.add_argument("--grids", nargs="+", default=["regions", "transport"])
    parser.add_argument("--rivals", nargs="*", help="by default those of the paper")
    parser.add_argument("--limit", type=float, default=3600.0, help="seconds for our own method")
    parser.add_argument("--only", help=argparse.SUPPRESS)
    parser.add_argument("-o", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.only:
        contend(given.only, given.stages[0], given.grids[0], given.limit, given.o)
        return
    known = [name for name in contenders() if name != OURS]
    names = [name for name in known if name != "sharing alone"] if given.rivals is None else given.rivals
    if unknown := set(names) - set(known):
        parser.error(f"--rivals: {min(unknown)!r} is not one of {known}")
    print(f"{machine()}\n")
    for grid in given.grids:
        for stages in given.stages:
            ours = timed(OURS, stages, grid, given.limit)
            if ours.stopped or ours.summary["status"] != "optimal":
                print(f"### {stages} stages, {grid}\n\nNot proved within {given.limit:g} s: {ours.summary}\n")
                break
            limit = STOP_AT * ours.summary["seconds"]
            report(grid, [ours, *(timed(name, stages, grid, limit) for name in names)])


if __name__ == "__main__":
    main()
