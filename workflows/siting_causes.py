"""What the storage of the IEEE 39 study is worth, how firm its sites are, and which assumptions matter.

python workflows/siting_causes.py sites|assumptions [--case ieee39|ieee300] [--gap GAP]
"""

import argparse
import logging
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from siting_attitudes import sizes, span

import pypsa_h2nh3 as h2

LIMIT = 150  # seconds for a trial; its range of costs holds wherever it stops
BEHIND_THE_LINE = ("19", "20", "33", "34")  # of IEEE 39: they reach the grid through line 16-19 alone
ASSUMPTIONS = {
    "Thermal minimum of 30 %": {"thermal.min_load": "30 %"},
    "Batteries at 222 EUR/kWh": {"battery.cost": "222 EUR/kWh"},
    "One centre for a season": {"one_year": False},
    "Hydrogen may do both at once": {"exclusive_charging": ["battery"]},
}
WASTEFUL = {  # here a store gains by cycling to waste wind, which leaves a wider gap
    "No wear on batteries": {"battery.degradation_cost": "0 USD/MWh"},
    "Each day repeated for its season": {"seasonal_link": "calendar"},
    "Worst year, without the extremes": {"risk.attitude": "worst", "extremes": None},
    "Wasserstein, at equal distances": {"risk": {"attitude": "wasserstein", "radius": 0.2}},
}
WIDE_GAP = 1e-3


def solved(case: str, settings: dict[str, Any], gap: float) -> tuple[pypsa.Network, dict[str, str]]:
    n = h2.build_case(case, settings)
    if "risk" in settings:
        apart = pd.DataFrame(1 - np.eye(len(n.scenarios)), n.scenarios, n.scenarios)
        h2.set_risk(n, **settings["risk"], distances=apart)
    result = h2.optimize(n, method="benders", by="scenario", gap=gap, time_limit=LIMIT)
    return n, {"Cost, million a year": span(result), "Status": result.status} | sizes(n)


def site_trials(n: pypsa.Network, case: str) -> dict[str, dict[str, Any]]:
    """No storage at all, and each chosen site struck from the candidates."""
    trials: dict[str, dict[str, Any]] = {
        "No storage": {"battery_sites.max_sites": 0, "hydrogen_sites.max_sites": 0}
    }
    for name, bus, _ in h2.sites(n).index:
        carried = (n.storage_units if name == "battery" else n.stores).index.unique("name")
        candidates = [each.rsplit(" at ", 1)[1] for each in carried]
        for struck in [(bus,), BEHIND_THE_LINE] if case == "ieee39" else [(bus,)]:
            others = [each for each in candidates if each not in struck]
            trials[f"No {name} at {', '.join(struck)}"] = {f"{name}_sites.buses": others}
    return trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["sites", "assumptions"])
    parser.add_argument("--case", choices=["ieee39", "ieee300"], default="ieee39")
    parser.add_argument("--gap", type=float, default=1e-5)
    args = parser.parse_args()
    logging.getLogger("pypsa").setLevel(logging.WARNING)
    n, shipped = solved(args.case, {}, args.gap)
    trials = site_trials(n, args.case) if args.part == "sites" else ASSUMPTIONS
    rows = {name: solved(args.case, settings, args.gap)[1] for name, settings in trials.items()}
    if args.part == "assumptions":
        rows |= {name: solved(args.case, settings, WIDE_GAP)[1] for name, settings in WASTEFUL.items()}
    print(pd.DataFrame({"As shipped": shipped, **rows}).T.to_string())


if __name__ == "__main__":
    main()
