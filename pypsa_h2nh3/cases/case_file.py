"""Find, read and override a case file, and hand it to its study."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pypsa import Network

from pypsa_h2nh3.assets.fields import naming
from pypsa_h2nh3.cases import longdong
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import record
from pypsa_h2nh3.network.tables import suggest

FORMAT = 1
STUDIES = {"longdong": longdong.build}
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
    if any(key in ("first", "last") or str(key).isdecimal() for key in change):
        return change
    return base | {key: _merged(base.get(key), value) for key, value in change.items()}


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
            for key in reversed(dotted.split(".")):
                value = {key: value}
            content = _merged(content, value)
        if profiles is not None:
            content["profiles"] = os.fspath(profiles)
        n = STUDIES[own["study"]](content, {key for key in content if content[key] != base.get(key)})
    record.write(
        n, "case", {"study": own["study"], "profiles": Path(content["profiles"] or "synthetic").name}
    )
    return n
