"""The tie-line paper's comparisons (its Table IV), and the search against a grid of splits.

python benchmarks/tieline.py [lower] [search] [grid] [typical] [single] [--profiles FILE] [--hours HOURS]

`lower` sets ADMM against the centralised lower level, and `search` the Fibonacci tree against the particle
swarm. `typical` searches on four seasonal days. `single` finds the split and storage of least cost at once.
"""

from __future__ import annotations

import argparse
import logging
import time
from collections.abc import Callable, Iterator

import numpy as np
import pypsa
from measure import machine, table

import pypsa_h2nh3 as h2
from pypsa_h2nh3.analysis.search import solve_candidate
from pypsa_h2nh3.cases import tieline
from pypsa_h2nh3.executor.jobs import open_jobs

HEADER = (
    "Method",
    "Wind share",
    "Delivered, GWh",
    "Curtailed, %",
    "Storage, M¥",
    "Total, M¥",
    "Solves",
    "Seconds",
)
Row = tuple[str, pypsa.Network, int]


def searched(base: pypsa.Network, **options: object) -> tuple[pypsa.Network, int]:
    found = h2.search(
        lambda given: tieline.split(base, **given),
        {"wind_share": (0.0, 1.0)},
        score=tieline.delivered,
        maximise=True,
        gap=tieline.GAP,
        progress=False,
        **options,
    )
    if found.network is None:
        raise SystemExit(found.message)
    return found.network, len(found.candidates)


def solved(n: pypsa.Network, **options: object) -> pypsa.Network:
    result = h2.optimize(n, **{"gap": tieline.GAP, "progress": False, **options})
    if result.status != "optimal":
        raise SystemExit(f"{options} ended as {result.status}. {result.message}")
    return n


def lower(base: pypsa.Network, args: argparse.Namespace) -> Iterator[Row]:
    tieline.split(base, args.share)
    yield "Centralised lower level", solved(base.copy(), method="direct"), 1
    yield "ADMM over weeks", solved(base.copy(), method="admm", block_length=168), 1


def search(base: pypsa.Network, args: argparse.Namespace) -> Iterator[Row]:
    n, count = searched(base, rounds=args.rounds)
    yield "Fibonacci tree", n, count
    # Three particles a round, so that it may try as many splits.
    yield "Particle swarm", *searched(base, algorithm="particle-swarm", rounds=-(-count // 3) - 1)


def grid(base: pypsa.Network, args: argparse.Namespace) -> Iterator[Row]:
    shares = np.linspace(0, 1, args.points)
    with open_jobs() as jobs:
        tasks = [(tieline.split(base.copy(), share), {"gap": tieline.GAP}) for share in shares]
        plans = [n for n, result in jobs.map(solve_candidate, tasks) if result.has_plan]
    yield "Best of a grid", max(plans, key=tieline.delivered), len(shares)


def typical(base: pypsa.Network, args: argparse.Namespace) -> Iterator[Row]:
    days = h2.typical_periods(base, 1, by_season=True, extremes=False).network
    plan, count = searched(days, rounds=args.rounds)
    yield "Four typical days, as they see it", plan, count
    # On the real year, without the limit that the plan may now break, and curtailing as little as it can.
    year = tieline.split(base, tieline.figures(plan)["Wind share, %"] / 100)
    h2.add_curtailment_limit(year, 1, generators=["wind", "solar"])
    h2.add_curtailment_penalty(year, "0.01 CNY/kWh", generators=["wind", "solar"])
    check = h2.evaluate(plan, year, value_of_lost_load=None, gap=tieline.GAP, progress=False)
    yield "That plan on the whole year", check.network, 1


def single(base: pypsa.Network, args: argparse.Namespace) -> Iterator[Row]:
    names = ["wind", "solar"]
    capacity = base.generators.loc[names, "p_nom_max"].sum()
    base.generators.loc[names, ["p_nom_min", "p_nom_max"]] = 0.0, capacity

    def total(n: pypsa.Network, _: object) -> None:
        n.model.add_constraints(n.model["Generator-p_nom"].sel(name=names).sum() == capacity, name="total")

    yield "Single level, least cost", solved(base, extra_functionality=total), 1


PARTS: dict[str, Callable[..., Iterator[Row]]] = {
    f.__name__: f for f in (lower, search, grid, typical, single)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--profiles")
    parser.add_argument("--hours", type=int, default=8760)
    parser.add_argument("--share", type=float, default=1.0, help="the wind share for `lower`")
    parser.add_argument("--points", type=int, default=41, help="the splits in the grid")
    parser.add_argument("--rounds", type=int, default=4, help="of the Fibonacci tree")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    logging.disable(logging.INFO)
    rows, costs, energies = [], {}, {}
    for part in args.parts or PARTS:
        base, start = (
            h2.build_case("tieline", {"hours": args.hours}, profiles=args.profiles),
            time.perf_counter(),
        )
        for name, n, count in PARTS[part](base, args):
            seconds = time.perf_counter() - start
            share, energy, curtailed, _, storage, cost = tieline.figures(n).values()
            costs[name], energies[name] = n.objective, energy
            figures = (f"{value:.3f}" for value in (share / 100, energy, curtailed, storage, cost))
            rows.append((name, *figures, count, f"{seconds:.0f}"))
            start = time.perf_counter()
    print(machine(), table(HEADER, rows), sep="\n\n")
    for values, ours, reference, sign in (
        (costs, "ADMM over weeks", "Centralised lower level", 1),
        (energies, "Fibonacci tree", "Best of a grid", -1),
    ):
        if ours in values and reference in values:
            print(
                f"{ours} against {reference.lower()}: {(miss := values[ours] / values[reference] - 1):+.3%}"
            )
            if sign * miss > 1e-3:
                raise SystemExit("That is more than 0.1 % worse.")


if __name__ == "__main__":
    main()
