"""Read a run's network, and write its files so that a reader never sees half of one."""

from __future__ import annotations

import json
import os
import tempfile
from pathlib import Path
from typing import Any

from pypsa import Network

from pypsa_h2nh3.errors import InputError

PLAN, SUMMARY, PREVIOUS = "plan.nc", "summary.json", "plan.previous.nc"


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
    """Without a plan, an earlier run's plan is set aside as `plan.previous.nc`."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as name:
        scratch = Path(name)
        (scratch / SUMMARY).write_text(
            json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8"
        )
        if summary["has_plan"]:
            n.export_to_netcdf(scratch / PLAN, compression={"zlib": True, "complevel": 1})
            _publish(scratch / PLAN, folder / PLAN)
        elif (folder / PLAN).exists():
            (folder / PLAN).replace(folder / PREVIOUS)
        _publish(scratch / SUMMARY, folder / SUMMARY)


def _publish(source: Path, target: Path) -> None:
    with source.open("rb+") as file:
        os.fsync(file.fileno())
    source.replace(target)
