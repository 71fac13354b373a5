"""What the storage of the IEEE 39 study is worth, how firm its sites are, and which assumptions matter.

python workflows/siting_causes.py [sites] [assumptions] [--case ieee39|ieee300]
"""

import argparse
import logging
from typing import Any

import pandas as pd
from siting_attitudes import sizes, span

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import ieee39, ieee300

BEHIND_THE_LINE = ("19", "20", "33", "34")  # of IEEE 39: they reach the grid through line 16-19 alone
ASSUMPTIONS = {
    "Thermal minimum of 30 %": {"thermal.min_load": "30 %"},
    "Batteries at 222 EUR/kWh": {"battery.cost": "222 EUR/kWh"},
    "No wear on batteries": {"battery.degradation_cost": "0 USD/MWh"},
    "Each day repeated for its season": {"seasonal_link": "calendar"},
    "One centre for a season": {"one_year": False},
    "Hydrogen may do both at once": {"exclusive_charging": ["battery"]},
    "Worst year, without the extremes": {"risk.attitude": "worst", "extremes": None},
}


def site_trials(case: str) -> dict[str, dict[str, Any]]:
    trials: dict[str, dict[str, Any]] = {
        "As shipped": {},
        "No storage": {"battery_sites.max_sites": 0, "hydrogen_sites.max_sites": 0},
    }
    if case == "ieee39":
        others = [str(bus) for bus in range(1, 40) if str(bus) not in BEHIND_THE_LINE]
        trials |= {
            "No battery behind line 16-19": {"battery_sites.buses": others},
            "No hydrogen behind line 16-19": {"hydrogen_sites.buses": others},
        }
    return trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=["sites", "assumptions"])
    parser.add_argument("--case", choices=["ieee39", "ieee300"], default="ieee39")
    args = parser.parse_args()
    logging.getLogger("pypsa").setLevel(logging.WARNING)
    solve, rows = (ieee39 if args.case == "ieee39" else ieee300).solve, {}
    parts = {"sites": (site_trials(args.case), {}), "assumptions": (ASSUMPTIONS, {"gap": 1e-3})}
    for trials, options in (parts[part] for part in args.parts):
        for name, settings in trials.items():
            n = h2.build_case(args.case, settings)
            result = solve(n, method="benders", time_limit=600, **options)
            rows[name] = {"Cost, million a year": span(result), "Status": result.status} | sizes(n)
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    main()
