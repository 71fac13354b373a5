"""Every value that a user sets is used, or the user is told."""

import functools
import re
import warnings

import numpy as np
import pandas as pd
import pypsa
import pytest
from scipy.sparse.csgraph import connected_components
from toy import YEARLY, inputs, near, network, sizes, solve, supply

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import case_file, studies
from pypsa_h2nh3.cases.sections import Section
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.model import arrays, build
from pypsa_h2nh3.network import tables


def told(call, *arguments, **options):
    """What a call warns of, or refuses."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", h2.ModelWarning)
        try:
            call(*arguments, **options)
        except h2.InputError as error:
            return str(error)
    return "\n".join(str(each.message) for each in caught if each.category is h2.ModelWarning)


def with_atmosphere(kind, limit, periods=None, **attrs):
    """100 MWh a year, from gas at 10 that vents 0.5 t for each, or from clean power at 50."""
    n = network(100.0, periods=periods, years=2)
    n.add("Carrier", ["co2", "gas"], co2_emissions=[-1, 0])
    n.add("Bus", ["air", "gas"], carrier=["co2", "gas"])
    n.add("Store", "air", bus="air", carrier="co2", e_nom=1e6, e_min_pu=-1)
    supply(n, "well", 10, bus="gas", carrier="gas")
    n.add("Link", "turbine", bus0="gas", bus1="grid", bus2="air", efficiency2=0.5, p_nom=100)
    supply(n, "clean", 50)
    n.add("GlobalConstraint", "limit", type=kind, sense="<=", constant=limit, **attrs)
    return n


def as_pypsa_eur(n, snapshots):
    level = n.model["Store-e"].sel(snapshot=snapshots[-1], name="air")
    n.model.add_constraints(level <= 10, name="GlobalConstraint-limit")


@pytest.mark.parametrize("kind", ["co2_atmosphere", "Co2Budget"])
@pytest.mark.parametrize("way", ["direct", "twice", "pypsa", "pypsa twice"])
def test_pypsa_eurs_carbon_limits_hold_once_and_have_their_price(kind, way):
    def both(n, snapshots):
        h2.extra_functionality(n, snapshots)
        as_pypsa_eur(n, snapshots)

    n = with_atmosphere(kind, 10)
    if way == "pypsa twice":
        n.optimize(extra_functionality=both, include_objective_constant=True, log_to_console=False)
        assert n.c.global_constraints.static.at["limit", "mu"] == near(-80)
    elif way == "twice":
        solve(n, extra_functionality=as_pypsa_eur)
        assert not [name for name in n.model.constraints if name.startswith("h2nh3")]
    else:
        solve(n, way)
    assert n.objective == near(20 * 10 + 80 * 50, 1e-3)
    assert h2.carbon_prices(n)["limit"].tolist() == near([40 / 0.5])


@pytest.mark.parametrize(("kind", "tonnes"), [("co2_atmosphere", [50, 10]), ("Co2Budget", [5, 0])])
def test_with_periods_one_is_a_cap_and_the_other_a_budget(kind, tonnes):
    n = with_atmosphere(kind, 10, periods=[2030, 2032], investment_period=2032)
    n.investment_period_weightings["objective"] = [2.0, 1.0]
    solve(n)
    assert h2.emissions(n).tolist() == near(tonnes)


def test_verify_finds_a_broken_limit_on_the_atmosphere():
    n = with_atmosphere("co2_atmosphere", 100)
    solve(n)
    n.c.global_constraints.static["constant"] = 10.0
    assert "limit" in str(h2.verify(n))


def types_in_pypsas_table():
    text = pypsa.Network().c.global_constraints.defaults.at["type", "description"]
    return [kind.replace(" ", "_") for kind in re.findall(r'"(.+?)"', text)]


@pytest.mark.thorough
@pytest.mark.parametrize("kind", [*types_in_pypsas_table(), "Co2min", "Co2constraint", "Primary_Energy"])
@pytest.mark.parametrize("attribute", ["co2_emissions", "coal"])
def test_a_global_constraint_of_any_type_is_in_the_model_or_told(kind, attribute):
    n = network(10.0)
    n.add("Bus", "far")
    supply(n, "coal", 1, 0, carrier="coal", p_nom_extendable=True)
    n.add(
        "Link",
        "cable",
        bus0="grid",
        bus1="far",
        carrier="coal",
        length=2,
        capital_cost=1,
        p_nom_extendable=True,
    )
    n.add("GlobalConstraint", "limit", type=kind, carrier_attribute=attribute, sense="<=", constant=123.0)
    if (kind, attribute) == ("primary_energy", "coal"):
        n.c.carriers.static["coal"] = 0.0
    built = []
    words = told(lambda: built.append(build.build(n, None, None, {"include_objective_constant": True})))
    limits = 123.0 in arrays.to_arrays(built[0].rows).problem.row_upper
    assert limits != ("'limit'" in words and kind in words)


def test_pypsas_table_names_its_types():
    assert {"primary_energy", "operational_limit"} <= set(types_in_pypsas_table())


def test_a_pathway_keeps_the_limit_of_a_row_that_was_not_extendable():
    n = network(500.0)
    supply(n, "dear", 100)
    supply(n, "wind", 0, 0, p_nom_max=120)
    h2.add_pathway(n, "wind", cost=1, **YEARLY)
    solve(n)
    assert sizes(n, "wind") == near([120])


@pytest.mark.parametrize("unit_size", [None, 50])
def test_commitment_takes_over_pypsas_own_costs(unit_size):
    n = network([0.0, 100.0, 0.0, 100.0])
    supply(n, "gas", 10, 100, start_up_cost=1000, stand_by_cost=100, p_min_pu=0.5)
    assert not told(h2.add_commitment, n, "gas", unit_size=unit_size)
    assert solve(n) == near(2000 + 2 * 1000 + 2 * 100)


def test_pypsas_minimum_times_count_snapshots():
    n = network([0.0, 100.0], hours=3)
    supply(n, "gas", 10, 100, min_up_time=2)
    h2.add_commitment(n, "gas")
    assert n.c.generators.static.at["gas", "h2nh3_min_up_hours"] == 6


def test_a_start_cost_that_is_set_later_is_told():
    n = network([0.0, 100.0])
    supply(n, "gas", 10, 100)
    h2.add_commitment(n, "gas")
    n.c.generators.static["start_up_cost"] = 5.0
    assert "do not use start_up_cost" in told(solve, n)


def test_pypsas_minimum_time_across_periods_is_told():
    n = network([100.0, 10.0], periods=[2030, 2040])
    supply(n, "gas", 10, 100, committable=True, min_down_time=3)
    supply(n, "dear", 90)
    assert "min_down_time reaches from the end of one investment period" in told(solve, n)


@pytest.mark.parametrize(("hours", "warned"), [(3, True), (1, False)])
def test_hourly_matching_on_longer_steps_is_told(hours, warned):
    n = network([1.0, 1.0], hours=hours)
    supply(n, "wind", 1, p_max_pu=[1, 0.5])
    h2.add_hydrogen(n, "H2", "grid", tank=False, fuel_cell=False)
    h2.add_green_rule(n, "green", matching="hourly")
    assert ("last up to 3 h" in told(solve, n)) == warned


@pytest.mark.parametrize("real", [False, True])
def test_each_weather_year_has_its_own_years_prices(real, tmp_path):
    times = pd.date_range("2021", "2023-12-31 23:00", freq="h", name="time")
    price = pd.Series(40.0 * (times.year - 2020), times)
    if real:
        pd.DataFrame({"wind": 0.4, "solar": 0.2}, times).to_csv(tmp_path / "site.csv")
    settings = {
        "islanded": False,
        "hours": 48,
        "grid.price": (price, "EUR/MWh"),
        "grid.emissions": (price, "g/kWh"),
    }
    n = h2.build_case("ammonia-plant", settings, profiles=tmp_path / "site.csv" if real else None)
    paid, burnt = (
        tables.series(n, "Generator", key, ["grid import"]) for key in ("marginal_cost", "efficiency")
    )
    assert np.unique(paid, axis=1).ravel().tolist() == [40, 80, 120]
    assert np.unique(0.12 / burnt, axis=1).ravel().tolist() == near([0.04, 0.08, 0.12])


def test_a_series_is_averaged_over_longer_snapshots_and_its_unused_years_are_told():
    n = network(steps=2)
    n.set_snapshots(pd.date_range("2021", periods=2, freq="3h"))
    n.snapshot_weightings.loc[:, :] = 3.0
    n.set_scenarios({"a": 0.5, "b": 0.5})
    times = pd.date_range("2021", "2023-12-31 23:00", freq="h")
    words = told(h2.add_grid_connection, n, "mains", "grid", price=pd.Series(times.hour, times))
    assert "[2022, 2023] go unused" in words
    assert tables.series(n, "Generator", "marginal_cost", ["mains import"])[0].ravel().tolist() == [1, 4]


LIBRARY = "".join(f"plant {i},investment,1,EUR/kW\n" for i in range(20))
TANK = "hydrogen storage tank type 1 including compressor"


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("electrolyser,investment,500,EUR/kW\n", "'electrolyser' is not used. Did you mean 'electrolysis'"),
        ("electrolysis,capex,500,EUR/kW\n", "electrolysis 'capex' is not used"),
        ("hydrogen storage tank incl. compressor,investment,9,EUR/kWh\n", f"Did you mean '{TANK}'"),
        (LIBRARY + "electrolyser,investment,500,EUR/kW\n", "'electrolyser' is not used"),
        (
            LIBRARY + "hydrogen storage tank incl. compressor,investment,9,EUR/kWh\n",
            f"no investment for '{TANK}'",
        ),
    ],
)
def test_a_row_of_a_cost_file_that_is_not_used_is_told(rows, words, tmp_path):
    (tmp_path / "costs.csv").write_text("technology,parameter,value,unit\nfuel cell,FOM,1,%/year\n" + rows)
    assert words in told(h2.set_economics, network(), cost_file=tmp_path / "costs.csv")


# For each call that takes over a row: its components, its options, and the switch of PyPSA that it replaces.
BUILT, SWITCHED = {"extendable": True}, {"committable": True}
TAKEOVERS = {
    "add_pathway": ((*tables.PLANTS, "Line"), {"cost": 3}, BUILT),
    "add_commitment": (tables.CONVERTERS, {}, SWITCHED),
    "add_siting": (("Generator", "StorageUnit", "Store"), {"max_size": 77}, {}),
    "add_cofiring": (("Generator", "Link"), {"max_share": 0.3}, {}),
    "add_cost_curve": (tables.PLANTS, {"cost": {5: 1, 50: 0.9}}, {}),
    "add_part_load_curve": (("Link",), {"efficiency": {0.3: 0.6, 1: 0.9}}, {}),
    "add_ramp_limit": (tables.CONVERTERS, {"up": 0.3}, {}),
    "add_exclusive_charging": (("StorageUnit",), {}, {}),
}


@functools.cache
def other_values(component):
    """For each number and switch among PyPSA's inputs, a value that is not the default."""
    table = pypsa.Network().c[component].defaults
    table = table[table["status"].str.startswith("Input") & table["typ"].isin([bool, int, float])]
    special = {"build_year": 2040, "lifetime": 7.0, "p_nom_max": 40.0, "e_nom_max": 40.0, "s_nom_max": 40.0}
    special |= {"p_nom_min": 25.0, "e_nom_min": 25.0, "s_nom_min": 25.0, "overnight_cost": 9.0, "sign": -1.0}
    return {
        attr: special.get(attr, {bool: not row["default"], int: row["default"] + 2, float: 0.625}[row["typ"]])
        for attr, row in table.iterrows()
    }


