"""Read a run's network, and write its files so that a reader never sees half of one."""

from __future__ import annotations

import json
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import tables

PLAN, SUMMARY, PREVIOUS = "plan.nc", "summary.json", "plan.previous.nc"
PAGE, WORKBOOK, IAMC = "report.html", "results.xlsx", "iamc.csv"


def read_network(path: Path) -> Network:
    """A network from this machine. An absolute path keeps PyPSA from taking the name for an address."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file.")
    try:
        n = Network(path.resolve())
    except Exception as error:  # the readers of netCDF, HDF5, Excel and CSV each have errors of their own
        raise InputError(f"{path}: is not a network that PyPSA can read: {error}") from None
    if n.c.buses.static.empty:
        raise InputError(f"{path}: holds no buses, so it is not a PyPSA network.")
    return n


def check_folder(folder: Path) -> None:
    """Fail before the solve, not after it, where the results cannot be written. Nothing is left behind."""
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder}: results cannot be written there: {error.strerror}.") from None
    for name in (PLAN, SUMMARY):
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: is a folder, so the result cannot be written.")


def write(folder: Path, n: Network, summary: dict[str, Any]) -> None:
    """Write the plan and its summary. An earlier run's reports go first, so that none outlives its plan.

    Without a plan, an earlier run's plan is set aside as `plan.previous.nc`.
    """
    if summary["has_plan"]:
        with replacing(folder / PLAN) as scratch:
            untyped = n.c.line_types.static.empty  # PyPSA fails to leave out types that are not there
            n.export_to_netcdf(
                scratch, export_standard_types=untyped, compression={"zlib": True, "complevel": 1}
            )
            if n.has_scenarios:
                _fill_scenarios(scratch, n)
            _remove_reports(folder)
    else:
        _remove_reports(folder)
        if (folder / PLAN).exists():
            (folder / PLAN).replace(folder / PREVIOUS)
    with replacing(folder / SUMMARY) as scratch:
        scratch.write_text(json.dumps(plain(summary), indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _fill_scenarios(path: Path, n: Network) -> None:
    """PyPSA writes NaN for a scenario in which a series is absent, or its default throughout."""
    with netCDF4.Dataset(path, "r+") as file:
        file.set_auto_mask(False)
        for component in n.all_components:
            for attr in n.c[component].dynamic:
                stored = file.variables.get(f"{n.c[component].list_name}_t_{attr}")
                if stored is None or stored.ndim != 3 or not np.isnan(stored[0]).any():
                    continue
                scenarios, names = (list(file[dimension][:]) for dimension in stored.dimensions[1:])
                order = [list(map(str, n.scenarios)).index(str(scenario)) for scenario in scenarios]
                stored[:] = tables.series(n, component, attr, names)[order].transpose(1, 0, 2)


def _remove_reports(folder: Path) -> None:
    for name in (SUMMARY, PAGE, WORKBOOK, IAMC):
        if not (folder / name).is_dir():
            (folder / name).unlink(missing_ok=True)


def plain(value: Any) -> Any:
    """What JSON can hold: text keys, Python's own numbers, and `None` for one that is not finite."""
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `target` only once the block has ended well."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".writing-") as name:
        scratch = Path(name) / target.name
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
