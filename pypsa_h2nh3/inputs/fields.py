"""Read a user's options: fill in defaults, convert units, and name the field in every error."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.inputs import defaults, units
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.network.horizon import Horizon

Parser = Callable[[Any], float]
# technology-data's names for our options
_PARAMETERS = {
    "cost": "investment",
    "fixed_om": "FOM",
    "marginal_cost": "VOM",
    "hydrogen_use": "hydrogen-input",
    "electricity_use": "electricity-input",
    "ammonia_use": "ammonia-input",
    "ship_size": "capacity",
    "capture": "capture_rate",
    "carbon_content": "CO2 intensity",
}
_FROM_PYPSA = {
    "capital_cost": "cost",
    "overnight_cost": "cost",
    "fom_cost": "fixed_om",
    "discount_rate": "cost_of_capital",
    "wacc": "cost_of_capital",
    "p_nom": "capacity",
    "p_nom_min": "min_capacity",
    "p_nom_max": "max_capacity",
    "p_min_pu": "min_load",
    "p_max_pu": "max_load",
}
_SECONDS = {"s": 1, "min": 60, "h": 3600, "hour": 3600, "hours": 3600, "": 3600, "d": 86400}
Quantity = float | str | None
T = TypeVar("T")
_REMEMBERED: ContextVar[dict[Any, Any] | None] = ContextVar("remembered", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Let `recalled` look each thing up once, while many plants are drafted for one unchanged network."""
    token = _REMEMBERED.set({})
    try:
        yield
    finally:
        _REMEMBERED.reset(token)


def recalled(function: Callable[..., T], n: Network, *arguments: Any) -> T:
    if (known := _REMEMBERED.get()) is None:
        return function(n, *arguments)
    if (key := (function, *arguments)) not in known:
        known[key] = function(n, *arguments)
    return known[key]


@contextmanager
def naming(field: str, separator: str = ": ") -> Iterator[None]:
    """Put a field's name before any input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{field}{separator}{error}") from None


def among(arguments: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Return the entries of a function's `locals()` that are in `names`.

    Inlined, the comprehension would change `locals()` while iterating over it, under a Python 3.12 debugger.
    """
    return {key: value for key, value in arguments.items() if key in names}


def suggest_option(key: Any, known: Collection[str]) -> str:
    """Suggest an option for a wrong key, mapping PyPSA's attribute names to ours before spelling."""
    ours = _FROM_PYPSA.get(str(key).replace("e_nom", "p_nom"))
    return f"Did you mean {ours!r}?" if ours in known else tables.suggest(key, known, most=40)


def _count_of(unit_names: Collection[str]) -> Parser:
    def parse(value: Any) -> float:
        number, unit = units.split(value)
        if unit and unit not in unit_names:
            raise InputError(f"must be in {next(iter(unit_names))}, not {unit!r}.")
        return number

    return parse


years, hours = _count_of(("years", "year", "a")), _count_of(("hours", "hour", "h"))


def scaled(measure: Callable[[str], float]) -> Parser:
    """Return a parser of sizes or amounts. `measure(unit)` is the value of one such unit."""

    def parse(value: Any) -> float:
        number, unit = units.split(value)
        return number * measure(unit)

    return parse


def price(n: Network, measure: Callable[[str], float]) -> Parser:
    """A parser of prices in any currency that the network has a rate for."""
    economics = recalled(meta.read, n, "economics")
    rates = {economics.get("currency", "EUR"): 1.0, **economics.get("exchange_rates", {})}

    def parse(value: Any) -> float:
        number, unit = units.split(value)
        rate, paid_for = units.per(unit, rates)
        return number * rate / measure(paid_for)

    return parse


def checked(
    value: Any, parse: Parser, low: float = 0.0, high: float | None = None, *, above: bool = False
) -> float:
    """Parse a number from `low` (excluded if `above`) to `high`. It may be infinite only if `high` is."""
    number = parse(value)
    if number < low or (above and number == low):
        bound = (
            "not be negative" if low == 0 and not above else f"be {'above' if above else 'at least'} {low:g}"
        )
        raise InputError(f"must {bound}, but is {value!r}.")
    if math.isinf(number) and high != math.inf:
        raise InputError("must be finite.")
    if high is not None and number > high:
        meant = parse is units.share and high == 1 and number <= 100 and "%" not in str(value)
        hint = f" For a percentage, write '{number:g} %'." if meant else ""
        raise InputError(f"must be at most {high:g}, but is {value!r}.{hint}")
    return number


def is_by_year(value: Any) -> bool:
    return isinstance(value, Mapping | pd.Series)


