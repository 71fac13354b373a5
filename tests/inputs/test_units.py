import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from toy import YEARLY, near, network, sizes, solve, supply

import pypsa_h2nh3 as h2

AMOUNTS = ["kg", "t", "Mt", "Nm3", "MNm³", "MJ", "GJ", "kWh", "TWh"]


@pytest.mark.parametrize(
    ("value", "unit", "to", "of", "expected"),
    [
        (1, "kg", "kWh", "hydrogen", 33.3333),
        (1000, "Nm3", "kg", "hydrogen", 89.88),
        (24, "t/d", "kg/h", "ammonia", 1000),
        (8760, "t/a", "MW", "ammonia", 5.16667),
        (30, "/MWh", "/kg", "hydrogen", 1),
        (500, "/MJ", "/kWh", "electricity", 1800),
    ],
)
def test_conversions(value, unit, to, of, expected):
    assert h2.convert(value, unit, to, of=of) == pytest.approx(expected, rel=1e-5)


@settings(derandomize=True)
@given(
    st.floats(1e-3, 1e6),
    st.sampled_from(AMOUNTS),
    st.sampled_from(AMOUNTS),
    st.sampled_from(["hydrogen", "ammonia"]),
)
def test_a_bill_is_the_same_in_any_unit(amount, unit, to, of):
    assert h2.convert(amount, unit, to, of=of) * h2.convert(3, f"/{unit}", f"/{to}", of=of) == pytest.approx(
        3 * amount
    )


@pytest.mark.parametrize(("unit", "to"), [("MW", "MWh"), ("kg", "MWh"), ("/MWh", "kWh"), ("mw", "kW")])
def test_a_conversion_without_meaning_is_refused(unit, to):
    with pytest.raises(h2.InputError):
        h2.convert(1, unit, to)


@pytest.mark.parametrize(
    ("cost", "per_mw_in"),
    [
        (8, 8),
        ("8 /kW", 8000),
        ("8 EUR/kW_in", 8000),
        ("8 EUR/kW_out", 4000),
        ("8 EUR/MW_H2", 4),
        ("8 EUR/kg/h", 120),
    ],
)
def test_an_electrolyser_may_be_priced_on_either_side(cost, per_mw_in):
    n = network()
    options = {"cost": cost, "efficiency": 0.5, **YEARLY}
    h2.add_hydrogen(n, "H2", "grid", electrolyser=options, tank=False, fuel_cell=False)
    assert n.c.links.static.at["H2 electrolyser", "capital_cost"] == near(per_mw_in)


def test_sizes_come_back_in_the_users_units():
    n = network(1.0)
    supply(n, price=1)
    electrolyser, tank = (
        {"capacity": "1000 Nm3/h", "efficiency": "5 kWh/Nm3"},
        {"capacity": "2 t", "unit": "kg"},
    )
    h2.add_hydrogen(n, "H2", "grid", electrolyser=electrolyser, tank=tank, fuel_cell=False)
    h2.add_battery(n, "battery", "grid", capacity="3 MW", max_hours=4, unit="kWh")
    solve(n)
    assert n.c.links.static.at["H2 electrolyser", "p_nom_opt"] == near(5)
    assert [sizes(n, name)[0] for name in ("H2 electrolyser", "H2 tank", "battery")] == near(
        [1000, 2000, 12_000]
    )
    assert h2.capacities(n)["unit"].tolist() == ["MW", "Nm3/h", "kWh", "kg"]
