"""Why ammonia saves less here than in the Longdong paper: change one assumption at a time.

python workflows/longdong_causes.py [TRIAL ...] [--stages STAGES] [--hours HOURS]
"""

from __future__ import annotations

import argparse
import logging
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pypsa_h2nh3 as h2

WEEK = 168
# One site's worst seven days, as shares of its mean: NASA POWER 2023, in docs/weather.md.
WORST_WEEK = {"solar": 0.32, "wind": 0.09}
Change = Callable[[pd.DataFrame], pd.DataFrame]


def shipped_series() -> pd.DataFrame:
    n = h2.build_case("longdong", {"stages": 1, "case": 1})
    table = n.generators_t.p_max_pu.rename(columns=lambda name: name.split()[0])
    return table.assign(load=n.loads_t.p_set["Shandong"] / 8000).droplevel(0).rename_axis("time")


def lull(*columns: str) -> Change:
    """Deepen the week with the least wind and sun to a site's worst. The year keeps its full-load hours."""

    def changed(table: pd.DataFrame) -> pd.DataFrame:
        end = int((table["wind"] + table["solar"]).rolling(WEEK).sum().argmin())
        inside = np.isin(np.arange(len(table)), range(end - WEEK + 1, end + 1))
        for column in columns:
            own = table[column]
            low = own.where(~inside, own * WORST_WEEK[column] * own.mean() / own[inside].mean())
            table = table.assign(**{column: (low * own.sum() / low.sum()).clip(upper=1.0)})
        return table

    return changed


def flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(load=table["load"].mean())


def by_night(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(load=np.roll(table["load"], 12))


CHEAP_AMMONIA = {
    "ammonia.synthesis.cost": "1650 RMB/t/a",
    "hydrogen.electrolyser.cost": {2025: "1500 RMB/kW", 2040: "1000 RMB/kW"},
}
DEAR_BATTERY = {"battery.cost": "1800 RMB/kWh"}
TRIALS: dict[str, tuple[Change | None, dict[str, Any]]] = {
    "shipped": (None, {}),
    "dark-week": (lull("solar"), {}),
    "calm-week": (lull("wind"), {}),
    "dark-calm-week": (lull("solar", "wind"), {}),
    "flat-delivery": (flat, {}),
    "night-delivery": (by_night, {}),
    "dear-battery": (None, DEAR_BATTERY),
    "cheap-ammonia": (None, CHEAP_AMMONIA),
}


def trial(name: str, size: dict[str, int], folder: Path) -> dict[str, float]:
    change, settings = TRIALS[name]
    profiles = None
    if change is not None:
        change(shipped_series()).to_csv(profiles := folder / f"{name}.csv")
    grid = {"case": [1, 2, 3]}
    table = h2.sweep("longdong", grid, settings=size | settings, profiles=profiles, progress=False)
    if (table["status"] != "optimal").any():
        raise SystemExit(table[["case", "status", "message"]].to_string())
    first, second, third = table["lcoe"] / 1e3
    return {
        "LCOE of case 1, RMB/kWh": first,
        "Its battery, GWh": table.filter(like="capacity: battery").iloc[0, 0],
        "Hydrogen saves, %": 100 * (first - second) / first,
        "Ammonia saves, %": 100 * (second - third) / first,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", metavar="TRIAL", help=", ".join(TRIALS))
    parser.add_argument("--stages", type=int, default=5)
    parser.add_argument("--hours", type=int, default=8760)
    args = parser.parse_args()
    if unknown := set(args.trials) - set(TRIALS):
        parser.error(f"no such trial: {', '.join(sorted(unknown))}")
    logging.disable(logging.INFO)
    size = {"stages": args.stages, "hours": args.hours}
    with tempfile.TemporaryDirectory() as folder:
        found = {name: trial(name, size, Path(folder)) for name in args.trials or TRIALS}
    print(pd.DataFrame(found).T.to_string(float_format="{:.4f}".format))


if __name__ == "__main__":
    main()
