"""Project finance, grants, credits and an asset's own cost of capital, on plans worked out by hand."""

import math

import numpy as np
import pypsa
import pytest
import toy
from hypothesis import given, settings
from hypothesis import strategies as st
from toy import near

import pypsa_h2nh3 as h2
from pypsa_h2nh3.features.finance import statement
from pypsa_h2nh3.features.finance.terms import Terms
from pypsa_h2nh3.network import meta
from pypsa_h2nh3.reports.report import Report


def farm(rate=0.1, periods=None, **options):
    """1 MW that costs 1,000 and lasts four years supplies 8,760 MWh a year."""
    n = toy.network(1.0, hours=8760, rate=rate)
    if periods:
        h2.set_stages(n, periods[:-1], end=periods[-1])
    n.add("Generator", "wind", bus="grid", carrier="clean")
    h2.add_pathway(n, "wind", **{"cost": 1000, "lifetime": 4, "fixed_om": 0.1} | options)
    return n


@pytest.fixture(scope="module")
def solved():
    toy.solve(n := farm())
    return n


def appraised(n, revenue=500, **terms):
    meta.write(n, "finance", {})
    h2.set_finance(n, **{"electricity_price": revenue / 8760} | terms)
    return h2.appraise(n)


def worth(rate, years):
    return sum((1 + rate) ** -year for year in range(1, years + 1))


def test_without_terms_it_is_the_plain_cash_flow(solved):
    value, plain = appraised(solved), h2.cash_flows(solved, electricity_price=500 / 8760)
    assert value.flows["equity"].tolist() == near([-1000, 400, 400, 400, 400])
    assert (value.npv, value.equity_irr) == near((400 * worth(0.1, 4) - 1000, plain.irr["project"]))
    assert value.break_even_price * 8760 == near(100 + 1000 / worth(0.1, 4))
    assert value.price_unit == "EUR/MWh" and math.isnan(value.equity_npv)


@pytest.mark.parametrize(
    ("terms", "column", "expected"),
    [
        ({"construction": 2}, "investment", [-500, -500, 0, 0, 0, 0, 0]),
        ({"construction": ["20 %", "80 %"]}, "equity", [-200, -800, 0, 400, 400, 400, 400]),
        ({"construction": 0}, "equity", [-1000, 400, 400, 400, 400]),
        ({"owners_costs": "5 %", "contingency": "30 EUR"}, "equity", [-1080, 400, 400, 400, 400]),
        ({"inflation": "10 %"}, "equity", [-1000, 440, 484, 532.4, 585.64]),
        ({"escalation": {"fixed O&M": "50 %"}}, "fixed O&M", [0, -150, -225, -337.5, -506.25]),
        ({"escalation": {"revenue": "-50 %"}}, "revenue", [0, 250, 125, 62.5, 31.25]),
        ({"working_capital": "6 months"}, "working capital", [0, -50, 0, 0, 50]),
        ({"life": 2}, "equity", [-1000, 400, 400 + 1000 * worth(0.1, 2) / worth(0.1, 4)]),
        ({"life": 2, "residual_value": False}, "equity", [-1000, 400, 400]),
        ({"life": 5, "residual_value": False}, "equity", [-1000, 400, 400, 400, -600, 400]),
        ({"tax_rate": 0.5, "depreciation": 4}, "tax", [0, -75, -75, -75, -75]),
        # Losses of 100 and 100 are used in the third year.
        ({"tax_rate": 0.5, "depreciation": "2 years"}, "tax", [0, 0, 0, -100, -200]),
        ({"tax_rate": 0.5, "depreciation": 2, "tax_losses": "refunded"}, "tax", [0, 50, 50, -200, -200]),
        ({"tax_rate": 0.5, "depreciation": "50 %"}, "depreciation", [0, 500, 250, 125, 125]),
        ({"tax_rate": 0.5, "depreciation": [0.7, 0.3]}, "depreciation", [0, 700, 300, 0, 0]),
        ({"tax_rate": 0.5, "depreciation": 10}, "depreciation", [0, 100, 100, 100, 700]),
    ],
)
def test_each_term_moves_its_line(solved, terms, column, expected):
    assert appraised(solved, **terms).flows[column].tolist() == near(expected)


def test_a_price_path_goes_by_calendar_year(solved):
    path = {2030: 1000 / 8760, 2032: 500 / 8760}
    flows = appraised(solved, electricity_price=path, first_year=2030, construction=1).flows
    assert flows["revenue"].to_dict() == near({2028: 0, 2029: 0, 2030: 1000, 2031: 750, 2032: 500, 2033: 500})


