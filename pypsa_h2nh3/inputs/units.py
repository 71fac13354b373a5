"""Quantities in a user's own units. A plain number is in the network's: MW, MWh (LHV) and its currency."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from pypsa_h2nh3.errors import InputError

HOURS_A_YEAR = 8760.0
MWH_PER_TONNE = {"hydrogen": 120.0 / 3.6, "ammonia": 18.6 / 3.6}  # lower heating values
HIGHER_TO_LOWER = {"hydrogen": 141.8 / 120.0, "ammonia": 22.5 / 18.6, "gas": 55.5 / 50.0}
N2O_WARMING = 273.0  # tonnes of carbon dioxide for one, over 100 years, as in the IPCC's sixth assessment
TONNES_PER_NM3 = {"hydrogen": 0.08988e-3, "ammonia": 0.7714e-3}

_PREFIXES = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
_POWER = {f"{prefix}W": factor for prefix, factor in _PREFIXES.items()}
_ENERGY = {f"{prefix}Wh": factor for prefix, factor in _PREFIXES.items()} | {"MJ": 1 / 3600, "GJ": 1 / 3.6}
_MASS = {"kg": 1e-3, "t": 1.0, "kt": 1e3, "Mt": 1e6, "Gt": 1e9}
_VOLUME = {"Nm3": 1.0, "kNm3": 1e3, "MNm3": 1e6}
_SUBSTANCES = {"e": "electricity", "el": "electricity", "H2": "hydrogen", "NH3": "ammonia"}
_SUBSTANCES |= dict.fromkeys(("CH4", "th"), "gas")
_KILOMETRES = {"": 1.0, "km": 1.0, "m": 1e-3, "mi": 1.609344, "nmi": 1.852}
_BY_LENGTH = re.compile(r"\s*/\s*([1-9]\d*)?\s*km\b")
_KNOWN = "kW, MW, GW, kWh, MWh, GWh, MJ, GJ, kg, t, kt, Mt, Nm3, MNm3, and amounts per h, d or a"
_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s,.].*?)?\s*")


@dataclass(frozen=True)
class Unit:
    """A unit of amount or of flow, such as `t`, `kW_out` or `Nm3/h`."""

    text: str
    symbol: str
    side: str  # `in`, `out`, a substance, or empty
    period: str  # `h`, `d`, `a`, or empty

    @classmethod
    def parse(cls, text: str) -> Unit:
        head, _, period = text.replace("³", "3").replace(" ", "").partition("/")
        symbol, _, side = head.partition("_")
        period = {"day": "d", "year": "a", "yr": "a", "y": "a"}.get(period, period)
        known = symbol in _POWER | _ENERGY | _MASS | _VOLUME and side in ("", "in", "out", *_SUBSTANCES)
        if symbol.removesuffix("p") in _POWER.keys() - {symbol}:
            raise InputError(
                f"{symbol!r} is a panel's peak rating. Write {symbol[:-1]} for the capacity that the "
                "profile is a share of. Output from weather is a share of AC, of which a kW has "
                "`dc_ac_ratio` kWp."
            )
        if not known or period not in ("", "h", "d", "a") or (period and symbol in _POWER):
            raise InputError(f"the unit {text!r} is not known. Use {_KNOWN}.")
        return cls(text, symbol, _SUBSTANCES.get(side, side), period)

    @property
    def is_flow(self) -> bool:
        return self.symbol in _POWER or bool(self.period)

    @property
    def is_material(self) -> bool:
        return self.symbol in _MASS | _VOLUME

    def energy(self, substance: str, hours_a_year: float = HOURS_A_YEAR) -> float:
        """One of this unit, in MW for a flow and MWh for an amount."""
        if self.side not in ("", "in", "out", substance):
            raise InputError(f"{self.text!r} measures {self.side}, but this is {substance}.")
        if not self.is_material:
            amount = (_POWER | _ENERGY)[self.symbol]
        elif substance in MWH_PER_TONNE:
            tonnes = _MASS.get(self.symbol) or _VOLUME[self.symbol] * TONNES_PER_NM3[substance]
            amount = tonnes * MWH_PER_TONNE[substance]
        else:
            raise InputError(f"{self.text!r} measures hydrogen or ammonia, but this is {substance}.")
        return amount / {"": 1.0, "h": 1.0, "d": 24.0, "a": hours_a_year}[self.period]


@dataclass(frozen=True)
class Rating:
    """How an asset's size is measured. PyPSA rates a link on its input; `side` is what a user means."""

    input: str
    output: str
    side: str = "in"
    efficiency: float = 1.0
    stored: bool = False  # a plain number is an amount, not a flow
    max_hours: float | None = None  # for storage that PyPSA rates by its power
    hours_a_year: float = HOURS_A_YEAR
    length: float | None = None  # in km, of a route whose price may be by length
    ship: float | None = None  # the MW of one ship, where a plain size counts those
    ageing: float = 1.0  # the efficiency when new, at which an output is a size, over the mean `efficiency`

    @classmethod
    def of(cls, substance: str, *, stored: bool = False, max_hours: float | None = None) -> Rating:
        return cls(substance, substance, stored=stored, max_hours=max_hours)

    def side_of(self, unit: Unit) -> str:
        sides = {"in": self.input, "out": self.output}
        if unit.side in sides:
            return unit.side
        wanted = [unit.side] if unit.side else MWH_PER_TONNE if unit.is_material else sides.values()
        return next((side for side in (self.side, *sides) if sides[side] in wanted), self.side)

    def energy(self, unit: Unit) -> float:
        """Convert one `unit` to MW or MWh at the input."""
        if self.side_of(unit) == "in":
            return unit.energy(self.input, self.hours_a_year)
        return unit.energy(self.output, self.hours_a_year) / self.efficiency

    def size(self, text: str) -> float:
        """Return the factor from the unit `text` to the unit of PyPSA's `p_nom` or `e_nom`."""
        if self.ship is not None and self.counts(text):
            return self.ship
        unit = Unit.parse(text or ("MWh" if self.stored else "MW"))
        if self.max_hours is not None:
            return self.energy(unit) / (1.0 if unit.is_flow else self.max_hours)
        if unit.is_flow == self.stored:
            wanted = "an amount, such as MWh or t" if self.stored else "a flow, such as MW, kg/h or t/a"
            raise InputError(f"{text!r} cannot measure this size, which is {wanted}.")
        return self.energy(unit) / (self.ageing if self.side_of(unit) == "out" else 1.0)

    def counts(self, text: str) -> bool:
        return self.ship is not None and text in ("", "ship", "ships")

    def priced(self, text: str) -> float:
        """Return the size for which a price is paid, where that may be by length, as in `MW/km`."""
        text, times = (text, 1.0) if self.length is None else _by_length(text, self.length)
        return self.size(text) / times

    def amount(self, text: str) -> float:
        """Return the factor from the unit `text` to MWh of PyPSA's dispatch."""
        unit = Unit.parse(text or "MWh")
        if unit.is_flow:
            raise InputError(f"{text!r} is a flow, but an amount is needed, such as MWh, kg or t.")
        return self.energy(unit)


