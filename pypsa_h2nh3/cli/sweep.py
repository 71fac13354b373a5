"""Solve a case at each point of a grid of values. Run it again to resume after an interruption."""

from __future__ import annotations

import argparse
from pathlib import Path

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cli import arguments
from pypsa_h2nh3.cli.terminal import BAD_INPUT, NO_PLAN, say, say_written

HELP = "solve a case over a grid of values"


def add_arguments(command: argparse.ArgumentParser) -> None:
    arguments.add_case(command)
    command.add_argument(
        "--over",
        action="append",
        required=True,
        metavar="KEY=VALUE,VALUE,...",
        help="a key of the case and its values; several make a grid",
    )
    arguments.add_solve_options(command, checkpoints=False)
    command.add_argument("--resume", action="store_true", help="changes nothing: a sweep always resumes")


def execute(args: argparse.Namespace) -> int:
    """Run the sweep and print its table. Return 0 if any point has a plan."""
    grid = arguments.pairs("--over", args.over, lists=True)
    settings, profiles = arguments.pairs("--set", args.set), arguments.profiles(args)
    arguments.start_pypsa()
    from pypsa_h2nh3.cases.sweep_table import HEADLINE, PLOT, TABLE

    def versions() -> dict[Path, int]:
        paths = (args.output / name for name in (TABLE, PLOT))
        return {path: path.stat().st_mtime_ns for path in paths if path.is_file()}

    earlier = versions()
    with arguments.solve_options(args) as options:
        table = h2.sweep(args.case, grid, settings=settings, profiles=profiles, output=args.output, **options)
    units = {name: f"{name} ({unit})" for name, unit in table.attrs["units"].items() if name in HEADLINE}
    shown = table[[*grid, "status", *units]].rename(columns=units)
    numbers = dict.fromkeys(units.values(), lambda value: f"{value:,.{0 if abs(value) >= 1000 else 2}f}")
    say(shown.to_string(index=False, na_rep="-", formatters=numbers) + "\n")
    planned = table["total_cost"].notna() if "total_cost" in table else table["status"] == ""
    for _, row in table[~planned].iterrows():
        say(f"{', '.join(f'{key}={row[key]}' for key in grid)}: {row['message'] or row['status']}")
    if written := [path for path, version in versions().items() if version != earlier.get(path)]:
        say_written(written)
    return 0 if planned.any() else BAD_INPUT if (table["status"] == "invalid").all() else NO_PLAN
