"""The ammonia plant's case file, from weather files to the report, its tornado and a ranking of sites."""

import json

import nasa_power
import numpy as np
import openpyxl
import pandas as pd
import pypsa
import pytest
from toy import ROOT, near, needs_shared

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import ammonia_plant, sweep_table
from pypsa_h2nh3.cli import main
from pypsa_h2nh3.network import emissions
from pypsa_h2nh3.reports.report import Report

pytestmark = pytest.mark.thorough

SMALL = {"hours": 48, "weather.years": 1}
ON_GRID = SMALL | {"islanded": False}
NO_PLANTS = ON_GRID | {"wind": None, "solar": None, "green": None, "grid.max_import": None, "battery": None}


def build(settings, **options):
    return h2.build_case("ammonia-plant", settings, **options)


def solved(settings):
    n = build(settings)
    assert ammonia_plant.solve(n, progress=False).status == "optimal"
    return n


def sources(n):
    return {key: source for key, _, source in n.meta["h2nh3"]["inputs"]["values"]}


@pytest.mark.parametrize(
    ("settings", "cost", "npv", "irr"),
    [({}, 225_503_676.75, 179.885472, 7.863916), ({"islanded": False}, 208_047_506.30, 396.499810, 9.062398)],
)
def test_the_released_file_gives_the_figures_of_its_release(settings, cost, npv, irr):
    n = h2.build_case(ROOT / "tests/stored/format-1/studies/ammonia-plant.yaml", {"hours": 240, **settings})
    result, figures = ammonia_plant.solve(n), ammonia_plant.figures(n)
    assert (result.total_cost, figures["NPV, million EUR"], figures["IRR, %"]) == near((cost, npv, irr), 1e-3)
    assert "finance" not in n.meta["h2nh3"]
    assert "before tax and without debt, and count a residual value of" in " ".join(
        Report(n).overview["findings"]
    )


def test_only_values_in_use_count_as_assumed():
    islanded, on_grid = sources(build(SMALL)), sources(build(ON_GRID))
    assert islanded["grid.price"] == "not used, since the plant is islanded"
    assert on_grid["grid.price"].startswith("assumed")
    assert all(islanded[key].startswith("not used") for key in ("turbine.type", "hydrogen_price"))
    with pytest.warns(
        h2.ModelWarning, match="turbine.hub_height: has no effect, since wind is not read from"
    ):
        build(SMALL | {"turbine.hub_height": "150 m"})


def test_a_grid_plant_of_hydrogen_has_the_cost_worked_out_by_hand():
    electrolyser = {
        "cost": "1000 EUR/kW",
        "fixed_om": "20 EUR/kW/a",
        "lifetime": 20,
        "efficiency": "50 kWh/kg",
    }
    electrolyser |= {"stack_cost": "10 %", "water_price": "2 EUR/m3"}
    own = {"ammonia": None, "offtake.quantity": "24 t/d", "hydrogen.electrolyser": electrolyser}
    own |= {"economics.discount_rate": 0, "grid.demand_charge": None, "availability.electrolyser": "80 %"}
    n = solved(NO_PLANTS | own | {"credits.hydrogen": {"price": "1 EUR/kg", "years": 10}})
    fixed = 62_500 * (1000 / 20 + 20 + 100 / 20) / 8_760_000
    assert h2.levelised_costs(n, hydrogen="kg")["lcoh"] == near(fixed + 5.5 + 0.03 - 10 / 25)
    assert ammonia_plant.figures(n)["Hydrogen price, EUR/kg"] == near(6)
    report = Report(n)
    assert report.tables["Overnight investment"].iloc[0].tolist() == [
        "Link",
        "H2 electrolyser",
        near(62.5e6, 10),
    ]
    assert report.tables["Yearly output"].iloc[0, 1:].tolist() == near([292_000, 8760, 131_400, 7008], 0.1)
    counted = [source for source in sources(n).values() if not source.startswith("not used")]
    assumed = sum(source.startswith("assumed") for source in counted)
    assert f"{assumed} of the case’s {len(counted)} values in use" in " ".join(report.overview["cautions"])
    assert not any("synthetic" in sentence for sentence in report.overview["cautions"])


