"""The siting study, each run a whole process that is asked to prove a gap of 0.1 %.

    python benchmarks/siting.py agreement [--scenarios 2 4] [--candidates 2 4 8 16 39]
    python benchmarks/siting.py tables [--cases ieee39 ieee300] [--days 4 8 ...] [--methods auto ...]

`agreement` sets Benders and hedging against HiGHS on the whole IEEE 39 model, with the most candidate buses
that HiGHS finishes within `--limit`. It fails if they differ by more than that gap.

`tables` are the paper's Tables 4 and 5: time against the number of days. Each method gets more days until it
no longer proves the gap within `--limit`.
"""

from __future__ import annotations

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor

from measure import H2NH3, Run, machine, measure, table

GAP = 0.001
METHODS = {
    "benders": ("--method", "benders"),
    "hedging": ("--method", "progressive-hedging"),
    "classic": ("--method", "classic-hedging"),
    "auto": (),
    "highs": ("--method", "direct", "--solver", "highs"),
}
DAYS = (4, 8, 16, 64, 128)
USUAL = {"ieee39": ("classic", "auto", "highs"), "ieee300": ("classic", "auto")}
# The buses of IEEE 39, from the wind farms outwards. A smaller set of candidates is the start of this list.
NEAR = (33, 34, 35, 19, 20, 22, 16, 21, 23, 15, 17, 24, 36, 14, 18, 27)
BUSES = [*NEAR, *(bus for bus in range(1, 40) if bus not in NEAR)]
GRACE = 90  # seconds beyond the time limit, for imports and the report


def solve(
    case: str, scenarios: int, method: str, limit: float, candidates: int | None = None, *more: str
) -> Run:
    name = f"{case}, {4 * scenarios} days, {method}"
    command = [*H2NH3, "run", case, "--set", f"scenarios={scenarios}", "--gap", str(GAP), *METHODS[method]]
    command += ["--time-limit", str(limit), *more]
    if candidates is not None:
        name += f", {candidates} candidates"
        for key in ("battery_sites", "hydrogen_sites"):
            command += ["--set", f"{key}.buses={BUSES[:candidates]}"]
    run = measure(name, command, limit + GRACE)
    print(f"  {cell(run)}", file=sys.stderr, flush=True)
    return run


def proved(run: Run) -> bool:
    return run.summary.get("status") == "optimal"


def cell(run: Run | None) -> str:
    if run is None:
        return ""
    if run.stopped:
        return f"Unfinished at {run.seconds:.0f} s"
    found = run.summary
    if not found["has_plan"]:
        return f"{found['status']} at {run.seconds:.0f} s"
    figures = f"{found['total_cost'] / 1e6:.1f} million, gap {found['gap']:.2%}, "
    figures += f"{found['iterations']} iterations, {run.gigabytes:.1f} GB"
    return f"{run.seconds:.0f} s ({'' if proved(run) else found['status'] + ', '}{figures})"


def agreement(args: argparse.Namespace) -> None:
    rows, agreed = [], True
    for scenarios in args.scenarios:
        whole, largest = None, 0
        for candidates in sorted(args.candidates):
            if not proved(run := solve("ieee39", scenarios, "highs", args.limit, candidates)):
                print(f"HiGHS with {scenarios} scenarios and {candidates} candidates: {cell(run)}.\n")
                break
            whole, largest = run, candidates
        if whole is None:
            agreed = False
            continue
        ours = [solve("ieee39", scenarios, name, 10 * args.limit, largest) for name in ("benders", "hedging")]
        costs = [run.summary["total_cost"] if proved(run) else float("inf") for run in ours]
        apart = max(abs(cost / whole.summary["total_cost"] - 1) for cost in costs)
        agreed &= apart <= GAP
        rows.append([scenarios, f"{largest} of {len(BUSES)}", *map(cell, (whole, *ours)), f"{apart:.2%}"])
    print(table(["Scenarios", "Candidate buses", "highs", "benders", "hedging", "Greatest difference"], rows))
    if not agreed:
        raise SystemExit(f"The methods were not shown to agree within {GAP:.1%}.")


def tables(args: argparse.Namespace) -> None:
    def ladder(column: tuple[str, str]) -> dict[int, Run]:
        case, method = column
        runs = {}
        for days in sorted(args.days):
            runs[days] = solve(case, days // 4, method, args.limit, None, *("--workers", "1") * args.together)
            if not proved(runs[days]):
                break
        return runs

    columns = [(case, method) for case in args.cases for method in args.methods or USUAL[case]]
    with ThreadPoolExecutor(2 if args.together else 1) as pool:
        ladders = list(pool.map(ladder, columns))
    rows = [[days, *(cell(runs.get(days)) for runs in ladders)] for days in args.days]
    print(table(["Days", *map(": ".join, columns)], rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = parser.add_subparsers(required=True)
    part = parts.add_parser("agreement")
    part.set_defaults(part=agreement)
    part.add_argument("--scenarios", nargs="+", type=int, choices=range(2, 33), metavar="N", default=[2, 4])
    sizes = [2, 4, 8, 16, len(BUSES)]
    part.add_argument("--candidates", nargs="+", type=int, choices=range(1, 40), metavar="N", default=sizes)
    part.add_argument("--limit", type=float, default=70.0, help="seconds for one run of HiGHS")
    part = parts.add_parser("tables")
    part.set_defaults(part=tables)
    part.add_argument("--cases", nargs="+", choices=USUAL, default=list(USUAL))
    part.add_argument("--days", nargs="+", type=int, choices=range(4, 129, 4), metavar="DAYS", default=DAYS)
    part.add_argument("--methods", nargs="+", choices=METHODS)
    part.add_argument("--together", action="store_true", help="two runs at once, on a core each")
    part.add_argument("--limit", type=float, default=600.0, help="seconds for any one run")
    args = parser.parse_args()
    print(machine(), end="\n\n")
    args.part(args)


if __name__ == "__main__":
    main()
