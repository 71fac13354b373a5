"""Tell the generators that follow the weather from those whose `p_max_pu` only marks a turnaround."""

from __future__ import annotations

import pandas as pd
from pypsa import Network

from pypsa_h2nh3.network import tables

TURNAROUND = "h2nh3_turnaround_hours"  # a year; the stop itself is in the series of the load limits


def only_stopping(n: Network, component: str) -> pd.Index:
    """The rows whose `p_max_pu` was a constant, which is still their column, until they got a turnaround."""
    return tables.having(n, component, TURNAROUND).intersection(tables.having(n, component, "h2nh3_steady"))


def weather_driven(n: Network) -> pd.Index:
    """The generators that have a `p_max_pu` series for another reason than a turnaround."""
    return tables.varying(n, "Generator", "p_max_pu").difference(only_stopping(n, "Generator"), sort=False)
