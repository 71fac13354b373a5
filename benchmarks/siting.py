"""The siting paper's Tables 4 and 5: time against the number of days, each run a whole process.

    python benchmarks/siting.py [--cases ieee39 ieee300] [--days 4 8 16 64 128] [--methods benders ...]

Every run is asked to prove a gap of 0.5 %. The whole model in HiGHS is stopped at `--multiple` times the
time that the first of the other methods took.
"""

from __future__ import annotations

import argparse

from measure import H2NH3, Run, machine, measure, table

METHODS = {
    "benders": ("--method", "benders"),
    "hedging": ("--method", "progressive-hedging"),
    "auto": (),
    "highs": ("--method", "direct", "--solver", "highs"),
}
# What runs by default, to keep it short. `--days` and `--methods` give the rest of the tables.
USUAL = {
    "ieee39": {"benders": (4, 8, 16, 64, 128), "hedging": (8, 16), "highs": (64,)},
    "ieee300": {"benders": (4, 8, 16)},
}


def cell(run: Run | None) -> str:
    if run is None:
        return ""
    if run.stopped:
        return f"Unfinished at {run.seconds:.0f} s"
    found = run.summary
    if not found["has_plan"]:
        return f"{found['status']} at {run.seconds:.0f} s"
    figures = f"{found['total_cost'] / 1e6:.1f} million, gap {found['gap']:.2%}, {run.gigabytes:.1f} GB"
    return f"{run.seconds:.0f} s ({'' if found['status'] == 'optimal' else found['status'] + ', '}{figures})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", nargs="+", choices=USUAL, default=list(USUAL))
    parser.add_argument("--days", nargs="+", type=int, choices=range(4, 129, 4), metavar="DAYS")
    parser.add_argument("--methods", nargs="+", choices=METHODS)
    parser.add_argument("--multiple", type=float, default=5.0)
    parser.add_argument("--limit", type=float, default=1800.0, help="seconds for any one run")
    args = parser.parse_args()
    print(machine(), end="\n\n")
    for case in args.cases:
        usual = USUAL[case]
        methods = sorted(args.methods or usual, key=lambda method: method == "highs")
        wanted = {method: args.days or usual.get(method, usual["benders"]) for method in methods}
        rows = []
        for days in sorted({days for own in wanted.values() for days in own}):
            runs: dict[str, Run] = {}
            for method in methods:
                if days not in wanted[method] or (method == "hedging" and days == 4):  # one scenario
                    continue
                first = next(iter(runs.values()), None)
                limit = args.multiple * first.seconds if first and method == "highs" else args.limit
                command = [*H2NH3, "run", case, "--set", f"scenarios={days // 4}", "--gap", "0.005"]
                name = f"{case}, {days} days, {method}"
                runs[method] = measure(name, [*command, *METHODS[method]], min(limit, args.limit))
            rows.append([days, *(cell(runs.get(method)) for method in methods)])
        print(case, table(["Days", *methods], rows), sep="\n\n", flush=True)


if __name__ == "__main__":
    main()
