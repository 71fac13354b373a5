"""What a part of the report is made of. Features add their own."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd

from pypsa_h2nh3.feature import features
from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.plots.figure import View
from pypsa_h2nh3.reports.report_data import ReportData

Variable = tuple[tuple[str, ...], str, Any]  # of the IAMC file: its path, unit and `[scenario, stage]` values
Draw = Callable[[ReportData], Iterator[View]]


@dataclass(frozen=True)
class Table:
    """It is left out wherever `make` gives an empty table. A column `unit` holds each row's unit."""

    title: str  # on the page, and of its sheet in the workbook
    make: Callable[[ReportData], pd.DataFrame]
    key: str = ""  # in `summary.json`, if it belongs there
    printed: str = ""  # its title in a run's text, if it belongs there too


@dataclass(frozen=True)
class Section:
    """A part of the page. One without a table or a plot only adds to the first page."""

    title: str
    words: str = ""
    _: KW_ONLY
    tables: tuple[Table, ...] = ()
    plot: tuple[str, Draw] | None = None  # with its name for `h2.plot`
    before: str = "Convergence"  # the section of `contents.py` that a feature's stands before
    headlines: Callable[[ReportData], list[Headline]] = lambda report: []  # figures on the first page
    findings: Callable[[ReportData], Iterable[str]] = lambda report: ()  # sentences there
    cautions: Callable[[ReportData], Iterable[str]] = lambda report: ()  # what a reader must know
    summary: Callable[[ReportData], dict[str, Any]] = lambda report: {}  # further keys of `summary.json`
    text: Callable[[dict[str, Any]], list[str]] = lambda summary: []  # lines of a run's text
    iamc: Callable[[ReportData], Iterable[Variable]] = lambda report: ()


@dataclass(frozen=True)
class Headline:
    title: str
    value: float
    unit: str
    remark: str = ""
    scaled: bool = False  # whether it may be shown in thousands or millions

    @property
    def shown(self) -> tuple[str, str]:
        if self.unit == "%":
            return f"{self.value:.1f}", self.unit
        if self.scaled:
            return wording.amount(self.value, self.unit)
        return f"{self.value:,}" if isinstance(self.value, int) else wording.number(self.value), self.unit


def of_features() -> list[Section]:
    return [section for feature in features() for section in feature.sections]