def split(value: Any) -> tuple[float, str]:
    """The number and the unit of `5`, `"5"` or `"5 kWh/Nm3"`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        if math.isnan(value):
            raise InputError("is NaN.")
        return float(value), ""
    if isinstance(value, str) and (match := _NUMBER.fullmatch(value)):
        return float(match[1]), match[2] or ""
    raise InputError(f"{value!r} is neither a number nor a number with a unit, such as '250 MW'.")


def _by_length(unit: str, length: float) -> tuple[str, float]:
    """Return a unit without its `/km` or `/1000km`, and how many of those the length is."""
    if not (found := _BY_LENGTH.search(unit)):
        return unit, 1.0
    return unit.replace(found[0], "", 1).strip(), length / int(found[1] or 1)


def along(parse: Callable[[Any], float], length: float) -> Callable[[Any], float]:
    """Return a parser of the value for a whole route, from one that may be by length."""

    def parse_along(value: Any) -> float:
        number, unit = split(value)
        rest, times = _by_length(unit, length)
        return parse(value if rest == unit else f"{number * times!r} {rest}")

    return parse_along


def converted(value: Any, factors: Mapping[str, float], allowed: str) -> float:
    """Parse a number and multiply it by its unit's factor. `allowed` names the units in the error."""
    number, unit = split(value)
    if unit not in factors:
        raise InputError(f"must be in {allowed}, not {unit!r}.")
    return number * factors[unit]


def kilometres(value: Any) -> float:
    return converted(value, _KILOMETRES, "km, m, mi or nmi")


def plain(value: Any) -> float:
    number, unit = split(value)
    if unit not in ("", "per unit"):
        raise InputError(f"must be a plain number, not {value!r}.")
    return number


def share(value: Any, *times: str) -> float:
    """Parse a fraction, `0.2` or `"20 %"`. `times` are the time units allowed in a rate like `"2 %/a"`."""
    number, unit = split(value)
    if unit in ("", "per unit", "per unit (in LHV)", "p.u."):
        return number
    if unit in ("%", *(f"%/{time}" for time in times)):
        return number / 100
    raise InputError(
        f"{value!r} must be a fraction or a percentage{f', such as 2 %/{times[0]}' if times else ''}."
    )


