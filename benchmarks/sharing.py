"""What column sharing saves on the IEEE 118 study, in iterations. Nothing is timed.

python benchmarks/sharing.py [--stages 2] [--gap 0.01] [--workers COUNT]

The product proves that study in one iteration, before it shares a column. So both runs here lack its relaxed
start and its rounding, and differ only in sharing. The one without is stopped at 3 times the other's count.
"""

from __future__ import annotations

import argparse
import logging
from itertools import count

from measure import machine, table

import pypsa_h2nh3 as h2
from pypsa_h2nh3.methods.branch_price import Variant
from pypsa_h2nh3.methods.column_generation.master import Prices
from pypsa_h2nh3.methods.column_generation.stabiliser import Box
from pypsa_h2nh3.methods.driver import Verdict
from pypsa_h2nh3.methods.run import solve_integer_blocks
from pypsa_h2nh3.methods.types import Options, Outcome
from pypsa_h2nh3.model import arrays, build
from pypsa_h2nh3.solvers.problem import SolverSettings, relative_gap

STOP_AT = 3


def solve(model: arrays.Arrays, options: Options, sharing: bool, most: int) -> Outcome:
    rounds = count(1)

    class Counted(Box):
        def next_prices(self, lower: float, upper: float) -> Prices | None:
            if next(rounds) >= most:
                raise Verdict("failed", "It was stopped.")
            return super().next_prices(lower, upper)

    variant = Variant(sharing=sharing, rounding=False, relaxed_start=False, stabiliser=Counted)
    return solve_integer_blocks(model.problem, model.tags, options, variant, patience=most)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", type=int, default=2)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    logging.disable(logging.INFO)
    tree = h2.build_case("ieee118", {"stages": args.stages})
    model = arrays.to_arrays(build.build(tree, None, None, {"include_objective_constant": True}).rows)
    options = Options(settings=SolverSettings(gap=args.gap), workers=args.workers, progress=False)
    shared = solve(model, options, True, 100)
    plain = solve(model, options, False, STOP_AT * len(shared.history))
    rows = []
    for name, outcome in (("With sharing", shared), ("Without", plain)):
        found = outcome.solution
        figures = found.objective / 1e9, found.bound / 1e9, 100 * relative_gap(found.objective, found.bound)
        rows.append([name, found.status, len(outcome.history), *(f"{value:.3f}" for value in figures)])
    header = ["Run", "Status", "Iterations", "Cost, billion EUR", "Bound", "Gap, %"]
    print(machine(), table(header, rows), sep="\n\n")


if __name__ == "__main__":
    main()
