"""Solve a built case in its study's own way, and summarise it."""

from __future__ import annotations

import time
import warnings
from typing import Any

from pypsa import Network

from pypsa_h2nh3.cases.case_file import study_module
from pypsa_h2nh3.errors import ModelWarning
from pypsa_h2nh3.planning.optimize import optimize
from pypsa_h2nh3.planning.result import Result
from pypsa_h2nh3.reports.summary import summarise


def solve(n: Network, study: str | None, **options: Any) -> Result:
    """Solve with the study's own `solve`, or with `optimize` if it has none or `study` is `None`."""
    return getattr(study and study_module(study), "solve", optimize)(n, **options)


def summary_of(n: Network, study: str | None, result: Result, start: float) -> dict[str, Any]:
    """Summarise a result, with the study's figures. `start` is the run's `time.monotonic()` at launch."""
    module = study and study_module(study)
    summary = summarise(n, result.to_dict())
    if result.has_plan and hasattr(module, "figures"):
        try:
            summary["study"] = module.figures(n)  # type: ignore[union-attr]
        except Exception as error:  # whatever went wrong, the plan is still worth writing
            warnings.warn(f"The study's own figures are left out: {error}", ModelWarning, stacklevel=2)
    return summary | {"seconds": time.monotonic() - start}
