"""Write a commented case file to edit: a copy of a shipped case, or one that starts from your network."""

from __future__ import annotations

import argparse
import difflib
import json
import os
import re
import tempfile
from pathlib import Path
from typing import Any

from pypsa_h2nh3.cases.studies import OWN_NETWORK, STUDIES, shipped
from pypsa_h2nh3.cli import arguments
from pypsa_h2nh3.cli.terminal import say
from pypsa_h2nh3.errors import InputError

HELP = "write a commented case file to edit"


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("case", metavar="CASE", help=f"a network file, or one of {', '.join(STUDIES)}")
    command.add_argument("file", type=Path, metavar="FILE", help="the case file to write, such as site.yaml")
    arguments.add_profiles(command)


def execute(args: argparse.Namespace) -> int:
    if os.path.lexists(args.file):
        raise InputError(f"{args.file}: is already there, and is not overwritten.")
    folder = args.file.parent
    if args.case in (*STUDIES, OWN_NETWORK):
        text = shipped(args.case).read_text("utf-8")
    elif Path(args.case).exists():
        text = _for_network(Path(args.case), folder)
    else:
        close = difflib.get_close_matches(args.case, STUDIES, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Those are {', '.join(STUDIES)}."
        raise InputError(f"{args.case}: is neither a network file nor a shipped case. {hint}")
    if profiles := arguments.profiles(args):
        line = f"profiles: {_yaml(_relative(profiles, folder))}"
        text, found = re.subn(r"(?m)^profiles: *null", lambda _: line, text)
        if not found:
            raise InputError(f"--profiles: the case {args.case} takes none.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as scratch:
        (Path(scratch) / "case").write_text(text, "utf-8")
        (Path(scratch) / "case").replace(args.file)
    say(f"Wrote {args.file}. Edit it, then: h2nh3 check {args.file}, and h2nh3 run {args.file}")
    return 0


def _for_network(network: Path, folder: Path) -> str:
    """Fill in the own-network template, with its example plants at the network's first AC bus."""
    arguments.start_pypsa()
    from pypsa_h2nh3.network.tables import static
    from pypsa_h2nh3.reports.files import read_network

    buses = static(read_network(network), "Bus")
    bus = str((buses["carrier"] == "AC").idxmax())
    values = {"network.nc": _yaml(_relative({"file": str(network)}, folder)), "BUS": _yaml(bus)}
    text = shipped(OWN_NETWORK).read_text("utf-8")
    return re.sub(r"(?<=: )(network\.nc|BUS)", lambda match: values[match[1]], text)


def _relative(entry: Any, folder: Path, is_file: bool = False) -> Any:
    """Make paths relative to the case file's folder, and shorten `{file: name}` to `name`."""
    if isinstance(entry, dict):
        entries = {key: _relative(value, folder, key == "file") for key, value in entry.items()}
        return entries["file"] if list(entries) == ["file"] else entries
    if isinstance(entry, list):
        return [_relative(value, folder, is_file) for value in entry]
    if is_file and not Path(entry).exists():
        raise InputError(f"{entry}: no such file")
    if is_file and not Path(entry).is_absolute():
        return Path(os.path.relpath(Path(entry).resolve(), folder.resolve())).as_posix()
    return entry


def _yaml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)  # JSON is YAML, and keeps any name text
