"""Set plans side by side."""

from __future__ import annotations

import argparse
from pathlib import Path

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cli import arguments
from pypsa_h2nh3.cli.terminal import say, say_written

HELP = "set plans side by side"


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("plans", type=Path, nargs="+", metavar="PLAN", help="plan files, or folders of runs")
    command.add_argument("-o", "--output", type=Path, metavar="FILE", help="also write a .csv or .xlsx file")


def execute(args: argparse.Namespace) -> int:
    arguments.start_pypsa()
    from pypsa_h2nh3.reports.sheets import write_table
    from pypsa_h2nh3.reports.text import side_by_side

    table = h2.compare(args.plans)
    say(side_by_side(table))
    if args.output:
        write_table(table, args.output)
        say_written([args.output])
    return 0
