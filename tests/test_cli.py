import json

import pypsa
import pytest
from toy import near, network, supply

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cli import main

TINY = ["run", "longdong", "--set", "stages=2", "--set", "hours=48"]


def test_a_run_writes_and_prints_its_plan_and_a_failed_run_sets_it_aside(tmp_path, capsys):
    assert main([*TINY, "-o", str(tmp_path), "--solver", "highs", "--solver-option", "solver=ipm"]) == 0
    printed, summary = capsys.readouterr().out, json.loads((tmp_path / "summary.json").read_text())
    for title in (
        "Capacity in service",
        "Net present cost",
        "salvage",
        "LCOE",
        "Curtailment",
        "Retired",
        "emissions",
    ):
        assert title in printed
    plan = pypsa.Network(tmp_path / "plan.nc")
    assert (summary["format"], summary["status"], summary["method"]) == (1, "optimal", "direct")
    assert summary["objective"] == near(plan.objective)
    assert sum(summary["costs"].values()) == near(summary["total_cost"])
    assert summary["lcoe"] == near(h2.levelised_costs(plan)["lcoe"])
    assert summary["carbon"][0]["price: carbon path"] == near(h2.carbon_prices(plan).iloc[0, 0])

    assert (
        main([*TINY, "-o", str(tmp_path), "--set", "wind.max_capacity=0", "--set", "solar.max_capacity=0"])
        == 1
    )
    assert "no plan" in capsys.readouterr().out
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "infeasible"
    assert {path.name for path in tmp_path.iterdir()} == {"summary.json", "plan.previous.nc"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "londong"], "Did you mean 'longdong'"),
        ([*TINY, "--set", "stagse=3"], "Did you mean 'stages'"),
        ([*TINY, "--set", "stages"], "must be KEY=VALUE"),
        ([*TINY, "--profiles", "absent.csv"], "absent.csv"),
        ([*TINY, "--method", "magic"], "method: 'magic'"),
    ],
)
def test_bad_input_ends_with_one_message_and_no_files(tmp_path, capsys, arguments, message):
    assert main([*arguments, "-o", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_output_folder_that_cannot_exist_is_refused_before_the_solve(tmp_path, capsys):
    (tmp_path / "file").write_text("mine")
    assert main(["run", "longdong", "-o", str(tmp_path / "file" / "out")]) == 2
    assert "results cannot be written there" in capsys.readouterr().err


def test_any_network_is_solved_even_where_its_figures_cannot_be_worked_out(tmp_path, capsys):
    n = network([30.0, 80.0])
    supply(n, "unit\x1b[2J", 10, 100, carrier="coal")
    n.export_to_netcdf(tmp_path / "plain.nc", export_standard_types=True)
    assert main(["solve", str(tmp_path / "plain.nc"), "-o", str(tmp_path)]) == 0
    assert "unit?[2J" in capsys.readouterr().out
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["lcoe"], summary["curtailment"], summary["case"]) == (near(10), None, None)

    supply(n, "curved", 20, 100, carrier="coal", efficiency={0.0: 0.3, 0.5: 0.3, 1.0: 0.4})
    n.export_to_netcdf(tmp_path / "curved.nc", export_standard_types=True)
    assert main(["solve", str(tmp_path / "curved.nc"), "-o", str(tmp_path)]) == 0
    assert "piecewise efficiency" in capsys.readouterr().out
    assert pypsa.Network(tmp_path / "plan.nc").objective == near(1100)


@pytest.mark.parametrize("content", [None, b"not a network"])
def test_a_file_that_is_no_network_is_named(tmp_path, capsys, content):
    if content:
        (tmp_path / "grid.nc").write_bytes(content)
    assert main(["solve", str(tmp_path / "grid.nc"), "-o", str(tmp_path / "out")]) == 2
    assert "grid.nc: " in capsys.readouterr().err
