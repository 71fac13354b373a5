"""The tie-line base. It holds data and calls the public functions; see docs/tieline.md."""

from __future__ import annotations

import time
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, Literal

import pandas as pd
from pydantic import Field
from pypsa import Network

from pypsa_h2nh3.analysis.search import search
from pypsa_h2nh3.cases import sections, site
from pypsa_h2nh3.cases.sections import Options, Section, Weather, call
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.features.battery import add_battery
from pypsa_h2nh3.features.curtailment import add_curtailment_limit
from pypsa_h2nh3.features.exclusive.feature import add_exclusive_charging
from pypsa_h2nh3.features.pathway import add_pathway
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.economics import set_economics
from pypsa_h2nh3.network import meta, plan, tables, upstream
from pypsa_h2nh3.planning.optimize import optimize
from pypsa_h2nh3.planning.result import Result
from pypsa_h2nh3.reports.capacity import curtailment
from pypsa_h2nh3.reports.cost import costs
from pypsa_h2nh3.series import step_hours

SHOWN = ("capacity", "max_curtailment", "hours")
LINE = "tie-line"
FORMAT_1 = {"search.least": 0.0, "search.most": 1.0, "search.score": "delivered"}
GAP = 1e-3
_WEEK = 168.0  # hours
_FOR_THE_SEARCH = 0.7  # the share of a time limit


class Line(Section):
    share: Any
    price: str


class Search(Section):
    least: float = Field(ge=0, le=1)
    most: float = Field(ge=0, le=1)
    score: Literal["delivered", "curtailment"]
    algorithm: Literal["fibonacci-tree", "particle-swarm"]
    rounds: int = Field(ge=0, le=100)
    seed: int = Field(ge=0)
    method: Literal["direct", "admm", "benders"]


class Case(Section):
    format: int
    study: str
    hours: int = Field(ge=24, le=8760, multiple_of=24)
    capacity: str
    wind_share: Any
    max_curtailment: Any
    exclusive_charging: bool
    search: Search | None
    line: Line
    economics: Options
    profiles: Any
    weather: Weather
    wind: Options
    solar: Options
    storage: dict[str, Options | None]


def build(content: Mapping[str, Any], edited: Collection[str]) -> Network:
    case = sections.validate(Case, content)
    if case.search is not None and case.search.least >= case.search.most:
        raise InputError("search.least: must be below search.most.")
    if case.search is not None and "wind_share" in edited:
        message = "wind_share: the search replaces it. To keep that share, set search to null."
        warnings.warn(message, ModelWarning, stacklevel=2)
    year = site.one_year(case.profiles, case.weather)
    n = site.network("A base behind a tie-line", {"": year}, case.hours)
    call(set_economics, "economics", case.economics, n)
    read = fields.Fields(n, dict(case), Case.model_fields)
    line, power = fields.Fields(n, dict(case.line), Line.model_fields, "line"), units.Rating.of("electricity")
    capacity = read.one("capacity", fields.scaled(power.size), above=True)
    n.add("Carrier", "export", color="#dd2e23")
    n.add(
        "Generator",
        LINE,
        bus=site.BUS,
        carrier="export",
        p_nom=capacity * line.one("share", units.share, high=1.0, above=True),
        p_min_pu=-1.0,
        p_max_pu=0.0,
        marginal_cost=line.one("price", fields.price(n, power.amount), above=True),
    )
    meta.put_asset(n, "Generator", LINE, {"role": "offtake"})  # the demand that levelised costs divide by
    sized = dict.fromkeys(("capacity", "min_capacity", "max_capacity"))
    for name in site.RENEWABLES:
        call(add_pathway, name, getattr(case, name), n, name, component="Generator", **sized)
    for name, options in case.storage.items():
        if options is not None:
            call(add_battery, f"storage.{name}", options, n, name, site.BUS)
            if case.exclusive_charging:
                add_exclusive_charging(n, name)
    add_curtailment_limit(n, read.one("max_curtailment", units.share, high=1.0), generators=site.RENEWABLES)
    searched = None if case.search is None else case.search.model_dump()
    week = max(round(_WEEK / step_hours(year.index)), 1)
    meta.write(n, "tieline", {"capacity": capacity, "week": week, "search": searched})
    # A plain `optimize` takes this split. Only `solve` searches.
    return split(n, read.one("wind_share", units.share, high=1.0))


