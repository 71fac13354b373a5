"""These fail if PyPSA changes a private attribute that we use."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from toy import case_a
from xarray.indexes import PandasMultiIndex

from pypsa_h2nh3.network import private


def test_the_objective_can_be_set_and_cleared():
    n = case_a()
    private.set_objective(n, 5.0, 2.0)
    assert (n.is_solved, n.objective, n.objective_constant) == (True, 5.0, 2.0)
    private.set_objective(n, None, None)
    assert not n.is_solved


def test_a_model_is_left_out_of_a_copy_and_can_be_handed_over():
    n = case_a()
    assert private.model(n) is None
    m = n.optimize.create_model(multi_investment_periods=True, include_objective_constant=True)
    assert private.model(n) is m
    assert private.built_with_periods(n)
    copy = private.copy_without_model(n)
    assert private.model(copy) is None
    assert n.model is m
    other = case_a()
    assert not private.built_with_periods(other)
    private.adopt_model(other, n)
    other.optimize.solve_model(log_to_console=False)
    assert other.objective == 13_000


def test_each_periods_active_assets_are_found_once_for_a_model(monkeypatch):
    n, asked = case_a(), []
    kind, find = type(n.c.generators), type(n.c.generators).get_active_assets
    monkeypatch.setattr(
        kind, "get_active_assets", lambda c, period=None: asked.append(period) or find(c, period)
    )
    with private.fixed_activity(n):
        n.optimize.create_model(multi_investment_periods=True, include_objective_constant=True)
    assert [asked.count(period) for period in n.periods] == [1] * len(n.periods)
    n.optimize.solve_model(log_to_console=False)
    assert n.objective == 13_000
    n.c.generators.static["active"] = False
    assert not n.c.generators.get_active_assets(n.periods[0]).any()


@pytest.mark.parametrize("positions", [[0, 1, 2, 3, 4, 5], [4, 1, 1], []])
def test_the_quick_selection_is_xarrays_own_without_its_tuples(positions, monkeypatch):
    index = pd.MultiIndex.from_product([[2030, 2040], pd.date_range("2020", periods=3)], names=["p", "t"])
    array = xr.DataArray(np.arange(6.0), xr.Coordinates.from_pandas_multiindex(index, "snapshot"))
    usual, before = array.sel(snapshot=index[positions]), PandasMultiIndex.sel
    with private.quick_selection():
        with private.quick_selection():
            assert array.sel(p=2040).values.tolist() == [3, 4, 5]
            with pytest.raises(KeyError):
                array.isel(snapshot=[0, 1]).sel(snapshot=index)
        monkeypatch.setattr(pd.MultiIndex, "from_tuples", None)
        quick = array.sel(snapshot=index[positions])
    assert quick.identical(usual)
    assert quick.values.tolist() == positions
    assert not np.shares_memory(quick.values, array.values)
    assert PandasMultiIndex.sel is before
