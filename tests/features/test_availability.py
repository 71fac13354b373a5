"""Unplanned outages and turnarounds."""

import numpy as np
import pandas as pd
import pypsa
import pytest
import toy
from hypothesis import given, settings
from hypothesis import strategies as st
from toy import FREE, YEARLY, near

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases.site import spread_days

pytestmark = pytest.mark.thorough

DAYS = pd.date_range("2030-01-01", periods=365)
HOURS = pd.date_range("2030-01-01", periods=8760, freq="h")
STOP = {"turnaround": "73 d", "start": "1 Jun"}  # a fifth of the year, to 12 August
QUIET = pytest.mark.filterwarnings("error::pypsa_h2nh3.ModelWarning")


def year(times=DAYS, step=24.0, load=0.0):
    n = toy.network(load)
    n.set_snapshots(times)
    n.snapshot_weightings.loc[:, :] = 8760 / len(times)
    n.snapshot_weightings["stores"] = step
    toy.supply(n)
    return n


def synthesis(n, name, **options):
    """Makes 1 MW of ammonia on average, and pays 1 for each MW of size."""
    h2.add_hydrogen(n, f"{name} H2", "grid", electrolyser=FREE, tank=False, fuel_cell=False)
    options = {"cost": 1, "hydrogen_use": 1, "unit": "MW", **YEARLY, "marginal_cost": 0, **options}
    h2.add_ammonia(n, name, "grid", f"{name} H2", synthesis=options, tank=False)
    h2.add_offtake(n, name, name, 8760)
    return f"{name} synthesis"


def limits(n, name, component="Link"):
    return [n.get_switchable_as_dense(component, attr)[name] for attr in ("p_min_pu", "p_max_pu")]


@QUIET
def test_a_plant_is_sized_for_the_time_that_is_left(tmp_path):
    n = year()
    slow = {"ramp_up": "0.1 %/h", "ramp_down": "0.1 %/h"}
    h2.add_availability(n, synthesis(n, "outages"), "80 %")
    h2.add_availability(n, synthesis(n, "both"), 0.5, **STOP)
    h2.add_availability(n, synthesis(n, "rare"), turnaround="146 d", start="12-01", every="2 years")
    h2.add_availability(n, synthesis(n, "ramps", **slow), **STOP)
    h2.add_availability(n, synthesis(n, "floorless", min_load=0, **slow), **STOP)
    h2.add_availability(n, synthesis(n, "held", hold_hours=240, transition_hours=48, **slow), **STOP)
    name = synthesis(n, "pypsa")
    n.links.loc[name, ["ramp_limit_up", "ramp_limit_down"]] = 0.01
    h2.add_availability(n, name, **STOP)
    h2.add_commitment(n, synthesis(n, "units"), unit_size="1 MW", relaxed=True)
    h2.add_availability(n, "units synthesis", **STOP)
    n.export_to_netcdf(tmp_path / "n.nc", export_standard_types=True)
    toy.solve(n := pypsa.Network(tmp_path / "n.nc"), solver="highs")
    sizes = h2.capacities(n)[0].droplevel("component").filter(like="synthesis")
    assert sizes.tolist() == near([1.25, 2.5, *[1.25] * 6])
    off = n.links_t.p0.index[n.links_t.p0["held synthesis"] < 1e-6]
    assert off.equals(pd.date_range("2030-06-01", "2030-08-12"))
    assert n.links_t.p0.loc["2030-02-11":"2030-02-12", "rare synthesis"].tolist() == near([0, 1.25])


@pytest.mark.parametrize(("least", "expected"), [(0.3, 0.3), (1.0, 0.9), (-1.0, -0.9)])
def test_outages_leave_the_minimum_load_where_it_fits(least, expected):
    n = year()
    toy.supply(n, "plant", p_min_pu=least)
    h2.add_availability(n, "plant", "90 %")
    assert n.generators.loc["plant", ["p_min_pu", "p_max_pu"]].tolist() == near([expected, 0.9])
    assert n.generators_t.p_max_pu.empty


@QUIET
def test_unavailable_wind_is_not_curtailed_in_any_vintage_or_scenario():
    n = year(DAYS[::73], 73 * 24.0, load=1000.0)
    n.loads["p_set"], n.generators["marginal_cost"] = 1000.0, 1.0
    toy.supply(n, "wind", size=0, p_max_pu=[0.5] * 5)
    toy.supply(n, "nuclear", price=2)
    h2.set_stages(n, [2030, 2031], end=2032)
    n.set_scenarios({"calm": 0.5, "windy": 0.5})
    n.generators_t.p_max_pu["windy", "wind"] = 1.0
    h2.add_pathway(n, "wind", cost=1, capacity=10, **YEARLY)
    h2.add_availability(n, "wind", "90 %", turnaround="73 d", start="Feb 1")
    with pytest.warns(h2.ModelWarning, match="'nuclear'.* for wind or solar"):
        h2.add_availability(n, "nuclear", **STOP)
    toy.solve(n, "pypsa")
    assert n.generators_t.p.filter(like="wind 20").sum().sum() / 10 / 2 == near(10 * 0.75 * 0.9 * 0.8)
    assert h2.curtailment(n) == near(0)


