"""The siting study, with few candidates. benchmarks/siting.py runs it in full."""

import numpy as np
import pandas as pd
import pytest
from methods.test_benders import _serial  # noqa: F401
from toy import near

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import ieee39, ieee300

FEW = {"scenarios": 2, "battery_sites.buses": [19, 34], "hydrogen_sites.buses": [19, 34]}


def test_the_system_is_the_papers():
    n = h2.build_case("ieee39", {"scenarios": 2})
    units = n.generators.loc["year 1"].groupby("carrier")["p_nom"].sum()
    assert units[["thermal", "wind"]].tolist() == near([6500, 3000])
    load = n.loads_t.p_set["year 2"].sum(axis=1)
    assert [load.min(), load.max(), len(load)] == near([4500, 6200, 96])
    assert n.snapshot_weightings["objective"].sum() == near(8760)
    assert len(n.storage_units.loc["year 1"]) == len(n.stores.loc["year 1"]) == 39
    wind = n.generators_t.p_max_pu
    assert not np.allclose(wind["year 1"], wind["year 2"])
    alone = h2.build_case("ieee39", FEW | {"scenarios": 1}).generators_t.p_max_pu
    assert np.allclose(alone["year 1"], wind["year 1"])  # so more scenarios only add days


def test_the_larger_system_has_ratings_and_typical_days_can_be_clustered():
    n = h2.build_case("ieee300", {"scenarios": 1, "days": "k-means"})
    assert n.generators["carrier"].value_counts()[["thermal", "wind"]].tolist() == [69, 8]
    assert len(n.lines) == 411
    assert n.lines["s_nom"].between(100, 3000).all()
    assert n.generators_t.p_max_pu.mean(axis=None) * 8760 == pytest.approx(3000, rel=0.2)


@pytest.mark.thorough
def test_hedging_agrees_with_the_whole_model():
    n = h2.build_case("ieee39", FEW)
    whole = h2.optimize(n, method="direct", solver="highs", gap=1e-4, progress=False)
    hedged = ieee39.solve(n, method="progressive-hedging", gap=0.005, progress=False)
    assert (whole.status, hedged.status) == ("optimal", "optimal")
    assert hedged.lower_bound <= whole.objective * (1 + 1e-6)
    assert hedged.objective == pytest.approx(whole.objective, rel=0.005)
    (site,) = ieee39.figures(n)["sites"]
    assert site["energy, MWh"] == pytest.approx(720 * site["power, MW"], rel=1e-3)


def test_each_system_has_its_own_gap_unless_one_is_given(monkeypatch):
    monkeypatch.setattr(ieee39, "optimize", lambda n, **options: options["gap"])
    assert ieee39.solve(None) < ieee300.solve(None) < ieee300.solve(None, gap=0.005) == 0.005


def test_a_measured_year_must_start_in_january(tmp_path):
    hours = pd.date_range("2021-07-01", periods=8760, freq="h", name="time")
    pd.DataFrame({"wind": 0.5, "load": 1.0}, hours).to_csv(path := tmp_path / "year.csv")
    with pytest.raises(h2.InputError, match="from 1 January"):
        h2.build_case("ieee39", FEW | {"profiles": str(path)})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenarios": 0}, "scenarios: must be greater"),
        ({"wind.buses": [40]}, "wind.buses: the network has no bus '40'"),
        ({"load.lowest": "7 GW"}, "load.lowest: is above"),
        ({"load.highest": 6200}, "load.highest: 6200 needs a unit"),
    ],
)
def test_bad_settings_name_their_key(settings, message):
    with pytest.raises(h2.InputError, match=message):
        h2.build_case("ieee39", FEW | settings)
