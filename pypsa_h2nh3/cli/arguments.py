"""The arguments that several commands share."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from pypsa_h2nh3.cases.studies import STUDIES
from pypsa_h2nh3.errors import InputError

_SOLVE_OPTIONS = ("method", "solver", "by", "gap", "time_limit", "workers", "block_length", "foresight")


def add_case(command: argparse.ArgumentParser, other: str = "") -> None:
    command.add_argument("case", metavar="CASE", help=f"a case file{other}, or one of {', '.join(STUDIES)}")
    command.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="override a key of the case"
    )
    add_profiles(command)


def add_profiles(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--profiles",
        action="append",
        default=[],
        metavar="[NAME=]FILE",
        help="files of series or of weather, one for each year, or by profile: wind=wind.csv solar=pv.csv",
    )
    command.add_argument(
        "--read",
        action="append",
        default=[],
        metavar="[NAME.]OPTION=VALUE",
        help="how to read all profiles, or one: column, sheet, encoding, separator, decimal, time_column, "
        "date_order, stamps, start, step, timezone, to_timezone, year, max_gap, resample, divide_by",
    )


def add_solve_options(command: argparse.ArgumentParser, *, checkpoints: bool = True) -> None:
    command.add_argument("-o", "--output", type=Path, default=Path("out"), metavar="DIR", help="default: out")
    group = command.add_argument_group("solve options")
    group.add_argument(
        "--method",
        help="auto (the default), direct, schur, dantzig-wolfe, benders, progressive-hedging, admm, "
        "classic-hedging, column-generation or column-sharing",
    )
    group.add_argument("--solver", help="auto (the default), highs, piqp, or another that linopy supports")
    group.add_argument(
        "--solver-option", action="append", default=[], metavar="KEY=VALUE", help="for the solver"
    )
    group.add_argument(
        "--by", type=lambda text: text.split(","), help="period, scenario, time, or several with commas"
    )
    group.add_argument("--block-length", type=int, metavar="SNAPSHOTS", help="of a block of time")
    group.add_argument("--gap", type=_gap, help="to prove, as 0.005 or 0.5%% (default: 1e-4, or the study's)")
    group.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="end with the best plan so far; it counts from when the network is read",
    )
    group.add_argument("--foresight", choices=("perfect", "myopic"), help="myopic plans period by period")
    group.add_argument(
        "--budget-path",
        action="append",
        default=[],
        metavar="YEAR=SHARE",
        help="the relative yearly emissions by which a myopic plan spends a carbon budget (default: level)",
    )
    group.add_argument("--workers", type=int, help="the cores to use (default: all)")
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler, in place of the local cluster"
    )
    if checkpoints:
        group.add_argument("--checkpoint", type=Path, metavar="DIR", help="record each iteration there")
        group.add_argument("--resume", action="store_true", help="go on from the checkpoint")


def _gap(text: str) -> float | str:
    """Parse `--gap`. A percentage stays text, so that `optimize` can tell it from a fraction."""
    try:
        number = float(text.strip().removesuffix("%"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a fraction or a percentage") from None
    return f"{number} %" if "%" in text else number


def _split(flag: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{flag} {text}: must be KEY=VALUE.")
    return key.strip(), value


def pairs(flag: str, given: Sequence[str], *, lists: bool = False) -> dict[str, Any]:
    """Parse KEY=VALUE arguments, whose values are YAML. With `lists`, each is a comma-separated list."""
    from pypsa_h2nh3.cases.case_text import parse

    found = {}
    for text in given:
        key, value = _split(flag, text)
        if lists and key in found:
            raise InputError(f"{flag} {key}: is given twice. Put all its values in one list.")
        try:
            found[key] = parse(f"[{value}]" if lists and not value.lstrip().startswith("[") else value)
        except InputError as error:
            raise InputError(f"{flag} {text}: {error}") from None
    return found


def profiles(args: argparse.Namespace) -> dict[str, Any] | None:
    """Convert `--profiles` and `--read` to the `profiles` key of a case file. Values stay text."""
    from pypsa_h2nh3.series.options import parse_option

    found: dict[str, Any] = {}
    files = []
    for text in args.profiles:
        name, equals, file = text.partition("=")
        if not equals or Path(text).exists():
            files.append(text)
        elif found.setdefault(name, {"file": file}) != {"file": file}:  # one for each year
            earlier = found[name]["file"]
            found[name]["file"] = [*(earlier if isinstance(earlier, list) else [earlier]), file]
    if files:
        found = {"file": files if len(files) > 1 else files[0]} | found
    for text in args.read:
        key, value = _split("--read", text)
        name, _, option = key.rpartition(".")
        try:
            parse_option(option, value)
        except InputError as error:
            raise InputError(f"--read {error}") from None
        entry = found.setdefault(name, {}) if name else found
        if not isinstance(entry, dict):
            raise InputError(f"--read {text}: {name!r} is not the name of a profile.")
        entry[option] = value
    return found or None


@contextmanager
def solve_options(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Yield the given options for `optimize`, keeping a client of `--scheduler` open during the block."""
    from pypsa_h2nh3 import executor

    keys = (*_SOLVE_OPTIONS, "checkpoint", "resume") if "checkpoint" in args else _SOLVE_OPTIONS
    options = {key: getattr(args, key) for key in keys if getattr(args, key) is not None}
    options["solver_options"] = pairs("--solver-option", args.solver_option)
    if args.budget_path:
        options["budget_path"] = pairs("--budget-path", args.budget_path)
    with nullcontext() if args.scheduler is None else executor.connect(args.scheduler) as client:
        yield options | {"client": client}


def start_pypsa() -> None:
    """Import PyPSA, with its network requests off and its logging limited to warnings."""
    import pypsa

    pypsa.options.general.allow_network_requests = False
    for library in ("pypsa", "linopy"):
        logging.getLogger(library).setLevel(logging.WARNING)


def plan_file(path: Path) -> Path:
    """Return the `plan.nc` inside `path` if it is a run's folder, or else `path` itself."""
    return path / "plan.nc" if (path / "plan.nc").is_file() else path
