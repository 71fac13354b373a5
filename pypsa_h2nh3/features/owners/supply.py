"""The owner of each asset, and the owners' net supply to each other."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.reports import ledger

_NEGLIGIBLE = 1e-5  # of all the energy that moves: below this, trade is a solver's rounding
Floats = NDArray[np.float64]
OWNERS = "owners"  # the section of `n.meta`
WHOLE = "project"  # in reports, all owners together


class Owners:
    """The record of `set_owners`, applied to a solved network."""

    def __init__(self, n: Network, horizon: Horizon) -> None:
        if not (entry := meta.read(n, OWNERS)):
            raise InputError("The network has no owners. Call set_owners first.")
        self.n, self.horizon, self.names, self._rest = n, horizon, list(entry["names"]), entry["rest"]
        self._listed = {(component, name): owner for component, name, owner in entry["assets"]}
        self.prices = {product: horizon.unpack(price, np.nan) for product, price in entry["prices"].items()}
        self.supply = self._supply()  # by owner and product: net MW by [scenario, snapshot]

    def of(self, component: str, asset: str) -> str:
        if (owner := self._listed.get((component, asset), self._rest)) is None:
            raise InputError(f"{component} {asset!r} has no owner. Give set_owners a `rest`, or list it.")
        return str(owner)

    def sold(self, owner: str, product: str) -> Floats:
        """The expected net sales by stage, in MWh a year."""
        return self._yearly(self.supply[owner, product])

    def income(self, owner: str) -> Floats:
        """Return an owner's net income from the other owners, by stage, in money a year."""
        earned = [price * self.sold(owner, product) for product, price in self.prices.items()]
        return np.sum([np.zeros(len(self.horizon.periods)), *earned], axis=0)

    def _yearly(self, power: Floats) -> Floats:
        return tables.probabilities(self.n) @ self.horizon.yearly(power[..., None])[..., 0]

    def _supply(self) -> dict[tuple[str, str], Floats]:
        n, commodity, moved = self.n, ledger.commodities(self.n), 0.0
        carrier, shape = tables.static(n, "Bus")["carrier"], (len(tables.scenarios(n)), len(n.snapshots))
        supply: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(shape))
        for component, asset, bus, power in ledger.injections(n):
            supply[self.of(component, asset), commodity[bus] or carrier[bus]] += power
            moved += self._yearly(np.abs(power)).sum()
        for (owner, product), power in supply.items():
            if np.abs(self._yearly(power)).sum() <= _NEGLIGIBLE * moved and product not in self.prices:
                power[:] = 0.0
            elif product not in self.prices:
                cure = (
                    f"Give set_owners a `{product}_price`."
                    if product in ledger.PRODUCTS
                    else "Give all on those buses one owner."
                )
                raise InputError(f"{owner!r} trades {product} with another owner, at no price. {cure}")
        return supply
