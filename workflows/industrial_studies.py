"""Solve the industrial site's studies, and print each as the paper's tables.

python workflows/industrial_studies.py [STUDY ...] [--ends] [--profiles FILE] [--hours HOURS] [--gap GAP]
"""

from __future__ import annotations

import argparse
import functools
import logging
from typing import Any

import pandas as pd

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import industrial

# Each study's key in the case file, and its values. "base" is the shipped one.
STUDIES: dict[str, tuple[str, list[Any]]] = {
    "curtailment": ("max_curtailment", ["1 %", "5 %", "base", "15 %", "20 %"]),
    "load": ("load.level", ["80 %", "90 %", "base", "105 %", "110 %", "120 %"]),
    "hydrogen-load": ("hydrogen_load.level", ["90 %", "base", "110 %", "120 %"]),
    "peak-to-valley": ("load.peak_to_valley", ["60 %", "65 %", "70 %", "base", "85 %", "90 %"]),
    "hydrogen-peak-to-valley": ("hydrogen_load.peak_to_valley", ["55 %", "60 %", "base", "75 %"]),
    "without-hydrogen": ("hydrogen_load", ["base", None]),
}
TIME_LIMIT = 600  # seconds for each solve
SIZES = {
    "wind": "Wind",
    "solar": "Solar",
    "battery": "Battery",
    "H2 electrolyser": "Electrolyser",
    "H2 tank": "Tank",
}


@functools.cache
def figures(settings: tuple[tuple[str, Any], ...], profiles: str | None, gap: float) -> dict[str, Any]:
    n = h2.build_case("industrial", dict(settings), profiles=profiles)
    result = h2.optimize(n, gap=gap, time_limit=TIME_LIMIT, progress=False)
    found: dict[str, Any] = {"Status": result.status}
    if result.has_plan:
        sizes = h2.capacities(n).droplevel("component")
        found |= {f"{SIZES[name]}, {row['unit']}": row[0] for name, row in sizes.iterrows() if name in SIZES}
        found |= {"Yearly cost, million CNY": result.total_cost / 1e6, **industrial.figures(n)}
        found["Gap, %"] = None if result.gap is None else 100 * result.gap
    return {key: round(value, 3) if isinstance(value, float) else value for key, value in found.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"{', '.join(STUDIES)} (default: all)")
    parser.add_argument("--ends", action="store_true", help="only the base, and each study's first and last")
    parser.add_argument("--profiles")
    parser.add_argument("--hours", type=int, default=8760)
    parser.add_argument("--gap", type=float, default=industrial.GAP)
    args = parser.parse_args()
    if unknown := set(args.studies) - set(STUDIES):
        parser.error(f"{min(unknown)} is not one of {', '.join(STUDIES)}.")
    logging.getLogger("pypsa").setLevel(logging.WARNING)
    for study in args.studies or STUDIES:
        (key, values), columns = STUDIES[study], {}
        for value in dict.fromkeys([values[0], "base", values[-1]]) if args.ends else values:
            settings = {"hours": args.hours} | ({} if value == "base" else {key: value})
            columns[str(value)] = figures(tuple(settings.items()), args.profiles, args.gap)
        print(pd.DataFrame(columns).rename_axis(columns=key).to_string(na_rep="-"), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
