"""The `h2nh3` command. Each module is one command, and imports PyPSA only once its arguments are valid."""

from __future__ import annotations

import argparse
import io
import sys
import warnings
from collections.abc import Sequence

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cli import check, compare, evaluate, new, rank, report, run, solve, sweep, tornado, verify
from pypsa_h2nh3.cli.terminal import BAD_INPUT, INTERRUPTED, complain, say
from pypsa_h2nh3.errors import InputError, ModelWarning

_COMMANDS = (new, check, run, solve, sweep, tornado, rank, evaluate, report, compare, verify)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="h2nh3", description="Plan hydrogen, ammonia and carbon pathways.")
    parser.add_argument("--version", action="version", version=f"pypsa-h2nh3 {h2.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.HELP, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    return parser


def _arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse the arguments. Leftover words go to `--profiles`, where `nargs` would also swallow CASE."""
    parser = _parser()
    args, rest = parser.parse_known_args(argv)
    if rest and (not getattr(args, "profiles", None) or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        args.profiles = [*args.profiles, *rest]
    return args


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 for success, 1 without a valid plan, 2 for bad input, 130 for Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack the characters of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    args = _arguments(argv)
    said = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"h2nh3: warning: {message}", sys.stderr)

    with warnings.catch_warnings():
        # Notices of future library changes are for programmers, who do not come through here.
        for notice in (FutureWarning, DeprecationWarning, PendingDeprecationWarning):
            warnings.simplefilter("ignore", notice)
        warnings.simplefilter("always", ModelWarning)
        warnings.showwarning = show
        try:
            return args.execute(args)
        except (InputError, OSError) as error:
            complain([str(error)])
            return BAD_INPUT
        except KeyboardInterrupt:
            say("h2nh3: interrupted.", sys.stderr)
            return INTERRUPTED
