"""Find, read and override a case file, and hand it to its study."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import yaml
from pypsa import Network

from pypsa_h2nh3.assets.fields import naming
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import record
from pypsa_h2nh3.network.tables import suggest

FORMAT = 1
STUDIES = ("longdong", "ieee118", "ieee39", "ieee300", "industrial", "tieline", "ammonia-plant")
_MEASURED = (
    *(
        "cost",
        "marginal_cost",
        "retirement_cost",
        "degradation_cost",
        "buy_price",
        "sell_price",
        "fuel_price",
    ),
    *("capacity", "min_capacity", "max_capacity", "max_purchase", "max_sale", "rating"),
)
_LARGEST = 1_000_000  # bytes


class _Loader(yaml.SafeLoader):
    """Refuses a key given twice, which YAML would silently overwrite, and aliases, which can explode."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise InputError(f"line {self.peek_event().start_mark.line + 1}: aliases (*) are not supported.")
        return super().compose_node(parent, index)

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                raise InputError(f"line {key.start_mark.line + 1}: the key {key.value!r} is given twice.")
            seen.add(key.value if isinstance(key, yaml.ScalarNode) else None)
        return super().construct_mapping(node, deep)


# YAML 1.1 reads 5e6 as text.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), "-+0123456789"
)


def parse(text: str | bytes) -> Any:
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(
            "is not valid YAML: " + " ".join(str(error).replace('"<byte string>", ', "").split())
        ) from None


def study_module(study: str) -> Any:
    """A study has `build(content, edited)`, and `SHOWN`, the keys that its summary repeats.

    It may have `solve(n, **options)` in place of `optimize`, and `figures(n)` for its summary.
    """
    return import_module(f"{__package__}.{study.replace('-', '_')}")


def shipped(study: str) -> Path:
    """The case files are in the package once it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "networks" if (package / "networks").is_dir() else package.parent / "networks"
    return folder / f"{study}.yaml"


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            text = file.read(_LARGEST + 1)
    except OSError as error:
        hint = "" if path.suffix else f" It is not a shipped case either. {suggest(path.name, STUDIES)}"
        raise InputError(f"cannot be read: {error.strerror}.{hint}") from None
    if len(text) > _LARGEST:
        raise InputError("is larger than 1 MB, so it is no case file.")
    if not isinstance(content := parse(text), dict):
        raise InputError("must hold keys and values, as the shipped case files do.")
    if content.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"format: {content['format']!r} is not known to this release, which reads format {FORMAT}."
        )
    if not isinstance(study := content.get("study"), str) or study not in STUDIES:
        raise InputError(f"study: must name a shipped study, not {study!r}. {suggest(study, STUDIES)}")
    return content


def _merged(base: Any, change: Any) -> Any:
    """Sections merge key by key. A value over time is replaced as a whole."""
    if not (isinstance(base, dict) and isinstance(change, dict)):
        return change
    if any(map(_is_time, change)) and not change.keys() | base.keys() <= {"first", "last"}:
        return change
    return base | {key: _merged(base.get(key), value) for key, value in change.items()}


def _is_time(key: Any) -> bool:
    return key in ("first", "last") or str(key).isdecimal()


def _with_setting(content: Any, keys: list[str], value: Any) -> Any:
    """A dotted key changes that one entry, even one year of a value over time."""
    key, *deeper = keys
    content = content if isinstance(content, dict) else {}
    if _is_time(key):
        if not content or any(str(own).isdecimal() != key.isdecimal() for own in content):
            raise InputError(
                "the value is not given by such keys. Set it as a whole, as in {2030: …, 2040: …}."
            )
        return {own: entry for own, entry in content.items() if str(own) != key} | {key: value}
    changed = _with_setting(content.get(key), deeper, value) if deeper else _merged(content.get(key), value)
    return content | {key: changed}


def _check_values(value: Any, shipped: Any, path: tuple[str, ...] = ()) -> None:
    """A bare price or size would be read per MW or MWh, where the file's own are per kW or in GW."""
    if isinstance(value, dict):
        for key, entry in value.items():
            if str(key).isdecimal() and not 1900 <= int(key) <= 2400:
                raise InputError(f"{'.'.join(path)}: the key {key} is not a year.")
            timed = _is_time(key)
            own = shipped if timed else shipped.get(key) if isinstance(shipped, dict) else None
            _check_values(entry, own, path if timed else (*path, str(key)))
    elif isinstance(value, int | float) and 0 < value < math.inf and path[-1] in _MEASURED:
        example = next(iter(shipped.values())) if isinstance(shipped, dict) else shipped
        hint = f", as in {example!r}" if isinstance(example, str) else ""
        raise InputError(f"{'.'.join(path)}: {value!r} needs a unit{hint}.")


def build_case(
    case: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    profiles: str | os.PathLike[str] | None = None,
) -> Network:
    """Build the network of a shipped case, such as `"longdong"`, or of a case file. It is not solved.

    `settings` overrides the file's keys, with dots for nested ones: `{"stages": 3, "wind.lifetime": 25}`.
    `profiles` is a CSV file of real series. A path inside a case file is relative to that file.
    """
    path = shipped(case) if isinstance(case, str) and case in STUDIES else Path(case)
    with naming(str(case)):
        own = _read(path)
        for section, key in ((own, "profiles"), (own.get("economics"), "cost_file")):
            if isinstance(section, dict) and isinstance(section.get(key), str):
                section[key] = str(path.parent / section[key])
        base = _read(shipped(own["study"]))
        content = _merged(base, own)
        for dotted, value in (settings or {}).items():
            with naming(dotted):
                content = _with_setting(content, dotted.split("."), value)
        _check_values(content, base)
        if profiles is not None:
            content["profiles"] = os.fspath(profiles)
        edited = {key for key in content if content[key] != base.get(key)}
        study = study_module(own["study"])
        n = study.build(content, edited)
    shown = {key: content[key] for key in ("study", *study.SHOWN)}
    shown["profiles"] = Path(content.get("profiles") or "synthetic").name
    record.write(n, "case", shown | {"edited": sorted(edited - set(shown))})
    return n
