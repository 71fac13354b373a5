"""Investment by stage: an asset becomes one component, a vintage, for each stage in which it can be built."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.inputs import economics, fields, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.inputs.places import substance_at
from pypsa_h2nh3.inputs.units import Rating, Unit
from pypsa_h2nh3.model.rows import Meaning, Rows, Size
from pypsa_h2nh3.network import meta, tables, upstream
from pypsa_h2nh3.network.horizon import LEAD_TIME
from pypsa_h2nh3.network.proportional import obstacles
from pypsa_h2nh3.network.vintages import hide_idle_weather

ByStage = NDArray[np.float64] | float
OPTIONS = (
    "cost",
    "fixed_om",
    "lifetime",
    "lead_time",
    "cost_of_capital",
    "grant",
    "capacity",
    "min_capacity",
    "max_capacity",
    "retirement_cost",
    "unit",
)
_OF_NEW_CAPACITY = ("lifetime", "fixed_om", "lead_time", "cost_of_capital", "grant")
_A_YEAR = re.compile(r"\s*[/·-]\s*(a|y|yr|year)$")


def add_asset(
    draft: Draft,
    component: str,
    name: str,
    read: Fields,
    rating: Rating,
    attrs: Mapping[str, Any],
    *,
    entry: Mapping[str, Any] | None = None,
    unit: str = "",
    companion: ByStage = 0.0,
    stock: ByStage = 0.0,
    upkeep: ByStage = 0.0,
) -> None:
    """Draft a plant's component with its vintages.

    For a unit of size, `companion` is added to a default cost only, `stock` to any cost but not to its fixed
    O&M, and `upkeep` to that.
    """
    draft.claim(component, name)
    rows = _vintages(read, rating, name, component, False, companion, stock, upkeep)
    marks = _marks(name, _retirement(read, rating))
    for row, columns in rows.items():
        draft.add(component, row, **{**attrs, **columns, **marks})
    _record(
        draft, component, name, {"role": attrs["carrier"], **(entry or {}), **_describe(read, rating, unit)}
    )


def add_pathway(
    n: Network,
    name: str,
    *,
    cost: Any = None,
    lifetime: float | None = None,
    fixed_om: Any = None,
    lead_time: float | None = None,
    cost_of_capital: Any = None,
    grant: Any = None,
    capacity: Any = None,
    min_capacity: Any = None,
    max_capacity: Any = None,
    retirement_cost: float | str | None = None,
    unit: str | None = None,
    component: str | None = None,
) -> None:
    """Let one of the network's own generators, links, processes, stores or lines be built by stage.

    With a `cost`, the component is the pattern for one vintage in each period, named `"<name> <period>"`.
    Its own size, if it has one, remains as existing capacity. A value may carry a unit, as in
    `"3500 EUR/kW"`, and may change over time, as in `{2030: 900e3, 2040: 700e3}`. A component with a
    `*_nom_mod` is built and retired in whole units. A line is reinforced, and keeps its impedance.

    Parameters
    ----------
    cost
        The overnight cost of a unit of size. Without it nothing new is built.
    lifetime, lead_time
        In years. The lifetime defaults to the component's own. An asset is ordered and paid `lead_time`
        before it serves, and nothing is ordered before the first period.
    fixed_om
        Yearly, as a share of the overnight cost, or as in `"30 EUR/kW/a"`. Existing capacity pays it too,
        unless it has a `fom_cost`.
    cost_of_capital
        The rate of this asset's annuity, in place of the discount rate.
    grant
        Paid when it is first built: a share of the overnight cost, or as in `"300 EUR/kW"`.
    capacity, min_capacity, max_capacity
        The exact, least or greatest size in service, over all vintages.
    retirement_cost
        For a unit of size. Where it is given, capacity may retire at the start of any period.
    unit
        The unit in which `capacities` reports it.
    component
        The component type, where several types have this name.
    """
    given = fields.among(locals(), OPTIONS)
    draft = Draft(n, name)
    component = tables.locate(n, name, (*tables.PLANTS, "Line"), component)
    with fields.naming(f"add_pathway({name!r})"):
        if tables.text(tables.static(n, component), tables.ASSET).eq(name).any():
            raise InputError("name: this asset has its investment options already.")
        row, nominal = tables.static(n, component).loc[name], tables.NOMINAL[component]
        changes = cost is not None or retirement_cost is not None
        if changes and (reason := obstacles(n, component).get(name)):
            raise InputError(f"name: it cannot be built by stage or retired, since it {reason}.")
        if component == "Line" and retirement_cost is not None:
            raise InputError("retirement_cost: a line cannot retire early.")
        if cost is None and (key := next((k for k in _OF_NEW_CAPACITY if given[k]), None)):
            raise InputError(f"{key}: applies to new capacity, so it needs a `cost`.")
        if cost is not None:
            given = _inherit(n, component, name, given)
        read, rating = Fields(n, given, OPTIONS), rating_of(n, component, row)
        existing = cost is None or bool(tables.values(n, component, nominal, [name]).any())
        rows = {} if cost is None else _vintages(read, rating, name, component, existing)
        if rows and n.has_periods and (not existing or row[f"{nominal}_extendable"]):
            rows = {
                key: columns for key, columns in rows.items() if columns["build_year"] >= row["build_year"]
            }
            if not rows:
                raise InputError(f"name: its build_year, {row['build_year']}, is after the last period.")
        upkeep = float(tables.probabilities(n) @ tables.values(n, component, "fom_cost", [name])[:, 0])
        if fixed_om is None:
            rows = {key: columns | {"fom_cost": upkeep} for key, columns in rows.items()}
        if rows and existing:
            upkeep = upkeep or next(iter(rows.values()))["fom_cost"]
            draft.then(
                tables.assign, n, component, [name], {f"{nominal}_extendable": False, "fom_cost": upkeep}
            )
        if rows:
            draft.then(_tell_of_replaced_costs, component, name, row)
        _invest(
            draft,
            component,
            name,
            rows,
            _retirement(read, rating),
            _describe(read, rating, ""),
            existing=existing,
        )
    draft.commit()


def _inherit(n: Network, component: str, name: str, given: dict[str, Any]) -> dict[str, Any]:
    """Fill the options that were not given from the component's own lifetime and capacity limits."""
    row, nominal = tables.static(n, component).loc[name], tables.NOMINAL[component]
    own: dict[str, Any] = {"lifetime": row["lifetime"] if math.isfinite(row["lifetime"]) else None}
    if given["capacity"] is None:
        unit = "MWh" if nominal == "e_nom" else "MW"
        least, most = row[f"{nominal}_min"], tables.values(n, component, f"{nominal}_max", [name]).min()
        if not row[f"{nominal}_extendable"]:
            most = max(most, row[nominal])
        # A minimum that only states what exists must not rebuild it when its life ends.
        own["min_capacity"] = f"{float(least)!r} {unit}" if row[nominal] < least < math.inf else None
        if own["min_capacity"] and n.has_periods and (first := int(row["build_year"])) > n.periods[0]:
            own["min_capacity"] = {first - 1: f"0 {unit}", first: own["min_capacity"]}
        own["max_capacity"] = f"{float(most)!r} {unit}" if most < math.inf else None
    return {key: own.get(key) if value is None else value for key, value in given.items()}


