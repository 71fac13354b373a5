"""The examples in the manual and the notebooks run."""

import re
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient
from toy import ROOT


@pytest.mark.parametrize("page", ["plants", "pathways"])
def test_a_pages_example_finds_a_plan(page):
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text("utf-8"), re.DOTALL
    )
    names = {}
    exec(example, names)
    assert names["n"].meta["h2nh3"]["result"]["status"] == "optimal"


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_a_notebook_runs(path, tmp_path):
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert "'optimal'" in str([cell.get("outputs") for cell in notebook.cells])


def test_the_table_of_cases_prints():
    command = [sys.executable, ROOT / "workflows" / "longdong_cases.py", "--hours", "24"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert re.search(r"LCOE, RMB/kWh( +0\.\d{4}){4}", run.stdout), run.stderr


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
