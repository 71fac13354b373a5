"""Whole units and reinforced lines on an ordinary network, which share the tree's linking model."""

import pytest
from toy import flow, near, network, sizes, solve, supply

import pypsa_h2nh3 as h2


def study():
    n = network(periods=[2030, 2040])
    supply(n, "cheap", 1)
    for bus, load in (("far", [10, 50]), ("new", [10, 50]), ("old", [100, 30])):
        n.add("Bus", bus)
        n.add("Load", bus, bus=bus, p_set=load)
        supply(n, f"{bus} backup", 100, bus=bus)
    n.add("Line", "tie", bus0="grid", bus1="far", x=0.1, s_nom=15, s_nom_mod=20)
    h2.add_pathway(n, "tie", cost=100, lifetime=20)
    supply(n, "new", size=0, bus="new", p_nom_mod=40)
    h2.add_pathway(n, "new", cost=600, lifetime=20)
    supply(n, "old", size=100, bus="old", p_nom_mod=25, fom_cost=10)
    return n


@pytest.fixture(scope="module")
def n():
    n = study()
    h2.add_pathway(n, "old", retirement_cost=0)
    solve(n)
    return n


def test_a_line_gains_whole_circuits_and_stays_one_line(n):
    assert sizes(n, "tie") == near([15, 55])
    assert flow(n, "Line", "p0", "tie") == near([10, 50])


def test_a_unit_is_built_where_its_output_repays_it(n):
    # 40 MW cost 1,200 a year. 10 MW of load would save only 1,000.
    assert sizes(n, "new") == near([0, 40])


def test_whole_units_retire(n):
    assert sizes(n, "old") == near([100, 50])
    assert n.objective == near(10 * (60 + 40 * 5 + 2 * 1000 + 1200 + 150 * 10))


def test_pypsa_alone_would_take_the_vintages_for_parallel_lines():
    with pytest.raises(h2.InputError, match="Line 'tie' is reinforced by stage"):
        solve(study(), "pypsa")
