"""Solve the four Longdong cases, and print them as the paper's Table I.

python workflows/longdong_cases.py [--cases CASE ...] [--stages STAGES] [--hours HOURS] [--profiles FILE]
"""

from __future__ import annotations

import argparse
import logging

import pandas as pd

import pypsa_h2nh3 as h2

SIZES = {
    "wind": "Wind",
    "solar": "Solar",
    "coal": "Coal",
    "battery": "Battery",
    "H2 electrolyser": "Electrolyser",
    "H2 tank": "Hydrogen tank",
    "H2 fuel cell": "Fuel cell",
    "NH3 synthesis": "Synthesis",
    "NH3 tank": "Ammonia tank",
}
LEVELISED = {
    "lcoe": "LCOE",
    "lcoe_generation": "LCOE of generation",
    "lcos_battery": "LCOS, battery",
    "lcos_hydrogen": "LCOS, hydrogen",
    "lcos_ammonia": "LCOS, ammonia",
}


def column(case: int, settings: dict[str, int], profiles: str | None) -> dict[str, float]:
    n = h2.build_case("longdong", {"case": case, **settings}, profiles=profiles)
    result = h2.optimize(n)
    if result.status != "optimal":
        raise SystemExit(f"Case {case} ended as {result.status}. {result.message}")
    last, sizes = n.periods[-1], h2.capacities(n).droplevel("component")
    retired = h2.retirements(n).drop(columns="unit").loc[("Generator", "coal")].sum()
    sizes.loc["coal", last] += retired  # the paper lists all the coal that was ever built
    figures = {f"{SIZES[name]}, {row['unit']}": row[last] for name, row in sizes.iterrows() if name in SIZES}
    figures["Coal retired, %"] = 100 * retired / (sizes.loc["coal", last] or float("nan"))
    figures["Curtailment, %"] = 100 * (h2.curtailment(n) or 0.0)
    prices = h2.levelised_costs(n, electricity="kWh")
    return figures | {f"{name}, RMB/kWh": prices[key] for key, name in LEVELISED.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profiles")
    parser.add_argument("--cases", type=int, nargs="+", choices=range(1, 5), default=range(1, 5))
    parser.add_argument("--stages", type=int, default=5)
    parser.add_argument("--hours", type=int, default=8760)
    args = parser.parse_args()
    logging.getLogger("pypsa").setLevel(logging.WARNING)
    settings = {"stages": args.stages, "hours": args.hours}
    cases = {f"Case {case}": column(case, settings, args.profiles) for case in args.cases}
    rows = list(max(cases.values(), key=len))
    print(pd.DataFrame(cases, index=rows).to_string(float_format="{:.4f}".format, na_rep="-"))


if __name__ == "__main__":
    main()
