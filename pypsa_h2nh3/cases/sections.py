"""Check a case file's keys, and pass its sections to the public functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.inputs.fields import suggest_option
from pypsa_h2nh3.network.tables import suggest
from pypsa_h2nh3.series.options import Source

MOST_STAGES = 100
Options = dict[str, Any]  # a section that `call` passes on to a public function


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Weather(Section):
    """The arguments of `synthetic_weather`."""

    seed: int = Field(ge=0)
    wind_hours: float = Field(gt=0)
    solar_hours: float = Field(gt=0)


S = TypeVar("S", bound=Section)


def validate(schema: type[S], content: Mapping[str, Any]) -> S:
    """Validate a case, listing all errors in one `InputError`. A `Source` is accepted in place of a path."""
    sources = {key: value for key, value in content.items() if isinstance(value, Source)}
    try:
        checked = schema.model_validate({**content, **{key: str(value) for key, value in sources.items()}})
        return checked.model_copy(update=sources)
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            *parents, key = map(str, fault["loc"])
            if fault["type"] == "extra_forbidden":
                cause = f"is not a key. {suggest(key, _keys(schema, parents))}"
            elif fault["type"] == "missing":
                cause = "is needed."
            elif fault["input"] is None:
                cause = "is needed, so it cannot be null. Leave the key out to keep the shipped value."
            elif fault["type"] in ("model_type", "dict_type"):
                cause = f"must hold keys and values, not {fault['input']!r}."
            else:
                cause = f"{fault['msg'].replace('Input should', 'must')}, not {fault['input']!r}."
            faults.append(f"{'.'.join([*parents, key])}: {cause}")
        raise InputError("\n".join(faults)) from None


def _keys(kind: Any, path: list[str]) -> list[str]:
    """The keys of a nested section, which may be optional or one of many in a list or mapping."""
    if not (isinstance(kind, type) and issubclass(kind, BaseModel)):
        inner = path[1:] if get_origin(kind) in (list, dict) else path
        return [key for own in get_args(kind) for key in _keys(own, inner)]
    field = kind.model_fields.get(path[0]) if path else None
    return _keys(field.annotation, path[1:]) if field else list(kind.model_fields)


def by_year(value: Any, first: int, last: int) -> Any:
    """Replace the keys `first` and `last` by those years. With a single stage, `last` wins."""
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
    for p in parameters:
        is_needed = p.default is p.empty and p.name in known and p.kind is not p.VAR_POSITIONAL
        if is_needed and options.get(p.name) is None:
            raise InputError(f"{section}.{p.name}: is needed.")
    try:
        function(*args, **{key: value for key, value in options.items() if value is not None}, **fixed)
    except InputError as error:
        cause = (
            str(error).split("): ", 1)[-1] if str(error).startswith(f"{function.__name__}(") else str(error)
        )
        raise InputError(f"{section}.{cause.removeprefix(f'{function.__name__}: ')}") from None