def test_every_further_part_joins_the_plant_and_its_cost():
    parts = {"hydrogen.desalination": True, "hydrogen.compressor": True, "hydrogen.tank.cost": "15 EUR/kWh"}
    parts |= {
        "cavern": True,
        "shipping": {"distance": "9000 km"},
        "hydrogen.electrolyser.degradation": "1 %/a",
    }
    parts |= {"trade.hydrogen": {"sell_price": "1 EUR/kg", "contract": "hourly"}, "solar": None, "hours": 240}
    parts |= {"availability.synthesis": {"turnaround": "21 d", "start": "1 Jun", "every": "3 years"}}
    n = solved(SMALL | parts | {"wind.grant": "10 %", "wind.cost_of_capital": "5 %"})
    assert {"H2 desalination", "ships", "cavern injection", "H2 compressor"} <= set(n.c.links.static.index)
    assert n.c.generators.static.at["offtake", "bus"] == "destination"
    costs = ammonia_plant.figures(n)["LCOA by asset, EUR/t"]
    assert min(costs["ships"], costs["H2 desalination"]) > 0
    report = Report(n)
    assert report.tables["Weather years"].at[0, "delivered, t"] == near(200e3, 1)
    assert n.c.stores.static.filter(like="ships", axis=0)["fom_cost"].tolist() == near([0.02 * 211.8] * 2)
    assert "Cash flows" not in report.tables  # the statement takes its place
    assert report.overview and not report.report.left_out


def write_prices(folder, years):
    for year in years:
        times = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h", name="time")
        pd.DataFrame({"price": year - 2000.0 + times.hour, "co2": year - 1900.0}, times).to_csv(
            folder / f"{year}.csv"
        )
    return [str(folder / f"{year}.csv") for year in years]


def test_each_weather_year_takes_its_own_prices_and_emissions(tmp_path):
    for year in (2019, 2024):
        times = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h", name="time")
        pd.DataFrame({"wind": 0.4, "solar": 0.5 * (times.hour == 12)}, times).to_csv(
            tmp_path / f"w{year}.csv"
        )
    files = write_prices(tmp_path, (2024, 2019, 2020))
    grid = {"price": {"file": files, "column": "price", "unit": "EUR/MWh"}, "export_price": None}
    grid["emissions"] = {"file": files, "column": "co2", "unit": "g/kWh"}
    settings, weather = {"hours": 48, "islanded": False, "grid": grid}, sorted(tmp_path.glob("w*"))
    n = build(settings, profiles=weather)
    paid = n.c.generators.dynamic["marginal_cost"].xs("grid import", level="name", axis=1)
    assert paid.to_dict("list") == {
        str(year): near(np.tile(year - 2000 + np.arange(24), 2)) for year in (2019, 2024)
    }
    rates = {year: np.mean(own.rate) for year in n.scenarios for own in emissions.emitters(n, year)}
    assert rates == near({"2019": 0.119, "2024": 0.124})
    with pytest.raises(h2.InputError, match="grid.price: covers 2019, 2020, but the weather has 2019, 2024"):
        build(settings | {"grid.price.file": files[1:]}, profiles=weather)


def test_an_export_price_is_cut_to_an_hourly_price_below_it(tmp_path):
    price = {"file": write_prices(tmp_path, (2010,)), "column": "price", "unit": "EUR/MWh"}
    with pytest.warns(h2.ModelWarning, match="grid.export_price: is cut to the import price in 41.7%"):
        n = build(ON_GRID | {"grid.price": price})
    assert n.c.generators.dynamic["marginal_cost"]["grid export"][:24].tolist() == near(
        np.minimum(np.arange(10, 34), 20)
    )


def test_without_wind_and_solar_the_years_are_those_of_the_prices(tmp_path):
    price = {"file": write_prices(tmp_path, (2022, 2023)), "column": "price", "unit": "EUR/MWh"}
    assert build(NO_PLANTS | {"grid.price": price}).scenarios.tolist() == ["2022", "2023"]


