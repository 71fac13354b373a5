"""Every reach past PyPSA's public interface. tests/network/test_private.py notices when that changes."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from linopy import Model
from pypsa import Network
from xarray import IndexSelResult
from xarray.indexes import PandasMultiIndex

_SELECT = PandasMultiIndex.sel


def model(n: Network) -> Model | None:
    """`n.model`, without the warning where there is none."""
    return n._model


def set_model(n: Network, m: Model | None) -> None:
    n._model = m


def copy_without_model(n: Network) -> Network:
    """`n.copy()` copies the last model too, and refuses while a solver is attached to it."""
    return copy.deepcopy(n, {} if n._model is None else {id(n._model): None})


def set_objective(n: Network, objective: float | None, constant: float | None) -> None:
    """`n.objective` and `n.objective_constant` have no setters."""
    n._objective, n._objective_constant = objective, constant


def adopt_model(n: Network, source: Network) -> None:
    """Leave `n` as `n.optimize()` would, had it built the model that `source` holds."""
    for attr in ("_model", "_multi_invest", "_linearized_uc", "_optimize_window"):
        setattr(n, attr, getattr(source, attr))


@contextmanager
def fixed_activity(n: Network) -> Iterator[None]:
    """For a block in which no asset changes. PyPSA would find each period's active ones anew for each row."""

    def remembering(find: Callable[..., Any]) -> Callable[..., Any]:
        known = functools.cache(find)

        def get_active_assets(investment_period: Any = None) -> Any:
            return (known if isinstance(investment_period, Hashable) else find)(investment_period).copy()

        return get_active_assets

    components = list(n.components.values())
    try:
        for component in components:
            component.get_active_assets = remembering(component.get_active_assets)
        yield
    finally:
        for component in components:
            vars(component).pop("get_active_assets", None)


@contextmanager
def quick_selection() -> Iterator[None]:
    """Select by a MultiIndex without turning it into tuples and back, as xarray would for each `sel`.

    The answers are xarray's own, so other threads may go on using it.
    """
    replace = PandasMultiIndex.sel is _SELECT
    try:
        if replace:
            PandasMultiIndex.sel = _select
        yield
    finally:
        if replace:
            PandasMultiIndex.sel = _SELECT


def _select(own: PandasMultiIndex, labels: Any, method: Any = None, tolerance: Any = None) -> IndexSelResult:
    wanted = labels.get(own.dim) if len(labels) == 1 and method is None and tolerance is None else None
    if isinstance(wanted, pd.MultiIndex) and wanted.nlevels == own.index.nlevels:
        positions = own.index.get_indexer(wanted)
        if (positions >= 0).all():
            return IndexSelResult({own.dim: positions})
    return _SELECT(own, labels, method, tolerance)


def built_with_periods(n: Network) -> bool:
    """Whether the current model was built with `multi_investment_periods=True`."""
    return bool(n._multi_invest)
