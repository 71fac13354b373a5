"""Parse the YAML of case files and `--set`, without YAML 1.1's surprising conversions."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import Any

import yaml

from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.series.text import decode

MOST_BYTES = 1_000_000
MOST_DEPTH = 20

_TAG = "tag:yaml.org,2002:"


class Loader(yaml.SafeLoader):
    """A safe loader that also rejects duplicate keys, deep nesting, and aliases, which can exhaust memory."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        line = self.peek_event().start_mark.line + 1
        if self.check_event(yaml.AliasEvent):
            raise InputError(f"line {line}: aliases (*) are not supported.")
        if self.depth > MOST_DEPTH:
            raise InputError(f"line {line}: is nested deeper than the limit of {MOST_DEPTH} levels.")
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        """Override YAML 1.1, which reads 5e6 as text, +10:00 as 600, 010 as 8, and Norway's NO as false."""
        if kind is yaml.ScalarNode and implicit[0]:
            if re.fullmatch(r"[-+]?\d+\.?\d*[eE][-+]?\d+", value):
                return _TAG + "float"
            if re.fullmatch(r"[-+]?[\d.]+(:[\d.]+)+|[-+]?0\d+|NO|ON|\d{4}-\d\d?-\d\d?.*", value):
                return _TAG + "str"
        return super().resolve(kind, value, implicit)

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                continue
            where = f"line {key.start_mark.line + 1}: the key {key.value!r}"
            if key.value in seen:
                raise InputError(f"{where} is given twice.")
            seen.add(key.value)
            if value.tag == _TAG + "null" and not value.value and key.value != "profiles":
                message = f"{where} has no value, so it is removed. If that is meant, write null."
                warnings.warn(message, ModelWarning, stacklevel=2)
        return super().construct_mapping(node, deep)


def parse(text: str) -> Any:
    try:
        return yaml.load(text, Loader)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        cause = " ".join(str(error).replace('"<unicode string>", ', "").split())
        raise InputError(f"is not valid YAML: {cause}") from None


def read_text(path: Path) -> str:
    """Read a case file in any supported encoding, without the code fences and odd spaces of web pages."""
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise InputError("is larger than 1 MB, so it is no case file.")
    text, _ = decode(data)
    return re.sub(r"(?m)^```.*$", "", text).replace("\xa0", " ").replace("\u3000", " ")
