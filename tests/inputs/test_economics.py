import pytest
from pypsa.costs import annuity
from toy import SHARED, near, needs_shared, network

import pypsa_h2nh3 as h2

HEADER = "technology,parameter,value,unit,source\n"


def cost_file(folder, name, investment):
    path = folder / name
    path.write_text(
        f"{HEADER}electrolysis,investment,{investment},EUR/kW_e,quote\nonwind,investment,x,EUR/kW,\n"
    )
    return path


def test_every_default_has_a_source_and_a_unit():
    table = h2.defaults()
    assert table["source"].str.contains("assumed|technology-data|Yu et al").all()
    assert (table["unit"] != "").all()


def test_stages_are_weighted_by_their_discounted_years():
    n = network()
    h2.set_stages(n, [2030, 2032], end=2033)
    h2.set_economics(n, discount_rate="25 %")
    assert n.investment_period_weightings.to_dict("list") == {"objective": near([1.8, 0.64]), "years": [2, 1]}


def test_default_costs_include_the_nitrogen_supply_and_the_converter():
    n = network(rate=0.07)
    h2.add_hydrogen(n, "H2", "grid")
    h2.add_ammonia(n, "NH3", "grid", "H2")
    h2.add_battery(n, "battery", "grid")
    per_mw_ammonia = (1_843_000 + 1_035_948 * 0.1597) * annuity(0.07, 30)
    assert n.c.links.static.at["NH3 synthesis", "capital_cost"] == near(per_mw_ammonia / 1.1484)
    per_mw = 4 * 189_900 * annuity(0.07, 25) + 213_900 * annuity(0.07, 10)
    assert n.c.storage_units.static.at["battery", "capital_cost"] == near(per_mw)


def test_cost_files_replace_defaults_and_are_interpolated(tmp_path):
    n = network(periods=[2030, 2040, 2050])
    files = {2030: cost_file(tmp_path, "a.csv", 500), 2050: cost_file(tmp_path, "b.csv", 250)}
    h2.set_economics(n, currency="RMB", exchange_rates={"EUR": 8}, cost_file=files)
    h2.add_hydrogen(n, "H2", "grid", tank=False, fuel_cell=False)
    assert n.c.links.static["capital_cost"].tolist() == near(
        [8 * cost / 25 for cost in (500e3, 375e3, 250e3)]
    )
    assert h2.defaults(n).loc[("electrolysis", "investment"), "source"].tolist() == ["quote", "quote"]


@needs_shared
@pytest.mark.parametrize(
    ("name", "per_kw"), [("technology-data-2030.csv", 1886.0019), ("china-2030.csv", 450)]
)
def test_real_cost_files(name, per_kw):
    n = network()
    h2.set_economics(n, cost_file=SHARED / "data" / "costs" / name)
    h2.add_hydrogen(n, "H2", "grid", electrolyser={"lifetime": 1})
    h2.add_ammonia(n, "NH3", "grid", "H2", cracker=True)
    h2.add_battery(n, "battery", "grid")
    assert n.c.links.static.at["H2 electrolyser", "capital_cost"] == near(per_kw * 1000)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER + "electrolysis,investment,-1,EUR/kW,\n", "line 2, electrolysis investment"),
        (HEADER + "electrolysis,FOM,1,%/year,\nelectrolysis,FOM,2,%/year,\n", "line 3.*twice"),
        ("name,parameter,value,unit\n", "column 'technology' is missing"),
        (HEADER + "onwind,FOM,1,%/year,\n", "none of the technologies"),
    ],
)
def test_a_faulty_cost_file_is_named(tmp_path, content, cause):
    (tmp_path / "costs.csv").write_text(content)
    with pytest.raises(h2.InputError, match=f"costs.csv.*{cause}"):
        h2.set_economics(network(), cost_file=tmp_path / "costs.csv")


def test_rows_that_repeat_by_scenario_and_financial_case_are_chosen_from(tmp_path):
    rows = [
        f"battery storage,{parameter},{value},{unit},{case},{scenario}"
        for scenario, investment in (("Moderate", 270), ("Advanced", 220))
        for case, lifetime in (("Market", 15), ("R&D", 20))
        for parameter, value, unit in (("investment", investment, "EUR/kWh"), ("lifetime", lifetime, "years"))
    ]
    rows += ["fuel cell,FOM,3,%/year,,", "fuel cell,lifetime,9,years,,Moderate"]
    path, n = tmp_path / "us.csv", network()
    path.write_text("\n".join(["technology,parameter,value,unit,financial_case,scenario", *rows]))
    for choice, cause in (
        (
            {},
            r"line 2, battery storage investment: .* scenario \('Advanced', 'Moderate'\) and financial_case",
        ),
        ({"scenario": "Moderate"}, r"lifetime: has a row for each financial_case \('Market', 'R&D'\)"),
        ({"scenario": "Modest"}, "has no scenario 'Modest'; it has 'Advanced', 'Moderate'"),
        ({"scenario": "Advanced", "financial_case": "R&D"}, "fuel cell lifetime: has no row for 'Advanced'"),
    ):
        with pytest.raises(h2.InputError, match=cause):
            h2.set_economics(n, cost_file={"file": path, **choice})
    h2.set_economics(n, cost_file={"file": path, "scenario": "moderate", "financial_case": "R&D"})
    values = h2.defaults(n)["value"]
    assert values["battery storage"][["investment", "lifetime"]].tolist() == [270, 20]
    assert values["fuel cell"][["FOM", "lifetime"]].tolist() == [3, 9]


def test_euro_defaults_never_mix_with_another_currency():
    n = network()
    h2.set_economics(n, currency="RMB")
    with pytest.raises(h2.InputError, match=r"electrolyser.cost \(the default\): the price is in EUR"):
        h2.add_hydrogen(n, "H2", "grid")