def _tell_of_replaced_costs(component: str, name: str, row: Any) -> None:
    if attrs := [
        key for key in ("capital_cost", "overnight_cost", "discount_rate") if np.nan_to_num(row[key])
    ]:
        warnings.warn(
            f"{component} {name!r}: new capacity is priced by `cost` at the rate of set_economics, "
            f"and not by its {' and '.join(attrs)}.",
            ModelWarning,
            stacklevel=4,
        )


def rating_of(n: Network, component: str, row: Any) -> Rating:
    def held(port: str) -> str:
        return substance_at(n, row[port]) or "electricity"

    if component == "Link":
        return Rating(held("bus0"), held("bus1"), efficiency=float(row["efficiency"]))
    if component in ("Process", "Line"):
        return Rating.of("electricity")
    hours = float(row["max_hours"]) if component == "StorageUnit" else None
    return Rating.of(held("bus"), stored=component == "Store", max_hours=hours)


def _vintages(
    read: Fields,
    rating: Rating,
    name: str,
    component: str,
    existing: bool,
    companion: ByStage = 0.0,
    stock: ByStage = 0.0,
    more_upkeep: ByStage = 0.0,
) -> dict[str, dict[str, Any]]:
    """Return, by vintage name, the columns in which it differs from the component that it copies."""
    n, horizon, nominal = read.n, read.horizon, tables.NOMINAL[component]
    if horizon.nodes:
        raise InputError("The network is a scenario tree. Add this before calling h2.build_tree.")
    lead = read.one("lead_time", fields.years, 0.0)
    overnight = read.staged("cost", fields.price(n, rating.priced), lead=lead)
    overnight = overnight + (0.0 if "cost" in read.given else companion)
    upkeep = _fixed_om(read, rating, overnight) + more_upkeep
    overnight = overnight + stock
    lifetime = read.staged("lifetime", fields.years, above=True, high=math.inf)
    rate = fields.recalled(economics.discount_rate, n)
    own_rate = read.staged("cost_of_capital", units.share, rate, lead=lead, high=1.0)
    grant = _grant(read, rating, overnight, lead)
    rows = {}
    for stage, period in enumerate(horizon.periods):
        if horizon.staged and period < horizon.periods[0] + lead:
            continue
        charge = fields.recalled(economics.charge, n, stage, float(lifetime[stage]))
        financing = economics.financing(own_rate[stage], rate, lifetime[stage], lead)
        financed = overnight[stage] * (1 - grant[stage]) * financing * (1 + rate) ** lead
        rows[f"{name} {period}" if horizon.staged else f"{name} new" if existing else name] = {
            nominal: 0.0,
            f"{nominal}_extendable": True,
            f"{nominal}_min": 0.0,
            f"{nominal}_max": math.inf,
            "build_year": int(period),
            # Without periods the life is in the annuity alone, and periods set later must not end it.
            "lifetime": float(lifetime[stage]) if horizon.staged else math.inf,
            "capital_cost": financed * charge.yearly,
            "overnight_cost": math.nan,
            "fom_cost": upkeep[stage],
            tables.SALVAGE: charge.salvage,
            tables.OVERRUN: charge.overrun,
            **({} if horizon.staged else {tables.LIFETIME: float(lifetime[stage])}),
            **({LEAD_TIME: lead} if lead else {}),
            **({tables.FINANCING: financing} if "cost_of_capital" in read.given else {}),
            **(dict.fromkeys((tables.GRANT, tables.GRANT_COUNTED), grant[stage]) if grant.any() else {}),
        }
    if not rows:
        raise InputError(f"{read.name('lead_time')}: after {lead:g} years no period is left to build in.")
    return rows


