"""The Longdong study by each method, beside HiGHS on the same model.

python benchmarks/longdong.py [speed] [agreement] [large] [scaling] [--together] [--profiles FILE]
"""

from __future__ import annotations

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from measure import H2NH3, SHARED, Run, machine, measure, table

STOP_AT = 20.0  # a baseline is stopped at this multiple of the default's time
OURS = {"default": [], "dantzig-wolfe": ["--method", "dantzig-wolfe"]}
HIGHS = {
    f"HiGHS {name}": ["--method", "direct", "--solver", "highs", "--solver-option", f"solver={solver}"]
    for name, solver in (("interior point", "ipm"), ("simplex", "simplex"))
}


def report(title: str, runs: list[Run]) -> None:
    rows = []
    for run in runs:
        found, more = run.summary, "> " if run.stopped else ""
        figures = ["stopped", "", "", ""]
        if not run.stopped:
            cost, gap = found["total_cost"], found["gap"]
            status = f"{found['status']} ({found['method']})"
            figures = [
                status,
                found["iterations"],
                cost and f"{cost / 1e9:.4f}",
                gap is not None and f"{gap:.0e}",
            ]
        times = [
            f"{more}{run.seconds:.1f}",
            f"{more}{run.seconds / runs[0].seconds:.1f}",
            f"{run.processor_seconds:.0f}",
        ]
        rows.append([run.name, *times, f"{run.gigabytes:.2f}", *figures])
    header = [
        "Run",
        "Wall, s",
        "Ratio",
        "Processor, s",
        "Peak, GB",
        "Status",
        "Iterations",
        "Cost, billion RMB",
        "Gap",
    ]
    print(f"### {title}\n\n{table(header, rows)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "agreement", "large", "scaling"])
    parser.add_argument("--together", action="store_true", help="run the two baselines at once, a core each")
    parser.add_argument("--profiles", type=Path, default=SHARED / "data" / "longdong-2020.csv")
    args = parser.parse_args()
    if not args.profiles.is_file():
        print(f"Skipped: {args.profiles} is not here. Name a file of real series with --profiles.")
        return
    command = [*H2NH3, "run", "longdong", "--profiles", str(args.profiles)]
    print(f"{machine()}\n", flush=True)

    if "speed" in args.parts:
        runs = [measure(name, [*command, *options]) for name, options in OURS.items()]
        limit = STOP_AT * runs[0].seconds
        with ThreadPoolExecutor(len(HIGHS) if args.together else 1) as pool:
            runs += pool.map(lambda name: measure(name, [*command, *HIGHS[name]], limit), HIGHS)
        report("5 stages of 8,760 h", runs)

    if "agreement" in args.parts:
        contenders = {**OURS, "HiGHS interior point": HIGHS["HiGHS interior point"]}
        runs = [
            measure(name, [*command, "--set", "hours=720", *options]) for name, options in contenders.items()
        ]
        report("5 stages of 720 h", runs)
        optimum = runs[-1].summary["total_cost"]
        if any(abs(run.summary["total_cost"] / optimum - 1) > 1e-4 for run in runs):
            raise SystemExit("The methods disagree with HiGHS.")

    if "large" in args.parts:
        large = [*command, "--set", "stages=10", "--set", "years_per_stage=1", "--method"]
        report(
            "10 stages of 8,760 h", [measure(name, [*large, name]) for name in ("direct", "dantzig-wolfe")]
        )

    if "scaling" in args.parts:
        short = [*command, "--set", "hours=720", "--set", "years_per_stage=1"]
        runs = [
            measure(f"{stages} stages, {method}", [*short, "--set", f"stages={stages}", "--method", method])
            for method in ("direct", "dantzig-wolfe")
            for stages in (5, 15, 30)
        ]
        report("One-year stages of 720 h", runs)


if __name__ == "__main__":
    main()
