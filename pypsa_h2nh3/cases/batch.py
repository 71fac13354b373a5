"""Solve many cases as Dask tasks, and keep each result in a folder so that a repeated call resumes."""

from __future__ import annotations

import hashlib
import itertools
import json
import logging
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases.case_file import Case, build
from pypsa_h2nh3.cases.case_values import files_in
from pypsa_h2nh3.cases.solving import solve, summary_of
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.executor.jobs import open_jobs
from pypsa_h2nh3.reports import files
from pypsa_h2nh3.reports.cache import settled
from pypsa_h2nh3.reports.saving import replacing

_UNFINISHED = ("failed", "interrupted")


class Batch:
    """The cases, or points, of a sweep, a tornado or a ranking."""

    def __init__(self, output: str | os.PathLike[str] | None, options: dict[str, Any]) -> None:
        for key in {"checkpoint", "resume"} & options.keys():
            raise InputError(f"{key}: is not for a sweep, which resumes from its output folder by itself.")
        self.folder, self._options = None if output is None else Path(output), options
        if self.folder is not None:
            files.check_folder(self.folder)
            files.check_folder(Path(tempfile.gettempdir()) / "h2nh3")  # where a point writes its plan first
        self._names: list[str] = []
        self._labels: dict[str, str] = {}
        self._waiting: dict[str, Case] = {}
        self._found: dict[str, dict[str, Any]] = {}

    def add(self, cases: list[Case], labels: list[str], *, checked: bool = False) -> None:
        """Add points. Unless one is `checked` to build, a fault that all share is raised now."""
        for name, case, label in zip(_fingerprints(cases, self._options), cases, labels, strict=True):
            self._names.append(name)
            self._labels.setdefault(name, label)
            if found := _stored(self.folder, name):
                self._found[name] = found
            else:
                self._waiting[name] = case
        if self._waiting and not (self._found or checked):
            _refuse_if_all_wrong(cases)

    def solve(self, command: str, workers: int | None, client: Any, progress: bool) -> None:
        count = len(self._labels)
        if progress and self._found:
            print(f"{command}: {len(self._found)} of {count} points are already solved", file=sys.stderr)
        for name, summary in _solve(self._waiting, self.folder, self._options, workers, client):
            self._found[name] = summary
            if progress:
                done = f"{len(self._found)}/{count} {self._labels[name]}"
                print(f"{command}: {done}: {summary['status']}", file=sys.stderr)

    @property
    def summaries(self) -> list[dict[str, Any] | None]:
        """Each point's summary, or `None` if it has not run."""
        return [self._found.get(name) for name in self._names]

    @property
    def folders(self) -> list[str]:
        """Each point's folder within the output, or "" if it has none."""
        places = (f"points/{name}" for name in self._names)
        return [own if self.folder and (self.folder / own / files.SUMMARY).exists() else "" for own in places]


def _fingerprints(cases: list[Case], options: Mapping[str, Any]) -> list[str]:
    """Hash each point's version, values, files and options, so that a stale result is never reused."""
    named = [files_in(case.content) for case in cases]
    digests = {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in set(itertools.chain(*named))}
    given = sorted((key, value) for key, value in options.items() if key != "solver_options" or value)
    inputs = (
        (h2.__version__, case.content, [digests[path] for path in paths], given)
        for case, paths in zip(cases, named, strict=True)
    )
    return [hashlib.sha256(json.dumps(own, default=_in_full).encode()).hexdigest()[:16] for own in inputs]


def _in_full(value: Any) -> Any:
    """Serialise a value for hashing, since the `repr` of a long series omits its middle."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.to_csv()
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def _stored(folder: Path | None, name: str) -> dict[str, Any] | None:
    if folder is None:
        return None
    try:
        summary = json.loads((folder / "points" / name / files.SUMMARY).read_text("utf-8"))
        whole = not summary["has_plan"] or (folder / "points" / name / files.PLAN).is_file()
        return summary if whole and summary["status"] not in _UNFINISHED else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _refuse_if_all_wrong(cases: list[Case]) -> None:
    """Raise before a cluster starts if the first and last points fail to build in the same way."""
    try:
        build(cases[0])
    except InputError as error:
        try:
            build(cases[-1])
        except InputError as other:
            if str(other) == str(error):
                raise


def _solve(
    waiting: dict[str, Case], folder: Path | None, options: dict[str, Any], workers: int | None, client: Any
) -> Iterable[tuple[str, dict[str, Any]]]:
    if not waiting:
        return
    names, warned = list(waiting), set()
    arguments = [(case, options, folder is not None, Path.cwd()) for case in waiting.values()]
    with open_jobs(workers, client) as jobs:
        for position, outcome in jobs.each(solve_point, arguments):
            if isinstance(outcome, Exception):
                status = "invalid" if isinstance(outcome, InputError) else "failed"
                yield names[position], {"status": status, "has_plan": False, "message": str(outcome)}
                continue
            summary, written, messages = outcome
            if folder is not None:
                _keep(folder / "points" / names[position], written)
            yield names[position], summary
            for message in [message for message in messages if message not in warned]:
                warned.add(message)
                warnings.warn(message, ModelWarning, stacklevel=3)


def solve_point(
    case: Case, options: dict[str, Any], keep: bool, origin: Path
) -> tuple[dict[str, Any], dict[str, bytes], list[str]]:
    """Solve a point on a worker. Files return as bytes, since the worker may not see the output folder."""
    start = time.monotonic()
    if origin.is_dir():  # relative paths are the caller's
        os.chdir(origin)
    pypsa.options.general.allow_network_requests = False
    for library in ("pypsa", "linopy"):
        logging.getLogger(library).setLevel(logging.ERROR)
    written = {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        n = build(case)
        result = solve(n, case.base["study"], workers=1, progress=False, **options)
        with settled(n):
            summary = summary_of(n, case.base["study"], result, start)
        if keep:
            with files.optional(Path(files.PLAN)), tempfile.TemporaryDirectory() as scratch:
                written = {path.name: path.read_bytes() for path in files.write(Path(scratch), n, summary)}
    return summary, written, [str(own.message) for own in caught if own.category is ModelWarning]


def _keep(folder: Path, written: dict[str, bytes]) -> None:
    """Write a point's files, the summary last since it marks the point as done. A failure only warns."""

    def write(place: Path) -> None:
        for name in sorted(written, key=lambda name: name == files.SUMMARY):
            with replacing(place / name) as scratch:
                scratch.write_bytes(written[name])

    try:
        write(folder)
    except OSError as error:
        warnings.warn(f"{error} {files.rescue(folder, write)}", ModelWarning, stacklevel=4)
