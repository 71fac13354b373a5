"""What a run of `traced.py` spent its time on, and how long it would take on other numbers of workers."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Sequence

from measure import Run

Task = Sequence[float]  # start, end, and bytes out and back
ROUND_TRIP = 0.011  # seconds, of a Dask task that does nothing
GIGABIT = 125e6  # bytes a second


def covered(spans: Iterable[Sequence[float]]) -> float:
    """The time in which at least one span lasts."""
    total = reached = 0.0
    for start, end in sorted(spans):
        total += max(end - max(start, reached), 0.0)
        reached = max(reached, end)
    return total


def phases(run: Run) -> dict[str, float]:
    """Seconds that add up to the run. Building includes the imports, and the write-back all reports."""
    spans = run.summary["spans"]
    first, last = min(start for start, _ in spans["solve"]), max(end for _, end in spans["solve"])
    cut = covered(spans.get("cut", ()))
    return {"build": first, "cut": cut, "solve": last - first - cut, "write-back": run.seconds - last}


def outside_solvers(run: Run) -> float:
    """The share of the run in which no solver works."""
    return 1 - covered(run.summary["spans"]["solver"]) / run.seconds


def round_seconds(tasks: Sequence[Task], workers: int, bandwidth: float) -> float:
    """Each task goes to the first free worker, in the order measured. One link carries each way."""
    free, sent, replies = [0.0] * workers, 0.0, []
    for start, end, out, back in sorted(tasks):
        sent = max(sent, heapq.heappop(free)) + out / bandwidth
        replies.append((sent + ROUND_TRIP + end - start, back))
        heapq.heappush(free, replies[-1][0])
    received = 0.0
    for done, back in sorted(replies):
        received = max(received, done) + back / bandwidth
    return received


def serial(run: Run) -> float:
    """The seconds outside the rounds of tasks, which no worker shortens."""
    return run.seconds - covered(run.summary["spans"]["round"])


def simulated(run: Run, workers: int, bandwidth: float = float("inf")) -> float:
    return serial(run) + sum(round_seconds(tasks, workers, bandwidth) for tasks in run.summary["rounds"])
