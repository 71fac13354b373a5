"""The ammonia plant and the industrial site, on a few days."""

import re

import numpy as np
import pandas as pd
import pytest
from toy import ROOT, near

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import ammonia_plant, industrial, site


def weather(start, end):
    times = pd.date_range(start, end, freq="6h", inclusive="left")
    wind = 0.1 * (times.year - 2020) + 0.2 * (times.hour == 6)
    return pd.DataFrame({"wind": wind, "solar": 0.6 * (times.hour == 12)}, times.rename("time"))


def test_a_file_of_several_years_is_split_and_cut_to_the_same_times():
    years = site.split_years(weather("2023-01-01", "2025-12-31"), "file")
    assert {key: (len(year), year["wind"].min()) for key, year in years.items()} == {
        key: (4 * 364, near(least)) for key, least in (("2023", 0.3), ("2024", 0.4), ("2025", 0.5))
    }
    with pytest.raises(h2.InputError, match="file: covers 1.50 years"):
        site.split_years(weather("2023-01-01", "2024-07-02"), "file")


def test_one_ammonia_plant_meets_its_offtake_in_each_year_of_a_users_file(tmp_path):
    weather("2023-01-01", "2025-01-01").to_csv(path := tmp_path / "years.csv")
    n = h2.build_case("ammonia-plant", {"hours": 48, "islanded": False}, profiles=path)
    result = h2.optimize(n)
    assert result.status == "optimal"
    taken = -n.snapshot_weightings["generators"] @ n.generators_t.p.xs("offtake", level="name", axis=1)
    assert h2.convert(taken, "MWh", "kt", of="ammonia").to_dict() == near({"2023": 200, "2024": 200})
    figures = ammonia_plant.figures(n)
    assert sum(figures["LCOA by asset, EUR/t"].values()) == near(result.total_cost / 200e3, 0.1)
    assert (figures["IRR, %"] > 7) == (figures["NPV, million EUR"] > 0) == (result.total_cost / 200e3 < 1200)


def test_the_industrial_plan_keeps_the_papers_rules():
    n = h2.build_case("industrial", {"hours": 24})
    result = industrial.solve(n)
    assert result.status == "optimal"
    plants, battery = ["wind", "solar"], n.storage_units_t
    available = n.generators_t.p_max_pu[plants] * n.generators.p_nom_opt[plants]
    assert (n.generators_t.p[plants] >= 0.9 * available - 1e-3).all(axis=None)
    assert np.minimum(battery.p_store, battery.p_dispatch).max(axis=None) < 1e-3
    size, loads = n.links.p_nom_opt["H2 electrolyser"], np.array([0.05, 0.25, 0.6, 1])
    on_curve = size * np.interp(n.links_t.p0["H2 electrolyser"] / size, loads, loads / [65, 50, 53, 58])
    assert (-n.links_t.p1["H2 electrolyser"] * 0.03).tolist() == near(on_curve.tolist(), 1e-3)
    assert n.generators_t.marginal_cost["grid import"].iloc[[6, 7, 18]].tolist() == near([245.4, 645.8, 1240])
    figures = industrial.figures(n)
    shares = figures["Consumer's cost, million CNY"] - figures["Producer's profit, million CNY"]
    assert shares == near(result.total_cost / 1e6)
    cash = h2.cash_flows(n)  # at a rate of 0 over 30 years, with the cost curves in the sums invested
    assert cash.npv["producer"] / 30e6 == near(figures["Producer's profit, million CNY"])


def test_a_loads_level_and_peak_to_valley_ratio_are_as_set():
    settings = {"load.level": "110 %", "load.peak_to_valley": "60 %", "hydrogen_load": None, "scale": None}
    n = h2.build_case("industrial", settings)
    assert n.loads_t.p_set.agg(["min", "max"]).to_dict("list") == {"works": near([0.4 * 539, 539])}


@pytest.mark.parametrize(
    ("case", "settings", "message"),
    [
        ("ammonia-plant", {"grid.price": "50 EUR/MWh"}, "grid: has no effect on an islanded plant"),
        ("industrial", {"load.peak_to_valley": None, "hours": 24}, "load.peak_to_valley: is needed"),
    ],
)
def test_a_fault_in_a_case_names_its_key(case, settings, message):
    with pytest.raises(h2.InputError, match=message):
        h2.build_case(case, settings)


def test_the_pages_example_runs():
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "projects.md").read_text("utf-8"), re.DOTALL
    )
    exec(example, names := {})
    assert names["cash"].npv["project"] == near(names["cash"].npv.drop("project").sum())
