from importlib import import_module

import numpy as np
import pytest
from pypower.api import ext2int, makePTDF
from scipy.spatial.distance import pdist

from pypsa_h2nh3.cases.pypower_grid import pypower_grid


@pytest.mark.parametrize(("buses", "lines", "units"), [(39, 46, 10), (118, 186, 54), (300, 411, 69)])
def test_the_grid_carries_power_as_in_pypower(buses, lines, units):
    n = pypower_grid(buses)
    assert (len(n.buses), len(n.lines), len(n.generators)) == (buses, lines, units)
    assert pdist(n.buses[["x", "y"]]).min() > 1e-3

    case = ext2int(getattr(import_module(f"pypower.case{buses}"), f"case{buses}")())
    expected = makePTDF(case["baseMVA"], case["bus"], case["branch"])
    n.calculate_dependent_values()
    ends = np.equal.outer(n.lines.bus0.to_numpy(), n.buses.index.to_numpy()) * 1.0
    ends -= np.equal.outer(n.lines.bus1.to_numpy(), n.buses.index.to_numpy())
    flows = (ends / n.lines.x_pu_eff.to_numpy()[:, None])[:, free := (n.buses.control != "Slack").to_numpy()]
    assert flows @ np.linalg.inv(ends[:, free].T @ flows) == pytest.approx(expected[:, free], abs=1e-8)
