"""Purchases, sales and offtake of hydrogen and ammonia."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.inputs import fields, tariffs
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.inputs.sites import Sites, add_at_each
from pypsa_h2nh3.inputs.units import HOURS_A_YEAR, Rating
from pypsa_h2nh3.model.rows import ABSENT, Meaning, Rows
from pypsa_h2nh3.network import meta, tables

_TRADE = ("buy_price", "sell_price", "contract", "max_purchase", "max_sale")
_SHORT = Meaning("MWh", "the offtake {name}", True, "falls {most}{share:.0%} short, by {amount} a year")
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
        read, rating = Fields(n, given, _TRADE), _rating(draft, bus)
        rule = {"flat": True} if read.choice("contract", ("flat", "hourly")) == "flat" else {}
        if buy_price is None and sell_price is None:
            raise InputError("give `buy_price`, `sell_price` or both.")
        for role, key, limit in (
            ("purchase", "buy_price", "max_purchase"),
            ("sale", "sell_price", "max_sale"),
        ):
            if key in read.given:
                price = tariffs.by_snapshot(read, key, fields.price(n, rating.amount))
                add_flow(draft, f"{name} {role}", bus, role, read, rating, limit, price, rule)
            elif limit in read.given:
                raise InputError(f"{limit}: needs a `{key}`.")
    draft.commit()


def add_offtake(
    n: Network,
    name: str,
    bus: Sites,
    quantity: Any,
    *,
    timing: Literal["free", "flat"] = "free",
    max_rate: float | str | None = None,
) -> None:
    """Require a yearly quantity from a hydrogen or ammonia bus, through a generator `name` that takes it.

    Parameters
    ----------
    bus
        Or several, as for `add_hydrogen`. Each then takes the `quantity`, or its own from a table.
    quantity
        In each year, such as `"100 kt"`, or a mean over 8,760 h, such as `"600 t/d"`. It may change by year.
    timing
        `"free"`: at any time of the year. `"flat"`: at one rate.
    max_rate
        The greatest rate, such as `"50 t/h"`.
    """
    add_at_each(n, "add_offtake", name, bus, fields.among(locals(), _OFFTAKE), _draft_offtake)


def _draft_offtake(draft: Draft, name: str, bus: str, given: dict[str, Any]) -> None:
    read, rating = Fields(draft.n, given, _OFFTAKE), _rating(draft, bus)

    def yearly(unit: str) -> float:
        amount = unit.removesuffix("/a").removesuffix("/year")
        return rating.size(unit) * HOURS_A_YEAR if "/" in amount else rating.amount(amount)

    rule: dict[str, Any] = {"quantity": read.horizon.pack(read.staged("quantity", fields.scaled(yearly)))}
    if read.choice("timing", ("free", "flat")) == "flat":
        rule["flat"] = True
    add_flow(draft, name, bus, "offtake", read, rating, "max_rate", 0.0, rule)


def _rating(draft: Draft, bus: str) -> Rating:
    return Rating.of(draft.holding("bus", bus, "hydrogen", "ammonia"))


def add_flow(
    draft: Draft,
    name: str,
    bus: str,
    role: str,
    read: Fields,
    rating: Rating,
    limit: str,
    price: tariffs.Price,
    rule: Mapping[str, Any] | None = None,
    **attrs: Any,
) -> None:
    """Draft the generator for a purchase, sale or offtake. The last two have negative output."""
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
    draft.describe("Generator", name, {"role": role, "unsized": True, **(rule or {})})


def _flows(rows: Rows, rule: str) -> list[str]:
    return [row for c, asset, _ in meta.assets(rows.n, rule) for row in tables.vintages(rows.n, c, asset)]


def define_flat_contracts(rows: Rows) -> None:
    """p[t] = contract[stage], in MW, in every snapshot of the stage and every scenario."""
    if names := _flows(rows, "flat"):
        p = rows.labels("Generator", "p", names)
        contract = rows.add_variables(
            "contract",
            ("stage", "name"),
            names,
            mask=p[0, rows.horizon.first] != ABSENT,
            settled=not rows.n.has_scenarios,
        )
        rows.add("contract", [(1, p), (-1, contract[rows.horizon.stage])], "=", names=names, mask=p != ABSENT)


def define_yearly_quantities(rows: Rows) -> None:
    """-Σ hours[t] · p[t] = quantity, in MWh a year, in every stage and scenario."""
    if names := _flows(rows, "quantity"):
        stored = (meta.asset(rows.n, "Generator", name)["quantity"] for name in names)
        quantity = np.stack([rows.horizon.unpack(entry, 0.0) for entry in stored], axis=1)
        p, hours = rows.labels("Generator", "p", names), rows.horizon.hours[None, :, None]
        terms = [(-rows.by_stage(hours, 0.0), rows.by_stage(p, ABSENT))]
        rows.add(
            "offtake", terms, "=", quantity, ("scenario", "stage", "name"), names, summed=True, meaning=_SHORT
        )


FEATURE = Feature(rules=(define_flat_contracts, define_yearly_quantities))
