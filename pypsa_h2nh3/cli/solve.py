"""Solve any PyPSA network, and write its plan, summary and report."""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from typing import Any

from pypsa_h2nh3.cli import arguments
from pypsa_h2nh3.cli.terminal import INTERRUPTED, NO_PLAN, say, say_written

HELP = "solve any PyPSA network"


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", type=Path, metavar="FILE", help="a network, as PyPSA exports it")
    arguments.add_solve_options(command)


def execute(args: argparse.Namespace) -> int:
    start = time.monotonic()
    arguments.start_pypsa()
    from pypsa_h2nh3.network.provenance import record_file
    from pypsa_h2nh3.reports import files

    files.check_folder(args.output)
    n = files.read_network(args.file)
    record_file(n, "network", args.file)
    return solve_and_write(args, n, None, start)


def solve_and_write(args: argparse.Namespace, n: Any, study: str | None, start: float) -> int:
    """Solve, write the outputs and return the exit status, which is 0 only if a plan was written."""
    from pypsa_h2nh3.cases import solving
    from pypsa_h2nh3.reports.cache import settled
    from pypsa_h2nh3.reports.outputs import write_plan, write_run
    from pypsa_h2nh3.reports.summary import without_figures
    from pypsa_h2nh3.reports.text import describe

    with arguments.solve_options(args) as options:
        result = solving.solve(n, study, explain=True, **options)
    with settled(n):
        try:
            summary = solving.summary_of(n, study, result, start)
        except KeyboardInterrupt:  # Ctrl-C gives up the figures, and not the plan
            say_written(write_plan(args.output, n, without_figures(n, result.to_dict())))
            raise
        try:
            written = write_run(args.output, n, summary)
        finally:
            say(describe(summary) + "\n")
    say_written(written)
    return 0 if summary["has_plan"] else INTERRUPTED if summary["status"] == "interrupted" else NO_PLAN
