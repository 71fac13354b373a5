"""The `h2nh3` command. It imports PyPSA only once the arguments are known to be valid."""

from __future__ import annotations

import argparse
import logging
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pypsa_h2nh3 as h2
from pypsa_h2nh3.errors import InputError, ModelWarning

NO_PLAN, BAD_INPUT, INTERRUPTED = 1, 2, 130
_SOLVE_OPTIONS = (
    "method",
    "solver",
    "by",
    "gap",
    "time_limit",
    "workers",
    "block_length",
    "checkpoint",
    "resume",
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="h2nh3", description="Plan hydrogen, ammonia and carbon pathways.")
    parser.add_argument("--version", action="version", version=f"pypsa-h2nh3 {h2.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="build and solve a case", allow_abbrev=False)
    run.add_argument("case", metavar="CASE", help="a shipped case (longdong), or a case file")
    run.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="override a key of the case"
    )
    run.add_argument("--profiles", metavar="FILE", help="a CSV file with the columns time,wind,solar,load")
    _add_solve_options(run)
    run.set_defaults(load=_load_case)
    solve = commands.add_parser("solve", help="solve any PyPSA network", allow_abbrev=False)
    solve.add_argument("file", type=Path, metavar="FILE", help="a network, as PyPSA exports it")
    _add_solve_options(solve)
    solve.set_defaults(load=_load_network)
    return parser


def _add_solve_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("-o", "--output", type=Path, default=Path("out"), metavar="DIR", help="default: out")
    group = command.add_argument_group("solve options")
    group.add_argument(
        "--method", help="auto (the default), direct, dantzig-wolfe, benders, progressive-hedging or admm"
    )
    group.add_argument("--solver", help="auto (the default), highs, piqp, or another that linopy supports")
    group.add_argument(
        "--solver-option", action="append", default=[], metavar="KEY=VALUE", help="for the solver"
    )
    group.add_argument(
        "--by", type=lambda text: text.split(","), help="period, scenario, time, or several with commas"
    )
    group.add_argument("--block-length", type=int, metavar="SNAPSHOTS", help="of a block of time")
    group.add_argument("--gap", type=float, help="the relative gap to prove (default: 1e-4)")
    group.add_argument("--time-limit", type=float, metavar="SECONDS", help="end with the best plan so far")
    group.add_argument("--workers", type=int, help="of the local cluster (default: the cores)")
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler, in place of the local cluster"
    )
    group.add_argument("--checkpoint", type=Path, metavar="DIR", help="record each iteration there")
    group.add_argument("--resume", action="store_true", help="go on from the checkpoint")


def _pairs(flag: str, given: Sequence[str]) -> dict[str, Any]:
    from pypsa_h2nh3.cases.case_file import parse

    pairs = {}
    for text in given:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag} {text}: must be KEY=VALUE.")
        try:
            pairs[key.strip()] = parse(value)
        except InputError as error:
            raise InputError(f"{flag} {text}: {error}") from None
    return pairs


def _load_case(args: argparse.Namespace) -> Any:
    return h2.build_case(args.case, _pairs("--set", args.set), profiles=args.profiles)


def _load_network(args: argparse.Namespace) -> Any:
    from pypsa_h2nh3.reports.files import read_network

    return read_network(args.file)


def _solve(args: argparse.Namespace) -> int:
    start = time.monotonic()
    import pypsa

    from pypsa_h2nh3 import executor
    from pypsa_h2nh3.cases.case_file import study_module
    from pypsa_h2nh3.network import record
    from pypsa_h2nh3.reports import files, summary, text

    pypsa.options.general.allow_network_requests = False
    for library in ("pypsa", "linopy"):
        logging.getLogger(library).setLevel(logging.WARNING)
    files.check_folder(args.output)
    options = {key: getattr(args, key) for key in _SOLVE_OPTIONS if getattr(args, key) is not None}
    solver_options = _pairs("--solver-option", args.solver_option)
    n = args.load(args)
    study = study_module(record.read(n, "case")["study"]) if args.command == "run" else None
    with nullcontext() if args.scheduler is None else executor.connect(args.scheduler) as client:
        result = getattr(study, "solve", h2.optimize)(
            n, client=client, solver_options=solver_options, **options
        )
    figures = summary.summarise(n, result.to_dict())
    if result.has_plan and hasattr(study, "figures"):
        figures["study"] = study.figures(n)
    figures["seconds"] = time.monotonic() - start
    files.write(args.output, n, figures)
    print(text.describe(figures))
    written = [files.PLAN, files.SUMMARY] if result.has_plan else [files.SUMMARY]
    print(f"\nWrote {' and '.join(str(args.output / name) for name in written)}.")
    return 0 if result.has_plan else INTERRUPTED if result.status == "interrupted" else NO_PLAN


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status is 0 only when a plan was written."""
    args = _parser().parse_args(argv)
    with warnings.catch_warnings():
        # Notices of future library changes are for programmers, who do not come through here.
        for notice in (FutureWarning, DeprecationWarning, PendingDeprecationWarning):
            warnings.simplefilter("ignore", notice)
        warnings.simplefilter("default", ModelWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"h2nh3: warning: {message}", file=sys.stderr)
        try:
            return _solve(args)
        except (InputError, OSError) as error:
            print(f"h2nh3: error: {error}", file=sys.stderr)
            return BAD_INPUT
        except KeyboardInterrupt:
            print("h2nh3: interrupted.", file=sys.stderr)
            return INTERRUPTED
