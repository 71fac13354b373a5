"""The siting study, with few candidates. benchmarks/siting.py runs it in full."""

import numpy as np
import pandas as pd
import pytest
import yaml
from methods.test_benders import _serial  # noqa: F401
from toy import ROOT, near

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import ieee39, ieee300, seasonal_days
from pypsa_h2nh3.cases.case_file import load_case
from pypsa_h2nh3.series import synthetic_weather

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


def test_the_centres_of_a_season_are_dealt_out_calm_with_windy():
    """In each season, every other day has a wind of 0.2, and the others 0.6."""
    year = np.zeros((365, 24, 1))
    for season in range(4):
        own = np.flatnonzero(season == seasonal_days._SEASON)
        year[own] = np.where(np.arange(len(own)) % 2, 0.6, 0.2)[:, None, None]
    wind = seasonal_days._centres(year.reshape(1, -1, 1), "k-means", 2, seed=0)
    assert wind[:, ::24, 0].tolist() == [near([0.2, 0.6, 0.6, 0.2]), near([0.6, 0.2, 0.2, 0.6])]
    assert seasonal_days.extremes(wind)[:, ::24, 0].tolist() == [near([0.2] * 4), near([0.6] * 4)]


@pytest.mark.parametrize("count", [1, 4, 32, 91])
def test_the_centres_keep_the_years_wind(count):
    weather = seasonal_days.Weather(seed=3, wind_hours=3000, correlation=0.8)
    wind, _ = seasonal_days.days("k-means", weather, None, ["a", "b"], count, one_year=True)
    assert wind.shape == (count, 96, 2)
    year = synthetic_weather(
        seed=3, wind_hours={"a": 3000, "b": 3000}, solar_hours={}, years=1 + count // 91, correlation=0.8
    )
    assert wind.mean() == pytest.approx(year[["a", "b"]].mean(axis=None), rel=0.01)


def test_only_a_cautious_attitude_gets_the_calm_and_the_windy_year():
    assert list(h2.build_case("ieee39", FEW).scenarios) == ["year 1", "year 2"]
    n = h2.build_case("ieee39", FEW | {"risk.attitude": "worst"})
    assert n.scenario_weightings["weight"].tolist() == near([0.49, 0.49, 0.01, 0.01])
    wind = n.generators_t.p_max_pu.mean().groupby(level=0).mean()
    assert (wind.idxmin(), wind.idxmax()) == ("calm year", "windy year")
    with pytest.warns(h2.ModelWarning, match="extremes: has no effect"):
        h2.build_case("ieee39", FEW | {"extremes": "2 %"})


@pytest.mark.parametrize("study", ["ieee39", "ieee300"])
def test_a_released_file_keeps_each_value_that_it_leaves_out(study, tmp_path):
    (path := tmp_path / "mine.yaml").write_text(f"format: 1\nstudy: {study}\n")
    content = load_case(path, None, None).content
    assert (content.pop("one_year"), content.pop("extremes")) == (False, None)
    assert content == yaml.safe_load((ROOT / f"tests/stored/format-1/studies/{study}.yaml").read_text())


def test_the_larger_system_has_ratings_and_typical_days_can_be_clustered():
    n = h2.build_case("ieee300", {"scenarios": 1, "one_year": False})
    assert n.generators["carrier"].value_counts()[["thermal", "wind"]].tolist() == [69, 8]
    assert len(n.lines) == 411
    assert n.lines["s_nom"].between(480, 4000).all()
    assert n.generators_t.p_max_pu.mean(axis=None) * 8760 == pytest.approx(3000, rel=0.2)


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["progressive-hedging", "classic-hedging"])
def test_hedging_agrees_with_the_whole_model(method):
    n = h2.build_case("ieee39", FEW | {"battery_sites.buses": [34], "hydrogen_sites.buses": [19]})
    whole = h2.optimize(n, method="direct", solver="highs", gap=1e-4, progress=False)
    hedged = ieee39.solve(n, method=method, gap=0.001, progress=False)
    assert (whole.status, hedged.status, hedged.method) == ("optimal", "optimal", method)
    assert hedged.lower_bound <= whole.objective * (1 + 1e-6)
    assert hedged.objective == pytest.approx(whole.objective, rel=0.001)
    (site,) = (each for each in ieee39.figures(n)["sites"] if each["technology"] == "hydrogen")
    assert site["energy, MWh"] == pytest.approx(720 * site["power, MW"], rel=1e-3)


@pytest.mark.thorough
def test_both_kinds_of_store_are_built_and_neither_hides_curtailment():
    n = h2.build_case("ieee39", FEW | {"scenarios": 4})
    assert ieee39.solve(n, method="benders", progress=False).status == "optimal"
    assert set(h2.sites(n).index.unique("technology")) == {"battery", "hydrogen"}
    flows = n.links_t.p0
    both = np.minimum(flows.filter(like="electrolyser").to_numpy(), flows.filter(like="fuel cell").to_numpy())
    assert both.max() < 1e-3


@pytest.mark.parametrize(
    ("settings", "gaps"),
    [
        ({}, (1e-4, 1e-4)),
        ({"risk.attitude": "worst"}, (2e-3, 2e-3)),
        ({"exclusive_charging": []}, (1e-5, 1e-3)),
    ],
)
def test_each_study_has_a_gap_that_it_can_prove_unless_one_is_given(settings, gaps, monkeypatch):
    monkeypatch.setattr(ieee39, "optimize", lambda n, **options: options["gap"])
    n = h2.build_case("ieee39", FEW | settings)
    assert (ieee39.solve(n), ieee300.solve(n), ieee300.solve(n, gap=0.005)) == (*gaps, 0.005)


def test_a_measured_year_must_start_in_january(tmp_path):
    hours = pd.date_range("2021-07-01", periods=8760, freq="h", name="time")
    pd.DataFrame({"wind": 0.5, "load": 1.0}, hours).to_csv(path := tmp_path / "year.csv")
    with pytest.raises(h2.InputError, match="from 1 January"):
        h2.build_case("ieee39", FEW | {"profiles": str(path)})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenarios": 0}, "scenarios: must be greater"),
        ({"risk": None}, "risk: "),
        ({"risk.attitude": "worst", "extremes": "50 %"}, "extremes: "),
        ({"wind.buses": [40]}, "wind.buses: the network has no bus '40'"),
        ({"load.lowest": "7 GW"}, "load.lowest: is above"),
        ({"load.highest": 6200}, "load.highest: 6200 needs a unit"),
    ],
)
def test_bad_settings_name_their_key(settings, message):
    with pytest.raises(h2.InputError, match=message):
        h2.build_case("ieee39", FEW | settings)
