"""Move each input of a case down and up by itself, and write the case's report with a tornado."""

from __future__ import annotations

import argparse

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cli import arguments
from pypsa_h2nh3.cli.terminal import say, say_written

HELP = "solve a case with each input lower and higher"


def add_arguments(command: argparse.ArgumentParser) -> None:
    arguments.add_case(command)
    command.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY[=LOW,HIGH]",
        help="a key of the case to move (default: its main costs, prices and rates)",
    )
    command.add_argument("--change", default="20%", help="of a key without values (default: 20%%)")
    arguments.add_solve_options(command, checkpoints=False)


def execute(args: argparse.Namespace) -> int:
    inputs = {key.strip(): None for key in args.vary if "=" not in key}
    inputs |= arguments.pairs("--vary", [text for text in args.vary if "=" in text], lists=True)
    settings, profiles = arguments.pairs("--set", args.set), arguments.profiles(args)
    arguments.start_pypsa()
    from pypsa_h2nh3.reports import files, text, tornado

    with arguments.solve_options(args) as options:
        table = h2.tornado(
            args.case,
            inputs or None,
            change=args.change,
            output=args.output,
            settings=settings,
            profiles=profiles,
            **options,
        )
    units = dict(list(table.attrs["units"].items())[:4])
    say(text.plain_table(tornado.headed(table[["input", "value", "status", *units]], units)) + "\n")
    for row in table[table["status"] != "optimal"].itertuples():
        say(f"{row.input}={row.value}: {row.message or row.status}")
    paths = (args.output / name for name in (files.PLAN, files.SUMMARY, *files.REPORTS))
    say_written([path for path in paths if path.is_file()])
    return 0