def test_looser_rules_of_the_first_years_reach_their_cash_flows():
    cheap = ON_GRID | {"grid.price": "90 EUR/MWh", "finance.first_year": 2028, "finance.inflation": 0}
    cheap |= {"grid.export_price": "30 EUR/MWh", "weather_years": None}
    strict = solved(cheap | {"green.max_export_share": "1 %"})
    n = solved(cheap | {"green.max_export_share": {2028: "50 %", 2030: "1 %"}})
    assert n.objective == near(strict.objective)
    loose = h2.evaluate(n, build(cheap | {"green.max_export_share": "50 %"}))
    saved = (h2.appraise(n).flows - h2.appraise(strict).flows).filter(
        ["purchases", "sales", "demand charge", "degradation"]
    )
    assert loose.planned_cost - loose.total_cost > 1e4
    assert saved.sum(axis=1).loc[2028:2030].tolist() == near(
        [loose.planned_cost - loose.total_cost] * 2 + [0], 500
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"wind": None, "solar": None}, "islanded: a plant without wind or solar has no power"),
        ({"ammonia": None, "shipping": {"distance": 100}}, "shipping: ships carry ammonia"),
        ({"solar": None, "availability.solar": "99 %"}, "availability.solar: the plant has no solar"),
        ({"credits.hydrogen": {"price": 3, "years": 10}}, "credits.hydrogen.price: 3 needs a unit"),
        ({"finance.tax_rate": 25}, "finance.tax_rate: must be at most 1"),
        ({"ammonia_price": {2030: "900 EUR/t", 2040: "800 EUR/t"}}, "finance.first_year: is needed"),
        (
            {"islanded": False, "green.matching": {2028: "monthly", 2030: "hourly"}},
            "finance.first_year: is needed",
        ),
        ({"islanded": False, "grid.price": {"file": "prices.csv"}}, "grid.price: unit: is needed"),
    ],
)
def test_a_fault_names_its_key(settings, message):
    with pytest.raises(h2.InputError, match=message):
        build(SMALL | settings)


def test_shipped_values_that_a_change_makes_wrong_are_told():
    with pytest.warns(h2.ModelWarning) as told:
        build(SMALL | {"ammonia": None, "hydrogen.compressor": True})
    keys = {str(own.message).partition(":")[0] for own in told}
    assert {"offtake.quantity", "hydrogen.tank.cost"} <= keys


def test_the_tornados_cost_of_synthesis_is_the_one_in_use():
    settings = SMALL | {"ammonia.synthesis": {"grant": "20 %", "lead_time": 2, "cost_of_capital": "9 %"}}
    default = build(settings)
    stated = build(settings | ammonia_plant.implied(default))
    rows = (
        n.c.links.static.loc["NH3 synthesis", ["capital_cost", "fom_cost"]].tolist()
        for n in (default, stated)
    )
    assert next(rows) == near(next(rows))


def test_a_tornados_points_are_the_cases_with_one_input_moved(client, tmp_path):
    inputs = {
        "wind.cost": None,
        "ammonia_price": None,
        "finance.construction": [1, 5],
        "wind.lifetime": [-1, 40],
    }
    options = {"settings": SMALL, "client": client, "output": tmp_path, "change": "10 %"}
    table = h2.tornado("ammonia-plant", inputs, **options).set_index(["input", "value"])
    for key, value in (
        ("wind.cost", "1521.3 EUR/kW"),
        ("ammonia_price", "1080 EUR/t"),
        ("finance.construction", 5),
    ):
        alone = h2.appraise(solved(SMALL | {key: value, "weather_years": None}))
        found = table.loc[(key, str(value)), ["equity_irr", "break_even_price"]].tolist()
        assert found == pytest.approx([alone.equity_irr, alone.break_even_price], rel=1e-5)
    assert table.index[:2].tolist() == [("as given", ""), ("ammonia_price", "1080 EUR/t")]
    assert table.at[("wind.lifetime", "-1"), "status"] == "invalid"
    assert len(list((tmp_path / "points").iterdir())) == 4  # the case, and the three points that need a solve
    plan = pypsa.Network(tmp_path / "plan.nc")
    assert len(h2.plot(plan, "tornado").data) == 2
    *_, most, lacking, _ = Report(plan).overview["findings"]
    assert (
        "moves most with ammonia_price," in most and "no equity IRR for a value of wind.lifetime" in lacking
    )


