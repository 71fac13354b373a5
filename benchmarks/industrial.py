"""The single-plant cases on shipped and real series, and the industrial one beside its paper's formulation.

    python benchmarks/industrial.py [speed] [agreement] [real] [ammonia] [--data DIR]

`real` and the second half of `ammonia` need the folder of real series.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd
from measure import H2NH3, SHARED, Run, machine, measure, table

PAPER = (sys.executable, str(Path(__file__).with_name("industrial_paper.py")))
PARTS = ("speed", "agreement", "real", "ammonia")
STOP_AT = 10.0  # the paper's formulation is stopped at this multiple of our time
AGREEMENT_HOURS, AGREEMENT_GAP = 168, 1e-4


def report(title: str, runs: list[Run]) -> None:
    def cells(run: Run) -> list[str]:
        cost, gap = run.summary.get("total_cost"), run.summary.get("gap")
        return [
            run.name,
            "stopped" if run.stopped else run.summary["status"],
            "-" if cost is None else f"{cost / 1e6:,.3f}",
            "-" if gap is None else f"{gap:.1e}",
            f"{run.seconds:.0f}",
            f"{run.processor_seconds:.0f}",
            f"{run.gigabytes:.1f}",
        ]

    header = [title, "Status", "Cost, million a year", "Gap", "Seconds", "Processor seconds", "Peak GB"]
    print(table(header, [cells(run) for run in runs]), flush=True)


def proved(run: Run, gap: float) -> bool:
    return run.summary.get("status") == "optimal" and run.summary["gap"] <= gap


def write_site(data: Path, path: Path) -> None:
    """Wind of Inner Mongolia, solar of Gansu, and a steel works' load by the hour, matched by position."""
    year = pd.read_csv(data / "longdong-2020.csv")[["time", "wind", "solar"]]
    year["load"] = (
        pd.read_csv(data / "steel-plant-load.csv")["power_kw"].to_numpy().reshape(-1, 4).mean(axis=1)
    )
    year.to_csv(path, index=False)


def write_years(data: Path, path: Path) -> None:
    """Three years at one place in Inner Mongolia."""
    years = pd.concat(map(pd.read_csv, sorted((data / "weather").glob("*_inner_mongolia.csv"))))
    names = {"datetime": "time", "wind_cf": "wind", "pv_cf": "solar"}
    years[list(names)].rename(columns=names).to_csv(path, index=False)


def speed() -> bool:
    ours = measure("This package", [*H2NH3, "run", "industrial"])
    theirs = measure("The paper's formulation in HiGHS", PAPER, STOP_AT * ours.seconds)
    report("Industrial, 8,760 h", [ours, theirs])
    print(f"Speed-up: {'more than ' * theirs.stopped}{theirs.seconds / ours.seconds:.1f}\n")
    return proved(ours, 0.005) and theirs.stopped


def agreement() -> bool:
    gap, hours = ["--gap", str(AGREEMENT_GAP)], AGREEMENT_HOURS
    runs = [
        measure("This package", [*H2NH3, "run", "industrial", "--set", f"hours={hours}", *gap], 300),
        measure("The paper's formulation in HiGHS", [*PAPER, "--hours", str(hours), *gap], 300),
    ]
    report(f"Industrial, {hours} h", runs)
    if not all(proved(run, AGREEMENT_GAP) for run in runs):
        return False
    return abs(runs[0].summary["total_cost"] / runs[1].summary["total_cost"] - 1) <= AGREEMENT_GAP


def real(data: Path, folder: Path) -> bool:
    write_site(data, path := folder / "site.csv")
    run = measure("Real wind, solar and load", [*H2NH3, "run", "industrial", "--profiles", str(path)])
    report("Industrial, 8,760 h", [run])
    return proved(run, 0.005)


def ammonia(data: Path, folder: Path) -> bool:
    options = {
        "3 synthetic years, islanded": [],
        "1 synthetic year, on a grid": ["--set", "islanded=false", "--set", "weather.years=1"],
    }
    if data.is_dir():
        write_years(data, path := folder / "years.csv")
        options["1 real year, islanded"] = ["--profiles", str(data / "longdong-2020.csv")]
        options["3 real years, islanded"] = ["--profiles", str(path)]
    sizing = [*H2NH3, "run", "ammonia-plant", "--set", "weather_years=null"]
    runs = [measure(name, [*sizing, *own]) for name, own in options.items()]
    report("Ammonia plant", runs)
    return all(proved(run, 1e-4) for run in runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    parser.add_argument("--data", type=Path, default=SHARED / "data")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"{min(unknown)} is not one of {', '.join(PARTS)}.")
    print(f"{machine()}\n", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        checks = {"speed": speed, "agreement": agreement, "ammonia": lambda: ammonia(args.data, Path(folder))}
        if args.data.is_dir():
            checks["real"] = lambda: real(args.data, Path(folder))
        else:
            print(f"Real series are skipped: {args.data} is not here.\n")
        failed = [part for part in args.parts or PARTS if part in checks and not checks[part]()]
    if failed:
        raise SystemExit(f"Missed its mark: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
