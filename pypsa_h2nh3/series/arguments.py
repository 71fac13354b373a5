"""Checks on arguments that the functions on series share."""

from numbers import Integral
from typing import Any

from pypsa_h2nh3.errors import InputError


def whole_number(field: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{field}: must be a whole number, {least} or more, not {value!r}.")
    return int(value)
