"""Ammonia co-firing in a unit that the network already has."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pypsa import Network

from pypsa_h2nh3.assets import fields, investment, parts, units
from pypsa_h2nh3.assets.draft import Draft
from pypsa_h2nh3.assets.fields import Fields
from pypsa_h2nh3.assets.units import Rating
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import burners, record, tables

_OWN = ("max_share", "efficiency_loss", "marginal_cost")


def add_cofiring(
    n: Network,
    name: str,
    ammonia_bus: str,
    max_share: Any = 1.0,
    *,
    efficiency_loss: float | str = 0.0,
    marginal_cost: Any = 0.0,
    retrofit: Mapping[str, Any] | None = None,
    component: str | None = None,
) -> None:
    """Let the generator or link `name`, with all its vintages, burn ammonia from `ammonia_bus`.

    A link `"<name> co-firing"` carries the ammonia-fired output; the unit itself keeps the coal-fired
    output, with its fuel cost and emissions. Capacity, minimum load, ramps and commitment apply to the sum.

    Parameters
    ----------
    max_share
        The greatest share of the unit's heat that is ammonia, in every snapshot. It may change by year.
    efficiency_loss
        The share of the unit's efficiency that is lost on the ammonia: at 0.05, 40 % becomes 38 %.
    marginal_cost
        For each MWh of ammonia-fired electricity, besides the ammonia.
    retrofit
        The investment options of `add_pathway`, `cost` among them, for a MW of ammonia-fired output.
        Without them the unit burns ammonia as it is.
    component
        `"Generator"` or `"Link"`, where both have this name.
    """
    given = fields.among(locals(), _OWN)
    draft = Draft(n, name)
    with fields.naming(f"add_cofiring({name!r})"):
        component = tables.locate(n, name, ("Generator", "Link"), component)
        read = Fields(n, given, _OWN)
        share, loss = (
            read.staged("max_share", units.share, high=1.0),
            read.one("efficiency_loss", units.share, high=0.99),
        )
        rule = {
            "component": component,
            "unit": name,
            "efficiency_loss": loss,
            "max_share": read.horizon.pack(share),
        }
        with fields.naming("name"):
            bus, efficiency = burners.outlet(n, rule)
        draft.use_bus("ammonia_bus", ammonia_bus, "ammonia", electricity=bus)
        rating = Rating("ammonia", "electricity", "out", float(efficiency.mean()))
        running = read.staged("marginal_cost", fields.price(n, rating.amount), 0.0)
        attrs = {"carrier": "ammonia co-firing", "bus0": ammonia_bus, "bus1": bus}
        link, more = f"{name} co-firing", {"marginal_cost": parts.over_time(read, running)}
        if options := Fields.of_part(n, retrofit, investment.OPTIONS, "retrofit", "co-firing retrofit"):
            if "cost" not in options.given:
                raise InputError("retrofit.cost: is needed.")
            investment.add_asset(draft, "Link", link, options, rating, attrs | more, entry={"cofires": rule})
        else:
            draft.add("Link", link, **attrs, **more, p_nom_extendable=True, **{tables.ASSET: link})
            entry = {"role": attrs["carrier"], "cofires": rule, "unsized": True, "rated_on": "output"}
            draft.then(record.put_asset, n, "Link", link, entry)
        draft.then(burners.refresh, n)
    draft.commit()
