"""Purchases, sales and offtake of hydrogen and ammonia."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.assets import fields, parts
from pypsa_h2nh3.assets.draft import Draft, substance_at
from pypsa_h2nh3.assets.fields import Fields
from pypsa_h2nh3.assets.units import Rating
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import record, tables

_TRADE = ("buy_price", "sell_price", "contract", "max_purchase", "max_sale")
_OFFTAKE = ("quantity", "timing", "max_rate")


def add_trade(
    n: Network,
    name: str,
    bus: str,
    *,
    buy_price: Any = None,
    sell_price: Any = None,
    contract: Literal["flat", "hourly"] = "flat",
    max_purchase: float | str | None = None,
    max_sale: float | str | None = None,
) -> None:
    """Buy or sell at a hydrogen or ammonia bus, through generators `"<name> purchase"` and `"<name> sale"`.

    Parameters
    ----------
    buy_price, sell_price
        A price such as `"4 EUR/kg"`, prices by year, a series by snapshot, or `(series, "EUR/kg")`.
        A way without a price is closed.
    contract
        `"flat"`: one rate for the whole of each period and for all scenarios, whose size is optimised.
        `"hourly"`: any rate in each snapshot.
    max_purchase, max_sale
        The greatest rate, such as `"5 t/h"`.
    """
    given = {key: value for key, value in locals().items() if key in _TRADE}
    draft = Draft(n, name)
    with fields.naming(f"add_trade({name!r})"):
        read, rating = Fields(n, given, _TRADE), _rating(n, bus)
        rule = {"flat": True} if read.choice("contract", ("flat", "hourly")) == "flat" else {}
        if buy_price is None and sell_price is None:
            raise InputError("give `buy_price`, `sell_price` or both.")
        for role, key, limit in (
            ("purchase", "buy_price", "max_purchase"),
            ("sale", "sell_price", "max_sale"),
        ):
            if key in read.given:
                _add_flow(
                    draft, f"{name} {role}", bus, role, read, rating, limit, rule, _prices(read, key, rating)
                )
            elif limit in read.given:
                raise InputError(f"{limit}: needs a `{key}`.")
    draft.commit()


def add_offtake(
    n: Network,
    name: str,
    bus: str,
    quantity: Any,
    *,
    timing: Literal["free", "flat"] = "free",
    max_rate: float | str | None = None,
) -> None:
    """Require a yearly quantity from a hydrogen or ammonia bus, through a generator `name` that takes it.

    Parameters
    ----------
    quantity
        In each year, such as `"100 kt"`. It may change by year.
    timing
        `"free"`: at any time of the year. `"flat"`: at one rate.
    max_rate
        The greatest rate, such as `"50 t/h"`.
    """
    given = {key: value for key, value in locals().items() if key in _OFFTAKE}
    draft = Draft(n, name)
    with fields.naming(f"add_offtake({name!r})"):
        read, rating = Fields(n, given, _OFFTAKE), _rating(n, bus)
        amount = fields.scaled(lambda unit: rating.amount(unit.removesuffix("/a").removesuffix("/year")))
        rule: dict[str, Any] = {"quantity": read.horizon.pack(read.staged("quantity", amount))}
        if read.choice("timing", ("free", "flat")) == "flat":
            rule["flat"] = True
        _add_flow(draft, name, bus, "offtake", read, rating, "max_rate", rule, 0.0)
    draft.commit()


def _rating(n: Network, bus: str) -> Rating:
    tables.require_bus(n, "bus", bus)
    if not (substance := substance_at(n, bus)):
        raise InputError(f"bus: {bus!r} is not a hydrogen or ammonia bus. Its carrier must be 'H2' or 'NH3'.")
    return Rating.of(substance)


def _prices(read: Fields, key: str, rating: Rating) -> float | pd.Series:
    n, parse, value = read.n, fields.price(read.n, rating.amount), read.given[key]
    series, unit = value if isinstance(value, tuple) and len(value) == 2 else (value, "")
    if not isinstance(series, pd.Series) or (not unit and set(series.index) <= set(n.periods)):
        return parts.over_time(read, read.staged(key, parse))
    with fields.naming(key):
        wanted = n.snapshots
        if n.has_periods and not isinstance(series.index, pd.MultiIndex):
            wanted = wanted.get_level_values(1)
        if not series.index.is_unique:
            raise InputError("the series has a snapshot twice.")
        prices = pd.to_numeric(series.reindex(wanted), errors="coerce").to_numpy(float)
        if (bad := ~np.isfinite(prices)).any():
            raise InputError(
                f"the series has no number (NaN or missing) for {wanted[[bad.argmax()]].tolist()[0]}."
            )
        return pd.Series(prices * parse(f"1 {unit}"), index=n.snapshots)


def _add_flow(
    draft: Draft,
    name: str,
    bus: str,
    role: str,
    read: Fields,
    rating: Rating,
    limit: str,
    rule: dict[str, Any],
    price: float | pd.Series,
) -> None:
    """A generator with negative output takes from its bus, and earns its marginal cost."""
    draft.add(
        "Generator",
        name,
        bus=bus,
        carrier=f"{rating.input} {role}",
        p_nom_extendable=True,
        p_nom_max=read.one(limit, fields.scaled(rating.size), math.inf, high=math.inf),
        p_min_pu=0.0 if role == "purchase" else -1.0,
        p_max_pu=1.0 if role == "purchase" else 0.0,
        marginal_cost=price,
        **{tables.ASSET: name},
    )
    draft.then(record.put_asset, draft.n, "Generator", name, {"role": role, "unsized": True, **rule})
