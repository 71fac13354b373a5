"""A case on a network of one bus, whose 10 MW for two hours come from coal at 10 or clean power at 50."""

import json

import pandas as pd
import pypsa
import pytest
from toy import inputs, near, supply

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import batch, own_network
from pypsa_h2nh3.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::pypsa_h2nh3.errors.ModelWarning")
CASE = """
network: grid.nc
add_carbon_cap: {cap: 20}
components:
  Generator:
    clean: {p_max_pu: {file: wind.csv}, p_nom: 10}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    n = pypsa.Network(ignore_standard_types=True)
    n.set_snapshots(pd.date_range("2030", periods=2, freq="h"))
    n.add("Carrier", ["AC", "coal", "clean"], co2_emissions=[0, 1, 0])
    n.add("Bus", "5")
    n.add("Load", "demand", bus="5", p_set=10.0)
    supply(n, "coal", 10, bus="5", carrier="coal")
    supply(n, "clean", 50, bus="5")
    n.export_to_netcdf(folder / "grid.nc", export_standard_types=True)
    (folder / "wind.csv").write_text("time,wind\n2019-01-01 00:00,0.2\n2019-01-01 01:00,0.6\n")
    (folder / "case.yaml").write_text(CASE)
    return folder


def test_the_keys_are_calls_of_the_public_functions(folder):
    more = {"add_battery.b": {"bus": 5, "max_hours": 2}, "set_economics.discount_rate": "5 %"}
    with pytest.warns(h2.ModelWarning, match="calendar position"):
        built = inputs(h2.build_case(folder / "case.yaml", more))
    n = pypsa.Network(folder / "grid.nc")
    n.c.generators.static.loc["clean", "p_nom"] = 10.0
    n.c.generators.dynamic["p_max_pu"]["clean"] = [0.2, 0.6]
    h2.set_economics(n, discount_rate="5 %")
    h2.add_carbon_cap(n, 20)
    h2.add_battery(n, "b", "5", max_hours=2)
    built["meta"] = {key: value for key, value in built["meta"].items() if key not in ("case", "inputs")}
    assert built == inputs(n)


def test_every_function_that_a_case_may_call_takes_the_network_first():
    for name in own_network.FUNCTIONS:
        assert next(iter(getattr(h2, name).__annotations__)) == "n", name


def test_all_faults_are_listed_at_once(folder):
    settings = {"add_hydrogn": {}, "add_battery.b": {}, "add_carbon_cap.cap": -1, "components.Load.d.pset": 1}
    with pytest.raises(h2.InputError) as error:
        h2.build_case(folder / "case.yaml", settings)
    for fault in ("'add_hydrogen'?", "add_battery.b.bus: is needed", "add_carbon_cap.cap", "'p_set'?"):
        assert fault in str(error.value)


def test_a_new_case_for_a_network_builds_as_it_is(folder):
    assert main(["new", str(folder / "grid.nc"), str(folder / "new.yaml")]) == 0
    assert h2.build_case(folder / "new.yaml").c.links.static.at["site H2 electrolyser", "bus0"] == "5"


@pytest.mark.thorough
def test_a_sweep_survives_bad_points_and_resumes(folder, tmp_path, monkeypatch, capsys):
    """Clean power gives at most 8 MWh, so a cap below 12 t has no plan. Each tonne less costs 40."""
    over = ["--over", "add_carbon_cap.cap=20,15,11,-1", "--workers", "1"]
    assert main(["sweep", str(folder / "case.yaml"), *over, "-o", str(tmp_path)]) == 0
    written = pd.read_csv(tmp_path / "sweep.csv")
    assert written["status"].tolist() == ["optimal", "optimal", "infeasible", "invalid"]
    assert written.filter(like="total_cost").iloc[:2, 0].tolist() == near([200, 400])
    assert pypsa.Network(tmp_path / written["folder"][1] / "plan.nc").objective == near(400)
    assert "plotly" in (tmp_path / "sweep.html").read_text("utf-8")
    assert "must not be negative" in capsys.readouterr().out

    asked = []

    def interrupted(waiting, *_):
        asked.append([case.content["add_carbon_cap"]["cap"] for case in waiting.values()])
        if waiting:
            raise KeyboardInterrupt
        return []

    monkeypatch.setattr(batch, "_solve", interrupted)
    (tmp_path / written["folder"][0] / "summary.json").write_text(json.dumps({"status": "cut short"})[:-3])
    with pytest.raises(KeyboardInterrupt):
        h2.sweep(folder / "case.yaml", {"add_carbon_cap.cap": [20, 15]}, output=tmp_path)
    assert pd.read_csv(tmp_path / "sweep.csv")["status"].tolist() == ["not run", "optimal"]
    table = h2.sweep(folder / "case.yaml", {"add_carbon_cap.cap": [15, 11]}, output=tmp_path)
    assert table["total_cost"].fillna(0).tolist() == near([400, 0])

    (folder / "wind.csv").write_text((folder / "wind.csv").read_text() + "\n")
    with pytest.raises(KeyboardInterrupt):
        h2.sweep(folder / "case.yaml", {"add_carbon_cap.cap": [15]}, output=tmp_path)
    assert asked == [[20], [], [15]]


def test_a_short_network_is_weighted_to_a_year(tmp_path):
    n = pypsa.Network(snapshots=range(10))
    n.add("Bus", "north")
    n.export_to_netcdf(tmp_path / "grid.nc")
    (tmp_path / "case.yaml").write_text("network: grid.nc\nweight_to_year: true\n")
    weights = h2.build_case(tmp_path / "case.yaml").snapshot_weightings.sum()
    assert weights.to_dict() == pytest.approx({"objective": 8760, "stores": 10, "generators": 8760})


def test_a_quick_look_at_a_site_says_how_its_days_differ():
    with pytest.warns(h2.ModelWarning, match=r"quick look.*wind averages 0\.\d+ against 0\.3\d\d"):
        h2.build_case("ammonia-plant", {"hours": 24, "weather.years": 1})