def one_row_for_each(rows):
    """Each `(component, attributes)` on buses of its own, with a load that marks its part of the matrix."""
    n = network(steps=4, periods=[2030, 2040])
    names = list(rows)
    marks = 1000.0 + np.arange(len(names))
    for port in ("bus", "bus0", "fuel"):
        buses = [f"{name} {port}" for name in names]
        n.add("Bus", buses, carrier="NH3" if port == "fuel" else "AC")
        n.add("Generator", buses, bus=buses, p_nom=999, p_min_pu=-1, marginal_cost=5)
    n.add("Load", names, bus=[f"{name} bus" for name in names], p_set=marks)
    for component in dict.fromkeys(component for component, _ in rows.values()):
        own = {name: attrs for name, (kind, attrs) in rows.items() if kind == component}
        ports = {"bus": "bus"} if "bus" in n.c[component].static else {"bus0": "bus0", "bus1": "bus"}
        usual = {key: n.c[component].defaults.at[key, "default"] for attrs in own.values() for key in attrs}
        table = pd.DataFrame([usual | attrs for attrs in own.values()], list(own))
        n.add(component, table.index, **table, **{key: table.index + f" {end}" for key, end in ports.items()})
    return n, dict(zip(names, marks, strict=True))


def parts_of_the_model(n, marks):
    """For each row, the numbers of all that is connected to its load."""
    problem = arrays.to_arrays(build.build(n, None, None, {"include_objective_constant": False}).rows).problem
    entries = problem.matrix.tocoo()
    part = connected_components(abs(problem.matrix).T @ abs(problem.matrix), directed=False)[1]
    of_row = np.zeros(len(problem.row_lower), int) - 1
    of_row[entries.row] = part[entries.col]
    curvature = problem.cost if problem.quadratic is None else problem.cost + problem.quadratic.diagonal()
    found = {}
    for name, mark in marks.items():
        own = of_row[problem.row_upper == mark]
        rows, columns = np.isin(of_row, own), np.isin(part, own)
        numbers = (entries.data[rows[entries.row]], problem.row_lower[rows], problem.row_upper[rows])
        numbers += (
            curvature[columns],
            problem.lower[columns],
            problem.upper[columns],
            problem.integer[columns],
        )
        found[name] = [np.sort(each[each != mark].astype(float)).round(9).tolist() for each in numbers]
    return found


