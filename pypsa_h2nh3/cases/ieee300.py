"""The siting study on the IEEE 300-bus system. Only its case file and gap differ from those of `ieee39`."""

from __future__ import annotations

from typing import Any

from pypsa import Network

from pypsa_h2nh3.cases import ieee39
from pypsa_h2nh3.cases.ieee39 import SHOWN, WEATHER_WITH_PROFILES, build, figures, unused
from pypsa_h2nh3.planning.result import Result

__all__ = ["FORMAT_1", "SHOWN", "WEATHER_WITH_PROFILES", "build", "figures", "solve", "unused"]

FORMAT_1 = ieee39.FORMAT_1 | {"scenarios": 2, "grid.margin": 1.3, "grid.least_rating": "100 MW"}
GAP = 1e-3  # in format 1, whose bound rises only slowly below this


def solve(n: Network, **options: Any) -> Result:
    return ieee39.solve(n, **{"gap": ieee39.usual_gap(n, GAP), **options})
