"""The IEEE 118 study: its data against the paper's, its loader, and one small solve."""

import shutil

import numpy as np
import pytest
import yaml
from toy import ROOT, SHARED, near, needs_shared

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import ieee118, sections
from pypsa_h2nh3.cases.ieee118 import nrel, schema, system
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.network.horizon import Horizon

NREL = SHARED / "data" / "nrel118"


@pytest.fixture(scope="module")
def case():
    return sections.validate(
        schema.Case, yaml.safe_load((ROOT / "networks" / "ieee118.yaml").read_text("utf-8"))
    )


def test_the_system_has_the_papers_size(case):
    full = system.ieee(case)
    assert (len(full.buses), len(full.lines), len(full.plants)) == (118, 186, 46)
    candidates = [
        sum(len(getattr(case, key).candidates) for key in keys) for keys in (schema.PLANTS, schema.STORES)
    ]
    assert [*candidates, len(case.lines.candidates)] == [18, 10, 10]
    assert full.lines["rating"].between(600, 9000).all()
    small = system.reduced(full)
    assert list(small.lines.index) == ["R1-R2", "R2-R3"]
    assert small.plants["capacity"].sum() == near(full.plants["capacity"].sum())
    assert small.buses["load"].tolist() == near([1, 1, 1])


@pytest.mark.thorough
def test_the_tree_keeps_the_expected_data_and_its_plan_keeps_the_cap():
    settings = {"stages": 2, "commitment": "relaxed", "storage": False, "ocgt.candidates": []}
    n = h2.build_case("ieee118", settings)
    horizon = Horizon.of(n)
    load = horizon.yearly(tables.series(n, "Load", "p_set", n.loads.index)).sum(axis=(0, 2))
    assert len(load) == 4
    assert load @ horizon.probability == near(106.5e6, 1)
    assert np.ptp(load[1:]) > 5e6
    gas = tables.series(n, "Generator", "marginal_cost", ["ccgt R1"])[0, horizon.first, 0] * 0.57
    assert gas[1:] @ horizon.probability[1:] == near(30.4)

    result = ieee118.solve(n, method="direct", gap=0.02)
    assert result.status == "optimal"
    assert h2.emissions(n).max() == near(34.4e6, 1)
    figures = ieee118.figures(n)
    assert figures["investment, billion"] + figures["operation, billion"] == near(result.total_cost / 1e9)
    solar = h2.capacities(n).loc[("Generator", "solar R2")].drop("unit").to_numpy(float)
    assert solar == near([1000, *[500 * round(solar[1] / 500)] * 3])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stages": 6}, "stages: must be less than or equal to 5"),
        ({"coal.units": [1]}, "coal.units: needs one count for each"),
        ({"nrel118": "no such folder"}, "nrel118: 'no such folder' is not a folder"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(h2.InputError, match=message):
        h2.build_case("ieee118", settings)


@needs_shared
def test_the_nrel_tables_become_46_clusters(tmp_path):
    found = nrel.read_nrel(NREL)
    assert (len(found.buses), len(found.lines), len(found.plants)) == (118, 186, 46)
    sizes = found.plants.groupby("technology")["capacity"].sum()
    assert [sizes["solar"], sizes["wind"]] == near([3446, 1078], 1)
    assert found.plants["units"].sum() == 327 - 43 - 1  # less hydro and geothermal
    assert found.series.filter(like="load").sum(axis=1).max() == near(17_288, 1)

    shutil.copyfile(NREL / "partfact.csv", tmp_path / "partfact.csv")
    with pytest.raises(h2.InputError, match=r"has no Lines\.csv"):
        nrel.read_nrel(tmp_path)
    (tmp_path / "Lines.csv").write_text((NREL / "Lines.csv").read_text().replace("bus002", "bus200", 1))
    with pytest.raises(h2.InputError, match=r"Lines\.csv, line 2: 'bus200' is no bus"):
        nrel.read_nrel(tmp_path)


def test_the_variants_have_all_buses_four_weeks_and_ammonia():
    small = {"stages": 2, "uncertainty": False, "commitment": "none", "storage": False}
    n = h2.build_case("ieee118", {**small, "grid": "dc"})
    assert (len(n.buses), len(n.lines)) == (118, 186 + 10)  # with the candidates
    n = h2.build_case("ieee118", {**small, "operation": "weeks", "cofiring": True})
    assert len(n.snapshots.unique("timestep")) == 4 * 168
    assert (n.buses["carrier"] == "NH3").sum() == 3