def variants(function, component):
    """By the attribute that differs from `plain`, a row as the call gets it."""
    nominal, sized = tables.NOMINAL[component], function in ("add_siting", "add_cost_curve")
    base = {f"{nominal}_extendable": True, "capital_cost": 2.0} if sized else {nominal: 20.0}
    base |= {"lifetime": 30.0, "build_year": 2030, "discount_rate": 0.0}
    base |= {"x": 1.0} if component == "Line" else {}
    changes = {"plain": {}} | {attr: {attr: value} for attr, value in other_values(component).items()}
    changes[f"{nominal}_set"][f"{nominal}_extendable"] = True  # PyPSA raises without it
    changes.get("maintainable", {}).update(maintenance_duration=2.0, p_nom_max=90.0)
    changes[f"{nominal}_mod"][f"{nominal}_mod"] = 10.0
    return {attr: base | change for attr, change in changes.items()}


@pytest.fixture(scope="module")
def used_by_pypsa():
    """By call and component, the attributes that change PyPSA's model where its own switch is on."""
    rows, keys = {}, {}
    for function, (components, _, switch) in TAKEOVERS.items():
        for component in components:
            on = {
                key.replace("extendable", f"{tables.NOMINAL[component]}_extendable"): True for key in switch
            }
            for attr, row in variants(function, component).items():
                if attr not in on:
                    key = keys[function, component, attr] = f"{component} {sorted((row | on).items())}"
                    rows[key] = (component, row | on)
    parts, used = parts_of_the_model(*one_row_for_each(rows)), {}
    for (function, component, attr), key in keys.items():
        if parts[key] != parts[keys[function, component, "plain"]]:
            used.setdefault((function, component), []).append(attr)
    return used


