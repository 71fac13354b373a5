"""The conditions under which hydrogen, and what is made of it, counts as green."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from pypsa import Network

from pypsa_h2nh3.assets import fields, units
from pypsa_h2nh3.assets.draft import Draft
from pypsa_h2nh3.assets.fields import Fields
from pypsa_h2nh3.assets.grid import choose_renewables
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import emissions, project, record, tables

_SHARES = ("max_import_share", "max_export_share")
_LIMITS = ("matching", "max_emissions", *_SHARES)
Names = str | Sequence[str] | None


def add_green_rule(
    n: Network,
    name: str,
    *,
    matching: Literal["hourly", "monthly", "yearly"] | None = None,
    max_emissions: Any = None,
    max_import_share: Any = None,
    max_export_share: Any = None,
    electrolysers: Names = None,
    renewables: Names = None,
    batteries: Names = None,
    grids: Names = None,
    emitters: Names = None,
) -> None:
    """Add one or more conditions on a project. Each holds in every period and scenario.

    Parameters
    ----------
    matching
        In each snapshot, month or year, electrolysis takes no more than the renewables give, directly or
        through the batteries.
    max_emissions
        A year's emissions for the hydrogen made in it, such as `"3.38 kg/kg"`.
    max_import_share
        A year's imports, as a share of renewable output plus imports less exports.
    max_export_share
        A year's exports, as a share of renewable output. These three limits may change by year.
    electrolysers, renewables, batteries, grids
        What belongs to the project. By default, all that the network has now.
    emitters
        The plants and grid connections whose emissions count. By default, all in the network.
    """
    given = fields.among(locals(), _LIMITS)
    draft, rules = Draft(n, name), record.read(n, project.GREEN)
    with fields.naming(f"add_green_rule({name!r})"):
        read = Fields(n, given, _LIMITS)
        if name in rules:
            raise InputError("name: the network already has a green rule of this name.")
        if not read.given:
            raise InputError(f"give at least one of {', '.join(_LIMITS)}.")
        rule: dict[str, Any] = {}
        shares = [key for key in _SHARES if key in read.given]
        if matching is not None or max_emissions is not None:
            rule["electrolysers"] = _electrolysers(n, electrolysers)
        if matching is not None or shares:
            rule["renewables"] = choose_renewables(n, renewables)
        if matching is not None:
            rule["matching"] = read.choice("matching", ("hourly", "monthly", "yearly"))
            if matching == "monthly":
                project.months(n, "matching")
            known = tables.asset_of(n, "StorageUnit")
            rule["batteries"] = project.chosen("batteries", batteries, known, project.with_role(n, "battery"))
            _refuse_double_counting(rule, rules)
        if max_emissions is not None:
            rule |= _emission_limit(read, emitters)
        if shares:
            connections = record.read(n, project.GRIDS)
            rule["grids"] = project.chosen("grids", grids, connections, connections)
            if not rule["grids"]:
                raise InputError(f"{shares[0]}: needs a grid connection. Call add_grid_connection first.")
            rule |= {key: read.horizon.pack(read.staged(key, units.share, high=1.0)) for key in shares}
        draft.then(record.write, n, project.GREEN, {**rules, name: rule})
    draft.commit()


def _electrolysers(n: Network, given: Names) -> list[str]:
    ours = project.with_role(n, "electrolyser")
    if not (names := project.chosen("electrolysers", given, tables.asset_of(n, "Link"), ours)):
        raise InputError("electrolysers: there are none. Call add_hydrogen first, or name the links.")
    return names


def _emission_limit(read: Fields, given: Names) -> dict[str, Any]:
    n = read.n

    def parse(value: Any) -> float:
        if (found := units.split(value))[0] and not found[1]:
            raise InputError(f"{value!r} needs a unit, as in '3.38 kg/kg'.")
        return units.emission_rate(value, "hydrogen")

    rule: dict[str, Any] = {"max_emissions": read.horizon.pack(read.staged("max_emissions", parse))}
    emitting = {
        tables.asset_of(n, e.component)[e.name]
        for scenario in tables.scenarios(n)
        for e in emissions.emitters(n, scenario)
        if e.component in tables.PLANTS
    }
    if not emitting:
        raise InputError(
            "max_emissions: nothing emits. Give the grid connection `emissions`, or a carrier co2_emissions."
        )
    if given is not None:
        imports = {name: entry["import"] for name, entry in record.read(n, project.GRIDS).items()}
        known = [*sorted(emitting), *(name for name in imports if imports[name] in emitting)]
        rule["emitters"] = [imports.get(name, name) for name in project.chosen("emitters", given, known)]
    return rule


def _refuse_double_counting(rule: dict[str, Any], rules: dict[str, Any]) -> None:
    for name, other in rules.items():
        if "matching" in other and set(other["electrolysers"]) != set(rule["electrolysers"]):
            for key in ("renewables", "batteries"):
                if shared := set(rule[key]) & set(other[key]):
                    raise InputError(
                        f"{key}: {min(shared)!r} is matched to other electrolysers by {name!r}, and would "
                        "count twice. Name each project's own, or put them all in one rule."
                    )
