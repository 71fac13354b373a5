"""Write report.html, results.xlsx and iamc.csv for a plan."""

from __future__ import annotations

import argparse
from pathlib import Path

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cli import arguments
from pypsa_h2nh3.cli.terminal import say_written

HELP = "write the report of a plan"


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("plan", type=Path, metavar="PLAN", help="a plan.nc, or the folder of a run")
    command.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="PATH",
        help="a folder (default: the plan's), or one .html, .xlsx or .csv file",
    )


def execute(args: argparse.Namespace) -> int:
    arguments.start_pypsa()
    from pypsa_h2nh3.reports.files import read_network

    plan = arguments.plan_file(args.plan)
    say_written(h2.write_report(read_network(plan), args.output or plan.parent))
    return 0