@pytest.mark.thorough
@pytest.mark.parametrize("function", TAKEOVERS)
def test_each_attribute_that_pypsa_would_use_is_used_or_told(function, used_by_pypsa):
    components, options, _ = TAKEOVERS[function]
    rows, words, parts = {}, {}, {}
    for component in components:
        assert len(used_by_pypsa[function, component]) > 5
        own = variants(function, component)
        rows |= {
            f"{component} {a}": (component, own[a]) for a in ("plain", *used_by_pypsa[function, component])
        }
    n, marks = one_row_for_each(rows)
    for name, (component, _) in rows.items():
        more = {"add_siting": [[f"{name} bus"]], "add_cofiring": [f"{name} fuel"]}.get(function, [])
        kind = {} if function == "add_part_load_curve" else {"component": component}
        words[name] = told(getattr(h2, function), n, name, *more, **options, **kind)
    later = told(lambda: parts.update(parts_of_the_model(n, marks)))
    assert parts, later
    same = [name for name, (component, _) in rows.items() if parts[name] == parts[f"{component} plain"]]
    assert [name for name in same if not words[name] and repr(name) not in later] == [
        f"{c} plain" for c in components
    ]


def leaves(value, path=()):
    if isinstance(value, dict):
        return [leaf for key, own in value.items() for leaf in leaves(own, (*path, str(key)))]
    return [(".".join(path), value)] if path[0] not in ("format", "study") and value is not None else []


