"""Tables of nodes, moment matching, and what a tree refuses."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from toy import inputs, network, supply

import pypsa_h2nh3 as h2
from pypsa_h2nh3.network.horizon import Horizon

ROOT, UP, DOWN = {"node": "r"}, {"node": "up", "parent": "r"}, {"node": "down", "parent": "r"}


def plain():
    n = network([10.0, 20.0], periods=[2030, 2040])
    supply(n, "coal", 10, carrier="coal")
    supply(n, "lignite", 5, carrier="coal")
    h2.add_carbon_cap(n, {2040: 5})
    return n


@pytest.fixture(scope="module")
def n():
    return plain()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_csv_file_in_any_order(n, encoding, tmp_path):
    before, file = inputs(n), tmp_path / "nodes.csv"
    file.write_text(
        "node,parent,probability,Load.p_set factor,Carrier:coal.marginal_cost,"
        "Generator:coal.marginal_cost factor\n"
        "NA,1,0.4,2,,\n1,,,,,\n3,1,0.6,,7,3\n",
        encoding,
    )
    tree = h2.build_tree(n, file)
    assert Horizon.of(tree).nodes == ["1", "NA", "3"]
    assert tree.investment_period_weightings["objective"].tolist() == [10, 4, 6]
    assert tree.loads_t.p_set["demand"].tolist() == [10, 20, 20, 40, 10, 20]
    assert tree.generators_t.marginal_cost.iloc[-1].to_dict() == {"coal": 21, "lignite": 7}
    assert inputs(n) == before


def test_a_node_may_have_a_series_of_its_own(n):
    tree = h2.build_tree(n, [ROOT, UP | {"demand.p_set": [1, 2]}, DOWN])
    assert h2.tree_path(tree, "up").loads_t.p_set["demand"].tolist() == [10, 20, 1, 2]
    with pytest.raises(h2.InputError, match="no path of the tree ends in 'r'"):
        h2.tree_path(tree, "r")
    with pytest.raises(h2.InputError, match=r"before calling h2\.build_tree"):
        h2.add_carbon_budget(tree, 5)
    with pytest.raises(h2.InputError, match=r"before calling h2\.build_tree"):
        h2.add_battery(tree, "battery", "grid")
    with pytest.raises(h2.InputError, match="needs all its snapshots"):
        h2.optimize(tree, snapshots=tree.snapshots[:2])


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        (7, "must be a dictionary for each node"),
        ("absent.csv", "absent.csv: cannot be read"),
        ([ROOT, UP, UP], "'up' is taken"),
        ([ROOT, {"node": "x"}], "exactly one node"),
        ([ROOT, UP | {"parent": "rr"}], "no node 'rr'. Did you mean 'r'"),
        ([ROOT, UP, {"node": "x", "parent": "x"}], "circle"),
        ([ROOT], "every path must reach the last period, 2040"),
        ([ROOT, UP, {"node": "x", "parent": "up"}], "is in the network's last period"),
        ([ROOT, UP | {"period": 2035}], "makes it 2040"),
        ([ROOT, UP | {"probability": 0.5}, DOWN | {"probability": 0.4}], "add up to 0.9"),
        ([ROOT, UP | {"probability": 1}, DOWN | {"probability": 0}], "'down': probability: must be above 0"),
        ([{"node": i} for i in range(2001)], "at most 2,000"),
        ([ROOT, UP | {"demand": 1}], "column 'demand': must be"),
        ([ROOT, UP | {"demnd.p_set": 1}], "Did you mean 'demand'"),
        ([ROOT, UP | {"lignite.p_nom": 1}], "'p_nom' cannot differ by node"),
        ([ROOT, UP | {"coal.marginal_cost": 1}], "Write 'Generator:coal' or 'Carrier:coal'"),
        ([ROOT, UP | {"demand.p_set": "much"}], "node 'up': must be a finite number"),
        ([ROOT, UP | {"demand.p_set": [1, 2, 3]}], "has 3 values"),
        ([ROOT | {"carbon cap.constant": 1}, UP], "no value in that node's period"),
    ],
)
def test_bad_nodes(n, nodes, message):
    with pytest.raises(h2.InputError, match=message):
        h2.build_tree(n, nodes)


def test_what_joins_one_period_to_the_next_is_refused():
    n = plain()
    n.add("Store", "tank", bus="grid", e_nom=1)
    with pytest.raises(h2.InputError, match="Store 'tank': carries its level"):
        h2.build_tree(n, [ROOT, UP])
    n.remove("Store", "tank")
    n.generators.loc["coal", "e_sum_max"] = 5.0
    with pytest.raises(h2.InputError, match="e_sum_max: joins different branches"):
        h2.optimize(h2.build_tree(n, [ROOT, UP, DOWN]))


def test_a_row_on_one_size_for_all_nodes_is_refused():
    def limit(n, snapshots):
        n.model.add_constraints(n.model["Generator-p_nom"].sum() <= 5, name="my limit")

    n = plain()
    supply(n, "new", p_nom_extendable=True, capital_cost=1)
    with pytest.raises(h2.InputError, match="my limit: needs one size"):
        h2.optimize(h2.build_tree(n, [ROOT, UP, DOWN]), extra_functionality=limit)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(0.01, 0.15), st.floats(0.01, 0.15), st.floats(-0.8, 0.8), st.integers(3, 4))
def test_children_have_the_moments_of_the_lognormal(first, second, rho, branches):
    nodes = h2.brownian_tree(
        [2030, 2035, 2040], {"x": first, "y": second}, correlation=rho, drift={"y": 0.02}, branches=branches
    ).set_index("node")
    assert len(nodes) == 1 + branches + branches**2
    children, columns = nodes[nodes["parent"] == "b"], ["x factor", "y factor"]
    chance, values = children["probability"].to_numpy(), children[columns].to_numpy()
    mean = nodes.loc["b", columns].to_numpy(float) * [1, np.exp(0.1)]
    logs = 5 * np.array([[first**2, rho * first * second], [rho * first * second, second**2]])
    covariance, w = np.outer(mean, mean) * (np.exp(logs) - 1), np.exp(logs.diagonal())
    assert chance @ values == pytest.approx(mean)
    assert np.cov(values.T, aweights=chance, ddof=0) == pytest.approx(covariance, rel=1e-6, abs=1e-10)
    skewness = chance @ (values - mean) ** 3 / covariance.diagonal() ** 1.5
    assert skewness == pytest.approx((w + 2) * np.sqrt(w - 1), abs=1e-2)


def test_a_brownian_table_builds_a_tree(n):
    nodes = h2.brownian_tree(n.periods, {"Load.p_set": 0.05}, branches=2)
    load = h2.build_tree(n, nodes).loads_t.p_set["demand"].unstack()[0]
    assert load.tolist() == pytest.approx((10 * nodes["Load.p_set factor"]).tolist())
    pd.testing.assert_frame_equal(nodes, h2.brownian_tree(n.periods, {"Load.p_set": 0.05}, branches=2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"branches": 2}, "branches: must be from 3"),
        ({"correlation": 1}, "correlation"),
        ({"drift": {"z": 0.1}}, "drift"),
        ({"volatility": {"x": 5}}, "0.05 is 5 %"),
        ({"periods": range(2030, 2038)}, "3,280 nodes"),
    ],
)
def test_bad_processes(options, message):
    with pytest.raises(h2.InputError, match=message):
        h2.brownian_tree(**{"periods": [2030, 2040], "volatility": {"x": 0.1, "y": 0.1}, **options})
