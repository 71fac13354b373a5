"""Check a plan against every constraint and recompute its cost, without solving. Exit with 0 if it holds."""

from __future__ import annotations

import argparse
from pathlib import Path

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cli import arguments
from pypsa_h2nh3.cli.terminal import NO_PLAN, say

HELP = "check a plan without solving"


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("plan", type=Path, metavar="PLAN", help="a plan.nc, or the folder of a run")


def execute(args: argparse.Namespace) -> int:
    arguments.start_pypsa()
    from pypsa_h2nh3.reports.files import read_network

    verdict = h2.verify(read_network(arguments.plan_file(args.plan)))
    say(str(verdict))
    return 0 if verdict.ok else NO_PLAN
