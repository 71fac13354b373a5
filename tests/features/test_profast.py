"""The break-even price of ProFAST's case `central_grid_electrolysis_PEM`, with power at 73.5 USD/MWh.

ProFAST is the Production Financial Analysis Scenario Tool of NREL, by the Alliance for Sustainable Energy for
the U.S. Department of Energy: Kee and Penev (2023), doi:10.11578/dc.20231211.1. The extra `oracle` brings it.
"""

import pytest
import toy

import pypsa_h2nh3 as h2

RATE, KG_A_DAY, USED = 0.07, 56_500, 0.97
WATER = 0.003  # USD/gal, assumed: the case's own price rises from about this


def twenty_years():
    """A declining balance of 1.5/20 from the middle of the first quarter, and then a straight line."""
    shares = [0.875 * 0.075]
    for year in range(20):
        left, years = 1 - sum(shares), 19.125 - year
        shares.append(left * min(max(0.075, 1 / years), 1))
    return shares


def ours(credit):
    n = toy.network(hours=8760)
    n.remove("Load", "demand")
    h2.set_economics(n, discount_rate=RATE, currency="USD", exchange_rates={"EUR": 1.1})
    h2.add_grid_connection(n, "power", "grid", price="73.5 USD/MWh")
    electrolyser = {
        "capacity": f"{KG_A_DAY} kg/d",
        "cost": f"{86_495_734 / KG_A_DAY} USD/kg/d",
        "fixed_om": f"{(1_545_228 + 4_305_059) / KG_A_DAY} USD/kg/d/a",
        "lifetime": 40,
        "efficiency": "55.5 kWh/kg",
        "marginal_cost": f"{0.024377 + 3.78 * WATER} USD/kg",
    }
    h2.add_hydrogen(n, "H2", "grid", electrolyser=electrolyser, tank=False, fuel_cell=False)
    h2.add_offtake(n, "buyer", "H2", f"{USED * KG_A_DAY} kg/d")
    if credit:
        h2.add_production_credit(n, "H2 electrolyser", f"{credit} USD/kg", years=10, taxable=False)
    tax = {"tax_rate": "25.74 %", "depreciation": twenty_years(), "tax_losses": "refunded"}
    debt = {"debt_share": "60 %", "interest_rate": "3.7 %", "repayment": "bullet", "cost_of_equity": "8 %"}
    h2.set_finance(n, life=40, construction=[1, 0, 0], working_capital="1 month", **tax, **debt)
    toy.solve(n)
    return h2.appraise(n).break_even_price


@pytest.mark.parametrize(("credit", "price"), [(0, 4.759), (3, 2.467)])
def test_the_price_is_the_one_that_profast_gave(credit, price):
    assert ours(credit) == pytest.approx(price, rel=0.005)


@pytest.mark.thorough
@pytest.mark.parametrize("credit", [0, 3])
def test_the_price_is_the_one_that_profast_gives(credit):
    profast = pytest.importorskip("ProFAST", reason="ProFAST, of the extra `oracle`, is not installed")
    case = profast.ProFAST("central_grid_electrolysis_PEM")
    case.edit_feedstock("Electricity (industrial)", {"cost": 0.0735})
    case.edit_feedstock("Water", {"cost": WATER})
    if credit:
        case.add_incentive(name="credit", value=credit, decay=0, sunset_years=10, tax_credit=True)
    price = case.solve_price()["price"]
    assert ours(credit) == pytest.approx(price, rel=1e-5)
