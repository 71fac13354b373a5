"""Without solving: list all input errors, show how each file was read, and give the model's size."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from pypsa_h2nh3.cli import arguments
from pypsa_h2nh3.cli.terminal import BAD_INPUT, complain, say
from pypsa_h2nh3.errors import InputError

HELP = "check a case, a network or a series file without solving"
_SERIES = (".csv", ".tsv", ".txt", ".dat", ".epw", ".xlsx", ".xlsm", ".xls", ".gz", ".zip")
_NETWORKS = (".nc", ".h5")
_MOST_COLUMNS = 30


def add_arguments(command: argparse.ArgumentParser) -> None:
    arguments.add_case(command, ", a network, a series file")


def execute(args: argparse.Namespace) -> int:
    from pypsa_h2nh3.series.notes import recording

    suffix = Path(args.case).suffix.lower()
    check = _series if suffix in _SERIES else _network if suffix in _NETWORKS else _case
    if check is not _case and (args.set or args.profiles or (args.read and check is _network)):
        raise InputError(f"{args.case}: is no case, so it takes no such options.")
    with recording() as notes:
        n, faults = check(args)
    if notes:
        say("\n  ".join(["How the files were read", *notes]))
    if faults:
        complain(faults)
        return BAD_INPUT
    if n is not None:
        _say_size(n)
    say("No errors were found.")
    return 0


def _case(args: argparse.Namespace) -> tuple[Any, list[str]]:
    settings, profiles = arguments.pairs("--set", args.set), arguments.profiles(args)
    arguments.start_pypsa()
    from pypsa_h2nh3.cases.case_file import load_case
    from pypsa_h2nh3.cases.check import build_or_faults
    from pypsa_h2nh3.inputs.fields import naming

    with naming(args.case):
        n, faults = build_or_faults(load_case(args.case, settings, profiles))
    return n, [f"{args.case}: {fault}" for fault in faults]


def _network(args: argparse.Namespace) -> tuple[Any, list[str]]:
    arguments.start_pypsa()
    from pypsa_h2nh3.reports.files import read_network

    return read_network(Path(args.case)), []


def _series(args: argparse.Namespace) -> tuple[None, list[str]]:
    from pypsa_h2nh3.inputs.weather.read import tell_of_output
    from pypsa_h2nh3.series.options import Source
    from pypsa_h2nh3.series.read import read_each

    source = Source.of({"file": args.case, **(arguments.profiles(args) or {})})
    if not (faults := read_each(source, _MOST_COLUMNS)) and not source.reading.column:
        tell_of_output(source)
    return None, faults


def _say_size(n: Any) -> None:
    import psutil

    from pypsa_h2nh3.cases.check import model_size

    size, memory = model_size(n), psutil.virtual_memory().total
    periods, scenarios = max(len(n.periods), 1), len(n.scenarios) if n.has_scenarios else 1
    say(f"Snapshots: {len(n.snapshots):,}; periods: {periods}; scenarios: {scenarios}")
    say(
        f"Model: {size.variables:,} variables ({size.integers:,} integer), {size.rows:,} rows, "
        f"{size.entries:,} entries"
    )
    say(f"Likely memory: roughly {size.likely_bytes / 1e9:.1f} GB; this machine has {memory / 1e9:.1f} GB")
    if size.factor is not None:
        say(f"{size.factor} Likely time: roughly {size.seconds:.2g} s for each of 30 to 150 iterations")
    if size.too_large:
        say(f"It cannot be solved whole here. {size.too_large}")