def split(n: Network, wind_share: float) -> Network:
    """Fix the wind and solar sizes at this share. They stay extendable, so that their cost is counted."""
    capacity = meta.read(n, "tieline")["capacity"]
    sizes = [wind_share * capacity, (1 - wind_share) * capacity]
    tables.assign(n, "Generator", list(site.RENEWABLES), {"p_nom_min": sizes, "p_nom_max": sizes})
    return n


def delivered(n: Network) -> float:
    """Return the energy exported over the tie-line, in GWh a year."""
    return -float(plan.present_values(n, plan.horizon_of(n), "Generator", "p", [LINE])[0]) / 1e3


def curtailed(n: Network) -> float:
    """Return the curtailed share in per cent, to three decimals, as a score to minimise.

    Splits that all sit at the yearly limit tie, so a fourth decimal ranks them by their cost of storage.
    """
    return round(100 * (curtailment(n) or 0.0), 3) + 1e-3 * _storage_cost(n) / max(
        _plant_costs(n).sum(), 1e-9
    )


def _plant_costs(n: Network) -> pd.Series:
    return costs(n)[["investment", "fixed O&M"]].sum(axis=1) / 1e6


def _storage_cost(n: Network) -> float:
    return float(_plant_costs(n).drop("Generator", level=0, errors="ignore").sum())


def solve(n: Network, **options: Any) -> Result:
    """Search for the split, and then size the storage at the best one, by ADMM over weeks."""
    start, entry = time.monotonic(), meta.read(n, "tieline")
    options, message = {"method": "admm", "gap": GAP, **options}, ""
    if options["method"] in ("admm", "benders"):
        options.setdefault("block_length", entry["week"])
    if entry["search"] is not None:
        message = _search(n, entry, options)
        if options.get("time_limit") is not None:
            options["time_limit"] = max(options["time_limit"] - (time.monotonic() - start), 0.0)
    result = optimize(n, **options)
    result = replace(result, seconds=time.monotonic() - start, message=f"{result.message} {message}".strip())
    if result.has_plan:
        meta.write(n, "result", meta.read(n, "result") | result.to_dict())
    return result


def _search(n: Network, entry: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    """Search for the best wind share, fix `n` at it, and return a message for the result."""
    settings, pattern = dict(entry["search"]), upstream.copy_without_model(n)
    shares = {"wind_share": (settings.pop("least"), settings.pop("most"))}
    shared = ("gap", "solver", "solver_options", "workers", "client", "progress")
    settings |= {key: options[key] for key in shared if key in options}
    if settings["method"] != "direct":
        settings["block_length"] = entry["week"]
    if options.get("time_limit") is not None:
        settings["time_limit"] = _FOR_THE_SEARCH * options["time_limit"]
    most = settings.pop("score", "delivered") == "delivered"
    settings |= {"score": delivered if most else curtailed, "maximise": most}
    found = search(lambda given: split(pattern, **given), shares, **settings)
    if found.parameters is None:
        return f"{found.message} The split is the file's wind_share."
    split(n, **found.parameters)
    tried = found.candidates.dropna()[["wind_share", "score", "total_cost"]].to_numpy().tolist()
    meta.write(n, "tieline", {**entry, "candidates": tried})
    return f"The gap is on the total cost at this split, wind and solar included. {found.message}"


def figures(n: Network) -> dict[str, Any]:
    money, entry = meta.read(n, "economics")["currency"], meta.read(n, "tieline")
    available = plan.present_values(n, plan.horizon_of(n), "Generator", "p_max_pu", site.RENEWABLES)
    sizes = n.c.generators.static.loc[list(site.RENEWABLES), "p_nom_opt"].to_numpy()
    unused = curtailment(n) or 0.0
    found: dict[str, Any] = {
        "Wind share, %": 100 * float(sizes[0]) / entry["capacity"],
        "Delivered, GWh": delivered(n),
        "Curtailment, %": 100 * unused,
        "Lost in storage, %": max(
            100 * (1 - unused - 1e3 * delivered(n) / float(available @ sizes or 1)), 0.0
        ),
        f"Cost of storage, million {money}": _storage_cost(n),
        f"Cost of all plant, million {money}": float(_plant_costs(n).sum()),
    }
    if "candidates" in entry:
        found["Search"] = f"the best of {len(entry['candidates'])} splits; it proves no gap"
    return found
