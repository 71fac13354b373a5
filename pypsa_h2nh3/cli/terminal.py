"""What the commands print, and their exit statuses."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

NO_PLAN, BAD_INPUT, INTERRUPTED = 1, 2, 130


def say(text: str, stream: TextIO | None = None) -> None:
    """Print text with control characters replaced, so that a user's file cannot send escape codes."""
    print("".join(c if c.isprintable() or c == "\n" else "?" for c in text), file=stream)


def complain(faults: Sequence[str]) -> None:
    for fault in faults:
        say(f"h2nh3: error: {fault}", sys.stderr)
    if option := re.search(r"the options? ([\w.]+=)(?:'([^']*)'|(\d+))?", "\n".join(faults)):
        example = option[1] + (option[2] or option[3] or "VALUE")
        say(
            f"Give an option for profiles as in `--read {example}`, for one of them as in "
            "`--read wind.OPTION=VALUE`, or in the case file beside `file:`.",
            sys.stderr,
        )


def say_written(paths: Sequence[Path]) -> None:
    *others, last = map(str, paths)
    say(f"Wrote {', '.join(others)} and {last}." if others else f"Wrote {last}.")
