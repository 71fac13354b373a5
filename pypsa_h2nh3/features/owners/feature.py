"""Who owns each asset, and the prices at which the owners trade with each other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features.owners import supply
from pypsa_h2nh3.features.owners.accounts import SECTION, accounts
from pypsa_h2nh3.inputs import fields
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.inputs.units import Rating
from pypsa_h2nh3.network import meta, selection, tables

_PRICES = ("electricity_price", "hydrogen_price", "ammonia_price")
_PARTS = (
    *("electrolyser", "fuel cell", "synthesis", "cracker", "tank", "inlet", "outlet", "converter"),
    *("co-firing", "purchase", "sale", "import", "export", "desalination"),
)
Asset = tuple[str, str]  # component type and name


def set_owners(
    n: Network,
    owners: Mapping[str, str | Sequence[str]],
    *,
    rest: str | None = None,
    electricity_price: Any = None,
    hydrogen_price: Any = None,
    ammonia_price: Any = None,
) -> None:
    """Give each asset an owner, for `accounts` and `cash_flows`. The plan does not depend on it.

    It replaces an earlier call, and may be made on a solved network.

    Parameters
    ----------
    owners
        For each owner, the names of assets and loads. The name of a plant, a battery, a trade or a grid
        connection covers all its parts, except those that are named themselves.
    rest
        The owner of everything else, now or added later. Without it, everything must be named.
    electricity_price, hydrogen_price, ammonia_price
        What an owner is paid for its net supply to the others. Each may change by year.
    """
    given = fields.among(locals(), _PRICES)
    with fields.naming("set_owners"):
        if not isinstance(owners, Mapping) or not owners:
            raise InputError("owners: must list each owner's assets, as in {'producer': ['wind']}.")
        for owner in (*owners, *([] if rest is None else [rest])):
            if not isinstance(owner, str) or not owner.strip() or owner == supply.WHOLE:
                raise InputError(
                    f"an owner's name must be some text besides {supply.WHOLE!r}, not {owner!r}."
                )
        every = [
            (component, name)
            for component in (*tables.NOMINAL, "Load")
            for name in tables.asset_of(n, component)[_inputs(n, component)].unique()
        ]
        owned = _assign(n, owners, every)
        if rest is None and (left := [name for component, name in every if (component, name) not in owned]):
            raise InputError(f"owners: {left[0]!r} has no owner. List it, or give `rest`.")
        read = Fields(n, given, _PRICES)
        prices = {}
        for key in read.given:
            product = key.removesuffix("_price")
            prices[product] = read.horizon.pack(read.staged(key, fields.price(n, Rating.of(product).amount)))
        entry = {
            "names": list(dict.fromkeys([*owners, *([rest] if rest else [])])),
            "assets": [[*asset, owner] for asset, owner in owned.items()],
            "rest": rest,
            "prices": prices,
        }
        meta.write(n, supply.OWNERS, entry)


def _inputs(n: Network, component: str) -> Any:
    return tables.text(tables.static(n, component), tables.RETIRED_FROM) == ""


def _assign(n: Network, owners: Mapping[str, Any], every: list[Asset]) -> dict[Asset, str]:
    """Map each asset to the owner of the most specific name that covers it."""
    names_of = {asset: [asset[1], *_wholes(n, asset)] for asset in every}
    known = [name for names in names_of.values() for name in names]
    listed: dict[str, str] = {}
    for owner, names in owners.items():
        for name in selection.chosen(f"owners.{owner}", names, known):
            if listed.setdefault(name, owner) != owner:
                raise InputError(f"owners: {name!r} belongs to both {listed[name]!r} and {owner!r}.")
    return {
        asset: listed[covering]
        for asset, names in names_of.items()
        if (covering := next((name for name in names if name in listed), None))
    }


def _wholes(n: Network, asset: Asset) -> list[str]:
    """Return the names of the plants or trades that an asset is a part of, the most specific first."""
    name, found = asset[1], []
    if meta.asset(n, *asset).get("role", "") not in ("", "battery", "offtake"):
        while part := next((part for part in _PARTS if name.endswith(f" {part}")), None):
            found.append(name := name.removesuffix(f" {part}"))
            if part not in ("inlet", "outlet"):
                break
    return found


__all__ = ["accounts", "set_owners"]
FEATURE = Feature(sections=(SECTION,))
