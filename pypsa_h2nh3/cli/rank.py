"""Size a plant at each of several sites, and rank them by their break-even price or levelised cost."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cli import arguments
from pypsa_h2nh3.cli.terminal import BAD_INPUT, NO_PLAN, say, say_written
from pypsa_h2nh3.errors import InputError

HELP = "rank several sites"


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "sites",
        nargs="+",
        metavar="[NAME=]PATH",
        help="each site's case file; or with --case, its file or folder of weather or profiles",
    )
    command.add_argument("--case", metavar="CASE", help="a case that all sites share")
    command.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="for every site")
    arguments.add_solve_options(command, checkpoints=False)


def _sites(args: argparse.Namespace) -> dict[str, Any]:
    sites: dict[str, Any] = {}
    for text in args.sites:
        name, _, place = ("", "", text) if Path(text).exists() or "=" not in text else text.partition("=")
        path = Path(place)
        if (name := name or (path.resolve().name if path.is_dir() else path.stem)) in sites:
            raise InputError(f"{text}: two sites are named {name!r}. Write each as NAME=PATH.")
        if args.case is None and (path.is_dir() or path.suffix.lower() in (".csv", ".xlsx", ".epw")):
            raise InputError(f"{place}: is no case file. For weather or profiles, give the case with --case.")
        sites[name] = place
        if path.is_dir():
            sites[name] = sorted(
                str(own) for own in path.iterdir() if own.is_file() and own.name[0] not in ".~"
            )
            if not sites[name]:
                raise InputError(f"{place}: holds no files.")
    return sites


def execute(args: argparse.Namespace) -> int:
    sites, settings = _sites(args), arguments.pairs("--set", args.set)
    arguments.start_pypsa()
    from pypsa_h2nh3.cases.ranking import SHOWN, TABLE
    from pypsa_h2nh3.reports import text, tornado

    with arguments.solve_options(args) as options:
        table = h2.rank_sites(sites, args.case, settings=settings, output=args.output, **options)
    units = {key: table.attrs["units"][key] for key in SHOWN if key in table}
    titles = tornado.FIGURES | {"p50_output": "P50", "p90_output": "P90", "weather_years": "years"}
    say(text.plain_table(tornado.headed(table[["rank", "site", "status", *units]], units, titles)) + "\n")
    if by := table.attrs["by"]:
        say(f"The order is by {titles[by]}.")
    for row in table[table["status"] != "optimal"].itertuples():
        say(f"{row.site}: {row.message or row.status}")
    say_written([path for path in [args.output / TABLE] if path.is_file()])
    return 0 if table.attrs["units"] else BAD_INPUT if (table["status"] == "invalid").all() else NO_PLAN
