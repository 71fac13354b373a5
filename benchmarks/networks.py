"""Other people's networks: `auto` beside `n.optimize()`, and each method against the known optimum.

    python benchmarks/networks.py [speed] [methods] [--folder DIR] [--only TEXT]

The folder holds the networks and `expected.csv`.
"""

from __future__ import annotations

import argparse
import csv
import statistics
import sys
from pathlib import Path
from typing import Any

from measure import SHARED, machine, measure, table

CALL = (sys.executable, str(Path(__file__).with_name("call.py")))
STOP_AT = 150.0  # plain PyPSA is stopped at this multiple of our time, where it has no known optimum
SLOW = 10.0  # seconds of plain PyPSA, from which a network counts for the mean
WAYS = ("dantzig-wolfe", "benders", "progressive-hedging", "admm")


def listed(folder: Path) -> list[dict[str, str]]:
    return list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))


def error(found: dict[str, Any], row: dict[str, str]) -> float:
    """How far the cost is from the known one, relative to the total; the proved gap where none is known."""
    if not row["objective"]:
        return found["gap"] or 0.0
    total = float(row["objective"]) + float(row["objective_constant"])
    return abs(found["objective"] - float(row["objective"])) / abs(total)


def agrees(found: dict[str, Any], row: dict[str, str], tolerance: float) -> bool:
    status = "optimal" if row["status"] == "not_solved" else row["status"]
    return found["status"] == status and error(found, row) <= tolerance


def speed(folder: Path, rows: list[dict[str, str]]) -> bool:
    lines, right, gains = [], True, []
    for row in rows:
        path = str(folder / row["file"])
        ours = measure(row["file"], [*CALL, path, "auto"])
        own = ours.summary["seconds"]
        start_up = ours.seconds - own
        limit = start_up + STOP_AT * own if row["status"] == "not_solved" else 3600
        plain = measure("  n.optimize()", [*CALL, path, "pypsa"], limit)
        theirs, more = (plain.seconds - start_up, "> ") if plain.stopped else (plain.summary["seconds"], "")
        right &= agrees(ours.summary, row, 1e-6)
        if theirs > SLOW:
            gains.append(theirs / own)
        times = [f"{own:.1f}", f"{more}{theirs:.1f}", f"{more}{theirs / own:.1f}"]
        memory = f"{ours.gigabytes:.1f} / {plain.gigabytes:.1f}"
        lines.append([row["file"], ours.summary["status"], f"{error(ours.summary, row):.0e}", *times, memory])
    print(
        table(
            ["Network", "Status", "Error", "auto, s", "n.optimize(), s", "Speed-up", "Peak GB, ours / plain"],
            lines,
        )
    )
    if gains:
        print(f"Geometric mean of the {len(gains)} over {SLOW:g} s: {statistics.geometric_mean(gains):.1f}\n")
    return right


def methods(folder: Path, rows: list[dict[str, str]], limit: float, ways: list[str]) -> bool:
    lines, right = [], True
    for row in rows:
        run = measure(row["file"], [*CALL, str(folder / row["file"]), ",".join(ways), str(limit)])
        cells = []
        for found in run.summary["runs"]:
            if found["status"] == "refused":
                cells.append("refused")
                continue
            note = ""
            if found["status"] in ("optimal", "infeasible", "unbounded"):
                right &= agrees(found, row, 1e-4)
                note = "" if agrees(found, row, 1e-4) else "WRONG: "
            else:
                gap = "no plan" if found["gap"] is None else f"gap {found['gap']:.0e}"
                note = f"{found['status']}, {gap}: "
            cells.append(f"{note}{found['iterations']} in {found['seconds']:.0f} s")
        lines.append([row["file"], *cells])
    print(table(["Network", *ways], lines))
    return right


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "methods"])
    parser.add_argument("--folder", type=Path, default=SHARED / "networks")
    parser.add_argument("--only", default="", help="only the files whose name has this text")
    parser.add_argument("--time-limit", type=float, default=600.0, help="for each decomposition, in seconds")
    parser.add_argument("--ways", nargs="+", default=list(WAYS), choices=WAYS, help="the decompositions")
    args = parser.parse_args()
    if not (args.folder / "expected.csv").is_file():
        print(f"Skipped: {args.folder} is not here. Name a folder of networks with --folder.")
        return
    rows = [row for row in listed(args.folder) if args.only in row["file"]]
    print(f"{machine()}\n", flush=True)
    right = "speed" not in args.parts or speed(args.folder, rows)
    right &= "methods" not in args.parts or methods(args.folder, rows, args.time_limit, args.ways)
    if not right:
        raise SystemExit("A result differs from the known one.")


if __name__ == "__main__":
    main()