@pytest.mark.parametrize(
    ("repayment", "interest", "repaid", "cover"),
    [
        ("annuity", [42, 22], [200, 220], 400 / 242),
        ("linear", [42, 21], [210, 210], 400 / 252),
        ("bullet", [42, 42], [0, 420], 400 / 42),
    ],
)
def test_a_loan_is_served_in_the_first_years(solved, repayment, interest, repaid, cover):
    value = appraised(solved, debt_share=0.42, interest_rate=0.1, debt_years=2, repayment=repayment)
    assert value.flows["interest"].tolist() == near([0, *np.negative(interest), 0, 0])
    assert value.flows["repayment"].tolist() == near([0, *np.negative(repaid), 0, 0])
    assert (value.flows.at[0, "equity"], value.min_cover_ratio) == near((-580, cover))


def test_interest_lowers_the_equitys_tax_but_not_the_projects(solved):
    loan = {"debt_share": 0.5, "interest_rate": 0.1, "repayment": "bullet"}
    flows = appraised(solved, tax_rate=0.2, depreciation=4, **loan).flows
    assert flows.loc[1, ["tax", "equity", "project after tax", "cover ratio"]].tolist() == near(
        [-20, 330, 370, 7.6]
    )


@pytest.mark.parametrize(("revenue", "share"), [(342, 0.21), (1000, 0.6), (90, 0)])
def test_the_cover_ratio_limits_the_debt(solved, revenue, share):
    loan = {"debt_share": 0.6, "interest_rate": 0.1, "debt_years": 2, "min_cover_ratio": 2}
    assert appraised(solved, revenue, **loan).debt_share == near(share)  # 210 is repaid by 121 a year


def test_the_cover_ratio_saves_for_replacements_evenly(solved):
    loan = {"debt_share": 0.5, "interest_rate": 0.1, "repayment": "bullet"}
    assert appraised(solved, life=5, **loan).min_cover_ratio == near((400 - 1000 / 5) / 50)


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_at_the_break_even_price_the_equity_earns_its_cost(solved, seed):
    draw = np.random.default_rng(seed)
    terms = {
        key: draw.uniform(0, most)
        for key, most in (("tax_rate", 0.4), ("debt_share", 0.7), ("inflation", 0.05))
    }
    terms |= {"life": 4, "construction": int(draw.integers(4)), "depreciation": int(draw.integers(1, 9))}
    terms |= {"interest_rate": 0.06, "min_cover_ratio": draw.uniform(1, 3), "cost_of_equity": 0.12}
    terms |= {"repayment": str(draw.choice(["annuity", "linear"])), "working_capital": "1 month"}
    value = appraised(solved, 8760 * appraised(solved, **terms).break_even_price, **terms)
    assert (value.equity_irr, value.equity_npv) == near((0.12, 0))
    assert value.min_cover_ratio >= terms["min_cover_ratio"] - 1e-6
    flows = value.flows.drop(columns=list(statement.MEMO), errors="ignore")
    assert flows.drop(columns="equity").sum(axis=1).tolist() == near(flows["equity"].tolist())
    assert flows[["debt drawn", "repayment", "working capital"]].sum().sum() == near(0)
    assert value.flows["depreciation"].sum() == near(value.investment)


def test_with_periods_each_vintage_has_its_own_loan():
    toy.solve(n := farm(periods=[2030, 2034, 2038]))
    value = appraised(n, debt_share=0.5, interest_rate=0, debt_years=2)
    assert value.flows["debt drawn"][lambda own: own != 0].to_dict() == near({2029: 500, 2033: 500})
    assert value.flows["repayment"].tolist() == near([0, -250, -250, 0, 0, -250, -250, 0, 0])
    assert value.npv == near(h2.cash_flows(n, electricity_price=500 / 8760).npv["project"])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"tax_rate": 25}, "tax_rate: must be at most 1, but is 25. For a percentage"),
        ({"tax_rate": 0.2}, "depreciation: is needed with a tax_rate"),
        ({"interest_rate": 0.05}, "interest_rate: has no effect without a debt_share"),
        ({"construction": [0.5, 0.4]}, "construction: the shares add up to 90 %"),
        ({"construction": "30 months"}, "construction: must be whole years"),
        ({"inflation": 2}, "inflation: must be from -50 % to 50 %"),
        ({"working_capital": 1}, "working_capital: must be in months or days"),
        ({"owners_costs": "50 EUR/kW"}, "owners_costs: must be a share"),
        ({"escalation": {"fixed OM": 0.01}}, "Did you mean 'fixed O&M'"),
        ({"ammonia_price": {2030: 1, 2040: 2}}, "first_year: is needed"),
        ({"ammonia_price": {1: 1, 10: 2}}, "the key 1 is not a calendar year"),
        ({"life": 10, "debt_share": 0.5, "interest_rate": 0, "debt_years": 15}, "more than the life"),
    ],
)
def test_a_bad_term_is_refused_by_name_and_changes_nothing(terms, message):
    with pytest.raises(h2.InputError, match=message):
        h2.set_finance(n := farm(), **terms)
    assert Terms.of(n) == Terms()


