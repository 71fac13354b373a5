"""The whole product beside its peers, and each speed target beside what was measured.

    python benchmarks/speed.py [PART ...] [--peers ENVIRONMENT] [--profiles FILE] [--keep FOLDER]

The peers need an environment of their own, since HiPO comes only with an older HiGHS:

    python -m venv peers && peers/bin/pip install "highspy[extras]" piqp clarabel scipy psutil \\
        mpi-sppy mpi4py mpich mip
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import timeline
from measure import SHARED, Limit, Run, machine, measure, table

import networks

HERE = Path(__file__).parent
PEERS = {
    "hipo": "HiGHS HiPO",
    "piqp": "PIQP",
    "clarabel": "Clarabel",
    "ipx": "HiGHS interior point",
    "simplex": "HiGHS simplex",
    "pdlp": "HiGHS PDLP",
}
SPPY = ("L-shaped", "column generation", "hedging")
STOP_AT = {"block": 10.0, "longdong": 30.0, "siting": 10.0}  # the multiple of our time that a peer gets
CUT = ("--method", "dantzig-wolfe")


class Bench:
    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.python = args, str(args.peers / "bin" / "python")

    def run(self, name: str, command: list[str], limit: Limit = 3600.0) -> Run:
        run = measure(name, command, limit)
        if self.args.keep:
            self.args.keep.mkdir(parents=True, exist_ok=True)
            (self.args.keep / f"{name}.json").write_text(json.dumps(asdict(run)))
        return run

    def ours(self, name: str, case: str, settings: dict[str, Any], *options: str) -> Run:
        command = [sys.executable, str(HERE / "traced.py"), "run", case, *options]
        command += [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
        if case == "longdong" and "weather.years" not in settings:
            command += ["--profiles", str(self.args.profiles)]
        return self.run(name, command)

    @contextmanager
    def exported(self, form: str, case: str, settings: dict[str, Any]) -> Iterator[str]:
        """The peers get the model ready built, and write nothing back."""
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, str(HERE / "peers" / "export.py"), form, case, json.dumps(settings)]
            profiles = [str(self.args.profiles)] if case == "longdong" else []
            subprocess.run([*command, folder, *profiles], check=True, capture_output=True)
            yield folder

    def whole(self, name: str, solver: str, folder: str, limit: Limit = 3600.0) -> Run:
        python = sys.executable if solver == "ours" else self.python
        return self.run(name, [python, str(HERE / "peers" / "whole.py"), solver, folder, "1e-4"], limit)


def report(title: str, runs: list[Run]) -> None:
    """The ratio is to the first run."""
    rows = []
    for run in runs:
        found = run.summary
        more = "> " if run.stopped or found["status"] == "stopped" else ""
        cost, gap, traced = found.get("total_cost"), found.get("gap"), "spans" in found
        rows.append(
            [
                run.name,
                f"{more}{run.seconds:.1f}",
                f"{more}{run.seconds / runs[0].seconds:.1f}",
                f"{run.processor_seconds:.0f}",
                f"{run.gigabytes:.1f}",
                found.get("status", "stopped"),
                found.get("iterations") or "",
                "" if cost is None else f"{cost / 1e9:.4f}",
                "" if gap is None else f"{gap:.0e}",
                " / ".join(f"{part:.1f}" for part in timeline.phases(run).values()) if traced else "",
                f"{timeline.outside_solvers(run):.0%}" if traced else "",
            ]
        )
    header = ["Run", "Wall, s", "Ratio", "Processor, s", "Peak, GB", "Status", "Iterations", "Cost, billion"]
    header += ["Gap", "Build / cut / solve / write-back, s", "Outside solvers"]
    print(f"### {title}\n\n{table(header, rows)}", flush=True)


def solved(peer: Run, ours: Run) -> bool:
    """Whether it ended at our cost, whatever status it gives itself. Two gaps of 1e-4 may add up."""
    return not peer.stopped and abs(peer.summary["total_cost"] / ours.summary["total_cost"] - 1) < 2e-4


def block(bench: Bench) -> None:
    with bench.exported("whole", "longdong", {"stages": 1, "carbon.reduction": "75 %"}) as folder:
        runs = [bench.whole("Our fast path", "ours", folder)]
        limit = STOP_AT["block"] * runs[0].seconds
        runs += [bench.whole(PEERS[solver], solver, folder, limit) for solver in bench.args.solvers]
    report("One stage of Longdong, the solvers alone", runs)


def longdong(bench: Bench) -> None:
    runs = [bench.ours("Default", "longdong", {})]
    runs += [bench.ours("With PIQP for our barrier", "longdong", {}, "--solver", "piqp")]
    limits = [STOP_AT["longdong"] * runs[0].seconds]

    def peer(solver: str) -> Run:
        run = bench.whole(f"{PEERS[solver]}, 5 stages", solver, folder, lambda: min(limits))
        if solved(run, runs[0]):  # a slower one cannot be the best
            limits.append(run.seconds)
        return run

    at_once = 2 if bench.args.together else 1
    with bench.exported("whole", "longdong", {}) as folder, ThreadPoolExecutor(at_once) as pool:
        runs += [peer(solver) for solver in bench.args.solvers[:1]]  # the likely best has the machine alone
        runs += list(pool.map(peer, bench.args.solvers[1:]))
    report("Longdong, 5 stages of 8,760 h", runs)


def agree(runs: list[Run]) -> None:
    if not all(run.summary.get("status") == "optimal" and solved(run, runs[0]) for run in runs):
        raise SystemExit(f"These do not end at one optimum: {'; '.join(run.name for run in runs)}.")


def agreement(bench: Bench) -> None:
    ways = {"Default": (), "Column generation": CUT, "HiGHS": ("--method", "direct", "--solver", "highs")}
    runs = [bench.ours(f"{name}, 720 h", "longdong", {"hours": 720}, *way) for name, way in ways.items()]
    report("Longdong, 5 stages of 720 h", runs)
    agree(runs)


def stages(bench: Bench) -> None:
    """It also gives what `auto` weighs: the work of column generation against that of the direct method."""
    pairs = []
    for method in bench.args.methods:
        runs = [
            bench.ours(
                f"{count} stages, {method}",
                "longdong",
                {"stages": count, "years_per_stage": 1},
                *("--method", method),
            )
            for count in (5, 30)
        ]
        report(f"One-year stages of 8,760 h, {method}", runs)
        if runs[-1].summary["rounds"]:
            many_workers(runs[-1])
        pairs.append(runs)
    for same in zip(*pairs, strict=True):
        agree(list(same))


def weather(bench: Bench) -> None:
    runs = [
        bench.ours(f"Weather years: {years}", "longdong", {"weather.years": years}, "--gap", "1e-3")
        for years in (1, 10)
    ]
    report("Longdong on synthetic weather, 5 stages", runs)


def siting(bench: Bench) -> None:
    runs = [bench.ours("Default, IEEE 39", "ieee39", {"scenarios": 16}, "--gap", "0.005")]
    limit = STOP_AT["siting"] * runs[0].seconds
    with bench.exported("scenarios", "ieee39", {"scenarios": 16}) as folder:
        for method in bench.args.hubs:
            command = [bench.python, str(HERE / "peers" / "sppy.py"), method, folder, "0.005", str(limit)]
            runs.append(bench.run(f"mpi-sppy, {method}", command))
    report("IEEE 39, 16 scenarios", runs)


def workers(bench: Bench) -> None:
    tree = {"stages": 5, "grid": "regions", "operation": "day"}
    chain = {"stages": 30, "years_per_stage": 1, "hours": 720}
    for name, case, settings, options in (
        ("121 nodes", "ieee118", tree, (*CUT, "--gap", "0.005")),
        ("30 stages of 720 h", "longdong", chain, CUT),
    ):
        two, one = (
            bench.ours(f"{name}, workers: {count}", case, settings, *options, "--workers", str(count))
            for count in (2, 1)
        )
        report(name, [two, one])
        for count, real, other in ((1, one, two), (2, two, one)):
            guess = timeline.simulated(other, count)
            print(f"Workers: {count}. Measured {real.seconds:.0f} s; from the other run, {guess:.0f} s.")
        many_workers(two)


def many_workers(run: Run) -> None:
    times = [f"{timeline.simulated(run, count, timeline.GIGABIT):.0f}" for count in (16, 64, 256)]
    tasks = [task for tasks in run.summary["rounds"] for task in tasks]
    sizes = [f"{sum(task[at] for task in tasks) / 1e6:.0f}" for at in (2, 3)]
    header = ["Simulated", "16 workers, s", "64", "256", "Of that serial", "Tasks", "MB out", "MB back"]
    print("\n" + table(header, [[run.name, *times, f"{timeline.serial(run):.0f}", len(tasks), *sizes]]))


def other_networks(bench: Bench) -> None:
    if not networks.speed(bench.args.networks, networks.listed(bench.args.networks)):
        raise SystemExit("A result differs from the known one.")


PARTS = {part.__name__: part for part in (agreement, block, longdong, stages, weather, siting, workers)}
PARTS["networks"] = other_networks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--peers", type=Path, default=Path("peers"), help="their virtual environment")
    parser.add_argument("--solvers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--together", action="store_true", help="for `longdong`, later peers two at once")
    parser.add_argument("--hubs", nargs="*", choices=SPPY, default=SPPY, help="mpi-sppy's methods")
    parser.add_argument("--methods", nargs="+", default=["direct", "dantzig-wolfe"], help="for `stages`")
    parser.add_argument("--profiles", type=Path, default=SHARED / "data" / "longdong-2020.csv")
    parser.add_argument("--networks", type=Path, default=SHARED / "networks")
    parser.add_argument("--keep", type=Path, help="a folder for each run's record")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"{min(unknown)!r} is not one of {', '.join(PARTS)}")
    args.peers = args.peers.absolute()
    needs = {
        args.peers: ("block", "longdong", "siting"),
        args.profiles: ("agreement", "block", "longdong", "stages", "workers"),
        args.networks: ("networks",),
    }
    print(f"{machine()}\n", flush=True)
    for name in args.parts or PARTS:
        if absent := [path for path, parts in needs.items() if name in parts and not path.exists()]:
            print(f"Skipped {name}: {absent[0]} is not here.\n")
        else:
            PARTS[name](Bench(args))


if __name__ == "__main__":
    main()
