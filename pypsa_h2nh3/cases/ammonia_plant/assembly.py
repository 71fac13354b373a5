"""Build the ammonia plant from its case file, by public calls."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_h2nh3.cases import sections, site, site_series
from pypsa_h2nh3.cases.ammonia_plant import green_years
from pypsa_h2nh3.cases.ammonia_plant.schema import Case, has
from pypsa_h2nh3.cases.case_text import parse, read_text
from pypsa_h2nh3.cases.case_values import value_at
from pypsa_h2nh3.cases.sections import Options, Section, call
from pypsa_h2nh3.cases.studies import shipped
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.features.ammonia.feature import add_ammonia
from pypsa_h2nh3.features.availability import add_availability
from pypsa_h2nh3.features.battery import add_battery
from pypsa_h2nh3.features.cavern import add_cavern
from pypsa_h2nh3.features.finance.credits import add_production_credit
from pypsa_h2nh3.features.finance.terms import FINANCE, set_finance
from pypsa_h2nh3.features.green import add_green_rule
from pypsa_h2nh3.features.grid.feature import add_grid_connection
from pypsa_h2nh3.features.hydrogen.feature import add_hydrogen
from pypsa_h2nh3.features.pathway import add_pathway
from pypsa_h2nh3.features.shortfall import offtakes
from pypsa_h2nh3.features.trade import add_offtake, add_trade
from pypsa_h2nh3.features.transport.shipping import add_shipping
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.economics import set_economics
from pypsa_h2nh3.inputs.units import Rating
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.reports.wording import TRADED_IN
from pypsa_h2nh3.series import synthetic_weather

ASSETS = {"wind": "wind", "solar": "solar", "electrolyser": "H2 electrolyser", "synthesis": "NH3 synthesis"}
_CREDITED = {"wind": "wind", "solar": "solar", "hydrogen": "electrolyser", "ammonia": "synthesis"}
_BUSES = {"hydrogen": "H2", "ammonia": "NH3"}
_OF_A_TANK = ("cost", "fixed_om", "lifetime", "unit")
_CONVERTS = {"wind": "turbine", "solar": "panels"}
_NEEDS = {
    "finance.tax_rate": ("depreciation", "tax_losses"),
    "finance.debt_share": ("interest_rate", "debt_years", "repayment", "min_cover_ratio"),
}


def build(content: Mapping[str, Any], edited: Collection[str]) -> Network:
    case = sections.validate(Case, content)
    if case.islanded and (key := next((key for key in ("grid", "green") if key in edited), None)):
        raise InputError(f"{key}: has no effect on an islanded plant. Set islanded to false.")
    if case.islanded and not case.plants:
        raise InputError("islanded: a plant without wind or solar has no power. Set this to false.")
    years = _years(case)
    n = site.network(f"A green {'hydrogen' if case.ammonia is None else 'ammonia'} plant", years, case.hours)

    def with_series(label: str, options: Options) -> Options:
        return {
            key: site_series.by_weather_year(n, years, own, case.profiles, f"{label}.{key}")
            if site_series.is_series(own)
            else own
            for key, own in options.items()
        }

    call(set_economics, "economics", case.economics, n)
    _add_plants(n, case)
    if case.product == "hydrogen":
        _warn_if_shipped(case, "offtake.quantity", "is now of hydrogen")
    call(add_offtake, "offtake", case.offtake, n, "offtake", _add_shipping(n, case))
    for product, options in _given(case.trade):
        if product == "ammonia" and case.ammonia is None:
            raise InputError("trade.ammonia: the plant has no ammonia.")
        label = f"trade.{product}"
        call(add_trade, label, with_series(label, options), n, product, _BUSES[product])
    set_terms(n, content)
    if not case.islanded:
        exports = case.grid.get("export_price") is not None and bool(case.plants)
        grid = case.grid if exports else case.grid | {"export_price": None, "max_export": None}
        hourly, grid = site_series.is_series(grid.get("price")), with_series("grid", grid)
        grid = site_series.below_import(n, grid) if hourly and exports else grid
        call(add_grid_connection, "grid", grid, n, "grid", site.BUS)
        if case.green and not case.plants and "green" not in edited:
            raise InputError(
                "green: the shipped rules need wind or solar. Set this to null, or give your own."
            )
        if rules := green_years.applies(green_years.strictest(n, case.green or {})):
            call(add_green_rule, "green", rules, n, green_years.NAME)
    if case.weather_years is not None:
        with fields.naming("weather_years.surplus"):
            surplus = fields.checked(case.weather_years.surplus, units.share, high=1.0)
        meta.write(n, "study", meta.read(n, "study") | {"surplus": surplus})
    meta.write(n, "inputs", {"unused": _unused(case, next(iter(years.values())).attrs)})
    return n


def _warn_if_shipped(case: Case, key: str, cause: str) -> None:
    if (value := value_at(dict(case), key)) == value_at(parse(read_text(shipped(case.study))), key):
        warnings.warn(f"{key}: the shipped {value} {cause}. Set your own.", ModelWarning, stacklevel=2)


def _given(section: Section | None) -> list[tuple[str, Any]]:
    return [(key, value) for key, value in section or () if value is not None]


def _add_plants(n: Network, case: Case) -> None:
    for name in case.plants:
        call(add_pathway, name, getattr(case, name), n, name, component="Generator")
    if case.battery is not None:
        call(add_battery, "battery", case.battery, n, "battery", site.BUS)
    hydrogen = case.hydrogen
    if has(hydrogen, "desalination") and isinstance(hydrogen.get("electrolyser"), dict):
        hydrogen = hydrogen | {"electrolyser": hydrogen["electrolyser"] | {"water_price": None}}
    call(add_hydrogen, "hydrogen", hydrogen, n, "H2", site.BUS)
    if has(hydrogen, "compressor"):
        _warn_if_shipped(case, "hydrogen.tank.cost", "includes a compressor, which is now paid twice")
    if case.cavern not in (None, False):
        call(add_cavern, "cavern", case.cavern if isinstance(case.cavern, dict) else {}, n, "cavern", "H2")
    if case.ammonia is not None:
        call(add_ammonia, "ammonia", case.ammonia, n, "NH3", site.BUS, "H2")
    known = {*tables.static(n, "Generator").index, *tables.static(n, "Link").index}
    steps: list[tuple[Any, str, str, Any]] = [
        (add_availability, f"availability.{key}", key, own) for key, own in _given(case.availability)
    ]
    steps += [
        (add_production_credit, f"credits.{key}", _CREDITED[key], own) for key, own in _given(case.credits)
    ]
    for function, label, part, options in steps:
        if ASSETS[part] not in known:
            raise InputError(f"{label}: the plant has no {part}.")
        call(function, label, options if isinstance(options, dict) else {"share": options}, n, ASSETS[part])


def _add_shipping(n: Network, case: Case) -> str:
    """Return the bus of the offtake: at the plant's gate, or where its ships unload."""
    if case.shipping is None:
        return _BUSES[case.product]
    if case.ammonia is None:
        raise InputError("shipping: ships carry ammonia, and the plant has none.")
    n.add("Bus", "destination", carrier=_BUSES[case.product], unit="MWh_LHV")
    options, tank = dict(case.shipping), case.ammonia.get("tank")
    quoted = {key: tank[key] for key in _OF_A_TANK if key in tank} if isinstance(tank, dict) else {}
    for port in ("export_tank", "import_tank"):  # they cost what the plant's own does
        if isinstance(own := {} if options.get(port) in (None, True) else options[port], dict):
            options[port] = quoted | own
    call(add_shipping, "shipping", options, n, "ships", "NH3", "destination")
    return "destination"


