"""Write a plan's page, workbook and IAMC file."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import meta
from pypsa_h2nh3.reports import contents, document, files, overview, sheets, wording
from pypsa_h2nh3.reports.cache import settled
from pypsa_h2nh3.reports.contents import sections_of
from pypsa_h2nh3.reports.iamc import iamc
from pypsa_h2nh3.reports.plots.figure import View
from pypsa_h2nh3.reports.report_data import ReportData
from pypsa_h2nh3.reports.saving import replacing
from pypsa_h2nh3.reports.section import Section

MOST_VALUES = 3_000_000  # in the series of one plot, which keeps the page to a few MB
_OPEN_ROWS = 14  # a longer table starts folded


class Report:
    """Writes the HTML page, workbook and IAMC file of one plan, computing shared tables only once."""

    def __init__(self, n: Network) -> None:
        self.report = ReportData(n)
        self.sections = sections_of(self.report)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        makers = {table.title: table.make for section in self.sections for table in section.tables}
        found = {title: self.report.attempt(title, make) for title, make in makers.items()}
        return {title: table for title, table in found.items() if table is not None and len(table)}

    @cached_property
    def overview(self) -> dict[str, Any]:
        report = self.report
        return {
            "verdict": wording.verdict(report.result),
            "figures": overview.figures(report),
            "of_study": overview.of_study(report),
            "findings": overview.findings(report),
            "cautions": report.listed("Cautions", overview.cautions),
            "sizes": report.attempt("Capacities", overview.sizes),
        }

    def write(self, path: Path) -> None:
        writer = {".html": self._page, ".xlsx": self._workbook, ".csv": self._iamc}[path.suffix.lower()]
        with replacing(path) as scratch:
            writer(scratch)

    def _iamc(self, path: Path) -> None:
        sheets.write_csv(iamc(self.report), path)

    def _workbook(self, path: Path) -> None:
        head, tables = self.overview, self.tables
        rows: list[Any] = [
            ("Plan", None, None, self.report.title),
            ("Status", None, None, ". ".join(head["verdict"])),
        ]
        rows += [(f.title, float(f.value), f.unit, f.remark) for f in head["figures"]]
        rows += [("Note", None, None, words) for words in (*head["findings"], *head["cautions"])]
        rows += [("Left out", None, None, f"{title}: {why}") for title, why in self.report.left_out.items()]
        tables = {"Summary": pd.DataFrame(rows, columns=["item", "value", "unit", "remark"]), **tables}
        sheets.write_workbook(tables, path)

    def _page(self, path: Path) -> None:
        report, cut = self.report, set()
        plots: dict[str, Sequence[View]] = {}
        titles = {section.plot[0]: section.title for section in self.sections if section.plot}
        drawn = {kind: draw for kind, draw in contents.plots().items() if kind in (*titles, "supply")}
        for kind, draw in drawn.items():
            title = titles.get(kind, "Electricity supply")
            views, whole = report.attempt(title, lambda own, draw=draw: _fitting(draw(own))) or ([], True)  # type: ignore[misc]
            plots |= {kind: views} if views else {}
            cut |= set() if whole else {kind}
        sections = [self._section(section, plots, cut) for section in self.sections]
        case = meta.read(report.n, "case")
        page = document.render(
            "report.html",
            plots,
            title=report.title,
            case=wording.case_line(case),
            optimal=report.result.get("status") == "optimal" and "aim" not in report.result,
            has_supply="supply" in plots,
            sections=[section for section in sections if section["plot"] or section["tables"]],
            **self.overview,
            left_out=report.left_out,
        )
        path.write_text(page, encoding="utf-8", errors="replace")

    def _section(self, section: Section, plots: Collection[str], cut: Collection[str]) -> dict[str, Any]:
        drawn = section.plot[0] if section.plot and section.plot[0] in plots else ""
        own = [(each.title, self.tables[each.title]) for each in section.tables if each.title in self.tables]
        tables = [
            {"title": title, "open": i == 0 and not drawn and len(table) <= _OPEN_ROWS}
            | document.cells(table)
            for i, (title, table) in enumerate(own)
        ]
        return {**vars(section), "plot": drawn, "cut": drawn in cut, "tables": tables}


def _fitting(views: Iterator[View]) -> tuple[list[View], bool]:
    """Return the first views that fit within `MOST_VALUES`, and whether all of them did."""
    kept: list[View] = []
    room = MOST_VALUES
    for view in views:
        room -= sum(len(t["y"]) if isinstance(t.get("y"), np.ndarray) else 100 for t in view.figure["data"])
        if room < 0 and kept:
            return kept, False
        kept.append(view)
    return kept, True


def write_report(n: Network, path: str | os.PathLike[str]) -> list[Path]:
    """Write `report.html`, `results.xlsx` and `iamc.csv` into the folder `path`, and return their paths.

    A path that ends in `.html`, `.xlsx` or `.csv` gets that one file. The network must hold a plan.
    """
    path = Path(path)
    single = path.suffix.lower() in (".html", ".xlsx", ".csv") and not path.is_dir()
    if (
        not single
        and not path.is_dir()
        and (path.exists() or path.suffix.lower() in (".htm", ".pdf", ".xls"))
    ):
        raise InputError(f"{path}: must be a folder, or end in .html, .xlsx or .csv.")
    with settled(n):
        writer, paths = Report(n), [path] if single else [path / name for name in files.REPORTS]
        failures = []
        for target in paths:  # a workbook that is open elsewhere does not hold up the others
            try:
                writer.write(target)
            except OSError as error:
                failures.append(error)
    if failures:
        raise failures[0] if len(failures) == 1 else OSError(" ".join(map(str, failures)))
    return paths
