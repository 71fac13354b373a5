"""The tie-line paper's studies: its Table II, Fig. 4, a battery alone, Table V and Fig. 6.

python workflows/tieline_studies.py [line] [ratio] [spread] [battery] [site] [years] [--hours HOURS]
"""

from __future__ import annotations

import argparse
import logging
from typing import Any

import numpy as np
import pandas as pd

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import tieline


def study(args: argparse.Namespace, points: dict[Any, dict[str, Any]]) -> pd.DataFrame:
    rows = {}
    for name, settings in points.items():
        n = h2.build_case("tieline", {"hours": args.hours, "search.rounds": args.rounds, **settings})
        result = tieline.solve(n, method="direct", progress=False)
        if result.status != "optimal":
            raise SystemExit(f"{name} ended as {result.status}. {result.message}")
        sizes = h2.capacities(n).loc["StorageUnit"].iloc[:, 0].add_suffix(", MWh")
        rows[name] = {key: value for key, value in tieline.figures(n).items() if key != "Search"} | dict(
            sizes
        )
    return pd.DataFrame(rows).T


def line(args: argparse.Namespace) -> pd.DataFrame:
    """At the paper's even split, and with wind alone."""
    return study(
        args,
        {
            (f"line {share} %", f"wind {wind}"): {
                "line.share": f"{share} %",
                "wind_share": wind,
                "search": None,
            }
            for wind in (0.5, 1.0)
            for share in (30, 40, 45, 50, 55, 60)
        },
    )


def ratio(args: argparse.Namespace, **settings: Any) -> pd.DataFrame:
    """Curtailment against the ratio of wind to solar, from 0.5 to 2."""
    ratios = (0.5, 0.67, 0.8, 1.0, 1.25, 1.5, 2.0)
    shared = {"search": None, **settings}
    return study(args, {f"ratio {own}": {"wind_share": own / (1 + own), **shared} for own in ratios})


def spread(_: argparse.Namespace) -> pd.DataFrame:
    """Where curtailment without storage is least, for more uneven wind of the same full-load hours."""
    n = h2.build_case("tieline")
    wind, solar = (n.generators_t.p_max_pu[name].to_numpy() for name in ("wind", "solar"))
    share, rows = np.linspace(1 / 3, 2 / 3, 201)[:, None], {}
    for power in (1, 1.25, 1.5, 2):
        uneven = wind**power
        for _step in range(50):  # scale it, and cut it at full output, until the hours are as before
            uneven = np.minimum(uneven * wind.sum() / uneven.sum(), 1)
        output = share * uneven + (1 - share) * solar
        curtailed = 100 * np.maximum(output - 0.4, 0).sum(axis=1) / output.sum(axis=1)
        best = share[curtailed.argmin(), 0]
        rows[f"wind ** {power}"] = (uneven.std(), best / (1 - best), curtailed.min())
    return pd.DataFrame(rows, ["Standard deviation", "Best ratio", "Curtailment, %"]).T


def battery(args: argparse.Namespace) -> pd.DataFrame:
    """The same with the battery alone, which is all that the paper reports.

    It is lossless. A lossy one is cycled to burn what may not be curtailed, which is very slow to prove.
    """
    return ratio(args, storage={"long store": None, "battery": {"round_trip_efficiency": 1}})


def site(args: argparse.Namespace) -> pd.DataFrame:
    first = {"search": {"least": 0.0, "most": 1.0, "score": "delivered"}}
    second = first | {"weather.wind_hours": 2027, "weather.solar_hours": 1326}
    return study(args, {"first site": first, "second site": second})


def years(args: argparse.Namespace) -> pd.DataFrame:
    """Each year's best of a few splits. As in the paper, every year has the same full-load hours."""
    grid = {"weather.seed": range(1, args.years + 1), "wind_share": args.shares}
    settings = {"hours": args.hours, "search": None}
    table = h2.sweep("tieline", grid, settings=settings, method="direct", gap=tieline.GAP, progress=False)
    if (table["status"] != "optimal").any():
        raise SystemExit(table.loc[table["status"] != "optimal", [*grid, "status", "message"]].to_string())
    best = table.loc[table.groupby("weather.seed")["Delivered, GWh"].idxmax()]
    return best.filter(regex=", |capacity: (battery|long)").describe().T


def main() -> None:
    studies = {function.__name__: function for function in (line, ratio, spread, battery, site, years)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(studies))
    parser.add_argument("--years", type=int, default=60)
    parser.add_argument("--shares", nargs="+", type=float, default=[0.9, 1.0], help="of wind, in each year")
    parser.add_argument("--rounds", type=int, default=2, help="of each search")
    parser.add_argument("--hours", type=int, default=8760)
    args = parser.parse_args()
    if unknown := set(args.studies) - set(studies):
        parser.error(f"no such study: {', '.join(sorted(unknown))}")
    logging.disable(logging.INFO)
    for name in args.studies or studies:
        print(studies[name](args).to_string(float_format="{:.2f}".format), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
