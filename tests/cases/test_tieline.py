"""The tie-line base, on a day that can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import tieline


def test_admm_sizes_the_least_storage_that_keeps_the_yearly_limit(tmp_path):
    # Wind gives 100 MW for 4 h in the first of two days, of which the line takes 40. Of the 400 MWh,
    # 20 may be curtailed, so the store takes 220 at 55 MW, and keeps them for later.
    times = pd.date_range("2021-01-01", periods=48, freq="h", name="time")
    pd.DataFrame({"wind": 1.0 * np.isin(range(48), range(20, 24)), "solar": 0.0}, times).to_csv(
        tmp_path / "a.csv"
    )
    settings = {"search": None, "wind_share": 1, "capacity": "100 MW", "storage.battery": None}
    with pytest.warns(h2.ModelWarning, match="not a year"):
        n = h2.build_case("tieline", settings, profiles=tmp_path / "a.csv")
    result = tieline.solve(n, block_length=24, workers=1, progress=False)
    assert (result.status, result.method) == ("optimal", "admm")
    figures = tieline.figures(n)
    assert figures["Cost of all plant, million CNY"] == pytest.approx(37.7 + 55 * 0.68, rel=2e-3)
    assert figures["Curtailment, %"] <= 5 + 1e-4
    assert figures["Delivered, GWh"] == pytest.approx((160 + 0.45 * 220) * 0.1825, rel=2e-3)
    assert not np.minimum(n.storage_units_t.p_store, n.storage_units_t.p_dispatch).to_numpy().round(4).any()


@pytest.mark.thorough
def test_the_case_searches_for_the_split_that_delivers_most(tmp_path):
    # Wind gives 80 % in one hour and solar in the next, so only an even split passes a line of 40 % whole.
    times = pd.date_range("2021-01-01", periods=24, freq="h", name="time")
    pd.DataFrame({"wind": [0.8, 0] * 12, "solar": [0, 0.8] * 12}, times).to_csv(tmp_path / "a.csv")
    search = {"rounds": 0, "least": 0, "most": 1, "score": "delivered"}
    with pytest.warns(h2.ModelWarning, match="not a year"):
        n = h2.build_case("tieline", {"search": search, "wind_share": 1}, profiles=tmp_path / "a.csv")
    result = tieline.solve(n, method="direct", workers=1, progress=False)
    assert "The search proves no gap" in result.message
    figures = tieline.figures(n)
    assert (figures["Wind share, %"], figures["Delivered, GWh"]) == pytest.approx((50, 248 * 8.76), rel=1e-3)
    assert [row[0] for row in n.meta["h2nh3"]["tieline"]["candidates"]] == [0, 0.5, 1]


@pytest.mark.thorough
def test_the_search_finds_an_optimum_inside_its_range_as_a_grid_does(tmp_path):
    # Wind gives 100 % in one hour and solar 75 % in the next. Of 100 MW with the wind share w, a line of
    # 40 MW curtails max(0, 100 w - 40) + max(0, 35 - 75 w): least at w = 0.4, as 5 of 85 MWh.
    times = pd.date_range("2021-01-01", periods=24, freq="h", name="time")
    pd.DataFrame({"wind": [1.0, 0] * 12, "solar": [0, 0.75] * 12}, times).to_csv(tmp_path / "a.csv")
    storage = {"battery": None, "long store": None}
    settings = {"search.rounds": 2, "capacity": "100 MW", "max_curtailment": 1, "storage": storage}
    with pytest.warns(h2.ModelWarning, match="not a year"):
        n = h2.build_case("tieline", settings, profiles=tmp_path / "a.csv")
    tieline.solve(n, method="direct", workers=1, progress=False)

    def curtailed(w):
        return 100 * (np.maximum(0, 100 * w - 40) + np.maximum(0, 35 - 75 * w)) / (75 + 25 * w)

    shares, scores, _ = np.array(n.meta["h2nh3"]["tieline"]["candidates"]).T
    assert scores == pytest.approx(curtailed(shares), abs=1e-3)
    grid, figures = np.linspace(1 / 3, 2 / 3, len(shares)), tieline.figures(n)
    assert figures["Curtailment, %"] <= curtailed(grid).min() + 0.1
    assert figures["Wind share, %"] == pytest.approx(40, abs=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"search.least": 1.0}, "search.least: must be below"),
        ({"line.share": 40}, "line.share: must be at most 1"),
    ],
)
def test_a_fault_names_its_key(settings, message):
    with pytest.raises(h2.InputError, match=message):
        h2.build_case("tieline", {"hours": 24, **settings})


def test_a_share_that_the_search_would_replace_gets_a_warning():
    with pytest.warns(h2.ModelWarning, match="wind_share: the search replaces it"):
        h2.build_case("tieline", {"hours": 24, "wind_share": 0.6})
    with pytest.raises(h2.InputError, match="For a percentage, write '60 %'"):
        h2.build_case("tieline", {"hours": 24, "wind_share": 60, "search": None})
