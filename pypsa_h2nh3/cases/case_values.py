"""Override a case's values, check their units, and find the files that they name."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series.options import OPTIONS, Source, as_mapping, is_path

_MEASURED = (
    *("cost", "marginal_cost", "retirement_cost", "degradation_cost"),
    *("price", "buy_price", "sell_price", "fuel_price", "export_price", "demand_charge", "stack_cost"),
    *("quantity", "max_import", "max_export"),
    *("max_size", "min_size", "site_cost", "cheapest", "dearest", "curtailment_penalty", "shedding_price"),
    *("capacity", "min_capacity", "max_capacity", "max_purchase", "max_sale", "rating"),
)
_BARE = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def merged(base: Any, change: Any) -> Any:
    """Merge `change` into `base` recursively. A mapping by year is replaced as a whole."""
    if not (isinstance(base, dict) and isinstance(change, dict)):
        return change
    if any(map(_is_time, change)) and not change.keys() | base.keys() <= {"first", "last"}:
        return change
    return base | {key: merged(base.get(key), value) for key, value in change.items()}


def _is_time(key: Any) -> bool:
    return key in ("first", "last") or str(key).isdecimal()


def with_setting(content: Any, keys: list[str], value: Any) -> Any:
    """Return `content` with the entry at the path `keys` set, which may be one year of a mapping."""
    key, *deeper = keys
    content = content if isinstance(content, dict) else {}
    if _is_time(key) and not deeper:
        if not content or any(str(own).isdecimal() != key.isdecimal() for own in content):
            raise InputError(
                "the value is not given by such keys. Set it as a whole, as in {2030: …, 2040: …}."
            )
        return {own: entry for own, entry in content.items() if str(own) != key} | {key: value}
    own = next((own for own in content if str(own) == key), key)
    changed = with_setting(content.get(own), deeper, value) if deeper else merged(content.get(own), value)
    return content | {own: changed}


def value_at(content: Any, dotted: str) -> Any:
    """Return the entry at a dotted key, or `None` if there is none."""
    for key in dotted.split("."):
        content = (
            {str(own): entry for own, entry in content.items()}.get(key)
            if isinstance(content, dict)
            else None
        )
    return content


def edited_keys(value: Any, shipped: Any, path: str = "") -> list[str]:
    """The dotted keys whose values differ from the shipped file's."""
    if not (isinstance(value, dict) and isinstance(shipped, dict)):
        return [] if value == shipped else [path[1:]]
    return [own for key in value for own in edited_keys(value[key], shipped.get(key), f"{path}.{key}")]


def check_values(value: Any, shipped: Any, path: tuple[str, ...] = ()) -> None:
    """Reject keys that are not years, and prices or sizes without a unit, which would mean MW or MWh."""
    if getattr(value, "ndim", 0):
        raise InputError(f"{'.'.join(path)}: a series needs a unit, as in (series, 'EUR/MWh').")
    if not isinstance(value, dict) and value == shipped:
        return
    if isinstance(value, dict):
        # Some values are by bus or by load, and not by year.
        numbered = isinstance(shipped, dict) and any(map(_is_other_number, shipped))
        for key, entry in value.items():
            if _is_other_number(key) and not numbered:
                raise InputError(f"{'.'.join(path)}: the key {key} is not a year.")
            timed = _is_time(key)
            own = shipped if timed else shipped.get(key) if isinstance(shipped, dict) else None
            check_values(entry, own, path if timed else (*path, str(key)))
    elif path[-1] in _MEASURED and _is_bare(value) and not _is_bare(shipped):
        example = next(iter(shipped.values()), None) if isinstance(shipped, dict) else shipped
        hint = f", as in {example!r}" if isinstance(example, str) else ""
        raise InputError(f"{'.'.join(path)}: {value!r} needs a unit{hint}.")


def _is_bare(value: Any) -> bool:
    return bool(_BARE.fullmatch(str(value).strip()) and float(value))


def _is_other_number(key: Any) -> bool:
    return str(key).isdecimal() and not 1900 <= int(key) <= 2400


def located(value: Any, folder: Path, file_keys: Collection[str], inside: bool = False) -> Any:
    """Resolve relative paths against `folder`: those under a `file` key or one of `file_keys`."""
    if isinstance(value, dict):
        paths = {key for key, entry in value.items() if inside and _names_file(key, entry)}
        paths |= {"file", *file_keys}
        return {key: located(entry, folder, file_keys, key in paths) for key, entry in value.items()}
    if isinstance(value, list):
        return [located(entry, folder, file_keys, inside) for entry in value]
    if inside and isinstance(value, str | os.PathLike) and "://" not in str(value):
        return str(folder / Path(value).expanduser())
    return value


def _names_file(key: Any, entry: Any) -> bool:
    """Whether an entry gives the file of one profile or one year, rather than a reading option."""
    return key != "file" and key not in OPTIONS and (is_path(entry) or isinstance(entry, Mapping))


def with_profiles(old: Any, new: Any) -> Any:
    """Merge new `profiles` into a case's. A new file discards the options of the one it replaces."""
    old, new = _spelt_out(old), _spelt_out(new)
    if new.get("file") and Source.of(old).paths:
        old = {}
    for name, entry in new.items():
        joins = isinstance(entry, dict) and "file" not in entry and isinstance(old.get(name), dict)
        old[name] = old[name] | entry if joins else entry
    return old


def _spelt_out(profiles: Any) -> dict[str, Any]:
    """Expand each bare path to `{"file": path}`, so that options can be set beside it."""
    entries = {} if profiles is None else as_mapping(profiles)
    return {key: as_mapping(entry) if _names_file(key, entry) else entry for key, entry in entries.items()}


def files_in(value: Any) -> list[Path]:
    """List the existing files named anywhere in a nested value."""
    if isinstance(value, dict | list | tuple):
        entries = list(value.values() if isinstance(value, dict) else value)
        if isinstance(value, dict) and isinstance(value.get("network"), str):  # it may be a folder of tables
            entries += sorted(Path(value["network"]).glob("*.csv"))
        return [path for entry in entries for path in files_in(entry)]
    return [Path(value)] if isinstance(value, str | os.PathLike) and os.path.isfile(value) else []  # noqa: PTH113
