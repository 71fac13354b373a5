"""The hooks through which a feature joins the model build and the reports. See docs/architecture.md."""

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
    """The hooks of one feature, all optional. The build calls those from `derive` to `last` in this order.

    To register a feature, assign an instance to `FEATURE` in its module, and import one of that module's
    public functions in `__init__.pyi`. Every hook runs for every network, so it must do nothing where the
    network does not use the feature. Plain `n.optimize` makes no working copy, and skips `derive`,
    `prepare` and `named_assets`.
    """

    derive: Callable[[Network], None] = lambda n: None
    """Recompute inputs that depend on other inputs: on the working copy, and after a solve on the network."""
    check: Callable[[Network, Horizon], Iterable[str]] = lambda n, horizon: ()
    """Return the warnings to give before the build. Raise `InputError` for what cannot be built."""
    refusal: Callable[[Network], str] = lambda n: ""
    """Return why plain `n.optimize` cannot model the feature on this network, or "". Only it calls this."""
    prepare: Callable[[Network], None] = lambda n: None
    """Modify the working copy of the network before its vintages are pooled (see model/pools.py)."""
    named_assets: Callable[[Network], Iterable[str]] = lambda n: ()
    """Return the assets that the feature refers to by name, so that they are not pooled with other assets."""
    rules: tuple[Callable[[Rows], None], ...] = ()
    """Functions that add variables, constraints and costs to the model that PyPSA has built."""
    after_user: tuple[Callable[[Rows], None], ...] = ()
    """Like `rules`, but run after the user's `extra_functionality`."""
    last: tuple[Callable[[Rows], None], ...] = ()
    """Like `rules`, but run on the complete model, once the stages are linked (see model/in_service.py)."""
    costs: Callable[[Network, Horizon], Iterable[CostItem]] = lambda n, horizon: ()
    """Return entries of `h2.costs`, computed from a solved network. Leave out those that `Rows` booked."""
    sections: tuple[Section, ...] = ()
    """The feature's sections of the report, the workbook and `summary.json`."""


@functools.cache
def features() -> tuple[Feature, ...]:
    """Return the `FEATURE` of each feature module that `__init__.pyi` imports from, in that order."""
    listing = (files(__package__) / "__init__.pyi").read_text("utf-8")
    names = dict.fromkeys(re.findall(r"^from (\.features\.\S+) import", listing, re.MULTILINE))
    modules = [import_module(name, __package__) for name in names]
    return tuple(module.FEATURE for module in modules if hasattr(module, "FEATURE"))
