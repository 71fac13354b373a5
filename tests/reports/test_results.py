"""The figures in the plots, the workbook and the IAMC file, against plans worked out by hand."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from toy import near

import pypsa_h2nh3 as h2
from pypsa_h2nh3.reports import sheets, summary, text, wording
from pypsa_h2nh3.reports.report_data import ReportData

pytestmark = pytest.mark.filterwarnings("error:The report leaves out")
ODD = "<b>$a$ %{x} &lt;|"


@pytest.fixture(scope="module")
def folder(named, tmp_path_factory):
    path = tmp_path_factory.mktemp("named")
    assert [file.name for file in h2.write_report(named, path)] == ["report.html", "results.xlsx", "iamc.csv"]
    return path


def sheet(folder, title):
    return pd.read_excel(folder / "results.xlsx", title, dtype={"period": str})


def traces(n, kind, **options):
    return {trace.name: trace for trace in h2.plot(n, kind, **options).data}


def test_the_workbook_has_the_figures_with_their_units(folder):
    head = sheet(folder, "Summary").set_index("item")
    assert head.loc["Net present cost", ["value", "unit"]].tolist() == [near(3_091_200), "currency units"]
    assert head.at["Curtailed", "value"] == near(100 / 15)
    assert "The snapshots stand for 336 h, not for a year." in head["remark"].tolist()
    assert sheet(folder, "Carbon limits").iloc[:, 2:].to_numpy().tolist() == [
        ["2030", 20_000, near(13_440), "t in 336 h"],
        ["2040", 6_720, near(6_720), "t in 336 h"],
    ]
    assert sheet(folder, "Carbon prices").iloc[0].tolist() == ["+cap", 0, near(40), "currency units/t"]
    assert sheet(folder, "Discharge durations")["6–12 h"].tolist() == [near(14 * 240)] * 2


def test_names_stay_text_in_the_workbook(folder):
    cells = [c for page in openpyxl.load_workbook(folder / "results.xlsx") for row in page.rows for c in row]
    assert {"<script>", "=1+1", "风电", ODD} <= {cell.value for cell in cells}
    assert {cell.data_type for cell in cells} == {"s", "n"}


def test_the_iamc_file_has_one_row_for_each_variable_and_no_formula(folder):
    table = pd.read_csv(folder / "iamc.csv")
    assert list(table) == ["Model", "Scenario", "Region", "Variable", "Unit", "2030", "2040"]
    assert table["Scenario"][0].startswith("'=SUM(A1)")
    rows = table.set_index("Variable").iloc[:, 3:]
    assert rows.index.is_unique
    assert rows.loc["Capacity|风电"].tolist() == ["GW", near(0.15), near(0.15)]
    assert rows.loc["Emissions|CO2|=1+1"].tolist() == ["Mt CO2 in 336 h", near(0.01344, 0), near(0.00672, 0)]
    assert rows.at["Use|Electricity|<script>", "2040"] == near(0.0336, 0)
    assert f"Supply|Electricity|{ODD[:-1]}/" in rows.index


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_any_table_keeps_text_as_text_and_numbers_as_numbers(tmp_path, suffix):
    table = pd.DataFrame({"=a": ["=1+1", " @x", "风\x07电"], "b": [-1.5, np.nan, 2.0]})
    sheets.write_table(table, path := tmp_path / f"t{suffix}")
    read = pd.read_csv(path) if suffix == ".csv" else pd.read_excel(path)
    expected = ["'=a", "'=1+1", "' @x", "风\x07电"] if suffix == ".csv" else ["=a", "=1+1", " @x", "风?电"]
    assert [read.columns[0], *read.iloc[:, 0]] == expected
    assert read["b"].equals(table["b"])


def test_dispatch_shows_the_week_and_period_that_are_asked_for(named):
    early, late = h2.plot(named, "dispatch", period=2030, week=2), h2.plot(named, "dispatch")
    assert early.layout.xaxis.range == ("2021-01-08 00:00:00", "2021-01-15 00:00:00")
    assert [(t.name, *t.y[:2]) for t in early.data if t.stackgroup == "takes"] == [
        ("&lt;script&gt;", -100, -100),
        ("tank", near(-40), near(0)),
    ]
    assert [next(t.y[:28].sum() for t in fig.data if t.name == "=1+1") for fig in (early, late)] == near(
        [1120, 560]
    )
    assert sum(trace.y for trace in late.data) == near(0)


def test_the_other_plots_hold_the_figures(named):
    assert traces(named, "storage")["tank"].y[:2] == near([480, 0])
    assert traces(named, "discharge")["tank"].y == near([0, 0, 100, 0, 0, 0, 0])
    assert traces(named, "emissions")["limit: +cap"].y == near([20, 6.72])
    assert traces(named, "supply")["风电"].y == near([23.52, 23.52])
    assert sum(traces(named, "costs")["operation"].x) == near(3.0912)
    assert "losses<br>3.360" in h2.plot(named, "flows").data[0].node.label


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("dispach", {}, "Did you mean 'dispatch'"),
        ("retirements", {}, "nothing to show"),
        ("dispatch", {"week": 3}, "the weeks 1 to 2"),
        ("dispatch", {"period": 1999}, "no period 1999"),
        ("costs", {"period": 2030}, "no choice of period"),
    ],
)
def test_a_plot_that_does_not_exist_is_named(named, kind, options, message):
    with pytest.raises(h2.InputError, match=message):
        h2.plot(named, kind, **options)


def test_a_tree_shows_each_node_and_expected_values(branching, tmp_path):
    assert h2.plot(branching, "tree").data[1].marker.color == near([100, 200, 100])
    assert traces(branching, "capacities")["&lt;script&gt;"].y == near([100, 125])
    assert traces(branching, "dispatch", scenario="风电")["demand"].y[0] == near(-200)
    h2.write_report(branching, tmp_path)
    assert sheet(tmp_path, "Carbon limits")["emissions"].tolist() == near([3000 * 8760, 2000 * 8760])
    paths = pd.read_csv(tmp_path / "iamc.csv").query("Variable == 'Capacity|<script>'")
    assert paths[["2030", "2040"]].to_numpy().ravel() == near([0.1, 0.2, 0.1, 0.1])
    figures = summarised(branching)
    assert figures["capacities"][0]["2040"] == near(125)
    assert figures["capacities_by_node"][0]["sizes"] == near({"now": 100, "风电": 200, "<i>low": 100})
    assert "Capacity in service, expected" in text.describe(figures)


def summarised(n):
    result = {
        key: n.meta["h2nh3"]["result"][key] for key in h2.Result.__dataclass_fields__ if key != "history"
    }
    return summary.summarise(n, result)


def test_sites_are_drawn_at_their_buses_and_the_year_is_rebuilt(sited):
    site = traces(sited, "sites")["battery"]
    assert (site.x, site.y, site.hovertext) == ((2,), (0,), ("battery at far: 10.00 MW, 120.0 MWh",))
    assert traces(sited, "storage", scenario="dry")["battery at far"].y == near([120, 0] * 365)


def test_the_parts_of_a_products_cost_add_up_and_reach_the_summary(sited):
    lcoa = h2.levelised_costs(sited, ammonia="t")["lcoa"]
    assert sum(sum(trace.x) for trace in h2.plot(sited, "cost_breakdown").data) == near(lcoa)
    figures = summarised(sited)
    assert sum(row["cost"] for row in figures["cost_breakdown"] if row["product"] == "ammonia") == near(lcoa)
    assert [row["mean"] for row in figures["reserve_prices"]] == [0, 0]
    assert sum(row["total"] for row in figures["accounts"]) == near(figures["total_cost"])
    assert {row["party"] for row in figures["cash_flows"]} == {"project", "utility", "=buyer"}
    utility = traces(sited, "cash_flows", owner="utility")
    assert utility["trade"].y[1] == near(-3 * utility["operation"].y[1])  # it sells at 30 what costs it 10
    printed = text.describe(figures | {"study": {"IRR, %": 8.5, "parts": {"wind": 1.5}}})
    for words in ("Total cost", "Sites", "=buyer", "Reserve prices", "IRR, %  8.500", "wind  1.500"):
        assert words in printed


def test_what_is_given_of_each_commodity_is_taken(sited):
    facts = ReportData(sited)
    assert list(facts.commodities) == ["electricity", "hydrogen", "ammonia"]
    for commodity in facts.commodities:
        assert sum(flow.gives - flow.takes for flow in facts.flows_of(commodity)) == near(0)


@pytest.mark.parametrize(
    ("result", "title", "words"),
    [
        ({"status": "optimal", "gap": 0.0}, "Optimal", "more than 0.0001 % cheaper"),
        ({"status": "optimal", "gap": 0.1}, "Optimal within the chosen gap", "more than 10 % cheaper"),
        ({"status": "time_limit", "gap": 0.03411}, "Not proved optimal", "more than 3.5 % cheaper"),
        ({"status": "interrupted", "gap": None}, "Not proved optimal", "No bound is known"),
        ({}, "Status not recorded", "no bound"),
    ],
)
def test_the_verdict_never_claims_more_than_was_proved(result, title, words):
    assert wording.verdict(result)[0] == title
    assert words in wording.verdict(result)[1]
