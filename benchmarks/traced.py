"""`h2nh3`, with a record of where its time goes. It adds `spans` and `rounds` to `DIR/summary.json`.

python benchmarks/traced.py ARGUMENT... -o DIR
"""

from __future__ import annotations

import functools
import json
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

START = time.monotonic()
spans: dict[str, list[tuple[float, float]]] = defaultdict(list)  # in seconds from the start, by kind
rounds: list[list[tuple[float, float, int, int]]] = []  # each task's start, end, and bytes out and back


def now() -> float:
    return time.monotonic() - START


def timed(kind: str, function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        start = now()
        if kind == "round":
            rounds.append([])
        try:
            return function(*args, **options)
        finally:
            spans[kind].append((start, now()))

    return call


def watch() -> None:
    import highspy

    from pypsa_h2nh3.executor import Executor, worker
    from pypsa_h2nh3.methods import run
    from pypsa_h2nh3.methods import strategy as auto
    from pypsa_h2nh3.solvers.interior_point import InteriorPoint as FastPath
    from pypsa_h2nh3.solvers.interior_point import load_barrier
    from pypsa_h2nh3.solvers.process import SolverProcess

    ask = SolverProcess.call

    def call(process: SolverProcess, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        if function is load_barrier:  # beside the build, and no solving
            return ask(process, function)
        start, reply = now(), timed("solver", ask)(process, function, *args, **options)
        if function is worker._serve and reply is not None:
            rounds[-1].append((start, now(), len(args[0]), len(reply[0])))
        return reply

    SolverProcess.call = call
    for kind, owner, name in (
        ("solve", run, "solve"),
        ("cut", run, "cut"),
        ("cut", run, "link"),
        ("cut", auto, "cut"),
        ("round", Executor, "_map"),
        ("solver", highspy.Highs, "run"),
        ("solver", FastPath, "solve"),
        ("solver", FastPath, "estimate"),
    ):
        setattr(owner, name, timed(kind, getattr(owner, name)))


if __name__ == "__main__":
    from pypsa_h2nh3.cli import main

    watch()
    main(sys.argv[1:])
    path = Path(sys.argv[-1]) / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"spans": spans, "rounds": rounds}))
