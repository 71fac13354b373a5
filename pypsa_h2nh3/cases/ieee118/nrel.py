"""Read the tables of the NREL-118 system from a folder."""

from __future__ import annotations

import gzip
import io
import os
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from pypsa_h2nh3.cases.ieee118.system import REGIONS, System, grid
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.text import decode

CLUSTERS = 46
# The start of a generator's name. As in the paper, steam turbines burn coal, and Hydro and Geo are left out.
_KINDS = {"ST": "coal", "CC": "ccgt", "CT": "ocgt", "ICE": "ocgt", "Biomass": "biomass"}
_KINDS |= {"Solar": "solar", "Wind": "wind", "Hydro": "", "Geo": ""}
_BASE_MVA = 100.0


def read_nrel(path: Any) -> System:
    if not isinstance(path, str | os.PathLike) or not (folder := Path(path)).is_dir():
        raise InputError(f"{str(path)!r} is not a folder.")
    buses, _ = grid()
    shares = _read(folder, "partfact.csv", ["Bus Name", "Region"], ["Load Participation Factor"])
    shares.index = _bus(shares, "Bus Name", buses.index)
    if len(shares) != len(buses) or not shares.index.is_unique or {*shares["Region"]} != {*REGIONS}:
        raise InputError(f"partfact.csv: must give each of the 118 buses one of {', '.join(REGIONS)}.")
    buses = buses.assign(region=shares["Region"], load=shares["Load Participation Factor"])
    buses["load"] /= buses.groupby("region")["load"].transform("sum")

    numbers = ["Max Flow (MW)", "Reactance (p.u.)", "Resistance (p.u.)"]
    table = _read(folder, "Lines.csv", ["Bus from", "Bus to"], numbers)
    lines = pd.DataFrame(
        {"bus0": _bus(table, "Bus from", buses.index), "bus1": _bus(table, "Bus to", buses.index)}
    )
    ohms = lines["bus0"].map(buses["v_nom"]) ** 2 / _BASE_MVA
    rating, reactance, resistance = (table[key] for key in numbers)
    lines = lines.assign(rating=rating, x=reactance * ohms, r=resistance.clip(lower=1e-6) * ohms)

    table = _read(folder, "Generators.csv", ["Generator Name", "bus of connection"], ["Max Capacity (MW)"])
    kind = table["Generator Name"].str.split().str[0].map(_KINDS)
    if kind.isna().any():
        name = table["Generator Name"][kind.isna()].iloc[0]
        raise InputError(f"Generators.csv: the name {name!r} starts with none of {', '.join(_KINDS)}.")
    plants = pd.DataFrame(
        {"technology": kind, "bus": _bus(table, "bus of connection", buses.index), "units": 1}
    )
    plants = plants.assign(capacity=table["Max Capacity (MW)"]).set_axis(table["Generator Name"])
    plants = plants[(plants["technology"] != "") & (plants["capacity"] > 0)]
    series = _series(folder, plants.assign(region=plants["bus"].map(buses["region"])))
    lines.index = [f"L{number}" for number in range(1, len(lines) + 1)]
    return System(buses, lines, _clustered(plants, buses, lines), series)


def _read(folder: Path, name: str, texts: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    """Read columns of a CSV file, which may be gzipped. The `numbers` must not be negative."""
    path = next((path for path in (folder / name, folder / f"{name}.gz") if path.is_file()), None)
    if path is None:
        raise InputError(f"{folder} has no {name}.")
    try:
        data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        table = pd.read_csv(io.StringIO(decode(data)[0], newline=None)).rename(columns=str.strip)
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise InputError(f"{path.name}: cannot be read: {error}") from None
    for column in (*texts, *numbers):
        if column not in table:
            raise InputError(f"{path.name}: has no column {column!r}.")
    found = table[list(numbers)].apply(pd.to_numeric, errors="coerce").astype(float)
    for row, column in zip(*np.nonzero(~(np.isfinite(found) & (found >= 0)).to_numpy()), strict=True):
        raise InputError(f"{path.name}, line {row + 2}: {numbers[column]!r} must be a number, 0 or more.")
    table = pd.concat([table[list(texts)].astype(str), found], axis=1)
    table.attrs["file"] = path.name
    return table


def _bus(table: pd.DataFrame, column: str, known: pd.Index) -> pd.Series:
    """Convert bus names such as `bus012` to `12`, and check that they exist."""
    names = table[column].str.replace(r"^\D*0*", "", regex=True)
    for row in np.flatnonzero(~names.isin(known)):
        raise InputError(
            f"{table.attrs['file']}, line {row + 2}: {table[column][row]!r} is no bus from 1 to 118."
        )
    return names


def _series(folder: Path, plants: pd.DataFrame) -> pd.DataFrame:
    """Read regional load and capacity factors. A region without wind or solar takes the system's factor."""
    load = _read(folder, "load-da.csv", ["time"], REGIONS)
    time = pd.to_datetime(load["time"], errors="coerce")
    if time.isna().any() or len(time) not in (8760, 8784):
        raise InputError("load-da.csv: must hold one year of hourly values, with dates under 'time'.")
    series = {f"load {region}": load[region] for region in REGIONS}
    for kind in ("wind", "solar"):
        fleet = plants[plants["technology"] == kind]
        output = _read(folder, f"{kind}-da.csv", ["time"], list(fleet.index))
        if fleet.empty or not output["time"].equals(load["time"]):
            raise InputError(f"{kind}-da.csv: must have some plants, and the times of load-da.csv.")
        for region in REGIONS:
            own = fleet[fleet["region"] == region] if region in {*fleet["region"]} else fleet
            series[f"{kind} {region}"] = (output[own.index].sum(axis=1) / own["capacity"].sum()).clip(
                upper=1.0
            )
    return pd.DataFrame(series).set_axis(pd.DatetimeIndex(time))


def _clustered(plants: pd.DataFrame, buses: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """Group plants by technology and bus, then merge the smallest into its nearest peer to `CLUSTERS`."""
    ends = tuple(buses.index.get_indexer(lines[key]) for key in ("bus0", "bus1"))
    graph = sparse.csr_matrix((np.ones(len(lines)), ends), shape=(len(buses),) * 2)
    hops = pd.DataFrame(
        csgraph.shortest_path(graph, directed=False, unweighted=True), buses.index, buses.index
    )
    table = plants.groupby(["technology", "bus"], as_index=False).sum().sort_values("capacity", kind="stable")
    table["kind"] = table["technology"] + table["bus"].map(buses["region"])
    while len(table) > CLUSTERS:
        least = table.loc[table["kind"].duplicated(keep=False), "capacity"].idxmin()
        gone, table = table.loc[least], table.drop(index=least)
        nearest = table.loc[table["kind"] == gone["kind"], "bus"].map(hops[gone["bus"]]).idxmin()
        for column in ("capacity", "units"):
            table.loc[nearest, column] += gone[column]
    return table.drop(columns="kind").sort_index()
