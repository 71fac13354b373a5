"""Run a plan's sizes on each weather year of a case, and put the output, P50 and P90 in its report."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cli import arguments
from pypsa_h2nh3.cli.terminal import say, say_written
from pypsa_h2nh3.errors import InputError

HELP = "run a plan's sizes on other weather"


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("plan", type=Path, metavar="RUN", help="the folder of a run")
    arguments.add_case(command)
    command.add_argument("-o", "--output", type=Path, metavar="DIR", help="default: the run's folder")


def execute(args: argparse.Namespace) -> int:
    settings, profiles = arguments.pairs("--set", args.set), arguments.profiles(args)
    arguments.start_pypsa()
    from pypsa_h2nh3.features.finance.years import KEY, SECTION
    from pypsa_h2nh3.network import meta
    from pypsa_h2nh3.reports import files
    from pypsa_h2nh3.reports.outputs import write_again

    path = arguments.plan_file(args.plan)
    plan, folder = files.read_network(path), args.output or path.parent
    try:
        summary = json.loads(path.with_name(files.SUMMARY).read_text("utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path.parent}: needs the {files.SUMMARY} of its run: {error}") from None
    files.check_folder(folder)
    n = h2.build_case(args.case, settings, profiles=profiles)
    h2.weather_years(plan, n, surplus=meta.read(n, "study").get("surplus", 1.0))
    say("\n".join([*SECTION.text({KEY: meta.read(plan, "result")[KEY]}), ""]))
    say_written(write_again(folder, plan, summary))
    return 0
