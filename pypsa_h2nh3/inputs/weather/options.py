"""Parse the options of turbines and panels, and record which of them had an effect."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.inputs import units
from pypsa_h2nh3.series.options import hint

Parser = Callable[[Any], Any]


class Options:
    """A section's parsed options. Errors name the key, as in `turbine.hub_height`."""

    def __init__(self, section: str, given: Any, parsers: Mapping[str, Parser]) -> None:
        if not isinstance(given, Mapping):
            raise InputError(f"{section}: must hold keys and values, not {given!r}.")
        self.section, self.given = section, {}
        self.used: set[str] = set()
        for key, value in given.items():
            try:
                if key not in parsers:
                    raise InputError(f"is not a key. {hint(key, parsers)}")
                if value is not None:
                    self.given[key] = parsers[key](value)
            except InputError as error:
                raise InputError(f"{section}.{key}: {error}") from None

    def use(self, key: str, default: Any = None) -> Any:
        self.used.add(key)
        return self.given.get(key, default)

    def mark(self, key: str) -> str:
        """What a note puts after a value that the user did not give."""
        return "" if key in self.given else " (assumed)"

    @property
    def unused(self) -> list[str]:
        return [f"{self.section}.{key}" for key in self.given if key not in self.used]


def between(parse: Callable[[Any], float], low: float, high: float, unit: str = "") -> Parser:
    def checked(value: Any) -> float:
        if not low <= (number := parse(value)) <= high:
            raise InputError(f"must be from {low:g} to {high:g}{unit}, but is {value!r}.")
        return number

    return checked


def metres(value: Any) -> float:
    return units.converted(value, {"": 1.0, "m": 1.0, "ft": 0.3048}, "m or ft")


def degrees(value: Any) -> float:
    return units.converted(value, dict.fromkeys(("", "°", "deg", "degrees"), 1.0), "degrees")


losses = between(units.share, 0, 0.9, ", as in 0.15 or '15 %'")


def library(name: str) -> Any:
    """Import pvlib or windpowerlib, which only weather files need."""
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"Turning weather into output needs {name}, of the extra `weather`. "
            'In the clone, run: pip install -e ".[weather]"'
        ) from None