def yearly_share(value: Any) -> float:
    return share(value, "a", "year")


def hourly_share(value: Any) -> float:
    return share(value, "h")


def per(unit: str, rates: Mapping[str, float]) -> tuple[float, str]:
    """Split a price unit into its exchange rate and denominator. `rates` has the network's currency first."""
    currency, slash, rest = (part.strip() for part in unit.partition("/"))
    currency = currency if currency in rates else {"€": "EUR"}.get(currency, currency)
    if unit and not slash:
        raise InputError(f"a price needs a unit with a slash, such as '/kW' or 'EUR/t', not {unit!r}.")
    if currency and currency not in rates:
        raise InputError(
            f"the price is in {currency}, but the network is in {next(iter(rates))}. "
            f"Give its economics that `currency`, or `exchange_rates` of {{{currency!r}: …}}."
        )
    return rates.get(currency, 1.0), rest


def ratio(value: Any, top: str, bottom: str) -> float:
    """MWh of `top` for each MWh of `bottom`, from a plain number or one such as `"55.5 kWh/kg"`."""
    number, unit = split(value)
    if "/" not in unit:
        return share(value)
    above, below = (Unit.parse(part) for part in unit.split("/", 1))
    if above.is_flow != below.is_flow:
        raise InputError(f"{unit!r} must be an amount per amount, such as 'kWh/kg'.")
    return number * above.energy(top) / below.energy(bottom)


def efficiency(value: Any, source: str, product: str) -> float:
    """Parse an efficiency on the lower heating value from `0.6`, `"71 % HHV"` or `"55.5 kWh/kg"`."""
    number, unit = split(value)
    if unit.endswith(("HHV", "LHV")):
        scale = HIGHER_TO_LOWER.get(source, 1.0) / HIGHER_TO_LOWER.get(product, 1.0)
        return share(f"{number} {unit[:-3]}") * (scale if unit.endswith("HHV") else 1.0)
    if "/" in unit and source == "electricity":
        return 1 / ratio(value, source, product) if number else math.inf
    return ratio(value, product, source)


def tonnes(unit: str) -> float:
    """Return the factor from a unit of mass, or of mass a year, to tonnes."""
    if (symbol := unit.removesuffix("/a").removesuffix("/year") or "t") not in _MASS:
        raise InputError(f"this is measured in {', '.join(_MASS)}, not {unit!r}.")
    return _MASS[symbol]


def emission_rate(value: Any, product: str) -> float:
    """Tonnes for each MWh of a product, from a plain number or one such as `"400 g/kWh"` or `"3 kg/kg"`."""
    number, unit = split(value)
    if not unit:
        return number
    mass, slash, amount = (part.strip() for part in unit.partition("/"))
    if not slash:
        raise InputError(f"{value!r} must be a mass for an amount, such as '400 g/kWh' or '3 kg/kg'.")
    mass = re.sub(r"[ _]?CO2e?$", "", mass)
    return number * (1e-6 if mass == "g" else tonnes(mass)) / Rating.of(product).amount(amount)


def nitrous_oxide(value: Any) -> float:
    """Tonnes of carbon dioxide equivalent for a MWh of ammonia burnt, from N2O such as `"0.2 g/kg"`."""
    number, unit = split(value)
    if number and not unit:
        raise InputError(f"{value!r} needs a unit: the N2O for an amount of ammonia, as in '0.2 g/kg'.")
    return N2O_WARMING * emission_rate(value, "ammonia")


def convert(value: Any, unit: str, to: str, *, of: str = "electricity") -> Any:
    """Convert amounts, flows or prices of `electricity`, `hydrogen` or `ammonia` on the lower heating value.

    `convert(1, "t", "MWh", of="ammonia")` is 5.167. A price's unit starts with a slash, as in
    `convert(price, "/MWh", "/kg", of="hydrogen")`. The value may be an array or a table.
    """
    if of not in ("electricity", *MWH_PER_TONNE):
        raise InputError(f"of: {of!r} is not 'electricity', 'hydrogen' or 'ammonia'.")
    old, new = (Unit.parse(text.removeprefix("/")) for text in (unit, to))
    if old.is_flow != new.is_flow or unit.startswith("/") != to.startswith("/"):
        raise InputError(f"{unit!r} cannot be converted to {to!r}.")
    factor = old.energy(of) / new.energy(of)
    return value / factor if unit.startswith("/") else value * factor
