"""The architecture page's feature takes one new file and one line."""

import json
import re
import shutil
import subprocess
import sys

import pytest
from toy import ROOT, near

USE = """
import json, toy, pypsa_h2nh3 as h2
n = toy.network([100.0, 60.0], periods=[2030, 2040], weights=[8, 5])
toy.supply(n, "gas", 10, 100)
h2.add_overload_cost(n, "gas", above="80 %", price="0.005 EUR/kWh")
costs = [toy.solve(n, method) for method in ("pypsa", "dantzig-wolfe", "direct")]
h2.write_report(n, "report.html")
from pypsa_h2nh3.reports import report_data, section
(table,) = next(s for s in section.of_features() if s.title == "Overload").tables
print(json.dumps({
    "costs": costs,
    "booked": h2.costs(n)["overload"].sum(),
    "verified": h2.verify(n).ok,
    "table": table.make(report_data.ReportData(n)).to_dict("records"),
}))
"""


@pytest.mark.thorough
def test_the_worked_example_joins_the_model_the_costs_and_the_report(tmp_path):
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    module, line = re.findall(r"^```py\n(.*?)^```", page, re.S | re.M)
    package = shutil.copytree(ROOT / "pypsa_h2nh3", tmp_path / "pypsa_h2nh3")
    shutil.copy(ROOT / "tests/toy.py", tmp_path)
    (package / "features/overload.py").write_text(module, "utf-8")
    with (package / "__init__.pyi").open("a") as listing:
        listing.write(line)
    run = subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout.splitlines()[-1])
    # Each year, 160 MWh at 10, of which 20 cost 5 more.
    assert found["costs"] == near([13 * 1700] * 3)
    assert found["booked"] == near(13 * 100)
    assert found["verified"]
    assert found["table"] == [{"name": "gas", "2030": near(20), "2040": near(20), "unit": "MWh in 2 h"}]
    assert "Output above the usual range." in (tmp_path / "report.html").read_text("utf-8")
