"""Limits and penalties on wind and solar energy that goes unused."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from typing import Literal

from pypsa import Network

from pypsa_h2nh3.assets import fields, units
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import emissions, nonconvex, record, tables


def add_curtailment_limit(
    n: Network,
    max_share: float | str,
    *,
    per: Literal["year", "hour"] = "year",
    generators: str | Sequence[str] | None = None,
) -> None:
    """Limit curtailment to a share of the energy available. A call on the same generators replaces the last.

    Parameters
    ----------
    per
        `"year"`: their total, in each period and scenario. `"hour"`: each generator, in each snapshot.
    generators
        By default those that now have a `p_max_pu` series, emit nothing and are no trade.
    """
    with fields.naming("add_curtailment_limit"):
        read = fields.Fields(n, {"max_share": max_share, "per": per}, ("max_share", "per"))
        share, names = read.one("max_share", units.share, high=1.0), _rows(n, generators)
        hourly = read.choice("per", ("year", "hour")) == "hour"
    column = nonconvex.HOURLY_CURTAILMENT if hourly else _yearly_column(n, names)
    tables.assign(n, "Generator", names, {column: share})


def add_curtailment_penalty(
    n: Network, price: float | str, *, generators: str | Sequence[str] | None = None
) -> None:
    """Charge `price` for each MWh that is curtailed. `generators` is as for `add_curtailment_limit`."""
    with fields.naming("add_curtailment_penalty"):
        parse = fields.price(n, units.Rating.of("electricity").amount)
        paid, names = fields.Fields(n, {"price": price}, ("price",)).one("price", parse), _rows(n, generators)
    tables.assign(n, "Generator", names, {nonconvex.CURTAILMENT_PRICE: paid})


def _rows(n: Network, generators: str | Sequence[str] | None) -> list[str]:
    assets = tables.asset_of(n, "Generator")
    if generators is None:
        emitting = {
            e.name for e in emissions.emitters(n, tables.scenarios(n)[0]) if e.component == "Generator"
        }
        chosen = [
            assets[name]
            for name in tables.varying(n, "Generator", "p_max_pu")
            if name not in emitting and not record.asset(n, "Generator", assets[name]).get("role")
        ]
        if not chosen:
            raise InputError("generators: none has a p_max_pu series and no emissions. Name them.")
    else:
        chosen = [generators] if isinstance(generators, str) else generators  # type: ignore[assignment]
        if not isinstance(chosen, Sequence | type(assets.index)) or not len(chosen):
            raise InputError(f"generators: must be a list of names, not {generators!r}.")
        for name in chosen:
            if not isinstance(name, str) or name not in assets.to_numpy():
                hint = tables.suggest(name, assets.unique())
                raise InputError(f"generators: the network has no generator {name!r}. {hint}")
    return list(assets.index[assets.isin(chosen)])


def _yearly_column(n: Network, names: list[str]) -> str:
    table, used = tables.static(n, "Generator"), nonconvex.yearly_limits(n)
    same = [column for column in used if set(table.index[table[column].notna()]) == set(names)]
    columns = (f"{nonconvex.YEARLY_CURTAILMENT}{number}" for number in count(1))
    return same[0] if same else next(column for column in columns if column not in used)