@settings(max_examples=8)
@given(
    st.sampled_from([(1, 8760), (1, 240), (1, 24), (3, 8760), (168, 8760)]),
    st.sampled_from([2030, 2032]),
    st.sampled_from(DAYS.strftime("%m-%d").tolist()),
    st.integers(1, 8000),
)
@pytest.mark.filterwarnings("ignore:.*a sample of the year")
def test_any_snapshots_lose_the_right_share_of_the_year(layout, first, start, hours):
    step, kept = layout
    whole = pd.date_range(str(first), str(first + 1), freq=f"{step}h", inclusive="left")
    times = spread_days(whole.to_frame(), kept).index
    toy.supply(n := year(times, float(step)), "coal", carrier="coal", p_min_pu=0.5)
    h2.add_availability(n, "coal", turnaround=f"{hours} h", start=start)
    least, most = limits(n, "coal", "Generator")
    assert 1 - most.mean() == near(hours / (8784 if "02-29" in times.strftime("%m-%d") else 8760), 1e-8)
    assert most.between(0, 1).all()
    assert least.tolist() == near((most / 2).tolist())
    if layout == (1, 8760):
        assert most[most.shift(1, fill_value=most.iloc[-1]) > most].index == [
            pd.Timestamp(f"{first}-{start}")
        ]


def test_sampled_days_are_derated_whole_and_the_user_is_told():
    n = year(spread_days(HOURS.to_frame(), 120).index, 1.0)
    with pytest.warns(h2.ModelWarning, match="storage is not sized for the real stop"):
        h2.add_availability(n, name := synthesis(n, "NH3"), turnaround="36.5 d", start="1 June")
    assert limits(n, name)[1].tolist() == near([1] * 48 + [0.5] * 24 + [1] * 48)


@QUIET
def test_typical_days_keep_a_turnaround_or_say_so():
    n = year()
    h2.add_availability(n, synthesis(n, "NH3", hold_hours=48), **STOP)
    toy.solve(kept := h2.typical_periods(n, 2).network)
    assert toy.sizes(kept, "NH3 synthesis") == near([1.25])
    with pytest.raises(h2.InputError, match="Add it before them"):
        h2.add_availability(kept, "power", **STOP)
    with pytest.warns(h2.ModelWarning, match="takes 0.0 days a year here, not 73.0"):
        toy.solve(h2.typical_periods(n, 1).network)


def test_commitment_after_a_turnaround_is_told():
    n = year(DAYS[::73], 73 * 24.0)
    h2.add_availability(n, name := synthesis(n, "NH3"), turnaround="73 d", start="01-01")
    h2.add_commitment(n, name, unit_size="1 MW", min_load=0.3, relaxed=True)
    with pytest.warns(h2.ModelWarning, match="Call add_availability after add_commitment"):
        toy.solve(n)


@pytest.fixture(scope="module")
def unsolved():
    n = year()
    h2.add_availability(n, synthesis(n, "NH3"), 0.9)
    toy.supply(n, "unit")
    h2.add_commitment(n, "unit", min_load=1)
    return n


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give `share`, `turnaround` or both"),
        ({"share": 97}, "share: .* write '97 %'"),
        ({"share": 0.9, "start": "1 Jun"}, "start: needs a `turnaround`"),
        ({"share": 0.9, "turnaround": "21 d"}, "start: is needed"),
        (STOP | {"turnaround": 21}, "turnaround: 21 needs a unit"),
        (STOP | {"turnaround": "53 weeks"}, "leaves no time to run"),
        (STOP | {"every": 0.5}, "every: must be at least 1"),
        *[(STOP | {"start": day}, "start: .* month first") for day in ("6/1", "1-6", "02-29", "2030-06-01")],
        (STOP | {"name": "NH3 synthesis"}, "has its availability already"),
        (STOP | {"name": "NH3"}, "it has no size"),
        ({"name": "unit", "share": 0.9}, "could never run"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(unsolved, options, message):
    before = unsolved.generators.to_csv(), len(unsolved.generators_t.p_max_pu.columns)
    with pytest.raises(h2.InputError, match=message):
        h2.add_availability(unsolved, **{"name": "power", **options})
    assert (unsolved.generators.to_csv(), len(unsolved.generators_t.p_max_pu.columns)) == before


def test_a_turnaround_needs_dates():
    toy.supply(n := toy.network(np.zeros(2).tolist()))
    with pytest.raises(h2.InputError, match="must be dates"):
        h2.add_availability(n, "power", **STOP)
