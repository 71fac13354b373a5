"""Record a plan's provenance: its input files, solve options and package versions."""

from __future__ import annotations

import functools
import hashlib
import math
import os
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pypsa import Network

from pypsa_h2nh3.network import meta

UNUSED = "not used, since "  # opens the source of a case's value that has no effect
_PACKAGES = ("pypsa-h2nh3", "pypsa", "linopy", "highspy", "piqp", "dask", "numpy", "scipy", "pandas")


@functools.cache
def versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES} | {"python": platform.python_version()}


def of_solve(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the versions and options to store with a result."""

    def short(value: Any) -> Any:
        simple = isinstance(value, bool | int | str) or (isinstance(value, float) and math.isfinite(value))
        return value if simple else str(value)[:200]

    given = {
        key: short(value) for key, value in options.items() if value is not None and short(value) != "{}"
    }
    return {"versions": dict(versions()), "options": given}


def record_file(n: Network, role: str, path: str | os.PathLike[str]) -> None:
    """Note a file's name and SHA-256. Its folder is left out, since a plan is passed on to others."""
    path, digest = Path(path), hashlib.sha256()
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:  # PyPSA reads folders of CSV files
        if file.is_file():
            with file.open("rb") as stream:
                hashlib.file_digest(stream, lambda: digest)
    inputs = meta.read(n, "inputs")
    files = inputs.get("files", {}) | {role: {"name": path.name, "sha256": digest.hexdigest()}}
    meta.write(n, "inputs", inputs | {"files": files})