def another(value):
    """A value near this one, of its type and in its unit."""
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return value + 1 if isinstance(value, int) else 0.9 * value + 0.01
    if isinstance(value, list):
        return [another(value[0]), *value[1:]]
    number, _, unit = value.partition(" ")
    try:
        return f"{0.9 * float(number) + 0.01} {unit}".strip()
    except ValueError:
        return f"{value}?"


SMALL = {
    "ammonia-plant": {"hours": 24, "islanded": False, "weather.years": 1},
    "longdong": {"hours": 24, "stages": 2, "case": 4},
    "ieee118": {"stages": 2, "cofiring": True},
    "ieee39": {"scenarios": 2},
    "ieee300": {},
    "industrial": {"hours": 24},
    "tieline": {"hours": 24},
}


@pytest.mark.thorough
@pytest.mark.parametrize("study", studies.STUDIES)
def test_each_key_of_a_case_is_read(study, monkeypatch):
    """A key is a field of the case's schema, or an option that a public function takes."""
    given, read = set(), set()

    class Watched(dict):
        def get(self, key, default=None):
            read.add(key)
            return super().get(key, default)

        def __getitem__(self, key):
            return self.get(key)

    def watch_options(self, *arguments, real=Fields.__init__, **options):
        real(self, *arguments, **options)
        self.given = Watched(self.given)
        given.update(self.given if "format" not in self.given else ())  # not the whole case

    def watch_fields(self, name):
        own = {(type(self).__name__, key) for key in type(self).model_fields.keys() - {"format", "study"}}
        given.update(own)
        read.update(own if name in ("model_dump", "__dict__") else [(type(self).__name__, name)])
        return object.__getattribute__(self, name)

    monkeypatch.setattr(Fields, "__init__", watch_options)
    monkeypatch.setattr(Section, "__getattribute__", watch_fields)
    h2.build_case(study, SMALL[study])
    assert len(given) > 20
    assert given - read <= {("Wind", "investment")}  # for candidates, of which wind has none


@pytest.mark.thorough
@pytest.mark.parametrize("study", ["ammonia-plant", "tieline"])
def test_each_key_of_a_case_changes_the_network_or_is_told(study):
    def built(change):
        found = inputs(h2.build_case(study, SMALL[study] | change))
        return found | {
            "meta": {key: own for key, own in found["meta"].items() if key not in ("case", "inputs")}
        }

    def is_lost(key, value):
        found = []
        words = told(lambda: found.append(built({key: another(value)})))
        return found == [usual] and f"{key}: has no effect" not in words

    usual, content = built({}), case_file.load_case(study, SMALL[study], None).content
    lost = [key for key, value in leaves(content) if is_lost(key, value)]
    assert not lost, str(lost)


