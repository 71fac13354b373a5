"""Record a case's values, each with its source: the comment on its line of the case file."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from pypsa import Network

from pypsa_h2nh3.cases.case_text import Loader, parse, read_text
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import meta
from pypsa_h2nh3.network.provenance import UNUSED, record_file

_SOURCE = re.compile(r"\b(paper|assumed|synthetic|technology-data)\b", re.IGNORECASE)


def record_case(
    n: Network,
    content: Mapping[str, Any],
    *,
    shipped: Path,
    own: Path,
    earlier: Mapping[str, Any],
    unused: Mapping[str, str],
) -> None:
    """Store each value of `content`, the case after all overrides, and its source in the network.

    A changed value never inherits the shipped one's source, even if the copied comment still stands by it.
    """
    usual, written = _lines(shipped), _lines(own)
    values = []
    record_file(n, "case", own)
    for key, value in _leaves(content):
        if _is_file(value):
            record_file(n, key, value)
            values.append([key, Path(value).name, "given for this run"])
            continue
        text, source = as_text(value), "given for this run"
        (usual_text, usual_comment), (own_text, own_comment) = (
            lines.get(key, (None, "")) for lines in (usual, written)
        )
        if text == own_text and own_comment not in ("", usual_comment):
            source = f"{own.name}: {own_comment}"
        elif text == usual_text:
            source = usual_comment if _SOURCE.search(usual_comment) else "shipped case"
        elif text == own_text:
            source = own.name
        elif key in earlier and value == earlier[key]:
            source = "the default of format 1"
        if reason := why_unused(key, unused):
            source = UNUSED + reason
        if value is not None and key != "format":
            values.append([key, text, source])
    meta.write(n, "inputs", meta.read(n, "inputs") | {"values": values})


def why_unused(key: str, unused: Mapping[str, str]) -> str:
    """Return the reason given for a dotted key or a section around it, or ""."""
    return next((unused[own] for own in unused if f"{key}.".startswith(f"{own}.")), "")


def _is_file(value: Any) -> bool:
    named = isinstance(value, str) and re.search(r"[./\\]", value) is not None  # a bare word is a name
    return (named or isinstance(value, os.PathLike)) and os.path.isfile(value)  # noqa: PTH113  (it never raises)


def _leaves(content: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten nested content to (dotted key, value). A mapping by year counts as one value."""
    for key, value in content.items():
        timed = isinstance(value, Mapping) and all(
            str(k).isdecimal() or k in ("first", "last") for k in value
        )
        if isinstance(value, Mapping) and (not timed or any(map(_is_file, value.values()))):
            yield from _leaves(value, f"{prefix}{key}.")
        elif isinstance(value, list) and any(isinstance(v, Mapping) or _is_file(v) for v in value):
            yield from _leaves({f"#{i}": entry for i, entry in enumerate(value, start=1)}, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {as_text(entry)}" for key, entry in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(f"({as_text(v)})" if isinstance(v, Mapping | list) else as_text(v) for v in value)
    try:
        return str(value) if isinstance(value, bool) else f"{float(value):.12g}"
    except (TypeError, ValueError, OverflowError):
        return Path(value).name if _is_file(value) else str(value)


def _lines(path: Path) -> dict[str, tuple[str, str]]:
    """Map each dotted key of a case file to its value as text and its end-of-line comment."""
    try:
        text = read_text(path)
        with warnings.catch_warnings(action="ignore"):  # reading the case gave them already
            content = parse(text)
    except (OSError, InputError):  # it is gone, or was changed since
        return {}
    lines, comments = text.splitlines(), {}

    def walk(node: Any, prefix: str) -> None:
        for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
            line = key.start_mark.line
            end = value.end_mark.column if value.end_mark.line == line else key.end_mark.column
            comments[f"{prefix}{key.value}"] = lines[line][end:].partition("#")[2].strip()
            walk(value, f"{prefix}{key.value}.")

    walk(yaml.compose(text, Loader), "")
    return {key: (as_text(value), comments.get(key, "")) for key, value in _leaves(content or {})}
