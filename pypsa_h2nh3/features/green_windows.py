"""The hours, months or years over which a green rule holds, which may change by year."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.inputs import fields, tariffs
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.model import sums
from pypsa_h2nh3.model.rows import POLICY, Rows, Term
from pypsa_h2nh3.model.sums import Flow
from pypsa_h2nh3.network.horizon import Horizon

WINDOWS = ("hourly", "monthly", "yearly")  # the strictest first
Stored = str | Mapping[str, str]  # one of them, or the one in force from each year
_LONGEST = {"hourly": 1.0, "monthly": 744.0}  # hours


def read_windows(read: Fields, key: str) -> Stored:
    if not fields.is_by_year(read.given[key]):
        stored: Stored = read.choice(key, WINDOWS)
    else:
        with fields.naming(key):
            given = {str(year): window for year, window in fields.year_items(read.given[key])}
        stored = {year: Fields(read.n, given, given, key).choice(year, WINDOWS) for year in given}
    if "monthly" in ([stored] if isinstance(stored, str) else stored.values()):
        tariffs.months(read.n, key)
    return stored


def by_stage(stored: Stored, horizon: Horizon, before: str = "") -> NDArray[np.str_]:
    """Return the strictest window in force during any year of each stage, or else `before`.

    Without investment periods, the one modelled year stands for every year.
    """
    if isinstance(stored, str):
        return np.full(len(horizon.periods), stored)
    years, windows = np.array(list(map(int, stored))), np.array(list(stored.values()))
    in_force = (years < _ends(horizon)[:, None]) & (np.append(years[1:], np.inf) > horizon.dates[:, None])
    return np.array([min(windows[own].tolist(), key=WINDOWS.index, default=before) for own in in_force])


def _ends(horizon: Horizon) -> NDArray[np.float64]:
    """Return the year after each stage's last."""
    if not horizon.staged:
        return np.array([np.inf])
    following = np.append(np.unique(horizon.dates)[1:], 0)[horizon.depth]
    return np.maximum(horizon.dates + horizon.years, following)


def add_limit(rows: Rows, label: str, flows: list[Flow], windows: NDArray[np.str_]) -> None:
    """Σ flows[t] ≤ 0 in each snapshot, or Σ hours[t] · flows[t] ≤ 0 in each month or year, by stage."""
    used = [window for window in WINDOWS if window in windows] if flows else []
    for window in used:
        name, own = label if len(used) == 1 else f"{window} {label}", windows == window
        if window == "hourly":
            terms: list[Term] = list(flows)
            dims, mask = list(sums.HOURLY), own[rows.horizon.stage]
        elif window == "monthly":
            rows.axes["month"], month = 12, tariffs.months(rows.n, label)[rows.horizon.rows]
            terms, dims, mask = sums.totals(rows, flows, month), [*sums.YEARLY, "month"], own[:, None]
        else:
            terms, dims, mask = sums.totals(rows, flows), list(sums.YEARLY), own
        rows.add(name, terms, "<=", dims=dims, mask=mask, summed=True, meaning=POLICY)


def numbered(n: Network, window: str) -> NDArray[np.intp]:
    """Return for each snapshot a number that it shares with those of its window, within a period."""
    if window == "monthly":
        return tariffs.months(n, window)
    return np.arange(len(n.snapshots)) * (window == "hourly")


def doubts(n: Network, horizon: Horizon, rule: Mapping[str, Any], key: str) -> Iterator[str]:
    """Yield what the model makes of the option `key` that the user may not expect."""
    stored, whole = rule.get(key, "yearly"), Horizon.of(n)
    windows = by_stage(stored, horizon)
    for window, hours in _LONGEST.items():
        if (longest := horizon.step[windows[horizon.stage] == window].max(initial=0.0)) > hours + 1e-6:
            yield (
                f"{key}={window!r} holds only over whole snapshots, which last up to {longest:g} h. "
                "That is a looser rule, so the plan may break the real one."
            )
    if isinstance(stored, str):
        return
    if not whole.staged and len(set(stored.values())) > 1:
        yield f"{key} changes by year, but there are no investment periods, so it is {windows[0]} throughout."
    if late := [year for year in stored if int(year) >= _ends(whole).max()]:
        yield f"the {key} of {late[0]} begins after the last period, so it has no effect."
