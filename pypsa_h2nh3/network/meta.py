"""The package's entry in `n.meta`: what does not fit a component table. See docs/formats.md."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pypsa import Network

from pypsa_h2nh3.errors import InputError

KEY = "h2nh3"
FORMAT = 1


def read(n: Network, section: str) -> dict[str, Any]:
    """Return one section of the entry, or an empty one. The caller must not modify it."""
    entry = n.meta.get(KEY, {"format": FORMAT})
    if entry.get("format") != FORMAT:
        raise InputError(
            f"n.meta[{KEY!r}]: format {entry.get('format')!r} is not known to this release, "
            f"which reads format {FORMAT}. Upgrade pypsa-h2nh3."
        )
    return entry.get(section, {})


def write(n: Network, section: str, content: dict[str, Any]) -> None:
    """Replace one section. The content must be JSON, with text keys, to survive netCDF unchanged."""
    if not content and not read(n, section):
        return
    entry = {**n.meta.get(KEY, {"format": FORMAT}), section: content}
    n.meta = {**n.meta, KEY: {key: value for key, value in entry.items() if value}}


def assets(n: Network, having: str | None = None) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Yield the component type, name and entry of each asset, or only of those with the key `having`."""
    for component, entries in read(n, "assets").items():
        for name, entry in entries.items():
            if having is None or having in entry:
                yield component, name, entry


def asset(n: Network, component: str, name: str) -> dict[str, Any]:
    return read(n, "assets").get(component, {}).get(name, {})


def put_asset(n: Network, component: str, name: str, entry: dict[str, Any]) -> None:
    known = read(n, "assets")
    write(n, "assets", {**known, component: {**known.get(component, {}), name: entry}})