def test_a_price_of_what_no_one_takes_is_refused(solved):
    with pytest.raises(h2.InputError, match="ammonia_price: no load or offtake takes ammonia"):
        appraised(solved, ammonia_price="900 EUR/t")


@pytest.mark.parametrize("fixed_om", ["0.1 EUR/kW/a", "100 EUR/MW/year", "0.1 EUR/kW-yr", "10 %/a"])
def test_fixed_om_is_read_as_people_quote_it(fixed_om):
    assert farm(fixed_om=fixed_om).c.generators.static.at["wind", "fom_cost"] == near(100)


def test_fixed_om_by_the_tonne_is_for_a_tonne_a_year_or_a_tonne_held():
    n = toy.network()
    h2.add_hydrogen(n, "H2", "grid")
    synthesis = {"fixed_om": "31 EUR/t/a", "hydrogen_use": 1.25, "rated_hours": 8000}
    h2.add_ammonia(n, "NH3", "grid", "H2", synthesis=synthesis, tank={"fixed_om": "31 EUR/t/a"})
    assert n.c.stores.static.at["NH3 tank", "fom_cost"] == near(6)  # a tonne is 31/6 MWh
    assert n.c.links.static.at["NH3 synthesis", "fom_cost"] == near(6 * 8000 / 1.25)
    with pytest.raises(h2.InputError, match="fixed_om: is yearly, so its unit must say so, as in '/kW/a'"):
        farm(fixed_om="30 EUR/kW")


def test_an_own_cost_of_capital_sets_the_annuity_but_not_the_sum_invested():
    n = farm(cost_of_capital="20 %", lead_time=1)
    assert toy.solve(n) == near(100 + 1200 / worth(0.2, 4))
    costs = h2.costs(n).sum()
    assert costs["investment"] == near(1100 / worth(0.1, 4))
    assert costs["own cost of capital"] == near(1200 / worth(0.2, 4) - costs["investment"])
    cash = h2.cash_flows(n, electricity_price=h2.levelised_costs(n)["lcoe"])
    assert (cash.flows["investment"].sum(), cash.irr["project"]) == near((-1000, 0.2))


@pytest.mark.parametrize(("life", "spread"), [(2, 4), (4, 4), (8, 8)])
@pytest.mark.parametrize("grant", ["30 %", "0.3 EUR/kW"])
def test_a_grant_is_paid_once(grant, life, spread):
    n = farm(grant=grant)
    h2.set_finance(n, life=life)
    for _ in range(1 + (life == 8)):  # solving again must not count it again
        assert toy.solve(n) == near(100 + 1000 / worth(0.1, 4) - 300 / worth(0.1, spread))
    assert h2.costs(n)["grant"].sum() == near(-300 / worth(0.1, spread))
    with pytest.warns(h2.ModelWarning, match=f"count its grants and credits over {life} years. Solve again"):
        h2.set_finance(n, life=30)
    h2.set_finance(n, life=life)
    cash = h2.cash_flows(n, electricity_price=h2.levelised_costs(n)["lcoe"])
    assert cash.flows["grant"].tolist() == near([300] + [0] * life)
    assert cash.npv["project"] == near(0)
    assert Report(n).tables["Overnight investment"].iloc[0, 2:].tolist() == near([1000, 300])


@pytest.mark.parametrize("accounting", ["annuity", "salvage"])
def test_with_periods_a_grant_goes_by_vintage_and_the_flows_match_the_cost(accounting):
    n = toy.network(1.0, hours=8760, rate=0.1)
    h2.set_economics(n, accounting=accounting)
    h2.set_stages(n, [2030, 2034], end=2036)
    n.add("Generator", "wind", bus="grid", carrier="clean")
    h2.add_pathway(n, "wind", cost=1000, lifetime=4, grant={2030: "50 %", 2034: "20 %"})
    cost, cash = toy.solve(n), h2.cash_flows(n)
    assert cash.npv["project"] == near(-cost)
    assert cash.flows["grant"][lambda own: own != 0].tolist() == near([500, 200])
    assert Report(n).tables["Overnight investment"].iloc[:, 3].tolist() == near([1000, 1000, 2000])
    assert h2.appraise(n).flows["investment"][lambda own: own != 0].to_dict() == near(
        {2029: -1000, 2033: -1000}
    )


