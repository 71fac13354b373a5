"""A reserve against errors in the forecast of wind and solar."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pypsa import Network

from pypsa_h2nh3.assets import fields, units
from pypsa_h2nh3.assets.draft import Draft
from pypsa_h2nh3.assets.fields import Fields
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import project, record, tables


def add_flexibility_reserve(
    n: Network,
    name: str,
    *,
    forecast_error: Mapping[str, float | str],
    confidence: float | str = 0.99,
    providers: str | Sequence[str] | None = None,
    duration: float | str = 1.0,
) -> None:
    """Keep enough headroom in every snapshot to make up for wind and solar that fall short.

    Parameters
    ----------
    forecast_error
        For each generator, the standard deviation of its available output, as a share of that output.
        The errors are normal and happen together.
    confidence
        The probability with which the headroom suffices.
    providers
        Grid connections, storage units and generators that are not committable. By default, all grid
        connections and batteries that the network has now. The network between them is taken to be free.
    duration
        The hours for which storage must be able to give its headroom.
    """
    draft, rules = Draft(n, name), record.read(n, project.FLEXIBILITY)
    with fields.naming(f"add_flexibility_reserve({name!r})"):
        if name in rules:
            raise InputError("name: the network already has a flexibility reserve of this name.")
        if not isinstance(forecast_error, Mapping) or not forecast_error:
            raise InputError("forecast_error: must give a share for each generator, as in {'wind': '15 %'}.")
        project.chosen("forecast_error", list(forecast_error), tables.asset_of(n, "Generator"))
        errors = Fields(n, forecast_error, forecast_error, "forecast_error")
        read = Fields(n, {"confidence": confidence, "duration": duration}, ("confidence", "duration"))
        rule: dict[str, Any] = {
            "forecast_error": {key: errors.one(key, units.share, high=1.0) for key in forecast_error},
            "confidence": read.one("confidence", units.share, low=0.5, high=1 - 1e-9),
            "duration": read.one("duration", fields.hours, above=True),
            "providers": _providers(n, providers),
        }
        if both := set(forecast_error) & set(rule["providers"]["Generator"]):
            raise InputError(
                f"providers: {min(both)!r} has a forecast error, so its spare power counts already."
            )
        draft.then(record.write, n, project.FLEXIBILITY, {**rules, name: rule})
    draft.commit()


def _providers(n: Network, given: Any) -> dict[str, list[str]]:
    generators = tables.asset_of(n, "Generator")[~tables.static(n, "Generator")["committable"]]
    kinds = {
        "grid": list(record.read(n, project.GRIDS)),
        "StorageUnit": list(tables.asset_of(n, "StorageUnit")),
        "Generator": [name for name in generators if "unsized" not in record.asset(n, "Generator", name)],
    }
    known = [name for names in kinds.values() for name in names]
    names = project.chosen("providers", given, known, [*kinds["grid"], *project.with_role(n, "battery")])
    if not names:
        raise InputError("providers: there are none. Add a grid connection or a battery first, or name some.")
    for name in names:
        if sum(name in own for own in kinds.values()) > 1:
            raise InputError(f"providers: {name!r} is the name of several things. Rename one of them.")
    return {kind: [name for name in names if name in own] for kind, own in kinds.items()}