def _is_price(read: Fields, key: str) -> bool:
    with fields.naming(read.name(key)):
        return "/" in (unit := read.unit(key)) and not unit.startswith("%")


def _fixed_om(read: Fields, rating: Rating, overnight: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the yearly O&M of a unit of size, from a share of the overnight cost or from a price."""
    if not _is_price(read, "fixed_om"):
        return read.staged("fixed_om", units.yearly_share, 0.0, high=1.0) * overnight

    def size(unit: str) -> float:
        if (bare := _A_YEAR.sub("", unit)) == unit:
            raise InputError(f"is yearly, so its unit must say so, as in '/{unit}/a'.")
        try:
            return rating.priced(bare)
        except InputError:  # "/t/a" of a plant: each year, for a size of one tonne a year
            return rating.priced(f"{bare}/a")

    return read.staged("fixed_om", fields.price(read.n, size))


def _grant(read: Fields, rating: Rating, overnight: NDArray[np.float64], lead: float) -> NDArray[np.float64]:
    """Return the grant by stage, as a share of the overnight cost."""
    if _is_price(read, "grant"):
        amount = read.staged("grant", fields.price(read.n, rating.priced), lead=lead)
        share = np.divide(amount, overnight, out=np.sign(amount), where=overnight > 0)
    else:
        share = read.staged("grant", units.share, 0.0, lead=lead, high=1.0)
    if (share >= 1).any():
        raise InputError(f"{read.name('grant')}: must be less than the whole cost.")
    return share


def _retirement(read: Fields, rating: Rating) -> float:
    if "retirement_cost" not in read.given:
        return math.nan
    return read.one("retirement_cost", fields.price(read.n, rating.priced))


def _describe(read: Fields, rating: Rating, unit: str) -> dict[str, Any]:
    """The asset's entry in `n.meta`: its limits, and the unit to report it in."""
    size, horizon = fields.scaled(rating.size), read.horizon
    least = read.staged("min_capacity", size, 0.0)
    most = read.staged("max_capacity", size, math.inf, high=math.inf)
    read.ordered("min_capacity", least, "max_capacity", most)
    if "capacity" in read.given:
        exact = read.staged("capacity", size)
        read.ordered("min_capacity", least, "capacity", exact)
        read.ordered("capacity", exact, "max_capacity", most)
        least = most = exact
    own = read.unit("capacity", "max_capacity", "min_capacity") or unit or read.unit("cost")
    unit = read.given.get("unit") or ("MW" if own in ("kW", "") and not rating.stored else own or "MWh")
    with fields.naming(read.name("unit")):
        per_unit, parsed = rating.size(str(unit)), Unit.parse("MW" if rating.counts(unit) else unit)
    side = rating.side_of(parsed)
    on_output = side == "out" and (rating.input, rating.efficiency) != (rating.output, 1.0)
    rated_on, factor = ("output", rating.efficiency) if on_output else ("input", 1.0)
    if rating.max_hours is not None and not parsed.is_flow:
        rated_on, factor = "energy", rating.max_hours
    return {
        "cost": "staged" if horizon.staged else "single",
        "unit": unit,
        "unit_size": per_unit * factor,
        "rated_on": rated_on,
        "min_capacity": horizon.pack(np.where(least > 0, least, np.nan)),
        "max_capacity": horizon.pack(most),
    }


def _invest(
    draft: Draft,
    component: str,
    name: str,
    rows: dict[str, dict[str, Any]],
    retirement_cost: float,
    entry: dict[str, Any],
    *,
    existing: bool,
) -> None:
    n, copies = draft.n, [row for row in rows if row != name]
    for row in copies:
        draft.claim(component, row)

    def write() -> None:
        tables.assign(n, component, [name], _marks(name, retirement_cost))
        if copies:
            tables.duplicate(n, component, name, copies)
        if rows:
            columns = next(iter(rows.values()))
            tables.assign(
                n, component, list(rows), {key: [row[key] for row in rows.values()] for key in columns}
            )
        if copies and not existing:
            upstream.remove(n, component, [name])
        hide_idle_weather(n, component, copies)

    draft.then(write)
    _record(draft, component, name, entry)


def _marks(name: str, retirement_cost: float) -> dict[str, Any]:
    return {tables.ASSET: name} | (
        {} if math.isnan(retirement_cost) else {tables.RETIREMENT_COST: retirement_cost}
    )


def _record(draft: Draft, component: str, name: str, entry: dict[str, Any]) -> None:
    """Store the entry, and the discount rate in use, so that retirements are later discounted at the same."""
    draft.describe(component, name, entry)
    draft.note("economics", "discount_rate", fields.recalled(economics.discount_rate, draft.n))


def define_capacity_limits(rows: Rows) -> None:
    """min_capacity[stage] ≤ Σ size of the vintages in service ≤ max_capacity[stage], in MW or MWh."""
    for component, asset, entry in meta.assets(rows.n, "max_capacity"):
        limited = entry["min_capacity"] or entry["max_capacity"]
        if not (limited and (names := list(tables.vintages(rows.n, component, asset)))):
            continue
        serving = rows.horizon.in_service(tables.static(rows.n, component).loc[names]).astype(float)
        size = rows.size(component, names)
        for key, sense, idle, worst, end in (
            ("min_capacity", ">=", 0.0, np.min, "least"),
            ("max_capacity", "<=", np.inf, np.max, "largest"),
        ):
            limit = rows.horizon.unpack(entry[key], idle)
            terms = [(serving, Size(size.labels, worst(size.fixed, axis=0)))]
            rows.add(
                f"{key} of {component} {asset!r}",
                terms,
                sense,
                limit,
                ("stage",),
                mask=limit != idle,
                summed=True,
                meaning=Meaning(
                    "MWh" if component == "Store" else "MW", f"the {end} size of {component} {asset!r}"
                ),
            )


def _refusal(n: Network) -> str:
    for component in tables.PLANTS:
        for name in tables.having(n, component, tables.RETIREMENT_COST):
            return f"{component} {name!r} may retire early"
    assets = tables.text(tables.static(n, "Line"), tables.ASSET)
    staged = assets[(assets != "") & assets.duplicated()]
    return f"Line {staged.iloc[0]!r} is reinforced by stage" if len(staged) else ""


FEATURE = Feature(refusal=_refusal, rules=(define_capacity_limits,))
