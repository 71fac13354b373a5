"""Plan the IEEE 39 study under three attitudes to risk, and print them as in the paper's Table 3.

python workflows/siting_attitudes.py [--scenarios 4] [--radius 0.2] [--gap GAP]

Each cautious column also costs the first column's plan under its own attitude, to show what caution gains.
"""

import argparse
import logging

import pandas as pd
import pypsa

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import ieee39


def sizes(n: pypsa.Network) -> dict[str, str]:
    sites = h2.sites(n).reset_index()
    battery, hydrogen = (sites[sites["technology"] == name] for name in ("battery", "hydrogen"))
    return {
        "Batteries, MW": f"{battery['power'].sum():.0f}",
        "Batteries, MWh": f"{battery['energy'].sum():.0f}",
        "Battery buses": " ".join(battery["bus"]),
        "Hydrogen, MW": f"{hydrogen['power'].sum():.0f}",
        "Hydrogen, t": f"{h2.convert(hydrogen['energy'].sum(), 'MWh', 't', of='hydrogen'):.0f}",
        "Hydrogen buses": " ".join(hydrogen["bus"]),
    }


def span(result: h2.Result) -> str:
    """The proved bound and the plan's cost, in millions a year."""
    if not result.has_plan:
        raise SystemExit(f"A solve ended as {result.status}. {result.message}")
    return f"{result.total_cost * (1 - result.gap) / 1e6:.2f} to {result.total_cost / 1e6:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=4)
    parser.add_argument("--radius", type=float, default=0.2, help="as a share of the greatest distance")
    parser.add_argument("--gap", type=float, help="by default that of the case")
    names = ["expected", "wasserstein", "worst"]
    parser.add_argument("--attitudes", nargs="+", choices=names, default=names)
    parser.add_argument("--buses", nargs="+", help="the candidates; by default every bus")
    args = parser.parse_args()
    logging.getLogger("pypsa").setLevel(logging.WARNING)
    settings = {
        "scenarios": args.scenarios,
        "battery_sites.buses": args.buses,
        "hydrogen_sites.buses": args.buses,
    }
    options = {"method": "benders", "by": "scenario", "time_limit": 600}
    columns, first = {}, None
    for attitude in args.attitudes:
        risk = {"attitude": attitude} | ({"radius": args.radius} if attitude == "wasserstein" else {})
        n = h2.build_case("ieee39", settings | {"risk": risk})
        options["gap"] = args.gap or ieee39.usual_gap(n, ieee39.GAP)
        other = {}
        if first is not None:
            tried = h2.evaluate(first, n, value_of_lost_load=None, **options)
            other = {"The same, for the first plan": span(tried.result)}
        result = h2.optimize(n, **options)
        cost, premium = span(result), h2.costs(n).sum().get("risk premium", 0.0)
        columns[attitude] = sizes(n) | {
            "Expected cost, million a year": f"{(result.total_cost - premium) / 1e6:.1f}",
            "Status": result.status,
            "Seconds": f"{result.seconds:.0f}",
            "Cost under the attitude, million a year": cost,
            **other,
        }
        first = n if first is None else first
    print(pd.DataFrame(columns, index=list(columns[attitude])).to_string(na_rep=""))


if __name__ == "__main__":
    main()
