"""Constructs that fail on a Python which the suite may not run on."""

import ast
from pathlib import Path


def test_no_loop_runs_over_locals():
    """A debugger refreshes `locals()` at each step, which from Python 3.12 adds a comprehension's names."""
    paths = list((Path(__file__).parents[1] / "pypsa_h2nh3").rglob("*.py"))
    loops = [
        f"{path.name}:{node.iter.lineno}"
        for path in paths
        if "locals()" in (source := path.read_text("utf-8"))
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.comprehension | ast.For) and ast.unparse(node.iter).startswith("locals()")
    ]
    assert paths
    assert loops == []
