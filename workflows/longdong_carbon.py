"""Draw the Longdong paper's Figure 7 from a sweep over `carbon.reduction.last` and `case`.

python workflows/longdong_carbon.py SWEEP.csv FIGURE.svg
"""

from __future__ import annotations

import argparse

import pandas as pd
from matplotlib.figure import Figure

TARGET, LCOE = "carbon.reduction.last", "lcoe (RMB/MWh)"
ADDS = {2: "Hydrogen", 3: "Ammonia", 4: "Trade"}


def levelised(sweep: pd.DataFrame) -> pd.DataFrame:
    """RMB/kWh by target and case. A point that is not proved leaves a gap."""
    return sweep.assign(
        target=sweep[TARGET].str.removesuffix("%").astype(float),
        lcoe=sweep[LCOE].where(sweep["status"] == "optimal") / 1e3,
    ).pivot(index="target", columns="case", values="lcoe")


def savings(lcoe: pd.DataFrame) -> pd.DataFrame:
    """What each case saves against the one before, in per cent of case 1's cost."""
    return pd.DataFrame(
        {
            name: 100 * (lcoe[case - 1] - lcoe[case]) / lcoe[1]
            for case, name in ADDS.items()
            if {1, case - 1, case} <= set(lcoe.columns)
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sweep")
    parser.add_argument("figure")
    args = parser.parse_args()
    lcoe = levelised(pd.read_csv(args.sweep))
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = {"LCOE, RMB/kWh": lcoe.add_prefix("Case "), "Saving, % of case 1's LCOE": savings(lcoe)}
    for axes, (label, table) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for name, line in table.items():
            axes.plot(line, marker="o", label=name)
        axes.set(xlabel="Carbon reduction in the last stage, %", ylabel=label)
        if not table.empty:
            axes.legend()
    figure.savefig(args.figure)


if __name__ == "__main__":
    main()
