"""Everything that a run leaves in its folder."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

from pypsa import Network

from pypsa_h2nh3.errors import ModelWarning
from pypsa_h2nh3.network import record
from pypsa_h2nh3.reports import files


def write_run(folder: Path, n: Network, summary: dict[str, Any]) -> list[Path]:
    """The plan is safe on disk before any report is begun, and a report that fails is only a warning."""
    if summary["has_plan"] and "study" in summary:  # so that a later report of plan.nc shows them too
        record.write(n, "result", record.read(n, "result") | {"study": files.plain(summary["study"])})
    files.write(folder, n, summary)
    if not summary["has_plan"]:
        return [folder / files.SUMMARY]
    written, report = [folder / files.PLAN, folder / files.SUMMARY], None
    for path in (folder / name for name in (files.PAGE, files.WORKBOOK, files.IAMC)):
        try:
            from pypsa_h2nh3.pages.report import Report  # a broken plotting library must not lose the plan

            report = report or Report(n)
            report.write(path)
            written.append(path)
        except Exception as error:
            warnings.warn(f"{path} was not written: {error}", ModelWarning, stacklevel=2)
    return written
