"""Run one contender as a whole process, and measure it from outside."""

from __future__ import annotations

import contextlib
import json
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

SHARED = Path(__file__).parents[2] / "shared"
H2NH3 = (sys.executable, "-m", "pypsa_h2nh3")
Limit = float | Callable[[], float]  # seconds, or a function for a limit that may fall during the run


@dataclass(frozen=True)
class Run:
    name: str
    seconds: float
    processor_seconds: float
    gigabytes: float  # the peak of the sum over all its processes
    stopped: bool
    summary: dict[str, Any] = field(default_factory=dict)


def measure(name: str, command: Sequence[str], limit: Limit = 3600.0) -> Run:
    """Run `command -o DIR`, which writes `DIR/summary.json`, and stop it after `limit` seconds."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        start, peak = time.perf_counter(), 0
        processor: dict[int, float] = {}
        process = psutil.Popen([*command, "-o", folder], stdout=log, stderr=log)
        family, allowed = [process], limit if callable(limit) else lambda: limit
        try:
            while process.poll() is None and time.perf_counter() - start < allowed():
                resident = 0
                with contextlib.suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                for member in family:
                    with contextlib.suppress(psutil.Error):
                        resident += member.memory_info().rss
                        processor[member.pid] = sum(member.cpu_times()[:2])
                peak = max(peak, resident)
                with contextlib.suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                    process.wait(0.2)
            seconds, stopped = time.perf_counter() - start, process.poll() is None
        finally:
            for member in family:
                with contextlib.suppress(psutil.Error):
                    member.kill()
            process.wait()
        path = Path(folder) / "summary.json"
        if not stopped and not path.exists():
            log.seek(0)
            raise SystemExit(f"{name} failed:\n{log.read()[-3000:]}")
        summary = {} if stopped else json.loads(path.read_text())
    run = Run(name, seconds, sum(processor.values()), peak / 1e9, stopped, summary)
    print(
        f"{name}: {'stopped at' if stopped else summary['status']} {seconds:.1f} s",
        file=sys.stderr,
        flush=True,
    )
    return run


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def machine() -> str:
    names = "pypsa", "linopy", "highspy", "piqp", "numba"
    libraries = ", ".join(f"{name} {version(name)}" for name in names)
    memory = psutil.virtual_memory().total / 2**30
    about = Path("/proc/cpuinfo")
    named = about.exists() and re.search(r"model name\s*: (.*)", about.read_text())
    processor = named[1] if named else platform.machine()
    return f"{psutil.cpu_count()} cores ({processor}), {memory:.0f} GiB; {libraries}"
