"""What a run leaves in its folder, what the plan records, and `compare`."""

import hashlib
import json
import re
from dataclasses import replace

import pypsa
import pytest
from toy import ROOT, near, network

import pypsa_h2nh3 as h2
from pypsa_h2nh3.network import upstream
from pypsa_h2nh3.reports import contents, overview, report, summary, text
from pypsa_h2nh3.reports.outputs import write_run
from pypsa_h2nh3.reports.report_data import ReportData

STORED = ROOT / "tests" / "stored" / "format-1" / "plan.nc"


def names(folder):
    return {path.name for path in folder.iterdir()}


def fail(*_):
    raise RuntimeError("broken")


def test_a_report_that_fails_loses_neither_the_plan_nor_the_other_files(named, tmp_path, monkeypatch):
    (tmp_path / "results.xlsx").write_text("of an earlier plan")
    monkeypatch.setattr(report.sheets, "write_workbook", fail)
    broken = [
        replace(s, plot=("flows", fail)) if s.title == "Energy flows" else s for s in contents.sections()
    ]
    monkeypatch.setattr(contents, "sections", lambda: broken)
    n, summary = upstream.copy_without_model(named), {"has_plan": True, "study": {"IRR, %": float("nan")}}
    with pytest.warns(h2.ModelWarning) as caught:
        written = write_run(tmp_path, n, summary)
    assert "results.xlsx was not written: broken" in str(caught[-1].message)
    assert names(tmp_path) == {path.name for path in written}
    assert names(tmp_path) == {"plan.nc", "summary.json", "report.html", "iamc.csv"}
    assert "“Energy flows” is left out: RuntimeError: broken" in (tmp_path / "report.html").read_text("utf-8")
    assert json.loads((tmp_path / "summary.json").read_text())["study"] == {"IRR, %": None}

    result = pypsa.Network(tmp_path / "plan.nc").meta["h2nh3"]["result"]
    assert (result["versions"]["pypsa"], result["options"]["gap"]) == (pypsa.__version__, 1e-7)
    assert (result["method"], result["lower_bound"]) == ("direct", near(3_091_200))

    assert write_run(tmp_path, n, {"has_plan": False}) == [tmp_path / "summary.json"]
    assert names(tmp_path) == {"summary.json", "plan.previous.nc"}
    with pytest.raises(h2.InputError, match="found no plan"):
        h2.compare([tmp_path])


def test_a_network_without_a_plan_gets_no_report(tmp_path):
    with pytest.raises(h2.InputError, match="holds no plan"):
        h2.write_report(network(), tmp_path / "out")
    assert not names(tmp_path)


def test_the_record_of_an_earlier_solve_is_not_taken_for_this_plans(named, tmp_path):
    n = upstream.copy_without_model(named)
    upstream.set_objective(n, n.objective + 1, 0.0)
    (page,) = h2.write_report(n, tmp_path / "only.html")
    assert "Status not recorded" in page.read_text("utf-8")
    assert names(tmp_path) == {"only.html"}


def test_a_page_says_when_it_has_no_room_for_every_period(named, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MOST_VALUES", 200)
    (page,) = h2.write_report(named, tmp_path / "report.html")
    assert "it holds only" in page.read_text("utf-8")


def test_a_changed_value_does_not_keep_the_papers_name(tmp_path):
    (case := tmp_path / "mine.yaml").write_text(
        "study: longdong\nhours: 24\ncoal:\n"
        "  cost: 4000 RMB/kW  # paper\n  lifetime: 30  # the vendor's offer\n"
    )
    inputs = h2.build_case(case, {"stages": 1}).meta["h2nh3"]["inputs"]
    values = {key: (value, source) for key, value, source in inputs["values"]}
    assert values["coal.fixed_om"] == ("3 %", "paper")
    assert values["wind.cost"] == ("2025: 5000 RMB/kW; 2040: 4200 RMB/kW", "assumed")
    assert values["coal.cost"] == ("4000 RMB/kW", "mine.yaml")
    assert values["coal.lifetime"] == ("30", "mine.yaml: the vendor's offer")
    assert values["stages"] == ("1", "given for this run")
    assert inputs["files"] == {
        "case": {"name": "mine.yaml", "sha256": hashlib.sha256(case.read_bytes()).hexdigest()}
    }


def test_plans_stand_side_by_side_and_currencies_do_not_mix(named, branching):
    table = h2.compare({"a": named, "tree": branching, "unit": STORED})
    assert list(table) == ["a", "tree", "unit (3)", "unit"]
    assert table.at[("cost", "net present cost (currency units)"), "a"] == near(3_091_200)
    assert table.at[("cost", "net present cost (EUR)"), "tree"] == near(100e3 * 20 + 25e3 * 10)
    assert table.loc[("cost", "net present cost (RMB)")].isna().tolist() == [True, True, False, False]
    assert table.loc[("capacity", "<script>, 2040"), ["tree", "unit"]].tolist() == [near(125), "MW"]
    assert table.at[("carbon price", "+cap, 2040"), "a"] == near(40)
    assert "net present cost (currency units) 3.091 – – million" in " ".join(text.side_by_side(table).split())


def test_only_the_inputs_that_differ_are_compared(named):
    plans = [upstream.copy_without_model(named) for _ in range(2)]
    for n, cost in zip(plans, ("1 EUR/kW", "2 EUR/kW"), strict=True):
        n.meta["h2nh3"]["inputs"] = {"values": [["wind.cost", cost, ""], ["stages", "2", ""]]}
    differing = h2.compare(plans).loc["inputs that differ"]
    assert differing.reset_index().to_numpy().tolist() == [["wind.cost", "1 EUR/kW", "2 EUR/kW", ""]]


@pytest.mark.parametrize(
    ("plans", "message"), [([], "must be a list"), ([3], "neither"), (["absent.nc"], "no such file")]
)
def test_what_is_no_plan_is_refused(plans, message):
    with pytest.raises(h2.InputError, match=message):
        h2.compare(plans)


def test_a_large_plan_is_printed_by_carrier_and_a_link_rated_on_its_fuel_is_named():
    n = network(400.0)
    n.add("Generator", [f"farm {i}" for i in range(31)], bus="grid", carrier="clean", p_nom=10)
    n.add("Bus", "gas", carrier="gas")
    n.add("Generator", "well", bus="gas", carrier="gas", p_nom=500, marginal_cost=1)
    n.add("Link", "turbine", bus0="gas", bus1="grid", carrier="turbine", efficiency=0.5, p_nom=200)
    printed = text.describe(summary.summarise(n, h2.optimize(n).to_dict()))
    assert re.search(r"^  clean +310\.00 +MW$", printed, re.M)
    assert "'turbine' is its fuel intake" in " ".join(overview.cautions(ReportData(n)))
