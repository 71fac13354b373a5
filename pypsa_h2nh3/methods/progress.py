"""Progress lines on standard error. A quick solve prints nothing."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pypsa_h2nh3.methods.types import Iteration
from pypsa_h2nh3.solvers.problem import relative_gap

QUIET_SECONDS = 3.0
FIRST_BEAT_SECONDS = 10.0
LONGEST_BEAT_SECONDS = 120.0


def say(line: str) -> None:
    """Print one line of progress."""
    print(line, file=sys.stderr, flush=True)


@contextmanager
def heartbeat(method: str, enabled: bool) -> Iterator[None]:
    """Say, ever less often, that a solve which has no bounds to show is still running."""
    started, finished = time.monotonic(), threading.Event()

    def beat() -> None:
        pause = FIRST_BEAT_SECONDS
        while enabled and not finished.wait(pause):
            say(f"{method}: still solving after {time.monotonic() - started:.0f} s (Ctrl-C stops it)")
            pause = min(2 * pause, LONGEST_BEAT_SECONDS)

    thread = threading.Thread(target=beat, name="progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()


class Table:
    """The bounds of every iteration, held back until the run proves not to be quick."""

    def __init__(self, title: str, enabled: bool) -> None:
        self._title = title
        self._enabled = enabled
        self._shown = 0

    def update(self, history: Sequence[Iteration]) -> None:
        """Print the iterations that have not been printed yet."""
        if not self._enabled or history[-1].seconds < QUIET_SECONDS:
            return
        if not self._shown:
            say(self._title)
            say(f"{'iteration':>9} {'lower bound':>15} {'upper bound':>15} {'gap':>9} {'seconds':>8}")
        for number, row in enumerate(history[self._shown :], start=self._shown + 1):
            lower, upper = row.lower_bound, row.upper_bound
            gap = relative_gap(upper, lower)
            say(f"{number:9d} {lower:15.7e} {upper:15.7e} {gap:9.2e} {row.seconds:8.1f}")
        self._shown = len(history)