def year_items(value: Any) -> list[tuple[int, Any]]:
    """The entries of a mapping by year, in order."""
    items = {}
    for key, entry in value.items():
        if not (isinstance(key, Integral) or (isinstance(key, str) and key.isdecimal())):
            raise InputError(f"the key {key!r} is not a year.")
        items[int(key)] = entry
    if not items:
        raise InputError("is empty.")
    return sorted(items.items())


class Fields:
    """Reads and validates one asset's options. A missing one takes the default of its `technology`."""

    def __init__(
        self,
        n: Network,
        given: Mapping[str, Any],
        known: Collection[str],
        label: str = "",
        technology: str = "",
    ) -> None:
        self.n, self.label, self.technology, self.horizon = n, label, technology, recalled(Horizon.of, n)
        self.given = {key: value for key, value in given.items() if value is not None}
        for key in given:
            if key not in known:
                raise InputError(f"{self.name(key)}: is not an option. {suggest_option(key, known)}")

    @classmethod
    def of_part(
        cls, n: Network, part: Any, known: Collection[str], label: str, technology: str
    ) -> Fields | None:
        """Read a plant part's options: a dictionary, `True` for defaults, or `False` to return `None`."""
        if part is None or part is False:
            return None
        if part is not True and not isinstance(part, Mapping):
            raise InputError(f"{label}: must be True, False or a dictionary of options, not {part!r}.")
        return cls(n, {} if part is True else part, known, label, technology)

    def name(self, key: str) -> str:
        return f"{self.label}.{key}" if self.label else key

    @contextmanager
    def _reading(self, key: str, default: Any, lookup: Callable[..., Any]) -> Iterator[Any]:
        value = self.given.get(key, recalled(lookup, self.n, self.technology, _PARAMETERS.get(key, key)))
        with naming(self.name(key) + ("" if key in self.given or value is None else " (the default)")):
            if value is None and default is None:
                raise InputError("is needed.")
            yield default if value is None else value

    def one(self, key: str, parse: Parser, default: Any = None, **limits: Any) -> float:
        """Read an option that is a single number. `limits` are those of `checked`."""
        with self._reading(key, default, defaults.constant) as value:
            return checked(value, parse, **limits)

    def staged(
        self, key: str, parse: Parser, default: Any = None, *, lead: float = 0.0, **limits: Any
    ) -> NDArray[np.float64]:
        """Read a number for each stage, interpolated between the years given, at `lead` years before it."""
        with self._reading(key, default, defaults.by_year) as value:
            if not is_by_year(value):
                return np.full(len(self.horizon.periods), checked(value, parse, **limits))
            points = {year: checked(entry, parse, **limits) for year, entry in year_items(value)}
            if len(points) > 1 and not self.horizon.staged:
                raise InputError(
                    "has several years, but the network has no investment periods. Set them first."
                )
            return np.interp(self.horizon.dates - lead, list(points), list(points.values()))

    def span(self, low: str, high: str, ceiling: float) -> tuple[float, float]:
        """Read a minimum and a maximum load or level, as shares of the size."""
        least = self.one(low, units.share, high=ceiling)
        most = self.one(high, units.share, high=ceiling, above=True)
        self.ordered(low, least, high, most)
        return least, most

    def ordered(self, low: str, least: Any, high: str, most: Any) -> None:
        if np.any(least > most * (1 + 1e-12)):
            shown = [repr(self.given[key]) if key in self.given else "the default" for key in (low, high)]
            raise InputError(f"{self.name(low)}: the minimum ({shown[0]}) is above {high} ({shown[1]}).")

    def choice(self, key: str, allowed: Collection[str]) -> str:
        if (value := self.given.get(key)) not in list(allowed):
            raise InputError(f"{self.name(key)}: {value!r} is not one of {', '.join(map(repr, allowed))}.")
        return str(value)

    def unit(self, *keys: str) -> str:
        """The unit of the first of these options that has one; for a price, what it is paid for."""
        for key in keys:
            value = self.given.get(key)
            value = year_items(value)[0][1] if is_by_year(value) else value
            if isinstance(value, str) and (unit := units.split(value)[1]):
                return unit.partition("/")[2].strip() if key == "cost" else unit
        return ""


def over_time(read: Fields, by_stage: NDArray[np.float64]) -> float | pd.Series:
    """Convert values by stage for `n.add`: one number if all are equal, or else a series by snapshot."""
    if (by_stage == by_stage[0]).all():
        return float(by_stage[0])
    return pd.Series(by_stage[read.horizon.stage], index=read.n.snapshots)


def duration(value: Any) -> float:
    """A time in hours, from `4`, `"30 s"`, `"15 min"`, `"4 h"` or `"2 d"`."""
    number, unit = units.split(value)
    if unit not in _SECONDS:
        raise InputError(f"must be in s, min, h or d, not {unit!r}.")
    return number * _SECONDS[unit] / 3600


def switch(field: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field}: must be True or False, not {value!r}.")
    return bool(value)