def test_a_figure_in_different_units_gets_a_column_for_each():
    finance = {"project_irr": 0.1, "equity_irr": 0.1, "npv": 0.0, "break_even_price": 5.0}
    summaries = [{"finance": finance | {"price_unit": unit}} for unit in ("EUR/t", "EUR/kg")]
    table = sweep_table.tabulate([{"site": "a"}, {"site": "b"}], summaries, ["", ""])
    assert table.filter(like="break_even").count().to_dict() == {
        "break_even_price in EUR/t": 1,
        "break_even_price in EUR/kg": 1,
    }


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (["grid.price"], "grid.price: is not used, since the plant is islanded"),
        (["wind.cots"], "Did you mean 'wind.cost'"),
        (["offtake.timing"], "cannot be moved by a share"),
        ({"wind.cost": ["1 EUR/kW"]}, "needs a low and a high value"),
        ({"finance.tax_rate": [0.2, 30]}, "finance.tax_rate: must be at most 1"),
    ],
)
def test_a_tornado_refuses_a_bad_input_before_it_solves(inputs, message):
    with pytest.raises(h2.InputError, match=message):
        h2.tornado("ammonia-plant", inputs, settings=SMALL)


def test_sites_are_ranked_by_their_break_even_price(tmp_path, capsys):
    times = pd.date_range("2023-01-01", periods=48, freq="h", name="time")
    for name, wind in (("poor", 0.2), ("=good", 0.5), ("still", 0.0)):
        pd.DataFrame({"wind": wind, "solar": 0.0}, times).to_csv(tmp_path / f"{name}.csv")
    sites = [str(tmp_path / f"{name}.csv") for name in ("still", "poor", "=good")]
    assert (
        main(["rank", *sites, "--case", "ammonia-plant", "--workers", "1", "-o", str(tmp_path / "out")]) == 0
    )
    table = pd.read_csv(tmp_path / "out/ranking.csv")
    assert table[["site", "status"]].to_numpy().tolist() == [
        ["'=good", "optimal"],
        ["poor", "optimal"],
        ["still", "infeasible"],
    ]
    assert table["rank"].fillna(0).tolist() == [1, 2, 0]
    assert table["capacity: wind (MW)"][1] == near(2.5 * table["capacity: wind (MW)"][0], 0.1)
    assert "still: " in capsys.readouterr().out


@needs_shared
def test_three_downloads_become_a_report_with_p90_an_equity_irr_and_a_tornado(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = [str(path) for path in nasa_power.inner_mongolia(tmp_path)]
    assert main(["new", "ammonia-plant", "site.yaml", "--profiles", *files]) == 0
    quick = ["site.yaml", "--set", "hours=120"]
    assert (
        main(["tornado", *quick, "--vary", "turbine.losses", "--vary", "ammonia_price", "--workers", "1"])
        == 0
    )
    summary, page = (
        json.loads((tmp_path / "out/summary.json").read_text()),
        (tmp_path / "out/report.html").read_text("utf-8"),
    )
    assert [row["year"] for row in summary["weather_years"]["rows"]] == ["2023", "2024", "2025", "P50", "P90"]
    assert min(row["output"] for row in summary["weather_years"]["rows"][:3]) == near(200e3, 1)
    assert 100 * summary["finance"]["equity_irr"] == near(summary["tornado"][0]["equity IRR, %"])
    assert (
        all(words in page for words in ("P90 output", "Equity IRR", 'data-plot="tornado"'))
        and "is left out" not in page
    )
    sheets = openpyxl.load_workbook(tmp_path / "out/results.xlsx", read_only=True).sheetnames
    assert {
        "Overnight investment",
        "Yearly output",
        "Financial statement",
        "Weather years",
        "Tornado",
    } <= set(sheets)

    assert (
        main(["evaluate", "out", *quick, "--set", "turbine.losses=60 %", "--set", "panels.losses=60 %"]) == 0
    )
    poorer = json.loads((tmp_path / "out/summary.json").read_text())
    assert all(row["shortfall"] > 1e4 for row in poorer["weather_years"]["rows"][:3])
    assert "turbine.losses is 60 %, not 15 %" in (tmp_path / "out/report.html").read_text("utf-8")
    assert (poorer["total_cost"], poorer["tornado"]) == (summary["total_cost"], summary["tornado"])
