"""Plans made on typical days, each run on the full year: `python benchmarks/typical.py [--profiles FILE]`."""

from __future__ import annotations

import argparse
from typing import Any

import pypsa_h2nh3 as h2

REDUCTIONS: dict[str, dict[str, Any]] = {
    "4 seasonal days, chain": {"count": 1, "by_season": True, "extremes": False, "link": "chain"},
    "4 seasonal days": {"count": 1, "by_season": True, "extremes": False},
    "12 days, k-means": {"count": 12, "method": "k-means", "extremes": False},
    "12 days and extremes": {"count": 12},
    "48 days and extremes": {"count": 48},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profiles")
    year = h2.build_case("longdong", {"stages": 1}, profiles=parser.parse_args().profiles)
    # One stage of the case has room to emit, and little use for seasonal storage.
    h2.add_carbon_cap(year, 4e6, name="tight")
    best = h2.optimize(year.copy(), progress=False).total_cost
    print("| Planned on | Planned cost | True cost | Unserved, GWh a year |\n| --- | --: | --: | --: |")
    for name, options in REDUCTIONS.items():
        plan = h2.typical_periods(year, **options).network
        h2.optimize(plan, progress=False)
        found = h2.evaluate(plan, year, value_of_lost_load="10 RMB/kWh", progress=False)
        planned, true = (100 * cost / best for cost in (found.planned_cost, found.total_cost))
        print(f"| {name} | {planned:.1f} % | {true:.1f} % | {found.unserved / 1e3:.0f} |", flush=True)


if __name__ == "__main__":
    main()
