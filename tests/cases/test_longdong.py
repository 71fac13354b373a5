"""The study at a small size. benchmarks/speed.py runs it in full."""

import itertools

import pytest
from toy import SHARED, near, needs_shared, solve

import pypsa_h2nh3 as h2
from pypsa_h2nh3.series import synthetic_weather

pytestmark = pytest.mark.thorough

SMALL = {"stages": 3, "hours": 144}
# A fortnight has no seasons, so cheap synthesis stands in for them, and every store gets used.
BUSY = {**SMALL, "hydrogen.tank.max_capacity": "3 MNm3", "ammonia.synthesis.cost": "500 RMB/t/a"}


@pytest.fixture(scope="module")
def plans():
    plans = [h2.build_case("longdong", {**BUSY, "case": case}) for case in (1, 2, 3, 4)]
    for n in plans:
        solve(n, solver="highs")
    return plans


def test_the_defaults_are_the_papers():
    n = h2.build_case("longdong")
    assert list(n.periods) == [2025, 2028, 2031, 2034, 2037]
    assert n.snapshot_weightings.loc[2025].sum().tolist() == near([8760] * 3)
    hours = n.c.generators.dynamic["p_max_pu"].loc[2025].sum()
    assert hours[["wind 2025", "solar 2025"]].tolist() == near([3000, 1500])
    assert n.c.loads.dynamic["p_set"].loc[2025].sum().item() == near(8000 * 5000)
    base = 0.5 * 0.738 * 4e7
    assert n.c.global_constraints.static["constant"].tolist() == near(
        [base * s for s in (1, 0.75, 0.5, 0.25, 0)]
    )
    assert n.investment_period_weightings["objective"].iloc[0] == near(1 / 1.08 + 1 / 1.08**2 + 1 / 1.08**3)
    assert "H2 sale" not in n.c.generators.static.index


def test_lcoe_never_rises_from_case_to_case(plans):
    lcoe = [h2.levelised_costs(n)["lcoe"] for n in plans]
    assert all(later <= earlier * (1 + 1e-9) for earlier, later in itertools.pairwise(lcoe))
    assert lcoe[3] < lcoe[2] < lcoe[1] < lcoe[0]


def test_identity_a4_holds(plans):
    for n in plans:
        weight = n.snapshot_weightings["objective"].mul(n.investment_period_weightings["objective"], level=0)

        def energy(component, attr, carrier, n=n, weight=weight):
            own = n.c[component].static.query("carrier == @carrier").index
            return weight @ n.c[component].dynamic[attr][own].sum(axis=1) if len(own) else 0.0

        direct = sum(energy("Generator", "p", carrier) for carrier in ("wind", "solar", "coal"))
        direct -= energy("StorageUnit", "p_store", "battery") + energy("Link", "p0", "electrolyser")
        direct -= energy("Link", "p2", "ammonia synthesis")
        delivered = {
            "lcoe_generation": direct,
            "lcos_battery": energy("StorageUnit", "p_dispatch", "battery"),
            "lcos_hydrogen": -energy("Link", "p1", "fuel cell"),
            "lcos_ammonia": -energy("Link", "p1", "ammonia co-firing"),
        }
        prices, load = h2.levelised_costs(n).fillna(0), energy("Load", "p", "export")
        assert sum(prices[key] * value for key, value in delivered.items()) / load == near(n.objective / load)
        assert prices["lcoe"] == near(n.objective / load)
        assert h2.costs(n)["other"].sum() == 0
    assert h2.levelised_costs(plans[2]).notna().all()
    assert h2.levelised_costs(plans[0])[["lcos_hydrogen", "lcos_ammonia"]].isna().all()


@pytest.mark.parametrize("options", [{"solver": "piqp"}, {"method": "dantzig-wolfe"}], ids=str)
def test_each_method_agrees_with_highs(plans, options):
    n = h2.build_case("longdong", {**BUSY, "case": 4})
    result, optimum = h2.optimize(n, **options), plans[3].objective
    assert result.status == "optimal"
    assert result.lower_bound <= optimum * (1 + 1e-7)
    assert optimum * (1 - 1e-7) <= result.objective <= optimum * (1 + 1e-4)
    assert h2.costs(n)["other"].sum() == 0


@needs_shared
def test_real_profiles():
    n = h2.build_case("longdong", {"stages": 1}, profiles=SHARED / "data" / "longdong-2020.csv")
    assert n.c.generators.dynamic["p_max_pu"].sum().tolist() == pytest.approx([2619, 1395], abs=0.5)
    assert n.c.loads.dynamic["p_set"].mean().item() == pytest.approx(8000 * 0.6766, abs=0.5)


def test_weather_years_are_scenarios_that_share_the_investments():
    settings = {"stages": 2, "hours": 48, "case": 1}
    n = h2.build_case("longdong", {**settings, "weather.years": 2})
    weather = synthetic_weather(seed=1, wind_hours=3000, solar_hours=1500, years=2)
    hours = [*range(91 * 24, 92 * 24), *range(273 * 24, 274 * 24)]
    for year, scenario in enumerate(n.scenarios):
        for plant in ("wind", "solar"):
            found = n.c.generators.dynamic["p_max_pu"][scenario, f"{plant} 2025"]
            assert found.tolist() == near(2 * weather.loc[year][plant].iloc[hours].tolist())
    assert n.scenario_weightings["weight"].tolist() == [0.5, 0.5]
    solve(n)
    sizes = n.c.generators.static["p_nom_opt"]
    assert sizes["year 1"].tolist() == near(sizes["year 2"].tolist())
    with pytest.raises(h2.InputError, match="weather.years: counts synthetic years"):
        h2.build_case("longdong", {**settings, "weather.years": 2}, profiles="year.csv")
