"""What a release stored must open in every later one. Add a folder for each new format; never rewrite one."""

from pathlib import Path

import pypsa
import pytest
from toy import near, solve

import pypsa_h2nh3 as h2

FOLDERS = sorted((Path(__file__).parent / "stored").iterdir())


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_plan_and_its_case_file_still_give_its_cost(folder):
    n = pypsa.Network(folder / "plan.nc")
    stored = n.objective
    assert h2.costs(n).drop(columns="other").sum().sum() == near(stored)
    assert solve(n) == near(stored)
    assert solve(h2.build_case(folder / "case.yaml")) == near(stored)