@pytest.mark.parametrize(
    ("study", "settings", "words"),
    [
        ("longdong", {"case": 1, "hydrogen.tank.lifetime": 9}, "hydrogen.tank.lifetime: has no effect"),
        (
            "tieline",
            {"weather.wind_hours": 900},
            "weather.wind_hours: has no effect, since profiles are given",
        ),
        ("ieee118", {"cofiring": False, "fuels.max_share": 0.1}, "fuels.max_share: has no effect"),
    ],
)
def test_a_key_that_a_switch_leaves_without_effect_is_told(study, settings, words, tmp_path):
    times = pd.date_range("2021", periods=48, freq="h", name="time")
    pd.DataFrame({"wind": 0.4, "solar": 0.2, "load": 0.5}, times).to_csv(tmp_path / "site.csv")
    profiles = tmp_path / "site.csv" if study == "tieline" else None
    assert words in told(h2.build_case, study, SMALL[study] | settings, profiles=profiles)


def test_a_dumped_fuel_earns_no_credit():
    n = network(100.0)
    n.add("Carrier", ["gas", "flare"], co2_emissions=[0.2, 0])
    n.add("Bus", "gas", carrier="gas")
    supply(n, "well", 1, bus="gas", carrier="gas")
    supply(n, "flare", 0, bus="gas", carrier="flare", sign=-1)
    n.add("Link", "turbine", bus0="gas", bus1="grid", p_nom=500, efficiency=0.5)
    supply(n, "clean", 50)
    h2.add_carbon_cap(n, 0)
    assert solve(n) == near(100 * 50)
    n.c.generators.static.loc["flare", "p_min_pu"] = 0.01
    n.remove("GlobalConstraint", n.c.global_constraints.static.index)
    solve(n)
    assert h2.emissions(n).tolist() == near([0.2 * (200 + 10)])


@pytest.mark.parametrize("sign", ["carrier", "grid connection", None])
def test_a_works_own_emissions_add_to_those_of_its_power_or_the_doubt_is_told(sign):
    n = network()
    n.remove("Load", "demand")
    n.c.buses.static["carrier"] = "electricity" if sign == "carrier" else "AC"
    if sign == "grid connection":
        h2.add_grid_connection(n, "mains", "grid", price=10, emissions=1)
    else:
        supply(n, "coal", 10, carrier="coal")
    n.add("Carrier", "anode", co2_emissions=0.1)
    n.add("Bus", "metal", carrier="metal")
    n.add("Load", "metal", bus="metal", p_set=10)
    n.add("Link", "smelter", bus0="grid", bus1="metal", carrier="anode", efficiency=0.5, p_nom=100)
    assert ("give it the carrier 'electricity'" in told(solve, n)) == (sign is None)
    assert h2.emissions(n).tolist() == near([20 * 0.1 + 20 * bool(sign)])


def test_fuel_that_is_shed_does_not_emit():
    n = network()
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("Bus", "gas", carrier="gas")
    n.add("Load", "homes", bus="gas", p_set=100)
    supply(n, "well", 30, 60, bus="gas")
    h2.add_load_shedding(n, 1000)
    solve(n)
    assert h2.emissions(n).tolist() == near([0.2 * 60])


def test_a_pathway_keeps_a_rows_least_size_from_its_build_year():
    n = network(100.0, periods=[2030, 2040])
    supply(n, price=50)
    for name, size in (("new", 0), ("planned", 10)):
        supply(n, name, 0, size, p_nom_min=40, p_nom_extendable=True, build_year=2040, lifetime=30)
        h2.add_pathway(n, name, cost=1e6)
    solve(n)
    assert sizes(n, "new") + sizes(n, "planned") == near([0, 40, 0, 40])


def test_a_transition_without_a_held_set_point_is_told():
    n = network()
    h2.add_hydrogen(n, "H2", "grid")
    assert "no effect" in told(h2.add_ammonia, n, "NH3", "grid", "H2", synthesis={"transition_hours": 5})
