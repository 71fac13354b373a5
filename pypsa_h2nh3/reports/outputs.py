"""Write all the output files of a run."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from pypsa import Network

from pypsa_h2nh3.network import meta
from pypsa_h2nh3.reports import files
from pypsa_h2nh3.reports.cache import settled
from pypsa_h2nh3.reports.saving import plain
from pypsa_h2nh3.reports.summary import summarise


def write_run(folder: Path, n: Network, summary: dict[str, Any]) -> list[Path]:
    """Write the plan first and then its reports. A report that fails only gives a warning."""
    if summary["has_plan"] and "study" in summary:  # so that a later report of plan.nc shows them too
        meta.write(n, "result", meta.read(n, "result") | {"study": plain(summary["study"])})
    written, report = write_plan(folder, n, summary), None
    for path in (folder / name for name in files.REPORTS if summary["has_plan"]):
        with files.optional(path):
            from pypsa_h2nh3.reports.report import Report  # a broken plotting library must not lose the plan

            report = report or Report(n)
            report.write(path)
            written.append(path)
    return written


def write_again(folder: Path, n: Network, summary: dict[str, Any]) -> list[Path]:
    """Write a run's files anew, after an analysis has added to its plan. `summary` is the run's."""
    with settled(n):
        return write_run(folder, n, summarise(n, summary))


def write_plan(folder: Path, n: Network, summary: dict[str, Any]) -> list[Path]:
    """Write the plan and summary. On failure, save the plan elsewhere and raise an error saying where."""
    try:
        return files.write(folder, n, summary)
    except OSError as error:
        if not summary["has_plan"]:
            raise
        tables = partial(n.export_to_csv_folder, export_standard_types=n.c.line_types.static.empty)
        kept = files.rescue(folder, partial(files.write, n=n, summary=summary), tables)
        raise type(error)(f"{error} {kept}") from error
