"""The types with which a feature adds to the reports: list `Section`s in its `Feature(sections=...)`.

Each callback runs for every plan, so it must return an empty result where the feature is not in use.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd

from pypsa_h2nh3.feature import features
from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.plots.figure import View
from pypsa_h2nh3.reports.report_data import ReportData

Variable = tuple[tuple[str, ...], str, Any]  # an IAMC variable: name parts, unit, `[scenario, stage]` values
Draw = Callable[[ReportData], Iterator[View]]  # yields a plot's views, or none to omit the plot


@dataclass(frozen=True)
class Table:
    """A table of the page and the workbook, omitted if empty. Put each row's unit in a column `unit`."""

    title: str  # its caption and sheet name, unique among all tables
    make: Callable[[ReportData], pd.DataFrame]
    key: str = ""  # if set, the rows are also stored under this key in `summary.json`
    printed: str = ""  # if set along with `key`, the table is also printed in the terminal under this title


@dataclass(frozen=True)
class Section:
    """A titled part of the HTML report, and its contributions to the other outputs.

    Without a table or a plot it has no heading of its own, but its other callbacks still run.
    """

    title: str
    words: str = ""  # the paragraph under the title
    _: KW_ONLY
    tables: tuple[Table, ...] = ()
    plot: tuple[str, Draw] | None = None  # its `kind` in `h2.plot`, and the function that draws it
    before: str = "Convergence"  # the title of the built-in section (see contents.py) that this precedes
    shown: Callable[[ReportData], bool] = lambda report: True  # whether the page and workbook have it
    headlines: Callable[[ReportData], list[Headline]] = lambda report: []  # figures on the first page
    findings: Callable[[ReportData], Iterable[str]] = lambda report: ()  # sentences on the first page
    cautions: Callable[[ReportData], Iterable[str]] = lambda report: ()  # caveats on the first page
    summary: Callable[[ReportData], dict[str, Any]] = lambda report: {}  # extra keys of `summary.json`
    text: Callable[[dict[str, Any]], list[str]] = lambda summary: []  # terminal lines, from `summary.json`
    iamc: Callable[[ReportData], Iterable[Variable]] = lambda report: ()  # variables for `iamc.csv`


@dataclass(frozen=True)
class Headline:
    """A key figure on the report's first page and in the workbook's summary."""

    title: str
    value: float
    unit: str
    remark: str = ""  # a qualifier, such as "a year"
    scaled: bool = False  # whether it may be shown in thousands or millions

    @property
    def shown(self) -> tuple[str, str]:
        """The formatted value and its unit."""
        if self.unit == "%":
            return f"{self.value:.1f}", self.unit
        if self.scaled:
            return wording.amount(self.value, self.unit)
        return f"{self.value:,}" if isinstance(self.value, int) else wording.number(self.value), self.unit


def of_features() -> list[Section]:
    """Return the sections of all features, in the order of `features()`."""
    return [section for feature in features() for section in feature.sections]
