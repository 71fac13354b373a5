"""The package's entry in `n.meta`: what does not fit a component table. See docs/formats.md.

Users replace `n.meta`, and PyPSA's clustering and `merge` leave it behind. All three keep the global
constraints, so those hold a copy of the entry, from which it is restored when it is next read.
"""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Iterator
from typing import Any

from pypsa import Network

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import upstream

KEY = "h2nh3"
FORMAT = 1
COPY = "h2nh3_meta"  # the column of the global constraints that holds "<id>:<the entry, compressed>"
CARRY_OVER = "Carry it over from the network that had it: n.meta['h2nh3'] = original.meta['h2nh3']."
_HOLDER = "h2nh3 rules "  # and the id: the empty global constraint for the copy, while there is no other
_NOTES = {"format", "id", "result", "inputs", "case", "study"}  # the sections that no model depends on
_ECONOMICS = {"currency": "EUR", "accounting": "annuity"}  # what holds where the section is silent
_MOST_CHARACTERS = 50_000_000  # of the column: xarray pads each cell to the longest when it reads a file


def read(n: Network, section: str) -> dict[str, Any]:
    """Return one section of the entry, or an empty one. The caller must not modify it."""
    return _entry(n).get(section, {})


def write(n: Network, section: str, content: dict[str, Any]) -> None:
    """Replace one section. The content must be JSON, with text keys, to survive netCDF unchanged."""
    if content or read(n, section):
        _store(n, {**_entry(n), section: content})


def refresh(n: Network) -> None:
    """Bring the copy up to date, as for a file that has none yet."""
    if len(entry := _entry(n)) > 1:
        _store(n, entry)


def has_rules(n: Network) -> bool:
    """Whether the network holds anything of this package that a model must respect."""
    columns = (c.static.filter(regex="^h2nh3_").drop(columns=COPY, errors="ignore") for c in n.components)
    filled = any((own.notna() & (own != "")).any(axis=None) for own in columns)
    return filled or bool(_entry(n).keys() - _NOTES - {"economics", "finance", "numbered"})


def fingerprint(n: Network) -> int:
    """A checksum of the network's rules, which changes when one is added or edited."""
    parts = [json.dumps(_rules(_entry(n)), sort_keys=True, default=float)]
    for component in sorted(n.all_components):
        own = n.c[component].static.filter(regex=f"^(?!{COPY})h2nh3_")
        own = own.replace("", None).dropna(how="all")
        if "h2nh3_retired_from" in own:  # those rows are results
            own = own[own["h2nh3_retired_from"].isna()]
        own = own.dropna(how="all", axis=1)
        parts += [own.to_csv()] * (not own.empty)
    return zlib.crc32("".join(parts).encode())


def claim_numbers(n: Network, rule: str) -> None:
    """Note that a column numbers this network's rules, which a merge with another's would mix up."""
    write(n, "numbered", {**read(n, "numbered"), rule: _entry(n).get("id") or _new_id(n)})


def _entry(n: Network) -> dict[str, Any]:
    entry, table = _known(n.meta.get(KEY, {"format": FORMAT})), n.c.global_constraints.static
    if COPY not in table.columns:
        return entry
    copies = sorted({text for text in table[COPY].tolist() if isinstance(text, str) and text})
    if not copies and len(entry) == 1:
        raise InputError(
            f"n.meta[{KEY!r}]: is gone, with the global constraints that held its copy. {CARRY_OVER}"
        )
    own = [text for text in copies if text.partition(":")[0] == entry.get("id")]
    if not (others := [text for text in copies if [text] != own]):
        return entry
    for text in others:
        other = _known(_decoded(text))
        notes = {} if "id" not in entry and len(copies) == 1 else dict.fromkeys(_NOTES)
        entry = {**other, **notes, **entry} | _joined(_rules(entry), _rules(other)) | {"format": FORMAT}
    _store(n, entry)
    return n.meta[KEY]


def _known(entry: dict[str, Any]) -> dict[str, Any]:
    if entry.get("format") != FORMAT:
        raise InputError(
            f"n.meta[{KEY!r}]: format {entry.get('format')!r} is not known to this release, "
            f"which reads format {FORMAT}. Upgrade pypsa-h2nh3."
        )
    return entry


def _rules(entry: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if key not in _NOTES}


def _joined(ours: Any, theirs: Any, path: tuple[str, ...] = ()) -> Any:
    """Join the entries of two merged networks. Raise `InputError` where they disagree."""
    if not (isinstance(ours, dict) and isinstance(theirs, dict)):
        if json.dumps(ours) == json.dumps(theirs):
            return ours
        advice = "Merge the networks first, and add that afterwards."
        if path[0] == "economics":
            advice = f"It is {ours!r} and {theirs!r}. Give both the same in set_economics and set_stages."
        raise InputError(f"n.meta[{KEY!r}]: two merged networks differ in {' / '.join(path)}. {advice}")
    if path == ("economics",):
        ours, theirs = _ECONOMICS | ours, _ECONOMICS | theirs
    return (
        ours | theirs | {key: _joined(ours[key], theirs[key], (*path, key)) for key in ours if key in theirs}
    )


def _store(n: Network, entry: dict[str, Any]) -> None:
    entry = {key: value for key, value in entry.items() if value}
    if "id" not in entry and _rules(entry) and len(n.c.buses.static):
        entry["id"] = _new_id(n)
    n.meta = {**n.meta, KEY: entry}
    if "id" not in entry:
        return
    n.c.global_constraints.static = (
        n.c.global_constraints.static.copy()
    )  # clustering shares it with the source
    names = n.c.global_constraints.static.index.unique(level=-1)
    holders = [name for name in names if str(name).startswith(_HOLDER)]
    if names.empty:
        n.add("GlobalConstraint", _HOLDER + entry["id"], type="")
    elif spare := holders[len(holders) == len(names) :]:
        upstream.remove(n, "GlobalConstraint", spare)
    table = n.c.global_constraints.static
    text = base64.b64encode(zlib.compress(json.dumps(entry, default=float).encode(), 1)).decode()
    text = f"{entry['id']}:{text if len(text) * len(table) <= _MOST_CHARACTERS else ''}"
    holding = len(table) if len(text) * len(table) <= _MOST_CHARACTERS / 50 else 1
    n.c.global_constraints.static = table.assign(**{COPY: [text] * holding + [""] * (len(table) - holding)})


def _new_id(n: Network) -> str:
    """An id from the name of a bus, which two networks that can be merged do not share."""
    return f"{zlib.crc32(str(n.c.buses.static.index[0]).encode()):08x}"


def _decoded(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(zlib.decompress(base64.b64decode(text.partition(":")[2]))))
    except (ValueError, zlib.error):
        raise InputError(f"n.meta[{KEY!r}]: is gone, and no whole copy of it is left. {CARRY_OVER}") from None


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