def test_a_credit_is_levelled_for_the_sizes_and_paid_in_its_years():
    n = farm()
    h2.add_production_credit(n, "wind", 100 / 8760, years=2)
    total = 100 + (1000 - 100 * worth(0.1, 2)) / worth(0.1, 4)
    assert [toy.solve(n, method) for method in ("pypsa", "direct")] == near([total] * 2)
    assert h2.verify(n).ok
    for years in (4, 3):
        flows = h2.cash_flows(n, years=years).flows["production credit"]
        assert flows.tolist() == near([0, 100, 100, 0, 0][: years + 1])
    assert appraised(n, tax_rate=0.5, depreciation=4).flows["tax"].tolist() == near([0, -125, -125, -75, -75])


def test_a_tax_credit_is_not_taxed():
    n = farm()
    h2.add_production_credit(n, "wind", 100 / 8760, years=1.5, taxable=False)
    h2.set_finance(n, life=4)
    toy.solve(n)
    flows = appraised(n, tax_rate=0.5, depreciation=4).flows
    assert flows["tax credit"].tolist() == near([0, 100, 50, 0, 0])
    assert flows["tax"].tolist() == near([0, -75, -75, -75, -75])
    assert h2.cash_flows(n, electricity_price=h2.levelised_costs(n)["lcoe"]).npv["project"] == near(0)


def test_with_periods_each_vintage_earns_its_credit_from_its_own_year():
    n = farm(rate=0, periods=[2030, 2032, 2034, 2036])
    h2.add_production_credit(n, "wind", {2030: 100 / 8760, 2034: 10 / 8760}, years=3)
    toy.solve(n)
    assert h2.costs(n)["production credit"].sum() == near(-300 - 20)
    assert h2.cash_flows(n).flows["production credit"].tolist() == near([0, 100, 100, 50, 50, 10, 10])


@pytest.mark.parametrize(
    ("support", "size"),
    [({}, 0), ({"grant": "20 %"}, 1), ({"cost_of_capital": "2 %"}, 1), ({"credit": 80 / 8760}, 1)],
)
def test_support_and_cheap_capital_change_the_optimal_size(support, size):
    n = farm(**{key: own for key, own in support.items() if key != "credit"})  # 415 a year without them
    toy.supply(n, "gas", 380 / 8760)
    if "credit" in support:
        h2.add_production_credit(n, "wind", support["credit"], years=2)
    toy.solve(n)
    assert toy.sizes(n, "wind") == near([size])


def test_a_credit_is_not_earned_on_what_a_tank_vents():
    n = toy.network(steps=2, hours=4380)
    toy.supply(n, price=1)
    free = {"cost": 0, "efficiency": 0.5, "max_capacity": 100}
    h2.add_hydrogen(
        n, "H2", "grid", electrolyser=free, tank={"cost": 0, "round_trip_efficiency": 0.25}, fuel_cell=False
    )
    h2.add_offtake(n, "buyer", "H2", "3 t")
    h2.add_production_credit(n, "H2 electrolyser", "3 EUR/kg", years=100)
    assert toy.solve(n) == near(200 - 9000)


def test_a_credit_warns_of_a_loop_and_survives_a_file(tmp_path):
    n = farm()
    h2.add_hydrogen(n, "H2", "grid")
    h2.add_production_credit(n, "H2 electrolyser", "0.01 EUR/kg", years=10)
    h2.set_finance(n, life=4, electricity_price={2030: 1, 2040: 2}, first_year=2030)
    n.export_to_netcdf(tmp_path / "n.nc", export_standard_types=True)
    with pytest.warns(h2.ModelWarning, match="'H2 fuel cell' turns back into its input"):
        toy.solve(opened := pypsa.Network(tmp_path / "n.nc"))
    assert Terms.of(opened) == Terms.of(n)
    with pytest.raises(h2.InputError, match="has a credit already"):
        h2.add_production_credit(opened, "H2 electrolyser", 1, years=1)


def test_the_first_page_says_what_the_irr_counts(solved):
    appraised(
        solved, life=2, inflation=0.02, tax_rate=0.25, depreciation=2, debt_share=0.5, interest_rate=0.05
    )
    page = Report(solved).overview
    assert {"Break-even price", "Project IRR", "Equity IRR"} <= {own.title for own in page["figures"]}
    words = " ".join(page["findings"])
    assert "The discount rate is 10 % a year" in words
    assert "nominal, with 2 % inflation, after 25 % tax, and count a residual value of 569.6 EUR" in words


def test_the_report_has_the_funds_and_the_years_in_which_the_equity_pays(solved):
    appraised(solved, life=5, construction=1, debt_share=0.6, interest_rate=0.1, repayment="bullet")
    report = Report(solved)
    assert report.tables["Funds before operation"].to_numpy().tolist() == [
        ["investment", "use", near(1000)],
        ["interest", "use", near(60)],
        ["debt drawn", "source", near(600)],
        ["equity", "source", near(460)],
    ]
    assert "During operation the equity must add 660.0 EUR, in year 5." in report.overview["findings"]
