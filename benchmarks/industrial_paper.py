"""The industrial site as its paper writes it, in HiGHS: big-M rows, and binaries in every hour.

    python benchmarks/industrial_paper.py [--hours HOURS] [--profiles FILE] [--gap GAP] -o DIR

It takes only the series from the case, and shares no row with the package, so it is also a check of them.
Numbers in brackets are the paper's equations. Each M is the least that the size limits allow.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from statistics import NormalDist

import linopy
import numpy as np
import pandas as pd
import xarray as xr
import yaml

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases.studies import shipped

# The greatest size in MW, MWh or kg; the lifetime; and what makes the case's unit costs those of that unit.
PLANTS = {
    "wind": (600, 30, 1e3),
    "solar": (500, 30, 1e3),
    "battery": (1000, 10, 1e3),
    "converter": (1000, 10, 1e3),
    "electrolyser": (200, 30, 1e3),
    "tank": (2000, 30, 1.0),
}
ERRORS = {"wind": 0.15, "solar": 0.10}
LOADS = np.array([0.05, 0.25, 0.6, 1.0])
KG_AN_HOUR = 1e3 * LOADS / np.array([65, 50, 53, 58])  # for each MW of size
ETA, KEPT, LEAST_LEVEL, CURTAILMENT, Z = 0.99, 1 - 0.00006, 0.1, 0.1, NormalDist().inv_cdf(0.99)
MILLION = 1e6


def scale_cost(m: linopy.Model, name: str, size: linopy.Variable, points: np.ndarray, paid: np.ndarray):
    """(25): the yearly cost is on the line of the segment that holds the size."""
    most = PLANTS[name][0]
    kept = np.append(points[points < most], most)
    points, paid = kept, np.interp(kept, points, paid)
    slope = np.diff(paid) / np.diff(points)
    start = paid[:-1] - slope * points[:-1]
    cost = m.add_variables(lower=0, name=f"{name} cost")
    chosen = [m.add_variables(binary=True, name=f"{name} segment {r}") for r in range(len(slope))]
    m.add_constraints(sum(chosen[1:], 1 * chosen[0]) == 1)
    for r, x in enumerate(chosen):
        big = max((start[r] + slope[r] * points - paid).max(), 0.0)
        m.add_constraints(cost - slope[r] * size - big * x >= start[r] - big)
        m.add_constraints(size - points[r] * x >= 0)
        m.add_constraints(size + (most - points[r + 1]) * x <= most)
    return cost


def model(series: xr.Dataset, weight: float, scale: dict) -> linopy.Model:
    m, time = linopy.Model(), [series.indexes["hour"]]

    def hourly(name: str, **options) -> linopy.Variable:
        return m.add_variables(coords=time, name=name, **(options or {"lower": 0}))

    size, cost = {}, []
    for name, (most, life, unit) in PLANTS.items():
        size[name], points = m.add_variables(0, most, name=name), np.array(scale[name]["sizes"], float)
        each = unit * (np.array(scale[name]["cost"]) / life + np.array(scale[name]["fixed_om"]))
        cost.append(scale_cost(m, name, size[name], points, points * each / MILLION))

    output = {name: hourly(f"{name} output") for name in ERRORS}
    for name, p in output.items():  # (12)
        m.add_constraints(p - series[name] * size[name] <= 0)
        m.add_constraints(p - (1 - CURTAILMENT) * series[name] * size[name] >= 0)

    charge, discharge, level = hourly("charge"), hourly("discharge"), hourly("level")
    net = discharge - charge
    m.add_constraints(level - KEPT * level.roll(hour=1) - ETA * charge + discharge / ETA == 0)  # (14)
    m.add_constraints(level - size["battery"] <= 0)  # (15)
    m.add_constraints(level - LEAST_LEVEL * size["battery"] >= 0)
    m.add_constraints(net - size["converter"] <= 0)  # (16)
    m.add_constraints(net + size["converter"] >= 0)
    moved = weight * (ETA * charge + discharge / ETA).sum()
    m.add_constraints(moved - 365 * (1 - LEAST_LEVEL) * size["battery"] <= 0)
    m.add_constraints(size["converter"] - 0.8 * size["battery"] >= 0)  # (17)
    m.add_constraints(net + output["wind"] + output["solar"] >= 0)  # Section 2.1
    charging, discharging = hourly("charging", binary=True), hourly("discharging", binary=True)
    big = (1 - KEPT * LEAST_LEVEL) * PLANTS["battery"][0] / ETA
    m.add_constraints(charging + discharging <= 1)  # (26)
    m.add_constraints(charge - big * charging <= 0)
    m.add_constraints(discharge - big * discharging <= 0)

    power, gas, rated, most = (
        hourly("electrolysis"),
        hourly("gas"),
        size["electrolyser"],
        PLANTS["electrolyser"][0],
    )
    m.add_constraints(power - LOADS[0] * rated >= 0)  # (11)
    m.add_constraints(power - rated <= 0)
    slope = np.diff(KG_AN_HOUR) / np.diff(LOADS)
    start = KG_AN_HOUR[:-1] - slope * LOADS[:-1]
    chosen = [hourly(f"part load {r}", binary=True) for r in range(len(slope))]
    m.add_constraints(sum(chosen[1:], 1 * chosen[0]) == 1)
    for r, x in enumerate(
        chosen
    ):  # (9); the curve is concave, so each line bounds it from above without an M
        above = gas - slope[r] * power - start[r] * rated
        big = most * (start[r] + slope[r] * LOADS - KG_AN_HOUR).max()
        m.add_constraints(above <= 0)
        m.add_constraints(above - big * x >= -big)
        below, beyond = most * (LOADS[r] - LOADS[0]), most * (1 - LOADS[r + 1])
        m.add_constraints(power - LOADS[r] * rated - below * x >= -below)
        m.add_constraints(power - LOADS[r + 1] * rated + beyond * x <= beyond)

    stored, released = hourly("stored"), hourly("released", lower=-np.inf)
    m.add_constraints(stored - KEPT * stored.roll(hour=1) + released == 0)  # (18)
    m.add_constraints(stored - size["tank"] <= 0)  # (19)
    m.add_constraints(released - 0.5 * size["tank"] <= 0)
    m.add_constraints(released + 0.5 * size["tank"] >= 0)

    bought, spare, headroom = hourly("bought"), hourly("spare import"), hourly("battery headroom")
    m.add_constraints(output["wind"] + output["solar"] + net + bought - power == series["load"])  # (21)
    m.add_constraints(gas + released == series["hydrogen"])  # (22)
    m.add_constraints(bought + spare - size["wind"] - size["solar"] <= 0)  # (24)
    m.add_constraints(headroom + net - size["converter"] <= 0)  # (23), read as headroom
    m.add_constraints(headroom / ETA - level + LEAST_LEVEL * size["battery"] <= 0)
    short = [output[name] - (1 - Z * error) * series[name] * size[name] for name, error in ERRORS.items()]
    m.add_constraints(spare + headroom - short[0] - short[1] >= 0)

    m.add_objective(sum(cost, (weight / MILLION * series["tariff"] * bought).sum()))
    return m


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=8760)
    parser.add_argument("--profiles")
    parser.add_argument("--gap", type=float, default=0.005)
    parser.add_argument("-o", "--output", type=Path, required=True)
    args = parser.parse_args()
    n = h2.build_case("industrial", {"hours": args.hours}, profiles=args.profiles)
    if (n.snapshot_weightings["stores"] != 1).any():
        raise SystemExit("The series must be hourly.")
    table = n.generators_t.p_max_pu[list(ERRORS)].assign(
        load=n.loads_t.p_set["works"],
        hydrogen=h2.convert(n.loads_t.p_set["hydrogen demand"], "MW", "kg/h", of="hydrogen"),
        tariff=n.generators_t.marginal_cost["grid import"],
    )
    series = table.set_axis(pd.RangeIndex(len(table), name="hour")).to_xarray()
    m = model(series, 8760 / len(table), yaml.safe_load(shipped("industrial").read_text("utf-8"))["scale"])
    _, status = m.solve("highs", io_api="direct", mip_rel_gap=args.gap, log_to_console=False)
    summary = {"status": status, "total_cost": None, "gap": None}
    if status == "optimal":
        summary |= {"total_cost": MILLION * m.objective.value, "gap": m.solver_model.getInfo().mip_gap}
    args.output.mkdir(parents=True, exist_ok=True)
    (args.output / "summary.json").write_text(json.dumps(summary))


if __name__ == "__main__":
    main()
