"""Run notebooks and store their results, with each plot as a picture that a code host can show.

python notebooks/execute.py [NOTEBOOK ...]

It needs the extra `test`, and Chromium on the PATH.
"""

import base64
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from playwright.sync_api import sync_playwright
from plotly.offline import get_plotlyjs

PLOTLY = "application/vnd.plotly.v1+json"
DRAW = "async figure => void await Plotly.newPlot('plot', figure.data, figure.layout, {staticPlot: true})"


def execute(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": folder}}).execute()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        page.set_content('<!doctype html><div id="plot" style="width: 900px"></div>')
        page.add_script_tag(content=get_plotlyjs())
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]  # progress
            for output in cell.outputs:
                if figure := output.get("data", {}).get(PLOTLY):
                    page.evaluate(DRAW, figure)
                    output.data = {"image/png": base64.b64encode(page.locator("#plot").screenshot()).decode()}
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        execute(Path(name))
