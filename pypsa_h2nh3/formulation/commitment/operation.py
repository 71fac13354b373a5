"""Commitment and reserves share the rows of a unit's load range, so they are written together."""

from __future__ import annotations

import pandas as pd
from pypsa import Network

from pypsa_h2nh3.formulation.commitment import offers
from pypsa_h2nh3.formulation.commitment.counts import Clusters
from pypsa_h2nh3.formulation.commitment.modes import define_modes
from pypsa_h2nh3.formulation.commitment.requirements import define_requirement
from pypsa_h2nh3.formulation.commitment.units import define_units
from pypsa_h2nh3.formulation.rows import Labels, Rows
from pypsa_h2nh3.network import commitment, reserves, tables

_NAMED = "h2nh3_named_by_a_reserve"


def define_operation(rows: Rows) -> None:
    n, wanted = rows.n, reserves.reserves(rows.n)
    held: dict[str, list[Labels]] = {reserve.name: [] for reserve in wanted}
    for component in (*tables.CONVERTERS, "StorageUnit"):
        offered = wanted if component in reserves.PROVIDERS else []
        providers = [list(reserves.providers(n, reserve, component)) for reserve in offered]
        ruled = [tables.having(n, component, key) for key in (commitment.UNIT_SIZE, commitment.RELAXED)]
        if not (names := list(dict.fromkeys(name for found in (*ruled, *providers) for name in found))):
            continue
        c = Clusters(rows, component, names)
        made = [offers.define_offer(c, r, own) for r, own in zip(offered, providers, strict=True) if own]
        for offer in made:
            held[offer.reserve.name].append(offer.held)
        if component == "StorageUnit":
            define_modes(c)
            offers.define_storage_range(c, made)
        else:
            offers.define_range(c, *define_units(c), made)
        if component == "Link" and made:
            offers.define_tanks(c, made)
    for reserve in wanted:
        define_requirement(rows, reserve, held[reserve.name])


def keep_named_apart(n: Network) -> None:
    """Rows that are alike would be pooled, although a reserve or a standby generator names only one."""
    named = {
        name
        for reserve in reserves.reserves(n)
        for name in (*(reserve.providers or ()), *(reserve.renewables or ()))
    }
    for component in (*tables.CONVERTERS, "StorageUnit"):
        standing = tables.having(n, component, commitment.STANDBY_POWER)
        if named or len(standing):
            assets = tables.asset_of(n, component)
            if len(assets := assets[assets.isin(named) | assets.index.isin(standing)]):
                tables.assign(n, component, list(assets.index), {_NAMED: pd.factorize(assets)[0]})


def drop_results(n: Network) -> None:
    """A solve of some snapshots keeps the old series, which would hide the new ones."""
    attrs = [commitment.STATUS, commitment.STARTS, commitment.STOPS, commitment.STANDBY, commitment.CHARGING]
    attrs += [r.series(what) for r in reserves.reserves(n) for what in ("reserve", "price", "shortfall")]
    for component in (*tables.CONVERTERS, "StorageUnit", "Bus"):
        for attr in attrs:
            n.c[component].dynamic.pop(attr, None)
