"""Purchases, sales and offtake of hydrogen and ammonia."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal

from pypsa import Network

from pypsa_h2nh3.assets import fields, prices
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
    given = fields.among(locals(), _TRADE)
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
                price = prices.by_snapshot(read, key, fields.price(n, rating.amount))
                add_flow(draft, f"{name} {role}", bus, role, read, rating, limit, price, rule)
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
    given = fields.among(locals(), _OFFTAKE)
    draft = Draft(n, name)
    with fields.naming(f"add_offtake({name!r})"):
        read, rating = Fields(n, given, _OFFTAKE), _rating(n, bus)
        amount = fields.scaled(lambda unit: rating.amount(unit.removesuffix("/a").removesuffix("/year")))
        rule: dict[str, Any] = {"quantity": read.horizon.pack(read.staged("quantity", amount))}
        if read.choice("timing", ("free", "flat")) == "flat":
            rule["flat"] = True
        add_flow(draft, name, bus, "offtake", read, rating, "max_rate", 0.0, rule)
    draft.commit()


def _rating(n: Network, bus: str) -> Rating:
    tables.require_bus(n, "bus", bus)
    if not (substance := substance_at(n, bus)):
        raise InputError(f"bus: {bus!r} is not a hydrogen or ammonia bus. Its carrier must be 'H2' or 'NH3'.")
    return Rating.of(substance)


def add_flow(
    draft: Draft,
    name: str,
    bus: str,
    role: str,
    read: Fields,
    rating: Rating,
    limit: str,
    price: prices.Price,
    rule: Mapping[str, Any] | None = None,
    **attrs: Any,
) -> None:
    """A generator with negative output takes from its bus, and earns its marginal cost."""
    draft.add(
        "Generator",
        name,
        bus=bus,
        p_nom_extendable=True,
        p_nom_max=read.one(limit, fields.scaled(rating.size), math.inf, high=math.inf),
        p_min_pu=0.0 if role == "purchase" else -1.0,
        p_max_pu=1.0 if role == "purchase" else 0.0,
        marginal_cost=price,
        **{"carrier": f"{rating.input} {role}", tables.ASSET: name, **attrs},
    )
    draft.then(record.put_asset, draft.n, "Generator", name, {"role": role, "unsized": True, **(rule or {})})
