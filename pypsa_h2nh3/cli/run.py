"""Build and solve a case, and write its plan, summary and report."""

from __future__ import annotations

import argparse
import time

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cli import arguments
from pypsa_h2nh3.cli.solve import solve_and_write
from pypsa_h2nh3.cli.terminal import say

HELP = "build and solve a case"


def add_arguments(command: argparse.ArgumentParser) -> None:
    arguments.add_case(command)
    arguments.add_solve_options(command)


def execute(args: argparse.Namespace) -> int:
    start = time.monotonic()
    settings, profiles = arguments.pairs("--set", args.set), arguments.profiles(args)
    arguments.start_pypsa()
    from pypsa_h2nh3.network import meta as record
    from pypsa_h2nh3.reports.files import check_folder

    check_folder(args.output)
    n = h2.build_case(args.case, settings, profiles=profiles)
    if notes := record.read(n, "inputs").get("reading"):
        say("\n".join([*notes, ""]))
    return solve_and_write(args, n, record.read(n, "case")["study"], start)
