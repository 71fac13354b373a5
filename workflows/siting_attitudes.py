"""Plan the IEEE 39 study under three attitudes to risk, and print them as in the paper's Table 3.

python workflows/siting_attitudes.py [--scenarios 4] [--radius 0.2] [--gap 0.001]
"""

import argparse

import pandas as pd

import pypsa_h2nh3 as h2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=4)
    parser.add_argument("--radius", type=float, default=0.2, help="as a share of the greatest distance")
    parser.add_argument("--gap", type=float, default=0.001)
    names = ["expected", "worst", "wasserstein"]
    parser.add_argument("--attitudes", nargs="+", choices=names, default=names)
    parser.add_argument("--buses", nargs="+", help="the candidates; by default every bus")
    args = parser.parse_args()
    settings = {
        "scenarios": args.scenarios,
        "battery_sites.buses": args.buses,
        "hydrogen_sites.buses": args.buses,
    }
    columns = {}
    for attitude in args.attitudes:
        n = h2.build_case("ieee39", settings)
        h2.set_risk(n, attitude, radius=args.radius if attitude == "wasserstein" else None)
        result = h2.optimize(n, method="benders", by="scenario", gap=args.gap)
        if not result.has_plan:
            raise SystemExit(f"{attitude}: {result.status}. {result.message}")
        sites = h2.sites(n).reset_index()
        battery, hydrogen = (sites[sites["technology"] == name] for name in ("battery", "hydrogen"))
        premium = h2.costs(n).sum().get("risk premium", 0.0)
        columns[attitude] = {
            "Batteries, MW": f"{battery['power'].sum():.0f}",
            "Batteries, MWh": f"{battery['energy'].sum():.0f}",
            "Battery buses": " ".join(battery["bus"]),
            "Hydrogen, MW": f"{hydrogen['power'].sum():.0f}",
            "Hydrogen, t": f"{h2.convert(hydrogen['energy'].sum(), 'MWh', 't', of='hydrogen'):.0f}",
            "Hydrogen buses": " ".join(hydrogen["bus"]),
            "Cost under the attitude, million a year": f"{result.total_cost / 1e6:.1f}",
            "Expected cost, million a year": f"{(result.total_cost - premium) / 1e6:.1f}",
            "Status": result.status,
            "Gap": f"{result.gap:.2%}",
            "Seconds": f"{result.seconds:.0f}",
        }
    print(pd.DataFrame(columns).to_string())


if __name__ == "__main__":
    main()
