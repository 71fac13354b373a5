"""Check a case file's keys, and pass its sections to the public functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from pypsa_h2nh3.assets.fields import suggest_option
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network.tables import suggest


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


S = TypeVar("S", bound=Section)


def validate(schema: type[S], content: Mapping[str, Any]) -> S:
    """Raise one error that lists every fault."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            *parents, key = map(str, fault["loc"])
            if fault["type"] == "extra_forbidden":
                section: Any = schema
                for parent in parents:
                    section = section.model_fields[parent].annotation
                cause = f"is not a key. {suggest(key, section.model_fields)}"
            elif fault["type"] in ("model_type", "dict_type"):
                cause = f"must hold keys and values, not {fault['input']!r}."
            else:
                cause = f"{fault['msg'].replace('Input should', 'must')}, not {fault['input']!r}."
            faults.append(f"{'.'.join([*parents, key])}: {cause}")
        raise InputError("\n".join(faults)) from None


def by_year(value: Any, first: int, last: int) -> Any:
    """Put those stages' years in place of the keys `first` and `last`. An only stage is the last."""
    if not isinstance(value, dict):
        return value
    years = {"first": first, "last": last}
    ordered = sorted(value.items(), key=lambda item: item[0] == "last")
    return {years.get(key, key): by_year(entry, first, last) for key, entry in ordered}


def call(
    function: Callable[..., None], section: str, options: Mapping[str, Any], *args: Any, **fixed: Any
) -> None:
    """Call a public function with a section's keys, so that its errors name the key in the file."""
    parameters = list(inspect.signature(function).parameters.values())[len(args) :]
    known = [p.name for p in parameters if p.name not in fixed and p.kind is not p.VAR_KEYWORD]
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters)
    taken = {*list(inspect.signature(function).parameters)[: len(args)], *fixed}
    for key in options:
        if key in taken or (key not in known and not open_ended):
            raise InputError(f"{section}.{key}: is not a key. {suggest_option(key, known)}")
    try:
        function(*args, **{key: value for key, value in options.items() if value is not None}, **fixed)
    except InputError as error:
        cause = (
            str(error).split("): ", 1)[-1] if str(error).startswith(f"{function.__name__}(") else str(error)
        )
        raise InputError(f"{section}.{cause}") from None
