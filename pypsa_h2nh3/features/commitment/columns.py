"""The columns that hold commitment and the general storage model. See docs/commitment.md."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from pypsa import Network

from pypsa_h2nh3.network import tables

UNIT_SIZE = "h2nh3_unit_size"  # in the unit of `p_nom`; empty where the row is not committed
RELAXED = "h2nh3_relaxed"  # 1 where counts of units may be fractions
MIN_LOAD = "h2nh3_min_load"  # share of a running unit's size; for storage, when it discharges
MIN_CHARGE = "h2nh3_min_charge"  # share of a charging unit's greatest intake
START_LOAD = "h2nh3_start_load"  # the most that a unit gives in its first snapshot, as a share
STOP_LOAD = "h2nh3_stop_load"  # the most that it gives in its last snapshot, as a share
MIN_UP = "h2nh3_min_up_hours"
MIN_DOWN = "h2nh3_min_down_hours"
START_COST = "h2nh3_start_cost"  # for one unit
STOP_COST = "h2nh3_stop_cost"
WEAR_COST = "h2nh3_wear_cost"  # for one unit and hour
STANDBY_POWER = "h2nh3_standby_power"  # MW for one unit; empty where there is no standby
# Result series, in units.
STATUS, STARTS, STOPS, STANDBY = "h2nh3_status", "h2nh3_starts", "h2nh3_stops", "h2nh3_standby"
CHARGING = "h2nh3_charging"
# PyPSA's attributes of a committable row, and the option of `add_commitment` that means the same.
OPTION_OF = {
    "start_up_cost": "start_cost",
    "shut_down_cost": "stop_cost",
    "stand_by_cost": "wear_cost",
    "min_up_time": "min_up_time",
    "min_down_time": "min_down_time",
    "ramp_limit_start_up": "start_load",
    "ramp_limit_shut_down": "stop_load",
}
_HISTORY = ("up_time_before", "down_time_before", "p_init")
_WHOLE = 1e-5  # of a unit


def clashes(n: Network, component: str, names: Sequence[str]) -> Iterator[str]:
    """Yield the reasons why these components cannot have clustered commitment."""
    c, index = n.c[component], tables.keys(n, names)
    for flag in ("committable", "maintainable"):
        if flag in c.static:
            for name in index[c.static.loc[index, flag].to_numpy(bool)].unique(level=-1):
                yield f"{component} {name!r} is `{flag}`, which is PyPSA's own rule. Switch that off."
    for attr in ("ramp_limit_up", "ramp_limit_down"):
        for name in np.array(names)[~np.isnan(tables.series(n, component, attr, names)).all(axis=(0, 1))]:
            yield (
                f"{component} {str(name)!r} has PyPSA's `{attr}`, which knows neither hours nor these "
                "starts. Set it to NaN, and give `ramp_up` and `ramp_down`."
            )
    for name in np.array(names)[(tables.series(n, component, "p_min_pu", names) < 0).any(axis=(0, 1))]:
        yield f"{component} {str(name)!r} has a negative p_min_pu, so it does not run one way only."


def unused(n: Network, component: str, names: Sequence[str]) -> dict[str, list[str]]:
    """Map each attribute that only PyPSA's own commitment reads to those of `names` that set it."""
    defaults, found = n.c[component].defaults["default"], {}
    for attr in (*OPTION_OF, *_HISTORY):
        usual = np.isclose(tables.series(n, component, attr, names), float(defaults[attr]), equal_nan=True)
        if not usual.all():
            found[attr] = [names[i] for i in np.flatnonzero(~usual.all(axis=(0, 1))).tolist()]
    return found


def broken_units(n: Network, component: str, names: Sequence[str], unit: object) -> Iterator[str]:
    """Report fixed sizes that are not a whole number of units. `unit` broadcasts to `[scenario, name]`."""
    size = tables.values(n, component, "p_nom", names)
    fixed = tables.values(n, component, "p_nom_extendable", names) == 0
    count = np.where(fixed, size, 0.0) / np.asarray(unit)
    broken = ~np.isfinite(count) | (np.abs(np.nan_to_num(count) - np.nan_to_num(count).round()) > _WHOLE)
    for s, i in zip(*np.nonzero(broken), strict=True):
        yield f"{component} {names[i]!r} has a p_nom of {size[s, i]:g}, which is {count[s, i]:g} units."


def build_whole_units(n: Network, component: str, name: str, unit: float) -> None:
    table = tables.static(n, component)[tables.asset_of(n, component) == name]
    tables.assign(n, component, list(table.index[table["p_nom_mod"] == 0]), {"p_nom_mod": unit})
