"""Draw the IEEE 118 paper's Figure 5: the bounds of column generation, with and without column sharing.

python workflows/ieee118_convergence.py [--stages 3] [--time-limit 300] [--figure FILE.svg]
"""

from __future__ import annotations

import argparse
import logging

import pandas as pd
from matplotlib.figure import Figure

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import ieee118

METHODS = {
    "column-generation": "Without sharing",
    "column-sharing": "With sharing",
    "dantzig-wolfe": "Default",
}


def drawn(results: dict[str, h2.Result]) -> Figure:
    figure = Figure(figsize=(9, 3.5), layout="constrained")
    bounds, gaps = figure.subplots(1, 2)
    for number, (name, result) in enumerate(results.items()):
        history, style = result.history, {"color": f"C{number}", "marker": "."}
        bounds.plot(history["upper_bound"] / 1e9, label=name, **style)
        bounds.plot(history["lower_bound"] / 1e9, linestyle=":", **style)
        gaps.semilogy(history["seconds"], 100 * history["gap"], **style)
    best = min(result.objective for result in results.values() if result.has_plan) / 1e9
    bounds.set(
        xlabel="Iteration", ylabel="Plan and bound (dotted), billion EUR", ylim=(0.7 * best, 1.5 * best)
    )
    gaps.set(xlabel="Seconds", ylabel="Gap, %")
    bounds.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", type=int, default=3)
    parser.add_argument("--gap", type=float, default=ieee118.GAP)
    parser.add_argument("--time-limit", type=float, default=300, help="seconds for each method")
    parser.add_argument("--figure", default="figure-5.svg")
    args = parser.parse_args()
    logging.getLogger("pypsa").setLevel(logging.WARNING)
    n = h2.build_case("ieee118", {"stages": args.stages})
    options = {"gap": args.gap, "time_limit": args.time_limit}
    results = {name: h2.optimize(n.copy(), method=method, **options) for method, name in METHODS.items()}
    columns = ["status", "iterations", "seconds", "total_cost", "gap"]
    print(pd.DataFrame({name: result.to_dict() for name, result in results.items()}).T[columns].to_string())
    drawn(results).savefig(args.figure)


if __name__ == "__main__":
    main()
