"""Results do not depend on the units, and what is too small to be sure of is zero or told."""

import numpy as np
import pytest
from toy import near, network, sizes, solve, supply

import pypsa_h2nh3 as h2

pytestmark = pytest.mark.thorough


def four_buses(scale):
    rng = np.random.default_rng(0)
    n = network(steps=6, hours=1460.0)
    n.c.carriers.static["co2_emissions"] *= 0.5 / scale
    buses = ["grid", "b", "c", "d"]
    n.add("Bus", buses[1:])
    for bus, other in zip(buses, np.roll(buses, 1), strict=True):
        n.add("Load", bus, bus=bus, p_set=scale * rng.uniform(30, 90, 6))
        built = {"bus": bus, "size": 0, "p_nom_extendable": True}
        supply(n, f"{bus} wind", p_max_pu=rng.uniform(0, 1, 6), capital_cost=1e5 / scale, **built)
        supply(
            n, f"{bus} gas", rng.uniform(60, 90) / scale, carrier="coal", capital_cost=5e4 / scale, **built
        )
        supply(n, f"{bus} shedding", 1e4 / scale, 1e3 * scale, bus)
        n.add("Line", bus, bus0=bus, bus1=other, x=0.1, s_nom_extendable=True, capital_cost=2e4 / scale)
    h2.set_stages(n, [2030, 2040], end=2050)
    h2.add_carbon_cap(n, {2030: 5e5, 2040: 5e4})
    return n


@pytest.mark.parametrize("method", ["dantzig-wolfe", pytest.param("benders", marks=pytest.mark.thorough)])
def test_a_decomposition_takes_the_same_way_in_any_units(method):
    networks = [four_buses(scale) for scale in (1.0, 1e-3, 1e-6)]
    results = [h2.optimize(n, method=method, workers=1) for n in networks]
    assert {result.status for result in results} == {"optimal"}
    assert [result.total_cost for result in results] == pytest.approx([solve(four_buses(1.0))] * 3, rel=1e-4)
    counts = [result.iterations for result in results]
    assert np.ptp(counts) <= max(1, 0.25 * min(counts))  # rounding errors part two long runs
    assert h2.verify(networks[1]).ok


def with_islands(small, steps):
    rng = np.random.default_rng(0)
    n = network(steps=steps, hours=8760 / steps)
    n.add("Bus", "hut")
    for bus, peak in (("grid", 5e4), ("hut", small)):
        n.add("Load", bus, bus=bus, p_set=peak * rng.uniform(0.5, 1, steps))
        built = {"bus": bus, "size": 0, "p_nom_extendable": True}
        supply(n, f"{bus} wind", p_max_pu=rng.uniform(0, 1, steps) ** 2, capital_cost=1e5, **built)
        supply(n, f"{bus} gas", 70, capital_cost=5e4, **built)
        supply(n, f"{bus} dear", 90, capital_cost=6e4, **built)
    return n


def test_a_load_that_is_lost_in_the_gap_is_named():
    n = with_islands(2e-3, 48)
    with pytest.warns(h2.ModelWarning, match="load at 'hut' is so small"):
        result = h2.optimize(n, method="benders", gap=1e-3, workers=1, progress=False)
    assert "does not pin" in result.message
    assert h2.optimize(with_islands(2e-3, 48), solver="highs").message == ""


def test_a_size_that_is_rounding_is_zero_and_a_small_real_one_is_not():
    n = with_islands(2e-3, 48)
    solve(n, gap=1e-6)
    n.c.generators.static.loc["grid dear", "p_nom_opt"] = 0.05
    assert sizes(n, "grid dear") == near([0.05], 0)  # it costs more than the gap
    n.meta["h2nh3"]["result"]["gap"] = 1e-6
    assert sizes(n, "grid dear") == [0]
    assert 1e-3 < sizes(n, "hut gas")[0] < 2e-3


def test_admms_leftovers_are_not_listed_as_built():
    n = h2.build_case("tieline", {"hours": 336})
    h2.optimize(n, method="admm", gap=1e-3)
    assert [sizes(n, name) for name in ("battery", "long store", "wind")] == [[0], [0], [near(310)]]
