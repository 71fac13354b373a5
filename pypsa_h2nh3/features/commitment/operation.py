"""Add the constraints of commitment and reserves together, since both use a unit's load range."""

from __future__ import annotations

from collections.abc import Iterator

from pypsa import Network

from pypsa_h2nh3.features.commitment import columns
from pypsa_h2nh3.features.commitment.counts import Clusters
from pypsa_h2nh3.features.commitment.units import define_units
from pypsa_h2nh3.features.reserves import offers
from pypsa_h2nh3.features.reserves.requirements import define_requirement
from pypsa_h2nh3.features.reserves.stored import PROVIDERS, providers, reserves
from pypsa_h2nh3.features.storage import define_modes
from pypsa_h2nh3.model.rows import Labels, Rows
from pypsa_h2nh3.network import meta, tables


def define_operation(rows: Rows) -> None:
    n, wanted = rows.n, reserves(rows.n)
    held: dict[str, list[Labels]] = {reserve.name: [] for reserve in wanted}
    for component in (*tables.CONVERTERS, "StorageUnit"):
        offered = wanted if component in PROVIDERS else []
        able = [list(providers(n, reserve, component)) for reserve in offered]
        ruled = [tables.having(n, component, key) for key in (columns.UNIT_SIZE, columns.RELAXED)]
        if not (names := list(dict.fromkeys(name for found in (*ruled, *able) for name in found))):
            continue
        c = Clusters(rows, component, names)
        made = [offers.define_offer(c, r, own) for r, own in zip(offered, able, strict=True) if own]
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


def named_assets(n: Network) -> Iterator[str]:
    """Yield the assets that a reserve or a standby generator refers to by name."""
    for reserve in reserves(n):
        yield from (*(reserve.providers or ()), *(reserve.renewables or ()))
    yield from (entry["standby"]["unit"] for _, _, entry in meta.assets(n, "standby"))


def drop_results(n: Network) -> None:
    """Remove old commitment and reserve results, which would hide new ones in a solve of some snapshots."""
    attrs = [columns.STATUS, columns.STARTS, columns.STOPS, columns.STANDBY, columns.CHARGING]
    attrs += [r.series(what) for r in reserves(n) for what in ("reserve", "price", "shortfall")]
    for component in (*tables.CONVERTERS, "StorageUnit", "Bus"):
        for attr in attrs:
            n.c[component].dynamic.pop(attr, None)