def set_terms(n: Network, content: Mapping[str, Any]) -> None:
    """Store the price and the terms of finance, in place of any that the network has."""
    key = f"{(product := offtakes(n)['offtake'])}_price"
    price, terms = content[key], dict(content["finance"] or {})
    for needed, others in _NEEDS.items():
        terms |= dict.fromkeys(others) if terms.get(needed.partition(".")[2], 0) is None else {}
    meta.write(n, FINANCE, {})
    if content["finance"] is not None:
        call(
            set_finance, "finance", terms, n, ammonia_price=None, hydrogen_price=None, electricity_price=None
        )
    level = {}
    for own in price.values() if isinstance(price, Mapping) else [price] * (price is not None):
        with fields.naming(key):
            if isinstance(own, int | float):
                raise InputError(f"{own!r} needs a unit, as in '{own} EUR/{TRADED_IN[product]}'.")
            level = {key: fields.checked(own, fields.price(n, Rating.of(product).amount))}
    if isinstance(price, Mapping):
        if len(price) > 1 and not meta.read(n, FINANCE).get("first_year"):
            raise InputError(f"finance.first_year: is needed, since {key} changes by year.")
        level = {}
        set_finance(n, **{key: content[key]})
    meta.write(n, "study", {k: v for k, v in meta.read(n, "study").items() if k != key} | level)


def _unused(case: Case, read: Mapping[str, Any]) -> dict[str, str]:
    """Map the keys that have no effect to the reason. `read` has the `attrs` of the weather."""
    other = "hydrogen" if case.product == "ammonia" else "ammonia"
    found = {f"{other}_price": f"the offtake is of {case.product}"}
    found |= dict.fromkeys(read.get("unused", ()), "the weather files or other options settle it")
    for plant, section in _CONVERTS.items():
        if plant not in case.plants:
            found |= dict.fromkeys((section, f"weather.{plant}_hours"), f"{plant} is null")
        elif plant not in read.get("converted", ()):
            found[section] = f"{plant} is not read from a file of weather"
    if not case.plants:
        found |= dict.fromkeys(
            ("weather", "grid.export_price", "grid.max_export"), "there is no wind or solar"
        )
    if has(case.hydrogen, "desalination"):
        found["hydrogen.electrolyser.water_price"] = "desalination supplies the water"
    if case.islanded:
        found |= dict.fromkeys(("grid", "green"), "the plant is islanded")
    elif case.grid.get("export_price") is None:
        found["grid.max_export"] = "grid.export_price is null"
    if case.green and "averaging" not in green_years.applies(case.green):
        found["green.averaging"] = "no emissions are limited"
    for needed, others in _NEEDS.items():
        if case.finance and not units.split(case.finance.get(needed.partition(".")[2]) or 0)[0]:
            found |= {f"finance.{key}": f"{needed} is 0" for key in others}
    return found


def _years(case: Case) -> dict[str, pd.DataFrame]:
    if case.profiles is not None:
        return site.read_years(
            case.profiles, case.plants, turbine=case.turbine or {}, panels=case.panels or {}
        )
    if not case.plants:  # the years are then those of the prices
        if not site_series.is_series(price := case.grid["price"]):
            return {"year 1": pd.DataFrame(index=site.SYNTHETIC_YEAR)}
        with fields.naming("grid.price"):
            return site.split_years(site_series.read_series(price, None).to_frame("price"), price["file"])
    with fields.naming("weather"):
        table = synthetic_weather(**case.weather.model_dump())[case.plants]
    return {f"year {y + 1}": table.loc[y].set_axis(site.SYNTHETIC_YEAR) for y in range(case.weather.years)}
