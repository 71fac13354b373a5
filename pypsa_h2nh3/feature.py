"""How a feature joins the build and the reports, which name none. See docs/architecture.md."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from importlib.resources import files
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pypsa import Network

    from pypsa_h2nh3.model.rows import Rows
    from pypsa_h2nh3.network.horizon import Horizon
    from pypsa_h2nh3.reports.section import Section

CostItem = tuple[str, str, str, float]  # component, row, column of `h2.costs`, and present value


@dataclass(frozen=True, kw_only=True)
class Feature:
    """A feature's module names one of these `FEATURE`. Every step runs for every network, in this order."""

    derive: Callable[[Network], None] = lambda n: None
    """Update inputs that follow from others, on the working copy and later on the user's network."""
    check: Callable[[Network, Horizon], Iterable[str]] = lambda n, horizon: ()
    """What to warn of before a build. It raises `InputError` for what cannot be built."""
    refusal: Callable[[Network], str] = lambda n: ""
    """Why plain `n.optimize` cannot express the feature on this network, if so."""
    prepare: Callable[[Network], None] = lambda n: None
    """Change the working copy, before its vintages are pooled."""
    named_assets: Callable[[Network], Iterable[str]] = lambda n: ()
    """Assets that a stored rule names. Their rows are not pooled with those of any other asset."""
    rules: tuple[Callable[[Rows], None], ...] = ()
    """Add variables, rows and costs."""
    after_user: tuple[Callable[[Rows], None], ...] = ()
    """The same, after the user's `extra_functionality`."""
    last: tuple[Callable[[Rows], None], ...] = ()
    """The same, after the rows that link the stages."""
    costs: Callable[[Network, Horizon], Iterable[CostItem]] = lambda n, horizon: ()
    """Entries of `h2.costs` that follow from a plan's tables. Those booked by `Rows` need none."""
    sections: tuple[Section, ...] = ()
    """Its parts of the report, the workbook and `summary.json`."""


@functools.cache
def features() -> tuple[Feature, ...]:
    """Those that `__init__.pyi` lists, in its order."""
    listing = (files(__package__) / "__init__.pyi").read_text("utf-8")
    names = dict.fromkeys(re.findall(r"^from (\.features\.\S+) import", listing, re.MULTILINE))
    modules = [import_module(name, __package__) for name in names]
    return tuple(module.FEATURE for module in modules if hasattr(module, "FEATURE"))
