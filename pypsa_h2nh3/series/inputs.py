"""A network's input series side by side, as clustering needs them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.series.clustering import Floats, Integers

_LOAD, _AVAILABLE = ("Load", "p_set"), ("Generator", "p_max_pu")


@dataclass(frozen=True)
class Inputs:
    columns: pd.MultiIndex  # component, attribute, name
    values: Floats  # [scenario, snapshot, column]
    is_load: NDArray[np.bool_]
    resource: NDArray[np.object_]  # the carrier, where the column is a generator's availability
    is_energy: NDArray[np.bool_]  # whether it may be scaled to keep its yearly sum

    @classmethod
    def of(cls, n: Network) -> Inputs:
        found = {
            (component, attr): list(names)
            for component in sorted(n.all_components)
            for attr in tables.input_series(n, component)
            if len(names := tables.varying(n, component, attr))
        }
        if not found:
            raise InputError("The network has no time series to find typical periods in.")
        keys = [(*kind, name) for kind, names in found.items() for name in names]
        values = np.concatenate([tables.series(n, *kind, names) for kind, names in found.items()], axis=2)
        carriers, floors = tables.static(n, "Generator")["carrier"], found.get(("Generator", "p_min_pu"), [])
        # Scaling an availability could take it below a minimum that varies too.
        scalable = {*(key for key in keys if key[:2] in (_LOAD, _AVAILABLE, ("StorageUnit", "inflow")))}
        scalable -= {(*_AVAILABLE, name) for name in floors}
        return cls(
            pd.MultiIndex.from_tuples(keys, names=["component", "attribute", "name"]),
            values,
            np.array([key[:2] == _LOAD for key in keys]),
            np.array([carriers.get(key[2]) if key[:2] == _AVAILABLE else None for key in keys], object),
            np.array([key in scalable for key in keys]),
        )

    def check(self, year: Floats) -> None:
        """Reject a series that is finite at only some snapshots, such as a level set on one date."""
        finite = np.isfinite(year)
        if (partly := finite.any(axis=0) & ~finite.all(axis=0)).any():
            component, attr, name = self.columns[partly.argmax()]
            raise InputError(f"{component} {name!r}: {attr} is NaN or infinite in some snapshots only.")

    @property
    def extreme_count(self) -> int:
        kinds = len(set(self.resource) - {None}) + int(self.is_load.any())
        return kinds + (kinds > 1)

    def extremes(self, days: Floats) -> Integers:
        """Return the days of peak load, of each carrier's least output, and of the worst combination."""
        days = np.nan_to_num(days)
        load = days[..., self.is_load].sum(axis=2)
        carriers = sorted(set(self.resource) - {None})
        lack = [-days[..., self.resource == carrier].mean(axis=(1, 2)) for carrier in carriers]
        stress = [load.max(axis=1), *lack] if self.is_load.any() else lack
        if len(stress) > 1:
            stress.append(sum(own / (np.abs(own).mean() or 1.0) for own in (load.mean(axis=1), *lack)))
        chosen: list[int] = []
        for own in stress:  # always as many days, so that all periods and scenarios match
            chosen.append(next(day for day in np.argsort(-own, kind="stable") if day not in chosen))
        return np.array(chosen, np.intp)

    def write(self, n: Network, values: Floats) -> None:
        """Put `[scenario, snapshot, column]` into a network that has those snapshots."""
        kinds = self.columns.droplevel("name")
        for kind in kinds.unique():
            own = kinds.isin([kind])
            tables.put_series(
                n, kind[0], kind[1], values[..., own], list(self.columns[own].get_level_values(2))
            )


def features(days: Floats) -> Floats:
    """Flatten `[day, step, column]` to a row per day, with series scaled to 0–1 and duplicates dropped."""
    days = np.nan_to_num(days, posinf=0.0, neginf=0.0)
    low, span = days.min(axis=(0, 1)), np.ptp(days, axis=(0, 1))
    scaled = ((days - low)[..., span > 0] / span[span > 0]).round(9)
    distinct = {scaled[..., i].tobytes(): i for i in range(scaled.shape[2])}
    return (
        scaled[..., list(distinct.values())].reshape(len(days), -1) if distinct else np.zeros((len(days), 1))
    )
