"""Pooling must shrink the model and never change the problem."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from toy import near, network, solve, supply

import pypsa_h2nh3 as h2
from pypsa_h2nh3.model import arrays, build

PERIODS = [2030, 2040, 2050]


def vintage_network(seed):
    """A plain PyPSA network whose vintages are often alike, and sometimes differ in a way that matters."""
    random = np.random.default_rng(seed)
    n = network(random.uniform(20, 100, 4).tolist(), periods=PERIODS, weights=[9, 6, 4], hours=2)
    n.add("Bus", "far")
    n.add("Load", "far", bus="far", p_set=10.0)
    for bus in ("grid", "far"):
        supply(n, f"backup {bus}", 300, bus=bus)
    n.add("Carrier", "wind", max_growth=random.choice([np.inf, np.inf, 30.0]))
    weather = random.uniform(0, 1, 12)

    def sometimes(**attrs):
        return {key: value for key, value in attrs.items() if random.random() < 0.15}

    storage = random.choice(["per_period", "per_period", "carried"])
    for year in [2020, *PERIODS]:

        def size(nominal, year=year):
            life = {"build_year": year, "lifetime": float(random.choice([15, 25, 40]))}
            if year == 2020:
                return {nominal: 10.0, **life}
            free = {f"{nominal}_extendable": True, "capital_cost": random.uniform(20, 200), **life}
            return free | sometimes(
                **{nominal: 5.0, f"{nominal}_min": 8.0, f"{nominal}_max": 25.0, "fom_cost": 9.0}
            )

        own = weather if random.random() < 0.8 else weather[::-1]
        n.add("Generator", f"wind {year}", bus="grid", carrier="wind", p_max_pu=own, **size("p_nom"))
        odd = sometimes(e_sum_max=150.0, efficiency=0.9, p_min_pu=0.1)
        coal = {"carrier": "coal", "marginal_cost": 30, "ramp_limit_up": 0.3}
        n.add("Generator", f"coal {year}", bus="grid", **coal, **odd, **size("p_nom"))
        n.add(
            "Link",
            f"link {year}",
            bus0="grid",
            bus1="far",
            efficiency=0.9,
            **sometimes(delay=2),
            **size("p_nom"),
        )
        cycles = {"e_cyclic_per_period": storage == "per_period", "standing_loss": 0.01}
        n.add("Store", f"store {year}", bus="far", **cycles, **sometimes(e_initial=1.0), **size("e_nom"))
        cycles = {"cyclic_state_of_charge_per_period": True, "max_hours": 3}
        n.add("StorageUnit", f"hydro {year}", bus="grid", **cycles, **sometimes(inflow=1.0), **size("p_nom"))
    n.add("GlobalConstraint", "co2", sense="<=", constant=random.uniform(2e3, 1e4))
    return n


@settings(max_examples=2, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 10_000))
@pytest.mark.thorough
def test_a_network_without_our_rules_has_plain_pypsas_optimum(seed):
    ours, plain = vintage_network(seed), vintage_network(seed)
    plain.optimize(multi_investment_periods=True, include_objective_constant=True, log_to_console=False)
    solve(ours)
    assert (ours.objective, ours.objective_constant) == near((plain.objective, plain.objective_constant))
    assert h2.costs(ours)["other"].sum() == 0

    # The plan as shared out must be feasible in PyPSA's own model, vintage by vintage.
    m = plain.model
    x = np.zeros(max(variable.range[1] for _, variable in m.variables.items()) + 1)
    for name, variable in m.variables.items():
        component, _, attr = name.partition("-")
        if not attr:
            x[variable.labels.item()] = variable.lower.item()
        elif "snapshot" in variable.dims:
            table = ours.c[component].dynamic[attr].reindex(columns=variable.indexes["name"], fill_value=0.0)
            x[variable.labels.transpose("snapshot", "name").to_numpy()] = table.to_numpy()
        else:
            x[variable.labels.to_numpy()] = ours.c[component].static[f"{attr}_opt"][variable.indexes["name"]]
    found = m.matrices
    excess = found.A @ x[found.vlabels] - found.b
    assert (excess[found.sense != ">"] < 1e-5).all()
    assert (excess[found.sense != "<"] > -1e-5).all()


def size_of(n):
    built = build.build(n, None, None, {"include_objective_constant": True})
    return arrays.to_arrays(built.rows).problem.matrix.nnz


@pytest.mark.thorough
def test_the_model_grows_linearly_with_the_stages():
    few, many = (
        size_of(h2.build_case("longdong", {"stages": stages, "years_per_stage": 1, "hours": 96}))
        for stages in (2, 8)
    )
    assert many / few == pytest.approx(4, rel=0.03)


def test_a_users_own_vintages_are_pooled_too():
    def vintages(periods):
        n = network(1.0, steps=100, periods=periods)
        for year in periods:
            n.add(
                "Generator", f"gas {year}", bus="grid", build_year=year, p_nom_extendable=True, capital_cost=1
            )
        return n

    assert size_of(vintages(list(range(2030, 2110, 10)))) / size_of(vintages([2030, 2040])) < 4.2


@pytest.mark.thorough
def test_pooled_and_unpooled_plants_agree_with_scenarios():
    def study():
        n = network([60.0, 100.0, 80.0], periods=[2030, 2040], hours=2920, rate=0.05)
        supply(n, "wind", size=0, p_max_pu=[0.9, 0.1, 0.4] * 2)
        supply(n, "coal", 30, 70, carrier="coal", efficiency=0.8, p_min_pu=0.1)
        n.snapshot_weightings["stores"] = 4.0
        n.set_scenarios({"calm": 0.3, "windy": 0.7})
        n.c.generators.dynamic["p_max_pu"][("calm", "wind")] *= 0.6
        h2.add_pathway(n, "wind", cost={2030: 1.2e6, 2040: 0.8e6}, lifetime=25)
        h2.add_battery(n, "battery", "grid", min_level=0.1, cost=9e5)
        h2.add_hydrogen(n, "H2", bus="grid")
        h2.add_ammonia(n, "NH3", bus="grid", hydrogen_bus="H2", synthesis={"hold_hours": 8})
        h2.add_cofiring(n, "coal", ammonia_bus="NH3", max_share=0.6, retrofit={"cost": 1e4})
        h2.add_carbon_cap(n, {2040: 5e4})
        h2.add_carbon_budget(n, 3e6)
        return n

    unpooled, pooled, decomposed = study(), study(), study()
    expected = solve(unpooled, "pypsa")
    assert solve(pooled) == near(expected)
    assert solve(decomposed, "dantzig-wolfe", gap=1e-5) == pytest.approx(expected, rel=1e-5)
    assert h2.costs(pooled).drop(columns="other").sum().sum() == near(expected)
    assert h2.emissions(pooled).xs(2040, level="period").max() == near(5e4, 0.1)
    # One plan serves both scenarios, so only the expected price of a limit that binds in both is unique.
    # By moving each cap 20 t either way: any price from 163 to 178 holds in one, and 0 to 6.2 in the other.
    ours, theirs = ([0.3, 0.7] @ h2.carbon_prices(n).to_numpy().reshape(2, -1) for n in (pooled, unpooled))
    assert ours == pytest.approx(theirs, rel=1e-4, abs=1e-4)
    assert h2.levelised_costs(pooled)["lcoe"] == near(expected / (20 * 80 * 8760))
